"""The search among hierarchical models of the lists and covariates.

A term is a bit mask over the variables, the lists first. A model is the set of its interactions:
all models have the main effects.
"""

import bisect
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from wcrc.loglinear.family import Family
from wcrc.loglinear.formula.design import Design, ModelFrame, TermColumns
from wcrc.loglinear.formula.terms import Factor, Term

Model = frozenset[int]

_BEAM = 8  # stepwise ends when none of this many best models has an untried neighbour
_EXACT_TERMS = 64  # with more optional terms than this, pruning has no chance to finish
# Budgets are in arithmetic operations, not seconds, so that results don't depend on the machine.
_EXACT_WORK = 1e9
_STEPWISE_WORK = 1e10
_WORK_PER_FIT = 50_000


@dataclass(frozen=True)
class Scope:
    """The bounds of a search."""

    max_order: float
    max_terms: float
    include: frozenset[int]
    exclude: frozenset[int]


class ModelSpace:
    """The hierarchical models within a scope."""

    def __init__(self, frame: ModelFrame, scope: Scope) -> None:
        self.frame, self.scope = frame, scope
        self.factors = [Factor(name, "list") for name in frame.lists]
        self.factors += [Factor(name, "covariate", True) for name in frame.covariates]
        self._sizes = [frame.width(((factor, False),)) for factor in self.factors]
        self.mains = [1 << k for k, size in enumerate(self._sizes) if size]
        self._blocks: dict[int, TermColumns] = {}
        self._widths: dict[int, int] = {}
        self.least = frozenset(
            part for term in scope.include for part in _interactions(term) if self.width(part)
        )
        frame.check_size(1 + len(self.mains) + len(self.least), self.parameters(self.least))

    def allows(self, term: int) -> bool:
        """Whether an interaction may be in a model."""
        all_lists = self.frame.histories
        return term in self.least or (
            term & all_lists != all_lists
            and term.bit_count() <= self.scope.max_order
            and not any(term & banned == banned for banned in self.scope.exclude)
        )

    def term(self, mask: int) -> Term:
        return tuple(factor for k, factor in enumerate(self.factors) if mask >> k & 1)

    def width(self, term: int) -> int:
        if term not in self._widths:
            self._widths[term] = math.prod(n for k, n in enumerate(self._sizes) if term >> k & 1)
        return self._widths[term]

    def parameters(self, model: Model) -> int:
        return 1 + sum(self._sizes) + sum(map(self.width, model))

    def within_limits(self, model: Model) -> bool:
        return self.frame.allows(1 + len(self.mains) + len(model), self.parameters(model))

    def design(self, model: Model) -> Design:
        blocks = [self._block(term) for term in (0, *self.mains, *sorted(model, key=_order))]
        terms = tuple(tuple(factor for factor, _ in block.coding) for block in blocks)
        return Design(self.frame, terms, blocks)

    def optional(self, most: int) -> list[int] | None:
        """Return the terms to decide on, the lowest order first; None if more than `most`."""
        terms: list[int] = []
        level = set(self.mains)
        while level and len(terms) <= most:
            level = {t | m for t in level for m in self.mains if not t & m and self.allows(t | m)}
            terms += sorted(level - self.least, key=_order)
        return terms if len(terms) <= most else None

    def neighbours(self, model: Model) -> Iterator[Model]:
        """Yield the models with one term less, or one more with at most one part that it needs."""
        for term in sorted(model - self.least):
            if not any(term | main in model for main in self.mains if not term & main):
                yield model - {term}
        larger = {term | main for term in (*self.mains, *model) for main in self.mains}
        for term in sorted(larger - model):
            if term.bit_count() > 1 and self.allows(term):
                needed = _interactions(term) - model
                if len(needed) <= 2 and len(model) + len(needed) <= self.scope.max_terms:
                    yield model | needed

    def _block(self, term: int) -> TermColumns:
        if term not in self._blocks:
            coding = tuple((factor, False) for factor in self.term(term))
            self._blocks[term] = self.frame.block(coding)
        return self._blocks[term]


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
    ) -> None:
        self.space, self.y, self.family, self.keep = space, y, family, keep
        self._saturated_loss, self._persons = float(family.saturated_loss(y)), float(y.sum())
        self._criterion, self._usable = criterion, usable
        self.deviances: dict[Model, float] = {}
        self.ranked: list[tuple[float, int, tuple[int, ...]]] = []
        self.designs: dict[Model, Design] = {}
        self.refused: list[tuple[float, Model]] = []
        self.exact = False
        self._work = 0.0
        self._advance: Callable[[], None] = lambda: None

    def run(self, advance: Callable[[], None]) -> None:
        """Search stepwise, which sets a bound that lets the exact search prune."""
        self._advance = advance
        self._step()
        optional = self.space.optional(_EXACT_TERMS)
        if optional is not None and self.space.within_limits(self.space.least.union(optional)):
            self._work = 0.0
            self.exact = self._branch(self.space.least, optional)

    @property
    def models(self) -> list[Model]:
        return [frozenset(terms) for _, _, terms in self.ranked]

    def admits(self, model: Model) -> bool:
        """Whether a model is within the scope, and has a likelihood to compare."""
        return len(model) <= self.space.scope.max_terms and self.family.has_likelihood(
            self.space.parameters(model), len(self.y)
        )

    def _step(self) -> None:
        tried: set[Model] = set()
        model: Model | None = self.space.least
        self._try(self.space.least)
        while model is not None and self._work < _STEPWISE_WORK:
            tried.add(model)
            for neighbour in self.space.neighbours(model):
                if self.space.within_limits(neighbour):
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

    def _penalty(self, model: Model) -> float:
        return self.family.penalty(self._criterion, self.space.parameters(model), self._persons)

    def _try(self, model: Model) -> float:
        """Fit a model once, rank it if it earns that, and return its scaled deviance."""
        if model in self.deviances:
            return self.deviances[model]
        design = self.space.design(model)
        loss = self.family.fit(design, self.y, tolerance=1e-7)[1][0]
        deviance = float(
            self.family.scaled_deviance(2 * (loss - self._saturated_loss), len(self.y))
        )
        self.deviances[model] = deviance
        self._work += _WORK_PER_FIT + design.work
        self._advance()
        # Rounding lets models that tie be ranked by size, not by rounding error.
        score = round(deviance + self._penalty(model), 5)
        if score <= self._bound and self.admits(model):
            if model == self.space.least or self._usable(design):
                bisect.insort(self.ranked, (score, design.width, tuple(sorted(model))))
                self.designs[model] = design
                if len(self.ranked) > self.keep:
                    del self.designs[frozenset(self.ranked.pop()[2])]
            else:
                self.refused.append((score, model))
        return deviance


def _interactions(term: int) -> set[int]:
    """Return the interactions that a hierarchical model with `term` holds, `term` among them."""
    bits = [1 << k for k in range(term.bit_length()) if term >> k & 1]
    sizes = range(2, len(bits) + 1)
    return {sum(part) for size in sizes for part in itertools.combinations(bits, size)}


def _order(term: int) -> tuple[int, list[int]]:
    return term.bit_count(), [k for k in range(term.bit_length()) if term >> k & 1]
