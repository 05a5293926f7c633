"""`SparkLists`: the lists of one job as text, with each record on its home partition."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from wcrc.io.batches import DistributedLists, columns_of
from wcrc.io.lists import Lists
from wcrc.io.values import arrays
from wcrc.linkage.model.graph import distinct
from wcrc.spark.batches import SparkBatches
from wcrc.spark.cluster import Cluster, Parcels
from wcrc.spark.codings import Codings, as_frame, survey

T = TypeVar("T")
H = TypeVar("H")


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

    def of(self, position: np.ndarray | int, rows: np.ndarray) -> np.ndarray:
        """Return the ids of rows."""
        return self.starts[position] + rows

    def rows(self, ids: np.ndarray) -> list[np.ndarray]:
        """Return the rows on each list of ascending ids."""
        by_list = np.split(ids, np.searchsorted(ids, self.starts[1:-1]))
        return [own - start for own, start in zip(by_list, self.starts, strict=False)]

    def home(self, ids: np.ndarray) -> np.ndarray:
        """Return the partition of each id."""
        firsts = (self.starts[:-1, None] + self.bounds[:, :-1]).ravel()
        return (np.searchsorted(firsts, ids, side="right") - 1) % self.partitions


@dataclass(frozen=True)
class Shard:
    """Some records of each list: their rows in it, ascending, and their values."""

    rows: list[np.ndarray]
    tables: dict[str, pa.Table]

    def ids(self, numbering: RecordIds) -> np.ndarray:
        """Return the records' ids, ascending."""
        return np.concatenate([numbering.of(k, own) for k, own in enumerate(self.rows)])


@dataclass(frozen=True, eq=False, repr=False)
class SparkLists(DistributedLists):
    """`DistributedLists` on Spark. Its `shards` are labelled by their partitions."""

    cluster: Cluster
    shards: SparkBatches[Shard]
    sizes: dict[str, int]
    outline: Lists
    _known: Codings = field(default_factory=Codings)

    @classmethod
    def gather(
        cls,
        cluster: Cluster,
        lists: Sequence[SparkBatches[tuple[np.ndarray, pa.Table]]],
        sizes: dict[str, int],
        outline: Lists,
    ) -> "SparkLists":
        """Send each record home, given each list in batches of row numbers and values."""
        ids = RecordIds(tuple(sizes.values()), cluster.partitions)
        columns = columns_of(outline)

        def send(k: int, _: Any, batch: tuple[np.ndarray, pa.Table]) -> Parcels:
            rows, table = batch[0], batch[1].combine_chunks()
            for place, own in cluster.split(ids.home(ids.of(k, rows))):
                yield place, (rows[own], table.take(own))

        def shard(received: list[list[tuple[np.ndarray, pa.Table]]]) -> Shard:
            rows, tables = [], {}
            for (name, own), parts in zip(columns.items(), received, strict=True):
                schema = pa.schema([(column, arrays.TEXT) for column in own])
                table = pa.concat_tables(
                    [schema.empty_table(), *(t.cast(schema) for _, t in parts)]
                )
                numbers = np.concatenate([np.zeros(0, np.int64), *(some for some, _ in parts)])
                rows.append(np.sort(numbers))
                in_order = np.array_equal(numbers, rows[-1])
                tables[name] = table.combine_chunks() if in_order else table.take(numbers.argsort())
            return Shard(rows, tables)

        received = cluster.exchange(*((own, partial(send, k)) for k, own in enumerate(lists)))
        return cls(cluster, received.map(shard).cache(), sizes, outline)

    @property
    def ids(self) -> RecordIds:
        return RecordIds(tuple(self.sizes.values()), self.cluster.partitions)

    def batches(self, name: str, columns: Sequence[str]) -> SparkBatches[pd.DataFrame]:
        k = list(self).index(name)
        return self.shards.map(
            lambda shard: as_frame(shard.tables[name].select(list(columns))).set_axis(shard.rows[k])
        )

    def join(
        self, batches: SparkBatches[T], wanted: Callable[[T], np.ndarray]
    ) -> SparkBatches[tuple[T, Shard]]:
        """Bring to each batch the records whose ids it wants."""
        ids = self.ids

        def take(shard: Shard, own: np.ndarray) -> Shard:
            rows = ids.rows(own)
            places = map(np.searchsorted, shard.rows, rows)
            return Shard(rows, {name: t.take(next(places)) for name, t in shard.tables.items()})

        found = fetch(self.cluster, ids, batches, wanted, self.shards, take)
        return found.map(lambda both: (both[0], _concatenate(both[1])))

    def codings(
        self, columns: Iterable[str] = (), covariates: Iterable[tuple[str, bool]] = ()
    ) -> Codings:
        """Return what a batch needs to code `columns`, and `covariates` that are numeric or not."""
        columns, covariates, known = list(columns), list(covariates), self._known
        for name in (*columns, *(name for name, _ in covariates)):
            self.column(name)
        spell = [name for name in columns if name not in known.spellings]
        level = [covariate for covariate in covariates if covariate not in known.levels]
        if spell or level:
            found = self.shards.reduce(lambda shard: survey(shard.tables, spell, level))
            known.learn(*found, self.outline)
        return Codings(
            {name: known.spellings[name] for name in columns},
            {covariate: known.levels[covariate] for covariate in covariates},
        )


def fetch(
    cluster: Cluster,
    ids: RecordIds,
    batches: SparkBatches[T],
    wanted: Callable[[T], np.ndarray],
    homes: SparkBatches[H],
    take: Callable[[H, np.ndarray], H],
) -> SparkBatches[tuple[T, list[H]]]:
    """Bring to each batch what `take` gives, on each home, for the ids that the batch wants."""

    def ask(batch: T) -> dict[int, np.ndarray]:
        own = distinct(wanted(batch))
        return {place: own[at] for place, at in cluster.split(ids.home(own))}

    found = cluster.request(batches, ask, lambda asked, home: [take(home, q) for q in asked], homes)
    return found.map(lambda both: (both[0], [both[1][place] for place in sorted(both[1])]))


def _concatenate(shards: Sequence[Shard]) -> Shard:
    """Join the records of shards that come in the order of their rows."""
    tables = {
        name: pa.concat_tables([shard.tables[name] for shard in shards]).combine_chunks()
        for name in shards[0].tables
    }
    rows = zip(*(shard.rows for shard in shards), strict=True)
    return Shard([np.concatenate(own) for own in rows], tables)
