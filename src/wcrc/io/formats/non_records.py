"""Rows under the header that are no records: empty rows, units, repeated headers, totals, notes."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from wcrc.io.formats import grid as layout
from wcrc.io.formats.grid import Grid
from wcrc.io.values import arrays
from wcrc.io.values.text import PADDING, name_key

_TOTAL = "totals?|totaal|totale|totalt|gesamt|insgesamt|summe|somme|suma|sum|som"
TOTAL = re.compile(rf"(?:grand |sub-? ?|eind)?(?:{_TOTAL}):?")
_LAST_TOTAL = re.compile(rf"{TOTAL.pattern}(?: .*)?")
_NOTE = re.compile(r"[^\W\d][\w ]{0,30}:(?:\s|$)|\(?[\d,. ]+ (?:row|record)|[#*†©] ?\w|```")
_RULE = re.compile(r"[-=_+: ]+")
_TAIL_ROWS = 20
_FEWEST_RECORDS = 3  # that show what a column holds


def is_note(cells: list[str]) -> bool:
    """Whether a row's filled cells read as a footnote, such as ``Source: the register``."""
    return 0 < len(cells) <= 1 + cells[0].endswith(":") and bool(_NOTE.match(cells[0]))


def drop_non_records(grid: Grid, label: str) -> Grid:
    """Drop the rows that are no records, with a warning unless they are empty and at the end."""
    if not grid.columns or not len(grid.columns[0]):
        return grid
    empty = np.ones(len(grid.columns[0]), bool)
    for column in sorted(grid.columns, key=lambda column: column.null_count):
        empty &= arrays.mask(column.is_null()) if column.null_count else False
        if not empty.any():
            break
    end = len(empty) - int(np.argmin(empty[::-1])) if not empty.all() else 0
    repeats = _repeated_headers(grid)
    found = {
        "repeating the header": repeats,
        "ruled or holding units": [0] if end and 0 not in repeats and _is_subheader(grid) else [],
    } | _footer(grid, empty, end)
    keep = ~empty
    for places in found.values():
        keep[places] = False
    if keep.all():
        return grid
    records = np.flatnonzero(keep)
    if len(records):
        found["empty"] = np.flatnonzero(empty[: records[-1]]).tolist()
    warnings = [
        f"{label}: skipped as {reason}: {layout.name_rows([grid.first_row + p for p in places])}."
        for reason, places in found.items()
        if places
    ]
    leading = keep[: len(records)].all()  # then a slice will do, which copies nothing
    columns = [c[: len(records)] if leading else c.filter(keep) for c in grid.columns]
    rows = None if leading else records + grid.first_row
    return replace(grid, columns=columns, rows=rows, warnings=grid.warnings + warnings)


def _cells(grid: Grid, place: int) -> list[str]:
    return [cell for column in grid.columns if (cell := column[place].as_py()) is not None]


def _is_subheader(grid: Grid) -> bool:
    """Whether the first row is a rule, has all its cells in brackets, or has words over numbers."""
    cells = _cells(grid, 0)
    if len(cells) < 2:
        return False
    if all(_RULE.fullmatch(cell) or cell[0] + cell[-1] in ("()", "[]") for cell in cells):
        return True
    tops = [[cell or "" for cell in c[: layout.HEAD_ROWS].to_pylist()] for c in grid.columns]
    first, *below = zip(*tops, strict=True)
    numeric = layout.numeric_columns(below, share=1) if len(below) >= _FEWEST_RECORDS else set()
    return len(numeric) > 1 and layout.has_words(first, numeric)


def _repeated_headers(grid: Grid) -> list[int]:
    """Find the headers that joining files end to end leaves among the records."""
    named = [(n.strip(PADDING), c) for n, c in zip(grid.names, grid.columns, strict=True) if n]
    if len(named) < 2:
        return []
    name, last = named.pop()
    places = np.flatnonzero(arrays.mask(pc.equal(last, name)))
    for name, column in named:
        if len(places):  # after a byte-order mark, the first name's quotes are part of it
            places = places[arrays.among(column.take(places), [name, f'"{name}"'])]
    return places.tolist()


def _footer(grid: Grid, empty: np.ndarray, end: int) -> dict[str, list[int]]:
    """Find the notes at the end, and a total above them.

    A note is a row that reads as one, or any lone cell under an empty row.
    """
    notes: list[int] = []
    lone: list[int] = []
    if sum(column.null_count < len(column) for column in grid.columns) > 1:
        for place in range(end - 1, max(end - _TAIL_ROWS, 0), -1):
            cells = _cells(grid, place)
            noted = is_note(cells) and grid.columns[-1][place].as_py() != cells[0]
            if len(cells) > 1 and not noted:
                break
            lone += [place] * bool(cells)
            if noted or not cells:
                notes = lone[::-1]
    above = np.flatnonzero(~empty[max((stop := notes[0] if notes else end) - _TAIL_ROWS, 0) : stop])
    if not len(above):
        return {"notes": notes}
    last = max(stop - _TAIL_ROWS, 0) + int(above[-1])
    words = [cell for cell in _cells(grid, last) if not layout.NUMBER.fullmatch(cell)]
    is_total = len(words) == 1 and bool(_LAST_TOTAL.fullmatch(name_key(words[0])))
    if is_total:  # a level named Total, which other rows have too, is for the caller to judge
        is_total = sum(pc.sum(pc.equal(c, words[0])).as_py() or 0 for c in grid.columns) == 1
    return {"a total": [last] if is_total else [], "notes": notes}
