"""`SparkBatches`: the engine protocol on a Spark DataFrame, whose rows hold the batches' bytes.

Spark thus caches and shuffles a few large values of Arrow and NumPy buffers, and never turns them
into rows. Every kernel must be deterministic, as Spark runs it again when an executor is lost.
"""

import functools
import gc
import operator
import os
import pickle
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import pyarrow as pa

from wcrc import __version__
from wcrc.engine.protocol import Batches, add
from wcrc.errors import DependencyError
from wcrc.spark import packing, session

T = TypeVar("T")
R = TypeVar("R")
Items = Iterable[tuple[Any, Any]]  # batches, each after a label by which they can be sorted
Packed = Iterable[tuple[int, int, Any]]  # values, each after its part and its key

FAN_IN = 64  # the most results that the driver takes at once


def itself(batch: T) -> T:
    """The kernel that changes nothing."""
    return batch


def unpack(rows: Iterator[pa.RecordBatch]) -> Iterator[Any]:
    """Yield the values that `SparkBatches.pack` made rows of."""
    return (value for _, _, value in packing.from_rows(rows))


@dataclass(frozen=True, eq=False)
class SparkBatches(Batches[T]):
    """`Batches` on the executors. Nothing is computed until `reduce` needs it.

    Attributes
    ----------
    frame : Spark DataFrame
    count : int
        At least the number of batches.
    read : callable
        Makes the labelled batches from the Arrow rows of one of the frame's partitions.
    """

    frame: Any
    count: int
    read: Callable[[Iterator[pa.RecordBatch]], Items] = unpack

    @classmethod
    def of(cls, spark: Any, values: Sequence[T]) -> "SparkBatches[T]":
        """Hand some batches from the driver to the executors."""
        rows = [row for item in enumerate(values) for row in packing.to_rows(0, item[0], item)]
        with session.calling():  # a shuffle, as Spark may have parted the rows of a value
            frame = spark.createDataFrame(pa.Table.from_batches(rows))
            frame = frame.repartition(min(len(values), FAN_IN), "key")
        return cls(frame, len(values))

    @property
    def is_packed(self) -> bool:
        """Whether the frame's rows are these very batches, so that no kernel has yet to run."""
        return self.read is unpack

    def map(self, kernel: Callable[[T], R]) -> "SparkBatches[R]":
        return self.flat_map(lambda label, batch: [(label, kernel(batch))])

    def flat_map(self, kernel: Callable[[Any, T], Items]) -> "SparkBatches[Any]":
        """Turn each label and batch into any number of others."""
        read = self.read
        return replace(self, read=lambda rows: (new for old in read(rows) for new in kernel(*old)))

    def cache(self) -> "SparkBatches[T]":
        """Return these batches, held on two executors each until nothing refers to them."""
        return SparkBatches(_held(self.packed()), self.count)

    def cache_parts(self, *kernels: Callable[[T], Any]) -> list["SparkBatches[Any]"]:
        """Cache what each kernel makes of the batches, in one pass. Each can be read alone."""

        def parts(label: Any, batch: T) -> Packed:
            return [(n, _key(label), (label, kernel(batch))) for n, kernel in enumerate(kernels)]

        held = _held(self.pack(parts))
        with session.calling():
            frames = [held.where(f"part = {n}") for n in range(len(kernels))]
        return [SparkBatches(frame, self.count) for frame in frames]

    def reduce(self, kernel: Callable[[T], R], combine: Callable[[R, R], R] = add) -> R:
        return self.map(kernel).total(combine)

    def total(self, combine: Callable[[T, T], T] = add) -> T:
        """Return the batches themselves, combined. If they are cached, no kernel need run."""

        def fold(items: Items) -> T:  # in the labels' order, so that rounding is always the same
            ordered = sorted(items, key=operator.itemgetter(0))
            return functools.reduce(combine, [result for _, result in ordered])

        def fold_groups(rows: Iterator[pa.RecordBatch]) -> Items:
            groups: dict[int, list[Any]] = {}
            for item in unpack(rows):
                groups.setdefault(_key(item[0]) % FAN_IN, []).append(item)
            return [(group, fold(items)) for group, items in groups.items()]

        with session.calling():
            frame = self.packed()
            if self.count > FAN_IN:
                frame = frame.repartition(FAN_IN, frame["key"] % FAN_IN)
                frame = SparkBatches(frame, FAN_IN, fold_groups).packed()
            results = frame.toArrow()
        return fold(unpack(iter(results.to_batches())))

    def collect(self, kernel: Callable[[T], R]) -> list[R]:
        """Return the kernel's result for each batch, in the order of their labels."""
        found = self.flat_map(lambda label, batch: [(label, [(label, kernel(batch))])])
        items = found.reduce(list, operator.add)
        return [result for _, result in sorted(items, key=operator.itemgetter(0))]

    def packed(self) -> Any:
        """Return a DataFrame with the rows of each batch. A label that is a number is its key."""
        if self.is_packed:
            return self.frame
        return self.pack(lambda label, batch: [(0, _key(label), (label, batch))])

    def pack(self, kernel: Callable[[Any, T], Packed]) -> Any:
        """Return a DataFrame with the rows of each value that the kernel makes of a batch."""

        def rows(label: Any, batch: T) -> Iterator[pa.RecordBatch]:
            for packed in kernel(label, batch):
                yield from packing.to_rows(*packed)

        return self._frame(rows, packing.SCHEMA)

    def data_frame(self, kernel: Callable[[T], pa.Table], schema: str) -> Any:
        """Return an ordinary DataFrame of the tables that the kernel makes."""
        return self._frame(lambda _, batch: kernel(batch).to_batches(1 << 16), schema)

    def _frame(self, kernel: Callable[[Any, T], Iterable[pa.RecordBatch]], schema: str) -> Any:
        from pyspark import cloudpickle

        work = cloudpickle.dumps((self.read, kernel))  # opened only once the version is checked
        with session.calling():
            return self.frame.mapInArrow(functools.partial(_task, __version__, work), schema)

    def __reduce__(self) -> Any:
        raise TypeError("What is held on a Spark cluster can't be pickled. Save the linkage.")


def compute_together(cached: Sequence[SparkBatches[Any]]) -> None:
    """Fill some caches in one job, so that their tasks run side by side."""
    if len(cached) > 1:
        with session.calling():
            keys = [own.frame.select("key") for own in cached]
            functools.reduce(lambda first, second: first.union(second), keys).toArrow()


def _task(version: str, work: bytes, rows: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    if version != __version__:
        raise DependencyError(
            f"An executor has wcrc {__version__}, and the driver {version}. Install one on both."
        )
    read, kernel = pickle.loads(work)
    for item in read(rows):
        yield from kernel(*item)
    if os.environ.get("SPARK_REUSE_WORKER") and len(gc.get_objects()) > 50_000:
        gc.collect()
        gc.freeze()  # workers collect after each task: spare them the libraries' many objects


def _held(frame: Any) -> Any:
    """Checkpoint a frame. Unlike a cache, that ends the plan, which would double in every round."""
    from pyspark import StorageLevel

    with session.calling():
        return frame.localCheckpoint(eager=False, storageLevel=StorageLevel.MEMORY_AND_DISK_2)


def _key(label: Any) -> int:
    return label if isinstance(label, int) else zlib.crc32(repr(label).encode())
