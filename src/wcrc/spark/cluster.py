"""`Spread`: one value on each partition of a cluster. This is all that wcrc asks of Spark's RDDs.

The values are whole blocks of columns, so Spark moves a few large objects and never single records.
Every function given here must be deterministic, since Spark runs it again when an executor is lost.
"""

import functools
import gc
import itertools
import math
import operator
import os
import re
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from wcrc import __version__, errors
from wcrc.engine.protocol import add
from wcrc.errors import DependencyError, InputError, WcrcError
from wcrc.spark.rows import Rows, add_up, numbered, owner

LEAST_ROWS = 250_000
_LONGEST_CHAIN = 12  # a task carries the functions of all steps since the last shuffle
_FAN_IN = 64  # the most results that the driver takes at once
_tokens = itertools.count()

# An RDD's item: its partition, then its spread's token, the partition it came from, and the value.
Item = tuple[int, tuple[int, int, Any]]


class Cluster:
    """A Spark context, and how one job's data is divided on it.

    Attributes
    ----------
    partition_rows : int
        The records that a partition holds, of all lists together.
    partitions : int
        It follows from the records alone, so that no result depends on the size of the cluster.
    capacity : int
        The most pairs that one value, or one connected component, may put on a partition.
    """

    def __init__(self, context: Any, records: int, partition_rows: int | None) -> None:
        # A shuffle has a parcel for every two partitions, so those grow with the lists too.
        partition_rows = partition_rows or max(LEAST_ROWS, 80 * math.isqrt(records))
        self.context, self.partition_rows = context, partition_rows
        self.partitions = max(-(-records // partition_rows), 2)
        self.capacity = 8 * partition_rows
        self.spent: list[Any] = []

    def receive(self, parcels: Any) -> "Spread":
        """Turn an RDD of (partition, order, value) into each partition's values, in that order."""
        token = next(_tokens)
        items = parcels.mapPartitionsWithIndex(
            lambda _, found: ((place, (token, order, value)) for place, order, value in found)
        )
        shuffled = items.partitionBy(self.partitions, _itself)
        # Both write lists of pickles, but `union` would pass the data through Python to be sure.
        shuffled._jrdd_deserializer = self.context.serializer
        return Spread(self, shuffled, token, (), received=True)

    @functools.cached_property
    def places(self) -> "Spread":
        """The spread of the partitions' own numbers."""
        parcels = [(place, 0, place) for place in range(self.partitions)]
        return self.receive(self.context.parallelize(parcels, 1)).map(operator.itemgetter(0))


class Spread:
    """A value on each partition. Nothing is computed until `reduce` needs it.

    A function is given this spread's value and then those of any `others`, on the same partition.
    """

    def __init__(
        self,
        cluster: Cluster,
        rdd: Any,
        token: int,
        parents: Sequence["Spread"],
        received: bool = False,
    ) -> None:
        self.cluster, self._rdd, self._token, self._received = cluster, rdd, token, received
        self._parents = tuple(parents)  # keeps their caches alive for as long as they are needed
        self._chain: int = 1 + max((parent._chain for parent in parents), default=0)
        self._stored = received

    def map(self, function: Callable[..., Any], *others: "Spread") -> "Spread":
        """Return the spread of the function's results."""
        token = next(_tokens)
        rdd = self._run(function, others, lambda place, value: [(place, (token, place, value))])
        return Spread(self.cluster, rdd, token, (self, *others))

    def keep(self) -> "Spread":
        """Return this spread, held on the executors from its first use until it is dropped."""
        if self._chain > _LONGEST_CHAIN:
            stayed = self._shuffle(_itself, (), lambda place, value: [(place, 0, value)])
            kept = stayed.map(operator.itemgetter(0)).keep()
            if self.cluster.context.getCheckpointDir():  # Spark can then forget the earlier stages
                kept._rdd.checkpoint()
            return kept
        from pyspark import StorageLevel

        self._rdd.persist(StorageLevel.MEMORY_AND_DISK)
        self._stored = True
        # The collector can strike in the middle of a call to Java, so the release has to wait.
        weakref.finalize(self, self.cluster.spent.append, self._rdd)
        return self

    def scatter(self, function: Callable[..., Sequence[Any]], *others: "Spread") -> "Spread":
        """Send a value to each partition; each gets the list of those from all, in their order."""
        return self._shuffle(
            function, others, lambda place, parts: ((to, place, p) for to, p in enumerate(parts))
        )

    def send(self, function: Callable[..., tuple[Rows, np.ndarray]], *others: "Spread") -> "Spread":
        """Move rows, which the function returns with each one's partition. `gather` joins them."""
        partitions = self.cluster.partitions
        return self.scatter(lambda *values: Rows.split(*function(*values), partitions), *others)

    def ask(self, function: Callable[..., Rows], *others: "Spread") -> "Spread":
        """Send rows to the owners of their column ``key``, who can `answer` them."""
        partitions = self.cluster.partitions

        def questions(*values: Any) -> tuple[Rows, np.ndarray]:
            rows = function(*values)
            slots = np.arange(rows.size, dtype=np.int32)
            return rows.plus(slot=slots), owner(rows["key"], partitions)

        return self.send(questions, *others)

    def answer(self, function: Callable[[Rows], Rows]) -> "Spread":
        """Send back a row for each that was asked. `in_order` lines them up with the questions."""

        def replies(parts: list[Rows]) -> list[Rows]:
            asked = gather(parts)
            origin = np.repeat(np.arange(len(parts)), [part.size for part in parts])
            return function(asked).plus(slot=asked["slot"]).split(origin, len(parts))

        return self.scatter(replies)

    def reduce(
        self,
        function: Callable[..., Any],
        *others: "Spread",
        join: Callable[[Any, Any], Any] | None = None,
    ) -> Any:
        """Run a job, and return the `add`, or else the `join`, of the function's results."""
        join = join or add
        if self.cluster.context._jsc is None:
            raise InputError(
                "The Spark session that held these lists has stopped. Link again, and save the "
                "linkage before stopping it: wcrc.spark.load opens it in a new session."
            )
        while self.cluster.spent:
            self.cluster.spent.pop().unpersist()
        results = self._run(function, others, lambda place, value: [(place, value)], stays=False)
        if (partitions := self.cluster.partitions) > _FAN_IN:

            def fold(group: int, items: Iterable[tuple[int, Any]]) -> list[tuple[int, Any]]:
                return [(group, _fold(join, items))]

            results = results.partitionBy(_FAN_IN, lambda place: place * _FAN_IN // partitions)
            results = results.mapPartitionsWithIndex(fold)
        result = _fold(join, _collect(results))
        _release([self, *others])
        return result

    def flatten(self, function: Callable[[Any], Iterable[Any]]) -> Any:
        """Return a plain RDD of the items that the function gives for each value."""
        return self._run(function, (), lambda _, items: items, stays=False)

    def _shuffle(
        self, function: Callable[..., Any], others: Sequence["Spread"], wrap: Callable[..., Any]
    ) -> "Spread":
        received = self.cluster.receive(self._run(function, others, wrap, stays=False))
        received._parents = (self, *others)
        return received

    def _run(
        self,
        function: Callable[..., Any],
        others: Sequence["Spread"],
        wrap: Callable[[int, Any], Iterable[Any]],
        stays: bool = True,
    ) -> Any:
        # A union of RDDs that have one partitioner joins their partitions, with no shuffle.
        rdd = functools.reduce(lambda a, b: a.union(b), [s._rdd for s in (self, *others)])
        inputs = [(spread._token, spread._received) for spread in (self, *others)]
        version = __version__

        def task(place: int, items: Iterator[Item]) -> Iterable[Any]:
            _check_version(version)
            found: dict[int, list[Any]] = {token: [] for token, _ in inputs}
            for _, (token, _, value) in sorted(items, key=lambda item: item[1][:2]):
                found[token].append(value)
            values = [found[token] if many else found[token][0] for token, many in inputs]
            result = function(*values)
            _settle_worker()
            return wrap(place, result)

        return rdd.mapPartitionsWithIndex(task, preservesPartitioning=stays)

    def __reduce__(self) -> Any:
        raise TypeError("What is held on a Spark cluster can't be pickled. Save the linkage.")


class SpreadBatches:
    """A `Spread` as `Batches`. A partition that holds None has no batch."""

    def __init__(self, spread: Spread) -> None:
        self.spread = spread

    def map(self, kernel: Callable[[Any], Any]) -> "SpreadBatches":
        return SpreadBatches(self.spread.map(lambda own: None if own is None else kernel(own)))

    def reduce(self, kernel: Callable[[Any], Any], combine: Callable[..., Any] = add) -> Any:
        def join(first: Any, second: Any) -> Any:
            return add(first, second) if first is None or second is None else combine(first, second)

        return self.map(kernel).spread.reduce(_itself, join=join)


gather = Rows.concatenate


def in_order(replies: list[Rows]) -> Rows:
    """Return what `Spread.answer` sent, in the order of the questions."""
    rows = gather(replies)
    order = np.empty(rows.size, np.intp)
    order[rows.pop("slot")] = np.arange(len(order))
    return rows.take(order)


def summed(asked: Rows) -> Rows:
    """Answer each row with the total of the column ``sums`` for its key."""
    index, _ = numbered(asked["key"])
    return Rows(sums=add_up(index, asked["sums"])[index])


def _collect(rdd: Any) -> list[Any]:
    """Run a job. Spark passes on an executor's error only as text."""
    from py4j.protocol import Py4JJavaError
    from pyspark.errors import PySparkException

    try:
        return rdd.collect()
    except (Py4JJavaError, PySparkException) as error:
        if own := re.search(r"^wcrc\.errors\.(\w+): (.+)$", str(error), re.MULTILINE):
            raise getattr(errors, own[1])(own[2]) from None
        if "No module named" in str(error):
            raise DependencyError(
                "The executors' Python lacks wcrc. Install it there, and set PYSPARK_PYTHON to it."
            ) from error
        raise WcrcError(
            f"A Spark job failed: {_cause(error)}. If an executor ran out of memory or disk, "
            "give it more, pass only the columns that you need, or lower spark.wcrc.partitionRows."
        ) from error


def _cause(error: Exception) -> str:
    """Name the error behind a failed job, without its text, which could quote a record."""
    names = re.findall(r"\b[A-Z]\w*(?:Error|Exception|Failure)(?=:| \()", str(error))
    return names[-1] if names else type(error).__name__


def _check_version(wanted: str) -> None:
    if wanted != __version__:
        raise DependencyError(
            f"An executor has wcrc {__version__}, and the driver {wanted}. Install one on both."
        )


def _fold(join: Callable[[Any, Any], Any], items: Iterable[tuple[int, Any]]) -> Any:
    """Join in the partitions' order, so that rounding is the same in every run."""
    return functools.reduce(join, [value for _, value in sorted(items, key=lambda item: item[0])])


def _release(spreads: list[Spread]) -> None:
    """After a job, let what it has stored go of what that was made from."""
    seen = set()
    while spreads:
        spread = spreads.pop()
        if spread._token not in seen:
            seen.add(spread._token)
            spreads += spread._parents
            if spread._stored:
                spread._parents = ()


def _itself(value: Any) -> Any:
    return value


@functools.cache
def _settle_worker() -> None:
    """Spark's workers collect garbage after each task: spare them the libraries' many objects."""
    if os.environ.get("SPARK_REUSE_WORKER"):
        gc.freeze()
