"""The search, ranking and bootstrap for many lists, whose table is large and nearly empty.

They are the usual ones, but fit `MarginalModel`s to the histories that hold someone. Only the
chosen model gets a design matrix.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from wcrc.loglinear import existence
from wcrc.loglinear.analysis import Analysis
from wcrc.loglinear.family import CRITERIA
from wcrc.loglinear.intervals.bootstrap import Bootstrap, model_weights
from wcrc.loglinear.search.marginal import MarginalModel
from wcrc.loglinear.search.ranking import Ranking
from wcrc.loglinear.search.search import ModelSearch
from wcrc.loglinear.search.space import Model, ModelSpace
from wcrc.loglinear.solution import Solution, solve
from wcrc.runtime import progress

_FEWEST_LISTS = 10  # below this, the compiled fit of a design is as fast
_NEIGHBOURS = 200
_SHORTLIST = 6  # the candidates that a replicate fits in full


def applies(analysis: Analysis, simplest: Solution) -> bool:
    """Whether this is a table of plain counts on many lists."""
    plain = not (analysis.corrected or analysis.reduce_bias or analysis.family.gamma)
    regular = not analysis.table.covariates and not simplest.zero_unseen.any()
    return plain and regular and len(analysis.table.lists) >= _FEWEST_LISTS


class MarginalSearch(ModelSearch):
    def __init__(self, space: ModelSpace, analysis: Analysis, criterion: str, keep: int) -> None:
        super().__init__(space, analysis.y, analysis.family, criterion, keep, self.has_estimate)
        self.keep, self.most_kept = keep, keep + _NEIGHBOURS
        self._histories = np.flatnonzero(analysis.y) + 1
        self._counts = analysis.y[None, self._histories - 1]
        self.coefficients: dict[Model, dict[int, float]] = {}

    def candidate(self, model: Model) -> Any:
        return MarginalModel(self.space, model, self._histories)

    def unseen(self, candidate: Any) -> float:
        return self._fit(candidate)[1]

    def _loss(self, candidate: Any) -> float:
        return self._fit(candidate)[0]

    def _fit(self, candidate: MarginalModel) -> tuple[float, float]:
        # The best model so far is a step or two away, so its coefficients are a good start.
        near = self.coefficients[frozenset(self.ranked[0][2])] if self.ranked else {}
        start = np.array([near.get(mask, 0) for mask in candidate.masks], float)
        found, losses, unseen = candidate.fit(self._counts, start, 1e-6)
        self.coefficients[candidate.model] = dict(zip(candidate.masks, found[0], strict=True))
        return losses[0], unseen[0]

    def has_estimate(self, candidate: Any) -> bool:
        """The histories that hold someone nearly always settle this by themselves."""
        columns = candidate.columns
        ones = np.ones(len(columns))
        if np.abs(columns @ np.linalg.lstsq(columns, ones)[0] - 1).max() > 1e-6:
            return True
        design = self.space.design(candidate.model)
        self._work += 10 * design.work
        return existence.is_finite(design, self.y)

    def _within_limits(self, model: Model) -> bool:
        return True


class _Fit(NamedTuple):
    unseen: np.ndarray
    variance: float
    deviance: float
    df: int
    criteria: dict[str, float]

    def criterion(self, name: str) -> float:
        return self.criteria[name]


@dataclass(frozen=True, eq=False)
class MarginalRanking(Ranking):
    _figures: dict[int, _Fit] = field(default_factory=dict)

    def estimate(self, rank: int) -> Solution:
        if rank not in self._estimates:
            model: Any = self.designs[rank]
            design = model.space.design(model.model)
            self._estimates[rank] = solve(design, self.analysis.y, self.analysis.family)
        return self._estimates[rank]

    def figures(self, rank: int) -> Any:
        if rank not in self._figures:
            self._figures[rank] = self._fit(self.designs[rank])
        return self._figures[rank]

    def _fit(self, model: Any) -> _Fit:
        family, seen = self.analysis.family, self.analysis.observed
        counts = self.analysis.y[model.histories - 1]
        found, losses, unseen = model.fit(counts[None], np.zeros(len(model.masks)), 1e-10)
        deviance = 2 * float(losses[0] - family.saturated_loss(counts))
        misfit = deviance / family.inflation + family.constant(counts)
        return _Fit(
            unseen,
            family.inflation * model.variance(found[0], seen),
            deviance,
            len(self.analysis.y) - model.rank,
            {name: misfit + family.penalty(name, model.rank, seen) for name in CRITERIA},
        )


@dataclass(frozen=True, eq=False)
class MarginalBootstrap(Bootstrap):
    """One Newton step ranks the candidates in each replicate, and the best few are then fitted."""

    def refit(self, tables: np.ndarray) -> np.ndarray:
        family, seen = self.analysis.family, self.analysis.observed
        models: Any = self.candidates
        centre = tables.mean(axis=0, keepdims=True)
        starts = [model.fit(centre, np.zeros(len(model.masks)), 1e-4)[0][0] for model in models]
        penalties = np.array([[family.penalty(self.criterion, m.rank, seen)] for m in models])
        rough = [m.approximate_losses(tables, near) for m, near in zip(models, starts, strict=True)]
        places = (
            (2 * np.array(rough) / family.inflation + penalties).argsort(axis=0).argsort(axis=0)
        )
        fitted = places < (3 * _SHORTLIST if self.average else _SHORTLIST)
        losses, unseen = np.full(places.shape, np.inf), np.zeros(places.shape)
        for k in progress.track(np.flatnonzero(fitted.any(axis=1)).tolist(), "Bootstrap"):
            at = fitted[k]
            _, losses[k, at], unseen[k, at] = models[k].fit(tables[at], starts[k], 1e-4)
        scores = 2 * losses / family.inflation + penalties
        if self.average:
            return (model_weights(scores - scores.min(axis=0)) * unseen).sum(axis=0)[:, None]
        return np.take_along_axis(unseen, scores.argmin(axis=0)[None], 0).T

    def _redraw(self, rng: np.random.Generator) -> np.ndarray:
        analysis, scale = self.analysis, self.analysis.family.inflation
        counts = analysis.y[analysis.y > 0]
        return scale * rng.standard_gamma(counts / scale, (analysis.replications, len(counts)))
