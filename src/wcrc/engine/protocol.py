"""`Batches`: the one way in which a stage works over all records, and `Engine`, which holds them.

A stage writes a *kernel*, a pure function of one batch that can be pickled. If the kernel needs a
total over all records, the stage gets that with `Batches.reduce` first, and passes it in.
"""

import os
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import numpy as np

T = TypeVar("T", covariant=True)
R = TypeVar("R")


def add(first: Any, second: Any) -> Any:
    """Add numbers, arrays, whatever else has ``+``, or tuples, lists or dicts of such.

    None counts as nothing, and the shorter of two arrays is padded with zeros.
    """
    if first is None or second is None:
        return second if first is None else first
    if isinstance(first, dict):
        sums = first.copy()
        for key, value in second.items():
            sums[key] = add(sums.get(key), value)
        return sums
    if isinstance(first, tuple | list):
        make = getattr(first, "_make", type(first))  # a named tuple has its own way
        return make([add(*two) for two in zip(first, second, strict=True)])
    if isinstance(first, np.ndarray) and first.shape != second.shape:
        shape = np.maximum(first.shape, second.shape)
        first, second = (np.pad(a, [(0, n) for n in shape - a.shape]) for a in (first, second))
    return first + second


class Batches(Protocol[T]):
    """All records of something, in one or more batches that each fit in memory."""

    def map(self, kernel: Callable[[T], R]) -> "Batches[R]":
        """Return what `kernel` makes of each batch. It stays with the engine."""

    def reduce(self, kernel: Callable[[T], R], combine: Callable[[R, R], R] = add) -> R:
        """Return the kernel's results, combined. Their size should not grow with the records."""


class Engine(Protocol):
    """Where lists and linkages are held. Later stages follow the object that they are given."""

    def read_lists(self, lists: Any, **reading: Any) -> Any:
        """As `wcrc.read_lists`."""

    def link(self, lists: Any, on: Any, **arguments: Any) -> Any:
        """As `wcrc.link`."""

    def load(self, path: str | os.PathLike[str]) -> Any:
        """As `wcrc.load`."""


class DistributedEngine(Engine, Protocol):
    """An engine on a cluster. It also does the one step that regroups records outside a linkage."""

    def subset_sums(self, sources: Any, keys: tuple[str, ...], block: str | None) -> Any:
        """As `wcrc.dual.unlinked.patterns.local_sums`."""
