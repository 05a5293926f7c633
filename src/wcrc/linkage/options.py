"""`LinkOptions`: the arguments of `link`, checked before any list is read."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from wcrc import limits
from wcrc.errors import InputError, check_choice, check_count
from wcrc.linkage.keys.parsing import parse_keys
from wcrc.linkage.search.blocking import parse_passes

MAX_ITERATIONS = 300


@dataclass(frozen=True)
class LinkOptions:
    """The checked arguments.

    Attributes
    ----------
    columns : dict
        Each key's comparator, or None. Blocking columns are keys too, since they are evidence.
    passes : tuple of tuple of str, or None for the automatic search
    duplicates : {"auto", "report", "merge"}
    same_person : dict of str to str
        For some lists, the column of their own person numbers.
    ages : dict of str to (str, str)
        For some keys, `Key.age`.
    fixed : dict of str to float
    max_iterations : int
    max_pairs : int or None
    """

    columns: dict[str, str | None]
    passes: tuple[tuple[str, ...], ...] | None
    duplicates: str
    same_person: dict[str, str]
    ages: dict[str, tuple[str, str]]
    fixed: dict[str, float]
    max_iterations: int
    max_pairs: int | None

    @classmethod
    def parse(
        cls,
        on: Any,
        *,
        block: Any = None,
        duplicates: str = "auto",
        same_person: Mapping[str, str] | None = None,
        ages: Mapping[str, tuple[str, str | datetime.date]] | None = None,
        m: Mapping[str, float] | None = None,
        max_iterations: int = MAX_ITERATIONS,
        max_pairs: int | None = None,
    ) -> "LinkOptions":
        """Check the arguments of `link`."""
        columns = parse_keys(on)
        passes = None
        if block is not None:
            named = (sorted({_add(columns, name) for name in own}) for own in parse_passes(block))
            passes = tuple(dict.fromkeys(map(tuple, named)))
            limits.KEYS.check(len(columns), "The linkage")
        return cls(
            columns,
            passes,
            check_choice("duplicates", duplicates, ("auto", "report", "merge")),
            _parse_same_person({} if same_person is None else same_person),
            _parse_ages({} if ages is None else ages, list(columns)),
            _parse_m({} if m is None else m, list(columns)),
            check_count("max_iterations", max_iterations),
            None if max_pairs is None else check_count("max_pairs", max_pairs),
        )

    @property
    def needed(self) -> list[str]:
        """The columns that the keys are made from."""
        extra = [name for two in self.ages.values() for name in two if not _is_date(name)]
        return list(dict.fromkeys([*self.columns, *extra]))

    def person_columns(self, lists: list[str]) -> dict[str, str]:
        """Return `same_person` under the names of these lists, or refuse it."""
        return {
            check_choice("list in same_person", name, lists): column
            for name, column in self.same_person.items()
        }


def _add(columns: dict[str, str | None], name: str) -> str:
    """Return a column's name among the keys, adding it if it is new."""
    known = {column.strip().casefold(): column for column in columns}
    name = known.get(name.strip().casefold(), name)
    columns.setdefault(name, None)
    return name


def _is_date(text: str) -> bool:
    try:
        return bool(datetime.date.fromisoformat(text))
    except ValueError:
        return False


def _parse_same_person(given: Any) -> dict[str, str]:
    if not isinstance(given, Mapping) or not all(isinstance(c, str) for c in given.values()):
        raise InputError(
            "same_person must map lists to the columns of their own person numbers, as in "
            f"{{'arrests': 'case_no'}}, not {given!r}."
        )
    return dict(given)


def _parse_ages(given: Any, names: list[str]) -> dict[str, tuple[str, str]]:
    if not isinstance(given, Mapping) or not all(
        isinstance(two, tuple | list) and len(two) == 2 and isinstance(two[0], str)
        for two in given.values()
    ):
        raise InputError(
            "ages must map a date of birth to a column of ages and the date, or column of dates, "
            f"when they held, as in {{'born': ('age', '2020-06-30')}}, not {given!r}."
        )
    ages = {}
    for name, (column, when) in given.items():
        when = f"{when:%Y-%m-%d}" if isinstance(when, datetime.date) else str(when)
        if re.fullmatch(r"[\d./ -]+", when) and not _is_date(when):
            raise InputError(f"Write the date {when!r} in ages as year-month-day: '2020-06-30'.")
        day = datetime.date.fromisoformat(when).isoformat() if _is_date(when) else when
        ages[check_choice("key in ages", name, names)] = column, day
    return ages


def _parse_m(m: Any, names: list[str]) -> dict[str, float]:
    if not isinstance(m, Mapping):
        raise InputError(f"m must map keys to probabilities, as in {{'surname': 0.9}}, not {m!r}.")
    for name, value in m.items():
        if not isinstance(value, Real) or not 0 < float(value) < 1:
            raise InputError(
                f"The m of {name!r} is the probability that a match agrees on it, and must lie "
                f"strictly between 0 and 1, not at {value!r}."
            )
    return {check_choice("key in m", name, names): float(m[name]) for name in m}
