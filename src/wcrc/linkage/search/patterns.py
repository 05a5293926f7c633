"""`Patterns`: pairs counted by which keys are equal, similar, different or missing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wcrc.linkage.keys.hashing import mix
from wcrc.runtime.kernels import kernel

# The grade of each level: missing 0, equal 1, any kind of similar 2, different 3.
GRADE = np.array([0, 1, 2, 2, 2, 2, 2, 3, 2])


@dataclass(frozen=True)
class Patterns:
    """The patterns that occur, in order.

    Attributes
    ----------
    codes : uint64 array
        Two bits for each key's grade.
    sums : int64 array, patterns × (keys + 1)
        The total of the pairs' rarities on each key, and last the number of pairs.
    """

    codes: np.ndarray
    sums: np.ndarray

    @classmethod
    def of(cls, cells: np.ndarray) -> "Patterns":
        """Count a partition's pairs."""
        pairs, keys = cells.shape
        slots = np.zeros(2 << pairs.bit_length(), np.int32)
        codes, sums = np.empty(pairs, np.uint64), np.empty((pairs, keys + 1), np.int64)
        used = _count(cells, slots, codes, sums)
        return cls.total([cls(codes[:used], sums[:used])], keys)

    @classmethod
    def total(cls, parts: Sequence["Patterns"], keys: int) -> "Patterns":
        """Add up the partitions' counts."""
        every = np.concatenate([np.zeros(0, np.uint64), *(part.codes for part in parts)])
        codes = np.unique(every)
        sums = np.zeros((len(codes), keys + 1), np.int64)
        for part in parts:
            sums[np.searchsorted(codes, part.codes)] += part.sums
        return cls(codes, sums)

    @property
    def counts(self) -> np.ndarray:
        """The number of pairs with each pattern."""
        return self.sums[:, -1]

    @property
    def grades(self) -> np.ndarray:
        """The grades, patterns × keys."""
        shifts = 2 * np.arange(self.sums.shape[1] - 1, dtype=np.uint64)
        return (self.codes[:, None] >> shifts & np.uint64(3)).astype(np.intp)


@kernel
def _count(cells: np.ndarray, slots: np.ndarray, codes: np.ndarray, sums: np.ndarray) -> int:
    pairs, keys = cells.shape
    size, used = len(slots), 0
    for pair in range(pairs):
        code = np.uint64(0)
        for key in range(keys):
            code |= np.uint64(GRADE[cells[pair, key] >> 10]) << np.uint64(2 * key)
        slot = np.int64(mix(code) & np.uint64(size - 1))
        while slots[slot] and codes[slots[slot] - 1] != code:
            slot = (slot + 1) & (size - 1)
        if not slots[slot]:
            codes[used] = code
            for key in range(keys + 1):
                sums[used, key] = 0
            used += 1
            slots[slot] = used
        row = slots[slot] - 1
        for key in range(keys):
            sums[row, key] += cells[pair, key] & 255
        sums[row, keys] += 1
    return used
