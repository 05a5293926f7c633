"""The values in a formula's expressions: numbers, categories and vectors of arguments."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wcrc.errors import suggest

State = dict[str, Any]
_MOST = 1000  # knots, degrees, classes or members of a sequence


class Category(NamedTuple):
    """A categorical variable, with the contrasts that code it."""

    values: pd.Categorical
    contrasts: Any = None


def numbers(x: Any) -> np.ndarray:
    """Return `x` as floats. The levels of a category must be written as numbers."""
    x = x.values if isinstance(x, Category) else x
    if not isinstance(x, pd.Categorical):
        return np.asarray(np.column_stack([*x.values()]) if isinstance(x, dict) else x, float)
    values = pd.to_numeric(x.categories, errors="coerce").to_numpy(float)
    if np.isnan(values).any():
        raise ValueError(f"the level {x.categories[np.isnan(values)][0]!r} is no number")
    return np.append(values, np.nan)[x.codes]


def level_text(value: Any) -> str:
    """Return a value as the name of a level: 15.0 is '15'."""
    return format(value, ".15g") if isinstance(value, float) else str(value)


def categories(x: Any) -> pd.Categorical:
    """Return `x` as a category with levels of text, in the order of its values."""
    values = pd.Categorical(x.values if isinstance(x, Category) else x)
    return values.rename_categories([level_text(level) for level in values.categories])


def compare(operator: Callable[[Any, Any], Any], left: Any, right: Any) -> np.ndarray:
    """Compare numbers as numbers, and a category with a level by the order of its levels."""
    if isinstance(left, str) and not isinstance(right, str):
        return compare(lambda a, b: operator(b, a), right, left)
    if isinstance(right, str):
        values = categories(left)
        return operator(values.codes, position(values, right))
    if isinstance(left, pd.Categorical) and isinstance(right, pd.Categorical):
        return operator(np.asarray(left, object), np.asarray(right, object))
    return operator(numbers(left), numbers(right))


def is_in(x: Any, members: Any) -> np.ndarray:
    """R's %in%."""
    members = vector(members)
    if not any(isinstance(member, str) for member in members):
        return np.isin(numbers(x), members)
    values = categories(x)
    return np.isin(values.codes, [position(values, member) for member in members])


def position(values: pd.Categorical, level: Any) -> int:
    """Return the number of a level, or refuse one that is not there."""
    levels, text = list(values.categories), level_text(level)
    if text not in levels:
        raise ValueError(f"{text!r} is no level. {suggest(text, levels).rstrip('.')}")
    return levels.index(text)


def whole_number(value: Any, argument: str) -> int:
    """Return a size that a formula asks for, or refuse one that would exhaust the memory."""
    if not 0 <= value <= _MOST or value != int(value):
        raise ValueError(f"{argument} must be a whole number of at most {_MOST:,}")
    return int(value)


def vector(*parts: Any) -> list[Any]:
    """R's c()."""
    nested = (list, tuple, range, np.ndarray)
    return [each for part in parts for each in (part if isinstance(part, nested) else [part])]
