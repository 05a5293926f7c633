"""`PatternTable`: one block's pattern counts, in the form that the models take."""

from dataclasses import dataclass

import numpy as np

from wcrc.dual.unlinked import subsets


@dataclass(frozen=True, eq=False)
class PatternTable:
    """The patterns that a block's pairs could have, given which keys they lack.

    Attributes
    ----------
    outcomes : int8 array, patterns × keys
    counts : float array
    totals : float array
        For each pattern, the pairs that lack the same keys.
    n1, n2 : int
    """

    outcomes: np.ndarray
    counts: np.ndarray
    totals: np.ndarray
    n1: int
    n2: int

    @staticmethod
    def of(outcomes: np.ndarray, counts: np.ndarray, n1: int, n2: int) -> "PatternTable":
        """Add up repeated patterns, and put in the possible ones that no pair has."""
        keys = outcomes.shape[1]
        counts = np.bincount(outcomes @ 3 ** np.arange(keys), counts, 3**keys)
        outcomes = subsets.digits(np.arange(3**keys), keys)
        gaps = (outcomes == subsets.MISSING) @ (1 << np.arange(keys))
        totals = np.bincount(gaps, counts)[gaps]
        possible = totals > 0
        return PatternTable(outcomes[possible], counts[possible], totals[possible], n1, n2)

    @property
    def keys(self) -> int:
        return self.outcomes.shape[1]

    @property
    def longer(self) -> int:
        """The size of the longer list: no population is smaller."""
        return max(self.n1, self.n2)

    @property
    def has_gap(self) -> np.ndarray:
        """Whether each pattern lacks a key."""
        return (self.outcomes == subsets.MISSING).any(axis=1)

    def complete(self) -> "PatternTable":
        """Return the table of the pairs that lack no key."""
        rows = ~self.has_gap
        return PatternTable(
            self.outcomes[rows], self.counts[rows], self.totals[rows], self.n1, self.n2
        )

    def deviance(self, chances: np.ndarray) -> float:
        """Return G² for a model that gives the patterns these probabilities."""
        expected, seen = self.totals * chances, self.counts > 0
        # In this form the large cells' rounding errors cancel, as they must with 1e12 pairs.
        excess = (expected[seen] - self.counts[seen]) / self.counts[seen]
        ratio = np.maximum(expected[seen] / self.counts[seen], 1e-300)
        return 2 * float(self.counts[seen] @ (excess - np.log(ratio)) + expected[~seen].sum())
