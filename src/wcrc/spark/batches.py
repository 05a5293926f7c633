"""`SparkBatches`: the engine protocol on a Spark DataFrame, each row of which is a whole batch.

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
from wcrc.spark import session

T = TypeVar("T")
R = TypeVar("R")
Items = Iterable[tuple[Any, Any]]  # batches, each after a label by which they can be sorted
Packed = Iterable[tuple[int, Any]]  # values, each after the key by which Spark shuffles it

FAN_IN = 64  # the most results that the driver takes at once
_SCHEMA = "key long, data binary"


def unpack(rows: Iterator[pa.RecordBatch]) -> Iterator[Any]:
    """Yield the values that `SparkBatches.pack` made rows of."""
    for some in rows:
        for data in some["data"]:
            yield pickle.loads(data.as_buffer())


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
        data = pa.array([pickle.dumps(item, 5) for item in enumerate(values)], pa.binary())
        with session.calling():
            return cls(spark.createDataFrame(pa.table({"data": data})), len(values))

    def map(self, kernel: Callable[[T], R]) -> "SparkBatches[R]":
        return self.flat_map(lambda label, batch: [(label, kernel(batch))])

    def flat_map(self, kernel: Callable[[Any, T], Items]) -> "SparkBatches[Any]":
        """Turn each label and batch into any number of others."""
        read = self.read
        return replace(self, read=lambda rows: (new for old in read(rows) for new in kernel(*old)))

    def cache(self) -> "SparkBatches[T]":
        """Return these batches, held on two executors each until nothing refers to them.

        A checkpoint, unlike a cache, ends the plan. Spark would else go through the whole history
        of a step once for each way that leads to it, which doubles in every round of a linkage.
        """
        from pyspark import StorageLevel

        with session.calling():
            frame = self.pack(lambda *item: [(0, item)])
            held = frame.localCheckpoint(eager=False, storageLevel=StorageLevel.MEMORY_AND_DISK_2)
        return SparkBatches(held, self.count)

    def reduce(self, kernel: Callable[[T], R], combine: Callable[[R, R], R] = add) -> R:
        def fold(items: Items) -> R:  # in the labels' order, so that rounding is always the same
            ordered = sorted(items, key=operator.itemgetter(0))
            return functools.reduce(combine, [result for _, result in ordered])

        def fold_groups(rows: Iterator[pa.RecordBatch]) -> Items:
            groups: dict[int, list[Any]] = {}
            for item in unpack(rows):
                groups.setdefault(_group(item[0]), []).append(item)
            return [(group, fold(items)) for group, items in groups.items()]

        with session.calling():
            frame = self.map(kernel).pack(lambda *item: [(_group(item[0]), item)])
            if self.count > FAN_IN:
                groups: SparkBatches[R] = SparkBatches(
                    frame.repartition(FAN_IN, "key"), FAN_IN, fold_groups
                )
                frame = groups.pack(lambda *item: [(0, item)])
            results = frame.toArrow()
        return fold(unpack(iter(results.to_batches())))

    def collect(self, kernel: Callable[[T], R]) -> list[R]:
        """Return the kernel's result for each batch, in the order of their labels."""
        found = self.flat_map(lambda label, batch: [(label, [(label, kernel(batch))])])
        items = found.reduce(list, operator.add)
        return [result for _, result in sorted(items, key=operator.itemgetter(0))]

    def pack(self, kernel: Callable[[Any, T], Packed]) -> Any:
        """Return a DataFrame with a row for each value that the kernel makes of a batch."""

        def rows(label: Any, batch: T) -> Iterator[pa.RecordBatch]:
            for key, value in kernel(label, batch):
                data = pa.array([pickle.dumps(value, 5)], pa.binary())
                yield pa.record_batch({"key": pa.array([key], pa.int64()), "data": data})

        return self._frame(rows, _SCHEMA)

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


def _group(label: Any) -> int:
    return zlib.crc32(repr(label).encode()) % FAN_IN
