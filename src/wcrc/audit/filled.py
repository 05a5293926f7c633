"""Reading one filled-in review sheet: its lines, and what each answer means."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from wcrc.audit import layout
from wcrc.audit.sample import UNKNOWN, Sample
from wcrc.errors import InputError
from wcrc.io.layout import name_rows
from wcrc.io.read import read_source
from wcrc.io.text import find_name
from wcrc.linkage.linkage import Linkage

NO_MATCH, OUT_OF_SCOPE = -1, -3
_WORDS = {
    **dict.fromkeys(("none", "no", "n", "nomatch", "noneofthem"), NO_MATCH),
    **dict.fromkeys(("canttell", "cannottell", "unsure", "u", "?", "dontknow"), UNKNOWN),
    **dict.fromkeys(("outofscope", "out", "o"), OUT_OF_SCOPE),
}
_TICKS = {"x", "yes", "y", "match", "same", "true", "✓", "✔"}
_WHOLE = re.compile(r"'?(\d{1,12})(?:[.,]0{1,2})?")
_GROUPED = re.compile(r"\d{1,3}(?:[,.'\s]\d{3})+")
_PROBLEMS_SHOWN = 8


class Entry(NamedTuple):
    """A line of a sheet. `at` is its row number as a spreadsheet shows it."""

    at: int
    question: str
    option: str
    answer: str
    row: str
    plan: str


@dataclass(frozen=True)
class Sheet:
    """A sheet's lines, as text."""

    label: str
    entries: list[Entry]
    warnings: list[str]

    @classmethod
    def read(cls, file: Any) -> "Sheet":
        source = read_source(file, expect=layout.NEEDED)
        cells = source.frame[list(layout.NEEDED)].fillna("").itertuples(index=False)
        entries = [Entry(source.row_number(i), *map(str, line)) for i, line in enumerate(cells)]
        # Sheets that were pasted together repeat the header.
        kept = [entry for entry in entries if entry.question.casefold() != layout.QUESTION]
        return cls(source.label, kept, list(source.warnings))

    def codes(self) -> dict[str, str]:
        """Return each plan code, with the words that say where it stands."""
        rows = defaultdict(list)
        for entry in self.entries:
            if entry.plan:
                rows[entry.plan.casefold()].append(entry.at)
        if not rows:
            raise InputError(
                f"{self.label} has lost its plan code. Copy the column {layout.PLAN!r} back from "
                "the sheet as it was written."
            )
        return {code: f"{self.label} ({name_rows(at)})" for code, at in rows.items()}


@dataclass
class Answers:
    """One reviewer's answers.

    Attributes
    ----------
    given : dict
        By sampled record and other list: the matching row, `NO_MATCH`, `OUT_OF_SCOPE` or `UNKNOWN`.
    rows : dict
        The sheet's row where each stands.
    """

    label: str
    given: dict[tuple[int, int], int] = field(default_factory=dict)
    rows: dict[tuple[int, int], int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def rows_of(self, places: tuple[int, ...]) -> list[int]:
        """Return the sheet's rows that answer for these sampled records."""
        return sorted({at for (place, _), at in self.rows.items() if place in places})


class _Unreadable(Exception):
    """What is wrong with one line."""


def answers_of(sheet: Sheet, sample: Sample) -> Answers:
    """Return the sheet's answers, or refuse it with all that is wrong in it."""
    answers, problems = Answers(sheet.label, warnings=list(sheet.warnings)), []
    questions = defaultdict(list)
    for entry in sheet.entries:
        number = _whole(entry.question)
        if number is not None and 0 < number <= len(sample.row) * (len(sample.strata) - 1):
            questions[number].append(entry)
        elif entry.answer:
            problems.append(f"row {entry.at}: its question number is not one of this audit's")

    for number, entries in sorted(questions.items()):
        parts = layout.question_parts(np.array(number), sample.position, len(sample.strata))
        key = place, other = int(parts[0]), int(parts[1])
        for entry in entries:
            try:
                if (
                    entry.option.casefold() == layout.RECORD
                    and _whole(entry.row) != sample.row[place]
                ):
                    raise _Unreadable(
                        f"question {number} was written for another record; were some columns "
                        "sorted without the rest?"
                    )
                if not entry.answer:
                    continue
                meant = _meaning(entry, entries, sample, key, answers.warnings, sheet.label)
            except _Unreadable as problem:
                problems.append(f"row {entry.at}: {problem}")
                continue
            if answers.given.setdefault(key, meant) != meant:
                both = name_rows([answers.rows[key], entry.at])
                problems.append(f"{both}: question {number} has contradictory answers")
            answers.rows.setdefault(key, entry.at)
    refuse(f"{sheet.label} can't be read as it stands", problems)

    # Scope is a fact about the record, whichever of its questions says so.
    for (place, other), meant in list(answers.given.items()):
        if meant == OUT_OF_SCOPE:
            for k in {*range(len(sample.strata))} - {int(sample.position[place])}:
                answers.given[place, k] = meant
                answers.rows[place, k] = answers.rows[place, other]
    return answers


def refuse(lead: str, problems: list[str]) -> None:
    """Raise one error for all the problems, if there are any."""
    if problems:
        more = len(problems) - _PROBLEMS_SHOWN
        lines = problems[:_PROBLEMS_SHOWN] + [f"and {more:,} more"] * (more > 0)
        raise InputError(f"{lead}. Correct these and read it again:\n  " + "\n  ".join(lines))


def _whole(text: str) -> int | None:
    """Read a count as any spreadsheet may have saved it: 1234, 1234.0 or 1,234."""
    if found := _WHOLE.fullmatch(text):
        return int(found[1])
    return int(re.sub(r"\D", "", text)) if len(text) < 16 and _GROUPED.fullmatch(text) else None


def _meaning(
    entry: Entry,
    entries: list[Entry],
    sample: Sample,
    key: tuple[int, int],
    notes: list[str],
    label: str,
) -> int:
    linkage, (place, other) = sample.linkage, key
    name = linkage.names[other]
    word = re.sub(r"[\s'’‘`´.,_-]", "", entry.answer.casefold())
    option = entry.option.casefold()
    if option != layout.RECORD:
        if word not in _TICKS and word != option:
            raise _Unreadable(
                "a candidate's line takes only an x; other answers go on the record's"
            )
        row = _whole(entry.row)
    elif "=" in entry.answer:
        row = _named(linkage, name, *entry.answer.split("=", 1))
    elif word in _WORDS:
        return _WORDS[word]
    elif len(word) == 1 and word.upper() in layout.LETTERS:
        offered = {_whole(line.row) for line in entries if line.option.casefold() == word}
        if len(offered) != 1:
            raise _Unreadable(f"the question needs one line for candidate {word.upper()}")
        row = offered.pop()
    elif typed := re.fullmatch(r"row\s*(.+)", entry.answer, re.IGNORECASE):
        row = _whole(typed[1])
        own = linkage.names[sample.position[place]], int(sample.row[place])
        if row is not None and (nearer := _likelier_neighbour(linkage, own, (name, row))) >= 0:
            notes.append(
                f"{label}, row {entry.at}: the record is much more like row {nearer} of {name!r} "
                f"than row {row}, which was given. Rows count from 0, below the header: check it."
            )
    else:
        raise _Unreadable(
            f"the answer must be a candidate's letter, {layout.NONE}, {layout.UNSURE}, "
            f"{layout.OUTSIDE}, COLUMN=value, or the word row and a number"
        )
    if row is None or row >= len(linkage.lists[name]):
        raise _Unreadable(f"{name!r} has only the rows 0 to {len(linkage.lists[name]) - 1}")
    # A merged duplicate stands for its original.
    return int(linkage.members[linkage.entity_of[name][row], other])


def _named(linkage: Linkage, name: str, column: str, value: str) -> int:
    """Return the row of the one record of list `name` that has `value` in `column`."""
    frame = linkage.lists[name]
    title = find_name(column, frame.columns)
    if title is None:
        raise _Unreadable(f"what stands before the = is not a column of {name!r}")
    equal = frame[title].str.lower() == value.strip().lower()
    rows = np.flatnonzero(equal.fillna(False).to_numpy(bool))
    if (persons := len(set(linkage.entity_of[name][rows]))) != 1:
        raise _Unreadable(f"{persons:,} records of {name!r} have that {title}; name exactly one")
    return int(rows[0])


def _likelier_neighbour(linkage: Linkage, own: tuple[str, int], given: tuple[str, int]) -> int:
    """Return the row that was meant by one who counted from 1, or from the header; else -1."""
    name, row = given
    if row >= len(linkage.lists[name]):
        return -1

    def values(name: str, row: int) -> set[tuple[str, str]]:
        record = linkage.lists[name].iloc[row].dropna()
        return {(column.casefold(), value.casefold()) for column, value in record.items()}

    agreeing = {
        near: len(values(*own) & values(name, near)) for near in range(max(row - 2, 0), row + 1)
    }
    best = max(agreeing, key=agreeing.__getitem__)
    return best if agreeing[best] >= agreeing[row] + 2 else -1
