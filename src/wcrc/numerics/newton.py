"""Newton's method with Levenberg-Marquardt damping and bounds, for many problems at a time."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

# From parameters (problems × parameters) and the problems' positions, to their log-likelihoods,
# scores and information matrices.
Derivatives = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, ...]]


def maximise(
    derivatives: Derivatives,
    start: np.ndarray,
    *,
    lower: ArrayLike = -np.inf,
    upper: ArrayLike = np.inf,
    longest_step: float = np.inf,
    tolerance: float = 1e-9,
    rounding: ArrayLike = 1e-6,
    max_iterations: int = 200,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the maximum of each problem, and whether it was reached.

    Parameters
    ----------
    start : array, problems × parameters
    lower, upper
        Bounds. A parameter that presses against one, or that has no information, stays put.
    longest_step : float
        The most that one parameter moves in one iteration.
    tolerance : float
        Stop at this Newton decrement, which is twice the log-likelihood still to be gained.
    rounding : float, or one per problem
        A fall in the log-likelihood that is no larger than this doesn't reject a step.
    """
    theta = np.clip(start, lower, upper)
    active, converged = np.arange(len(theta)), np.zeros(len(theta), bool)
    slack, damping = np.broadcast_to(rounding, len(theta)), np.full(len(theta), 1e-4)
    value, score, information = derivatives(theta, active)
    for _ in range(max_iterations):
        pressed = np.where(score[active] > 0, theta[active] >= upper, theta[active] <= lower)
        step, definite = _step(score[active], information[active], pressed, damping[active])
        decrement = (step * score[active]).sum(axis=1)
        converged[active] = definite & (decrement < tolerance) & (damping[active] < 1e-3)
        active, step, definite = (x[~converged[active]] for x in (active, step, definite))
        if not len(active):
            break
        trial = np.clip(theta[active] + step.clip(-longest_step, longest_step), lower, upper)
        new = derivatives(trial, active)
        better = definite & (new[0] >= value[active] - slack[active])
        for kept, found in zip((theta, value, score, information), (trial, *new), strict=True):
            kept[active[better]] = found[better]
        damping[active] = np.where(
            better, damping[active] / 10, np.maximum(10 * damping[active], 1e-6)
        )
    return theta, converged


def _step(
    score: np.ndarray, information: np.ndarray, pressed: np.ndarray, damping: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the damped steps, and where the damped information is positive definite."""
    diagonal, identity = information.diagonal(axis1=1, axis2=2), np.eye(score.shape[1])
    free = ~pressed & (diagonal > 0)
    scale = free / np.sqrt(np.where(free, diagonal, 1))
    matrix = information * scale[:, :, None] * scale[:, None, :]
    matrix += identity * (~free + damping[:, None] + 1e-14)[:, None, :]
    definite = np.isfinite(matrix).all(axis=(1, 2))
    matrix[~definite] = identity
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        definite &= np.linalg.eigvalsh(matrix)[:, 0] > 1e-14
        matrix[~definite] = identity
    step = scale * np.linalg.solve(matrix, (scale * score)[:, :, None])[:, :, 0]
    return np.where(definite[:, None], step, 0), definite
