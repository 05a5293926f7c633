"""The one way in for every file and frame."""

import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from wcrc import limits
from wcrc.errors import InputError, suggest
from wcrc.io.formats import typed
from wcrc.io.formats.encodings import check_encoding
from wcrc.io.formats.files import read_file
from wcrc.io.formats.grid import Grid, name_rows
from wcrc.io.values import arrays, text
from wcrc.io.values.missing import mark_missing

UNNAMED = "Unnamed: "  # as pandas has it, so that a file and its frame agree


class ArrowStream(Protocol):
    """A frame of Arrow, Polars or any library with Arrow's stream interface."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


class LazyFrame(Protocol):
    """A frame that is computed on demand, as in Polars and Spark."""

    def collect(self) -> object: ...


FilePath: TypeAlias = str | os.PathLike[str]
SourceLike: TypeAlias = FilePath | pd.DataFrame | ArrowStream | LazyFrame


@dataclass(frozen=True, eq=False)
class Source:
    """A table as text, and what is known of where it came from.

    Attributes
    ----------
    frame : DataFrame
        Trimmed, Arrow-backed text with a 0-based index. Missing values are NA.
    label : str
        What messages call it: the file's name, if there is one.
    origin : dict or None
        The ``file`` name and its ``sha256``.
    decimal : str or None
        The decimal mark, where the format leaves no doubt about it.
    warnings : list of str
        What the reader had to assume or skip.
    unlabelled : dict of str to Series
        The codes of each column whose cells hold their labels.
    levels : dict of str to tuple
        The labels of each column for which the source gives them an order.
    typed : bool
        Whether the format has types, and so a way to leave a value out.
    """

    frame: pd.DataFrame = field(repr=False)
    label: str
    origin: dict[str, str] | None
    decimal: str | None
    warnings: list[str]
    unlabelled: dict[str, pd.Series] = field(repr=False)
    _first_row: int
    _rows: np.ndarray | None = field(repr=False)
    levels: dict[str, tuple[str, ...]] = field(default_factory=dict, repr=False)
    typed: bool = True

    def row_number(self, place: int) -> int:
        """Return the number that a spreadsheet shows for the frame's row `place`."""
        return int(self._first_row + place if self._rows is None else self._rows[place])

    def name_rows(self, where: np.ndarray) -> str:
        """Name the rows that `where` marks, as in ``rows 3, 5``."""
        places = np.flatnonzero(where)
        numbers = places + self._first_row if self._rows is None else self._rows[places]
        return name_rows(numbers.tolist())


def read_source(
    source: SourceLike,
    *,
    expect: Sequence[str] = (),
    encoding: str | None = None,
    sheet: str | None = None,
    missing: Collection[str] | None = (),
    label: str = "The frame",
) -> Source:
    """Read a path, or a pandas, Polars or Arrow frame.

    Parameters
    ----------
    expect : names
        Columns that must be there. They pick the sheet and the header row, and come back in this
        spelling.
    missing : strings or None
        What stands for a missing value, besides an empty cell. None looks for the usual markers.
    label : str
        What messages call a source that is not a file.
    """
    if encoding is not None:
        check_encoding(encoding)
    origin = None
    if isinstance(source, str | os.PathLike):
        grid, has_types, checksum = read_file(source, encoding, sheet, expect)
        label = Path(source).name
        origin = {"file": label, "sha256": checksum}
    elif typed.is_frame(source):
        try:
            grid, has_types = typed.read_typed(source, label), True
        except (pa.ArrowException, AttributeError) as error:
            raise InputError(f"{label} is not a table of columns. Give a data frame.") from error
    else:
        raise InputError(
            f"{label} is of type {type(source).__name__}. Give the path of a file, or a pandas, "
            "Polars or Arrow frame."
        )
    grid = _name_columns(grid, label, expect)
    for name, column in zip(grid.names, grid.columns, strict=True):
        longest = max((np.diff(arrays.raw(c)[1]).max(initial=0) for c in column.chunks), default=0)
        limits.FIELD_LENGTH.check(int(longest), f"{label}: column {name!r}")
    if missing is None or missing:
        grid = mark_missing(grid, label, missing, has_types)
    frame = pd.DataFrame(
        {name: as_series(column) for name, column in zip(grid.names, grid.columns, strict=True)},
        copy=False,
    )
    codes = {name: as_series(column) for name, column in grid.unlabelled.items()}
    return Source(
        frame,
        label,
        origin,
        grid.decimal,
        grid.warnings,
        codes,
        grid.first_row,
        grid.rows,
        grid.levels,
        has_types,
    )


def read_frame(source: SourceLike, **options: Any) -> pd.DataFrame:
    """Return just the frame of `read_source`."""
    return read_source(source, **options).frame


def as_series(column: pa.ChunkedArray) -> pd.Series:
    """Wrap Arrow text for pandas, without a copy."""
    return pd.Series(pd.arrays.ArrowStringArray(column), copy=False)


def _name_columns(grid: Grid, label: str, expect: Sequence[str]) -> Grid:
    """Tidy the names, drop columns that have neither a name nor values, and refuse duplicates."""
    columns: dict[str, pa.ChunkedArray] = {}
    places: dict[str, int] = {}
    tidied = {}
    for place, (raw, column) in enumerate(zip(grid.names, grid.columns, strict=True)):
        name = " ".join(text.tidy_one(raw).split())
        if not name and column.null_count == len(column):
            continue
        if not name:  # a table that pandas saved twice already has a column of this name
            name = f"{UNNAMED}{place}" + ".1" * (f"{UNNAMED}{place}" in grid.names)
        first = places.setdefault(name, place)
        if first != place:
            raise InputError(
                f"{label} has two columns named {name[:40]!r} (columns {first + 1} and "
                f"{place + 1}). Rename one, or add a header if there is none."
            )
        columns[name], tidied[raw] = column, name
    spelled = {}
    for wanted in expect:
        found = text.find_name(wanted, columns)
        if found is None:
            raise InputError(f"{label} has no column {wanted!r}. {suggest(wanted, columns)}")
        spelled[found] = wanted
    names = [spelled.get(name, name) for name in columns]
    final = {raw: spelled.get(name, name) for raw, name in tidied.items()}
    return replace(
        grid,
        names=names,
        columns=list(columns.values()),
        unlabelled={final[raw]: own for raw, own in grid.unlabelled.items() if raw in final},
        levels={final[raw]: own for raw, own in grid.levels.items() if raw in final},
    )
