"""Synthetic registers with a known truth."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from wcrc import limits
from wcrc.errors import InputError, check_count, suggest
from wcrc.runtime.atomic import atomic_file
from wcrc.runtime.randomness import Seed, generator
from wcrc.simulate import names

_COVERAGE = {"census": 0.75, "tax": 0.55, "clinic": 0.35}
_TYPED = ("forename", "surname", "postcode")
_KEYS = ("forename", "surname", "dob_day", "dob_mon", "dob_year", "postcode")
_LATEST_BIRTH_YEAR = 2020
_ON_POOR_RECORDS = {"typos": 0.3, "wrong": 0.15, "gaps": 0.25}


@dataclass(frozen=True, eq=False, repr=False)
class Registers:
    """Made-up lists, and the truth behind them.

    Attributes
    ----------
    lists : dict of str to DataFrame
        The columns are ``forename``, ``surname``, ``sex``, ``dob_day``, ``dob_mon``, ``dob_year``,
        ``postcode`` and ``region``; ``national_id``, which some persons have on all their records
        and the rest on none; and ``person_id``, the truth, which is never to be linked on.
    persons : DataFrame
        Everyone's true values, with ``household`` and a 0/1 column ``on_NAME`` for each list.
    """

    lists: dict[str, pd.DataFrame]
    persons: pd.DataFrame

    @property
    def population(self) -> int:
        """The true size of the population."""
        return len(self.persons)

    def write(self, folder: str | os.PathLike[str]) -> dict[str, Path]:
        """Write each list to ``folder/NAME.csv``, and return the paths by name."""
        paths = {name: Path(folder) / f"{name}.csv" for name in self.lists}
        for name, path in paths.items():
            with atomic_file(path) as scratch:
                self.lists[name].to_csv(scratch, index=False)
        return paths

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name} {len(frame):,}" for name, frame in self.lists.items())
        return f"Registers of {self.population:,} persons: {sizes}"


@dataclass(frozen=True)
class _Faults:
    """The shares of the same names in `registers`."""

    typos: float
    wrong: float
    gaps: float
    moved: float
    nicknames: float
    poor: float


def registers(
    population: int = 10_000,
    *,
    coverage: Mapping[str, float] | None = None,
    sex_effect: float = 0.0,
    dependence: Mapping[tuple[str, str], float] | None = None,
    typos: float = 0.04,
    wrong: float = 0.02,
    gaps: float = 0.01,
    moved: float = 0.05,
    with_id: float = 0.2,
    repeats: float | Mapping[str, float] = 0.0,
    nicknames: float = 0.0,
    poor: float = 0.0,
    seed: Seed = None,
) -> Registers:
    """Make a population of households, and incomplete, faulty lists of it.

    Parameters
    ----------
    population : int
    coverage : mapping of list name to probability, optional
        The chance of being on each list, before `sex_effect` and `dependence` shift it. The
        default is census 0.75, tax 0.55 and clinic 0.35.
    sex_effect : float
        Added to women's log odds of being on the first list and taken from men's; the sign
        alternates from list to list.
    dependence : mapping of two list names to a log odds ratio, optional
    typos : float
        The share of names and postcodes that are mistyped.
    wrong, gaps : float
        The shares of each key's values that are someone else's, and that are missing.
    moved : float
        The share of households that a list has at another address.
    with_id : float
        The share of persons who have a ``national_id``.
    repeats : float, or mapping of list name to float
        The share of a list's records that repeat a person: each record is followed by another with
        this chance. Every record has its own errors. A list that a mapping leaves out has none.
    nicknames : float
        The chance that a record says Bill for William, where the forename has a nickname.
    poor : float
        The share of records on which errors and gaps come together. There `typos` is at least 0.3,
        `wrong` 0.15 and `gaps` 0.25.
    seed : int, optional

    Returns
    -------
    Registers

    Examples
    --------
    >>> import wcrc
    >>> made = wcrc.simulate.registers(1000, repeats={"clinic": 0.3}, nicknames=0.1, seed=1)
    >>> made.population
    1000
    >>> {name: frame["person_id"].is_unique for name, frame in made.lists.items()}
    {'census': True, 'tax': True, 'clinic': False}
    """
    check_count("population", population)
    coverage = _COVERAGE if coverage is None else coverage
    faults = _Faults(typos, wrong, gaps, moved, nicknames, poor)
    for argument, share in (vars(faults) | {"with_id": with_id}).items():
        if not 0 <= share <= 1:
            raise InputError(f"{argument} is a share from 0 to 1, not {share!r}.")
    again = _repeats_by_list(repeats, list(coverage))
    rng = generator(seed)
    persons = _persons(rng, population, with_id)
    female = (persons["sex"] == "F").to_numpy()
    on_list = _membership(rng, female, coverage, sex_effect, dependence or {})
    lists = {
        name: _record(rng, persons, rows, again[name], faults)
        for name, rows in zip(coverage, on_list.T, strict=True)
    }
    flags = {f"on_{name}": rows * 1 for name, rows in zip(coverage, on_list.T, strict=True)}
    return Registers(lists, persons.assign(**flags))


def _repeats_by_list(repeats: float | Mapping[str, float], lists: list[str]) -> dict[str, float]:
    given = dict(repeats) if isinstance(repeats, Mapping) else dict.fromkeys(lists, repeats)
    for name, share in given.items():
        if name not in lists:
            raise InputError(f"repeats names no list {name!r}. {suggest(name, lists)}")
        if not 0 <= share < 1:
            raise InputError(f"repeats is a share from 0 to below 1, not {share!r}.")
    return dict.fromkeys(lists, 0.0) | given


def _persons(rng: np.random.Generator, size: int, with_id: float) -> pd.DataFrame:
    """Households of one to six share an address and, mostly, a surname; the third on are young."""
    members = rng.choice(np.arange(1, 7), size, p=[0.30, 0.33, 0.16, 0.14, 0.05, 0.02])
    home = np.repeat(np.arange(size), members)[:size]
    homes = home[-1] + 1
    place = np.arange(size) - np.searchsorted(home, home)
    female = rng.random(size) < 0.5
    head_age = np.where(
        members[:homes] > 2, rng.integers(25, 56, homes), rng.integers(20, 91, homes)
    )
    age = np.where(
        place < 2,
        head_age[home] + rng.integers(-3, 4, size),
        np.maximum(head_age[home] - rng.integers(20, 38, size), 0),
    )
    born = (_LATEST_BIRTH_YEAR - 1970 - age).astype("datetime64[Y]")
    birthday = pd.DatetimeIndex(born + rng.integers(0, 365, size).astype("timedelta64[D]"))
    streets = homes // 12 + 1
    street = rng.integers(0, streets, homes)[home]
    own_surname = (place > 0) & (rng.random(size) < 0.15)
    national_id = (100_000_000 + rng.choice(900_000_000, size, replace=False)).astype(str)
    return pd.DataFrame(
        {
            "forename": names.forenames(rng, female),
            "surname": np.where(
                own_surname, names.surnames(rng, size), names.surnames(rng, homes)[home]
            ),
            "sex": np.where(female, "F", "M"),
            "dob_day": birthday.day.astype(str),
            "dob_mon": birthday.month.astype(str),
            "dob_year": birthday.year.astype(str),
            "postcode": names.postcodes(rng, streets)[street],
            "region": np.array(["North", "Centre", "South"])[street % 3],
            "national_id": pd.Series(national_id, dtype=object).where(rng.random(size) < with_id),
            "person_id": np.arange(size),
            "household": home,
        }
    )


def _membership(
    rng: np.random.Generator,
    female: np.ndarray,
    coverage: Mapping[str, float],
    sex_effect: float,
    dependence: Mapping[tuple[str, str], float],
) -> np.ndarray:
    """Draw each person's history from a log-linear model; return persons × lists."""
    limits.LISTS.check(len(coverage), "coverage")
    if len(coverage) < 2 or not all(0 < p < 1 for p in coverage.values()):
        raise InputError(
            "coverage needs two or more lists, each with a probability between 0 and 1, "
            "such as {'a': 0.8, 'b': 0.5}."
        )
    order = list(coverage)
    bits = (np.arange(1 << len(order))[:, None] >> np.arange(len(order))) & 1
    log_weight = bits @ [math.log(p / (1 - p)) for p in coverage.values()]
    for pair, log_odds_ratio in dependence.items():
        for name in pair:
            if name not in coverage:
                raise InputError(f"dependence names no list {name!r}. {suggest(name, order)}")
        log_weight += log_odds_ratio * bits[:, [order.index(name) for name in pair]].prod(axis=1)
    shift = sex_effect * bits @ (-1.0) ** np.arange(len(order))
    history = np.empty(len(female), int)
    for sign, chosen in ((1, female), (-1, ~female)):
        weight = np.exp(log_weight + sign * shift)
        history[chosen] = rng.choice(len(bits), chosen.sum(), p=weight / weight.sum())
    return bits[history].astype(bool)


def _record(
    rng: np.random.Generator,
    persons: pd.DataFrame,
    on_list: np.ndarray,
    repeats: float,
    faults: _Faults,
) -> pd.DataFrame:
    """Write down the persons on one list, in random order and with that list's own errors.

    Repeats, nicknames and poor records use random numbers only when they are asked for, because
    users rely on the lists that a seed gives without them.
    """
    rows = np.flatnonzero(on_list)
    if repeats:
        rows = np.repeat(rows, rng.geometric(1 - repeats, len(rows)))
    frame = persons.iloc[rng.permutation(rows)].reset_index(drop=True)
    home = frame.pop("household").to_numpy()
    addresses = persons["postcode"].to_numpy(object)
    has_moved = rng.random(len(persons))[home] < faults.moved
    frame["postcode"] = np.where(has_moved, rng.permutation(addresses)[home], frame["postcode"])
    if faults.nicknames:
        familiar = names.nicknames(rng, frame["forename"].to_numpy(object))
        informal = rng.random(len(frame)) < faults.nicknames
        frame["forename"] = np.where(informal, familiar, frame["forename"])
    is_poor = rng.random(len(frame)) < faults.poor if faults.poor else False
    chance = {
        fault: np.maximum(getattr(faults, fault), least * is_poor)
        for fault, least in _ON_POOR_RECORDS.items()
    }
    for key in _KEYS:
        values = frame[key].to_numpy(object, copy=True)
        replaced = rng.random(len(values)) < chance["wrong"]
        values[replaced] = rng.choice(persons[key].to_numpy(object), replaced.sum())
        if key in _TYPED:
            mistyped = rng.random(len(values)) < chance["typos"]
            values[mistyped] = [_mistype(rng, value) for value in values[mistyped]]
        values[rng.random(len(values)) < chance["gaps"]] = None
        frame[key] = values
    return frame


def _mistype(rng: np.random.Generator, text: str) -> str:
    """Replace, drop, double or swap one character."""
    at = int(rng.integers(len(text) - 1))
    letter = str(rng.choice(names.LETTERS))
    here, after = text[at], text[at + 1]
    slips = ((letter.lower() if here.islower() else letter) + after, after, here + here + after)
    return text[:at] + (*slips, after + here)[rng.integers(4)] + text[at + 2 :]
