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

from wcrc.errors import LimitError
from wcrc.linkage.keys.hashing import hash_text
from wcrc.linkage.linkage import Linkage
from wcrc.spark.cluster import Spread, gather, in_order, summed
from wcrc.spark.codings import Codings, PartOfLists
from wcrc.spark.layout import RecordIds
from wcrc.spark.linking import components
from wcrc.spark.lists import Shard, SparkLists
from wcrc.spark.rows import Rows

Tables = dict[str, Rows]  # "members", and any of "pairs" and "duplicates", as they are saved

# A web of pairs that no partition can hold loses those below each of these in turn.
_WEAK = (0.01, 0.1, 0.5, np.inf)
_ENDS = {"pairs": (("list", "row"), ("other_list", "other_row"))}
_ENDS |= {"duplicates": (("list", "row"), ("list", "duplicate_of"))}


@dataclass(frozen=True)
class Piece:
    """Some entities with all their records, which `tables` numbers from 0.

    Attributes
    ----------
    rows : list of int array
        For each list, the records' rows in the whole of it, ascending.
    """

    rows: list[np.ndarray]
    records: dict[str, pa.Table]
    tables: Tables

    def linkage(self, fields: Mapping[str, Any], codings: Codings) -> Linkage:
        """Return the piece with the `fields` that it shares with the whole."""
        frames = {}
        for name in _ENDS.keys() & self.tables.keys():
            frame = frames[name] = pd.DataFrame(self.tables[name], copy=False)
            for column in frame.columns.intersection(["list", "other_list"]):
                frame[column] = pd.Categorical.from_codes(frame[column], list(self.records))
        lists, members = PartOfLists.of(self.records, codings), self.tables["members"]["members"]
        return Linkage(lists=lists, members=members, **frames, **fields)

    def own_rows(self, position: int, rows: np.ndarray) -> np.ndarray:
        """Return the piece's numbers for rows of a whole list, or -1 for those that it lacks."""
        return pd.Index(self.rows[position]).get_indexer(rows).astype(np.int32)


@dataclass(frozen=True)
class Cut:
    """A linkage in pieces.

    Attributes
    ----------
    pieces : Spread of Piece or None
    dropped : float array
        For each list, the probability of the pairs that had to be left out.
    """

    pieces: Spread
    dropped: np.ndarray


def cut(lists: SparkLists, tables: Spread, ties: Spread | None = None) -> Cut:
    """Cut a linkage. The nodes ``i`` and ``j`` of `ties`, such as records' ids, stay together."""
    layout, dropped = lists.layout, np.zeros(len(lists))
    for least in (*_WEAK, None):
        edges = tables.map(partial(_edges, layout), *([ties] if ties else [])).keep()
        places, too_large = components.place(edges)
        if not too_large:
            break
        if least is None:
            raise LimitError(
                "The identifier, or the audit's answers, chain more entities together than a "
                "partition can hold. An identifier must stand for one person, and be the same on "
                "all lists: name another."
            )
        thinned = tables.map(partial(_thin, len(lists), least), places).keep()
        dropped += thinned.reduce(lambda both: both[1])
        tables = thinned.map(lambda both: both[0])
    moved = tables.scatter(partial(_route, layout.partitions), places).map(_arrive).keep()
    wanted = moved.scatter(partial(_request, layout))
    supplied = lists.shards.scatter(partial(_supply, layout), wanted)
    return Cut(moved.map(_assemble, supplied).keep(), dropped)


def same_value(lists: SparkLists, column: str) -> Spread:
    """Return the ties of each record to a node that stands for its value of `column`."""
    layout, codings = lists.layout, lists.codings([column])
    # A placeholder ties nothing. Being that common, it is seen to repeat on every piece.
    most = max(50 * layout.partitions, 1000)

    def values(shard: Shard) -> tuple[Rows, Rows]:
        coded = PartOfLists.of(shard.tables, codings).encode(column, fold=True)
        ids = [layout.ids(k, layout.rows(k, shard.place)) for k in range(len(layout.sizes))]
        own = Rows(i=np.concatenate(ids), code=np.concatenate(list(coded.codes.values())))
        own = own.take(own["code"] >= 0)
        nodes = (hash_text(coded.values) | np.uint64(1 << 63)).view(np.int64)  # ids are positive
        return own, Rows(key=nodes, sums=np.bincount(own["code"], minlength=len(nodes)))

    def ties(both: tuple[Rows, Rows], replies: list[Rows]) -> Rows:
        own = both[0].take(in_order(replies)["sums"][both[0]["code"]] <= most)
        return Rows(i=own["i"], j=both[1]["key"][own["code"]])

    held = lists.shards.map(values).keep()
    return held.map(ties, held.ask(lambda both: both[1]).answer(summed))


def _edges(layout: RecordIds, tables: Tables, *ties: Rows) -> Rows:
    """Return an edge for each row of the tables, in their order, and then any further ones."""
    members = tables["members"]["members"]
    ids, present = members + layout.starts[:-1], members >= 0
    first = np.where(present, ids, layout.starts[-1]).min(axis=1)
    last = np.where(present, ids, -1).max(axis=1)
    edges = []
    for name, rows in tables.items():
        if name == "members":
            edges.append(Rows(i=first, j=last))
        else:
            i, j = (layout.ids(rows[position], rows[row]) for position, row in _ENDS[name])
            edges.append(Rows(i=i, j=j))
    entity, position = np.nonzero(present & (ids > first[:, None]) & (ids < last[:, None]))
    return gather([*edges, Rows(i=first[entity], j=ids[entity, position]), *ties])


def _by_table(tables: Tables, places: np.ndarray) -> dict[str, np.ndarray]:
    ends = np.cumsum([rows.size for rows in tables.values()])
    return dict(zip(tables, np.split(places, ends), strict=False))


def _thin(
    lists: int, least: float, tables: Tables, places: np.ndarray
) -> tuple[Tables, np.ndarray]:
    if (pairs := tables.get("pairs")) is None:
        return tables, np.zeros(lists)
    weak = _by_table(tables, places)["pairs"] == components.TOO_LARGE
    weak &= pairs["probability"] <= least
    dropped = np.bincount(pairs["list"][weak], pairs["probability"][weak], lists)
    return tables | {"pairs": pairs.take(~weak)}, dropped


def _route(partitions: int, tables: Tables, places: np.ndarray) -> list[Tables]:
    parts = [tables[name].split(own, partitions) for name, own in _by_table(tables, places).items()]
    return [dict(zip(tables, own, strict=True)) for own in zip(*parts, strict=True)]


def _arrive(received: list[Tables]) -> tuple[Tables, list[np.ndarray]]:
    """Return a piece's tables, and its rows of each list."""
    tables = {name: gather([part[name] for part in received]) for name in received[0]}
    tables["members"] = tables["members"].take(np.argsort(tables["members"]["entity"]))
    rows = [own[own >= 0] for own in tables["members"]["members"].T]
    if (repeats := tables.get("duplicates")) is not None:
        merged = (
            repeats["row"][repeats["merged"] & (repeats["list"] == k)] for k in range(len(rows))
        )
        rows = [np.concatenate(two) for two in zip(rows, merged, strict=True)]
    return tables, [np.sort(own) for own in rows]


def _request(
    layout: RecordIds, held: tuple[Tables, list[np.ndarray]]
) -> list[tuple[np.ndarray, ...]]:
    by_list = zip(held[1], layout.bounds, strict=True)
    parts = [np.split(rows, np.searchsorted(rows, bounds[1:-1])) for rows, bounds in by_list]
    return list(zip(*parts, strict=True))


def _supply(layout: RecordIds, shard: Shard, wanted: list[tuple[np.ndarray, ...]]) -> list[dict]:
    own = list(zip(shard.tables.items(), layout.bounds[:, shard.place], strict=True))
    return [
        {name: table.take(rows[k] - first) for k, ((name, table), first) in enumerate(own)}
        for rows in wanted
    ]


def _assemble(held: tuple[Tables, list[np.ndarray]], supplied: list[dict]) -> Piece | None:
    tables, rows = dict(held[0]), held[1]
    if not tables["members"].size:
        return None
    records = {
        name: pa.concat_tables([part[name] for part in supplied]).combine_chunks()
        for name in supplied[0]
    }
    piece = Piece(rows, records, tables)
    members = [piece.own_rows(k, own) for k, own in enumerate(tables["members"]["members"].T)]
    tables["members"] = tables["members"].plus(members=np.column_stack(members))
    for name in _ENDS.keys() & tables.keys():
        for position, column in _ENDS[name]:
            own = np.empty(tables[name].size, np.int32)
            for k in range(len(rows)):
                here = tables[name][position] == k
                own[here] = piece.own_rows(k, tables[name][column][here])
            tables[name] = tables[name].plus(**{column: own})
    return piece
