"""What a section of the report is made of. All of it is plain text, which the page escapes."""

import base64
import io
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from wcrc.runtime import display, plotting

_ROWS_SHOWN = 500
_ROWS_UNFOLDED = 20


@dataclass(frozen=True)
class Text:
    """A paragraph."""

    text: str
    kind: str = "text"


@dataclass(frozen=True)
class Facts:
    """Labelled values."""

    rows: display.Rows
    kind: str = "facts"


@dataclass(frozen=True)
class Table:
    """Rows of cells. `numeric` marks the columns to align right; a long table starts folded."""

    caption: str
    header: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    folded: bool
    kind: str = "table"


@dataclass(frozen=True)
class Figure:
    """A picture as a data address, with the caption that also serves as its description."""

    caption: str
    source: str
    kind: str = "figure"


Block = Text | Facts | Table | Figure
Format = str | Callable[[float], str] | None


@dataclass(frozen=True)
class Section:
    """A titled part of the report."""

    title: str
    blocks: list[Block]


def table(caption: str, columns: Sequence[tuple[str, Any, Format]]) -> Table:
    """Lay out columns given as a heading, the values, and a number format or None for text."""
    total = len(columns[0][1])
    if total > _ROWS_SHOWN:
        caption += f" (the first {_ROWS_SHOWN} of {total:,} rows)"
    cells = [
        [_cell(value, form) for value in list(values)[:_ROWS_SHOWN]] for _, values, form in columns
    ]
    return Table(
        caption,
        [heading for heading, _, _ in columns],
        [form is not None for _, _, form in columns],
        [list(row) for row in zip(*cells, strict=True)],
        folded=total > _ROWS_UNFOLDED,
    )


def pick(frame: pd.DataFrame, layout: Mapping[str, tuple[str, Format]]) -> list[Any]:
    """Return the columns of `frame` that `layout` names and it has, in the form `table` takes."""
    return [
        (heading, frame[name], form) for name, (heading, form) in layout.items() if name in frame
    ]


def figure(caption: str, drawn: Any) -> Figure:
    """Embed a matplotlib figure, or that of some axes, and close it."""
    buffer = io.BytesIO()
    plotting.save(drawn.figure, buffer, "svg")
    encoded = base64.b64encode(buffer.getvalue()).decode()
    return Figure(caption, f"data:image/svg+xml;base64,{encoded}")


def _cell(value: Any, form: Format) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if form is None:
        return str(value)
    return format(value, form) if isinstance(form, str) else form(float(value))
