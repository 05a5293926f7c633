"""The options of `read_lists`: checked, handed to each list, and written into its frame."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from wcrc.errors import InputError, check_choice, suggest
from wcrc.io.formats.typed import cell_text
from wcrc.io.read import as_series
from wcrc.io.values import arrays, dates, numbers, text
from wcrc.io.values.spelling import Spelling, normalise

_SAMPLE = 1000
_FEW = 0.1  # a column with a smaller share of dates is not one of dates


def per_list(option: str, value: Any, names: Collection[str]) -> dict[str, Any]:
    """Return an option's value for each list: one for all, or those that a mapping names."""
    if not isinstance(value, Mapping):
        return dict.fromkeys(names, value)
    given = dict.fromkeys(names)
    for key, item in value.items():
        name = text.find_name(key, names)
        if name is None:
            raise InputError(
                f"{option} is given list by list, and there is no list {key!r}. "
                f"{suggest(key, names)}"
            )
        given[name] = item
    return given


def markers(missing: Any) -> list[str] | None:
    """Return the option `missing` as text."""
    if missing is None:
        return None
    listed = missing if pd.api.types.is_list_like(missing) else [missing]
    return [cell_text(marker).strip() for marker in listed]


def apply(
    frame: pd.DataFrame, name: str, option: Callable[[str], Any], decimal: str | None
) -> pd.DataFrame:
    """Write the options into the frame of list `name`, whose format has the mark `decimal`."""
    if option("columns") is not None:
        frame = rename(frame, name, option("columns"))
    if option("recode") is not None:
        frame = recode(frame, name, option("recode"))
    if option("date_order") is not None:
        frame = standardise_dates(frame, name, option("date_order"))
    if option("decimal") is not None:
        frame = standardise_numbers(frame, option("decimal"), decimal)
    return frame


def follow_levels(
    levels: Mapping[str, tuple[str, ...]],
    name: str,
    frame: pd.DataFrame,
    option: Callable[[str], Any],
) -> dict[str, tuple[str, ...]]:
    """Return the `levels` of the frame's columns, as `apply` renames and recodes them."""
    if not levels or (option("columns") is None and option("recode") is None):
        return dict(levels)
    cells = pd.DataFrame(
        {column: pd.Series(levels.get(column, ()), dtype="string") for column in frame}
    )
    cells = apply(
        cells, name, lambda key: option(key) if key in ("columns", "recode") else None, None
    )
    return {c: own for c in cells if (own := tuple(dict.fromkeys(cells[c].dropna())))}


def rename(frame: pd.DataFrame, name: str, columns: Any) -> pd.DataFrame:
    """Give the columns of list `name` the names that the other lists use."""
    example = f"{{{name!r}: {{'its name': 'common name'}}}}"
    new = {
        _find_column(frame, name, "columns", old): str(common).strip()
        for old, common in _mapping("columns", columns, example).items()
    }
    renamed = frame.rename(columns=new)
    keys = renamed.columns.map(text.name_key)
    if (
        keys.nunique() < frame.columns.map(text.name_key).nunique()
        or renamed.columns.has_duplicates
    ):
        raise InputError(
            f"columns would give list {name!r} two columns named "
            f"{renamed.columns[keys.duplicated()][0]!r}. Rename the other one too."
        )
    return renamed


def recode(frame: pd.DataFrame, name: str, tables: Any) -> pd.DataFrame:
    """Replace values in the columns of list `name`. They match whatever their case or padding."""
    example = f"{{{name!r}: {{'sex': {{1: 'M', 2: 'F'}}}}}}"
    frame = frame.copy(deep=False)
    for wanted, table in _mapping("recode", tables, example).items():
        column = _find_column(frame, name, "recode", wanted)
        pairs = _mapping("recode", table, example)
        old = _comparable(pa.array(map(cell_text, pairs), arrays.TEXT)).to_pylist()
        new = {
            key: cell_text(value).strip() or None
            for key, value in zip(old, pairs.values(), strict=True)
            if key is not None
        }
        frame[column] = as_series(arrays.rewrite(_arrow(frame[column]), partial(_replace, new)))
    return frame


def standardise_dates(frame: pd.DataFrame, name: str, date_order: Any) -> pd.DataFrame:
    """Respell the date columns of list `name` so that they no longer need `date_order`."""
    order = check_choice("date_order", date_order, dates.ORDERS)
    frame = frame.copy(deep=False)
    for column in frame.columns:
        cells = _arrow(frame[column])
        if _share(cells, rf"{dates.PATTERN}|{dates.YEAR_LAST}(?:\.0)?") < _FEW:
            continue
        values, places = arrays.distinct(cells)
        values = dates.separate(values)
        found = arrays.matches(values, dates.PATTERN)
        counts = dates.profile(values.filter(found), arrays.tally(places, len(values))[found])
        if not dates.fits(counts, order, slack=dates.TYPING_ERRORS):
            raise InputError(
                f"date_order is {order!r}, but {counts[f'not {order}']:,} dates in column "
                f"{column!r} of list {name!r} can't be in that order. Give each list its own, as "
                f"in date_order={{{name!r}: 'mdy'}}."
            )
        frame[column] = as_series(
            pa.chunked_array([dates.disambiguate(values, order).take(places)])
        )
    return frame


def standardise_numbers(frame: pd.DataFrame, decimal: Any, own: str | None) -> pd.DataFrame:
    """Respell the columns of numbers with a decimal point and no thousands marks.

    Where the format has its `own` mark, as a frame of floats has, only commas call for a change.
    """
    mark = check_choice("decimal", decimal, (".", ","))
    frame = frame.copy(deep=False)
    for column in frame.columns:
        cells = _arrow(frame[column])
        numeric = _share(cells, numbers.PATTERN) > 0.5
        if numeric and (not own or arrays.matches(cells, ".*,.*").any()):
            frame[column] = as_series(arrays.rewrite(cells, partial(_ungroup, mark)))
    return frame


def _ungroup(mark: str, values: pa.Array) -> pa.Array:
    values = text.tidy(values)
    marked = arrays.matches(values, r"[-+]?[\d ']*[.,][\d., ']*")
    return arrays.update(values, marked, lambda some: numbers.read(some, mark))


def _arrow(column: pd.Series) -> pa.ChunkedArray:
    cells = pa.array(column, arrays.TEXT)
    return cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells])


def _share(cells: pa.ChunkedArray, pattern: str) -> float:
    """Return the share of values that match `pattern`, in a sample from all over the column."""
    present = cells.drop_null()
    places = np.arange(0, len(present), len(present) // _SAMPLE + 1)
    sample = text.tidy(present.take(places).combine_chunks())
    return arrays.matches(sample, pattern).sum() / max(len(sample), 1)


def _comparable(values: pa.Array) -> pa.Array:
    return normalise(values, Spelling(), fold=True)


def _replace(new: Mapping[str, str | None], values: pa.Array) -> pa.Array:
    keys = _comparable(values)
    named = arrays.among(keys, list(new))
    return arrays.update(values, named, lambda _: arrays.translate(keys.filter(named), new))


def _mapping(option: str, value: Any, example: str) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"{option} must have the form {example}.")
    return value


def _find_column(frame: pd.DataFrame, name: str, option: str, column: object) -> str:
    found = text.find_name(column, frame.columns)
    if found is None:
        raise InputError(
            f"{option} names the column {column!r}, which list {name!r} doesn't have. "
            f"{suggest(column, frame.columns)}"
        )
    return found
