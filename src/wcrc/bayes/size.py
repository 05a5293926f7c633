"""Distributions of the population size, and the exact one for a known number of matches."""

import math
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from scipy.special import gammaln

from wcrc.errors import InputError

# The prior stops here: beyond any human population, and where log-gamma still has digits to spare.
MOST_UNSEEN = 10_000_000_000
_MOST_G = 100
_POINTS = 100_000
# Sizes that are this far below the mode, in natural logs, carry no weight.
_NEGLIGIBLE = 40


@dataclass(frozen=True, eq=False)
class Distribution:
    """A posterior on increasing `values`. It serves as an estimate's interval."""

    values: np.ndarray = field(repr=False)
    chances: np.ndarray = field(repr=False)
    mean: float
    sd: float
    method: str = "posterior quantiles"

    @staticmethod
    def of_draws(draws: np.ndarray) -> "Distribution":
        values, counts = np.unique(draws, return_counts=True)
        return Distribution(values, counts / draws.size, float(draws.mean()), float(draws.std()))

    def quantiles(self, shares: np.ndarray | list[float]) -> np.ndarray:
        """Return the least values at or below which these shares of the posterior lie."""
        total = self.chances.cumsum()
        # The slack keeps the sum's rounding from skipping a value that holds the share exactly.
        return self.values[np.searchsorted(total, np.multiply(shares, total[-1]) - 1e-12)]

    def quantile(self, q: Any) -> Any:
        """Return `quantiles` for a user's number or sequence, or refuse it."""
        shares = np.asarray(q)
        if shares.dtype.kind not in "iuf" or not ((shares >= 0) & (shares <= 1)).all():
            raise InputError(f"q must lie between 0 and 1, such as 0.975, not {q!r}.")
        values = self.quantiles(shares)
        return values.astype(float) if shares.ndim else float(values)

    def limits(self, level: float) -> tuple[float, float]:
        lower, upper = self.quantiles([(1 - level) / 2, (1 + level) / 2])
        return float(lower), float(upper)

    def scaled(self, factor: float) -> "Distribution":
        return Distribution(
            self.values * factor, self.chances, self.mean * factor, self.sd * factor
        )


def check_g(g: float) -> float:
    """Return the exponent of the prior on N, or refuse it."""
    if isinstance(g, bool) or not isinstance(g, Real) or not 0 <= g <= _MOST_G:
        raise InputError(
            f"g must be a number from 0 to {_MOST_G}, not {g!r}. The prior on N falls off like "
            "1 / N^g, and 2 is the usual choice."
        )
    return float(g)


def size_given(n1: int, n2: int, matches: int, g: float) -> Distribution:
    """Return the posterior of N when two random samples are known to share `matches` persons.

    It is exact on the whole numbers, except that a range of over 100,000 of them is cut into bins
    whose width grows with the number unseen, to at most 0.03% of it.
    """
    seen = n1 + n2 - matches

    def log_chance(unseen: np.ndarray) -> np.ndarray:
        size = seen + unseen + 1
        lists = gammaln(size - n1) + gammaln(size - n2) - 2 * gammaln(size)
        return gammaln(size - g) + lists - gammaln(unseen + 1)

    def spread(low: float, high: float, points: int) -> np.ndarray:
        if high - low < points:
            return np.arange(low, high + 1)
        return np.unique(np.round(np.geomspace(low + 1, high + 1, points))) - 1

    rough = spread(max(math.floor(g) - seen, 0), MOST_UNSEEN + 1, 2000)
    height = log_chance(rough) + np.log1p(rough)
    weighty = np.flatnonzero(height > height.max() - _NEGLIGIBLE)
    low, high = rough.take([weighty[0] - 1, weighty[-1] + 1], mode="clip")
    edges = spread(low, high, _POINTS)
    width = np.diff(edges)
    unseen = edges[:-1] + (width - 1) / 2
    height = log_chance(unseen)
    chances = width * np.exp(height - height.max())
    chances /= chances.sum()
    mean = float(chances @ unseen)
    # The tail falls off like N^-(g + matches), so its moments would only reflect MOST_UNSEEN.
    return Distribution(
        seen + np.round(unseen),
        chances,
        mean=seen + mean if g + matches > 2 else math.inf,
        sd=math.sqrt(chances @ (unseen - mean) ** 2) if g + matches > 3 else math.inf,
    )
