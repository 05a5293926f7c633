"""`SparkLinkage`: a linkage that stays on the executors."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from wcrc.linkage import fingerprint
from wcrc.linkage.batches import Batch, DistributedLinkage, Together
from wcrc.linkage.linkage import Linkage
from wcrc.runtime import display
from wcrc.spark import cutting, session, storage
from wcrc.spark.cluster import Spread, SpreadBatches
from wcrc.spark.codings import as_frame
from wcrc.spark.cutting import Cut, Piece
from wcrc.spark.lists import SparkLists
from wcrc.spark.rows import Rows
from wcrc.tables.local import tally
from wcrc.tables.tally import Tally


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SparkLinkage(DistributedLinkage):
    """A `Linkage` whose records, entities and pairs are on a Spark cluster.

    It lasts as long as its session: `save` it to keep it. The audit, `tabulate` and `estimate` take
    it as they take a `Linkage`.

    Attributes
    ----------
    lists : SparkLists
    pairs : int or None
        The number of pairs that have a match probability; None for a linkage without them.
    method, unsearched, keys, model, warnings
        As in `Linkage`.
    """

    lists: SparkLists
    tables: Spread
    pairs: int | None
    method: str
    unsearched: dict[str, float]
    keys: dict[str, str]
    model: dict[str, Any]
    warnings: list[str]
    _cuts: dict[str | None, Cut] = field(default_factory=dict)

    @cached_property
    def fingerprint(self) -> str:
        """As `Linkage.fingerprint`, and equal to it for the same entities."""
        first = self.lists.layout.bounds
        heads, members = self.lists.shards.reduce(
            lambda shard, tables: (
                [
                    table.take(np.arange(np.clip(fingerprint.HEAD_ROWS - start, 0, len(table))))
                    for table, start in zip(
                        shard.tables.values(), first[:, shard.place], strict=True
                    )
                ],
                fingerprint.members_sum(tables["members"]["members"]),
            ),
            self.tables,
            join=lambda a, b: (
                list(map(pa.concat_tables, zip(a[0], b[0], strict=True))),
                a[1] + b[1],
            ),
        )
        return fingerprint.fingerprint(self.lists.sizes, [as_frame(h) for h in heads], members)

    @cached_property
    def records(self) -> Any:
        """As `Linkage.records`, in a Spark DataFrame. Entities' numbers ascend, but with gaps."""
        cut = self.cut()
        opened = self._opener(cut)
        frames = SpreadBatches(cut.pieces).map(lambda own: _records(own, opened(own))).spread
        return session.data_frame(frames, "list string, row long, entity long, probability double")

    def save(self, path: str | os.PathLike[str]) -> None:
        """As `Linkage.save`. The executors write the tables, so they must all see `path`."""
        storage.save(self, self.lists, self.tables, path)

    def tally(self, covariates: Sequence[str], audit: Any, weights: str) -> Tally:
        """Do the counting for `wcrc.tabulate`."""
        return tally(self, covariates, audit, weights)

    def batches(
        self, covariates: Sequence[str], together: Together, numeric: Sequence[str] = ()
    ) -> SpreadBatches:
        columns = [together] if isinstance(together, str) else []
        if isinstance(together, np.ndarray):
            layout, (record, k) = self.lists.layout, np.nonzero(together >= 0)
            ids = layout.ids(k, together[record, k])
            ties = Rows(i=ids, j=ids[np.searchsorted(record, record)])
            held = self.tables.cluster.places.map(lambda at: ties.take(layout.home(ids) == at))
            cut = cutting.cut(self.lists, self.tables, held)
        else:
            cut = self.cut(together)
        note = (
            f"Doubtful pairs form a web too large for one executor, so the weakest, worth "
            f"{display.count(cut.dropped.sum())} matches, count as matches outside the pairs. "
            "That widens the interval. Add keys, or raise spark.wcrc.partitionRows."
        )
        notes = (note,) * bool(cut.dropped.any())
        opened = self._opener(cut, columns, covariates, numeric)
        return SpreadBatches(cut.pieces).map(lambda piece: Batch(opened(piece), piece.rows, notes))

    def cut(self, column: str | None = None) -> Cut:
        """Return the linkage in pieces. The records with one value of `column` stay together."""
        if column is None and self._cuts:
            whole = (cut for cut in self._cuts.values() if not cut.dropped.any())
            if found := next(whole, self._cuts.get(None)):
                return found
        if column not in self._cuts:
            ties = None if column is None else cutting.same_value(self.lists, column)
            self._cuts.clear()
            self._cuts[column] = cutting.cut(self.lists, self.tables, ties)
        return self._cuts[column]

    def _opener(
        self,
        cut: Cut,
        columns: Iterable[str] = (),
        covariates: Iterable[str] = (),
        numeric: Iterable[str] = (),
    ) -> Callable[[Piece], Linkage]:
        """Return what makes a `Linkage` of a piece, which can code the named columns."""
        codings, unsearched = (
            self.lists.codings(columns, covariates, numeric),
            dict(self.unsearched),
        )
        for name, dropped in zip(self.names, cut.dropped.tolist(), strict=True):
            if dropped:
                unsearched[name] = unsearched.get(name, 0.0) + dropped
        fields = {"method": self.method, "keys": self.keys, "model": self.model}
        fields["unsearched"] = unsearched
        return lambda piece: piece.linkage(fields, codings)


def load(path: str | os.PathLike[str]) -> SparkLinkage:
    """Open a saved linkage of either engine on Spark. All executors must see the folder `path`."""
    return SparkLinkage(**storage.load(path))


def _records(piece: Piece, linkage: Linkage) -> pa.Table:
    own = linkage.records
    return pa.table(
        {
            "list": pa.array(own["list"], pa.string()),
            "row": np.concatenate(piece.rows, dtype=np.int64),
            "entity": piece.tables["members"]["entity"][own["entity"]].astype(np.int64),
            "probability": own["probability"].to_numpy(),
        }
    )
