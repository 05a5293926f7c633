"""A `Linkage` as the tables and fields of the saved format, and back."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from wcrc.io import store
from wcrc.io.lists import Lists
from wcrc.linkage.partition import Partition
from wcrc.results import plain
from wcrc.runtime import caveats

OPTIONAL_TABLES = ("pairs", "duplicates", "draws")
_LIST_COLUMNS = ("list", "other_list")


def write(linkage: Partition, path: str | os.PathLike[str]) -> None:
    """Write `linkage`, with its lists, to the folder `path`."""
    members = {f"row_{k}": rows for k, rows in enumerate(linkage.members.T)}
    tables = {"members": _numbered(pa.table(members), "entity")}
    for k, frame in enumerate(linkage.lists.values()):
        table = pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()
        tables[f"list-{k}"] = _numbered(table, row_column(frame.columns))
    for name in OPTIONAL_TABLES:
        if (frame := getattr(linkage, name)) is not None:
            tables[name] = _with_list_numbers(frame, linkage.names)
    sizes = {name: len(frame) for name, frame in linkage.lists.items()}
    store.write(path, fields(linkage, sizes), tables)


def fields(linkage: Any, sizes: dict[str, int]) -> dict[str, Any]:
    """Return the manifest's entries for a linkage of any engine, whose lists have these `sizes`."""
    lists = linkage.lists
    entries = [
        {"name": n, "rows": rows, "source": lists.sources.get(n)} for n, rows in sizes.items()
    ]
    own = ("method", "keys", "unsearched", "model", "warnings")
    return plain(
        {"lists": entries, "reading_warnings": list(lists.warnings), "levels": lists.levels}
        | {name: getattr(linkage, name) for name in own}
        | {"warning_effects": caveats.store(linkage.warnings)}
    )


def row_column(columns: Iterable[str]) -> str:
    """Return a name for a saved list's row numbers that none of its own columns has."""
    taken = {column.casefold() for column in columns}
    name = "_row"
    while name in taken:
        name = f"_{name}"
    return name


def read(path: str | os.PathLike[str]) -> Partition:
    """Read the folder `path`."""
    manifest, tables = store.read(path)
    try:
        return assemble(manifest, tables)
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise store.damaged(Path(path), f"its parts don't fit together ({error})") from error


def assemble(manifest: dict[str, Any], tables: dict[str, pa.Table]) -> Partition:
    """Return the linkage that a manifest and its tables describe."""
    text = pd.StringDtype("pyarrow")
    frames = {}
    for k, entry in enumerate(manifest["lists"]):
        table = _in_order(tables[f"list-{k}"])
        if table.num_rows != entry["rows"]:
            raise ValueError(f"list {entry['name']!r} has lost or gained rows")
        frames[entry["name"]] = table.to_pandas(types_mapper=lambda _: text)
    sources = {entry["name"]: entry["source"] for entry in manifest["lists"] if entry["source"]}
    levels = {
        name: {column: tuple(labels) for column, labels in own.items()}
        for name, own in manifest.get("levels", {}).items()
    }
    members = _in_order(tables["members"])
    return Partition(
        lists=Lists(frames, sources, tuple(manifest["reading_warnings"]), levels),
        members=np.column_stack([rows.to_numpy() for rows in members.columns]).astype(np.int32),
        method=manifest["method"],
        unsearched=manifest["unsearched"],
        keys=manifest["keys"],
        model=manifest["model"],
        warnings=caveats.restore(manifest["warnings"], manifest.get("warning_effects")),
        **{name: _with_list_names(tables.get(name), list(frames)) for name in OPTIONAL_TABLES},
    )


def _numbered(table: pa.Table, name: str) -> pa.Table:
    return table.add_column(0, name, pa.array(np.arange(table.num_rows, dtype=np.int32)))


def _in_order(table: pa.Table) -> pa.Table:
    """Sort by the first column, as a cluster writes its parts in any order, and drop it."""
    position = table.column(0).to_numpy()
    if (np.diff(position) < 0).any():
        table = table.take(np.argsort(position))
    return table.remove_column(0)


def _with_list_numbers(frame: pd.DataFrame, names: tuple[str, ...]) -> pa.Table:
    return pa.table(
        {
            column: pd.Categorical(values, categories=names).codes
            if column in _LIST_COLUMNS
            else values.to_numpy()
            for column, values in frame.items()
        }
    )


def _with_list_names(table: pa.Table | None, names: list[str]) -> pd.DataFrame | None:
    if table is None:
        return None
    frame = table.to_pandas()
    for column in frame.columns.intersection(_LIST_COLUMNS):
        frame[column] = pd.Categorical.from_codes(frame[column], names)
    return frame
