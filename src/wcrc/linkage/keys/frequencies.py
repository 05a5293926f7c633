"""How rare each value is: the chance that another person has it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# A rarity is -ln(frequency) in these steps, so that it fits a byte.
RARITY_STEP = 0.1
INVERSE_FREQUENCY = np.exp(RARITY_STEP * np.arange(256))


class ValueTally(NamedTuple):
    """Sums over the distinct values of one key on one list. Partitions' tallies add up."""

    records: float
    once: float
    twice: float
    agreeing: float  # pairs of records with one value

    @classmethod
    def of(cls, counts: np.ndarray) -> "ValueTally":
        """Sum up the number of records that hold each value."""
        many = counts[counts > 1].astype(float)
        once = np.count_nonzero(counts == 1)
        sums = many.sum() + once, once, (many == 2).sum(), (many * (many - 1)).sum() / 2
        return cls(*map(float, sums))

    @property
    def discount(self) -> float:
        """By how much a value's count overstates the records that others will have of it.

        This is Good and Turing's estimate for the values seen once. It is near 1 for an identifier,
        whose every value would otherwise seem to be shared by one person in the list's size.
        """
        return max(1 - (2 * self.twice + 0.1) / max(self.once, 1), 0)


def rarities(counts: Sequence[np.ndarray], tallies: Sequence[ValueTally]) -> np.ndarray:
    """Return the rarity of some values of a key, from their counts and the tally on each list."""
    others = sum(np.maximum(c - t.discount, 0) for c, t in zip(counts, tallies, strict=True))
    frequency = np.maximum(others / max(sum(tally.records for tally in tallies), 1), 1e-11)
    return np.rint(-np.log(frequency) / RARITY_STEP).astype(np.uint8)


def weigh_agreement(counts: Sequence[np.ndarray], rarity: np.ndarray) -> float:
    """Return the pairs within the lists that share one of these values, each over its frequency."""
    return float(sum(c * (c - 1.0) / 2 for c in counts) @ INVERSE_FREQUENCY[rarity])


Tally = ValueTally  # the former name, until its callers have switched
