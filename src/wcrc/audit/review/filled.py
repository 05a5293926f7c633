"""Reading one filled-in review sheet: its lines, and what each answer means."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from wcrc.audit.design.sample import UNKNOWN, AuditSample
from wcrc.audit.review import layout
from wcrc.audit.review.pointers import Pointer, follow
from wcrc.audit.review.questions import Asked
from wcrc.errors import InputError
from wcrc.io.formats.grid import name_rows
from wcrc.io.read import read_source
from wcrc.io.values.text import name_key

NO_MATCH, OUT_OF_SCOPE = -1, -3
_WORDS = {
    **dict.fromkeys(("none", "no", "n", "nomatch", "noneofthem"), NO_MATCH),
    **dict.fromkeys(("canttell", "cannottell", "unsure", "u", "?", "dontknow"), UNKNOWN),
    **dict.fromkeys(("outofscope", "out", "o"), OUT_OF_SCOPE),
}
_LETTERS = set(layout.LETTERS.casefold())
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
        entries = [
            Entry(source.row_number(place), question, _word(option), answer, row, plan)
            for place, (question, option, answer, row, plan) in enumerate(cells)
        ]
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


class _Reading(NamedTuple):
    """What a line says of a sampled record and another list: a code, or the record it names."""

    at: int
    number: int
    key: tuple[int, int]
    meant: int | Pointer


def answers_of(sheet: Sheet, sample: AuditSample) -> Answers:
    """Return the sheet's answers, or refuse it with all that is wrong in it."""
    readings, problems = _readings(sheet, sample)
    pointers = [one.meant for one in readings if isinstance(one.meant, Pointer)]
    found = follow(sample.linkage, pointers)
    answers = Answers(sheet.label, warnings=list(sheet.warnings))
    for at, number, key, meant in readings:
        if isinstance(meant, Pointer):
            if isinstance(target := found[meant], str):
                problems.append((at, f"row {at}: {target}"))
                continue
            if target.doubt:
                answers.warnings.append(f"{sheet.label}, row {at}: {target.doubt}")
            meant = target.row
        if answers.given.setdefault(key, meant) != meant:
            both = name_rows([answers.rows[key], at])
            problems.append((at, f"{both}: question {number} has contradictory answers"))
        answers.rows.setdefault(key, at)
    refuse(f"{sheet.label} can't be read as it stands", [text for _, text in sorted(problems)])

    # Scope is a fact about the record, whichever of its questions says so.
    for (place, other), meant in list(answers.given.items()):
        if meant == OUT_OF_SCOPE:
            for k in {*range(len(sample.linkage.names))} - {int(sample.position[place])}:
                answers.given[place, k] = meant
                answers.rows[place, k] = answers.rows[place, other]
    return answers


def chosen_rows(sheet: Sheet, asked: Mapping[int, Asked]) -> dict[int, frozenset[int]]:
    """Return the candidates that each answer chooses, for questions whose candidates were given.

    An answer that names another record chooses none of them.
    """
    answers: dict[int, list[set[int]]] = defaultdict(list)
    problems = []
    for entry in (entry for entry in sheet.entries if entry.answer):
        number = _whole(entry.question) or 0
        try:
            if number not in asked:
                raise _Unreadable("its question number is not one of this comparison's")
            if (rows := _choice(entry, asked[number])) is not None:
                answers[number].append(rows)
                if len({bool(rows) for rows in answers[number]}) > 1:
                    raise _Unreadable(f"question {number} has contradictory answers")
        except _Unreadable as problem:
            problems.append(f"row {entry.at}: {problem}")
    refuse(f"{sheet.label} can't be read as it stands", problems)
    return {number: frozenset().union(*own) for number, own in answers.items()}


def _choice(entry: Entry, asked: Asked) -> set[int] | None:
    offered = dict(zip(layout.LETTERS.casefold(), asked.candidates, strict=False))
    own = asked.row if entry.option == layout.RECORD else offered.get(entry.option)
    if own is None or _whole(entry.row) != own:
        raise _Unreadable("it was written for another record; were some columns sorted alone?")
    word = _word(entry.answer)
    if entry.option != layout.RECORD:
        if word not in _TICKS and word != entry.option:
            raise _Unreadable("a candidate's line takes only an x")
        return {own}
    if word in _WORDS:
        return set() if _WORDS[word] == NO_MATCH else None
    if word and set(word) <= offered.keys():
        return {offered[letter] for letter in word}
    if typed := re.fullmatch(r"row\s*(.+)|.+=.+", entry.answer, re.IGNORECASE):
        return {row for row in asked.candidates if row == _whole(typed[1] or "")}
    raise _Unreadable(
        f"the answer must be letters of its candidates, {layout.NONE} or {layout.UNSURE}"
    )


def refuse(lead: str, problems: list[str]) -> None:
    """Raise one error for all the problems, if there are any."""
    if problems:
        more = len(problems) - _PROBLEMS_SHOWN
        lines = problems[:_PROBLEMS_SHOWN] + [f"and {more:,} more"] * (more > 0)
        raise InputError(f"{lead}. Correct these and read it again:\n  " + "\n  ".join(lines))


def _word(text: str) -> str:
    """Return a word without the case, spaces and punctuation that typing adds."""
    return re.sub(r"[\s'`.,_-]", "", name_key(text))


def _whole(text: str) -> int | None:
    """Read a count as any spreadsheet may have saved it: 1234, 1234.0 or 1,234."""
    if found := _WHOLE.fullmatch(text):
        return int(found[1])
    return int(re.sub(r"\D", "", text)) if len(text) < 16 and _GROUPED.fullmatch(text) else None


def _readings(sheet: Sheet, sample: AuditSample) -> tuple[list[_Reading], list[tuple[int, str]]]:
    """Return what the lines with an answer say, and what is wrong with any line."""
    names = sample.linkage.names
    readings, problems, questions = [], [], defaultdict(list)
    for entry in sheet.entries:
        number = _whole(entry.question)
        if number is not None and 0 < number <= len(sample.row) * (len(names) - 1):
            questions[number].append(entry)
        elif entry.answer:
            problems.append((entry.at, "its question number is not one of this audit's"))

    for number, entries in sorted(questions.items()):
        key = place, other = layout.question_parts(number, sample.position, len(names))
        own = names[sample.position[place]], int(sample.row[place])
        for entry in entries:
            try:
                if entry.option == layout.RECORD and _whole(entry.row) != own[1]:
                    raise _Unreadable(
                        f"question {number} was written for another record; were some columns "
                        "sorted without the rest?"
                    )
                if entry.answer:
                    meant = _meaning(entry, entries, own, names[other])
                    readings.append(_Reading(entry.at, number, key, meant))
            except _Unreadable as problem:
                problems.append((entry.at, str(problem)))
    return readings, [(at, f"row {at}: {problem}") for at, problem in problems]


def _meaning(entry: Entry, entries: list[Entry], own: tuple[str, int], other: str) -> int | Pointer:
    word = _word(entry.answer)
    if entry.option != layout.RECORD:
        if entry.option not in _LETTERS:
            raise _Unreadable(
                f"its option must be {layout.RECORD!r} or a candidate's letter, as it was written"
            )
        if word not in _TICKS and word != entry.option:
            raise _Unreadable(
                "a candidate's line takes only an x; other answers go on the record's"
            )
        return Pointer(other, row=_whole(entry.row))
    if "=" in entry.answer:
        column, value = entry.answer.split("=", 1)
        return Pointer(other, column=column, value=value)
    if word in _WORDS:
        return _WORDS[word]
    if word in _LETTERS:
        offered = {_whole(line.row) for line in entries if line.option == word}
        if len(offered) != 1:
            raise _Unreadable(f"the question needs one line for candidate {word.upper()}")
        return Pointer(other, row=offered.pop())
    if typed := re.fullmatch(r"row\s*(.+)", entry.answer, re.IGNORECASE):
        return Pointer(other, row=_whole(typed[1]), typed_for=own)
    raise _Unreadable(
        f"the answer must be a candidate's letter, {layout.NONE}, {layout.UNSURE}, "
        f"{layout.OUTSIDE}, COLUMN=value, or the word row and a number"
    )
