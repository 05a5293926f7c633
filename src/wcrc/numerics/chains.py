"""Rank-normalised split R-hat and bulk effective sample size, after Vehtari et al. (2021).

Both take an array of chains × draws. Ranks keep them meaningful for N, whose tail is heavy.
"""

import math

import numpy as np
from scipy.special import ndtri


def r_hat(draws: np.ndarray) -> float:
    """Return how far the half-chains differ in centre or spread: 1 when they agree."""
    halves = _split(draws)
    return max(_ratio(_normal_scores(x)) for x in (halves, np.abs(halves - np.median(halves))))


def effective_size(draws: np.ndarray) -> float:
    """Return how many independent draws would give the posterior's centre as precisely."""
    scores = _normal_scores(_split(draws))
    length = scores.shape[1]
    if np.ptp(scores) == 0:
        return float(scores.size)
    means = scores.mean(axis=1)
    power = np.abs(np.fft.rfft(scores - means[:, None], 2 * length)) ** 2
    covariance = np.fft.irfft(power.mean(axis=0))[:length] / length
    within = covariance[0] * length / (length - 1)
    correlation = 1 - (within - covariance) / (covariance[0] + means.var(ddof=1))
    correlation[0] = 1
    # Geyer's rule: the sums of neighbouring lags are positive and fall, so the rest is noise.
    sums = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    end = int(np.argmax(np.append(sums[:-1], 0) <= 0))
    time = 2 * np.minimum.accumulate(sums[:end]).sum() - 1 + max(correlation[2 * end], 0)
    return float(scores.size / max(time, 1 / math.log10(scores.size)))


def _split(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    _, which, ties = np.unique(draws.ravel(), return_inverse=True, return_counts=True)
    ranks = ties.cumsum() - (ties - 1) / 2
    return ndtri((ranks - 0.375) / (draws.size + 0.25))[which].reshape(draws.shape)


def _ratio(scores: np.ndarray) -> float:
    if not np.ptp(scores, axis=1).any():
        return math.inf if np.ptp(scores) else 1.0
    length = scores.shape[1]
    within = scores.var(axis=1, ddof=1).mean()
    return math.sqrt((length - 1) / length + scores.mean(axis=1).var(ddof=1) / within)
