"""Reading one filled-in review sheet: its lines, and what each answer means."""

import functools
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from wcrc.audit.design.design import version_of
from wcrc.audit.design.sample import UNKNOWN, AuditSample
from wcrc.audit.review import layout
from wcrc.audit.review.pointers import Pointer, follow
from wcrc.audit.review.questions import Asked
from wcrc.errors import InputError
from wcrc.io.formats.grid import name_rows
from wcrc.io.read import read_source
from wcrc.io.values.text import name_key

MATCH, NO_MATCH, OUT_OF_SCOPE, ABSENT = 0, -1, -3, -4
_WORDS = {
    **dict.fromkeys(("none", "no", "n", "nomatch", "noneofthem", "noneofthese"), NO_MATCH),
    **dict.fromkeys(("absent", "notonlist", "notonthelist"), ABSENT),
    **dict.fromkeys(("canttell", "cannottell", "unsure", "u", "?", "dontknow"), UNKNOWN),
    **dict.fromkeys(("outofscope", "out", "o"), OUT_OF_SCOPE),
}
_LETTERS = set(layout.LETTERS.casefold())
_TICKS = {"x", "yes", "y", "match", "same", "true", "✓", "✔"}
_WHOLE = re.compile(r"'?(\d{1,12})(?:[.,]0{1,2})?")
_GROUPED = re.compile(r"\d{1,3}(?:[,.'\s]\d{3})+")
_ROW = re.compile(r"row\s*('?\d(?:[\d,.'\s]*\d)?)", re.IGNORECASE)
_BETWEEN = re.compile(r"(?:\band\b|[\s,;.&+/])+", re.IGNORECASE)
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
                rows[layout.plan_parts(entry.plan)[0]].append(entry.at)
        if not rows:
            raise InputError(
                f"{self.label} has lost its plan code. Copy the column {layout.PLAN!r} back from "
                "the sheet as it was written."
            )
        return {code: f"{self.label} ({name_rows(at)})" for code, at in rows.items()}


class Answer(NamedTuple):
    """One answer to one question.

    Attributes
    ----------
    file, at : str, int
        Where it stands.
    kind : int
        `MATCH`, `NO_MATCH`, `ABSENT`, `OUT_OF_SCOPE` or `UNKNOWN`.
    chosen : dict of int to int
        The rows that are the person, each with the row that stands for its entity.
    shown : frozenset of int
        The candidates' rows.
    unshown : float
        As in `Audit`.
    first_format : bool
        Whether it is from a sheet with a code of version 1, where "none" says absent.
    """

    file: str
    at: int
    kind: int
    chosen: dict[int, int]
    shown: frozenset[int]
    unshown: float
    first_format: bool


# One reviewer's answers, or their second answers, by sampled record and list.
Answers = dict[tuple[int, int], Answer]


class _Unreadable(Exception):
    """What is wrong with one line."""


def answers_of(sheet: Sheet, sample: AuditSample) -> tuple[list[Answers], list[str]]:
    """Return the first and second answers and the warnings, or refuse the sheet with its faults."""
    keys, names = layout.Numbering.of(sample).keys(), sample.linkage.names
    questions, problems, notes = defaultdict(list), [], list(sheet.warnings)
    for entry in sheet.entries:
        if (number := _whole(entry.question) or 0) in keys:
            questions[number].append(entry)
        elif entry.answer:
            problems.append(
                (entry.at, f"row {entry.at}: its question number is not one of this audit's")
            )

    readings: dict[int, list[tuple[Entry, int | list[Pointer]]]] = defaultdict(list)
    for number, entries in sorted(questions.items()):
        place, other = keys[number]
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
                    readings[number].append((entry, meant))
            except _Unreadable as problem:
                problems.append((entry.at, f"row {entry.at}: {problem}"))

    named = [meant for own in readings.values() for _, meant in own if isinstance(meant, list)]
    found = follow(sample.linkage, [pointer for meant in named for pointer in meant])
    latest, rounds = max(map(version_of, sheet.codes())), [Answers(), Answers()]
    for number, lines in readings.items():
        first, said, chosen = lines[0][0].at, set(), dict[int, int]()
        for entry, meant in lines:
            rows: dict[int, int] = {}
            for target in (found[one] for one in meant) if isinstance(meant, list) else ():
                if isinstance(target, str):
                    problems.append((entry.at, f"row {entry.at}: {target}"))
                    continue
                rows |= target.rows
                notes += [f"{sheet.label}, row {entry.at}: {target.doubt}"] * bool(target.doubt)
            said.add(MATCH if isinstance(meant, list) else meant)
            chosen |= rows
        entries = questions[number]
        cells = [layout.plan_parts(entry.plan) for entry in entries if entry.plan]
        old = (version_of(cells[0][0]) if cells else latest) < 2
        unshown = 0.0 if old else cells[0][1] if cells else None
        # Two lines of the record itself are from copies of the question, and must agree.
        copies = {_word(entry.answer) for entry, _ in lines if entry.option == layout.RECORD}
        if len(said) > 1 or (len(set(chosen.values())) > 1 and (old or len(copies) > 1)):
            where = name_rows([entry.at for entry, _ in lines])
            problems.append((first, f"{where}: question {number} has contradictory answers"))
        elif unshown is None:
            why = f"question {number} has lost its entry in the column {layout.PLAN!r}, or its end"
            problems.append((first, f"row {first}: {why}; copy it back from the sheet as written"))
        else:
            kind = ABSENT if old and said == {NO_MATCH} else said.pop()
            offered = (_whole(line.row) for line in entries if line.option in _LETTERS)
            shown = frozenset(row for row in offered if row is not None)
            answer = Answer(
                sheet.label, first, kind, chosen, shown, unshown * (kind != ABSENT), old
            )
            rounds[number > layout.AGAIN][keys[number]] = answer
    refuse(f"{sheet.label} can't be read as it stands", [text for _, text in sorted(problems)])

    # Scope is a fact about the record, whichever of its questions says so.
    for answers in rounds:
        outside = {place: one for (place, _), one in answers.items() if one.kind == OUT_OF_SCOPE}
        answers |= {key: outside[key[0]] for key in keys.values() if key[0] in outside}
    return rounds, notes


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
        return set() if _WORDS[word] in (NO_MATCH, ABSENT) else None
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


@functools.lru_cache(maxsize=256)
def _word(text: str) -> str:
    """Return a word without the case, spaces and punctuation that typing adds."""
    return re.sub(r"[\s'`.,_-]", "", name_key(text))


def _whole(text: str) -> int | None:
    """Read a count as any spreadsheet may have saved it: 1234, 1234.0 or 1,234."""
    if found := _WHOLE.fullmatch(text):
        return int(found[1])
    return int(re.sub(r"\D", "", text)) if len(text) < 16 and _GROUPED.fullmatch(text) else None


def _meaning(
    entry: Entry, entries: list[Entry], own: tuple[str, int], other: str
) -> int | list[Pointer]:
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
        return [Pointer(other, row=_whole(entry.row))]
    if "=" in entry.answer:
        column, value = entry.answer.split("=", 1)
        return [Pointer(other, column=column, value=value)]
    if word in _WORDS:
        return _WORDS[word]
    pointers = [
        Pointer(other, row=_whole(row), typed_for=own) for row in _ROW.findall(entry.answer)
    ]
    letters = {_word(part) for part in _BETWEEN.split(_ROW.sub(" ", entry.answer))} - {""}
    if not letters <= _LETTERS or not (letters or pointers):
        raise _Unreadable(
            f"the answer must be candidates' letters with commas between, {layout.NONE}, "
            f"{layout.ABSENT}, {layout.UNSURE}, {layout.OUTSIDE}, COLUMN=value, or the word row "
            "and a number"
        )
    for letter in sorted(letters):
        offered = {_whole(line.row) for line in entries if line.option == letter}
        if len(offered) != 1:
            raise _Unreadable(f"the question needs one line for candidate {letter.upper()}")
        pointers.append(Pointer(other, row=offered.pop()))
    return pointers
