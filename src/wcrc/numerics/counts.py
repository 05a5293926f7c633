"""`Counts`: sums by integer key, which add up over any split of the data."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Counts:
    """Distinct rows of `keys` in ascending order, and a row of `sums` for each."""

    keys: np.ndarray
    sums: np.ndarray

    @classmethod
    def of(cls, keys: np.ndarray, values: np.ndarray) -> "Counts":
        """Add up the rows of `values` that have the same row of `keys`."""
        distinct, index = distinct_rows(keys)
        sums = [np.bincount(index, column, len(distinct)) for column in values.T]
        return cls(distinct, np.column_stack(sums).astype(float))

    def __add__(self, other: "Counts") -> "Counts":
        return Counts.of(np.vstack([self.keys, other.keys]), np.vstack([self.sums, other.sums]))


def distinct_rows(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return what ``np.unique(keys, axis=0, return_inverse=True)`` does, many times faster."""
    packed, span = np.zeros(len(keys), np.int64), 1
    for column in keys.T:
        low = int(column.min(initial=0))
        width = int(column.max(initial=0)) - low + 1
        if span * width >= 2**62:
            packed, column = (pd.factorize(part, sort=True)[0] for part in (packed, column))
            span, low, width = len(keys), 0, len(keys)
        packed, span = packed * width + (column.astype(np.int64) - low), span * width
    index, distinct = pd.factorize(packed, sort=True)
    example = np.empty(len(distinct), np.intp)
    example[index] = np.arange(len(keys))
    return keys[example].astype(np.int64), index


def find_rows(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return the place of each row of `wanted` in `known`, which `distinct_rows` made."""
    return distinct_rows(np.vstack([known, wanted]))[1][len(known) :]
