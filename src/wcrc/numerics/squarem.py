"""The squared extrapolation (SQUAREM) of Varadhan and Roland (2008), which accelerates EM."""

import numpy as np
from numpy.typing import ArrayLike


def extrapolate(path: np.ndarray, weights: ArrayLike, longest: float, limit: float) -> np.ndarray:
    """Return the point that EM is heading for, given three successive iterates.

    Parameters
    ----------
    path : array, 3 × parameters
        On a scale without bounds, such as logs or logits.
    weights : array
        Each parameter's weight in the choice of the step length.
    longest : float
        The largest step length. A length of 1 gives the last iterate.
    limit : float
        The farthest that a parameter may move from the last iterate, as EM can hardly come back
        from the edge of the parameter space.
    """
    first, second, third = path
    step, curvature = second - first, third - 2 * second + first
    ratio = np.sum(weights * step**2) / (np.sum(weights * curvature**2) + 1e-300)
    length = np.clip(np.sqrt(ratio), 1, longest)
    return np.clip(first + 2 * length * step + length**2 * curvature, third - limit, third + limit)
