"""`read_lists` on a cluster: each record goes to its home partition, and is tidied there."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from wcrc import limits
from wcrc.errors import InputError, check_choice, warn
from wcrc.io import options
from wcrc.io.lists import Lists, name_sources
from wcrc.io.read import read_source
from wcrc.io.values import arrays
from wcrc.io.values.missing import blank_markers, find_markers
from wcrc.spark import session, sources
from wcrc.spark.cluster import Cluster, Spread, SpreadBatches
from wcrc.spark.codings import as_frame
from wcrc.spark.layout import RecordIds
from wcrc.spark.lists import Shard, SparkLists
from wcrc.spark.sources import RowRun, SparkSource

ROWS = limits.Limit(2**31 - 1, "records", "Split the population, by region for example.")
_OPTIONS = ("columns", "recode", "missing", "date_order", "decimal", "encoding", "sheet")


def read_lists(lists: Any, **reading: Any) -> SparkLists:
    """Read lists onto the executors, for any function that takes ``engine="spark"``.

    Parameters
    ----------
    lists : mapping of names to Spark DataFrames or paths, or sequence of paths
        The executors read CSV and Parquet. The driver reads whatever else `wcrc.read_lists` takes.
    **reading
        The options of `wcrc.read_lists`.
    """
    given = {check_choice("option", name, _OPTIONS): value for name, value in reading.items()}
    if isinstance(lists, SparkLists):
        if any(value is not None for value in given.values()):
            raise InputError("These lists are on Spark already. Give the options with their files.")
        return lists
    named = name_sources({"only": lists} if sources.is_data_frame(lists) else lists)
    by_option = {option: options.per_list(option, given.get(option), named) for option in _OPTIONS}
    chosen = {name: {option: by_option[option][name] for option in _OPTIONS} for name in named}
    spark = session.session()
    earlier = lists if isinstance(lists, Lists) else Lists({})
    opened = {n: _open(spark, n, named[n], chosen[n], n in earlier) for n in named}
    sizes = {name: sum(run.rows for run in source.runs) for name, source in opened.items()}
    for name, size in sizes.items():
        if not size:
            raise InputError(f"List {name!r} is empty: it has no records. Leave it out.")
        ROWS.check(size, f"List {name!r}")

    cluster = session.cluster_for(spark, sum(sizes.values()))
    layout = RecordIds(tuple(sizes.values()), cluster.partitions)
    received = [_send_home(cluster, layout, k, source) for k, source in enumerate(opened.values())]
    recipes = []
    for (name, source), parts in zip(opened.items(), received, strict=True):
        markers: list[list[str]] = [[] for _ in source.columns]
        notes: list[str] = []
        if not source.marked:
            held = SpreadBatches(parts).map(partial(_columns, source.columns))
            asked = options.markers(chosen[name]["missing"])
            markers, notes = find_markers(held, source.columns, source.label, asked, source.typed)
        recipes.append(
            _Recipe(name, replace(source, rdd=None, runs=[]), chosen[name], markers, notes)
        )
    done = cluster.places.map(partial(_tidy, recipes), *received).keep()
    columns, marked = done.reduce(_describe, join=lambda first, _: first)
    cluster.spent += [source.rdd for source in opened.values()]
    notes = [*(note for source in opened.values() for note in source.warnings), *marked]
    warn(notes)
    origins = earlier.sources | {name: s.origin for name, s in opened.items() if s.origin}
    shards = done.map(lambda result: result[0]).keep()
    return SparkLists(columns, layout, shards, origins, (*earlier.warnings, *notes))


def _open(
    spark: Any, name: str, given: Any, option: Mapping[str, Any], is_read: bool
) -> SparkSource:
    if sources.is_for_spark(given):
        return sources.open_source(spark, name, given, option["encoding"])
    missing = () if is_read and option["missing"] is None else options.markers(option["missing"])
    read = read_source(
        given,
        encoding=option["encoding"],
        sheet=option["sheet"],
        missing=missing,
        label=f"List {name!r}",
    )
    source = sources.from_driver(spark, read.label, _as_table(read.frame))
    return replace(source, origin=read.origin, decimal=read.decimal, warnings=read.warnings)


def _send_home(cluster: Cluster, layout: RecordIds, position: int, source: SparkSource) -> Spread:
    starts = np.cumsum([0, *(run.rows for run in source.runs)]).tolist()
    start_of, label = dict(zip(source.runs, starts, strict=False)), source.label

    def parcels(
        _: int, runs: Iterable[tuple[RowRun, pa.Table]]
    ) -> Iterator[tuple[int, int, pa.Table]]:
        for run, table in runs:
            if run not in start_of:
                raise InputError(
                    f"{label} gave other rows when Spark read it again. Write it to Parquet first."
                )
            bounds = np.clip(layout.bounds[position] - start_of[run], 0, run.rows)
            for place in np.flatnonzero(np.diff(bounds)).tolist():
                yield place, start_of[run], table.take(np.arange(*bounds[place : place + 2]))

    return cluster.receive(source.rdd.mapPartitionsWithIndex(parcels))


@dataclass(frozen=True)
class _Recipe:
    """What remains to be done to one list on the executors."""

    name: str
    source: SparkSource
    option: Mapping[str, Any]
    markers: list[list[str]]
    notes: list[str]

    def apply(self, parts: list[pa.Table]) -> tuple[pa.Table, list[str]]:
        names = self.source.columns
        table = pa.table(blank_markers(_columns(names, parts), self.markers), names=names)
        frame = options.apply(as_frame(table), self.name, self.option.get, self.source.decimal)
        return _as_table(frame), self.notes


def _columns(names: list[str], parts: list[pa.Table]) -> list[pa.ChunkedArray]:
    empty = pa.schema([(name, arrays.TEXT) for name in names]).empty_table()
    return pa.concat_tables([empty, *parts]).combine_chunks().columns


def _tidy(recipes: list[_Recipe], place: int, *received: list[pa.Table]) -> tuple[Shard, list[str]]:
    done = {own.name: own.apply(parts) for own, parts in zip(recipes, received, strict=True)}
    notes = [note for _, own in done.values() for note in own]
    return Shard(place, {name: table for name, (table, _) in done.items()}), notes


def _describe(result: tuple[Shard, list[str]]) -> tuple[dict[str, list[str]], list[str]]:
    return {name: table.column_names for name, table in result[0].tables.items()}, result[1]


def _as_table(frame: pd.DataFrame) -> pa.Table:
    return pa.table({column: pa.array(cells, arrays.TEXT) for column, cells in frame.items()})
