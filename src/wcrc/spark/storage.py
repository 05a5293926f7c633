"""The saved format, written and read by the executors."""

import os
import uuid
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from wcrc.errors import InputError
from wcrc.io import store
from wcrc.io.values import arrays
from wcrc.linkage import saved
from wcrc.spark import session
from wcrc.spark.cluster import Spread, gather
from wcrc.spark.cutting import Tables
from wcrc.spark.layout import RecordIds
from wcrc.spark.lists import Shard, SparkLists
from wcrc.spark.rows import Rows


def save(linkage: Any, lists: SparkLists, tables: Spread, path: str | os.PathLike[str]) -> None:
    """Write `linkage`, with its lists, to the folder `path`."""
    described = [
        {"name": name, "rows": size, "source": lists.sources.get(name)}
        for name, size in lists.sizes.items()
    ]
    with store.staging(_folder(path)) as scratch:
        work = partial(_write, scratch, lists.layout)
        checksums = lists.shards.reduce(work, tables)
        store.publish(scratch, saved.fields(linkage, described, lists.warnings), checksums)


def load(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the fields of a saved linkage of either engine."""
    folder = _folder(path)
    manifest = store.read_manifest(folder)
    try:
        sizes = {entry["name"]: entry["rows"] for entry in manifest["lists"]}
        schemas, groups = {}, []
        for part in manifest["files"]:
            with store.reading(folder, part):
                about = pq.read_metadata(folder / manifest["folder"] / part)
            schemas[part.partition("/")[0]] = about.schema.to_arrow_schema()
            groups += [(part, group) for group in range(max(about.num_row_groups, 1))]
        columns = {name: schemas[f"list-{k}"].names[1:] for k, name in enumerate(sizes)}
        own = {
            name: manifest[name] for name in ("method", "unsearched", "keys", "model", "warnings")
        }
    except (KeyError, TypeError) as error:
        raise store.damaged(folder, f"its parts don't fit together ({error})") from error

    cluster = session.cluster_for(session.session(), sum(sizes.values()))
    layout = RecordIds(tuple(sizes.values()), cluster.partitions)
    reading = partial(_read, folder, manifest, schemas, groups, cluster.partitions)
    held = cluster.places.map(reading).keep()
    rows = held.reduce(lambda own: {name: len(table) for name, table in own.items()})
    if [rows[f"list-{k}"] for k in range(len(sizes))] != list(sizes.values()):
        raise store.damaged(folder, "a list has lost or gained rows")
    received = held.scatter(partial(_send_home, layout))
    shards = received.map(partial(_as_shard, list(sizes)), cluster.places).keep()
    sources = {entry["name"]: entry["source"] for entry in manifest["lists"] if entry["source"]}
    lists = SparkLists(columns, layout, shards, sources, tuple(manifest["reading_warnings"]))
    tables = held.map(_as_tables).keep()
    return {"lists": lists, "tables": tables, "pairs": rows.get("pairs"), **own}


def _folder(path: str | os.PathLike[str]) -> Path:
    if "://" in str(path):
        raise InputError(
            f"{path} is an address, and a linkage is kept in a folder. Name one on a disk that the "
            "driver and all executors have mounted."
        )
    return Path(path).absolute()  # an executor works in a folder of its own


def _write(scratch: Path, layout: RecordIds, shard: Shard, tables: Tables) -> dict[str, str]:
    members = tables["members"]
    rows = {f"row_{k}": own for k, own in enumerate(members["members"].T)}
    parts = {name: pa.table(dict(own)) for name, own in tables.items() if name != "members"}
    parts["members"] = pa.table({"entity": members["entity"]} | rows)
    for k, table in enumerate(shard.tables.values()):
        numbers = pa.array(layout.rows(k, shard.place), pa.int32())
        parts[f"list-{k}"] = table.add_column(0, saved.row_column(table.column_names), numbers)
    checksums = {}
    try:
        for name, table in parts.items():
            part = f"{name}/part-{shard.place:05}.parquet"
            (scratch / name).mkdir(exist_ok=True)
            # A task can run twice at once, so neither run may write under the final name.
            draft = scratch / f"{part}.{uuid.uuid4().hex}"
            pq.write_table(table, draft, write_statistics=False)
            checksums[part] = store.checksum(draft)
            draft.replace(scratch / part)
    except OSError as error:
        raise InputError(
            f"An executor can't save to {scratch.parent}: {error.strerror or error}. Choose a "
            "folder that the driver and all executors have mounted and can write to."
        ) from error
    return checksums


def _read(
    folder: Path,
    manifest: dict[str, Any],
    schemas: dict[str, pa.Schema],
    groups: list[tuple[str, int]],
    partitions: int,
    place: int,
) -> dict[str, pa.Table]:
    """Read a partition's share of the row groups. A file's first reader checks all of it."""
    found = {name: [schema.empty_table()] for name, schema in schemas.items()}
    for part, group in groups[place::partitions]:
        file = folder / manifest["folder"] / part
        with store.reading(folder, part):
            if not group:
                store.verify(folder, manifest, part)
            if (opened := pq.ParquetFile(file)).num_row_groups:
                found[part.partition("/")[0]].append(opened.read_row_group(group))
    return {name: pa.concat_tables(tables).combine_chunks() for name, tables in found.items()}


def _send_home(layout: RecordIds, held: dict[str, pa.Table]) -> list[tuple[Rows, ...]]:
    parts = []
    for k in range(len(layout.sizes)):
        table = held[f"list-{k}"]
        rows = Rows(row=table.column(0).to_numpy(), cells=table.remove_column(0))
        parts.append(rows.split(layout.home(layout.ids(k, rows["row"])), layout.partitions))
    return list(zip(*parts, strict=True))


def _as_shard(names: list[str], received: list[tuple[Rows, ...]], place: int) -> Shard:
    tables = {}
    for name, parts in zip(names, zip(*received, strict=True), strict=True):
        rows = gather(parts)
        cells = rows["cells"].take(np.argsort(rows["row"]))
        tables[name] = cells.cast(
            pa.schema([(column, arrays.TEXT) for column in cells.column_names])
        )
    return Shard(place, tables)


def _as_tables(held: dict[str, pa.Table]) -> Tables:
    entity, *rows = (column.to_numpy() for column in held["members"].columns)
    tables = {"members": Rows(entity=entity, members=np.column_stack(rows).astype(np.int32))}
    for name in ("pairs", "duplicates"):
        if (table := held.get(name)) is not None:
            tables[name] = Rows((column, table[column].to_numpy()) for column in table.column_names)
    return tables
