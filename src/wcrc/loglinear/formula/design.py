"""Design matrices, coded as patsy codes them.

The rows are the table's observable cells in the table's order, then one row for the unseen of each
covariate cell. A term puts at most one non-zero in a row, so designs are built sparse.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from wcrc import limits
from wcrc.loglinear.formula import catchability
from wcrc.loglinear.formula.terms import Factor, Term
from wcrc.numerics import sparse_newton
from wcrc.tables.table import CaptureTable

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_ENTRIES = limits.Limit(
    20_000_000, "entries (cells times terms)", "Drop interactions, group levels or merge lists."
)

_OFF_ON = ("0", "1")  # the levels of a list that is taken as a category

Coding = tuple[tuple[Factor, bool], ...]
"""A term's factors, each with whether its reference level has a column too."""


class TermColumns(NamedTuple):
    """The columns of one coded term."""

    coding: Coding
    column: np.ndarray  # for each row, the column that holds its value
    value: np.ndarray
    stratum: np.ndarray  # for each column, its level of the largest covariate, or one beyond


class ModelFrame:
    """The rows of a table's designs."""

    def __init__(self, table: CaptureTable) -> None:
        self.table, self.lists, self.covariates = table, table.lists, table.covariates
        self.cells, self.histories = table.frequency.shape
        self.observable = self.cells * self.histories
        cells = np.arange(self.cells)
        self.cell = np.concatenate([np.repeat(cells, self.histories), cells])
        self.history = np.concatenate(
            [np.tile(np.arange(1, self.histories + 1), self.cells), np.zeros_like(cells)]
        )
        self._largest = max(self.covariates, key=lambda k: len(self.covariates[k]), default=None)

    def design(self, terms: Sequence[Term]) -> "Design":
        """Return the design of a formula's terms."""
        codings = _code(terms)
        self.check_size(len(codings), sum(map(self.width, codings)))
        return Design(self, tuple(terms), [self.block(coding) for coding in codings])

    def allows(self, terms: int, parameters: int) -> bool:
        """Whether a model of this size is within the limits."""
        return parameters <= limits.PARAMETERS.most and terms * self.observable <= _ENTRIES.most

    def check_size(self, terms: int, parameters: int) -> None:
        """Refuse a model that is not."""
        limits.PARAMETERS.check(parameters, "The model")
        _ENTRIES.check(terms * self.observable, "The model's design")

    def width(self, coding: Coding) -> int:
        """Return the number of columns of a coded term."""
        return math.prod(
            len(self.covariates.get(factor.name, _OFF_ON)) - (not full)
            for factor, full in coding
            if factor.categorical
        )

    def levels(self, factor: Factor, full: bool) -> list[str]:
        """Return the levels of a factor that get a column; a number has one, with no name."""
        if not factor.categorical:
            return [""]
        levels = self.covariates.get(factor.name, _OFF_ON)
        reference = levels[0] if factor.reference is None else factor.reference
        return [level for level in levels if full or level != reference]

    def block(self, coding: Coding) -> TermColumns:
        """Return the columns of a coded term, with its first factor varying fastest."""
        column, value = np.zeros(len(self.cell), np.int32), np.ones(len(self.cell))
        stratum = np.array([self.cells])
        for factor, full in coding:
            if not factor.categorical:
                value = value * self.codes(factor)
                continue
            levels = self.covariates.get(factor.name, _OFF_ON)
            coded = set(self.levels(factor, full))
            kept = np.flatnonzero([level in coded for level in levels])
            position = np.full(len(levels), -1, np.int32)
            position[kept] = range(len(kept))
            position = position[self.codes(factor)]
            column, value = column + position * len(stratum), value * (position >= 0)
            if factor.name == self._largest:
                stratum = np.repeat(kept, len(stratum))
            else:
                stratum = np.tile(stratum, len(kept))
        return TermColumns(coding, column, value, stratum)

    def codes(self, factor: Factor) -> np.ndarray:
        """Return each row's value of a list or curve, or its level's number in a covariate."""
        if factor.kind == "curve":
            return catchability.values(factor, np.bitwise_count(self.history).astype(float))
        if factor.kind == "list":
            return (self.history >> self.lists.index(factor.name)) & 1
        sizes = [len(levels) for levels in self.covariates.values()]
        return np.unravel_index(self.cell, sizes)[list(self.covariates).index(factor.name)]

    def name_stratum(self, cell: int) -> str:
        """Return a covariate cell in words."""
        codes = np.unravel_index(cell, [len(levels) for levels in self.covariates.values()])
        pairs = zip(self.covariates.items(), codes, strict=True)
        return ", ".join(f"{name} = {levels[code]}" for (name, levels), code in pairs)

    def name_cells(self, rows: np.ndarray, most: int = 5) -> str:
        """Return observable rows in words, such as 'cell 011 (on cis and prd only)'."""
        names = []
        for history in dict.fromkeys(self.history[rows].tolist()):
            bits = [history >> k & 1 for k in range(len(self.lists))]
            where = "on " + self.table.describe(history)
            cells = self.cell[rows][self.history[rows] == history]
            if len(cells) < self.cells:
                where += "; " + " or ".join(map(self.name_stratum, cells[:2]))
                where += f" or {len(cells) - 2} more" if len(cells) > 2 else ""
            names.append(f"{''.join(map(str, bits))} ({where})")
        rest = f" and {len(names) - most} more" if len(names) > most else ""
        return f"{'cell' if len(names) == 1 else 'cells'} {', '.join(names[:most])}{rest}"


class Design:
    """A model's design matrix, with its columns in the order that the kernels need."""

    def __init__(
        self, frame: ModelFrame, terms: tuple[Term, ...], blocks: Sequence[TermColumns]
    ) -> None:
        self.frame, self.terms = frame, terms
        self.codings = [block.coding for block in blocks]
        stratum = np.concatenate([block.stratum for block in blocks])
        self.width = len(stratum)
        #: Where each column, counted in the formula's order, stands in the matrix.
        self.place = np.empty(self.width, np.int64)
        self.place[np.argsort(stratum, kind="stable")] = np.arange(self.width)
        shifts = np.cumsum([0] + [len(block.stratum) for block in blocks[:-1]])
        value = np.array([block.value for block in blocks]).T
        row, term = np.nonzero(value)
        column = np.array([block.column for block in blocks])[term, row] + shifts[term]
        self.rows = sparse_newton.SparseDesign(
            np.searchsorted(row, np.arange(len(value) + 1)),
            self.place[column],
            value[row, term],
            np.empty(self.width, np.int64),
            np.empty(self.width, np.int64),
        )
        sparse_newton.find_envelope(self.rows)
        self.envelope = int(self.rows.base[-1]) + self.width

    def seen(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the log means of the observable cells."""
        return self._times(coefficients, 0, self.frame.observable)

    def unseen(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the log means of the unseen, for one vector of coefficients or a stack of them."""
        return self._times(coefficients, self.frame.observable, len(self.frame.cell))

    def margins(self, seen: np.ndarray | float, unseen: np.ndarray | float) -> np.ndarray:
        """Return the sum of the rows, with these weights for the observable and the unseen."""
        weights = np.empty(len(self.frame.cell))
        weights[: self.frame.observable], weights[self.frame.observable :] = seen, unseen
        entries = self.rows.values * np.repeat(weights, np.diff(self.rows.starts))
        return np.bincount(self.rows.columns, entries, self.width)

    @cached_property
    def matrix(self) -> "csr_array":
        """All rows as a SciPy array."""
        from scipy.sparse import csr_array

        parts = (self.rows.values, self.rows.columns, self.rows.starts)
        # A copy, since SciPy sorts a row's entries in place.
        return csr_array(parts, shape=(len(self.frame.cell), self.width), copy=True)

    @cached_property
    def rank(self) -> int:
        """The number of parameters that a table with no empty cell would determine."""
        return int(self.independent(np.ones(self.frame.observable)).sum())

    @property
    def work(self) -> float:
        """Roughly the arithmetic in one Newton step."""
        return len(self.rows.values) ** 2 / len(self.frame.cell) + self.envelope**2 / self.width

    @property
    def names(self) -> list[str]:
        """The parameters' names, in the formula's order."""
        names = []
        for coding in self.codings:
            parts = [
                [
                    f"{factor.label}[{'' if full else 'T.'}{level}]"
                    if factor.categorical
                    else factor.label
                    for level in self.frame.levels(factor, full)
                ]
                for factor, full in reversed(coding)
            ]
            names += [":".join(each[::-1]) or "Intercept" for each in itertools.product(*parts)]
        return names

    def factorise(self, weights: np.ndarray) -> np.ndarray:
        """Return the Cholesky factor of X'WX over the first ``len(weights)`` rows."""
        factor = np.empty(self.envelope)
        sparse_newton.factorise(self.rows, np.array(weights, float), factor)
        return factor

    def solve(self, factor: np.ndarray, vector: np.ndarray) -> np.ndarray:
        """Return a solution b of X'WX b = vector."""
        solution = np.array(vector, float)
        sparse_newton.substitute(self.rows, factor, solution)
        return solution

    def regress(self, weights: np.ndarray, response: np.ndarray) -> np.ndarray:
        """Return the coefficients of weighted least squares."""
        coefficients = np.empty(self.width)
        sparse_newton.regress(self.rows, self.factorise(weights), weights * response, coefficients)
        return coefficients

    def independent(self, weights: np.ndarray) -> np.ndarray:
        """Return which columns add something to those before them, on the rows with weight."""
        return self.factorise(weights)[self.rows.base + np.arange(self.width)] > 0

    def _times(self, coefficients: np.ndarray, first: int, last: int) -> np.ndarray:
        # No row is empty, as every model spans the constant.
        starts = self.rows.starts[first : last + 1]
        entries = slice(starts[0], starts[-1])
        products = coefficients[..., self.rows.columns[entries]] * self.rows.values[entries]
        return np.add.reduceat(products, starts[:-1] - starts[0], axis=-1)


def _code(terms: Sequence[Term]) -> list[Coding]:
    """Code each term to span what it says, less what earlier terms span.

    A categorical factor drops its reference level only if the term without it is already there.
    """
    spanned: set[frozenset[Factor]] = set()
    codings: list[Coding] = []
    for term in terms:
        categories = [factor for factor in term if factor.categorical]
        numbers = frozenset(term) - set(categories)
        limits.PARAMETERS.check(2 ** len(categories), "A term")
        parts: list[dict[Factor, bool]] = []
        for size in range(len(categories) + 1):
            for subset in itertools.combinations(categories, size):
                if numbers.union(subset) not in spanned:
                    spanned.add(numbers.union(subset))
                    parts.append(dict.fromkeys(subset, False))
        if len(spanned) > limits.PARAMETERS.most:
            raise limits.PARAMETERS.refusal("The model")
        for factor in reversed(categories):
            parts = _absorb(parts, factor)
        codings += [
            tuple((f, part.get(f, False)) for f in term if f in part or f in numbers)
            for part in parts
        ]
    return codings


def _absorb(parts: list[dict[Factor, bool]], factor: Factor) -> list[dict[Factor, bool]]:
    """Merge each part that lacks only `factor` into the one that has it, as its reference level."""
    by_content = {frozenset(part.items()): part for part in parts}
    kept = []
    for part in parts:
        longer = by_content.get(frozenset([*part.items(), (factor, False)]))
        if factor in part or longer is None:
            kept.append(part)
        else:
            longer[factor] = True
    return kept


Layout = ModelFrame
