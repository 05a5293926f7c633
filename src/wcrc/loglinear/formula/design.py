"""The design matrices of a capture table.

The rows are the table's observable cells in the table's order, then one row for the unseen of each
covariate cell. Most entries are zero, so designs are sparse.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wcrc.errors import InputError
from wcrc.loglinear.formula.terms import Term
from wcrc.numerics import sparse_newton
from wcrc.tables.table import CaptureTable

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from wcrc.loglinear.formula.spec import Columns, DesignSpec


class ModelFrame:
    """The rows of a table's designs: the covariate `cell` and the `history` of each."""

    def __init__(self, table: CaptureTable) -> None:
        self.table, self.lists, self.covariates = table, table.lists, table.covariates
        self.numeric = table.numeric
        self.cells, self.histories = table.frequency.shape
        self.observable = self.cells * self.histories
        cells = np.arange(self.cells)
        self.cell = np.concatenate([np.repeat(cells, self.histories), cells])
        self.history = np.concatenate(
            [np.tile(np.arange(1, self.histories + 1), self.cells), np.zeros_like(cells)]
        )
        #: The covariate with the most levels. The kernels want each level's columns together.
        self.largest = max(self.covariates, key=lambda k: len(self.covariates[k]), default=None)

    def design(self, terms: Sequence[Term]) -> "Design":
        """Return the design of a formula's terms."""
        spec, built = self.build(terms)
        matrix, stratum = built.matrix, np.full(len(built.names), self.cells)
        matrix.eliminate_zeros()
        if self.largest is not None:
            filled = np.flatnonzero(np.diff(matrix.indptr))
            levels, starts = self.codes(self.largest, self.cell)[matrix.indices], matrix.indptr
            low, high = (each.reduceat(levels, starts[filled]) for each in (np.minimum, np.maximum))
            stratum[filled] = np.where(low == high, low, self.cells)
        rows = matrix.tocsr()
        entries = rows.indptr.astype(np.int64), rows.indices, rows.data
        design = Design(self, tuple(terms), entries, stratum, built.factors, built.offset)
        design.__dict__["_described"] = spec, built.names, built.terms
        return design

    def build(self, terms: Sequence[Term]) -> tuple["DesignSpec", "Columns"]:
        """Have formulaic build the columns of these terms."""
        from wcrc.loglinear.formula.spec import DesignSpec

        data: dict[str, Any] = {
            name: (self.history >> k & 1).astype(float) for k, name in enumerate(self.lists)
        }
        for name, levels in self.covariates.items():
            codes = self.codes(name, self.cell)
            numeric = name in self.numeric
            data[name] = (
                np.array(levels, float)[codes]
                if numeric
                else pd.Categorical.from_codes(codes, levels)
            )
        spec = DesignSpec(terms, self.lists, data, len(self.cell), self.observable)
        if not spec.has_intercept:
            raise InputError(
                "The formula has no intercept, and the intercept is what estimates the unseen. "
                "Remove '- 1' or '0 +'."
            )
        return spec, spec.build(data, len(self.cell))

    def codes(self, covariate: str, cells: np.ndarray) -> np.ndarray:
        """Return the number of a covariate's level in each of these covariate cells."""
        sizes = [len(levels) for levels in self.covariates.values()]
        return np.unravel_index(cells, sizes)[list(self.covariates).index(covariate)]

    def name_stratum(self, cell: int) -> str:
        """Return a covariate cell in words. A measurement's value may be one person's own."""
        codes = np.unravel_index(cell, [len(levels) for levels in self.covariates.values()])
        pairs = zip(self.covariates.items(), codes, strict=True)
        return ", ".join(
            f"some {name}" if name in self.numeric else f"{name} = {levels[code]}"
            for (name, levels), code in pairs
        )

    def name_cells(self, rows: np.ndarray, most: int = 5) -> str:
        """Return observable rows in words, such as 'cell 011 (on cis and prd only)'."""
        names = []
        for history in dict.fromkeys(self.history[rows].tolist()):
            bits = [history >> k & 1 for k in range(len(self.lists))]
            where = "on " + self.table.describe(history)
            cells = self.cell[rows][self.history[rows] == history]
            if len(cells) < self.cells:
                where += "; " + " or ".join(dict.fromkeys(map(self.name_stratum, cells[:2])))
                where += f" or {len(cells) - 2} more" if len(cells) > 2 else ""
            names.append(f"{''.join(map(str, bits))} ({where})")
        rest = f" and {len(names) - most} more" if len(names) > most else ""
        return f"{'cell' if len(names) == 1 else 'cells'} {', '.join(names[:most])}{rest}"


class Design:
    """A model's design matrix, with its columns in the order that the kernels need.

    Attributes
    ----------
    place : int array
        Where each column, counted in the formula's order, stands in the matrix.
    column_factors : list of Term
        In the formula's order, the factors that each column varies with.
    offset : float array, by row
    """

    def __init__(
        self,
        frame: ModelFrame,
        terms: tuple[Term, ...],
        entries: tuple[np.ndarray, np.ndarray, np.ndarray],
        stratum: np.ndarray,
        column_factors: list[Term],
        offset: np.ndarray | None = None,
    ) -> None:
        """`entries` are compressed rows; `stratum` is each column's level of `frame.largest`."""
        self.frame, self.terms, self.column_factors = frame, terms, column_factors
        self.offset = np.zeros(len(frame.cell)) if offset is None else offset
        self.width = len(stratum)
        self.place = np.empty(self.width, np.int64)
        self.place[stratum.argsort(kind="stable")] = np.arange(self.width)
        starts, columns, values = entries
        first, base = np.empty(self.width, np.int64), np.empty(self.width, np.int64)
        self.rows = sparse_newton.SparseDesign(starts, self.place[columns], values, first, base)
        sparse_newton.find_envelope(self.rows)
        self.envelope = int(self.rows.base[-1]) + self.width

    def seen(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the observable rows times the coefficients, without the offset."""
        return self._times(coefficients, 0, self.frame.observable)

    def unseen(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the same for the unseen, for one vector of coefficients or a stack of them."""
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

    @cached_property
    def aliased(self) -> np.ndarray:
        """The columns that are combinations of earlier ones, even in the rows of the unseen."""
        return ~self.independent(np.ones(len(self.frame.cell)))

    @cached_property
    def magnitudes(self) -> np.ndarray:
        """Each column's largest absolute value, or 1 if that is more."""
        largest = np.ones(self.width)
        large = np.abs(self.rows.values) > 1
        np.maximum.at(largest, self.rows.columns[large], np.abs(self.rows.values[large]))
        return largest

    @cached_property
    def _described(self) -> tuple["DesignSpec", list[str], list[Term]]:
        """A search builds its designs itself, and leaves this until it is asked for."""
        spec, built = self.frame.build(self.terms)
        return spec, built.names, built.terms

    @property
    def names(self) -> list[str]:
        """The parameters' names, in the formula's order."""
        return self._described[1]

    @property
    def column_terms(self) -> list[Term]:
        """The term of each parameter, in the formula's order."""
        return self._described[2]

    def rows_for(self, frame: pd.DataFrame) -> tuple["csr_array", np.ndarray]:
        """Return a user's rows of the design, in the formula's order, and their offset."""
        built = self._described[0].build_from(frame)
        return built.matrix.tocsr(), built.offset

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
