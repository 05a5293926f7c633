"""Parquet and Feather files as Arrow tables."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wcrc.errors import InputError
from wcrc.io.values import times

_GREGORIAN = times.day_number(1582, 10, 15)
_PER_DAY = {"s": times.DAY, "ms": times.DAY * 10**3, "us": times.DAY * 10**6}


@dataclass(frozen=True, eq=False)
class Part:
    """A Parquet file that holds some of a table's rows.

    Attributes
    ----------
    constants : mapping
        The values of the columns by which the table is partitioned, which the file leaves out.
    columns : mapping or None
        The table's columns with their names in the file, where a log gives them.
    keep : bool array or None
        False for the rows that a log has deleted. Rows beyond its end are kept.
    """

    path: Path
    constants: Mapping[str, Any] = field(default_factory=dict)
    columns: Mapping[str, str] | None = None
    keep: np.ndarray | None = None


def is_arrow(data: bytes) -> bool:
    """Whether `data` is Parquet, or Feather of either version."""
    return data.startswith(b"ARROW1\0") or data[:4] == data[-4:] in (b"PAR1", b"FEA1")


def read_arrow(data: bytes) -> pa.Table:
    """Return the table in the bytes of a Parquet or Feather file."""
    if data.startswith(b"PAR1"):
        return pa.concat_tables(list(_row_groups(pa.BufferReader(data))))
    from pyarrow import feather

    return _checked(feather.read_table(pa.BufferReader(data)))


def read_part(part: Part) -> Iterator[pa.Table]:
    """Yield the rows of `part`, in one table or more."""
    start = 0
    with part.path.open("rb") as file:
        for table in _row_groups(file):
            rows = table.num_rows
            if part.columns and not set(part.columns.values()) & set(table.column_names):
                raise InputError(
                    f"{part.path} has none of the columns that its table's log names. Export the "
                    "table's current rows to a Parquet file."
                )
            for name, value in part.constants.items():
                if name not in table.column_names:
                    table = table.append_column(name, pa.repeat(value, rows))
            if part.columns is not None:  # a column that was added later is empty in older parts
                held = dict(zip(table.column_names, table.columns, strict=True))
                own = {
                    name: held.get(stored, pa.nulls(rows)) for name, stored in part.columns.items()
                }
                table = pa.table(own)
            if part.keep is not None:
                keep = part.keep[start : start + rows]
                table = table.filter(np.pad(keep, (0, rows - len(keep)), constant_values=True))
            start += rows
            yield table


def _row_groups(source: Any) -> Iterator[pa.Table]:
    import pyarrow.parquet as pq

    # In nanoseconds, the default, an INT96 time outside the years 1677 to 2262 wraps round.
    file = pq.ParquetFile(source, coerce_int96_timestamp_unit="us")
    for group in range(file.num_row_groups):
        yield _as_written(_checked(file.read_row_group(group)), file)
    if not file.num_row_groups:
        yield _checked(file.schema_arrow.empty_table())


def _checked(table: pa.Table) -> pa.Table:
    for column in table.columns:
        if not pa.types.is_temporal(column.type):  # a date with a time of day is no damage
            column.validate(full=True)
    return table.drop_columns([n for n in table.column_names if n.startswith("__index_level_")])


def _as_written(table: pa.Table, file: Any) -> pa.Table:
    """Return the times that were meant: by older Arrow, and in the zone and calendar of Spark."""
    noted = {
        key.removeprefix(b"org.apache.spark."): value.decode(errors="replace")
        for key, value in (file.metadata.metadata or {}).items()
        if key.startswith(b"org.apache.spark.")
    }
    old = noted.get(b"version", "").startswith(("1.", "2."))
    int96 = {column.path for column in file.schema if column.physical_type == "INT96"}
    for place, (name, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
        kind = column.type
        instant = pa.types.is_timestamp(kind) and (name in int96 or kind.tz) and kind.unit != "ns"
        if not (instant or pa.types.is_date32(kind)):
            continue
        if (
            name in int96
            and kind.unit == "us"
            and "parquet-cpp" in (file.metadata.created_by or "")
        ):
            column = _unwrapped(column)
        if old or (b"legacyINT96" if name in int96 else b"legacyDateTime") in noted:
            column = _from_julian(column, _PER_DAY[kind.unit] if instant else 1)
        if instant and b"timeZone" in noted:
            column = column.cast(pa.timestamp(kind.unit, noted[b"timeZone"]))
        if column is not table.column(place):
            table = table.set_column(place, name, column)
    return table


def _unwrapped(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Older Arrow wrote a time of day before 1970 as a negative one, which reads 2^64 ns too late.

    That puts it centuries ahead, and gives it a fraction of a second.
    """
    counts, wrap = column.cast(pa.int64()), 2**64 // 1000
    known = counts.fill_null(0).to_numpy()
    late = (known > times.day_number(2100) * _PER_DAY["us"]) & (known < wrap) & (known % 10**6 > 0)
    return pc.subtract(counts, pa.array(late * np.int64(wrap))).cast(column.type)


def _from_julian(column: pa.ChunkedArray, per_day: int) -> pa.ChunkedArray:
    """Move each day before October 1582 to the Gregorian date that has its Julian name."""
    whole = pa.int32() if pa.types.is_date32(column.type) else pa.int64()
    counts = column.cast(whole)
    days = counts.fill_null(0).to_numpy() // per_day
    # The calendars agree from March 200, and part by a day in three of every four centuries.
    century = (days - times.day_number(200, 3, 1)) // 36_525 + 2
    lag = np.where(days < _GREGORIAN, century - century // 4 - 2, 0)
    return pc.subtract(counts, pa.array(lag.astype(np.int64) * per_day).cast(whole)).cast(
        column.type
    )
