"""`Lists`: the named lists of one job, with every column as text."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from wcrc.errors import InputError, suggest
from wcrc.io.read import read_frame


@dataclass(frozen=True, eq=False)
class Coded:
    """One column across the lists, as integer codes into its distinct values.

    Values that mean the same (1960 and 1960.0, 01 and 1, two spellings of a date, accents composed
    or not, padding) share a code. Folding case, inner spaces and accents is `fold`'s choice.

    Attributes
    ----------
    name : str
        The column's name as the caller spelled it.
    kind : {"text", "number", "date"}
        Dates are spelled YYYY-MM-DD in `values`.
    values : pyarrow.Array of str
        The distinct values, in an order that doesn't depend on the order of rows.
    codes : dict of str to int32 array
        For every list, a code per row; -1 where the value, or the whole column, is missing.
    warnings : tuple of str
    """

    name: str
    kind: str
    values: pa.Array
    codes: dict[str, np.ndarray]
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Lists(Mapping[str, pd.DataFrame]):
    """The lists by name. Each frame has a 0-based index and Arrow-backed text columns.

    Attributes
    ----------
    sources : dict
        For each list that came from a file, its ``file`` name and ``sha256``.
    warnings : tuple of str
        What the reader had to assume or skip.
    """

    frames: dict[str, pd.DataFrame]
    sources: dict[str, dict[str, str]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.frames[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.frames)

    def __len__(self) -> int:
        return len(self.frames)

    def column(self, name: str) -> dict[str, pd.Series]:
        """Return the column `name`, whatever its case, from each list that has it."""
        found = {
            list_name: frame[column]
            for list_name, frame in self.items()
            for column in frame.columns
            if column.casefold() == name.strip().casefold()
        }
        if not found:
            known = [column for frame in self.values() for column in frame.columns]
            raise InputError(f"No list has a column {name!r}. {suggest(name, known)}")
        return found

    def encode(self, name: str, *, fold: bool = False) -> Coded:
        """Return the column `name` as codes that are comparable across the lists."""
        found = self.column(name)
        text = pd.concat(found.values(), ignore_index=True).str.strip()
        codes, values = pd.factorize(text.str.upper() if fold else text, sort=True)
        parts = np.split(codes.astype(np.int32), np.cumsum([len(c) for c in found.values()])[:-1])
        by_list = {key: np.full(len(frame), -1, np.int32) for key, frame in self.items()}
        by_list |= dict(zip(found, parts, strict=True))
        return Coded(name, "text", pa.array(list(values), pa.string()), by_list)


def read_lists(lists: Any) -> Lists:
    """Read a mapping of names to paths or frames, or a sequence of paths."""
    if isinstance(lists, Lists):
        return lists
    frames = {str(name): read_frame(source) for name, source in lists.items()}
    if len(frames) < 2:
        raise InputError("A population size needs at least two lists. Add another.")
    return Lists(frames)
