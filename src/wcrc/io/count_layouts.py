"""Count tables that lack a named column for each list: a matrix, or histories written as text."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wcrc.errors import InputError
from wcrc.io.count_columns import listed
from wcrc.io.read import Source
from wcrc.io.values import text

_HISTORY_NAMES = ("ch", "history", "capture history", "capture_history")


def frame_of_array(array: np.ndarray, lists: Any) -> pd.DataFrame:
    """Name the columns of a matrix. The last holds counts if it is no list, as in Rcapture."""
    if array.dtype.names:
        return pd.DataFrame(array)
    if array.ndim == 1 and array.dtype.kind in "OU":
        return pd.DataFrame({"ch": array})
    if array.ndim != 2 or array.shape[1] < 2 or array.dtype.kind not in "biuf":
        raise InputError(
            "An array needs a row for each person or history, and a column of 0 and 1 for each of "
            "at least two lists. Give covariates in a data frame."
        )
    columns = array.shape[1]
    counted = not np.isin(array[:, -1], (0, 1)).all() or len(listed(lists)) == columns - 1 > 1
    names = _list_names(lists, columns - counted)
    return pd.DataFrame(np.asarray(array), columns=names + ["count"] * counted)


def with_history_columns(source: Source, lists: Any) -> tuple[Source, Any]:
    """Split a column of histories such as "0110" into a column for each list, and name those.

    A dot, as in MARK, leaves the list blank. Any other table comes back as it is.
    """
    frame = source.frame
    found = [text.find_name(name, frame.columns) for name in listed(lists)]
    if len(found) > 1 and all(found):
        return source, lists
    usual = [name for name in frame.columns if text.name_key(name) in _HISTORY_NAMES]
    column = found[0] if len(found) == 1 else None
    for name in [column] if column else usual:
        lengths = frame[name].str.len()
        written = frame[name].str.fullmatch("[01.]+").fillna(False).to_numpy(bool)
        if written.mean() <= 0.5 or lengths.max() < 2:
            continue
        # Only a history that was read as a number can have lost its leading zeros.
        width = int(lengths.max())
        short = (lengths < width).fillna(False).to_numpy(bool)
        padded = frame[name].str.fullmatch("0.+|.*[.].*").any()
        if (wrong := ~written | (short & padded)).any():
            raise InputError(
                f"{source.label}: column {name!r} needs a history of {width} digits 0 and 1, and "
                f"has none in {source.name_rows(wrong)}. Correct that."
            )
        names, digits = _list_names(None if column else lists, width), frame[name].str.zfill(width)
        if taken := set(names) & set(frame.columns):
            raise InputError(
                f"{source.label} has a column {min(taken)!r} beside the histories in {name!r}. "
                "Give their lists other names with lists= (--lists)."
            )
        columns = {
            each: digits.str.slice(k, k + 1).replace(".", None) for k, each in enumerate(names)
        }
        return replace(source, frame=pd.DataFrame(columns).join(frame.drop(columns=name))), names
    return source, lists


def _list_names(lists: Any, count: int) -> list[str]:
    if lists is None:
        return [f"list{k + 1}" for k in range(count)]
    names = [str(name) for name in listed(lists)]
    if len(set(names)) != count or len(names) != count:
        raise InputError(
            f"The histories have {count} lists, and lists names {len(set(names))}. "
            "Give each a name of its own."
        )
    return names
