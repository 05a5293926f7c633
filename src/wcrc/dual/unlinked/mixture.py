"""Maximum likelihood for the two-class Fellegi-Sunter mixture, for many tables at a time.

The parameters stand in one vector: p, then m for each key, then u for each key. EM alone needs
thousands of rounds to settle p where the keys are weak, which a bootstrap can't afford. So a few
rounds of EM lead to damped Newton steps, which stop at a bound where the maximum lies on one.
"""

import numpy as np

from wcrc.dual.unlinked.subsets import EQUAL, MISSING
from wcrc.runtime.kernels import compiled

_EM_ROUNDS = 12
_NEWTON_STEPS = 300
_SMALLEST = 1e-15
_LARGEST = 1 - 1e-8
_GAIN = 1e-7  # the log-likelihood still to be had when the steps stop


def fit(
    outcomes: np.ndarray,
    counts: np.ndarray,
    start: np.ndarray,
    most: float = _LARGEST,
    rounds: int = _EM_ROUNDS,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each table's parameters, and whether they converged.

    Parameters
    ----------
    outcomes : int8 array, patterns × keys
    counts : array, tables × patterns
    start : array, tables × parameters, or one row for all
    most : float
        The upper bound on p.
    rounds : int
        Of EM.
    """
    theta = np.array(np.broadcast_to(start, (len(counts), start.shape[-1])), float, order="C")
    converged = np.zeros(len(counts), bool)
    upper = np.r_[min(most, _LARGEST), np.full(theta.shape[1] - 1, _LARGEST)]
    theta.clip(_SMALLEST, upper, out=theta)
    outcomes, counts = np.ascontiguousarray(outcomes), np.ascontiguousarray(counts, float)
    _maximise(outcomes, counts, upper, rounds, theta, converged)
    return theta, converged


def refit(outcomes: np.ndarray, theta: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return p for tables that were drawn from `theta`, which is near enough to need no EM."""
    return fit(outcomes, counts, theta, rounds=0)[0][:, 0]


def first_guess(outcomes: np.ndarray, counts: np.ndarray, longer: np.ndarray | float) -> np.ndarray:
    """Return a start for each table, given the size of its longer list."""
    u = (counts @ (outcomes == EQUAL) + 0.5) / (counts @ (outcomes != MISSING) + 1)
    p = np.broadcast_to(0.5 / np.asarray(longer), len(counts))
    return np.column_stack([p, 0.9 + 0.1 * u, u])


def chances(outcomes: np.ndarray, equal: np.ndarray) -> np.ndarray:
    """Return each pattern's probability in a class, given which of its keys are missing."""
    factors = np.where(outcomes == EQUAL, equal, 1 - equal)
    return np.where(outcomes == MISSING, 1.0, factors).prod(axis=1)


@compiled
def _maximise(
    outcomes: np.ndarray,
    counts: np.ndarray,
    upper: np.ndarray,
    rounds: int,
    thetas: np.ndarray,
    converged: np.ndarray,
) -> None:
    size = thetas.shape[1]
    work = np.empty((4, size, 3))
    score, trial, step = np.empty(size), np.empty(size), np.empty(size)
    information, factor = np.empty((size, size)), np.empty((size, size))
    for table in range(len(counts)):
        count, theta = counts[table], thetas[table]
        noise = 0.0
        for pairs in count:
            noise += 1e-14 * pairs  # rounding in the log-likelihood
        for _ in range(rounds):
            _evaluate(outcomes, count, theta, False, work, score, information)
            for i in range(size):
                equal, different = work[2, i, 1], work[2, i, 0]
                if equal + different > 0:
                    theta[i] = min(max(equal / (equal + different), _SMALLEST), upper[i])
        best = _evaluate(outcomes, count, theta, True, work, score, information)
        damping = 0.0
        for _ in range(_NEWTON_STEPS):
            gain = _newton(theta, upper, score, information, damping, factor, step)
            if 0 <= gain < _GAIN and damping < 1:
                converged[table] = True
                break
            if gain >= 0:
                for i in range(size):
                    trial[i] = min(max(theta[i] + step[i], _SMALLEST), upper[i])
                value = _evaluate(outcomes, count, trial, True, work, score, information)
                if value >= best - noise:
                    for i in range(size):
                        theta[i] = trial[i]
                    best, damping = value, damping / 10
                    continue
                _evaluate(outcomes, count, theta, True, work, score, information)
            damping = max(10 * damping, 1e-3)


@compiled
def _evaluate(
    outcomes: np.ndarray,
    count: np.ndarray,
    theta: np.ndarray,
    curvature: bool,
    work: np.ndarray,
    score: np.ndarray,
    information: np.ndarray,
) -> float:
    """Leave the E-step's counts in ``work[2]``; with `curvature`, return the log-likelihood too.

    The observed information is that of the complete data less what the unknown classes cost
    (Louis's identity). Only its lower triangle is filled.
    """
    size, keys = len(theta), outcomes.shape[1]
    chance, slope, expected = work[0], work[1], work[2]
    contrast = score  # scratch until the score is known
    for i in range(size):
        chance[i, 0], chance[i, 1], chance[i, 2] = 1 - theta[i], theta[i], 1.0
        slope[i, 0], slope[i, 1], slope[i, 2] = -1 / (1 - theta[i]), 1 / theta[i], 0.0
        expected[i, 0] = expected[i, 1] = expected[i, 2] = 0.0
        for j in range(i + 1):
            information[i, j] = 0.0
    total = 0.0
    for row in range(len(count)):
        if count[row] == 0:
            continue
        match, other = theta[0], 1 - theta[0]
        for key in range(keys):
            match *= chance[1 + key, outcomes[row, key]]
            other *= chance[1 + keys + key, outcomes[row, key]]
        scale = count[row] / (match + other)
        matches, others = scale * match, scale * other
        expected[0, 1] += matches
        expected[0, 0] += others
        contrast[0] = slope[0, 1] - slope[0, 0]
        for key in range(keys):
            outcome = outcomes[row, key]
            expected[1 + key, outcome] += matches
            expected[1 + keys + key, outcome] += others
            contrast[1 + key] = slope[1 + key, outcome]
            contrast[1 + keys + key] = -slope[1 + keys + key, outcome]
        if curvature:
            total += count[row] * np.log(match + other)
            doubt = matches * others / count[row]
            for i in range(size):
                weight = doubt * contrast[i]
                for j in range(i + 1):
                    information[i, j] -= weight * contrast[j]
    for i in range(size):
        score[i] = expected[i, 0] * slope[i, 0] + expected[i, 1] * slope[i, 1]
        information[i, i] += expected[i, 0] * slope[i, 0] ** 2 + expected[i, 1] * slope[i, 1] ** 2
    return total


@compiled
def _newton(
    theta: np.ndarray,
    upper: np.ndarray,
    score: np.ndarray,
    information: np.ndarray,
    damping: float,
    factor: np.ndarray,
    step: np.ndarray,
) -> float:
    """Solve for the step by Cholesky, and return its gain, or -1 if more damping is needed.

    A parameter that presses against its bound, or that the data say nothing of, stays put.
    """
    size, gain = len(theta), 0.0
    for i in range(size):
        pressed = theta[i] >= upper[i] if score[i] > 0 else theta[i] <= _SMALLEST
        held = pressed or information[i, i] <= 0
        pivot, pull = information[i, i] * (1 + damping), score[i]
        for j in range(i):
            entry = information[i, j]
            for k in range(j):
                entry -= factor[i, k] * factor[j, k]
            factor[i, j] = 0.0 if held else entry * factor[j, j]
            pivot -= factor[i, j] ** 2
            pull -= factor[i, j] * step[j]
        if not (held or pivot > 0):
            return -1.0
        factor[i, i] = 0.0 if held else 1 / np.sqrt(pivot)  # the diagonal holds reciprocals
        step[i] = pull * factor[i, i]
        gain += step[i] ** 2 / 2
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            step[i] -= factor[j, i] * step[j]
        step[i] *= factor[i, i]
    return gain
