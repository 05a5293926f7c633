"""The hierarchical models of a table's lists and covariates.

A term is a bit mask over the variables, the lists first. A model is the set of its interactions:
all models have the main effects.

A numeric covariate has a main effect for each of its values, so nothing is assumed of its
distribution. In an interaction it is a straight line. It also has a second bit, which turns that
line into a natural spline, so the smooth term contains the linear one as `a:b:c` contains `a:b`.
Each curve of unequal catchability is a bit that stands alone.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from wcrc import limits
from wcrc.loglinear.formula import catchability
from wcrc.loglinear.formula.design import Design, ModelFrame
from wcrc.loglinear.formula.terms import ENTRIES, Factor, Term, quote

Model = frozenset[int]

_CURVES = ("darroch", "poisson", "gamma")
_SPLINE_DF = 3
_SPLINE_VALUES = 6  # a covariate with fewer gets no spline


@dataclass(frozen=True)
class Scope:
    """The bounds of a search."""

    max_order: float = math.inf
    max_terms: float = math.inf
    include: frozenset[int] = frozenset()
    exclude: frozenset[int] = frozenset()
    heterogeneity: bool = False


class TermColumns(NamedTuple):
    """The columns of one term, of which each row has a fixed few that may differ from zero."""

    term: Term
    column: np.ndarray  # those few × rows
    value: np.ndarray
    stratum: np.ndarray  # for each column, its level of the largest covariate, or one beyond


class ModelSpace:
    """The models within a scope, and their designs.

    A search needs thousands of designs, so it puts them together from the columns of their terms.
    They are the ones that formulaic builds for the same hierarchical formula.
    """

    def __init__(self, frame: ModelFrame, scope: Scope) -> None:
        self.frame, self.scope = frame, scope
        self.names = (*frame.lists, *frame.covariates)
        self._sizes = [1] * len(frame.lists) + [len(v) - 1 for v in frame.covariates.values()]
        self.mains = [1 << k for k, size in enumerate(self._sizes) if size]
        self._variables = (1 << len(self.names)) - 1
        smooth = [name for name in frame.numeric if len(frame.covariates[name]) >= _SPLINE_VALUES]
        bits = (1 << k for k in itertools.count(len(self.names)))
        #: Each numeric covariate's bit for a spline, by its own bit.
        self._smooth = {1 << self.names.index(name): next(bits) for name in smooth}
        self._splines = {name: _spline(frame, name) for name in smooth}
        curves = _CURVES if len(frame.lists) > 2 else ()
        self.curves = {next(bits): catchability.factors(name, None, 3)[0] for name in curves}
        self._optional_curves = list(self.curves) if scope.heterogeneity else []
        self._steps = [*self.mains, *self._smooth.values()]
        self._rows = np.arange(len(frame.cell) + 1)
        self._columns: dict[int, TermColumns] = {}
        self._terms: dict[int, Term] = {}
        self._widths: dict[int, int] = {}
        self.least = frozenset(
            part for term in scope.include for part in self._interactions(term) if self.width(part)
        )
        limits.PARAMETERS.check(self.parameters(self.least), "The model")
        ENTRIES.check(self._entries(self.least), "The model's design")

    def allows(self, term: int) -> bool:
        """Whether an interaction may be in a model."""
        all_lists = self.frame.histories
        return term in self.least or (
            term & all_lists != all_lists
            and self._is_interaction(term)
            and (term & self._variables).bit_count() <= self.scope.max_order
            and not any(term & banned == banned for banned in self.scope.exclude)
        )

    def admits(self, model: Model) -> bool:
        """Whether a model has few enough terms, and one curve at most."""
        return len(model) <= self.scope.max_terms and len(self.curves.keys() & model) <= 1

    def width(self, term: int) -> int:
        """Return the parameters that an interaction adds to those that it contains."""
        if term not in self._widths:
            categories = (k for k, name in enumerate(self.names) if name not in self.frame.numeric)
            bends = (_SPLINE_DF - 1) ** sum(bool(term & bit) for bit in self._smooth.values())
            varies = term & self._variables == sum(main for main in self.mains if term & main)
            sizes = (self._sizes[k] for k in categories if term >> k & 1)
            self._widths[term] = varies * bends * math.prod(sizes)
        return self._widths[term]

    def parameters(self, model: Model) -> int:
        return 1 + sum(self._sizes) + sum(map(self.width, model))

    def within_limits(self, model: Model) -> bool:
        small = self.parameters(model) <= limits.PARAMETERS.most
        return small and self._entries(model) <= ENTRIES.most

    def masks(self, model: Model) -> list[int]:
        """Return a model's terms in the formula's order. A spline takes the place of its line."""
        bends = self._smooth.values()
        kept = model.difference(term & ~bit for bit in bends for term in model if term & bit)
        return [0, *self.mains, *sorted(kept, key=_order)]

    def term(self, mask: int) -> Term:
        if mask not in self._terms:
            factors = [self._factor(k, mask) for k in range(len(self.names)) if mask >> k & 1]
            self._terms[mask] = (self.curves[mask],) if mask in self.curves else tuple(factors)
        return self._terms[mask]

    def design(self, model: Model) -> Design:
        masks, frame = self.masks(model), self.frame
        if len(self._columns) * len(frame.cell) > ENTRIES.most:
            self._columns.clear()
        blocks: list[TermColumns] = []
        factors: list[Term] = []
        shifts: list[int] = []
        for mask in masks:
            block = self._columns.get(mask) or self._columns.setdefault(mask, self._build(mask))
            blocks.append(block)
            shifts += [len(factors)] * len(block.value)
            factors += [block.term] * len(block.stratum)
        terms, columns, values, strata = zip(*blocks, strict=True)
        value = np.concatenate(values).T
        row, entry = value.nonzero()
        column = np.concatenate(columns)[entry, row] + np.array(shifts)[entry]
        entries = row.searchsorted(self._rows), column, value[row, entry]
        return Design(frame, terms, entries, np.concatenate(strata), factors)

    def _build(self, mask: int) -> TermColumns:
        """Return a term's columns, with its first factor varying fastest."""
        cell, history = self.frame.cell, self.frame.history
        column, value = np.zeros((1, len(cell)), np.int32), np.ones((1, len(cell)))
        stratum = np.array([self.frame.cells])
        if mask in self.curves:
            value *= catchability.values(self.curves[mask], np.bitwise_count(history).astype(float))
            return TermColumns(self.term(mask), column, value, stratum)
        bits = (k for k in range(len(self.names)) if mask >> k & 1)
        for k, factor in zip(bits, self.term(mask), strict=True):
            name = self.names[k]
            if factor.kind == "list":
                value = value * (history >> k & 1)
                continue
            codes = self.frame.codes(name, cell)
            if factor.categorical:
                column, value = column + (codes - 1) * len(stratum), value * (codes > 0)
                levels = np.arange(1, self._sizes[k] + 1)
                largest = name == self.frame.largest
                stratum = levels.repeat(len(stratum)) if largest else np.tile(stratum, len(levels))
            elif factor.expression is None:
                value = value * np.array(self.frame.covariates[name], float)[codes]
            else:
                basis = self._splines[name][1][codes].T
                column = np.vstack([column + j * len(stratum) for j in range(_SPLINE_DF)])
                value = np.vstack([value * each for each in basis])
                stratum = np.tile(stratum, _SPLINE_DF)
        return TermColumns(self.term(mask), column, value, stratum)

    def optional(self, most: int) -> list[int] | None:
        """Return the terms to decide on, the lowest order first; None if more than `most`."""
        terms = list(self._optional_curves)
        level = set(self.mains)
        while level and len(terms) <= most:
            level = {t | m for t in level for m in self._steps if not t & m and self.allows(t | m)}
            terms += sorted(level - self.least, key=_order)
        return terms if len(terms) <= most else None

    def neighbours(self, model: Model) -> Iterator[Model]:
        """Yield the models with one term less, or one more with at most one part that it needs."""
        plain = model.difference(self.curves)
        if len(plain) < self.scope.max_terms:
            yield from (plain | {curve} for curve in self._optional_curves if curve not in model)
        for term in sorted(model - self.least):
            if not any(term | step in model for step in self._steps if not term & step):
                yield model - {term}
        larger = {term | step for term in (*self.mains, *plain) for step in self._steps}
        for term in sorted(larger - model):
            if self.allows(term):
                needed = self._interactions(term) - model
                if len(needed) <= 2 and len(model) + len(needed) <= self.scope.max_terms:
                    yield model | needed

    def _factor(self, k: int, mask: int) -> Factor:
        name = self.names[k]
        if k < len(self.frame.lists):
            return Factor(name, "list")
        if name not in self.frame.numeric:
            return Factor(name, "covariate", True)
        if mask & self._smooth.get(1 << k, 0):
            return self._splines[name][0]
        return Factor(name, "numeric", categorical=mask == 1 << k)

    def _entries(self, model: Model) -> int:
        splines = _SPLINE_DF * sum(term > self._variables for term in model) if self._smooth else 0
        return (1 + len(self.mains) + len(model) + splines) * self.frame.observable

    def _is_interaction(self, term: int) -> bool:
        lines = all(term & line for line, bend in self._smooth.items() if term & bend)
        return lines and (term & self._variables).bit_count() > 1

    def _interactions(self, term: int) -> set[int]:
        """Return the interactions that a hierarchical model with `term` holds, itself included."""
        bits = [1 << k for k in range(term.bit_length()) if term >> k & 1]
        sizes = range(2, len(bits) + 1)
        parts = (sum(part) for size in sizes for part in itertools.combinations(bits, size))
        return set(filter(self._is_interaction, parts))


def _spline(frame: ModelFrame, name: str) -> tuple[Factor, np.ndarray]:
    """Return a covariate's spline, and its basis at each value."""
    from wcrc.loglinear.formula import parser, transforms

    factor = parser.parse(f"ns({quote(name)}, {_SPLINE_DF})", frame.table, {})[1][0]
    values, state = np.array(frame.covariates[name], float), dict[str, object]()
    rows = values[frame.codes(name, frame.cell[: frame.observable])]
    transforms.natural_spline(rows, _SPLINE_DF, _state=state)
    return factor, transforms.natural_spline(values, _state=state)


@cache
def _order(term: int) -> tuple[int, list[int]]:
    return term.bit_count(), [k for k in range(term.bit_length()) if term >> k & 1]
