"""Where the table lies in a sheet or text file: under titles, among empty rows, above totals."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wcrc.io import arrays
from wcrc.io.text import PADDING, find_name, name_key

HEAD_ROWS = 100  # the header must be among this many rows
_NUMBER = re.compile(r"[-+]?[\d.,\s]+")
TOTAL = re.compile(r"(grand )?(totals?|totaal|totale|totalt|gesamt|insgesamt|summe):?")
_RULE = re.compile(r"[-=_+ ]+")
_TAIL_ROWS = 20


@dataclass(frozen=True)
class Grid:
    """A source's cells as trimmed text, before its columns' names are checked.

    Attributes
    ----------
    rows : int array or None
        Each row's number as a spreadsheet shows it; None where rows simply count from `first_row`.
    decimal : str or None
        The decimal mark, where the format leaves no doubt about it.
    """

    names: list[str]
    columns: list[pa.ChunkedArray]
    first_row: int = 1
    rows: np.ndarray | None = None
    decimal: str | None = "."
    warnings: list[str] = field(default_factory=list)


def find_header(head: Sequence[Sequence[str]], expect: Sequence[str] = ()) -> int | None:
    """Return the place of the row that names the columns, or None if all rows are empty.

    That is the first row that holds all of `expect`, or else the first that spans the table.
    """
    if (found := find_expected(head, expect)) is not None:
        return found
    filled = {
        place: {column for column, cell in enumerate(row) if cell.strip(PADDING)}
        for place, row in enumerate(head)
    }
    places = [place for place, columns in filled.items() if columns]
    for index, place in enumerate(places[:-1]):
        below = [filled[later] for later in places[index + 1 :]]
        # Titles fill one cell, so only wider rows tell which columns the table uses.
        wide = [columns for columns in below if len(columns) > 1]
        counts = np.bincount([column for columns in wide for column in columns])
        used = set(np.flatnonzero(counts > len(wide) / 2).tolist())
        gaps = used - filled[place] - {0}  # row labels have no name
        if len(filled[place]) == 1 and len(used) > 1 and (gaps or len(used) > 2):
            continue
        if gaps and (2 * len(gaps) > len(used) or _names_all(head[places[index + 1]], used)):
            continue
        return place
    return places[-1] if places else None


def find_expected(head: Sequence[Sequence[str]], expect: Sequence[str]) -> int | None:
    """Return the place of the first row that holds all of `expect`, if any are given."""
    for place, row in enumerate(head if expect else ()):
        if all(find_name(name, row) is not None for name in expect):
            return place
    return None


def title_warning(label: str, head: Sequence[Sequence[str]], header: int) -> list[str]:
    """Say which rows were passed over, unless they were empty."""
    if not any(cell.strip(PADDING) for row in head[:header] for cell in row):
        return []
    return [f"{label}: row {header + 1} was taken as the header, and the rows above it as titles."]


def drop_non_records(grid: Grid, label: str) -> Grid:
    """Drop empty rows, and with a warning rules, repeated headers, totals and footnotes."""
    if not grid.columns or not len(grid.columns[0]):
        return grid
    empty = np.zeros(len(grid.columns[0]), bool)
    if all(column.null_count for column in grid.columns):
        empty = np.logical_and.reduce([arrays.mask(column.is_null()) for column in grid.columns])
    end = len(empty) - int(np.argmin(empty[::-1])) if not empty.all() else 0
    found = {
        "repeating the header": _repeated_headers(grid),
        "ruled or holding units": [0] if end and _is_rule(_cells(grid, 0)) else [],
    } | _footer(grid, empty, end)
    keep = ~empty
    for places in found.values():
        keep[places] = False
    records = np.flatnonzero(keep)
    if len(records):
        found["empty"] = np.flatnonzero(empty[: records[-1]]).tolist()
    warnings = [
        f"{label}: skipped as {reason}: {name_rows([grid.first_row + p for p in places])}."
        for reason, places in found.items()
        if places
    ]
    if keep.all():
        return grid
    columns = [column.filter(keep) for column in grid.columns]
    rows = records + grid.first_row
    return replace(grid, columns=columns, rows=rows, warnings=grid.warnings + warnings)


def name_rows(numbers: Sequence[int]) -> str:
    """Return ``row 3``, or ``rows 3, 5, 8, 9, 12 and 40 more``."""
    shown = ", ".join(map(str, numbers[:5]))
    more = f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else ""
    return f"row{'s' * (len(numbers) > 1)} {shown}{more}"


def _names_all(row: Sequence[str], used: set[int]) -> bool:
    """Whether `row` could be a header: it has its own word for each column."""
    cells = [row[column].strip(PADDING) if column < len(row) else "" for column in used]
    numbers = [cell for cell in cells if _NUMBER.fullmatch(cell) and len(cell) != 4]  # years pass
    return all(cells) and len(set(cells)) == len(cells) and not numbers


def _cells(grid: Grid, place: int) -> list[str]:
    return [cell for column in grid.columns if (cell := column[place].as_py()) is not None]


def _is_rule(cells: list[str]) -> bool:
    return len(cells) > 1 and all(map(_RULE.fullmatch, cells))


def _repeated_headers(grid: Grid) -> list[int]:
    """Find the headers that joining files end to end leaves among the records."""
    named = [(n.strip(PADDING), c) for n, c in zip(grid.names, grid.columns, strict=True) if n]
    same = None
    for name, column in named:
        equal = arrays.mask(pc.equal(column, name))
        same = equal if same is None else same & equal
        if not same.any():
            break
    return [] if same is None or len(named) < 2 else np.flatnonzero(same).tolist()


def _footer(grid: Grid, empty: np.ndarray, end: int) -> dict[str, list[int]]:
    """Find the notes that stand alone under an empty row at the end, and a total above them."""
    notes: list[int] = []
    lone: list[int] = []
    if sum(column.null_count < len(column) for column in grid.columns) > 1:
        for place in range(end - 1, max(end - _TAIL_ROWS, 0), -1):
            if empty[place]:
                notes = lone[::-1]
            elif len(_cells(grid, place)) == 1:
                lone.append(place)
            else:
                break
    above = np.flatnonzero(~empty[max((stop := notes[0] if notes else end) - _TAIL_ROWS, 0) : stop])
    if not len(above):
        return {"notes": notes}
    last = max(stop - _TAIL_ROWS, 0) + int(above[-1])
    words = [cell for cell in _cells(grid, last) if not _NUMBER.fullmatch(cell)]
    is_total = len(words) == 1 and TOTAL.fullmatch(name_key(words[0]))
    if is_total:  # a level named Total, which other rows have too, is for the caller to judge
        is_total = sum(pc.sum(pc.equal(c, words[0])).as_py() or 0 for c in grid.columns) == 1
    return {"a total": [last] if is_total else [], "notes": notes}
