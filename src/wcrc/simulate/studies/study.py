"""`Study`: the figures of one simulation study, beside the published ones."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from wcrc.results import plain


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Study:
    """A study's result.

    Attributes
    ----------
    title : str
    tables : dict of str to DataFrame
        The tables by caption, rounded for reading. Their indexes carry nothing.
    notes : list of str
        How the study was run, and how to read it.
    plot : callable or None
        Draws the study's figure and returns it.
    """

    title: str
    tables: dict[str, pd.DataFrame]
    notes: list[str] = field(default_factory=list)
    plot: Callable[[], Any] | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the tables and notes as plain values for JSON."""
        tables = {caption: table.to_dict("records") for caption, table in self.tables.items()}
        return plain({"title": self.title, "tables": tables, "notes": self.notes})

    def __repr__(self) -> str:
        tables = [
            f"{caption}\n{table.to_string(index=False, na_rep='')}"
            for caption, table in self.tables.items()
        ]
        return "\n\n".join([self.title, *tables, *self.notes])
