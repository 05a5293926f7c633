"""One list as Spark reads it: runs of rows as text, and where each run stands in the list."""

import codecs
import csv
import hashlib
import itertools
import os
import re
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wcrc import limits
from wcrc.errors import InputError
from wcrc.io.formats.delimited import find_separator
from wcrc.io.formats.encodings import check_encoding
from wcrc.io.formats.typed import to_text
from wcrc.io.read import UNNAMED, read_source
from wcrc.io.values import arrays

_TEXT = re.compile(r"\.(csv|tsv|txt|tab|psv)(\.(gz|bz2))?$", re.IGNORECASE)
_PARQUET = re.compile(r"\.(parquet|pq)$", re.IGNORECASE)
_RUN_BYTES = 1 << 24
_HEAD_LINES = 100
_CHARSETS = {"utf-8": "UTF-8", "utf-8-sig": "UTF-8", "ascii": "UTF-8", "iso8859-1": "ISO-8859-1"}
_BROKEN = "wcrc_broken_line"


class RowRun(NamedTuple):
    """What the driver knows of some consecutive rows."""

    order: tuple[str, int, int]  # the file, the part of it, and the run in that part
    rows: int
    checksum: int
    empty: int = 0  # rows that were skipped
    garbled: int = 0  # values with bytes that are not UTF-8
    longest: int = 0
    first_broken: int = -1


@dataclass(frozen=True)
class SparkSource:
    """A list that has been counted.

    Attributes
    ----------
    rdd
        Pairs of a `RowRun` and its Arrow table.
    runs : list of RowRun
        In the list's order.
    typed : bool
        Whether the format can leave a value out.
    marked : bool
        Whether the markers of missing values have been dealt with.
    origin, decimal, warnings
        As in `wcrc.io.read.Source`.
    """

    label: str
    columns: list[str]
    rdd: Any
    runs: list[RowRun]
    typed: bool = True
    marked: bool = False
    origin: dict[str, str] | None = None
    decimal: str | None = "."
    warnings: list[str] = field(default_factory=list)


def is_data_frame(given: Any) -> bool:
    """Tell a Spark DataFrame, without importing pyspark."""
    return hasattr(type(given), "mapInArrow")


def is_for_spark(given: Any) -> bool:
    """Tell whether the executors can read a list. The driver reads other frames and formats."""
    if not isinstance(given, str | os.PathLike):
        return is_data_frame(given)
    return bool(_TEXT.search(str(given)) or _PARQUET.search(str(given))) or not _is_file(given)


def open_source(spark: Any, name: str, given: Any, encoding: str | None) -> SparkSource:
    """Count the rows of a Spark DataFrame, or of CSV or Parquet files."""
    from py4j.protocol import Py4JJavaError
    from pyspark.errors import PySparkException

    is_path = isinstance(given, str | os.PathLike)
    label = Path(given).name if is_path else f"List {name!r}"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            return _open_files(spark, given, label, encoding) if is_path else _count(given, label)
    except (Py4JJavaError, PySparkException) as error:
        # Spark's own message may quote a record, so only its name for the error is passed on.
        kinds = re.findall(r"\[([A-Z][A-Z_.]{5,})\]", str(error))
        if "PATH_NOT_FOUND" in kinds:
            raise InputError(f"There is no file {given}. Check its name and folder.") from None
        raise InputError(
            f"Spark can't read {label} ({kinds[0] if kinds else type(error).__name__}). Check that "
            "it is sound, that every executor can reach it, and that they all have wcrc installed."
        ) from None


def from_driver(spark: Any, label: str, table: pa.Table) -> SparkSource:
    """Hand a list that the driver has read to the executors."""
    cuts = np.array_split(np.arange(len(table)), table.nbytes // _RUN_BYTES + 1)
    items = [(RowRun(("", 0, at), len(rows), 0), table.take(rows)) for at, rows in enumerate(cuts)]
    rdd = spark.sparkContext.parallelize(items, len(items))
    return SparkSource(label, table.column_names, rdd, [run for run, _ in items], marked=True)


def _is_file(path: Any) -> bool:
    return os.path.isfile(os.path.expanduser(path))  # noqa: PTH111, PTH113 (pathlib's can raise)


def _open_files(spark: Any, given: Any, label: str, encoding: str | None) -> SparkSource:
    local = Path(os.path.expanduser(given))  # noqa: PTH111
    here = os.path.exists(local)  # noqa: PTH110
    # To Spark, a path is a pattern, and is on the cluster's own file system unless it says not.
    path = "file:" + re.sub(r"[][{}*?]", r"\\\g<0>", local.resolve().as_posix()) if here else given
    lines = spark.read.text(str(path))
    files = lines.inputFiles()
    if not files:
        raise InputError(f"{given} holds nothing to read. Name a CSV or Parquet file or folder.")
    origin = {"file": label, "sha256": _checksum(local)} if here else None
    if any(map(_PARQUET.search, files)):
        frame = spark.read.parquet(str(path))
        frame = frame.drop(*(name for name in frame.columns if name.startswith("__index_level_")))
        return _count(frame, label, origin=origin, in_files=True)
    charset = "UTF-8" if encoding is None else _charset(encoding)
    starts = lines.selectExpr("cast(value as binary)").take(_HEAD_LINES)
    head = [line.decode(charset, "replace") for (line,) in starts if line.strip()]
    if not head:
        raise InputError(f"{label} is empty. Give a file with a header and a row for each record.")
    separator = find_separator("\n".join(head).encode(), label)
    names = next(csv.reader(head, delimiter=separator, skipinitialspace=True))
    reader = spark.read.options(sep=separator, escape='"', header=True, encoding=charset)
    reader = reader.options(columnNameOfCorruptRecord=_BROKEN, enforceSchema=len(files) == 1)
    names = [name or f"{UNNAMED}{place}" for place, name in enumerate(names)]
    _column_names(names, label)
    schema = ", ".join(f"`{name.replace('`', '``')}` string" for name in [*names, _BROKEN])
    for whole in (False, True):  # values that run over several lines keep a file from being split
        frame = reader.schema(schema).csv(str(path), multiLine=whole)
        source = _count(frame, label, origin=origin, in_files=True, separator=separator)
        broken = [at for at, run in enumerate(source.runs) if run.first_broken >= 0]
        if not broken:
            return source
        source.rdd.unpersist()
    before = sum(run.rows + run.empty for run in source.runs[: broken[0]])
    raise InputError(
        f"{label}: row {before + source.runs[broken[0]].first_broken + 2:,} doesn't have the "
        f"header's {len(names)} fields, or opens a quote that is not closed. Spark needs the "
        "header on the first line and only records below it: repair the file, or use Parquet."
    )


def _charset(encoding: str) -> str:
    """Return Spark's name for an encoding. Of those that it has, these can be read in parts."""
    check_encoding(encoding)
    if (name := codecs.lookup(encoding).name) not in _CHARSETS:
        raise InputError(
            f"Spark can't read the encoding {encoding!r}, only UTF-8 and Latin-1. Save the file as "
            "UTF-8."
        )
    return _CHARSETS[name]


def _checksum(path: Path) -> str:
    checksum = hashlib.sha256()
    for file in sorted(path.rglob("[!._]*")) if path.is_dir() else [path]:
        if file.is_file():
            with file.open("rb") as handle:
                hashlib.file_digest(handle, lambda: checksum)
    return checksum.hexdigest()


def _column_names(names: list[str], label: str) -> list[str]:
    """Tidy and check the names as the local reader does."""
    table = pa.table([pa.array(["x"])] * len(names), names=names)
    return list(read_source(table, label=label).frame.columns)


def _count(
    frame: Any,
    label: str,
    *,
    origin: dict[str, str] | None = None,
    in_files: bool = False,
    separator: str | None = None,
) -> SparkSource:
    from pyspark import StorageLevel
    from pyspark.sql import functions

    names = _column_names(frame.columns[:-1] if separator else frame.columns, label)
    # Spark deals out the parts of files by their size, so each row has to say where it is from.
    where = ["_metadata.file_path", "_metadata.file_block_start"]
    frame = frame.select("*", *(where if in_files else [functions.lit(""), functions.lit(0)]))
    frame = frame.toDF(*(f"c{place}" for place in range(len(frame.columns))))
    packed = frame.mapInArrow(_pack, "file string, start long, data binary")
    rdd = packed.rdd.mapPartitionsWithIndex(partial(_runs, names, in_files, separator))
    runs = sorted(rdd.persist(StorageLevel.MEMORY_AND_DISK).keys().collect())
    limits.FIELD_LENGTH.check(max((run.longest for run in runs), default=0), label)
    notes = []
    if empty := sum(run.empty for run in runs):
        notes.append(f"{label}: skipped as empty: {empty:,} rows.")
    if garbled := sum(run.garbled for run in runs):
        notes.append(
            f"{label}: {garbled:,} values have bytes that are not UTF-8, and Spark lost those "
            "letters. Save the file as UTF-8, or give its encoding."
        )
    return SparkSource(
        label,
        names,
        rdd,
        runs,
        typed=separator is None,
        origin=origin,
        decimal="." if separator in (None, ",") else None,
        warnings=notes,
    )


def _pack(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Turn batches into single values, the one way to get them into an RDD whole."""
    for batch in batches:
        files, starts = batch.columns[-2:]
        changes = pc.or_(pc.not_equal(files[1:], files[:-1]), pc.not_equal(starts[1:], starts[:-1]))
        bounds = np.unique([0, *np.flatnonzero(arrays.mask(changes)) + 1, len(batch)])
        for first, last in itertools.pairwise(bounds):
            part, sink = (
                batch.select(range(batch.num_columns - 2))[first:last],
                pa.BufferOutputStream(),
            )
            with pa.ipc.new_stream(sink, part.schema) as writer:
                writer.write(part)
            start = pa.array([starts[first].as_py()], pa.int64())
            columns = [[files[first].as_py()], start, [sink.getvalue().to_pybytes()]]
            yield pa.record_batch(columns, names=["file", "start", "data"])


def _runs(
    names: list[str], in_files: bool, separator: str | None, partition: int, packed: Iterator[Any]
) -> Iterator[tuple[RowRun, pa.Table]]:
    for (file, start), batches in itertools.groupby(packed, lambda row: row[:2]):
        sizes = ((len(row[2]), row[2]) for row in batches)
        filled = itertools.accumulate(sizes, lambda last, new: (last[0] + new[0], new[1]))
        for number, some in itertools.groupby(filled, lambda item: item[0] // _RUN_BYTES):
            table = pa.concat_tables(pa.ipc.open_stream(data).read_all() for _, data in some)
            yield _run((file, start if in_files else partition, number), table, names, separator)


def _run(
    order: tuple[str, int, int], raw: pa.Table, names: list[str], separator: str | None
) -> tuple[RowRun, pa.Table]:
    columns = [to_text(column).combine_chunks() for column in raw.columns[: len(names)]]
    table, cells = pa.table(columns, names=names), [arrays.raw(column) for column in columns]
    lengths = [np.diff(bounds) for _, bounds in cells]
    checksum = 0
    for part in [*(data for data, _ in cells), *lengths]:
        checksum = zlib.crc32(part.data, checksum)
    run = RowRun(order, len(table), checksum, longest=max(int(sizes.max()) for sizes in lengths))
    if separator is None:
        return run, table
    filled = np.any(lengths, axis=0)
    broken, garbled = arrays.mask(raw.columns[-1].is_valid()) & filled, 0
    for column, (data, _) in zip(columns, cells, strict=True):
        if (data == ord("\n")).any():  # a stray quote makes one value of the records after it
            whole_records = pc.count_substring(column, separator).fill_null(0).to_numpy()
            lines = arrays.mask(pc.match_substring(column, "\n"))
            broken |= lines & (whole_records >= max(len(names) - 1, 2))
        if data.max(initial=0) > 127:
            garbled += int(arrays.mask(pc.match_substring(column, "\ufffd")).sum())
    first_broken = int(broken.argmax()) if broken.any() else -1
    kept = int(filled.sum())
    run = run._replace(rows=kept, empty=run.rows - kept, garbled=garbled, first_broken=first_broken)
    return run, table.filter(filled)
