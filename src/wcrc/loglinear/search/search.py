"""The search for the best models: stepwise, then by branch and bound."""

import bisect
import math
from collections.abc import Callable

import numpy as np

from wcrc.loglinear.analysis import Analysis
from wcrc.loglinear.family import Family
from wcrc.loglinear.formula.design import Design
from wcrc.loglinear.search.space import Model, ModelSpace
from wcrc.loglinear.solution import predict_unseen

_BEAM = 8  # stepwise ends when none of this many best models has an untried neighbour
_EXACT_TERMS = 64  # with more optional terms than this, pruning has no chance to finish
# Budgets are in arithmetic operations, not seconds, so that results don't depend on the machine.
_EXACT_WORK = 1e9
_STEPWISE_WORK = 2e9
_KEPT_ENTRIES = 10_000_000  # cells × main effects, in all the designs that are kept together
_WORK_PER_FIT = 50_000


class ModelSearch:
    """Finds the `keep` best models that are `usable`.

    Attributes
    ----------
    ranked : list of (float, int, tuple of int)
        The score, number of parameters and terms of those models, the best first. A score is the
        criterion less a constant.
    designs : dict of Model to Design
        Those of the ranked models.
    refused : list of (float, Model)
        Models that scored well enough to rank, but are not usable.
    exact : bool
        Whether every model that was not fitted is known to rank lower.
    """

    def __init__(
        self,
        space: ModelSpace,
        y: np.ndarray,
        family: Family,
        criterion: str,
        keep: int,
        usable: Callable[[Design], bool],
        error_parameters: Callable[[Design], float] | None = None,
    ) -> None:
        self._error_parameters = error_parameters
        self._parameters: dict[Model, float] = {}
        self.space, self.y, self.family = space, y, family
        self.most_kept = max(_KEPT_ENTRIES // (len(y) * len(space.mains)), 2)
        self.keep = min(keep, self.most_kept)
        self._saturated_loss, self._persons = float(family.saturated_loss(y)), float(y.sum())
        self._criterion, self._usable = criterion, usable
        self.deviances: dict[Model, float] = {}
        self.ranked: list[tuple[float, int, tuple[int, ...]]] = []
        self.designs: dict[Model, Design] = {}
        self.refused: list[tuple[float, Model]] = []
        self.exact = False
        self._work = 0.0
        self._advance: Callable[[], None] = lambda: None

    @staticmethod
    def of(
        analysis: Analysis,
        space: ModelSpace,
        criterion: str,
        keep: int,
        usable: Callable[[Design], bool],
    ) -> "ModelSearch":
        """Return the search of an analysis's table, allowing for the error of any correction."""
        errors = None if analysis.table.noise is None else analysis.error_parameters
        return ModelSearch(space, analysis.y, analysis.family, criterion, keep, usable, errors)

    def run(self, advance: Callable[[], None]) -> None:
        """Search stepwise, which sets a bound that lets the exact search prune."""
        self._advance = advance
        self._step()
        optional = self.space.optional(_EXACT_TERMS)
        if optional is not None and self._within_limits(self.space.least.union(optional)):
            self._work = 0.0
            self.exact = self._branch(self.space.least, optional)

    @property
    def models(self) -> list[Model]:
        return [frozenset(terms) for _, _, terms in self.ranked]

    def admits(self, model: Model) -> bool:
        """Whether a model is within the scope, and has a likelihood to compare."""
        return self.space.admits(model) and self.family.has_likelihood(
            self.space.parameters(model), len(self.y)
        )

    def candidate(self, model: Model) -> Design:
        """Return a model in the form in which it is fitted."""
        return self.space.design(model)

    def unseen(self, candidate: Design) -> float:
        """Return its number of unseen persons."""
        return predict_unseen(candidate, self.family.estimate(candidate, self.y, 1e-7)).sum()

    def deviance(self, model: Model, candidate: Design | None = None) -> float:
        """Return a model's scaled deviance, without ranking it."""
        if model in self.deviances:
            return self.deviances[model]
        loss = self._loss(candidate or self.candidate(model))
        return float(self.family.scaled_deviance(2 * (loss - self._saturated_loss), len(self.y)))

    def score(self, model: Model) -> float:
        """Return a model's criterion, less a constant."""
        return self.deviance(model) + self._penalty(model)

    def _loss(self, candidate: Design) -> float:
        return self.family.fit(candidate, self.y, tolerance=1e-7)[1][0]

    def _within_limits(self, model: Model) -> bool:
        return self.space.within_limits(model)

    def _step(self) -> None:
        tried: set[Model] = set()
        model: Model | None = self.space.least
        self._try(self.space.least)
        while model is not None and self._work < _STEPWISE_WORK:
            tried.add(model)
            for neighbour in self.space.neighbours(model):
                if self._work < _STEPWISE_WORK and self._within_limits(neighbour):
                    self._try(neighbour)
            model = next((each for each in self.models[:_BEAM] if each not in tried), None)

    def _branch(self, chosen: Model, free: list[int]) -> bool:
        """Search the models between `chosen` and `chosen` plus `free`; False if out of budget.

        None of them fits better than the largest, or pays less for parameters than the smallest.
        """
        if self._work > _EXACT_WORK:
            return False
        if len(chosen) >= self.space.scope.max_terms:
            free = []
        deviance = self._try(chosen.union(free))
        while free and deviance + self._penalty(chosen) <= self._bound:
            term, *free = free
            if not self._branch(chosen, [other for other in free if other & term != term]):
                return False
            chosen = chosen | {term}
            if len(chosen) >= self.space.scope.max_terms:
                return self._branch(chosen, [])
        return True

    @property
    def _bound(self) -> float:
        return self.ranked[-1][0] if len(self.ranked) == self.keep else math.inf

    def parameters(self, model: Model, candidate: Design | None = None) -> float:
        """Return the sum of the parameters' design effects. It never falls as a model grows."""
        if self._error_parameters is None:
            return self.space.parameters(model)
        if model not in self._parameters:
            extra = self._error_parameters(candidate or self.candidate(model))
            self._parameters[model] = self.space.parameters(model) + extra
        return self._parameters[model]

    def _penalty(self, model: Model, candidate: Design | None = None) -> float:
        own = self.space.parameters(model)
        extra = self.parameters(model, candidate) - own
        return self.family.penalty(self._criterion, own, self._persons) + 2 * extra

    def _try(self, model: Model) -> float:
        """Fit a model once, rank it if it earns that, and return its scaled deviance."""
        if model in self.deviances:
            return self.deviances[model]
        design = self.candidate(model)
        deviance = self.deviances[model] = self.deviance(model, design)
        self._work += _WORK_PER_FIT + design.work
        self._advance()
        # Rounding lets models that tie be ranked by size, not by rounding error.
        score = round(deviance + self._penalty(model, design), 5)
        if score <= self._bound and self.admits(model):
            if model == self.space.least or self._usable(design):
                bisect.insort(self.ranked, (score, design.width, tuple(sorted(model))))
                self.designs[model] = design
                if len(self.ranked) > self.keep:
                    del self.designs[frozenset(self.ranked.pop()[2])]
            else:
                self.refused.append((score, model))
        return deviance
