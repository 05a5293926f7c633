"""`SparkLists`: the lists of one job as text, with each record on its home partition."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from wcrc import display, limits
from wcrc.errors import InputError, warn
from wcrc.io import arrays
from wcrc.io.layout import Grid
from wcrc.io.levels import encode_levels
from wcrc.io.lists import Lists, name_sources
from wcrc.io.missing import mark_missing
from wcrc.io.read import read_source
from wcrc.io.values import decide, profile
from wcrc.spark import session, sources
from wcrc.spark.cluster import LEAST_ROWS, Cluster, Spread
from wcrc.spark.codings import Codings, Levels, PartOfLists, Spellings, as_frame, distinct_values
from wcrc.spark.layout import Layout
from wcrc.spark.replay import either, replay
from wcrc.spark.sources import Run, Source

ROWS = limits.Limit(2**31 - 1, "records", "Split the population, by region for example.")


@dataclass(frozen=True)
class Shard:
    """The records that one partition is home to, by list."""

    place: int
    tables: dict[str, pa.Table]


@dataclass(frozen=True, eq=False, repr=False)
class SparkLists:
    """The counterpart of `Lists` on a cluster.

    Attributes
    ----------
    columns : dict of str to list of str
        Each list's columns.
    shards : Spread of Shard
    sources, warnings
        As in `Lists`.
    """

    columns: dict[str, list[str]]
    layout: Layout
    shards: Spread
    sources: dict[str, dict[str, str]]
    warnings: tuple[str, ...]
    _known: Codings = field(default_factory=Codings)

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    def __repr__(self) -> str:
        rows = [
            (n, f"{size:,} records: {', '.join(self.columns[n])}") for n, size in self.sizes.items()
        ]
        return str(display.as_text(f"{len(self)} lists on Spark", rows, self.warnings))

    @property
    def sizes(self) -> dict[str, int]:
        """Each list's number of records."""
        return dict(zip(self, self.layout.sizes, strict=True))

    def column(self, name: str) -> dict[str, str]:
        """Return how each list that has the column `name` spells it, or refuse the name."""
        empty = Lists({key: pd.DataFrame(columns=names) for key, names in self.columns.items()})
        return {key: str(column.name) for key, column in empty.column(name).items()}

    def codings(self, columns: Iterable[str] = (), covariates: Iterable[str] = ()) -> Codings:
        """Return what `PartOfLists` needs to encode these `columns` and `covariates`."""
        columns, covariates, known = list(columns), list(covariates), self._known
        for name in (*columns, *covariates):
            self.column(name)
        spell = [name for name in columns if name not in known.spellings]
        level = [name for name in covariates if name not in known.levels]
        if spell or level:
            profiles, counts = replay(self.shards, partial(_survey, spell, level)).result
            for name in spell:
                by_list, notes = decide(name, profiles[name])
                known.spellings[name] = Spellings(by_list, profiles[name], notes)
            known.levels.update({name: _levels(name, counts[name]) for name in level})
        return Codings(
            {name: known.spellings[name] for name in columns},
            {name: known.levels[name] for name in covariates},
        )


def read_lists(lists: Any) -> SparkLists:
    """Bring Spark DataFrames, files, or lists that the driver holds, to their home partitions."""
    if isinstance(lists, SparkLists):
        return lists
    named = name_sources({"only": lists} if hasattr(type(lists), "mapInArrow") else lists)
    spark = session.session()
    earlier = lists if isinstance(lists, Lists) else Lists({})
    opened = {name: _open(spark, name, given, name in earlier) for name, given in named.items()}
    sizes = {name: sum(run.rows for run in source.runs) for name, source in opened.items()}
    for name, size in sizes.items():
        if not size:
            raise InputError(f"List {name!r} is empty: it has no records. Leave it out.")
        ROWS.check(size, f"List {name!r}")
    cluster = session.cluster_for(spark, sum(sizes.values()))
    layout = Layout(tuple(sizes.values()), cluster.partitions)
    received = [_send_home(cluster, layout, k, source) for k, source in enumerate(opened.values())]
    columns = {name: source.columns for name, source in opened.items()}
    raw = cluster.places.map(partial(as_shard, columns), *received)

    unmarked = {n: (s.label, s.typed) for n, s in opened.items() if sources.is_for_spark(named[n])}
    marked = replay(raw, partial(_mark, unmarked), report=lambda result: result[1], join=either)
    cluster.spent += [source.rdd for source in opened.values()]
    notes = [*(note for source in opened.values() for note in source.warnings), *marked.result]
    warn(notes)
    origins = {name: source.origin for name, source in opened.items() if source.origin}
    shards = marked.spread.map(lambda result: result[0]).keep()
    return SparkLists(
        columns, layout, shards, earlier.sources | origins, (*earlier.warnings, *notes)
    )


def as_shard(columns: Mapping[str, list[str]], place: int, *received: list[pa.Table]) -> Shard:
    """Join the stretches of each list that have come to a partition, in their order."""
    tables = {}
    for (name, names), parts in zip(columns.items(), received, strict=True):
        empty = pa.schema([(column, arrays.TEXT) for column in names]).empty_table()
        tables[name] = pa.concat_tables([empty, *parts]).combine_chunks()
    return Shard(place, tables)


def _open(spark: Any, name: str, given: Any, is_read: bool) -> Source:
    if sources.is_for_spark(given):
        return sources.open_source(spark, name, given)
    read = read_source(given, missing=() if is_read else None, label=f"List {name!r}")
    table = pa.table({column: pa.array(cells, arrays.TEXT) for column, cells in read.frame.items()})
    source = sources.from_driver(spark, name, table, LEAST_ROWS)
    return replace(source, origin=read.origin, warnings=read.warnings)


def _send_home(cluster: Cluster, layout: Layout, position: int, source: Source) -> Spread:
    starts = np.cumsum([0, *(run.rows for run in source.runs)]).tolist()
    start_of, label = dict(zip(source.runs, starts, strict=False)), source.label

    def parcels(
        _: int, runs: Iterable[tuple[Run, pa.Table]]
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


def _mark(unmarked: Mapping[str, tuple[str, bool]], shard: Shard) -> tuple[Shard, list[str]]:
    tables, notes = dict(shard.tables), []
    for name, (label, typed) in unmarked.items():
        grid = mark_missing(
            Grid(tables[name].column_names, tables[name].columns), label, None, typed
        )
        tables[name] = pa.table(grid.columns, names=grid.names)
        notes += grid.warnings
    return Shard(shard.place, tables), notes


def _survey(columns: Sequence[str], covariates: Sequence[str], shard: Shard) -> tuple[dict, dict]:
    """Return the profile of each column, and the records with each value of each covariate."""
    lists = PartOfLists.of(shard.tables, Codings())

    def counted(name: str) -> Iterator[tuple[str, pa.Array, np.ndarray]]:
        for key, (values, places) in distinct_values(lists, name).items():
            yield key, values, arrays.tally(places, len(values))

    counts: dict[str, dict[str, Counter]] = {name: {} for name in covariates}
    for name in covariates:
        for key, values, rows in counted(name):
            limits.LEVELS.check(len(values) - values.null_count, f"The covariate {name!r}")
            counts[name][key] = Counter(dict(zip(values.to_pylist(), rows.tolist(), strict=True)))
    profiles = {
        name: {key: profile(values, rows) for key, values, rows in counted(name)}
        for name in columns
    }
    return profiles, counts


def _levels(name: str, counts: Mapping[str, Counter]) -> Levels:
    values = {key: pa.array(list(own), arrays.TEXT) for key, own in counts.items()}
    columns = {key: as_frame(pa.table({name: own}))[name] for key, own in values.items()}
    rows = {key: np.array(list(own.values()), np.int64) for key, own in counts.items()}
    return Levels(values, encode_levels(name, columns, rows))
