"""Reading a column in one spelling, batch by batch, and finding the records that have a value."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from wcrc.errors import InputError, suggest
from wcrc.io.batches import AnyLists, list_batches
from wcrc.io.values import arrays
from wcrc.io.values.spelling import Spelling, decide, normalise, profile
from wcrc.io.values.text import find_name

_MOST_ROWS = 50  # with one value: a value that has more names no person


@dataclass(frozen=True, eq=False)
class Column:
    """A column of some of the lists.

    Attributes
    ----------
    titles, spellings : dict
        Its name on each list that has it, and how that list writes its values.
    fold : bool
        Whether to ignore case, accents and runs of spaces.
    """

    titles: dict[str, str]
    spellings: dict[str, Spelling]
    fold: bool

    @classmethod
    def sampled(cls, titles: dict[str, str], samples: Mapping[str, pd.DataFrame]) -> "Column":
        """Learn the spellings, for comparing records by eye, from some records of each list."""
        profiles = {name: count_shapes(title, samples[name]) for name, title in titles.items()}
        try:
            spellings = decide("", profiles)[0]
        except InputError:
            # Too ambiguous to link on, but a reviewer may still make sense of it as written.
            spellings = dict.fromkeys(titles, Spelling())
        return cls(titles, spellings, fold=True)

    def coded(self, name: str, records: pd.DataFrame) -> tuple[pa.Array, np.ndarray]:
        """Return the values that occur in records of list `name`, and each record's place there."""
        values, places = _distinct(records[self.titles[name]])
        return normalise(values, self.spellings[name], self.fold), places

    def texts(self, name: str, records: pd.DataFrame) -> np.ndarray:
        """Return the value of each record of list `name`; "" where it has none."""
        values, places = self.coded(name, records)
        return values.fill_null("").to_numpy(zero_copy_only=False)[places]

    def find(self, lists: AnyLists, name: str, values: Iterable[str]) -> pd.DataFrame:
        """Return the ``value`` and ``row`` of the records of a list that have one of `values`."""
        having = partial(self._having, name, sorted({*values} - {""}))
        return list_batches(lists, name, [self.titles[name]]).reduce(having, _first_rows)

    def _having(self, name: str, wanted: list[str], batch: pd.DataFrame) -> pd.DataFrame:
        values, places = self.coded(name, batch)
        hit = arrays.among(values, wanted)[places]
        value = values.take(places[hit]).to_numpy(zero_copy_only=False)
        return _first_rows(pd.DataFrame({"value": value, "row": batch.index[hit]}))


def titles_of(columns: Mapping[str, Sequence[str]], column: str) -> dict[str, str]:
    """Return the name of `column` on each list that has it, or refuse one that none has."""
    titles = {name: title for name, own in columns.items() if (title := find_name(column, own))}
    if not titles:
        known = [title for own in columns.values() for title in own]
        raise InputError(f"No list has a column {column!r}. {suggest(column, known)}")
    return titles


def column_names(names: str | Iterable[str] | None) -> tuple[str, ...]:
    """Return an argument that is one column's name, or several, or none, as a tuple."""
    if names is None:
        return ()
    given = tuple(names) if isinstance(names, Iterable) and not isinstance(names, str) else (names,)
    if odd := [name for name in given if not isinstance(name, str)]:
        raise InputError(f"Give columns by their names, not as {type(odd[0]).__name__}.")
    return given


def count_shapes(title: str, records: pd.DataFrame) -> Counter[str]:
    """Return the profile of one column of `records`. Those of parts add up."""
    values, places = _distinct(records[title])
    return profile(values, arrays.tally(places, len(values)))


def _distinct(column: pd.Series) -> tuple[pa.Array, np.ndarray]:
    return arrays.distinct(pa.array(column, arrays.TEXT))


def _first_rows(*found: pd.DataFrame) -> pd.DataFrame:
    return pd.concat(found).sort_values("row").groupby("value").head(_MOST_ROWS)
