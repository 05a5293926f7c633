"""Which parameters an incomplete table leaves open that the full table would determine.

Each column of the design is regressed on those before it, as in a Cholesky factorisation, once
under the complete table's information and once under the observed. A column that keeps a residual
in the first and none in the second is not identified.
"""

import numpy as np
from scipy import linalg, sparse

from wcrc.loglinear.incomplete.likelihood import MarginLikelihood
from wcrc.loglinear.incomplete.margins import ObservedMargins
from wcrc.numerics.ratios import divide

_RIDGE = 1e-13
_ALIASED = 1e-10
_LEAST_FRACTION = 1e-7  # of the complete table's information


def unidentified(complete: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Mark the columns that the `observed` information loses, of those that `complete` has."""
    scale = _scale(complete)
    full = _pivots(complete * scale * scale[:, None])
    scale *= full > 0
    return _pivots(observed * scale * scale[:, None]) < _LEAST_FRACTION * full


def aliased(information: np.ndarray) -> np.ndarray:
    """Mark the columns that are combinations of those before them."""
    scale = _scale(information)
    return _pivots(information * scale * scale[:, None]) == 0


def open_columns(
    margins: ObservedMargins, matrix: sparse.csr_array
) -> tuple[np.ndarray, np.ndarray]:
    """Mark the columns that no counts could identify, and those of them that an estimate needs.

    The test is the rank of the Jacobian at a generic point (Goodman 1974). A censored count tells
    nothing of a mean that lies well below it, so it has no part in that.
    """
    largest = np.maximum(abs(matrix).max(axis=0).toarray().ravel(), 1e-300)
    spread = np.sqrt(matrix.nnz / matrix.shape[0])
    point = np.random.default_rng(0).normal(size=len(largest)) * 2 / spread / largest
    means = np.exp(matrix @ point)
    exact = margins.members[np.flatnonzero(~margins.censored)]
    observed = _jacobian_gram(exact, means, matrix)
    complete = (matrix.T @ matrix).toarray()
    lost = unidentified(complete, observed)
    return lost, _needed(lost, complete, observed + _population_gram(margins, means, matrix))


def open_at_maximum(
    likelihood: MarginLikelihood, means: np.ndarray, information: np.ndarray
) -> np.ndarray:
    """Mark the columns that these counts fail to identify, and that an estimate needs."""
    margins = likelihood.margins
    complete = likelihood.gram(means[None] * margins.listed)[0]
    lost = unidentified(complete, information)
    if not lost.any():
        return lost
    return _needed(
        lost, complete, information + _population_gram(margins, means, likelihood.matrix, 1)
    )


def _population_gram(
    margins: ObservedMargins, means: np.ndarray, matrix: sparse.csr_array, power: int = 0
) -> np.ndarray:
    """Return J'WJ for the log population of each covariate cell, weighted by its `power`."""
    return _jacobian_gram(margins.by_cell, means, matrix, power)


def _jacobian_gram(
    sums: sparse.csr_array, means: np.ndarray, matrix: sparse.csr_array, power: int = 0
) -> np.ndarray:
    totals = np.maximum(sums @ means, 1e-300)
    jacobian = sparse.csr_array((sums * means) @ matrix * (totals ** (power / 2 - 1))[:, None])
    return (jacobian.T @ jacobian).toarray()


def _needed(lost: np.ndarray, complete: np.ndarray, with_populations: np.ndarray) -> np.ndarray:
    """Return those of the `lost` columns that knowing the populations would identify."""
    return lost & ~unidentified(complete, with_populations) if lost.any() else lost


def _scale(information: np.ndarray) -> np.ndarray:
    return np.sqrt(divide(np.ones(len(information)), information.diagonal()))


def _pivots(matrix: np.ndarray) -> np.ndarray:
    """Return each column's residual on those before it, or 0 where that is rounding error."""
    try:
        factor = linalg.cholesky(matrix + _RIDGE * np.eye(len(matrix)), check_finite=False)
        if factor.diagonal().min() ** 2 > _ALIASED:
            return factor.diagonal() ** 2
    except linalg.LinAlgError:
        pass
    factor = np.zeros_like(matrix)
    for at in range(len(matrix)):
        residual = matrix[at, at:] - factor[:at, at] @ factor[:at, at:]
        if residual[0] > _ALIASED:
            factor[at, at:] = residual / np.sqrt(residual[0])
    return factor.diagonal() ** 2
