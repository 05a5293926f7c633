"""The errors and warnings that wcrc raises. Every message names the cause and the remedy."""

import difflib
import sys
import warnings
from collections.abc import Collection, Iterable
from numbers import Real


class WcrcError(Exception):
    """Base of every error that wcrc raises on purpose."""


class InputError(WcrcError, ValueError):
    """A file, column, formula or argument can't be used as given."""


class LimitError(InputError):
    """A job is larger than a stated limit or budget."""


class EstimationError(WcrcError):
    """The data can't support the estimate that was asked for."""


class DependencyError(WcrcError, ImportError):
    """An optional program or package is missing."""


class WcrcWarning(UserWarning):
    """Base of every warning. A result also lists its own in ``warnings``."""


def warn(messages: Iterable[str]) -> None:
    """Issue each message as a `WcrcWarning` that points at the caller's own code."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "wcrc":
        level, frame = level + 1, frame.f_back
    for message in messages:
        warnings.warn(message, WcrcWarning, stacklevel=level)


def suggest(name: object, known: Iterable[str]) -> str:
    """Return the remedy for an unknown name: the nearest known one, and the choices."""
    by_fold = {choice.casefold(): choice for choice in known}
    choices = list(by_fold.values())
    shown = ", ".join(choices[:25]) + (", …" if len(choices) > 25 else "")
    near = difflib.get_close_matches(str(name).casefold(), by_fold, n=1)
    return (f"Did you mean {by_fold[near[0]]!r}? " if near else "") + f"Choose from: {shown}."


def check_choice(argument: str, value: object, choices: Collection[str]) -> str:
    """Return the choice that `value` names, whatever its case, or refuse it."""
    if isinstance(value, str) and value in choices:
        return value
    for choice in choices:
        if isinstance(value, str) and value.casefold() == choice.casefold():
            return choice
    raise InputError(f"Unknown {argument} {value!r}. {suggest(value, choices)}")


def check_count(argument: str, value: object, least: int = 1) -> int:
    """Return `value` as a whole number of at least `least`, or refuse it."""
    if isinstance(value, bool) or not hasattr(value, "__index__") or value.__index__() < least:
        raise InputError(f"{argument} must be a whole number of at least {least}, not {value!r}.")
    return value.__index__()


def check_level(level: object) -> float:
    """Return a confidence level, or refuse one that isn't between 0 and 1."""
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise InputError(f"The level must lie between 0 and 1, such as 0.95, not {level!r}.")
    return float(level)
