"""Typed values as text: pandas, Polars and Arrow frames, and single cells."""

import datetime
import json
from collections import Counter
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from wcrc import limits
from wcrc.io.formats.grid import Grid
from wcrc.io.values import arrays, text, times

_EXACT = 2**53  # whole floats from here on have lost digits, and keep their exponent to show it
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_NOT_TEXT = "values of bytes that aren't UTF-8 text, which were read as hexadecimal digits"
ITEM_SEPARATOR = "; "  # between the items of a cell that holds several


def is_frame(source: object) -> bool:
    """Whether `source` is a table in memory."""
    polars = type(source).__module__.partition(".")[0] == "polars"
    return (
        polars
        or isinstance(source, pd.DataFrame | pd.Series)
        or hasattr(source, "__arrow_c_stream__")
    )


def read_typed(source: Any, label: str) -> Grid:
    """Return a frame's cells as text. A named pandas index counts as columns."""
    if isinstance(source, pd.Series):
        source = source.to_frame("count" if source.name is None else source.name)
    if isinstance(source, pd.DataFrame):
        limits.COLUMNS.check(source.shape[1], label)
        named = [(name, source.iloc[:, place]) for place, name in enumerate(source.columns)]
        taken = {text.name_key(name) for name, _ in named}
        named += [
            (name, source.index.get_level_values(level).to_series())
            for level, name in enumerate(source.index.names)
            if name is not None and text.name_key(name) not in taken
        ]
        columns = [(_column_name(name), _from_pandas(column)) for name, column in named]
    else:
        if hasattr(source, "collect"):  # a Polars query
            source = source.collect()
        table = source.to_arrow() if hasattr(source, "to_arrow") else pa.table(source)
        limits.COLUMNS.check(table.num_columns, label)
        columns = [(f.name, _with_periods(f, c)) for f, c in zip(table.schema, table, strict=True)]
    grid = Grid([], [])
    for name, column in columns:
        faults: Counter[str] = Counter()
        grid.names.append(name)
        grid.columns.append(to_text(column, faults))
        grid.warnings.extend(fault_warnings(label, name, faults))
        if pa.types.is_dictionary(column.type) and column.type.ordered:
            levels = [to_text(chunk.dictionary).drop_null() for chunk in _chunks(column)]
            grid.levels[name] = tuple(dict.fromkeys(v for part in levels for v in part.to_pylist()))
    return grid


def to_text(
    column: pa.Array | pa.ChunkedArray, faults: Counter[str] | None = None
) -> pa.ChunkedArray:
    """Return an Arrow column of any type as trimmed text, and count in `faults` what was lost."""
    faults = Counter() if faults is None else faults
    chunks = [text.trim(_chunk_text(chunk, faults)) for chunk in _chunks(column)]
    return pa.chunked_array(chunks, arrays.TEXT)


def fault_warnings(label: str, name: str, faults: Counter[str]) -> list[str]:
    """Name a column for each kind of value that couldn't be converted."""
    return [
        f"{label}: column {name!r} has {fault} ({rows:,} row{'s' * (rows > 1)}). If you need "
        "them, correct them in the source, or save the column as text."
        for fault, rows in faults.items()
        if rows
    ]


def cell_text(cell: object) -> str:
    """Return one value as `to_text` would spell it; empty if it is missing."""
    if isinstance(cell, str):  # a lone surrogate, left by a wrong decoding, is no text to Arrow
        return cell if cell.isascii() else cell.encode(errors="backslashreplace").decode()
    if pd.api.types.is_scalar(cell) and pd.isna(cell):
        return ""
    if isinstance(cell, bool | np.bool_):
        return "TRUE" if cell else "FALSE"
    if isinstance(cell, float | np.floating) and cell.is_integer() and abs(float(cell)) < _EXACT:
        return str(int(cell))
    if isinstance(cell, float) and abs(cell) >= _EXACT:
        return np.format_float_scientific(cell)
    if isinstance(cell, datetime.datetime):
        return cell.replace(tzinfo=None).isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(cell, datetime.time):
        return times.clock(
            cell.hour * 3600 + cell.minute * 60 + cell.second + cell.microsecond / 1e6
        )
    if isinstance(cell, datetime.timedelta):
        return times.clock(cell.total_seconds())
    if isinstance(cell, list | tuple | set | frozenset) or getattr(cell, "shape", None):
        items = [item for part in cell if (item := cell_text(part).strip())]  # type: ignore[attr-defined]
        return ITEM_SEPARATOR.join(sorted(items) if isinstance(cell, set | frozenset) else items)
    if isinstance(cell, bytes):
        try:
            return cell.decode()
        except UnicodeError:
            return cell.hex()
    return str(cell)


def _column_name(name: object) -> str:
    return " ".join(map(cell_text, name)) if isinstance(name, tuple) else cell_text(name)


def _from_cells(cells: list[Any]) -> pa.Array:
    return pa.array([cell_text(cell) for cell in cells], arrays.TEXT)


def _from_pandas(column: pd.Series) -> pa.Array | pa.ChunkedArray:
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy()
        levels = _from_pandas(column.cat.categories.to_series())
        levels = levels.combine_chunks() if isinstance(levels, pa.ChunkedArray) else levels
        places = pa.array(codes, mask=codes < 0)
        return pa.DictionaryArray.from_arrays(places, levels, ordered=bool(column.cat.ordered))
    if isinstance(column.dtype, pd.DatetimeTZDtype):  # pandas and Arrow differ on old time zones
        column = column.dt.tz_localize(None)
    if isinstance(column.dtype, pd.PeriodDtype | pd.IntervalDtype | pd.SparseDtype):
        return _from_cells(column.tolist())
    # Arrow would give a mixed column one type, and so turn a long whole number into a float.
    if column.dtype != object or pd.api.types.infer_dtype(column) in ("string", "date", "bytes"):
        try:
            return pa.array(column, from_pandas=True)
        except (pa.ArrowException, UnicodeError, TypeError):
            pass
    return _from_cells(column.tolist())


def _with_periods(field: pa.Field, column: pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """pandas stores a period as a count, with its unit in the field's type or metadata."""
    metadata = field.metadata or {}
    if metadata.get(b"ARROW:extension:name") == b"pandas.period":
        unit = json.loads(metadata[b"ARROW:extension:metadata"])["freq"]
    elif getattr(field.type, "extension_name", None) == "pandas.period":
        unit, column = field.type.freq, column.cast(pa.int64())
    else:
        return column
    counts = column.fill_null(np.iinfo(np.int64).min).to_numpy()
    return _from_cells(pd.PeriodIndex.from_ordinals(counts, freq=unit).tolist())


def _chunks(column: pa.Array | pa.ChunkedArray) -> list[pa.Array]:
    return column.chunks if isinstance(column, pa.ChunkedArray) else [column]


def _chunk_text(chunk: pa.Array, faults: Counter[str]) -> pa.Array:
    kind = chunk.type
    if pa.types.is_dictionary(kind):
        lost: Counter[str] = Counter()
        levels = _chunk_text(chunk.dictionary, lost)
        if lost.total():  # these are counted by row
            return _chunk_text(chunk.dictionary_decode(), faults)
        return levels.take(chunk.indices)
    if pa.types.is_boolean(kind):
        return pc.if_else(chunk, "TRUE", "FALSE").cast(arrays.TEXT)
    if pa.types.is_floating(kind):
        return _float_text(chunk)
    if pa.types.is_temporal(kind) and not pa.types.is_interval(kind):
        return _time_text(chunk, faults)
    if isinstance(
        kind, pa.ListType | pa.LargeListType | pa.FixedSizeListType
    ) and not pa.types.is_map(kind):
        return _list_text(chunk, faults)
    if not isinstance(kind, pa.BaseExtensionType):  # whose storage may mean something else
        with suppress(pa.ArrowException):
            return chunk.cast(arrays.TEXT)
    cells = chunk.to_pylist()
    texts = [cell_text(cell) for cell in cells]
    faults[_NOT_TEXT] += sum(
        isinstance(cell, bytes) and cell != spelled.encode()
        for cell, spelled in zip(cells, texts, strict=True)
    )
    return pa.array(texts, arrays.TEXT)


def _time_text(chunk: pa.Array, faults: Counter[str]) -> pa.Array:
    kind = chunk.type
    counts = chunk.view(pa.int32() if kind.bit_width == 32 else pa.int64()).fill_null(0).to_numpy()
    gaps = np.where(arrays.mask(chunk.is_null()), np.nan, 0)
    if pa.types.is_date(kind):
        per_day = 1 if pa.types.is_date32(kind) else 1000 * times.DAY
        return times.from_days(counts // per_day + gaps, faults)
    if not pa.types.is_timestamp(kind):
        return times.from_durations(counts / _PER_SECOND[kind.unit] + gaps)
    seconds = counts // _PER_SECOND[kind.unit] + gaps
    return times.from_seconds(times.in_zone(seconds, kind.tz or "UTC", faults), faults)


def _list_text(chunk: pa.Array, faults: Counter[str]) -> pa.Array:
    items = text.trim(_chunk_text(chunk.flatten(), faults))
    lengths = pc.list_value_length(chunk).fill_null(0).to_numpy()
    rows = np.repeat(np.arange(len(chunk)), lengths)[arrays.mask(items.is_valid())]
    lists = pa.LargeListArray.from_arrays(
        rows.searchsorted(np.arange(len(chunk) + 1)), items.drop_null()
    )
    return pc.binary_join(lists, pa.scalar(ITEM_SEPARATOR, arrays.TEXT))


def _float_text(chunk: pa.Array) -> pa.Array:
    numbers = chunk.to_numpy(zero_copy_only=False)
    with np.errstate(invalid="ignore"):
        whole = (np.floor(numbers) == numbers) & (np.abs(numbers.astype(float)) < _EXACT)
    spelled = pa.array(np.where(whole, numbers, 0).astype(np.int64), mask=~whole).cast(arrays.TEXT)
    rest = ~whole & ~np.isnan(numbers)
    floats = numbers[rest].astype(np.result_type(numbers, np.float32))
    return arrays.update(spelled, rest, lambda _: pa.array(floats))
