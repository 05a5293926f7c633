"""Typed values as text: pandas, Polars and Arrow frames, and single cells."""

import datetime
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from wcrc import limits
from wcrc.io.formats.grid import Grid
from wcrc.io.values import arrays, text

_EXACT = 2**53  # whole floats from here on have lost digits, and keep their exponent to show it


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
        names = [_column_name(name) for name, _ in named]
        return Grid(names, [to_text(_from_pandas(column)) for _, column in named])
    if hasattr(source, "collect"):  # a Polars query
        source = source.collect()
    table = source.to_arrow() if hasattr(source, "to_arrow") else pa.table(source)
    limits.COLUMNS.check(table.num_columns, label)
    return Grid(table.column_names, [to_text(column) for column in table.columns])


def to_text(column: pa.Array | pa.ChunkedArray) -> pa.ChunkedArray:
    """Return an Arrow column of any type as trimmed text."""
    chunks = column.chunks if isinstance(column, pa.ChunkedArray) else [column]
    return pa.chunked_array([text.trim(_chunk_text(chunk)) for chunk in chunks], arrays.TEXT)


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
        levels = to_text(_from_pandas(column.cat.categories.to_series()))
        return levels.take(pa.array(codes, mask=codes < 0))
    if isinstance(column.dtype, pd.DatetimeTZDtype):  # pandas and Arrow differ on old time zones
        column = column.dt.tz_localize(None)
    if isinstance(column.dtype, pd.PeriodDtype | pd.IntervalDtype | pd.SparseDtype):
        return _from_cells(column.tolist())
    # Arrow would give a mixed column one type, and so turn a long whole number into a float.
    if column.dtype != object or pd.api.types.infer_dtype(column) in ("string", "date"):
        try:
            return pa.array(column, from_pandas=True)
        except (pa.ArrowException, UnicodeError, TypeError):
            pass
    return _from_cells(column.tolist())


def _chunk_text(chunk: pa.Array) -> pa.Array:
    kind = chunk.type
    if pa.types.is_dictionary(kind):
        return _chunk_text(chunk.dictionary).take(chunk.indices)
    if pa.types.is_boolean(kind):
        return pc.if_else(chunk, "TRUE", "FALSE").cast(arrays.TEXT)
    if pa.types.is_floating(kind):
        return _float_text(chunk)
    if pa.types.is_timestamp(kind):
        clock = pc.local_timestamp(chunk) if kind.tz else chunk
        stamps = clock.cast(arrays.TEXT)
        return pc.replace_substring_regex(stamps, r"( 00:00:00)?(\.\d+)?$", "")
    try:
        return chunk.cast(arrays.TEXT)
    except pa.ArrowException:
        return _from_cells(chunk.to_pylist())


def _float_text(chunk: pa.Array) -> pa.Array:
    numbers = chunk.to_numpy(zero_copy_only=False)
    with np.errstate(invalid="ignore"):
        whole = (np.floor(numbers) == numbers) & (np.abs(numbers.astype(float)) < _EXACT)
    spelled = pa.array(np.where(whole, numbers, 0).astype(np.int64), mask=~whole).cast(arrays.TEXT)
    rest = ~whole & ~np.isnan(numbers)
    floats = numbers[rest].astype(np.result_type(numbers, np.float32))
    return arrays.update(spelled, rest, lambda _: pa.array(floats))
