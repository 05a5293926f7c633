"""One list in batches, each of which an executor has read with the local reader."""

import hashlib
import os
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from wcrc.errors import InputError
from wcrc.io.formats import folders, parquet
from wcrc.io.read import Source, read_source
from wcrc.spark import session
from wcrc.spark.batches import Items, SparkBatches
from wcrc.spark.cluster import partition_rows
from wcrc.spark.io import addresses
from wcrc.spark.io.split_text import read_in_parts

_TEXT = re.compile(r"\.(csv|tsv|txt|tab|psv)(\.(gz|bz2))?$", re.IGNORECASE)
_PARQUET = re.compile(r"\.(parquet|pq)$", re.IGNORECASE)
_RECORD_BYTES = 512  # so by default a text file of up to 256 MB is read in one piece
_LOGS = ("_delta_log", ".hoodie", "_spark_metadata", "metadata/*.metadata.json*", "snapshot/*")


def attempts(
    spark: Any, given: Any, label: str, encoding: str | None, sheet: str | None
) -> list[Callable[[], SparkBatches[Source]]]:
    """Return the ways in which the executors can read a list, the best first; none if they can't.

    The batches' labels sort in the order of the list's rows.
    """
    if session.is_data_frame(given):
        return [partial(_from_frame, given, label)]
    if not isinstance(given, str | os.PathLike):
        return []
    local, rows = _local(given), partition_rows(spark)
    if local and local.is_file() and not (_TEXT.search(local.name) or _PARQUET.search(local.name)):
        return []
    address = addresses.of_path(local) if local else str(given)
    files = addresses.list_files(spark, address)
    if local and not files:  # a file on the client of Spark Connect, or one that is empty
        return []
    if local and local.is_dir() and (parts := folders.list_parts(local)):
        read_part = partial(_from_parquet, label, rows)
        return [lambda: addresses.spread(spark, parts).flat_map(read_part)]
    if not files:
        raise InputError(f"There is no file {given}, or it is empty. Check its name and folder.")
    if not local and any(map(_PARQUET.search, files)):
        _refuse_versioned(spark, address)
        if any("=" in name.rsplit("/", 2)[-2] for name in files):
            # The table is partitioned, so Spark takes some columns from the folders' names.
            return [lambda: _from_frame(spark.read.parquet(address), label)]
        files = {name: size for name, size in files.items() if _PARQUET.search(name)}

    def read(at: int, file: Path) -> Items:
        if _PARQUET.search(file.name) and large:
            return _from_parquet(label, rows, at, parquet.Part(file))
        return [((at, 0), read_source(file, encoding=encoding, sheet=sheet))]

    (name, size), most = max(files.items(), key=lambda own: own[1]), _RECORD_BYTES * rows
    packed = 8 if name.endswith((".gz", ".bz2")) or _PARQUET.search(name) else 1
    large = size * packed > most
    ways: list[Callable[[], SparkBatches[Source]]] = []
    if large and all(map(_TEXT.search, files)):
        ways.append(partial(read_in_parts, spark, files, most // 4, encoding))
    if not ways or size <= addresses.LARGEST_FILE // packed:
        ways.append(lambda: addresses.opened(spark, files).flat_map(read))
    return ways


def origin(given: Any) -> dict[str, str] | None:
    """Return `Source.origin` of a list that the executors read, if the driver can see it too."""
    if not isinstance(given, str | os.PathLike) or not (local := _local(given)):
        return None
    if local.is_dir() and (parts := folders.list_parts(local)):
        return {"file": local.name, "sha256": folders.checksum(parts)}
    digest = hashlib.sha256()
    for file in sorted(local.rglob("[!._]*")) if local.is_dir() else [local]:
        if file.is_file():
            with file.open("rb") as handle:
                hashlib.file_digest(handle, lambda: digest)
    return {"file": local.name, "sha256": digest.hexdigest()}


def _local(given: str | os.PathLike[str]) -> Path | None:
    path = os.path.expanduser(given)  # noqa: PTH111 (pathlib's can raise, as can its `exists`)
    return Path(path) if os.path.exists(path) else None  # noqa: PTH110


def _refuse_versioned(spark: Any, address: str) -> None:
    if not _PARQUET.search(address) and any(
        addresses.exists(spark, f"{address.rstrip('/')}/{log}") for log in _LOGS
    ):
        raise InputError(
            f"{address} is a versioned table, such as Delta's, whose files may hold deleted "
            "records too. Read it with Spark, as by spark.read.format('delta'), and pass the frame."
        )


def _from_parquet(label: str, rows: int, at: int, part: parquet.Part) -> Items:
    try:
        for number, table in enumerate(_joined(parquet.read_part(part), rows)):
            yield (at, number), read_source(table, label=label)
    except (OSError, pa.ArrowException):
        raise InputError(
            f"{part.path.name} can't be read as Parquet: it is damaged, or an executor can't reach "
            "it. Save it again, on a disk that all executors have mounted."
        ) from None


def _from_frame(frame: Any, label: str) -> SparkBatches[Source]:
    with session.calling():
        names, rows = frame.columns, partition_rows(frame.sparkSession)
        frame = frame.toDF(*(f"c{place}" for place in range(len(names))))
        # An instant is taken as the session's clock shows it, in any zone that Spark knows.
        columns = [
            f"cast({name} as timestamp_ntz)" if kind == "timestamp" else name
            for name, kind in frame.dtypes
        ]
        frame = frame.selectExpr("spark_partition_id()", *columns)

    def read(batches: Iterator[pa.RecordBatch]) -> Items:
        tables = (pa.Table.from_batches([batch]) for batch in batches if len(batch))
        for number, table in enumerate(_joined(tables, rows)):
            values = pa.table(table.columns[1:], names=names)
            yield (table[0][0].as_py(), number), read_source(values, label=label)

    return SparkBatches(frame, 0, read)


def _joined(tables: Iterable[pa.Table], rows: int) -> Iterator[pa.Table]:
    """Yield the same rows in tables of about `rows` each."""
    held: list[pa.Table] = []
    for table in tables:
        for start in range(0, max(len(table), 1), rows):
            held.append(table[start : start + rows])
            if sum(map(len, held)) >= rows:
                yield pa.concat_tables(held)
                held = []
    if held:
        yield pa.concat_tables(held)
