"""Unequal catchability, as curves in the number of lists that a person is on.

The models are those of Rivest and Baillargeon (2007), under the names that Rcapture gives them.
"""

import re
from collections.abc import Sequence

import numpy as np

from wcrc.errors import InputError
from wcrc.loglinear.formula.terms import Factor, quote

CURVES = ("captures", "chao", "darroch", "poisson", "gamma")
_DEFAULT_SHAPES = {"poisson": 2.0, "gamma": 3.5}
_NAMED = re.compile(
    r"M(?P<kind>0|th|t|h)"
    r"(?:[ _]*(?P<curve>chao|darroch|poisson|gamma) *(?P<shape>\d+(?:\.\d+)?)?(?: *\(LB\))?)?",
    re.IGNORECASE,
)


def spell_out(name: str, lists: Sequence[str], covariates: Sequence[str]) -> str | None:
    """Return the formula of a model named as in Rcapture, or None if `name` is no such name."""
    match = _NAMED.fullmatch(name.strip())
    if match is None:
        return None
    kind = match["kind"].lower()
    if match["curve"] and "h" not in kind:
        raise InputError(f"M{kind} has no unequal catchability. Use Mh or Mth with that curve.")
    parts = [quote(each) for each in lists] if "t" in kind else ["captures()"]
    parts += [quote(each) for each in covariates]
    if "h" in kind:
        parts.append(f"{(match['curve'] or 'chao').lower()}({match['shape'] or ''})")
    return "~ " + " + ".join(parts)


def factors(name: str, shape: float | None, lists: int) -> list[Factor]:
    """Return the factors that a curve in a formula stands for."""
    if name != "captures" and lists < 3:
        raise InputError(
            f"{name}() models unequal catchability, which two lists can't show. "
            "Add a third list, or leave the term out."
        )
    if name in _DEFAULT_SHAPES:
        shape = _DEFAULT_SHAPES[name] if shape is None else shape
        # Below a half, poisson() is all but constant, and can't be told from the intercept.
        if not 0.5 <= shape <= 100 or (name == "poisson" and shape == 1):
            raise InputError(
                f"The constant of {name}() must lie between 0.5 and 100, and for poisson() "
                f"differ from 1, not {shape:g}. The usual one is {_DEFAULT_SHAPES[name]:g}."
            )
    elif name == "chao":
        bends = range(3, lists + 1)
        if shape is None:
            return [Factor(name, "curve", shape=float(bend)) for bend in bends]
        if shape not in bends:
            raise InputError(f"chao() takes a number of lists from 3 to {lists}, or nothing.")
    elif shape is not None:
        raise InputError(f"{name}() takes no argument. Leave the brackets empty.")
    return [Factor(name, "curve", shape=shape)]


def values(factor: Factor, captures: np.ndarray) -> np.ndarray:
    """Return the curve at each number of captures. Every curve is 0 for the unseen."""
    shape = factor.shape or 0.0
    match factor.name:
        case "chao":
            return np.maximum(captures - shape + 1, 0)
        case "darroch":
            return captures**2 / 2
        case "poisson":
            return shape**captures - 1
        case "gamma":
            return -np.log1p(captures / shape)
    return captures.astype(float)
