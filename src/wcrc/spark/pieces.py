"""Cutting a linkage into pieces, each a `Linkage` of its own that nothing leads out of.

The audit and the table then run on each piece just as they do on one machine.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from wcrc.engine.protocol import add
from wcrc.linkage.keys.hashing import hash_text
from wcrc.linkage.linkage import Linkage
from wcrc.spark.batches import Items, SparkBatches
from wcrc.spark.codings import BatchOfLists, Codings
from wcrc.spark.components import Graph, Pruning, components
from wcrc.spark.lists import RecordIds, Shard, SparkLists

Tables = dict[str, pa.Table]  # "members", and any of `saved.OPTIONAL_TABLES`, as they are saved

_THRESHOLDS = (0.01, 0.1, 0.5, np.inf)
# The columns that give the list and the row of each record that a table names.
_ENDS: dict[str, tuple[tuple[str, str], ...]] = {
    "pairs": (("list", "row"), ("other_list", "other_row")),
    "duplicates": (("list", "row"), ("list", "duplicate_of")),
    "draws": (("list", "row"),),
}
_TIES = "ties"


@dataclass(frozen=True)
class Piece:
    """Some entities with all their records, which `tables` numbers from 0."""

    records: Shard
    tables: Tables

    def linkage(self, fields: Mapping[str, Any], codings: Codings) -> Linkage:
        """Return the piece with the `fields` that it shares with the whole."""
        frames, lists = {}, BatchOfLists.of(self.records.tables, codings)
        for name in _ENDS.keys() & self.tables.keys():
            frame = frames[name] = self.tables[name].to_pandas()
            for column in frame.columns.intersection(["list", "other_list"]):
                frame[column] = pd.Categorical.from_codes(frame[column], list(lists))
        return Linkage(lists=lists, members=members_in(self.tables), **frames, **fields)


def members_in(tables: Tables) -> np.ndarray:
    """Return `Linkage.members` of some of the entities."""
    rows = tables["members"].columns[1:]
    return np.column_stack([own.to_numpy() for own in rows]).astype(np.int32)


def first_ids(ids: RecordIds, members: np.ndarray) -> np.ndarray:
    """Return the id of each entity's first record."""
    return np.where(members >= 0, members + ids.starts[:-1], ids.starts[-1]).min(axis=1)


def cut(
    lists: SparkLists, tables: SparkBatches[Tables], together: str | np.ndarray | None, closed: bool
) -> tuple[SparkBatches[Piece], np.ndarray]:
    """Return the pieces, and for each list the probability of the pairs that had to be left out.

    `closed` says that nothing leads out of the batches of `tables` as they are.
    """
    cluster, ids = lists.cluster, lists.ids
    lost, graphs = np.zeros(len(lists)), [tables.map(partial(_graph, ids))]
    if together is not None:
        ties = _same_value(lists, together) if isinstance(together, str) else _same(lists, together)
        graphs.append(ties)
    if together is not None or not closed:
        pruning = Pruning("pairs", "probability", _THRESHOLDS, partial(_lost, len(lists)))
        graph, pruned = components(cluster, graphs, pruning)
        tables, lost = graph.flat_map(_as_tables), add(lost, pruned)
    joined = lists.join(tables, partial(_record_ids, ids))
    return joined.map(partial(_piece, ids)).cache(), lost


def _lost(lists: int, pruned: pa.Table) -> np.ndarray:
    return np.bincount(pruned["list"].to_numpy(), pruned["probability"].to_numpy(), lists)


def _graph(ids: RecordIds, tables: Tables) -> Graph:
    """Restate the tables as edges between ids, or negative nodes that stand for something else.

    An entity is an edge from its first record to its last, and has ties to any between.
    """
    members = members_in(tables)
    own, present = members + ids.starts[:-1], members >= 0
    first = first_ids(ids, members)
    last = np.where(present, own, -1).max(axis=1)
    entity, k = np.nonzero(present & (own > first[:, None]) & (own < last[:, None]))
    graph = {_TIES: pa.table({"i": first[entity], "j": own[entity, k]})}
    for name, table in tables.items():
        i, j = first, last
        if name != "members":
            i, *other = (ids.of(table[k].to_numpy(), table[r].to_numpy()) for k, r in _ENDS[name])
            j = other[0] if other else ~table["component"].to_numpy().astype(np.int64)
        graph[name] = table.append_column("i", pa.array(i)).append_column("j", pa.array(j))
    return graph


def _same(lists: SparkLists, matches: np.ndarray) -> SparkBatches[Graph]:
    """Return ties among the records in each row of `matches`."""
    person, k = np.nonzero(matches >= 0)
    ids = lists.ids.of(k, matches[person, k])
    ties = pa.table({"i": ids, "j": ids[np.searchsorted(person, person)]})
    return SparkBatches.of(lists.shards.frame.sparkSession, [{_TIES: ties}])


def _same_value(lists: SparkLists, column: str) -> SparkBatches[Graph]:
    """Return the ties of each record to a node that stands for its value of `column`."""
    ids, codings = lists.ids, lists.codings([column])
    # A placeholder ties nothing. Being that common, it is seen to repeat on every piece.
    most = max(50 * ids.partitions, 1000)

    def values(shard: Shard) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        coded = BatchOfLists.of(shard.tables, codings).encode(column, fold=True)
        codes = np.concatenate(list(coded.codes.values()))
        nodes = (hash_text(coded.values) | np.uint64(1 << 63)).view(np.int64)  # ids are positive
        return shard.ids(ids)[codes >= 0], codes[codes >= 0], nodes

    def ties(both: tuple[tuple[np.ndarray, ...], np.ndarray]) -> Graph:
        (records, codes, nodes), counts = both
        kept = counts[codes] <= most
        return {_TIES: pa.table({"i": records[kept], "j": nodes[codes[kept]]})}

    return lists.cluster.lookup(
        lists.shards.map(values),
        lambda own: (own[2], np.bincount(own[1], minlength=len(own[2]))),
        lambda nodes, counts: pd.Series(counts).groupby(nodes).transform("sum").to_numpy(),
    ).map(ties)


def _as_tables(place: int, graph: Graph) -> Items:
    if len(graph.get("members", ())):
        yield place, {n: own.drop_columns(["i", "j"]) for n, own in graph.items() if n != _TIES}


def _record_ids(ids: RecordIds, tables: Tables) -> np.ndarray:
    members = members_in(tables)
    named = [(members + ids.starts[:-1])[members >= 0]]
    if (repeats := tables.get("duplicates")) is not None:
        named.append(ids.of(repeats["list"].to_numpy(), repeats["row"].to_numpy()))
    return np.concatenate(named)


def _piece(ids: RecordIds, both: tuple[Tables, Shard]) -> Piece:
    given, records = both
    held = pd.Index(records.ids(ids))
    starts = np.cumsum([0, *map(len, records.rows)])

    def renumbered(table: pa.Table, position: Any, column: str) -> pa.Table:
        rows = table[column].to_numpy()
        own = np.where(rows >= 0, held.get_indexer(ids.of(position, rows)) - starts[position], -1)
        return table.set_column(table.column_names.index(column), column, [own.astype(np.int32)])

    tables = {"members": given["members"].sort_by("entity")}
    for k, column in enumerate(tables["members"].column_names[1:]):
        tables["members"] = renumbered(tables["members"], k, column)
    for name in _ENDS.keys() & given.keys():
        tables[name] = given[name]
        for position, column in _ENDS[name]:
            tables[name] = renumbered(tables[name], tables[name][position].to_numpy(), column)
    return Piece(records, tables)
