"""Calling the functions of calls.R with Python values."""

from functools import cache
from importlib import resources
from typing import Any

from wcrc.errors import EstimationError
from wcrc.r.convert import from_r, to_r
from wcrc.r.session import base


def call(function: str, *args: Any, remedy: str = "Try other settings.") -> tuple[Any, list[str]]:
    """Return the function's value and R's warnings. An error in R becomes a `WcrcError`."""
    home = _functions()
    value, warnings, error = from_r(home["attempt"](home[function], *map(to_r, args)))
    if len(error):
        raise EstimationError(f"R stopped with: {error[0].strip()}. {remedy}")
    return value, warnings.tolist()


@cache
def _functions() -> Any:
    # With only base R above it, nothing that the user has defined or attached masks R's own.
    home = base("new.env")(parent=base("baseenv")())
    with resources.as_file(resources.files("wcrc.r") / "calls.R") as script:
        base("sys.source")(str(script), envir=home)
    return home
