"""The functions that any formula may call, in R's, patsy's and formulaic's spellings.

A variable arrives as a float array or a `pandas.Categorical`. A function with a `_state` learns
something, such as knots, from the first rows that it sees, and keeps to that on later ones.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from formulaic import transforms
from formulaic.transforms import contrasts as coding
from formulaic.transforms import stateful_transform

from wcrc.loglinear.formula.values import (
    Category,
    State,
    categories,
    numbers,
    position,
    vector,
    whole_number,
)


def from_patsy(function: Any) -> Callable[..., Any]:
    """Return one of patsy's stateful transforms, or a user's, as formulaic calls them."""

    def transform(*args: Any, _state: State, **kwargs: Any) -> Any:
        if not _state:
            _state["patsy"] = function.__patsy_stateful_transform__()
            _state["patsy"].memorize_chunk(*args, **kwargs)
            _state["patsy"].memorize_finish()
        return _state["patsy"].transform(*args, **kwargs)

    transform.__is_stateful_transform__ = True  # type: ignore[attr-defined]
    return transform


def _seq(start: float, to: float, by: float | None = None) -> np.ndarray:
    by = by or (1 if to >= start else -1)
    return start + by * np.arange(
        whole_number(np.floor((to - start) / by + 1e-10), "the length") + 1
    )


def _factor(x: Any, levels: Any = None, labels: Any = None) -> pd.Categorical:
    values = categories(x)
    if levels is not None:
        levels = [values.categories[position(values, level)] for level in vector(levels)]
        if lacking := [level for level in values.categories if level not in levels]:
            raise ValueError(f"`levels` leaves out {lacking[0]!r}")
        values = values.reorder_categories(levels)
    return values if labels is None else categories(values.rename_categories(vector(labels)))


@stateful_transform
def _contrasts(
    x: Any, contrasts: Any = None, levels: Any = None, *, _state: State, contrast: Any = None
) -> Category:
    values = _factor(x, levels) if levels is not None else categories(x)
    chosen = contrasts if contrast is None else contrast
    chosen = chosen() if isinstance(chosen, type) else chosen
    if isinstance(chosen, list | dict | np.ndarray):
        chosen = coding.CustomContrasts(chosen)
    if isinstance(chosen, coding.TreatmentContrasts) and chosen.base is not coding.UNSET:
        if not _state:  # as in patsy, a whole number that is no level counts from 0
            counted = isinstance(chosen.base, int) and str(chosen.base) not in values.categories
            at = chosen.base if counted else position(values, chosen.base)
            _state["base"] = values.categories[at]
        chosen = replace(chosen, base=_state["base"])
    return Category(values, chosen)


def _relevel(x: Any, ref: Any) -> pd.Categorical:
    values = categories(x)
    first = values.categories[position(values, ref)]
    return values.reorder_categories([first, *values.categories.drop(first)])


def _interaction(*parts: Any, sep: str = ".", drop: bool = True) -> pd.Categorical:
    """Combinations that no row has are always dropped, as R's glm drops them."""
    values = [categories(part) for part in reversed(parts)]
    found, codes = np.unique([each.codes for each in values], axis=1, return_inverse=True)
    levels = [each.categories[row] for each, row in zip(values, found, strict=True)]
    return pd.Categorical.from_codes(
        codes.ravel(), [sep.join(each) for each in zip(*reversed(levels), strict=True)]
    )


@stateful_transform
def _cut(
    x: Any,
    breaks: Any,
    labels: Any = None,
    include_lowest: bool = False,
    right: bool = True,
    *,
    _state: State,
) -> pd.Categorical:
    x, edges = numbers(x), np.sort(numbers(breaks).ravel())
    if len(edges) == 1:
        edges = np.linspace(x.min(), x.max(), whole_number(edges[0], "the number of classes") + 1)
        edges[[0, -1]] += np.array([-1, 1]) * np.ptp(x) / 1000
    edges = _state.setdefault("edges", edges)
    ends = zip(edges[:-1], edges[1:], strict=True)  # noqa: RUF007
    names = [f"({a:.6g},{b:.6g}]" if right else f"[{a:.6g},{b:.6g})" for a, b in ends]
    codes = np.searchsorted(edges, x, "left" if right else "right") - 1
    if include_lowest:
        end = 0 if right else -1
        codes[x == edges[end]] = end % len(names)
        names[end] = f"[{names[end][1:-1]}]"
    if (outside := (codes < 0) | (codes >= len(names))).any():
        raise ValueError(f"{x[outside][0]:g} lies outside the breaks")
    values = pd.Categorical.from_codes(codes, names)
    return values if labels is None else _factor(values, labels=labels)


def _as_numeric(x: Any) -> np.ndarray:
    """Levels that are no numbers count from 1, as in R."""
    try:
        return numbers(x)
    except ValueError:
        return categories(x).codes + 1.0


def _ifelse(test: Any, yes: Any, no: Any) -> np.ndarray:
    text = isinstance(yes, str) or isinstance(no, str)
    both = (np.asarray(each, str) if text else numbers(each) for each in (yes, no))
    return np.where(numbers(test) != 0, *both)


@stateful_transform
def _poly(x: Any, degree: int = 1, raw: bool = False, *, _state: State) -> Any:
    x = numbers(x)
    if not _state and not raw and degree >= len(np.unique(x)):
        raise ValueError("the degree must be below the number of distinct values")
    return transforms.poly(x, whole_number(degree, "the degree"), raw, _state=_state)


@stateful_transform
def _bs(
    x: Any,
    df: int | None = None,
    knots: Any = None,
    degree: int = 3,
    intercept: bool = False,
    Boundary_knots: Any = None,
    *,
    _state: State,
    **options: Any,
) -> Any:
    options = {"include_intercept": intercept, "extrapolation": "extend", **options}
    if Boundary_knots is not None:
        options["lower_bound"], options["upper_bound"] = Boundary_knots
    df, knots = df and whole_number(df, "df"), None if knots is None else sorted(vector(knots))
    degree = whole_number(degree, "the degree")
    return transforms.basis_spline(numbers(x), df, knots, degree, _state=_state, **options)


@stateful_transform
def natural_spline(
    x: Any,
    df: int | None = None,
    knots: Any = None,
    intercept: bool = False,
    Boundary_knots: Any = None,
    *,
    _state: State,
) -> np.ndarray:
    """Cubic B-splines, constrained to be linear beyond the boundary knots, as R's `ns`."""
    from scipy.interpolate import BSpline

    x = numbers(x)
    if not _state:
        low, high = (x.min(), x.max()) if Boundary_knots is None else Boundary_knots
        if knots is None:
            shares = np.linspace(0, 1, max(whole_number(df or 1, "df") - intercept, 1) + 1)[1:-1]
            knots = np.quantile(x[(x >= low) & (x <= high)], shares)
        _state["knots"] = np.r_[[low] * 4, sorted(vector(knots)), [high] * 4]
    ends = _state["knots"][[0, -1]]
    columns = np.eye(len(_state["knots"]) - 4)[:, 0 if intercept else 1 :]
    basis, inside = BSpline(_state["knots"], columns, 3), np.clip(x, *ends)
    unbent = np.linalg.qr(basis(ends, 2).T, mode="complete")[0][:, 2:]
    return (basis(inside) + (x - inside)[:, None] * basis(inside, 1)) @ unbent


def _numeric(function: Callable[..., Any], **fixed: Any) -> Callable[..., Any]:
    """Give one of formulaic's stateful transforms its variable as numbers."""

    @stateful_transform
    def transform(x: Any, *args: Any, _state: State, **kwargs: Any) -> Any:
        if "df" in fixed and (size := args[0] if args else kwargs.get("df")) is not None:
            whole_number(size, "df")
        return function(numbers(x), *args, _state=_state, **kwargs)

    return transform


def _statistic(function: Callable[..., Any]) -> Callable[..., Any]:
    @stateful_transform
    def transform(x: Any, probs: Any = None, *, _state: State) -> Any:
        more = () if probs is None else (numbers(probs),)
        return _state.setdefault("value", function(numbers(x), *more))

    return transform


def _elementwise(function: Callable[..., Any], most: int) -> Callable[..., Any]:
    def transform(*args: Any) -> Any:
        if len(args) > most:
            raise ValueError(f"it takes {most} argument{'s' * (most > 1)}")
        return function(*map(numbers, args))

    return transform


def _te(*bases: Any, _state: State, **options: Any) -> Any:
    import patsy

    columns = [numbers(basis).reshape(len(numbers(basis)), -1) for basis in bases]
    whole_number(np.prod([each.shape[1] for each in columns], dtype=float), "the number of columns")
    return from_patsy(patsy.te)(*columns, _state=_state, **options)


_te.__is_stateful_transform__ = True  # type: ignore[attr-defined]

CONTRASTS = {
    "Treatment": transforms.TRANSFORMS["Treatment"],
    **{name: transforms.TRANSFORMS[name] for name in ("Sum", "Helmert", "Poly", "Diff")},
    **{
        f"contr.{name}": getattr(coding.ContrastsRegistry, name)
        for name in ("treatment", "sum", "helmert", "poly", "SAS", "diff")
    },
}
CONSTANTS: dict[str, Any] = {
    **dict.fromkeys(["TRUE", "True", "T"], True),
    **dict.fromkeys(["FALSE", "False", "F"], False),
    **dict.fromkeys(["NULL", "None"], None),
    **dict.fromkeys(["Inf", "np.inf"], np.inf),
    **dict.fromkeys(["pi", "np.pi"], np.pi),
    **CONTRASTS,
    **{name: CONTRASTS[f"contr.{name}"] for name in ("treatment", "sum", "helmert")},
    "Treatment": coding.TreatmentContrasts,
}
#: These take a variable as a category. The rest take it as a number.
CATEGORICAL: dict[str, Callable[..., Any]] = {
    "C": _contrasts,
    "factor": _factor,
    "as.factor": _factor,
    "ordered": lambda x, levels=None: Category(_factor(x, levels), coding.PolyContrasts()),
    "relevel": _relevel,
    "interaction": _interaction,
}
_SAME_IN_NUMPY = "exp sqrt abs floor log2 log10 log1p expm1 sin cos tanh sign".split()  # noqa: SIM905
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **CATEGORICAL,
    **CONTRASTS,
    **dict.fromkeys(["I", "offset"], lambda x: x),
    **dict.fromkeys(["as.numeric", "as.double"], _as_numeric),
    "as.integer": lambda x: np.trunc(_as_numeric(x)),
    "as.logical": lambda x: numbers(x) != 0,
    "poly": _poly,
    "bs": _bs,
    "ns": natural_spline,
    "te": _te,
    "cut": _cut,
    **{name: _numeric(transforms.TRANSFORMS[name], df=True) for name in ("cr", "cs", "cc")},
    **{name: _numeric(transforms.TRANSFORMS[name]) for name in ("scale", "center", "standardize")},
    **{name: _elementwise(getattr(np, name), 1) for name in _SAME_IN_NUMPY},
    "log": lambda x, base=np.e: np.log(numbers(x)) / np.log(base),
    "ceiling": _elementwise(np.ceil, 1),
    "pmin": _elementwise(np.minimum, 2),
    "pmax": _elementwise(np.maximum, 2),
    **dict.fromkeys(["round", "np.round"], lambda x, digits=0: np.round(numbers(x), digits)),
    **dict.fromkeys(["ifelse", "np.where"], _ifelse),
    "np.clip": _elementwise(np.clip, 3),
    **{name: _statistic(getattr(np, name)) for name in ("mean", "median", "min", "max")},
    "quantile": _statistic(np.quantile),
    "sd": _statistic(partial(np.std, ddof=1)),
    "c": vector,
    "seq": _seq,
    **{
        f"np.{name}": _elementwise(function, function.nin)
        for name, function in vars(np).items()
        if isinstance(function, np.ufunc) and function.nout == 1 and not function.signature
    },
}


def listed() -> Sequence[str]:
    """Return the functions' names for a message, without those of NumPy and the contrasts."""
    return [name for name in FUNCTIONS if not name.startswith("np.") and name not in CONTRASTS]
