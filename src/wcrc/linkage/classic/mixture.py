"""The Fellegi-Sunter mixture, fitted to counted agreement patterns.

A pattern holds, for each key, 1 (agrees), 0 (disagrees) or any other value (no evidence). The
parameters stand in one vector: p, then m for each key, then u for each key.

`fit_mixture` runs accelerated EM. `fit_tables` goes on from the same EM with Newton steps, as a
bootstrap can't afford the hundreds of rounds that each table needs where the keys are weak.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wcrc.numerics import newton, squarem

MISSING = -1
# Keeps every weight finite, and lies below one pair in the largest job.
_EDGE = 1e-15
_LARGEST = 1 - 1e-8  # for Newton steps, which divide by the distance to 1
_CELLS_AT_ONCE = 50_000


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

    @staticmethod
    def of(theta: np.ndarray, iterations: int = 0, converged: bool = False) -> "Mixture":
        """Return the mixture with this vector of parameters."""
        m, u = np.split(theta[1:], 2)
        return Mixture(m, u, float(theta[0]), iterations, converged)

    def weights(self, patterns: np.ndarray) -> np.ndarray:
        """Return each pattern's log likelihood ratio, in natural logs."""
        with np.errstate(invalid="ignore"):
            return log_chances(patterns, self.m) - log_chances(patterns, self.u)

    def posterior(self, weights: np.ndarray) -> np.ndarray:
        """Return the chance that a pair with each weight matches, taking pairs as independent."""
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            return 1 / (1 + np.exp(np.log1p(-self.p) - np.log(self.p) - weights))


def log_chances(patterns: np.ndarray, agreement: np.ndarray) -> np.ndarray:
    """Return the log of each pattern's probability in a class with these chances of agreement."""
    with np.errstate(divide="ignore"):
        logs = np.log(agreement), np.log1p(-agreement)
    return np.select([patterns == 1, patterns == 0], logs).sum(axis=1)


def chances(patterns: np.ndarray, agreement: np.ndarray) -> np.ndarray:
    """Return each pattern's probability in a class, given which of its keys are missing."""
    return np.exp(log_chances(patterns, agreement))


class MixtureLikelihood:
    """The likelihood of tables of counts of the same patterns, with a row for each table."""

    def __init__(self, patterns: np.ndarray, counts: np.ndarray) -> None:
        seen = np.any(counts, axis=0)
        self.counts, patterns = np.asarray(counts, float)[:, seen], patterns[seen]
        self.keys = patterns.shape[1]
        self.indicators = np.column_stack([np.ones(len(patterns)), patterns == 1, patterns == 0])

    def e_step(self, theta: np.ndarray, tables: np.ndarray | slice) -> tuple[np.ndarray, ...]:
        """Return the log-likelihood, and each pattern's expected matches and non-matches."""
        p, m, u = np.split(theta, [1, 1 + self.keys], axis=1)
        match, other = (
            np.log(np.maximum(np.hstack(terms), 1e-300)) @ self.indicators.T
            for terms in ((p, m, 1 - m), (1 - p, u, 1 - u))
        )
        either, counts = np.logaddexp(match, other), self.counts[tables]
        matches, others = counts * np.exp(match - either), counts * np.exp(other - either)
        return (counts * either).sum(axis=1), matches, others

    def _sufficient(self, matches: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the expected successes and failures of the binomial behind each parameter."""
        (n1, yes1, no1), (n0, yes0, no0) = (
            np.split(pairs @ self.indicators, [1, 1 + self.keys], axis=1)
            for pairs in (matches, others)
        )
        return np.hstack([n1, yes1, yes0]), np.hstack([n0, no1, no0])

    def em_round(self, theta: np.ndarray) -> np.ndarray:
        """Return the parameters after one round. A key that no pair shows keeps its values."""
        yes, no = self._sufficient(*self.e_step(theta, slice(None))[1:])
        return np.divide(yes, yes + no, out=theta.copy(), where=yes + no > 0)

    def derivatives(
        self, theta: np.ndarray, tables: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the log-likelihood, the score and, by Louis's identity, the information."""
        value, matches, others = self.e_step(theta, tables)
        yes, no = self._sufficient(matches, others)
        # The slopes of a pattern's log odds of matching are linear in its indicators.
        key, rest = np.tile(np.arange(self.keys), 2), np.arange(1, theta.shape[1])
        sign, slopes = np.repeat([1, -1], self.keys), np.zeros((*theta.shape, theta.shape[1]))
        slopes[:, 0, 0] = 1 / (theta[:, 0] * (1 - theta[:, 0]))
        slopes[:, 1 + key, rest] = sign / theta[:, 1:]
        slopes[:, 1 + self.keys + key, rest] = -sign / (1 - theta[:, 1:])
        contrasts = self.indicators @ slopes
        variance = matches * others / np.maximum(self.counts[tables], 1e-300)
        missing = (contrasts * variance[:, :, None]).transpose(0, 2, 1) @ contrasts
        complete = (yes / theta**2 + no / (1 - theta) ** 2)[:, None] * np.eye(theta.shape[1])
        return value, yes / theta - no / (1 - theta), complete - missing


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
    table, counted = np.asarray(patterns, np.int8), np.asarray(counts, float)
    likelihood, keys = MixtureLikelihood(table, counted[None]), table.shape[1]
    u = _share_agreeing(table, counted) if u is None else u
    start = np.concatenate([[p], np.broadcast_to(m, keys), np.broadcast_to(u, keys)])
    start = np.clip(start, _EDGE, 1 - _EDGE)
    fixed = np.concatenate([[False], np.broadcast_to(fix_m, keys), np.broadcast_to(fix_u, keys)])

    def advance(theta: np.ndarray) -> np.ndarray:
        moved = likelihood.em_round(theta.clip(_EDGE, 1 - _EDGE)[None])[0]
        return np.where(fixed, start, moved.clip(_EDGE, 1 - _EDGE))

    theta, rounds, longest = start, 0, 1.0
    while rounds < max_iterations:
        once, rounds = advance(theta), rounds + 1
        change = np.abs(once - theta)
        if max(change[1:].max(), change[0] / once[0]) < tolerance:
            return Mixture.of(once, rounds, converged=True)
        if rounds + 2 > max_iterations:
            theta = once
            continue
        twice, rounds = advance(once), rounds + 2
        path = np.array([theta, once, twice])
        # A value that is running to 0 or 1 moves fast in logits, and mustn't set the step length.
        weights = np.append(1, (twice * (1 - twice))[1:])
        logits = squarem.extrapolate(np.log(path) - np.log1p(-path), weights, longest, 2)
        ahead = advance(1 / (1 + np.exp(-logits)))
        gained, plain = likelihood.e_step(np.array([ahead, twice]), slice(None))[0]
        # The slack is the rounding error of the sum, which hides true gains near the top.
        if gained >= plain * (1 + 1e-14):
            theta, longest = ahead, min(longest * 2, 1e6)
        else:
            theta, longest = twice, max(longest / 4, 1)
    return Mixture.of(theta, rounds)


def fit_tables(
    patterns: np.ndarray, counts: np.ndarray, start: np.ndarray, most: float = 1, rounds: int = 12
) -> tuple[np.ndarray, np.ndarray]:
    """Return each table's parameters, and whether they converged.

    Parameters
    ----------
    counts : array, tables × patterns
    start : array, tables × parameters, or one row for all
    most : float
        The upper bound on p.
    rounds : int
        The rounds of EM before the Newton steps.
    """
    upper = np.minimum(np.r_[most, np.ones(start.shape[-1] - 1)], _LARGEST)
    theta = np.broadcast_to(start, (len(counts), len(upper))).clip(_EDGE, upper)
    converged, at_once = np.zeros(len(counts), bool), max(_CELLS_AT_ONCE // len(patterns), 1)
    for first in range(0, len(counts), at_once):
        part = slice(first, first + at_once)
        likelihood = MixtureLikelihood(patterns, counts[part])
        for _ in range(rounds):
            theta[part] = likelihood.em_round(theta[part]).clip(_EDGE, upper)
        theta[part], converged[part] = newton.maximise(
            likelihood.derivatives,
            theta[part],
            lower=_EDGE,
            upper=upper,
            tolerance=2e-7,
            rounding=1e-14 * counts[part].sum(axis=1),
            max_iterations=300,
        )
    return theta, converged


def refit(patterns: np.ndarray, theta: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return p for tables that were drawn from `theta`, which is near enough to need no EM."""
    return fit_tables(patterns, counts, theta, rounds=0)[0][:, 0]


def starting_values(
    patterns: np.ndarray, counts: np.ndarray, longer: np.ndarray | float
) -> np.ndarray:
    """Return a start for each table of all pairs, given the size of its longer list."""
    u = _share_agreeing(patterns, counts)
    p = np.broadcast_to(0.5 / np.asarray(longer), len(counts))
    return np.column_stack([p, 0.9 + 0.1 * u, u])


def _share_agreeing(patterns: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return (counts @ (patterns == 1) + 0.5) / (counts @ np.isin(patterns, (0, 1)) + 1)
