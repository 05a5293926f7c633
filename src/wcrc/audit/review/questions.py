"""The questions put to a reviewer: one for each sampled record and each list."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import LCSseq

from wcrc.audit.design.sample import AuditSample, random_numbers
from wcrc.audit.identifier.values import titles_of
from wcrc.audit.review.candidates import Shortlist, choose
from wcrc.audit.review.layout import LETTERS, Numbering
from wcrc.audit.review.search import CandidateSearch
from wcrc.audit.review.weights import ReviewRecords
from wcrc.audit.review.words import alike
from wcrc.errors import InputError
from wcrc.io.batches import columns_of
from wcrc.io.values.text import find_name
from wcrc.linkage.batches import AnyLinkage


class Cell(NamedTuple):
    """A value as the list has it.

    Attributes
    ----------
    state : {"plain", "same", "near", "different"}
        How it compares with `wanted`, the sampled record's; plain where either has no value.
    """

    state: str
    text: str
    wanted: str = ""

    @property
    def runs(self) -> tuple[str, ...]:
        """The text. A near value is cut into runs that agree and differ by turns."""
        if self.state != "near":
            return (self.text,)
        # Letter by letter, as upper-casing a whole word can change its length.
        folded = [[letter.upper() for letter in word] for word in (self.wanted, self.text)]
        runs, end = [""], 0
        for block in LCSseq.opcodes(*folded).as_matching_blocks():
            if block.b > end:
                runs += [self.text[end : block.b], ""]
            end = block.b + block.size
            runs[-1] += self.text[block.b : end]
        return tuple(runs)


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
    """Which of the candidates from the list `other`, if any, are the same person as the record?

    `unshown` is as in `Audit`, or None for a question that is no part of an audit.
    """

    number: int
    other: str
    record: Line
    candidates: tuple[Line, ...]
    unshown: float | None = None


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
    shown = _comparable(linkage, _columns(columns_of(linkage.lists), columns, hidden))
    search = CandidateSearch.of(linkage, list(shown.values()))
    questions = []
    for name, other in {(one.name, one.other) for one in asked.values()}:
        own = {n: one for n, one in asked.items() if (one.name, one.other) == (name, other)}
        offered = [np.array(one.candidates) for one in own.values()]
        records = search.records(name, np.array([one.row for one in own.values()]))
        lines = compared(search, records, other, offered)
        questions += [Question(n, other, *both) for n, both in zip(own, lines, strict=True)]
    questions.sort(key=lambda question: question.number)
    return Review(code, tuple(shown), tuple(questions), show_decision=False)


def search_for(
    linkage: AnyLinkage, columns: Sequence[str] | None, show_decision: bool = False
) -> tuple[tuple[str, ...], CandidateSearch]:
    """Return the names of the columns that an audit shows, and the search in them."""
    shown = _comparable(linkage, audit_columns(linkage, columns, show_decision))
    return tuple(shown), CandidateSearch.of(linkage, list(shown.values()))


def audit_columns(
    linkage: AnyLinkage, columns: Sequence[str] | None, show_decision: bool = False
) -> dict[str, dict[str, str]]:
    """Return the columns that an audit shows, with their titles on each list."""
    # The column that a linkage was read from is the software's decision.
    hidden = [] if show_decision else [linkage.model.get("column", "")]
    return _columns(columns_of(linkage.lists), columns, hidden)


def review_of(
    sample: AuditSample,
    columns: Sequence[str] | None,
    count: int | None,
    show_decision: bool,
    twice: float = 0.0,
) -> Review:
    """Search out the candidates for the latest wave, and compare them with their records."""
    names, seed, numbering = sample.linkage.names, sample.design.seed, Numbering.of(sample)
    titles, search = search_for(sample.linkage, columns, show_decision)
    weight = (sample.sizes / np.maximum(sample.design.waves[-1], 1))[sample.stratum]
    latest = np.flatnonzero(np.isin(numbering.place, sample.latest))
    groups, shortlists = [], []
    for k in np.unique(sample.position[sample.latest]):
        own = latest[sample.position[numbering.place[latest]] == k]
        places = np.unique(numbering.place[own])
        records, members = search.records(names[k], sample.row[places]), sample.members[places]
        for other in np.unique(numbering.other[own]).tolist():
            groups.append((records, other, own[numbering.other[own] == other] + 1, members))
            shortlists.append(Shortlist.of(search, records, members, weight[places], other))

    again = np.argsort(numbering.again[latest])[: round(twice * len(latest))]
    times = [1 + np.isin(numbers, latest[again] + 1) for _, _, numbers, _ in groups]
    questions = []
    for (records, other, numbers, members), shortlist, shown in zip(
        groups, shortlists, choose(shortlists, times, count), strict=True
    ):
        place, row, original = (part[shown] for part in shortlist.found[:3])
        # Their order tells nothing.
        order = np.lexsort((random_numbers(seed, numbers[place], row), place))
        ends = np.bincount(place, minlength=len(numbers)).cumsum()[:-1]
        linked = (original == members[place, other])[order] & show_decision
        lines = compared(search, records, names[other], np.split(row[order], ends), linked)
        questions += [
            Question(number, names[other], *both, unshown)
            for number, both, unshown in zip(
                numbers.tolist(), lines, shortlist.unshown(shown).tolist(), strict=True
            )
        ]
    questions.sort(key=lambda question: question.number)
    questions += [_again(questions[at], int(numbering.again[latest[at]]), seed) for at in again]
    return Review(sample.design.code(), titles, tuple(questions), show_decision)


def _again(question: Question, number: int, seed: int) -> Question:
    """Return the question under another number, with its candidates in another order."""
    lines = question.candidates
    order = np.random.default_rng([seed, number]).permutation(len(lines))
    if (order == np.arange(len(lines))).all():
        order = np.roll(order, 1)
    shuffled = (replace(lines[at], letter=LETTERS[to]) for to, at in enumerate(order))
    return replace(question, number=number, candidates=tuple(shuffled))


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
    if columns is None:
        return dict(sorted(shown.items(), key=lambda item: len(item[1]) < 2))
    return shown


def _comparable(linkage: AnyLinkage, shown: dict[str, dict[str, str]]) -> dict[str, dict[str, str]]:
    """Return the columns to show, unless two lists share none of them."""
    for pair in itertools.combinations(linkage.names, 2):
        if not any(titles.keys() >= set(pair) for titles in shown.values()):
            raise InputError(
                f"None of the columns to show is on both {pair[0]!r} and {pair[1]!r}, so a "
                "reviewer has nothing to compare. Name columns that the lists share, or give them "
                "one name with read_lists."
            )
    return shown


def compared(
    search: CandidateSearch,
    records: ReviewRecords,
    other: str,
    offered: list[np.ndarray],
    linked: np.ndarray | None = None,
) -> Iterator[tuple[Line, tuple[Line, ...]]]:
    """Yield the line of each record, and those of the rows of `other` that it is `offered`."""
    theirs, counts = search.records(other, np.concatenate(offered)), list(map(len, offered))
    left, right = records.values[:, np.repeat(np.arange(len(counts)), counts)], theirs.values
    near = alike(left.ravel(), right.ravel()).reshape(left.shape)
    near[np.array(search.weights.comparators) == "exact"] = False
    cases = [(left == "") | (right == ""), left == right, near]
    states = np.select(cases, ["plain", "same", "near"], "different").T.tolist()
    marks = [False] * len(states) if linked is None else linked.tolist()
    lines = zip(theirs.rows.tolist(), states, theirs.written.T.tolist(), marks, strict=True)
    for row, own, count in zip(
        records.rows.tolist(), records.written.T.tolist(), counts, strict=True
    ):
        candidates = [
            Line(letter, other, its_row, tuple(map(Cell, state, texts, own)), mark)
            for letter, (its_row, state, texts, mark) in zip(LETTERS[:count], lines, strict=False)
        ]
        cells = tuple(Cell("plain", text) for text in own)
        yield Line("", records.name, row, cells), tuple(candidates)
