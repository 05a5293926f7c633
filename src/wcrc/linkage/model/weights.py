"""`Scorer`: from a pair's cells to its likelihood ratio."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wcrc.linkage.keys.comparators import DIFFERENT, EQUAL, LEVELS, MISSING, SWAPPED, Key
from wcrc.linkage.keys.frequencies import INVERSE_FREQUENCY
from wcrc.linkage.model.dependence import Dependence
from wcrc.runtime.kernels import kernel

# What a kind of relative does with a key: nothing; shares it, as housemates do a surname; or
# agrees on it mostly in its common values, as namesakes do on a forename.
FREE, SHARED, COMMON = range(3)
LARGEST_RATIO = 1e30


@dataclass(frozen=True)
class Relatives:
    """Kinds of different persons whose keys agree together.

    Attributes
    ----------
    roles : int array, kinds × keys
    rates : array
        The share of all pairs of persons that are of each kind.
    """

    roles: np.ndarray
    rates: np.ndarray

    @classmethod
    def none(cls, keys: int) -> "Relatives":
        """Return the model in which the keys of different persons are independent."""
        return cls(np.zeros((0, keys), np.int64), np.zeros(0))


def by_level(outcomes: np.ndarray) -> np.ndarray:
    """Sum keys × outcomes to keys × levels."""
    return outcomes.reshape(len(outcomes), LEVELS, 4).sum(axis=2)


@dataclass(frozen=True)
class Scorer:
    """Likelihood ratios of a match against a non-match. It holds no values, and is small.

    Attributes
    ----------
    inverse : array, keys × levels × rarities
        One over each key's ratio against an unrelated person.
    average : array, keys × levels
        The ratio m/u, which ignores the value.
    relatives : Relatives
    ties, lifts : arrays
        `Dependence.ties` and `Dependence.lifts`.
    """

    inverse: np.ndarray
    average: np.ndarray
    relatives: Relatives
    ties: np.ndarray
    lifts: np.ndarray

    @classmethod
    def build(
        cls,
        keys: Sequence[Key],
        m: np.ndarray,
        u: np.ndarray,
        scale: np.ndarray,
        ceiling: np.ndarray,
        relatives: Relatives,
        dependence: Dependence,
    ) -> "Scorer":
        """Tabulate the ratios from `m` and `u`, keys × levels, and `Chance`'s scale and ceiling."""
        average = np.divide(m, u, out=np.ones_like(m), where=(u > 0) & (m > 0))
        average[:, MISSING] = 1
        average[:, DIFFERENT] = np.minimum(average[:, DIFFERENT], 1)
        factor = np.divide(m, scale, out=np.zeros_like(m), where=scale > 0)
        for k, key in enumerate(keys):
            if 0 <= key.partner < k:  # the first of the two keys has paid for the swap
                factor[k, SWAPPED], average[k, SWAPPED] = m[k, EQUAL], average[k, EQUAL]
        vouched = np.minimum(INVERSE_FREQUENCY, ceiling[:, None, None]).repeat(LEVELS, axis=1)
        vouched[:, EQUAL] = INVERSE_FREQUENCY
        ratio = np.where(factor[:, :, None] > 0, factor[:, :, None] * vouched, average[:, :, None])
        # No agreement can say more than that the two values are certainly one.
        inverse = 1 / np.minimum(ratio, INVERSE_FREQUENCY)
        return cls(inverse, average, relatives, dependence.ties, dependence.lifts(m))

    def ratios(self, cells: np.ndarray) -> np.ndarray:
        """Return each pair's likelihood ratio."""
        roles, rates = self.relatives.roles, self.relatives.rates
        unrelated = max(1 - rates.sum(), 0.05)
        factors, ratios = np.ones((cells.shape[1], 3)), np.empty(len(cells))
        _ratios(cells, self.inverse, self.average, roles, rates, unrelated, factors, ratios)
        for (k, other), lifts in zip(self.ties, self.lifts, strict=True):
            ratios *= lifts.take((cells[:, k] >> 10) * LEVELS + (cells[:, other] >> 10))
        return ratios


@kernel
def _ratios(
    cells: np.ndarray,
    inverse: np.ndarray,
    average: np.ndarray,
    roles: np.ndarray,
    rates: np.ndarray,
    unrelated: float,
    factors: np.ndarray,
    ratios: np.ndarray,
) -> None:
    pairs, keys = cells.shape
    for pair in range(pairs):
        against = unrelated
        for key in range(keys):
            level = cells[pair, key] >> 10
            free = inverse[key, level, cells[pair, key] & 255]
            factors[key, FREE], factors[key, COMMON] = free, free * average[key, level]
            against *= free
        for kind in range(len(rates)):
            term = rates[kind]
            for key in range(keys):
                term *= factors[key, roles[kind, key]]
            against += term
        ratios[pair] = 1 / (against + 1 / LARGEST_RATIO)
