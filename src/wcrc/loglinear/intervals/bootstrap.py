"""The bootstrap: the table's noise, the chance of who is on the lists, and the choice of model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wcrc.loglinear import existence
from wcrc.loglinear.formula.design import Design
from wcrc.loglinear.intervals.draws import BootstrapInterval, Draws
from wcrc.loglinear.setting import Setting
from wcrc.loglinear.solution import Solution, predict_unseen
from wcrc.runtime import progress, threads

# Chunks go by the table's size alone, so that the result doesn't depend on the number of threads.
_CHUNK_TABLES = 125
_CHUNK_CELLS = 16_000
_TOLERANCE = 1e-4
_NO_WEIGHT = 14.0  # a model this far behind the best has under a thousandth of its weight


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """Draws of the population, each from a redrawn table and the model that it favours.

    Attributes
    ----------
    solution : Solution
        The fit to the table itself.
    rivals : sequence of Design
        The models to choose among, the likeliest winners first; or just the fitted one.
    average : bool
        Whether a draw averages over the models, instead of taking the best.
    """

    setting: Setting
    solution: Solution
    rivals: Sequence[Design]
    criterion: str = "bic"
    average: bool = False

    @property
    def method(self) -> str:
        sources = ["sampling"]
        if self.setting.table.noise is not None:
            sources.append("linkage errors")
        if len(self.rivals) > 1:
            sources.append("the choice of model")
        *others, last = sources
        return f"bootstrap of {', '.join(others)}{' and ' if others else ''}{last}"

    @cached_property
    def draws(self) -> Draws:
        setting, rng = self.setting, self.setting.stream(1)
        tables = self._redraw(rng)
        unseen, centres = self.refit(tables), self._estimates
        if len(self.rivals) > 1:
            centres = (
                centres + np.median(unseen, axis=0) - np.median(self.held.refit(tables), axis=0)
            )
        # The unseen are a count with that mean; this is the term f0 in the usual variance.
        unseen = np.where(unseen < 1e12, rng.poisson(np.minimum(unseen, 1e12)), unseen)
        return Draws(setting.seen + unseen, centres)

    @property
    def held(self) -> "Bootstrap":
        """The bootstrap that keeps to the fitted model."""
        return replace(self, rivals=[self.solution.design])

    def interval(self, population: float) -> BootstrapInterval:
        """Return the interval for the whole population."""
        return BootstrapInterval(self.draws.totals(), self.setting.floor(), self.method, population)

    def linkage_interval(self, population: float) -> BootstrapInterval:
        """Return the interval that the table's noise alone would give the fitted model."""
        setting = self.setting
        totals = Draws(setting.seen + self.held.refit(setting.noisy), self._estimates).totals()
        return BootstrapInterval(totals, setting.floor(), "linkage errors", population)

    def refit(self, tables: np.ndarray) -> np.ndarray:
        """Return the unseen in each covariate cell, for each of the tables."""
        setting = self.setting
        # No cell may empty altogether, so that each rival keeps the finite estimate that it had.
        tables = np.maximum(tables, 1e-3 * setting.y)
        centre = tables.mean(axis=0)
        weights = self._weigh(tables, centre)
        unseen = np.zeros((len(tables), setting.layout.cells))
        for design, weight in zip(self.rivals, weights, strict=True):
            used = np.flatnonzero(weight)
            if len(used):
                coefficients, _ = setting.family.fit(
                    design,
                    setting.adjusted(design, tables[used]),
                    tolerance=_TOLERANCE,
                    start=self._start(design, setting.adjusted(design, centre)),
                )
                kept = ~existence.vanishing(design, setting.adjusted(design, centre))
                unseen[used] += weight[used, None] * predict_unseen(design, coefficients) * kept
        return unseen

    @property
    def _estimates(self) -> np.ndarray:
        return self.setting.table.frequency.sum(axis=1) + self.solution.unseen

    def _redraw(self, rng: np.random.Generator) -> np.ndarray:
        """Return tables with the sampling variance of counts, on top of the table's own noise.

        Gamma draws, as in the Bayesian bootstrap, suit fractional frequencies and never lose a
        cell that an estimate needs.
        """
        setting, support = self.setting, self.solution.support
        # Where empty cells put the unseen at zero, half a person there gives an upper limit.
        doubtful = self.solution.zero_unseen
        empty = ~support.face.reshape(len(doubtful), -1) & doubtful[:, None]
        half = (empty / np.maximum(2 * empty.sum(axis=1, keepdims=True), 1)).ravel()
        return rng.standard_gamma(setting.noisy + half, (setting.replications, len(setting.y)))

    def _weigh(self, tables: np.ndarray, centre: np.ndarray) -> np.ndarray:
        """Return each rival's weight in each table: rivals × tables."""
        if len(self.rivals) == 1:
            return np.ones((1, len(tables)))
        starts = [self._start(design, centre) for design in self.rivals]
        size = max(_CHUNK_TABLES, _CHUNK_CELLS // len(centre))
        chunks = [tables[at : at + size] for at in range(0, len(tables), size)]
        with progress.task("Bootstrap", len(chunks) * len(self.rivals)) as advance:

            def score(chunk: np.ndarray) -> np.ndarray:
                family, persons = self.setting.family, self.setting.y.sum()
                least, best = family.least_loss(chunk), np.full(len(chunk), np.inf)
                scores = np.full((len(self.rivals), len(chunk)), np.inf)
                for design, start, out in zip(self.rivals, starts, scores, strict=True):
                    penalty = family.penalty(self.criterion, design.width, persons)
                    room = best + (_NO_WEIGHT if self.average else 0) - penalty
                    if family.gamma or room.max() > 0:
                        _, losses = family.fit(
                            design,
                            chunk,
                            tolerance=_TOLERANCE,
                            start=start,
                            ceilings=least + room / 2,
                        )
                        out[:] = family.misfit(2 * (losses - least), len(centre)) + penalty
                        best = np.minimum(best, out)
                    advance()
                return scores

            scores = np.hstack(threads.each(score, chunks))
        if not self.average:
            return (np.arange(len(scores))[:, None] == scores.argmin(axis=0)).astype(float)
        behind = scores - scores.min(axis=0)
        return model_weights(np.where(behind < _NO_WEIGHT, behind, np.inf))

    def _start(self, design: Design, centre: np.ndarray) -> np.ndarray:
        return self.setting.family.fit(design, centre, tolerance=_TOLERANCE)[0][0]


def model_weights(behind: np.ndarray) -> np.ndarray:
    """Return Akaike or Schwarz weights from the models' distances to the best, along axis 0."""
    weights = np.exp(-behind / 2)
    return weights / weights.sum(axis=0)
