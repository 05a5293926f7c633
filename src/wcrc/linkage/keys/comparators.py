"""The linking keys, and the levels of agreement that each comparator tells apart."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

# The levels of names. Those from NICKNAME to ALIKE also grade two words, from the closest down.
MISSING, EQUAL, ADDED, ADDED_FIRST, NICKNAME, ONE_EDIT, PART, SOUND, SIBLING = range(9)
ESTABLISHED, TWO_EDITS, INITIAL, ALIKE, LATER_WORD, MOST_WORDS, ONE_WORD = range(9, 16)
OTHER_COLUMN, SWAPPED, DEFAULT, DIFFERENT = range(16, 20)
LEVELS = 20
# The other comparators use the same numbers for levels of their own.
WITHIN, TRANSPOSED, NEW_YEAR, CLOSE, NEAR, ONE_PART = 2, 3, 4, 6, 7, 8
DICE_80, DICE_60, DICE_45, DICE_30 = range(6, 10)


class Level(NamedTuple):
    """One degree of agreement.

    Attributes
    ----------
    label : str
    prior : float
        Its share of the matches before the lists are seen, relative to the other levels'.
    weighted : bool
        Whether agreement on a rare value weighs more in it.
    """

    label: str
    prior: float
    weighted: bool = True


COMPARATORS: dict[str, dict[int, Level]] = {
    "exact": {},
    "name": {
        ADDED: Level("further words after", 0.08),
        ADDED_FIRST: Level("further words before", 0.02),
        NICKNAME: Level("nickname", 0.03),
        ONE_EDIT: Level("one edit", 0.05),
        PART: Level("part", 0.02),
        SOUND: Level("same consonants", 0.01),
        SIBLING: Level("nicknames of one name", 0.003),
        ESTABLISHED: Level("one edit, both in use", 0.005),
        TWO_EDITS: Level("two edits", 0.01),
        INITIAL: Level("initial", 0.01),
        ALIKE: Level("alike", 0.005, False),
        LATER_WORD: Level("like a later word", 0.003),
        MOST_WORDS: Level("two words shared", 0.01),
        ONE_WORD: Level("one word shared", 0.01),
    },
    "code": {
        ADDED: Level("one of several values", 0.3),
        ONE_EDIT: Level("one edit", 0.05),
        ESTABLISHED: Level("one edit, both in use", 0.01),
        TWO_EDITS: Level("two edits", 0.02),
        ALIKE: Level("same start", 0.01, False),
    },
    "number": {
        CLOSE: Level("close", 0.02),
        NEAR: Level("near", 0.01),
        ONE_EDIT: Level("one digit", 0.01),
    },
    "date": {
        WITHIN: Level("within the year or month", 0.85),
        TRANSPOSED: Level("day and month swapped", 0.01),
        NEW_YEAR: Level("same year, one on 1 January", 0.01),
        ONE_EDIT: Level("one digit", 0.03),
        ONE_PART: Level("one part", 0.01),
        TWO_EDITS: Level("two digits", 0.005),
        CLOSE: Level("within a year", 0.01, False),
    },
    "text": {
        ONE_EDIT: Level("one edit", 0.05, False),
        DICE_80: Level("80% alike", 0.04, False),
        DICE_60: Level("60% alike", 0.02, False),
        DICE_45: Level("45% alike", 0.01, False),
        DICE_30: Level("30% alike", 0.01, False),
    },
}
EXACT, NAME, CODE, NUMBER, DATE, TEXT = range(len(COMPARATORS))


@dataclass(frozen=True)
class Key:
    """One thing that records are compared on.

    Attributes
    ----------
    name, comparator : str
    columns : tuple of tuple of str
        For each list, the columns that hold it. Several are joined as the words of one name.
    step : float
        Numbers are close when they differ by no more than this.
    partner : int
        The position of the key whose values may be swapped with this one's, or -1.
    transliterate : bool
        Whether other scripts are written in Latin letters before they are compared.
    age : (str, str) or None
        For a date of birth, a column of ages and the date, or column of dates, when they held.
    defaults : tuple of (str, int, str)
        A value of this key, another key and a value of it, that together stand for the unknown.
    """

    name: str
    comparator: str
    columns: tuple[tuple[str, ...], ...]
    step: float = 1.0
    partner: int = -1
    transliterate: bool = False
    age: tuple[str, str] | None = None
    defaults: tuple[tuple[str, int, str], ...] = ()

    @property
    def method(self) -> int:
        """The comparator's number, for the kernels."""
        return list(COMPARATORS).index(self.comparator)

    @cached_property
    def weighted(self) -> np.ndarray:
        """For every level's number, whether agreement on a rare value weighs more in it."""
        levels = self.levels
        return np.array([n in levels and levels[n].weighted for n in range(LEVELS)])

    @property
    def levels(self) -> dict[int, Level]:
        """The levels that two values can reach."""
        levels = {EQUAL: Level("equal", 0.85), **COMPARATORS[self.comparator]}
        if self.partner >= 0:
            levels[SWAPPED] = Level("swapped", 0.005)
        if self.partner >= 0 and self.comparator == "name":
            levels[OTHER_COLUMN] = Level("in the other column", 0.003)
        levels[DEFAULT] = Level("different, one a default", 0.01, False)
        return levels | {DIFFERENT: Level("different", 0.04, False)}
