"""`Coded`: one column of all the lists, as integer codes."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from wcrc.io.values import arrays
from wcrc.io.values.spelling import decide, normalise, profile

_ENOUGH_ROWS = 20  # shorter lists may well share no value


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
        Numbers are plain decimals in `values`, and dates are spelled YYYY-MM-DD, or YYYY-MM or
        YYYY where no more is known. A few stray values that are neither may stand among them.
        Codes with leading zeros are text.
    values : pyarrow.Array of str
        The distinct values, in an order that doesn't depend on the order of rows.
    codes : dict of str to int32 array
        For every list, a code per row; -1 where the value, or the whole column, is missing.
    warnings : tuple of str
    """

    name: str
    kind: str
    values: pa.Array = field(repr=False)
    codes: dict[str, np.ndarray] = field(repr=False)
    warnings: tuple[str, ...] = ()


def encode(
    name: str,
    columns: Mapping[str, pd.Series],
    *,
    fold: bool,
    must_overlap: bool = True,
    rows: Mapping[str, np.ndarray] | None = None,
) -> Coded:
    """Code the `columns` of text, one for each list, so that equal codes mean equal values.

    With `must_overlap`, warn of a list that has no value in common with the others. `rows` says
    how many records each entry stands for, if not one.
    """
    found = {key: arrays.distinct(pa.array(column, arrays.TEXT)) for key, column in columns.items()}
    profiles = {
        key: profile(values, arrays.tally(places, len(values), rows[key] if rows else 1))
        for key, (values, places) in found.items()
    }
    spellings, warnings = decide(name, profiles)
    respelled = [normalise(values, spellings[key], fold) for key, (values, _) in found.items()]
    values, merged = arrays.distinct(pa.concat_arrays(respelled))
    order = pc.sort_indices(values).to_numpy()[: len(values) - values.null_count]
    rank = np.full(len(values), -1, np.int32)
    rank[order] = np.arange(len(order))
    ends = np.cumsum([len(part) for part in respelled])
    tables = dict(zip(found, np.split(rank[merged], ends[:-1]), strict=True))
    codes = {key: tables[key][places] for key, (_, places) in found.items()}
    if must_overlap:
        warnings += disjoint_warnings(name, profiles, _sharing(tables, len(values)))
    kind = next(iter(spellings.values())).kind
    return Coded(name, kind, values.take(order).cast(pa.string()), codes, tuple(warnings))


def disjoint_warnings(
    name: str, profiles: Mapping[str, Counter[str]], shares: Mapping[str, bool]
) -> list[str]:
    """Warn of each list that `shares` no value with another. Of just two, that is the second."""
    compared = [key for key in shares if profiles[key]["rows"] >= _ENOUGH_ROWS]
    alone = [key for key in compared if not shares[key]]
    return [
        f"Column {name!r} of list {key!r} shares no value with the other lists. Check that it "
        "means the same there, and if it is coded differently, give read_lists a recode (--recode)."
        for key in (alone[1:] if alone == compared else alone)
    ]


def _sharing(used: Mapping[str, np.ndarray], size: int) -> dict[str, bool]:
    """Return whether each list has a code that another list has too."""
    lists_with = np.zeros(size + 1, np.int8)
    for codes in used.values():
        lists_with[codes] += 1  # once for each list, however often the code repeats
    lists_with[-1] = 0
    return {key: bool((lists_with[codes] > 1).any()) for key, codes in used.items()}
