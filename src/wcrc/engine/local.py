"""The local engine: batches in memory, worked through on all cores."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from wcrc.engine.protocol import Batches, add
from wcrc.runtime import progress, threads

T = TypeVar("T")
R = TypeVar("R")


@dataclass(frozen=True, eq=False)
class LocalBatches(Batches[T]):
    """`Batches` in memory. With a `description`, each pass shows its progress."""

    items: Sequence[T]
    description: str | None = None

    def map(self, kernel: Callable[[T], R]) -> "LocalBatches[R]":
        if self.description is None:
            return LocalBatches(threads.each(kernel, self.items))
        with progress.task(self.description, len(self.items)) as advance:

            def run(item: T) -> R:
                result = kernel(item)
                advance()
                return result

            return LocalBatches(threads.each(run, self.items))

    def reduce(self, kernel: Callable[[T], R], combine: Callable[[R, R], R] = add) -> R:
        return functools.reduce(combine, self.map(kernel).items)
