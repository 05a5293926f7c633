"""Label-and-value summaries, as text for a terminal and as HTML for a notebook."""

import html
import math
import textwrap
from collections.abc import Sequence

Rows = Sequence[tuple[str, str]]
_WIDTH = 96


class Summary(str):
    """Text that shows as itself at a prompt, without quotes or escapes."""

    def __repr__(self) -> str:
        return str(self)


def count(value: float) -> str:
    """Format a number of persons, with a decimal only where it matters."""
    if not math.isfinite(value):
        return "unknown" if math.isnan(value) else "unbounded"
    return f"{value:,.0f}" if abs(value) >= 1000 or value == round(value) else f"{value:,.1f}"


def as_text(title: str, rows: Rows, warnings: Sequence[str] = ()) -> Summary:
    """Lay out a titled block of labelled values, then the warnings."""
    pad = max((len(label) for label, _ in rows), default=0) + 4
    lines = [title]
    lines += [_hang(f"  {label}".ljust(pad), value) for label, value in rows]
    if warnings:
        lines += ["Warnings", *(_hang("  - ", warning) for warning in warnings)]
    return Summary("\n".join(lines))


def as_html(title: str, rows: Rows, warnings: Sequence[str] = ()) -> str:
    """Lay out the same block for a notebook. Every value is escaped."""
    left = ' style="text-align:left"'
    body = "".join(
        f"<tr><th{left}>{html.escape(label)}</th><td{left}>{html.escape(value)}</td></tr>"
        for label, value in rows
    )
    notes = "".join(f"<li>{html.escape(warning)}</li>" for warning in warnings)
    return f"<div><strong>{html.escape(title)}</strong><table>{body}</table>" + (
        f"<strong>Warnings</strong><ul>{notes}</ul></div>" if notes else "</div>"
    )


def _hang(lead: str, text: str) -> str:
    lines = textwrap.wrap(text, max(_WIDTH - len(lead), 40), break_on_hyphens=False)
    return lead + f"\n{' ' * len(lead)}".join(lines)
