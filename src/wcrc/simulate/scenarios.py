"""The four scenarios of the weighted capture-recapture paper, quick enough for long simulations.

Three lists of about 80%, 50% and 20% of a population are linked on full agreement of surname, day
and month of birth, each of which is replaced by another person's on 3% of the records.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from wcrc.audit.audit import Audit
from wcrc.audit.identifier.from_id import audit_of_persons
from wcrc.errors import InputError
from wcrc.io.lists import Lists, read_lists
from wcrc.linkage.linkage import Linkage

POPULATION = 10_000
NAMES = ("a", "b", "c")
_COVERAGE = np.array([0.8, 0.5, 0.2])
_ERROR_RATE = 0.03
_COLUMNS = ("PERNAME2", "DOB_DAY", "DOB_MON", "SEX")
_MEMBERSHIP = (np.arange(8)[:, None] >> np.arange(3)) & 1


@dataclass(frozen=True)
class Scenario:
    """How the chance of being on the lists depends on sex and on the other lists.

    Attributes
    ----------
    formula : str
        The true model.
    sex_shift : float
        Added to each list's logit for one sex, and taken from it for the other.
    log_odds_ratios : tuple of float
        Between lists a and b, a and c, and b and c.
    """

    formula: str
    sex_shift: float = 0.0
    log_odds_ratios: tuple[float, float, float] = (0.0, 0.0, 0.0)

    @property
    def formula_of_two(self) -> str:
        """The true model, as far as the two largest lists can fit it."""
        return "~ (a + b) * sex" if self.sex_shift else "~ a + b + sex"

    @cached_property
    def chances(self) -> np.ndarray:
        """The chance of each history, the empty one first, for each sex."""
        pairs = _MEMBERSHIP[:, [0, 0, 1]] * _MEMBERSHIP[:, [1, 2, 2]]
        shifts = np.outer([-self.sex_shift, self.sex_shift], _MEMBERSHIP.sum(axis=1))
        logits = np.zeros(3)
        for _ in range(50):  # set the lists' own terms so that each has its stated coverage
            chances = np.exp(_MEMBERSHIP @ logits + pairs @ self.log_odds_ratios + shifts)
            chances /= chances.sum(axis=1, keepdims=True)
            covered = chances.mean(axis=0) @ _MEMBERSHIP
            logits += np.log(_COVERAGE / (1 - _COVERAGE) * (1 - covered) / covered)
        return chances


SCENARIOS = {
    "none": Scenario("~ a + b + c + sex"),
    "on sex": Scenario("~ (a + b + c) * sex", 0.5),
    "between lists": Scenario("~ (a + b + c)^2 + sex", 0.0, (0.7, 0.5, -0.5)),
    "both": Scenario("~ (a + b + c)^2 + (a + b + c) * sex", 0.5, (0.7, 0.5, -0.5)),
}


@dataclass(frozen=True, eq=False)
class Replication:
    """One population's lists.

    Attributes
    ----------
    lists : Lists
        With the one column ``sex``.
    linked, true : int32 array, entities × lists
        The rows that were linked, and those that are one person.
    """

    lists: Lists
    linked: np.ndarray
    true: np.ndarray

    @cached_property
    def linkage(self) -> Linkage:
        """The linkage on full agreement."""
        return Linkage(lists=self.lists, members=self.linked, method="pairs")

    @cached_property
    def perfect(self) -> Linkage:
        """The linkage without errors."""
        return Linkage(lists=self.lists, members=self.true, method="entities")

    def audit(self, share: float, rng: np.random.Generator) -> Audit:
        """Return the audit of all records of a random `share` of the persons."""
        return audit_of_persons(self.linkage, self.true[rng.random(len(self.true)) < share], [])


def load_persons(files: Sequence[Path] = ()) -> np.ndarray:
    """Return codes of surname, day, month and sex (0 or 1), with a row per person.

    `files` are the ESSnet lists; each person takes the first value that any of them has. Without
    files the persons are made up, with surnames that agree by chance about as often.
    """
    if not files:
        rng, size = np.random.default_rng(0), 26_625
        commonness = np.exp(-np.arange(1_000) / 70) + 0.004
        surname = rng.choice(len(commonness), size, p=commonness / commonness.sum())
        return np.column_stack([surname, *(rng.integers(n, size=size) for n in (30, 12, 2))])
    lists = read_lists(list(files))
    truth = lists.encode("PERSON_ID")
    persons = np.full((len(truth.values), len(_COLUMNS)), -1)
    for values, column in zip(persons.T, _COLUMNS, strict=True):
        for name, codes in reversed(lists.encode(column, fold=True).codes.items()):
            known = (codes >= 0) & (truth.codes[name] >= 0)
            values[truth.codes[name][known]] = codes[known]
    persons = persons[(persons >= 0).all(axis=1)]
    if len(persons) < POPULATION or set(persons[:, 3]) != {0, 1}:
        raise InputError(
            f"The study draws {POPULATION:,} persons with {', '.join(_COLUMNS)} (two levels), and "
            "these files don't hold them. Give the ESSnet lists, or no files for made-up persons."
        )
    return persons


def replicate(
    scenario: Scenario, persons: np.ndarray, rng: np.random.Generator, population: int = POPULATION
) -> Replication:
    """Draw a population from `persons`, put it on the lists, corrupt some keys, and link."""
    drawn = persons[rng.choice(len(persons), population, replace=False)]
    keys, sex = drawn[:, :3], drawn[:, 3]
    history = (rng.random((population, 1)) > scenario.chances.cumsum(axis=1)[sex, :-1]).sum(axis=1)
    true = np.full((population, len(NAMES)), -1, np.int32)
    frames, recorded = {}, []
    for k, name in enumerate(NAMES):
        listed = rng.permutation(np.flatnonzero(history >> k & 1))
        true[listed, k] = np.arange(len(listed))
        values = keys[listed]
        row, key = np.nonzero(rng.random(values.shape) < _ERROR_RATE)
        values[row, key] = keys[rng.integers(population, size=len(row)), key]
        recorded.append(np.ravel_multi_index(tuple(values.T), keys.max(axis=0) + 1))
        labels = pa.array(["F", "M"], pa.large_string()).take(sex[listed])
        frames[name] = pd.DataFrame({"sex": pd.arrays.ArrowStringArray(labels)})
    return Replication(Lists(frames), link_equal(recorded), true[history > 0])


def link_equal(values: Sequence[np.ndarray]) -> np.ndarray:
    """Return the entities that join the i-th record with each value on every list.

    `values` holds a code for each record of each list. A negative code is linked to nothing.
    """
    longest = max(map(len, values))
    places = []
    for k, codes in enumerate(values):
        order = np.argsort(codes, kind="stable")
        rank = np.empty(len(codes), np.int64)
        rank[order] = np.arange(len(codes)) - np.searchsorted(codes[order], codes[order])
        places.append(np.where(codes >= 0, codes, -1 - k).astype(np.int64) * longest + rank)
    entity, distinct = pd.factorize(np.concatenate(places))
    members = np.full((len(distinct), len(values)), -1, np.int32)
    for k, own in enumerate(np.split(entity, np.cumsum([len(codes) for codes in values])[:-1])):
        members[own, k] = np.arange(len(own))
    return members
