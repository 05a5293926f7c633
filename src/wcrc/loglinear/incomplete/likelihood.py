"""The Poisson likelihood of sums of cells, with its score and observed information.

A margin with count n and mean M adds n log M - M, or log P(Y <= n) if it is censored. Given the
margins, the cells have a conditional mean and variance. The score is that of the complete table at
that mean, and the information is the complete table's less that variance (Louis 1982).
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from wcrc.loglinear.incomplete.margins import ObservedMargins
from wcrc.numerics.newton import maximise
from wcrc.numerics.ratios import divide

_LARGEST_LOG = 200.0
_TINY = 1e-200
_NUMBERS_AT_ONCE = 2_000_000
_LONGEST_STEP = 2.0
_MOST_ITERATIONS = 300
_SATURATED_ITERATIONS = 5_000


class Expectation(NamedTuple):
    """The E step. Each array has a first axis for the tables.

    Attributes
    ----------
    means : by cell of the full table
    totals : by margin
        The sum of its cells' means.
    shares : by entry of `ObservedMargins.members`
        The cell's part of that sum.
    persons, variance : by margin
        The conditional moments of the true count: the count and 0, unless it is censored.
    completed : by cell of the full table
        Its expected part of the margins' persons.
    value : the log-likelihood, less the terms that don't hold the parameters
    """

    means: np.ndarray
    totals: np.ndarray
    shares: np.ndarray
    persons: np.ndarray
    variance: np.ndarray
    completed: np.ndarray
    value: np.ndarray


class MarginLikelihood:
    """A model's likelihood. Its methods take a stack of coefficients and one of counts."""

    def __init__(
        self, margins: ObservedMargins, matrix: sparse.csr_array, offset: np.ndarray
    ) -> None:
        self.margins, self.matrix, self.offset = margins, matrix, offset
        members = margins.members
        sizes = np.diff(members.indptr)
        self.margin, self.cell = np.repeat(np.arange(len(sizes)), sizes), members.indices
        entries = np.arange(len(self.cell))
        shape = members.shape[1], len(entries)
        #: Adds up values by entry of `members` into the cells of the full table.
        self.to_cells = sparse.csr_array((np.ones(len(entries)), (self.cell, entries)), shape)
        self._sums = np.flatnonzero(sizes > 1)

    @property
    def width(self) -> int:
        return int(self.matrix.shape[1])

    @property
    def work(self) -> float:
        """Roughly the arithmetic in one Newton step."""
        dense = self.width**2 * (self.width + len(self._sums) + 200)
        return float(dense + 20 * (self.matrix.nnz + len(self.cell)) * self.matrix.nnz**0.25)

    def expect(self, coefficients: np.ndarray, counts: np.ndarray) -> Expectation:
        """Return the E step at these coefficients."""
        margins, bound = self.margins, self.margins.censored
        logs = (self.matrix @ coefficients.T).T + self.offset
        means = np.exp(logs.clip(-_LARGEST_LOG, _LARGEST_LOG))
        totals = (margins.members @ means.T).T
        shares = means[:, self.cell] / totals[:, self.margin]
        totals, persons = map(np.array, np.broadcast_arrays(totals, counts))
        terms, variance = persons * np.log(totals), np.zeros_like(totals)
        if bound.any():
            mean = totals[:, bound] * margins.response[bound]
            chance, persons[:, bound], variance[:, bound] = truncated(mean, persons[:, bound])
            terms[:, bound] = chance + mean
        completed = (self.to_cells @ (shares * persons[:, self.margin]).T).T
        value = terms.sum(axis=1) - means @ margins.observable
        return Expectation(means, totals, shares, persons, variance, completed, value)

    def score(self, step: Expectation) -> np.ndarray:
        return (self.matrix.T @ (step.completed - step.means * self.margins.observable).T).T

    def information(self, step: Expectation) -> np.ndarray:
        """Return the observed information, tables × parameters × parameters."""
        known = step.persons - step.variance
        summed = known[:, self._sums]
        known[:, self._sums] = 0
        weights = step.means * self.margins.observable - step.completed
        information = self.gram(weights + (self.margins.members.T @ known.T).T)
        slopes = (self._mean_rows @ step.shares.T).T.reshape(*summed.shape, self.width)
        return information + (slopes.transpose(0, 2, 1) * summed[:, None]) @ slopes

    def gram(self, weights: np.ndarray) -> np.ndarray:
        """Return X'WX for each row of `weights`."""
        if len(weights) == 1:
            return (self.matrix.T @ (self.matrix * weights.T)).toarray()[None]
        return (self._products @ weights.T).T.reshape(-1, self.width, self.width)

    def maximise(
        self, counts: np.ndarray, start: np.ndarray, tolerance: float, em_steps: int = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the coefficients for each row of `counts` and `start`, and which converged.

        Far from the maximum the observed information may be indefinite. The first `em_steps` use
        that of the complete table instead, which is the EM gradient algorithm (Lange 1995).
        """
        size = max(len(counts), len(start))
        counts = np.broadcast_to(counts, (size, counts.shape[1]))
        found, converged = (
            np.array(np.broadcast_to(start, (size, self.width))),
            np.empty(size, bool),
        )
        for chunk in self.chunks(size):
            if em_steps:
                found[chunk] = self._ascend(counts[chunk], found[chunk], 1e-2, em_steps)[0]
            found[chunk], converged[chunk] = self._ascend(counts[chunk], found[chunk], tolerance)
        return found, converged

    def chunks(self, tables: int) -> list[slice]:
        """Split a stack of tables into parts that fit in memory."""
        numbers = self.width * (self.width + len(self._sums)) + len(self.cell) + len(self.offset)
        step = max(_NUMBERS_AT_ONCE // numbers, 1)
        return [slice(at, at + step) for at in range(0, tables, step)]

    def _ascend(
        self, counts: np.ndarray, start: np.ndarray, tolerance: float, em_steps: int = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        def derivatives(coefficients: np.ndarray, tables: np.ndarray) -> tuple[np.ndarray, ...]:
            step = self.expect(coefficients, counts[tables])
            if em_steps:
                return step.value, self.score(step), self.gram(step.means * self.margins.observable)
            return step.value, self.score(step), self.information(step)

        return maximise(
            derivatives,
            start,
            longest_step=_LONGEST_STEP,
            tolerance=tolerance,
            rounding=1e-13 * (1 + counts.sum(axis=1)),
            max_iterations=em_steps or _MOST_ITERATIONS,
        )

    @cached_property
    def _mean_rows(self) -> sparse.csr_array:
        """From the shares to the mean row of the design in each margin that has several cells."""
        entries = np.flatnonzero(np.isin(self.margin, self._sums))
        rows = self.matrix[self.cell[entries]].tocoo()
        entry = entries[rows.row]
        place = self._sums.searchsorted(self.margin[entry]) * self.width + rows.col, entry
        return sparse.csr_array((rows.data, place), (len(self._sums) * self.width, len(self.cell)))

    @cached_property
    def _products(self) -> sparse.csc_array:
        """Each row's outer product with itself, as (parameters · parameters) × rows."""
        first = self.matrix.tocoo()
        second = self.matrix[first.row].tocoo()
        column = first.col[second.row].astype(np.int64) * self.width + second.col
        values, shape = first.data[second.row] * second.data, (self.width**2, len(self.offset))
        return sparse.csc_array((values, (column, first.row[second.row])), shape)


def saturated(margins: ObservedMargins, counts: np.ndarray, tolerance: float = 1e-9) -> np.ndarray:
    """Return the greatest `Expectation.value` of each row of `counts`, if every cell is free."""
    exact, bounded = margins.take(~margins.censored), margins.take(margins.censored)
    counts, exposure = counts[:, ~margins.censored], 1 - bounded.response @ bounded.members
    means, values = np.ones((len(counts), len(exposure))), np.full(len(counts), -np.inf)
    totals = means @ exact.members.T
    for _ in range(_SATURATED_ITERATIONS):
        means *= divide(divide(counts, totals) @ exact.members, exposure)
        totals = means @ exact.members.T
        before, values = values, (special.xlogy(counts, totals) - counts).sum(axis=1)
        if (values - before).max() < tolerance:
            break
    return values


def truncated(mean: np.ndarray, bound: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return log P(Y <= bound) for a Poisson count Y, and its mean and variance given that."""
    log_density = special.xlogy(bound, mean) - mean - special.gammaln(bound + 1)
    chance = special.gammaincc(bound + 1, mean)
    log_chance = np.log(np.maximum(chance, _TINY))
    excess = mean * np.exp(log_density - log_chance)
    moments = log_chance, mean - excess, mean - excess * (bound + 1 - mean + excess)
    # Where the chance underflows, the count's distance from the bound is nearly geometric.
    ratio = bound / np.maximum(mean, bound + 1)
    tail = log_density - np.log1p(-ratio), bound - ratio / (1 - ratio), ratio / (1 - ratio) ** 2
    log_chance, expected, variance = np.where(chance > _TINY, moments, tail)
    return log_chance, expected.clip(0, bound), variance.clip(0)
