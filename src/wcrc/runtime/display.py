"""Summaries of labelled values and tables, as text for a terminal and as HTML for a notebook."""

import html
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from wcrc.runtime import caveats

if TYPE_CHECKING:
    import pandas as pd

Rows = Sequence[tuple[str, str]]
Tables = Mapping[str, "pd.DataFrame"]
_WIDTH = 96
_ROWS_SHOWN = 60
_SMALLEST = 0.001
_P_VALUES = ("p", "p_value")  # which underflow, but are never zero


class Summary(str):
    """Text that shows as itself at a prompt, without quotes or escapes."""

    def __repr__(self) -> str:
        return str(self)


def count(value: float) -> str:
    """Format a number of persons, with a decimal only where it matters."""
    if not math.isfinite(value):
        return "unknown" if math.isnan(value) else "unbounded"
    return f"{value:,.0f}" if abs(value) >= 1000 or value == round(value) else f"{value:,.1f}"


def as_text(
    title: str, rows: Rows, warnings: Sequence[str] = (), tables: Tables | None = None
) -> Summary:
    """Lay out a titled block of labelled values, any tables, and the warnings, gravest first."""
    pad = max((len(label) for label, _ in rows), default=0) + 4
    lines = [title]
    lines += [_hang(f"  {label}".ljust(pad), value) for label, value in rows]
    for caption, frame in (tables or {}).items():
        lines += [_caption(caption, frame), table_text(frame.head(_ROWS_SHOWN))]
    if warnings:
        lines += ["Warnings", *(_hang("  - ", warning) for warning in caveats.ranked(warnings))]
    return Summary("\n".join(lines))


def as_html(
    title: str, rows: Rows, warnings: Sequence[str] = (), tables: Tables | None = None
) -> str:
    """Lay out the same for a notebook, with the warnings by grade. Every value is escaped."""
    body = "".join(f"<tr>{_cell('th', label)}{_cell('td', value)}</tr>" for label, value in rows)
    parts = [f"<strong>{html.escape(title)}</strong><table>{body}</table>"]
    for caption, frame in (tables or {}).items():
        parts.append(f"<strong>{html.escape(_caption(caption, frame))}</strong>")
        parts.append(_table_html(frame.head(_ROWS_SHOWN)))
    for grade, texts in caveats.by_grade(warnings).items():
        items = "".join(f"<li>{html.escape(text)}</li>" for text in texts)
        parts.append(f"<strong>{caveats.HEADINGS[grade]}</strong><ul>{items}</ul>")
    return f"<div>{''.join(parts)}</div>"


def table_columns(frame: "pd.DataFrame") -> list[tuple[str, list[str], bool]]:
    """Return each column's heading, its cells as text, and whether it holds numbers.

    An index that has a name, or isn't row numbers, comes first.
    """
    columns = []
    if any(frame.index.names) or frame.index.dtype.kind != "i":
        for level, name in enumerate(frame.index.names):
            labels = frame.index.get_level_values(level)
            columns.append((str(name or ""), _words(labels.to_series()), False))
    for name, values in frame.items():
        numeric = values.dtype.kind in "iuf"
        columns.append((str(name), _figures(values) if numeric else _words(values), numeric))
    return columns


def table_text(frame: "pd.DataFrame") -> str:
    """Lay out a table under its headings, with numbers to the right and text to the left."""
    padded = []
    for heading, cells, numeric in table_columns(frame):
        width = max(map(len, [heading, *cells]))
        padded.append([f"{cell:{'>' if numeric else '<'}{width}}" for cell in [heading, *cells]])
    return "\n".join(f"  {'  '.join(line)}".rstrip() for line in zip(*padded, strict=True))


def _table_html(frame: "pd.DataFrame") -> str:
    columns = table_columns(frame)
    header = "".join(_cell("th", heading, numeric) for heading, _, numeric in columns)
    cells = [[_cell("td", text, numeric) for text in texts] for _, texts, numeric in columns]
    body = "".join(f"<tr>{''.join(row)}</tr>" for row in zip(*cells, strict=True))
    return f"<table><thead><tr>{header}</tr></thead><tbody>{body}</tbody></table>"


def _cell(tag: str, text: str, right: bool = False) -> str:
    return f'<{tag} style="text-align:{"right" if right else "left"}">{html.escape(text)}</{tag}>'


def _caption(caption: str, frame: "pd.DataFrame") -> str:
    cut = f" (the first {_ROWS_SHOWN} of {len(frame):,} rows)"
    return caption + (cut if len(frame) > _ROWS_SHOWN else "")


def _words(values: "pd.Series") -> list[str]:
    return ["–" if gap else str(value) for value, gap in zip(values, values.isna(), strict=True)]


def _figures(values: "pd.Series") -> list[str]:
    """Format a column of numbers with the same decimals, as many as its largest one needs."""
    numbers = values.astype(float).tolist()
    finite = [abs(number) for number in numbers if math.isfinite(number)]
    largest = max(finite, default=0)
    is_p = values.name in _P_VALUES
    whole = largest >= 1000 or all(number.is_integer() for number in finite)
    decimals = 3 if is_p else 0 if whole else 1 if largest >= 100 else 3

    def write(number: float) -> str:
        if math.isnan(number):
            return "–"
        if decimals == 3 and 0 <= number < _SMALLEST and (is_p or number):
            return f"<{_SMALLEST}"
        return f"{number:z,.{decimals}f}"

    return [write(number) for number in numbers]


def _hang(lead: str, text: str) -> str:
    lines = textwrap.wrap(text, max(_WIDTH - len(lead), 40), break_on_hyphens=False)
    return lead + f"\n{' ' * len(lead)}".join(lines)
