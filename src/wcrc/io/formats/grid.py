"""Where the table lies in a sheet or text file: its header, and the titles above it."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from wcrc.io.values.text import PADDING, find_name

HEAD_ROWS = 100  # the header must be among this many rows
NUMBER = re.compile(r"[-+]?[\d.,\s]+")
_NUMERIC = re.compile(r"[-+]?\d[-+\d.,/:\sEeT]*|(?i:true|false|yes|no)")  # dates and flags too
_NO_NAMES = {"NA", "N/A", "NAN", "NULL", "NONE", "UNKNOWN", "MISSING", "#N/A"}
_PREAMBLE_ROWS = 30


@dataclass(frozen=True)
class Grid:
    """A source's cells as trimmed text, before its columns' names are checked.

    Attributes
    ----------
    rows : int array or None
        Each row's number as a spreadsheet shows it; None where rows simply count from `first_row`.
    decimal : str or None
        The decimal mark, where the format leaves no doubt about it.
    unlabelled : dict
        The codes of each column whose cells hold their labels.
    levels : dict
        The labels of each column for which the source gives them an order.
    """

    names: list[str]
    columns: list[pa.ChunkedArray]
    first_row: int = 1
    rows: np.ndarray | None = None
    decimal: str | None = "."
    warnings: list[str] = field(default_factory=list)
    unlabelled: dict[str, pa.ChunkedArray] = field(default_factory=dict)
    levels: dict[str, tuple[str, ...]] = field(default_factory=dict)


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
        first = head[place][min(filled[place])].strip(PADDING)
        if len(filled[place]) == 2 < len(filled[places[-1]]) and first.endswith(":"):
            continue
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
        return _later_header(head, places[index:], used) or place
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


def name_rows(numbers: Sequence[int]) -> str:
    """Return ``row 3``, or ``rows 3, 5, 8, 9, 12 and 40 more``."""
    shown = ", ".join(map(str, numbers[:5]))
    more = f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else ""
    return f"row{'s' * (len(numbers) > 1)} {shown}{more}"


def _names_all(row: Sequence[str], used: set[int]) -> bool:
    """Whether `row` could be a header: it has its own word for each of the columns `used`."""
    cells = [_cell(row, column) for column in used]
    numbers = [cell for cell in cells if NUMBER.fullmatch(cell) and len(cell) != 4]  # years pass
    return all(cells) and len(set(cells)) == len(cells) and not numbers


def numeric_columns(rows: Sequence[Sequence[str]], share: float) -> set[int]:
    """Return the columns in which at least `share` of the values are numbers, dates or flags."""
    numeric = set()
    for column, cells in enumerate(itertools.zip_longest(*rows, fillvalue="")):
        values = [value for cell in cells if (value := cell.strip(PADDING))]
        if values and sum(map(bool, map(_NUMERIC.fullmatch, values))) >= share * len(values):
            numeric.add(column)
    return numeric


def has_words(row: Sequence[str], columns: set[int]) -> bool:
    """Whether `row` has a word of its own in each of `columns`, and no number or date."""
    cells = [_cell(row, column) for column in columns]
    return len(set(cells)) == len(cells) > 0 and all(
        any(map(str.isalpha, cell))
        and not _NUMERIC.fullmatch(cell)
        and cell.upper() not in _NO_NAMES
        for cell in cells
    )


def _later_header(head: Sequence[Sequence[str]], places: list[int], used: set[int]) -> int | None:
    """Find the header under titles that are as wide as the table: it has words over its numbers."""
    for above, place in itertools.pairwise(places[:_PREAMBLE_ROWS]):
        apart = place > above + 1
        if (apart or above == places[0]) and _names_all(head[place], used):
            numeric = numeric_columns(head[place + 1 :], share=0.9)
            titles = [head[title] for title in places if title < place]
            if any(numeric <= numeric_columns([title], share=1) for title in titles[1:]):
                return None  # records come first
            # Straight under a header, such words are units; under a title with a date, names.
            units = not apart and has_words(titles[0], used - {0})
            if has_words(head[place], numeric) and not units:
                return place
    return None


def _cell(row: Sequence[str], column: int) -> str:
    return row[column].strip(PADDING) if column < len(row) else ""
