"""The layout and the words that review sheets are written and read with."""

from dataclasses import dataclass

import numpy as np

from wcrc.audit.design.sample import AuditSample, random_numbers

QUESTION, OPTION, ANSWER, LIST, ROW = "question", "option", "answer", "list", "row"
NOTE, SOFTWARE, PLAN = "note", "software", "plan"
# What a sheet must keep to be read back.
NEEDED = (QUESTION, OPTION, ANSWER, ROW, PLAN)

RECORD = "record"  # the option column's word on the sampled record's own line
DISPUTES = "disputes-"  # begins the plan code of a sheet that is no sample, but disputed pairs
LETTERS = "ABCDEFGHIKLM"  # J is a key of the page
NONE, ABSENT, UNSURE, OUTSIDE = "none", "absent", "can't tell", "out of scope"
AGAIN = 1_000_000  # questions that are asked again count on from here, clear of any later wave
_PARTS = 100_000

MEANINGS = (
    ("A, B, …", "That candidate is the same person as the record. If several are, give all: A, C."),
    (NONE, "None of these candidates is the person, who may still be elsewhere on the list."),
    (
        ABSENT,
        "You have searched the whole list, and made sure that the person is not on it. On the "
        "record's own list: that they have no other record there.",
    ),
    (UNSURE, "You can't decide. This is better than a guess: it is never taken as “none”."),
    (OUTSIDE, "The record shouldn't be counted, as it is not of this population."),
    (
        "COLUMN=value",
        "The person is on the list, but not among the candidates. Name their record by a "
        "column that singles it out, such as case_no=80412.",
    ),
    ("row 1234", "The same, by position. The first record below the list's header is row 0."),
)
# For a sheet that has no room for instructions.
IN_SHORT = (
    f"Answer on the record's line: the letters of all that are the person (A, C); {NONE} (of these "
    f"candidates); {ABSENT} (you have searched the whole list); {UNSURE}; or {OUTSIDE}."
)


@dataclass(frozen=True, eq=False)
class Numbering:
    """The questions of all waves. They count from 1, and a record's own list comes last.

    Attributes
    ----------
    place, other : int arrays
        Each question's sampled record, and the list that it asks about.
    again : int array
        The number under which each is asked again. They are shuffled within a wave.
    """

    place: np.ndarray
    other: np.ndarray
    again: np.ndarray

    @classmethod
    def of(cls, sample: AuditSample) -> "Numbering":
        lists, own = np.arange(len(sample.linkage.names)), sample.position[:, None]
        asked = np.c_[lists != own, np.isin(own, sample.design.repeats)]
        place, turn = np.nonzero(asked)
        other = np.where(turn < len(lists), turn, sample.position[place])
        shuffled = random_numbers(sample.design.seed + 2, other, place)
        order = np.lexsort((shuffled, sample.wave[place]))
        return cls(place, other, AGAIN + 1 + order.argsort())

    def keys(self) -> dict[int, tuple[int, int]]:
        """Return the sampled record and the list of each question number, first or second."""
        keys = list(zip(self.place.tolist(), self.other.tolist(), strict=True))
        return dict(zip(self.again.tolist(), keys, strict=True)) | dict(enumerate(keys, start=1))


def plan_cell(code: str, unshown: float | None) -> str:
    """Return a question's entry in the column `PLAN`: the plan's code and `Audit.unshown`."""
    return code if unshown is None else f"{code}_{round(unshown * _PARTS):05x}"


def plan_parts(cell: str) -> tuple[str, float | None]:
    """Return what `plan_cell` was given. The second is None if it is lacking or damaged."""
    head, *rest = cell.casefold().split("_", 2)
    code, ending = "_".join([head, *rest[:1]]), "".join(rest[1:])
    whole = (
        len(ending) == 5 and set(ending) <= set("0123456789abcdef") and int(ending, 16) <= _PARTS
    )
    return code, int(ending, 16) / _PARTS if whole else None
