"""What a report is made of. All of it is plain text, which each format escapes."""

import io
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wcrc.report.disclosure import SUPPRESSED
from wcrc.runtime import display, plotting

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ROWS_PRINTED = 500
Format = str | Callable[[float], str]


@dataclass(frozen=True)
class Paragraph:
    """Running text."""

    text: str


@dataclass(frozen=True)
class Items:
    """A list of statements, under an optional `heading`. `tone` sets it off on the page."""

    items: Sequence[str]
    heading: str = ""
    tone: str = "plain"


@dataclass(frozen=True)
class Facts:
    """Labelled values."""

    rows: display.Rows


@dataclass(frozen=True)
class TableColumn:
    """A heading, and the cells as they are printed."""

    heading: str
    cells: list[str]
    numeric: bool = False


@dataclass(frozen=True)
class Table:
    """Columns under a caption, with a note below. The document gives it its `label`."""

    caption: str
    columns: Sequence[TableColumn]
    note: str = ""
    label: str = ""

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))

    @property
    def printed(self) -> "Table":
        """The table cut to a length that a page can take."""
        total = len(self.columns[0].cells)
        if total <= ROWS_PRINTED:
            return self
        cut = [TableColumn(c.heading, c.cells[:ROWS_PRINTED], c.numeric) for c in self.columns]
        note = f"{self.note} The first {ROWS_PRINTED} of {total:,} rows; the workbook has all."
        return Table(self.caption, cut, note.strip(), self.label)


@dataclass(frozen=True)
class Figure:
    """A picture, drawn only by the formats that show it. Its caption also describes it."""

    caption: str
    draw: Callable[[], "Axes"]
    label: str = ""

    def render(self, kind: str) -> bytes:
        """Return the picture as "svg" or "png"."""
        buffer = io.BytesIO()
        plotting.save(self.draw().figure, buffer, kind)
        return buffer.getvalue()


Content = Paragraph | Items | Facts | Table | Figure


@dataclass(frozen=True)
class Section:
    """A titled part of the report."""

    title: str
    blocks: Sequence[Content]


@dataclass(frozen=True)
class Document:
    """A whole report: the headline, the warnings that go with it, and the sections."""

    title: str
    population: str
    interval: str
    warnings: Sequence[Items]
    sections: Sequence[Section]

    @property
    def tables(self) -> list[Table]:
        blocks = (block for section in self.sections for block in section.blocks)
        return [block for block in blocks if isinstance(block, Table)]


def words(heading: str, values: Iterable[Any]) -> TableColumn:
    """Return a column of text."""
    return TableColumn(heading, ["–" if _is_missing(value) else str(value) for value in values])


def numbers(
    heading: str, values: Iterable[Any], form: Format, withheld: Iterable[bool] | None = None
) -> TableColumn:
    """Return a column of numbers in a format, with a mark in place of those `withheld`."""
    write = (lambda value: format(value, form)) if isinstance(form, str) else form
    cells = ["–" if _is_missing(value) else write(float(value)) for value in values]
    if withheld is not None:
        cells = [SUPPRESSED if hide else cell for cell, hide in zip(cells, withheld, strict=True)]
    return TableColumn(heading, cells, numeric=True)


def pick(
    frame: pd.DataFrame,
    layout: Mapping[str, tuple[str, Format | None]],
    withheld: np.ndarray | None = None,
) -> list[TableColumn]:
    """Return the columns that `layout` names and `frame` has. The format None means text."""
    return [
        words(heading, frame[name])
        if form is None
        else numbers(heading, frame[name], form, withheld)
        for name, (heading, form) in layout.items()
        if name in frame
    ]


def from_frame(caption: str, frame: pd.DataFrame) -> Table:
    """Return one of a result's own tables, as a notebook shows it."""
    columns = display.table_columns(frame)
    return Table(caption, [TableColumn(*column) for column in columns])


def _is_missing(value: Any) -> bool:
    return value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value))
