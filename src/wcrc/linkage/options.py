"""`Options`: the arguments of `link`, checked before any list is read."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from wcrc import limits
from wcrc.errors import InputError, check_choice, check_count
from wcrc.linkage.keys.parsing import parse_keys
from wcrc.linkage.keys.records import Join
from wcrc.linkage.keys.values import WHOLE
from wcrc.linkage.search.blocking import parse_passes

MAX_ITERATIONS = 300


@dataclass(frozen=True)
class Options:
    """The checked arguments. Keys go by their position in `columns`.

    Attributes
    ----------
    columns : dict
        Each key's comparator, or None. Blocking columns are keys too, since they are evidence.
    passes : tuple of Join, or None for the automatic search
    merge : bool
    fixed : dict of int to float
    max_iterations : int
    max_pairs : int or None
    """

    columns: dict[str, str | None]
    passes: tuple[Join, ...] | None
    merge: bool
    fixed: dict[int, float]
    max_iterations: int
    max_pairs: int | None

    @classmethod
    def parse(
        cls,
        on: Any,
        *,
        block: Any = None,
        duplicates: str = "report",
        m: Mapping[str, float] | None = None,
        max_iterations: int = MAX_ITERATIONS,
        max_pairs: int | None = None,
    ) -> "Options":
        """Check the arguments of `link`."""
        columns = parse_keys(on)
        passes = None
        if block is not None:
            joins = (sorted({_place(columns, name) for name in p}) for p in parse_passes(block))
            passes = tuple(dict.fromkeys(tuple((k, WHOLE) for k in join) for join in joins))
            limits.KEYS.check(len(columns), "The linkage")
        return cls(
            columns,
            passes,
            check_choice("duplicates", duplicates, ("report", "merge")) == "merge",
            _parse_m({} if m is None else m, list(columns)),
            check_count("max_iterations", max_iterations),
            None if max_pairs is None else check_count("max_pairs", max_pairs),
        )

    def budget(self, wanted: int) -> int:
        """Return how many pairs a search may compare, of the `wanted` number."""
        return min(wanted, self.max_pairs or wanted)


def _place(columns: dict[str, str | None], name: str) -> int:
    """Return the position of a column, adding it if it is new."""
    known = [column.strip().casefold() for column in columns]
    if name.strip().casefold() in known:
        return known.index(name.strip().casefold())
    columns[name] = None
    return len(known)


def _parse_m(m: Any, names: list[str]) -> dict[int, float]:
    if not isinstance(m, Mapping):
        raise InputError(f"m must map keys to probabilities, as in {{'surname': 0.9}}, not {m!r}.")
    for name, value in m.items():
        if not isinstance(value, Real) or not 0 < float(value) < 1:
            raise InputError(
                f"The m of {name!r} is the probability that a match agrees on it, and must lie "
                f"strictly between 0 and 1, not at {value!r}."
            )
    return {names.index(check_choice("key in m", name, names)): float(m[name]) for name in m}
