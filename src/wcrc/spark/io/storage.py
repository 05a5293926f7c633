"""The saved format, written and read by the executors, in a folder or at an address."""

import operator
import os
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from wcrc.errors import InputError, WcrcError
from wcrc.io import store
from wcrc.linkage import saved
from wcrc.linkage.partition import Partition
from wcrc.spark import session
from wcrc.spark.batches import Items, SparkBatches
from wcrc.spark.cluster import Cluster
from wcrc.spark.components import concatenate
from wcrc.spark.io import addresses
from wcrc.spark.lists import Shard, SparkLists
from wcrc.spark.pieces import Tables

_SQL_TYPES = {"int8": "byte", "int16": "short", "int32": "int", "int64": "long", "bool": "boolean"}
_SQL_TYPES |= {"large_string": "string"}


def save(
    fields: dict[str, Any],
    lists: SparkLists,
    tables: SparkBatches[Tables],
    path: str | os.PathLike[str],
) -> None:
    """Write a linkage's lists, its tables and the `fields` of its manifest."""
    sources = [lists.shards.map(_list_tables), tables]
    if addresses.is_address(path):
        _save_at(lists.shards.frame.sparkSession, str(path).rstrip("/"), fields, sources)
        return
    # An executor works in a folder of its own, and may be another user.
    with store.staging(Path(path).absolute(), private=False) as scratch:
        checksums: dict[str, str] = {}
        for source in sources:
            checksums |= source.flat_map(partial(_write, scratch)).reduce(dict)
        store.publish(scratch, fields, checksums)


def load(path: str | os.PathLike[str]) -> tuple[Partition, SparkLists, SparkBatches[Tables], dict]:
    """Return a save without its records, and then its lists, its tables and their lengths."""
    spark = session.session()
    if addresses.is_address(path):
        address = str(path).rstrip("/")
        if not (texts := _manifests(spark, address)):
            raise store.not_a_save(address, f"Spark finds no {store.MANIFEST} there")
        manifest = store.parse_manifest(texts, address)
    else:
        manifest, address = store.read_manifest(Path(path)), addresses.of_path(Path(path))
    found = _parts(spark, f"{address}/{manifest['folder']}")
    if lacking := sorted(manifest["files"].keys() - found.keys()):
        raise store.damaged(path, f"{lacking[0]} is missing, or Spark can't reach it")
    files = dict(found[part] for part in manifest["files"])
    parts = addresses.opened(spark, files).flat_map(partial(_read, path, manifest["files"])).cache()
    lengths, empty = Counter[str](), {}
    for name, length, schema in parts.collect(lambda own: (own[0], len(own[1]), own[1].schema)):
        lengths[name], empty[name] = lengths[name] + length, schema.empty_table()
    try:
        sizes = {entry["name"]: entry["rows"] for entry in manifest["lists"]}
        if [lengths[f"list-{k}"] for k in range(len(sizes))] != list(sizes.values()):
            raise ValueError("a list has lost or gained rows")
        entries = [entry | {"rows": 0} for entry in manifest["lists"]]
        outline = saved.assemble(manifest | {"lists": entries}, empty)
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise store.damaged(path, f"its parts don't fit together ({error})") from error

    def records(wanted: str, label: Any, own: tuple[str, pa.Table]) -> Items:
        if own[0] == wanted:
            yield label, (own[1].column(0).to_numpy(), own[1].remove_column(0))

    cluster = Cluster.of(spark, sum(sizes.values()))
    by_list = [parts.flat_map(partial(records, f"list-{k}")) for k in range(len(sizes))]
    empty = {name: table for name, table in empty.items() if not name.startswith("list-")}
    dealt = cluster.exchange(
        (parts, lambda at, own: [(sum(at) % cluster.partitions, dict([own]))] * (own[0] in empty))
    )
    tables = dealt.map(lambda got: concatenate([empty, *got[0]])).cache()
    return outline, SparkLists.gather(cluster, by_list, sizes, outline.lists), tables, lengths


def _list_tables(shard: Shard) -> Tables:
    return {
        f"list-{k}": table.add_column(
            0, saved.row_column(table.column_names), [rows.astype(np.int32)]
        )
        for k, (table, rows) in enumerate(zip(shard.tables.values(), shard.rows, strict=True))
    }


def _write(scratch: Path, place: int, tables: Tables) -> Items:
    checksums = {}
    try:
        for name, table in tables.items():
            part = f"{name}/part-{place:05}.parquet"
            (scratch / name).mkdir(exist_ok=True)
            # A task can run twice at once, so neither run may write under the final name.
            draft = scratch / f"{part}.{uuid.uuid4().hex}"
            pq.write_table(table, draft, write_statistics=False)
            checksums[part] = store.checksum(draft)
            draft.replace(scratch / part)
    except OSError as error:
        raise InputError(
            f"An executor can't save to {scratch.parent}: {error.strerror or error}. Choose a "
            "folder that the driver and all executors have mounted, or an address such as hdfs://."
        ) from error
    return [(place, checksums)]


def _save_at(spark: Any, address: str, fields: dict, sources: list[SparkBatches[Tables]]) -> None:
    """Spark can neither name a file nor remove one, so each save adds a newer manifest."""
    texts = _manifests(spark, address)
    earlier = store.parse_manifest(texts, address) if texts else {}
    if texts and "generation" not in earlier:
        raise InputError(f"{address} holds a save that Spark can't replace. Name another address.")
    subfolder = f"tables-{uuid.uuid4().hex[:12]}"
    try:
        for source in sources:
            schemas = source.reduce(lambda own: {n: t.schema for n, t in own.items()}, operator.or_)
            for name, schema in schemas.items():
                frame = source.data_frame(partial(_plain, name), _as_sql(schema))
                with session.calling():
                    frame.write.parquet(f"{address}/{subfolder}/{name}")
        written = _parts(spark, f"{addresses.literal(address)}/{subfolder}")
        checksums = addresses.opened(spark, dict(written.values())).collect(store.checksum)
        fields = fields | {"generation": earlier.get("generation", 0) + 1}
        text = store.manifest_text(fields, subfolder, dict(zip(written, checksums, strict=True)))
        with session.calling():
            manifest = spark.createDataFrame(pa.table({"value": [text]})).coalesce(1)
            manifest.write.mode("append").text(f"{address}/{store.MANIFEST}")
    except WcrcError:
        with suppress(WcrcError):
            _empty(spark, f"{address}/{subfolder}")
        raise
    if earlier:
        _empty(spark, f"{address}/{earlier['folder']}")


def _empty(spark: Any, address: str) -> None:
    with session.calling():
        spark.range(0).write.mode("overwrite").parquet(address)


def _plain(name: str, tables: Tables) -> pa.Table:
    table = tables[name]
    kinds = [pa.string() if kind == pa.large_string() else kind for kind in table.schema.types]
    return table.cast(pa.schema(zip(table.column_names, kinds, strict=True)))


def _as_sql(schema: pa.Schema) -> str:
    return ", ".join(
        f"`{own.name.replace('`', '``')}` {_SQL_TYPES.get(str(own.type), own.type)}"
        for own in schema
    )


def _manifests(spark: Any, address: str) -> list[bytes]:
    files = addresses.list_files(spark, addresses.literal(f"{address}/{store.MANIFEST}"))
    return addresses.opened(spark, files).collect(Path.read_bytes) if files else []


def _parts(spark: Any, folder: str) -> dict[str, tuple[str, int]]:
    """Return the address and size of each file below `folder`, by its last two names."""
    files = addresses.list_files(spark, folder).items()
    return {"/".join(name.split("/")[-2:]): (name, size) for name, size in files}


def _read(path: Any, checksums: dict[str, str], at: int, file: Path) -> Iterator[tuple[Any, Any]]:
    part = list(checksums)[at]
    with store.reading(path, part):
        if store.checksum(file) != checksums[part]:
            raise store.damaged(path, f"{part} has changed since it was saved")
        opened, name = pq.ParquetFile(file), part.partition("/")[0]
        yield (at, 0), (name, opened.schema_arrow.empty_table().replace_schema_metadata())
        for group in range(opened.num_row_groups):
            yield (at, group + 1), (name, opened.read_row_group(group).replace_schema_metadata())
