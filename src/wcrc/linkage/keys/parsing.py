"""The argument `on`, as every linker takes it."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from wcrc import limits
from wcrc.errors import InputError, check_choice

COMPARATOR_NAMES = ("exact", "name", "code", "number", "date", "text")


def parse_keys(on: Any) -> dict[str, str | None]:
    """Return each column of `on` with its comparator, or None where that is to be inferred."""
    if isinstance(on, Mapping):
        items = list(on.items())
    else:
        names = [on] if isinstance(on, str) or not hasattr(on, "__iter__") else on
        items = [(name, None) for name in names]
    if not items or not all(isinstance(name, str) for name, _ in items):
        raise InputError(
            f"on must name the columns to link on, not {on!r}. Give a list of names, or a mapping "
            "of names to comparators."
        )
    limits.KEYS.check(len(items), "The linkage")
    name, times = Counter(name.strip().casefold() for name, _ in items).most_common(1)[0]
    if times > 1:
        raise InputError(f"The key {name!r} is named {times} times. Name each column once.")
    choices = [*COMPARATOR_NAMES, "auto"]
    given = {name: check_choice("comparator", how or "auto", choices) for name, how in items}
    return {name: None if how == "auto" else how for name, how in given.items()}
