"""The Fellegi-Sunter mixture, fitted by EM to counted agreement patterns.

A pattern holds, for each key, 1 (agrees), 0 (disagrees) or `MISSING` (no evidence).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

MISSING = -1
# Keeps every weight finite, and lies below one pair in the largest job.
_EDGE = 1e-15


@dataclass(frozen=True, eq=False)
class Mixture:
    """Two classes of pairs, with the keys independent within each.

    Attributes
    ----------
    m, u : float array
        For each key, the chance of agreement in a match and in a non-match.
    p : float
        The share of the pairs that match.
    """

    m: np.ndarray
    u: np.ndarray
    p: float
    iterations: int = 0
    converged: bool = False

    def log_likelihoods(self, patterns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the log of each pattern's chance in a match, and in a non-match."""
        agree, differ = patterns == 1, patterns == 0
        with np.errstate(divide="ignore"):
            match, other = (
                (np.where(agree, np.log(q), 0) + np.where(differ, np.log1p(-q), 0)).sum(axis=1)
                for q in (self.m, self.u)
            )
        return match, other

    def weights(self, patterns: np.ndarray) -> np.ndarray:
        """Return each pattern's log likelihood ratio, in natural logs."""
        match, other = self.log_likelihoods(patterns)
        with np.errstate(invalid="ignore"):
            return match - other

    def posterior(self, weights: np.ndarray) -> np.ndarray:
        """Return the chance that a pair with each weight matches, taking pairs as independent."""
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            return 1 / (1 + np.exp(np.log1p(-self.p) - np.log(self.p) - weights))

    def log_chances(self, patterns: np.ndarray) -> np.ndarray:
        """Return the log of each pattern's chance among all the pairs."""
        match, other = self.log_likelihoods(patterns)
        return np.logaddexp(np.log(self.p) + match, np.log1p(-self.p) + other)


def em_round(model: Mixture, patterns: np.ndarray, counts: np.ndarray) -> Mixture:
    """Return the model after one plain round. A key that no pair shows keeps its values."""
    matches = counts * model.posterior(model.weights(patterns))
    agree, seen = patterns == 1, patterns != MISSING

    def share(pairs: np.ndarray, before: np.ndarray) -> np.ndarray:
        total = pairs @ seen
        return np.minimum(np.divide(pairs @ agree, total, out=before.copy(), where=total > 0), 1)

    m, u = share(matches, model.m), share(counts - matches, model.u)
    return Mixture(m, u, float(matches.sum() / counts.sum()), model.iterations + 1)


def fit_mixture(
    patterns: ArrayLike,
    counts: ArrayLike,
    *,
    p: float,
    m: ArrayLike = 0.9,
    u: ArrayLike | None = None,
    fix_m: ArrayLike = False,
    fix_u: ArrayLike = False,
    tolerance: float = 1e-10,
    max_iterations: int = 5000,
) -> Mixture:
    """Fit the mixture by EM, accelerated by Varadhan and Roland's squared extrapolation.

    Parameters
    ----------
    patterns : array, patterns × keys
    counts : array
        The pairs with each pattern.
    p, m, u
        Where to start. u starts by default at each key's share of agreement.
    fix_m, fix_u : bool, or one per key
        Which values stay at their start.
    tolerance : float
        Stop when a round moves no m or u, and p relative to itself, by more than this.
    max_iterations : int
        The most rounds to run.
    """
    counted = np.asarray(counts, float)
    table, counted = np.asarray(patterns, np.int8)[counted > 0], counted[counted > 0]
    keys = table.shape[1]
    if u is None:
        u = (counted @ (table == 1) + 0.5) / (counted @ (table != MISSING) + 1)
    start = np.concatenate([np.broadcast_to(m, keys), np.broadcast_to(u, keys), [p]])
    start = np.clip(start, _EDGE, 1 - _EDGE)
    fixed = np.concatenate([np.broadcast_to(fix_m, keys), np.broadcast_to(fix_u, keys), [False]])

    def model(theta: np.ndarray, iterations: int = 0, converged: bool = False) -> Mixture:
        return Mixture(theta[:keys], theta[keys:-1], float(theta[-1]), iterations, converged)

    def advance(theta: np.ndarray) -> np.ndarray:
        new = em_round(model(theta), table, counted)
        moved = np.clip(np.concatenate([new.m, new.u, [new.p]]), _EDGE, 1 - _EDGE)
        return np.where(fixed, start, moved)

    def likelihood(theta: np.ndarray) -> float:
        return float(counted @ model(theta).log_chances(table))

    theta, rounds, reach = start, 0, 1.0
    while rounds < max_iterations:
        once, rounds = advance(theta), rounds + 1
        change = np.abs(once - theta)
        if max(change[:-1].max(), change[-1] / once[-1]) < tolerance:
            return model(once, rounds, converged=True)
        if rounds + 2 > max_iterations:
            theta = once
            continue
        twice, rounds = advance(once), rounds + 2
        leap = advance(_extrapolate(theta, once, twice, reach))
        # The slack is the rounding error of the sum, which hides true gains near the top.
        if likelihood(leap) >= likelihood(twice) * (1 + 1e-14):
            theta, reach = leap, min(reach * 2, 1e6)
        else:
            theta, reach = twice, max(reach / 4, 1)
    return model(theta, rounds)


def _extrapolate(
    start: np.ndarray, once: np.ndarray, twice: np.ndarray, reach: float
) -> np.ndarray:
    """Carry on along two rounds' path, on the logit scale so that no bound is crossed."""
    a, b, c = (np.log(theta) - np.log1p(-theta) for theta in (start, once, twice))
    step, bend = b - a, c - 2 * b + a
    # A value that is running to 0 or 1 moves fast in logits, and mustn't set the others' pace.
    pace = np.append(np.sqrt(twice * (1 - twice))[:-1], 1)
    length = np.linalg.norm(pace * step) / max(float(np.linalg.norm(pace * bend)), 1e-300)
    length = min(max(float(length), 1), reach)
    # EM can hardly leave an edge, so no value leaps far towards one.
    logit = np.clip(a + 2 * length * step + length**2 * bend, c - 2, c + 2)
    return np.clip(1 / (1 + np.exp(-logit)), _EDGE, 1 - _EDGE)
