"""`Rows`: columns of one length, the form in which data travels between partitions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from wcrc.linkage.keys.hashing import mix


class Rows(dict[str, Any]):
    """Named arrays, Arrow tables, or other columns that have ``take`` and ``concatenate``."""

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(next(iter(self.values())))

    def take(self, which: np.ndarray) -> "Rows":
        """Return the rows at the given positions, or those that a mask marks."""
        places = np.flatnonzero(which) if which.dtype == bool else which
        return Rows(
            (name, column.take(places, axis=0) if hasattr(column, "ndim") else column.take(places))
            for name, column in self.items()
        )

    def only(self, *names: str) -> "Rows":
        """Return just these columns."""
        return Rows((name, self[name]) for name in names)

    def plus(self, **columns: Any) -> "Rows":
        """Return the rows with further columns, or with some replaced."""
        return Rows(self, **columns)

    def split(self, places: np.ndarray, partitions: int) -> list["Rows"]:
        """Return the rows for each partition, in their order. Those with place -1 go nowhere."""
        narrow = places.astype(np.int16 if partitions < 2**15 else np.int32)  # sorts by radix
        ends = np.cumsum(np.bincount(narrow + 1, minlength=partitions + 1))
        parts = np.split(np.argsort(narrow, kind="stable"), ends[:-1])
        return [self.take(part) for part in parts[1:]]

    @classmethod
    def concatenate(cls, parts: Sequence["Rows"]) -> "Rows":
        """Put the parts end to end."""
        return cls((name, _concatenate([part[name] for part in parts])) for name in parts[0])


def _concatenate(parts: list[Any]) -> Any:
    if isinstance(parts[0], np.ndarray):
        return np.concatenate(parts)
    if isinstance(parts[0], pa.Table):
        return pa.concat_tables(parts).combine_chunks()
    return type(parts[0]).concatenate(parts)


def owner(keys: np.ndarray, partitions: int) -> np.ndarray:
    """Return the partition that looks after each integer key."""
    return (mix(keys.astype(np.uint64)) % np.uint64(partitions)).astype(np.int32)


def numbered(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each key's number among the distinct keys, and those in order of appearance."""
    index, distinct = pd.factorize(keys)
    return index.astype(np.int32), distinct


def among(keys: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Tell which keys are among `others`. NumPy's way would sort them, or span their range."""
    return pd.Index(keys, copy=False).isin(others)


def add_up(index: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the sums of the rows of `values` by `index`, which `numbered` made."""
    sums = np.zeros((int(index.max(initial=-1)) + 1, *values.shape[1:]), values.dtype)
    if values.ndim == 1:
        np.add.at(sums, index, values)
    else:
        for column in range(values.shape[1]):  # `at` is fast in one dimension only
            np.add.at(sums[:, column], index, values[:, column])
    return sums
