"""The questions put to a reviewer: one for each sampled record and each other list."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import LCSseq

from wcrc.audit.design.sample import AuditSample, random_numbers
from wcrc.audit.identifier.values import titles_of
from wcrc.audit.review.candidates import CandidateSearch, ReviewRecords, similarity
from wcrc.audit.review.layout import LETTERS, question_number
from wcrc.errors import InputError
from wcrc.io.batches import columns_of
from wcrc.io.values.text import find_name
from wcrc.linkage.batches import AnyLinkage


@dataclass(frozen=True)
class Cell:
    """A value as the list has it.

    Attributes
    ----------
    state : {"plain", "same", "near", "different"}
        How it compares with the sampled record's; plain where either has no value.
    runs : tuple of str
        The text. A near value is cut into runs that agree and differ by turns.
    """

    state: str
    runs: tuple[str, ...]

    @property
    def text(self) -> str:
        return "".join(self.runs)


@dataclass(frozen=True)
class Line:
    """A record as shown: the sampled one, or a candidate with its letter."""

    letter: str
    list: str
    row: int
    cells: tuple[Cell, ...]
    linked: bool = False


@dataclass(frozen=True)
class Question:
    """Which of the candidates, if any, is the same person as the record?"""

    number: int
    record: Line
    candidates: tuple[Line, ...]


@dataclass(frozen=True)
class Review:
    """All that a sheet or a page shows. `code` is the design's."""

    code: str
    columns: tuple[str, ...]
    questions: tuple[Question, ...]
    show_decision: bool


class Asked(NamedTuple):
    """A question whose candidates are given: rows of the list `other`, which may be its own."""

    name: str
    row: int
    other: str
    candidates: list[int]


def review_of_given(
    linkage: AnyLinkage,
    asked: Mapping[int, Asked],
    columns: Sequence[str] | None,
    hidden: list[str],
    code: str,
) -> Review:
    """Compare given candidates with their records. `asked` is keyed by the question's number."""
    shown = _columns(columns_of(linkage.lists), columns, hidden)
    search = CandidateSearch.of(linkage, list(shown.values()))
    questions = []
    for name, other in {(one.name, one.other) for one in asked.values()}:
        own = {n: one for n, one in asked.items() if (one.name, one.other) == (name, other)}
        offered = [one.candidates for one in own.values()]
        records = search.records(name, np.array([one.row for one in own.values()]))
        theirs = search.records(other, np.concatenate(offered))
        lines = _lines(
            records, theirs, list(map(len, offered)), np.full(len(own), -1), search.categorical
        )
        questions += [Question(number, *both) for number, both in zip(own, lines, strict=True)]
    questions.sort(key=lambda question: question.number)
    return Review(code, tuple(shown), tuple(questions), show_decision=False)


def review_of(
    sample: AuditSample, columns: Sequence[str] | None, count: int, show_decision: bool
) -> Review:
    """Search out the candidates for the latest wave, and compare them with their records."""
    names = sample.linkage.names
    # The column that a linkage was read from is the software's decision.
    hidden = [] if show_decision else [sample.linkage.model.get("column", "")]
    shown = _columns(columns_of(sample.linkage.lists), columns, hidden)
    search = CandidateSearch.of(sample.linkage, list(shown.values()))
    places = {k: sample.latest[sample.position[sample.latest] == k] for k in range(len(names))}
    places = {k: own for k, own in places.items() if len(own)}
    records = {k: search.records(names[k], sample.row[own]) for k, own in places.items()}

    questions = []
    for other, name in enumerate(names):
        asking = [k for k in places if k != other]
        if not asking:
            continue
        found = iter(search.candidates([records[k] for k in asking], name, count))
        for k in asking:
            numbers = [question_number(place, k, other, len(names)) for place in places[k]]
            links = sample.members[places[k], other]
            offered = [
                _offer(next(found), link, count, sample.design.seed, number)
                for number, link in zip(numbers, links, strict=True)
            ]
            marked = links if show_decision else np.full(len(links), -1)
            theirs = search.records(name, np.concatenate(offered))
            lines = _lines(records[k], theirs, list(map(len, offered)), marked, search.categorical)
            questions += [Question(n, *both) for n, both in zip(numbers, lines, strict=True)]
    questions.sort(key=lambda question: question.number)
    return Review(sample.design.code(), tuple(shown), tuple(questions), show_decision)


def _columns(
    held: dict[str, list[str]], columns: Sequence[str] | None, hidden: list[str]
) -> dict[str, dict[str, str]]:
    """Return the columns to show, with their titles. By default those that lists share lead."""
    every = [title for own in held.values() for title in own]
    shown: dict[str, dict[str, str]] = {}
    for name in every if columns is None else columns:
        titles = titles_of(held, name)
        taken = any(titles.items() & earlier.items() for earlier in shown.values())
        if not taken and (columns is not None or find_name(name, hidden) is None):
            shown[name] = titles
    for pair in itertools.combinations(held, 2):
        if not any(titles.keys() >= set(pair) for titles in shown.values()):
            raise InputError(
                f"None of the columns to show is on both {pair[0]!r} and {pair[1]!r}, so a "
                "reviewer has nothing to compare. Name columns that the lists share, or give them "
                "one name with read_lists."
            )
    if columns is None:
        return dict(sorted(shown.items(), key=lambda item: len(item[1]) < 2))
    return shown


def _offer(best: np.ndarray, link: int, count: int, seed: int, number: int) -> np.ndarray:
    """Return the candidates, the linked record among them, in an order that tells nothing."""
    if link >= 0 and link not in best:
        best = np.r_[best[: count - 1], link]
    return best[random_numbers(seed, np.array([number]), best).argsort()]


def _lines(
    records: ReviewRecords,
    theirs: ReviewRecords,
    counts: list[int],
    marked: np.ndarray,
    categorical: np.ndarray,
) -> Iterator[tuple[Line, tuple[Line, ...]]]:
    """Yield the line of each record, and those of its candidates, of which one may be `marked`."""
    owner = np.repeat(np.arange(len(counts)), counts)
    left, right = records.values[:, owner], theirs.values
    near = similarity(left.ravel(), right.ravel()).reshape(left.shape) > 0
    cases = [(left == "") | (right == ""), left == right, near & ~categorical[:, None]]
    states = np.select(cases, ["plain", "same", "near"], "different").T.tolist()
    offered = zip(theirs.rows.tolist(), states, theirs.written.T, strict=True)
    for row, own, count, link in zip(
        records.rows.tolist(), records.written.T, counts, marked.tolist(), strict=True
    ):
        candidates = [
            Line(letter, theirs.name, other, tuple(map(_cell, state, own, texts)), other == link)
            for letter, (other, state, texts) in zip(LETTERS[:count], offered, strict=False)
        ]
        cells = tuple(Cell("plain", (text,)) for text in own)
        yield Line("", records.name, row, cells), tuple(candidates)


def _cell(state: str, wanted: str, text: str) -> Cell:
    if state != "near":
        return Cell(state, (text,))
    # Letter by letter, as upper-casing a whole word can change its length.
    folded = [[letter.upper() for letter in word] for word in (wanted, text)]
    runs, end = [""], 0
    for block in LCSseq.opcodes(*folded).as_matching_blocks():
        if block.b > end:
            runs += [text[end : block.b], ""]
        end = block.b + block.size
        runs[-1] += text[block.b : end]
    return Cell(state, tuple(runs))
