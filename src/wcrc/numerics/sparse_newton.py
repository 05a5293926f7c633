"""Compiled Newton iterations for log-link models, on many tables at once.

A design is sparse, and its columns are ordered so that X'WX is a row of small blocks with a dense
border. The Cholesky factor stays within that envelope, so hundreds of strata cost little more than
their sum. A column that adds nothing to those before it gets a zero pivot and is left out.

This stands beside `newton` for speed: the model search fits thousands of tables to each of
thousands of designs, and a dense solver's cost grows with the cube of the number of strata.
"""

import math
from typing import NamedTuple

import numpy as np

from wcrc.runtime.kernels import kernel, subroutine

_PIVOT = 1e-12
_MAX_ITERATIONS = 200
_MAX_LOG = 600.0


class SparseDesign(NamedTuple):
    """A design by compressed rows, and the envelope of its cross-product.

    Row j of the factor runs from column ``first[j]`` to j, and column i is at ``base[j] + i``.
    """

    starts: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    first: np.ndarray
    base: np.ndarray


@kernel
def find_envelope(rows: SparseDesign) -> None:
    """Fill in ``first`` and ``base``."""
    starts, columns, _, first, base = rows
    for j in range(len(first)):
        first[j] = j
    for row in range(len(starts) - 1):
        least = len(first)
        for a in range(starts[row], starts[row + 1]):
            least = min(least, columns[a])
        for a in range(starts[row], starts[row + 1]):
            first[columns[a]] = min(first[columns[a]], least)
    used = 0
    for j in range(len(first)):
        base[j] = used - first[j]
        used += j - first[j] + 1


@subroutine
def _dot(left: np.ndarray, a: int, right: np.ndarray, b: int, size: int) -> float:
    """Return the product of `size` entries from ``left[a]`` and ``right[b]`` on.

    Four sums keep the processor busy, and unsigned indices spare the check for negative ones.
    """
    first = second = third = fourth = 0.0
    for k in range(0, size - 3, 4):
        first += left[np.uint64(a + k)] * right[np.uint64(b + k)]
        second += left[np.uint64(a + k + 1)] * right[np.uint64(b + k + 1)]
        third += left[np.uint64(a + k + 2)] * right[np.uint64(b + k + 2)]
        fourth += left[np.uint64(a + k + 3)] * right[np.uint64(b + k + 3)]
    for k in range(size - size % 4, size):
        first += left[np.uint64(a + k)] * right[np.uint64(b + k)]
    return (first + second) + (third + fourth)


@kernel
def factorise(rows: SparseDesign, weights: np.ndarray, factor: np.ndarray) -> None:
    """Write the Cholesky factor of X'WX, with the reciprocals of its pivots, into `factor`."""
    starts, columns, values, first, base = rows
    for a in range(len(factor)):
        factor[a] = 0.0
    for row in range(len(weights)):
        for a in range(starts[row], starts[row + 1]):
            j, weighted = columns[a], weights[row] * values[a]
            for b in range(starts[row], a + 1):
                i = columns[b]
                factor[np.uint64(base[max(i, j)] + min(i, j))] += weighted * values[b]
    for j in range(len(first)):
        here = base[j]
        for i in range(first[j], j + 1):
            there, k = base[i], max(first[i], first[j])
            rest = factor[here + i] - _dot(factor, here + k, factor, there + k, i - k)
            if i < j:
                factor[here + i] = rest * factor[there + i]
            else:
                factor[here + j] = 1 / math.sqrt(rest) if rest > _PIVOT * factor[here + j] else 0.0


@kernel
def substitute(rows: SparseDesign, factor: np.ndarray, vector: np.ndarray) -> None:
    """Overwrite `vector` with the solution b of X'WX b = vector."""
    first, base = rows.first, rows.base
    for j in range(len(first)):
        here, k = base[j], first[j]
        vector[j] = (vector[j] - _dot(factor, here + k, vector, k, j - k)) * factor[here + j]
    for j in range(len(first) - 1, -1, -1):
        here = base[j]
        solved = vector[j] = vector[j] * factor[here + j]
        for k in range(first[j], j):
            vector[np.uint64(k)] -= factor[np.uint64(here + k)] * solved


@subroutine
def _multiply(rows: SparseDesign, vector: np.ndarray, out: np.ndarray) -> None:
    starts, columns, values = rows.starts, rows.columns, rows.values
    for row in range(len(out)):
        total = 0.0
        for a in range(starts[row], starts[row + 1]):
            total += values[np.uint64(a)] * vector[np.uint64(columns[np.uint64(a)])]
        out[row] = total


@kernel
def regress(rows: SparseDesign, factor: np.ndarray, vector: np.ndarray, out: np.ndarray) -> None:
    """Write the solution b of X'WX b = X'vector into `out`."""
    starts, columns, values = rows.starts, rows.columns, rows.values
    for j in range(len(out)):
        out[j] = 0.0
    for row in range(len(vector)):
        for a in range(starts[row], starts[row + 1]):
            out[np.uint64(columns[np.uint64(a)])] += values[np.uint64(a)] * vector[row]
    substitute(rows, factor, out)


@kernel
def minimise(
    rows: SparseDesign,
    tables: np.ndarray,
    offset: np.ndarray,
    gamma: bool,
    tolerance: float,
    coefficients: np.ndarray,
    losses: np.ndarray,
    by_row: np.ndarray,
    factors: np.ndarray,
    step: np.ndarray,
) -> None:
    """Fit each table, starting all from the first row of `coefficients`.

    The loss is Σ(μ - y log μ) for Poisson and Σ(y/μ + log μ) for Gamma. On entry `losses` holds a
    ceiling for each table: a Poisson fit that provably can't get under it stops early, with an
    infinite loss. The last three arguments are working space.
    """
    origin, origin_mean, eta, mean = by_row[0], by_row[1], by_row[2], by_row[3]
    weight, score, change = by_row[4], by_row[5], by_row[6]
    n = len(offset)
    _multiply(rows, coefficients[0], origin)
    for i in range(n):
        origin[i] += offset[i]
        origin_mean[i] = math.exp(min(origin[i], _MAX_LOG))
    # Poisson weights don't depend on the counts, so all tables share their first factor.
    factorise(rows, origin_mean, factors[0])
    for t in range(len(tables) - 1, -1, -1):
        y, beta, ceiling = tables[t], coefficients[t], losses[t]
        for j in range(len(beta)):
            beta[j] = coefficients[0, j]
        for i in range(n):
            eta[i], mean[i] = origin[i], origin_mean[i]
        hopeless = False
        for iteration in range(_MAX_ITERATIONS):
            for i in range(n):
                weight[i] = y[i] / mean[i] if gamma else mean[i]
                score[i] = weight[i] - 1 if gamma else y[i] - mean[i]
            factor = factors[1 if gamma or iteration else 0]
            if gamma or iteration:
                factorise(rows, weight, factor)
            regress(rows, factor, score, step)
            _multiply(rows, step, change)
            decrement, growth = 0.0, 0.0
            for i in range(n):
                if weight[i] > 0:
                    decrement += weight[i] * change[i] ** 2
                    growth = max(growth, -change[i] if gamma else change[i])
            if not gamma and ceiling < np.inf:
                # The linearised means have the table's margins; if none is negative, their
                # entropy bounds the loss from below.
                bound = 0.0
                for i in range(n):
                    linear = mean[i] * (1 + change[i])
                    if linear > 0:
                        bound += linear * (1 - math.log(linear))
                    elif linear < -1e-9:
                        bound = -np.inf
                        break
                if bound > ceiling:
                    hopeless = True
                    break
            # This length always lowers the loss (Bach 2010), so no line search is needed.
            length = 1.0 if growth <= 1 else math.log1p(growth) / growth
            for j in range(len(beta)):
                beta[j] += length * step[j]
            for i in range(n):
                eta[i] += length * change[i]
                mean[i] = math.exp(min(eta[i], _MAX_LOG))
            if decrement < tolerance:
                break
        loss = 0.0
        for i in range(n):
            if gamma:
                loss += y[i] / mean[i] + eta[i]
            else:
                loss += mean[i] - y[i] * eta[i] if y[i] > 0 else mean[i]
        losses[t] = np.inf if hopeless else loss
