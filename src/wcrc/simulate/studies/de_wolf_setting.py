"""The setting of de Wolf, van der Laan and Zult (2018): two registers linked on birth date."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from wcrc.errors import InputError
from wcrc.io.lists import Lists, read_lists
from wcrc.linkage.linkage import Linkage
from wcrc.simulate.scenarios import link_equal
from wcrc.simulate.synthetic import registers

TRUTH = "person_id"
KEYS = ("dob_day", "dob_mon", "dob_year")
POPULATION = 10_000
_PAPERS_PERSONS = 26_625
_PAPERS_COVERAGE = {"cis": 0.930, "prd": 0.924}


@dataclass(frozen=True, eq=False)
class StudyRegisters:
    """Two registers of a known population, from which smaller linked pairs of lists are drawn.

    Attributes
    ----------
    frames : dict of str to DataFrame
        The two registers.
    person, birth_date : dict of str to int array
        A code for each record's person, and for its full birth date (-1 if a part is missing).
    persons : int
        How many persons there are to draw from.
    """

    frames: dict[str, pd.DataFrame]
    person: dict[str, np.ndarray]
    birth_date: dict[str, np.ndarray]
    persons: int

    def draw(self, share: float, rng: np.random.Generator) -> Linkage:
        """Draw a population, thin its second list to `share`, and link on full birth date.

        Records with one birth date are paired off at random, one to one.
        """
        chosen = np.zeros(self.persons, bool)
        chosen[rng.choice(self.persons, POPULATION, replace=False)] = True
        rows = {}
        for name, kept in zip(self.frames, (1.0, share), strict=True):
            present = rng.permutation(np.flatnonzero(chosen[self.person[name]]))
            rows[name] = present[: round(kept * len(present))]
        frames = {name: self.frames[name].take(rows[name]).reset_index(drop=True) for name in rows}
        return Linkage(
            lists=Lists(frames),
            members=link_equal([self.birth_date[name][rows[name]] for name in rows]),
            method="pairs",
            keys=dict.fromkeys(KEYS, "exact"),
        )


def load_setting(files: Sequence[Path], rng: np.random.Generator) -> StudyRegisters:
    """Read the registers from `files`, or make up two with the paper's size and coverage.

    The registers are the files named ``cis`` and ``prd``, or else the first two. Further files
    only add their persons to the population.
    """
    made_up = None if files else registers(_PAPERS_PERSONS, coverage=_PAPERS_COVERAGE, seed=rng)
    lists = read_lists(made_up.lists if made_up else list(files))
    by_fold = {name.casefold(): name for name in lists}
    names = [by_fold[name] for name in _PAPERS_COVERAGE if name in by_fold]
    names = names if len(names) == 2 else list(lists)[:2]
    truth = lists.encode(TRUTH)
    for name, codes in truth.codes.items():
        if (codes < 0).any() or len(np.unique(codes)) < len(codes):
            raise InputError(
                f"The study needs a different {TRUTH} on every record of list {name!r}. "
                "Fill in that column, or give no files to use synthetic registers."
            )
    persons = made_up.population if made_up else len(truth.values)
    if persons < POPULATION:
        raise InputError(
            f"The study draws {POPULATION:,} persons, and these files hold {persons:,}. "
            "Give larger files, or none to use synthetic registers."
        )
    parts = [lists.encode(key) for key in KEYS]
    birth_date = {}
    for name in names:
        codes = np.array([part.codes[name] for part in parts])
        date = np.ravel_multi_index(tuple(codes), [len(part.values) for part in parts], mode="clip")
        birth_date[name] = np.where((codes >= 0).all(axis=0), date, -1)
    return StudyRegisters({name: lists[name] for name in names}, truth.codes, birth_date, persons)
