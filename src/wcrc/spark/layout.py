"""`RecordIds`: a number for every record of every list, and the partition that is its home."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class RecordIds:
    """Records are numbered list after list. Each partition is home to a stretch of every list."""

    sizes: tuple[int, ...]
    partitions: int

    @cached_property
    def starts(self) -> np.ndarray:
        """The id of each list's first record, and then the number of all records."""
        return np.cumsum([0, *self.sizes], dtype=np.int64)

    @cached_property
    def bounds(self) -> np.ndarray:
        """The first row of each partition and then the list's size, lists × (partitions + 1)."""
        return np.outer(self.sizes, np.arange(self.partitions + 1)) // self.partitions

    def rows(self, position: int, place: int) -> np.ndarray:
        """Return the rows of a list that a partition is home to."""
        return np.arange(*self.bounds[position, place : place + 2])

    def ids(self, position: np.ndarray | int, rows: np.ndarray) -> np.ndarray:
        """Return the ids of rows."""
        return self.starts[position] + rows

    def locate(self, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the list and the row of each id."""
        position = np.searchsorted(self.starts, ids, side="right") - 1
        return position.astype(np.int8), (ids - self.starts[position]).astype(np.int32)

    def home(self, ids: np.ndarray) -> np.ndarray:
        """Return the partition of each id."""
        firsts = (self.starts[:-1, None] + self.bounds[:, :-1]).ravel()
        return (np.searchsorted(firsts, ids, side="right") - 1) % self.partitions
