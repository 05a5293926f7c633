"""The linker's `KeyColumns` in batches, spelled as they are in the whole lists."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from wcrc.errors import InputError
from wcrc.io.coded import disjoint_warnings
from wcrc.io.values.spelling import decide
from wcrc.linkage.keys.columns import KeyColumns, TextColumn
from wcrc.linkage.keys.hashing import hash_text
from wcrc.spark.batches import SparkBatches, itself
from wcrc.spark.cluster import Keyed
from wcrc.spark.codings import BatchOfLists, Codings, Spellings
from wcrc.spark.lists import RecordIds, Shard, SparkLists


def code(
    lists: SparkLists, ids: RecordIds, columns: Sequence[str], persons: dict[str, str]
) -> tuple[SparkBatches[KeyColumns], dict[str, str], list[str]]:
    """Return each home's records, each column's kind, and the reader's warnings.

    `ids` numbers the lists in the order of their names. `persons` names the column of some lists'
    own person numbers.
    """
    known, numbers = (
        lists.codings([*columns, *persons.values()] if persons else columns).spellings,
        {},
    )
    for name, column in persons.items():
        if name not in lists.column(column):
            raise InputError(
                f"The list {name!r} has no column {column!r}, which same_person names."
            )
        profile = {name: known[column].profiles[name]}
        numbers[name] = (
            column,
            Codings({column: Spellings(decide(column, profile)[0], profile, [])}),
        )
    codings = Codings({name: known[name] for name in columns})
    coded = lists.shards.map(partial(_code, ids, codings, numbers))

    # A value that two lists share is nearly always found within some batch.
    used = partial(_values_by_list, len(lists))
    batches, found = coded.cache_parts(itself, lambda own: _shared(used(own)))
    shared = found.total()
    held = np.array([[name in known[own].profiles for name in sorted(lists)] for own in columns])
    if (held & ~shared).any():
        shared = lists.cluster.sum_by_key(batches.map(used)).reduce(_shared)
    warnings = []
    for name, own in zip(columns, shared, strict=True):
        sharing = {key: own[sorted(lists).index(key)] for key in known[name].profiles}
        warnings += known[name].warnings + disjoint_warnings(name, known[name].profiles, sharing)
    return batches, {name: known[name].kind for name in columns}, warnings


def with_ids(batch: KeyColumns, ids: np.ndarray) -> KeyColumns:
    """Return some of a home's records."""
    return batch.take(np.searchsorted(batch.ids, ids))


def concatenate(parts: Sequence[KeyColumns]) -> KeyColumns:
    """Put batches end to end."""
    columns = {}
    for name in parts[0].columns:
        values, codes = zip(*(part.columns[name] for part in parts), strict=True)
        starts = np.cumsum([0, *map(len, values)], dtype=np.int32)
        merged = TextColumn.of(pa.concat_arrays(values))
        places = [
            np.where(own < 0, -1, own + start) for own, start in zip(codes, starts, strict=False)
        ]
        columns[name] = TextColumn(
            merged.values, np.append(merged.codes, np.int32(-1))[np.concatenate(places)]
        )
    fields = ("lists", "ids", "persons", "digests")
    return KeyColumns(
        columns, *(np.concatenate([getattr(p, name) for p in parts]) for name in fields)
    )


def _code(
    ids: RecordIds, codings: Codings, numbers: dict[str, tuple[str, Codings]], shard: Shard
) -> KeyColumns:
    lists, names, text = BatchOfLists.of(shard.tables, codings), sorted(shard.tables), {}
    for column in codings.spellings:
        coded = lists.encode(column, fold=True)
        text[column] = TextColumn(
            coded.values, np.concatenate([coded.codes[name] for name in names])
        )
    rows = [dict(zip(shard.tables, shard.rows, strict=True))[name] for name in names]
    persons = [pa.nulls(len(own), pa.string()) for own in rows]
    for name, (column, own) in numbers.items():
        coded = BatchOfLists.of({name: shard.tables[name]}, own).encode(column)
        persons[names.index(name)] = TextColumn(coded.values, coded.codes[name]).text()
    position = np.repeat(np.arange(len(names), dtype=np.int8), list(map(len, rows)))
    numbered = TextColumn.of(pa.concat_arrays(persons)) if numbers else None
    return KeyColumns.of(text, position, ids.of(position, np.concatenate(rows)), numbered)


def _values_by_list(lists: int, batch: KeyColumns) -> list[Keyed]:
    found = []
    for values, codes in batch.columns.values():
        used = np.zeros((len(values) + 1, lists), bool)
        used[codes, batch.lists] = True
        found.append((hash_text(values), used[:-1]))
    return found


def _shared(columns: list[Keyed]) -> np.ndarray:
    """Tell, columns × lists, whether a list has a value that another has too."""
    return np.array([(own > 0)[(own > 0).sum(axis=1) > 1].any(axis=0) for _, own in columns])
