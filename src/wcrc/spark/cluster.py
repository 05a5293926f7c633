"""`Cluster`: how one job is divided into partitions, and the shuffles between them."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from wcrc.errors import InputError
from wcrc.linkage.keys.hashing import mix
from wcrc.spark import packing, session
from wcrc.spark.batches import Items, Packed, SparkBatches

T = TypeVar("T")
Parcels = Iterable[tuple[int, Any]]  # values, each after the partition that it goes to
Sender = SparkBatches[Any] | tuple[SparkBatches[Any], Callable[[Any, Any], Parcels]]
Keyed = tuple[np.ndarray, np.ndarray]  # 64-bit keys, and a row of counts for each

SETTING = "spark.wcrc.partitionRows"
_LEAST_ROWS = 500_000
_PAIRS_A_RECORD = 8
_LEAST_CAPACITY = _PAIRS_A_RECORD * _LEAST_ROWS


def partition_rows(spark: Any, records: int = 0) -> int:
    """Return the records that a partition holds, of all lists together."""
    with session.calling():
        rows = spark.conf.get(SETTING, None)
    if rows is None:  # a shuffle has a parcel for every two partitions, so those grow too
        return max(_LEAST_ROWS, 80 * math.isqrt(records))
    if not (rows.isdecimal() and int(rows)):
        raise InputError(f"{SETTING} must be a whole number such as 500000, not {rows!r}.")
    return int(rows)


@dataclass(frozen=True)
class Cluster:
    """The partitions of one job. They follow from its records alone, whatever the executors.

    Attributes
    ----------
    rows : int
        As `partition_rows`.
    keys : tuple of int
        For each partition, a number that Spark's hash sends there.
    """

    rows: int
    keys: tuple[int, ...]

    @classmethod
    def of(cls, spark: Any, records: int, pairs: int = 0) -> "Cluster":
        rows = partition_rows(spark, records)
        count = max(-(-records // rows), -(-pairs // cls(rows, ()).capacity), 2)
        with session.calling():
            tried = spark.range(0, 40 * count, 1, 1).selectExpr("id", f"pmod(hash(id), {count})")
            keys = {place: key for key, place in tried.collect()}
        return cls(rows, tuple(keys.get(place, 0) for place in range(count)))

    @property
    def partitions(self) -> int:
        return len(self.keys)

    @property
    def capacity(self) -> int:
        """The most pairs that a partition is meant to hold."""
        return max(_PAIRS_A_RECORD * self.rows, _LEAST_CAPACITY)

    def owner(self, keys: np.ndarray) -> np.ndarray:
        """Return the partition that looks after each 64-bit key."""
        return (mix(keys.astype(np.uint64)) % np.uint64(self.partitions)).astype(np.int32)

    def split(self, places: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Yield each partition that occurs in `places`, with the positions where it does."""
        narrow = places.astype(np.int16 if self.partitions < 2**15 else np.int32)  # sorts by radix
        ends = np.bincount(narrow, minlength=self.partitions).cumsum()
        for place, own in enumerate(np.split(narrow.argsort(kind="stable"), ends[:-1])):
            if len(own):
                yield place, own

    def exchange(self, *senders: Sender) -> SparkBatches[list[list[Any]]]:
        """Shuffle the parcels that each sender's kernel makes of a label and a batch.

        Batches without a kernel go whole to the partitions that they are labelled with. A partition
        that gets anything has a batch, labelled with its number: for each sender, the list of its
        parcels, in the order of the labels that they came from.
        """
        count = len(senders)

        def send(kernel: Callable[..., Parcels], label: Any, batch: Any) -> Packed:
            for order, (place, parcel) in enumerate(kernel(label, batch)):
                yield 0, place, ((label, order), parcel)

        def receive(rows: Iterator[pa.RecordBatch]) -> Items:
            items = packing.from_rows(rows)
            found: dict[int, list[list[Any]]] = {}
            for sender, place, (_, parcel) in sorted(items, key=lambda own: (own[0], own[2][0])):
                found.setdefault(place, [[] for _ in range(count)])[sender].append(parcel)
            return found.items()

        frames = [
            own[0].pack(functools.partial(send, own[1])) if isinstance(own, tuple) else own.packed()
            for own in senders
        ]
        route = f"array({', '.join(f'{key}L' for key in self.keys)})[key] as route"
        with session.calling():
            frames = [
                own.selectExpr(f"{n}L as part", *packing.COLUMNS[1:], route)
                for n, own in enumerate(frames)
            ]
            frame = functools.reduce(lambda first, second: first.union(second), frames)
            frame = frame.repartition(self.partitions, "route")
        return SparkBatches(frame, self.partitions, receive)

    def request(
        self,
        batches: SparkBatches[T],
        ask: Callable[[T], Mapping[int, Any]],
        answer: Callable[..., list[Any]],
        *held: SparkBatches[Any],
    ) -> SparkBatches[tuple[T, dict[int, Any]]]:
        """Have each batch, which is labelled with its partition, put questions to any partitions.

        `answer` gets all of one partition's questions, and its own batch of each of `held`. Askers
        that are not cached travel along with their questions.
        """

        cached = batches.is_packed

        def questions(place: int, batch: T) -> Parcels:
            if not cached:
                yield place, (None, batch)
            for to, question in ask(batch).items():
                yield to, (place, question)

        def answers(place: int, received: list[list[Any]]) -> Parcels:
            yield from ((place, parcel) for parcel in received[0] if parcel[0] is None)
            if asked := [parcel for parcel in received[0] if parcel[0] is not None]:
                given = answer([question for _, question in asked], *(o[0] for o in received[1:]))
                for (asker, _), reply in zip(asked, given, strict=True):
                    yield asker, (place, reply)

        def together(received: list[list[Any]]) -> tuple[T, dict[int, Any]]:
            replies = dict(received[0])
            return received[1][0] if cached else replies.pop(None), replies

        sent = self.exchange((batches, questions), *held)
        return self.exchange((sent, answers), *[batches] * cached).map(together)

    def sum_by_key(self, batches: SparkBatches[list[Keyed]]) -> SparkBatches[list[Keyed]]:
        """Add up each of the batches' tables of counts. A key's total lies on one partition."""

        def send(_: Any, tables: list[Keyed]) -> Parcels:
            places = [dict(self.split(self.owner(keys))) for keys, _ in tables]
            for place in range(self.partitions):
                rows = [own.get(place, np.zeros(0, np.intp)) for own in places]
                yield place, [(k[own], n[own]) for (k, n), own in zip(tables, rows, strict=True)]

        def add(received: list[list[list[Keyed]]]) -> list[Keyed]:
            return [
                add_by_key(*map(np.concatenate, zip(*parts, strict=True)))
                for parts in zip(*received[0], strict=True)
            ]

        return self.exchange((batches, send)).map(add)

    def lookup(
        self,
        batches: SparkBatches[T],
        ask: Callable[[T], tuple[np.ndarray, np.ndarray]],
        answer: Callable[[np.ndarray, np.ndarray], np.ndarray],
    ) -> SparkBatches[tuple[T, np.ndarray]]:
        """Join to each batch what all batches together know of its 64-bit keys.

        `ask` gives keys, and a row of values for each. `answer` gets the keys and values that one
        partition looks after, and gives a row for each, which goes back to the key's place.
        """

        def prepared(batch: T) -> tuple[T, np.ndarray, np.ndarray]:
            return batch, *ask(batch)

        def questions(asking: tuple[T, np.ndarray, np.ndarray]) -> dict[int, Any]:
            _, keys, values = asking
            places = dict(self.split(self.owner(keys))) or {0: np.zeros(0, np.intp)}
            return {place: (keys[own], values[own]) for place, own in places.items()}

        def answers(asked: list[tuple[np.ndarray, np.ndarray]]) -> list[np.ndarray]:
            rows = answer(*(np.concatenate(part) for part in zip(*asked, strict=True)))
            return np.split(rows, np.cumsum([len(keys) for keys, _ in asked])[:-1])

        def in_order(both: tuple[tuple[T, np.ndarray, np.ndarray], dict[int, Any]]) -> Any:
            (batch, keys, _), replies = both
            rows = np.concatenate([replies[place] for place in sorted(replies)])
            ordered = np.empty_like(rows)
            ordered[self.owner(keys).argsort(kind="stable")] = rows
            return batch, ordered

        return self.request(batches.map(prepared), questions, answers).map(in_order)


def add_by_key(keys: np.ndarray, counts: np.ndarray) -> Keyed:
    """Return the distinct keys, and the sum of each one's rows of `counts`."""
    index, distinct = pd.factorize(keys)
    sums = [np.bincount(index, own, len(distinct)).astype(np.int32) for own in counts.T]
    return distinct, np.column_stack(sums)
