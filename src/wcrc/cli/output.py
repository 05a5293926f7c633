"""Results to standard output, and warnings to standard error."""

import json
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wcrc.results import plain
from wcrc.runtime import caveats, display, plotting
from wcrc.runtime.atomic import atomic_file

if TYPE_CHECKING:
    import pandas as pd


def tell(message: str) -> None:
    """Say something that is no part of the result."""
    print(message, file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    """Print a result's warnings, the gravest first."""
    for warning in caveats.ranked(warnings):
        tell(f"Warning: {warning}")


def print_json(values: dict[str, Any]) -> None:
    """Print one strict JSON object."""
    print(json.dumps(plain(values), indent=2, allow_nan=False))


def records(table: "pd.DataFrame") -> list[dict[str, Any]]:
    """Return an object for each row of a table, with its index if that has a name."""
    flat = table.reset_index(drop=not any(table.index.names), allow_duplicates=True)
    return flat.astype(object).where(flat.notna(), None).to_dict("records")


def print_summary(result: Any, **arguments: Any) -> None:
    """Print a result's summary, with its warnings on standard error instead of in it."""
    print(replace(result, warnings=[]).summary(**arguments), flush=True)
    warn(result.warnings)


def print_table(title: str, table: "pd.DataFrame", form: str = "text") -> None:
    """Print a table under its title, as text, Markdown or LaTeX."""
    from wcrc.runtime.export import ResultTable

    if form == "text":
        print(f"{title}\n{display.table_text(table)}")
    elif form == "markdown":
        print(f"**{title}**\n\n{ResultTable(table).to_markdown()}", end="")
    else:
        print(f"% {title}\n{ResultTable(table).to_latex()}", end="")


def save_picture(drawn: Any, path: Path) -> None:
    """Write a matplotlib figure, or that of some axes."""
    with atomic_file(path) as scratch:
        plotting.save(drawn.figure, scratch)
    tell(f"Wrote {path}")
