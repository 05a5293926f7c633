"""`Dependence`: keys on which a match's errors come together, as a mover's street and postcode do.

It is learned only from pairs that are likely matches as things stand. That understates it, but
relatives, who also disagree on several keys at once, can't pass themselves off as careless matches.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wcrc.linkage.keys.comparators import LEVELS, SWAPPED, Key
from wcrc.linkage.search.patterns import GRADE, Patterns

LEAST_GAIN = 10.0  # in log-likelihood, for tying two keys
# Levels × the grades equal, similar and different. A swap is one error of two keys already.
_GRADED = np.eye(4)[GRADE][:, 1:] * (np.arange(LEVELS) != SWAPPED)[:, None]


@dataclass(frozen=True)
class Dependence:
    """A Chow-Liu forest over the keys, in which each key keeps its own m.

    Attributes
    ----------
    ties : int array, ties × 2
        The keys at the ends of each edge.
    excess : array, ties × 3 × 3
        The two keys' grades, as observed over expected. Only its odds ratios count.
    """

    ties: np.ndarray
    excess: np.ndarray

    @classmethod
    def none(cls) -> "Dependence":
        """Return the model in which a match's errors are independent."""
        return cls(np.zeros((0, 2), np.int64), np.zeros((0, 3, 3)))

    @classmethod
    def fit(cls, keys: Sequence[Key], likely: Patterns, m: np.ndarray) -> "Dependence":
        """Tie the keys whose errors clearly go together. `m` is keys × levels."""
        grades, counts = likely.grades, likely.counts
        found = []
        for k, other in itertools.combinations(range(len(keys)), 2):
            table = np.bincount(4 * grades[:, k] + grades[:, other], counts, 16).reshape(4, 4)[
                1:, 1:
            ]
            if keys[k].partner == other:
                table[1, 1] = max(table[1, 1] - m[k, SWAPPED] * table.sum(), 0)
            expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / max(table.sum(), 1)
            excess = (table + 1) / (expected + 1)
            # Pairs with many errors are the last to be likely, so a lack of them shows nothing.
            excess[1:, 1:] = np.maximum(excess[1:, 1:], 1)
            gain = float((table * np.log(excess) - expected * (excess - 1)).sum())
            if table[0, 0] > expected[0, 0]:
                found.append((round(gain, 6), k, other, excess))
        tree = np.arange(len(keys))
        ties, tables = [], []
        for gain, k, other, excess in sorted(found, key=lambda tie: -tie[0]):
            if gain >= LEAST_GAIN and tree[k] != tree[other]:
                tree[tree == tree[other]] = tree[k]
                ties.append((k, other))
                tables.append(excess)
        return cls(np.array(ties, np.int64).reshape(-1, 2), np.array(tables).reshape(-1, 3, 3))

    def lifts(self, m: np.ndarray) -> np.ndarray:
        """Return, ties × levels × levels, how much likelier two levels are together than apart."""
        lifts = self.excess.copy()
        first, second = (m @ _GRADED)[self.ties.T, :, None]
        first, second = (part / part.sum(axis=1, keepdims=True) for part in (first, second))
        for _ in range(30 if len(lifts) else 0):  # proportional fitting to the two keys' own m
            lifts /= lifts @ second
            lifts /= first.mT @ lifts
        return 1 + _GRADED @ (lifts - 1) @ _GRADED.T
