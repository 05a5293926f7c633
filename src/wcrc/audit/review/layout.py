"""The layout and the words that review sheets are written and read with."""

import numpy as np

QUESTION, OPTION, ANSWER, LIST, ROW = "question", "option", "answer", "list", "row"
NOTE, SOFTWARE, PLAN = "note", "software", "plan"
# What a sheet must keep to be read back.
NEEDED = (QUESTION, OPTION, ANSWER, ROW, PLAN)

RECORD = "record"  # the option column's word on the sampled record's own line
DISPUTES = "disputes-"  # begins the plan code of a sheet that is no sample, but disputed pairs
LETTERS = "ABCDEFGHI"
NONE, UNSURE, OUTSIDE = "none", "can't tell", "out of scope"

MEANINGS = (
    ("A, B, …", "That candidate is the same person as the record."),
    (NONE, "The person is not on the other list."),
    (UNSURE, "You can't decide. This is better than a guess: it is never taken as “none”."),
    (OUTSIDE, "The record shouldn't be counted: not of this population, or a surplus duplicate."),
    (
        "COLUMN=value",
        "The person is on the other list, but not among the candidates. Name their record by a "
        "column that singles it out, such as case_no=80412.",
    ),
    ("row 1234", "The same, by position. The first record below the list's header is row 0."),
)


def question_parts(number: int, position: np.ndarray, lists: int) -> tuple[int, int]:
    """Return the sampled record, and the other list, that a question is about.

    Questions count from 1 through all the waves. `position` holds the sampled records' lists.
    """
    place, turn = divmod(number - 1, lists - 1)
    return place, turn + int(turn >= position[place])


def question_number(place: int, own: int, other: int, lists: int) -> int:
    """Return the number of the question on sampled record `place`, of list `own`, and `other`."""
    return int(place * (lists - 1) + other - (other > own) + 1)
