"""The candidate pairs of two sides, and their agreement patterns.

Pairs are compared a chunk at a time. Without blocking a chunk is a column of rows against a row of
them, so the pairs themselves are never listed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from wcrc.linkage.classic.keys import ClassicKey
from wcrc.linkage.classic.rules import Rules
from wcrc.linkage.search.blocking import blocked_pairs, check_pairs
from wcrc.runtime import progress, threads

T = TypeVar("T")
_CHUNK = 1 << 19
# Pairs that are never listed cost time but no memory, so each counts for less in the budget.
_UNLISTED = 10


@dataclass(frozen=True, eq=False)
class Candidates:
    """The pairs to compare.

    Attributes
    ----------
    left, right : int arrays, keys × records
        The codes of the earlier entities, and of the next list.
    listed : two int arrays, or None
        The left and right rows of the blocked pairs. None stands for all pairs.
    """

    keys: Sequence[ClassicKey]
    left: np.ndarray
    right: np.ndarray
    listed: tuple[np.ndarray, np.ndarray] | None

    @property
    def sizes(self) -> tuple[int, int]:
        return self.left.shape[1], self.right.shape[1]

    def __len__(self) -> int:
        return self.sizes[0] * self.sizes[1] if self.listed is None else len(self.listed[0])

    def count_patterns(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the numbers of the patterns that occur, in order, and the pairs with each."""

        def count(i: np.ndarray, j: np.ndarray) -> pd.Series:
            numbers = self.pattern_numbers(i, j).ravel()
            if numbers.itemsize > 2:
                return pd.Series(numbers).value_counts(sort=False)
            counts = np.bincount(numbers)
            return pd.Series(counts[counts > 0], np.flatnonzero(counts))

        totals = pd.concat(self._each(count, "Comparing pairs")).groupby(level=0).sum()
        return totals.index.to_numpy(np.int64), totals.to_numpy()

    def having(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the left and right rows of the pairs with any of these patterns, in row order."""
        patterns = 3 ** len(self.keys)
        wanted = np.isin(np.arange(patterns), numbers) if patterns <= 1 << 16 else None

        def find(i: np.ndarray, j: np.ndarray) -> np.ndarray:
            own = self.pattern_numbers(i, j)
            found = np.flatnonzero(np.isin(own, numbers) if wanted is None else wanted.take(own))
            a, b = (found, found) if own.ndim == 1 else np.divmod(found, own.shape[1])
            return np.stack([i.ravel()[a], j.ravel()[b]])

        left, right = np.concatenate(self._each(find, "Weighing pairs"), axis=1)
        return left, right

    def pattern_numbers(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Return each pair's outcomes as the digits of a number in base 3."""
        dtype = np.min_scalar_type(3 ** len(self.keys))
        shape = np.broadcast_shapes(i.shape, j.shape)
        numbers = np.zeros(shape, dtype if dtype.itemsize <= 2 else np.int64)
        for key, left, right in zip(self.keys, self.left, self.right, strict=True):
            numbers *= 3
            numbers += key.outcomes(left[i], right[j])
        return numbers

    def patterns(self, numbers: np.ndarray) -> np.ndarray:
        """Return the patterns that the numbers stand for, as the EM spells them."""
        powers = 3 ** np.arange(len(self.keys) - 1, -1, -1, dtype=np.int64)
        return (numbers[:, None] // powers % 3 - 1).astype(np.int8)

    def scores(self, i: np.ndarray, j: np.ndarray) -> list[np.ndarray]:
        """Return each key's scores of the pairs."""
        sides = zip(self.keys, self.left, self.right, strict=True)
        return [key.scores(left[i], right[j]) for key, left, right in sides]

    def _each(self, work: Callable[[np.ndarray, np.ndarray], T], description: str) -> list[T]:
        if self.listed is None:
            i, j = (np.arange(size, dtype=np.int32) for size in self.sizes)
            rows = max(_CHUNK // len(j), 1)
            chunks = [(i[at : at + rows, None], j[None]) for at in range(0, len(i), rows)]
        else:
            i, j = self.listed
            chunks = [(i[at : at + _CHUNK], j[at : at + _CHUNK]) for at in range(0, len(i), _CHUNK)]
        with progress.task(description, len(chunks)) as advance:

            def run(chunk: tuple[np.ndarray, np.ndarray]) -> T:
                result = work(*chunk)
                advance()
                return result

            return threads.each(run, chunks)


def list_pairs(
    left: np.ndarray,
    right: np.ndarray,
    sizes: tuple[int, int],
    passes: list[list[int]],
    rules: Rules,
    max_pairs: int,
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the pairs that the passes find among codes laid out as columns × records.

    With no passes, return None for all pairs. Either way, refuse a job over the budget.
    """
    if not passes:
        check_pairs(sizes[0] * sizes[1], max_pairs * _UNLISTED)
        return None
    # Shifted by one, a missing value is a code like any other.
    shift = int(rules.reclin)
    return blocked_pairs(left.T + shift, right.T + shift, passes, max_pairs)
