"""The questions put to a reviewer: one for each sampled record and each other list."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from rapidfuzz.distance import LCSseq

from wcrc import progress
from wcrc.audit.candidates import best_candidates, similarity
from wcrc.audit.layout import LETTERS, question_parts
from wcrc.audit.sample import Sample, ticket
from wcrc.errors import InputError
from wcrc.io.lists import Coded
from wcrc.io.text import find_name
from wcrc.linkage.linkage import Linkage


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


def review_of(
    sample: Sample, columns: Sequence[str] | None, count: int, show_decision: bool
) -> Review:
    """Search out the candidates for the latest wave, and compare them with their records."""
    linkage = sample.linkage
    shown = _columns(linkage, columns, show_decision)
    coded = [linkage.lists.encode(name, fold=True) for name in shown]
    numbers = np.arange(len(sample.row) * (len(linkage.names) - 1)) + 1
    place, other = question_parts(numbers, sample.position, len(linkage.names))
    asked = np.isin(place, sample.latest)

    questions = []
    with progress.task("Searching for candidates", int(asked.sum())) as advance:
        for pair in itertools.permutations(range(len(linkage.names)), 2):
            here = asked & (sample.position[place] == pair[0]) & (other == pair[1])
            if not here.any():
                continue
            rows = sample.row[place[here]]
            best = best_candidates(linkage, coded, pair, rows, count, advance)
            # Best first would put the software's choice on top nearly every time.
            shuffle = ticket(sample.design.seed, numbers[here, None], best).argsort(axis=1)
            best = np.take_along_axis(best, shuffle, axis=1)
            questions += _questions(linkage, coded, pair, numbers[here], rows, best, show_decision)
    questions.sort(key=lambda question: question.number)
    return Review(sample.design.code(), tuple(shown), tuple(questions), show_decision)


def _columns(linkage: Linkage, columns: Sequence[str] | None, show_decision: bool) -> list[str]:
    """Return the columns to show, each once. By default those that lists share come first."""
    lists = linkage.lists
    shown: list[str] = []
    # The column that a linkage was read from is the software's decision.
    hidden = [] if show_decision or columns is not None else [linkage.model.get("column", "")]
    for name in [c for frame in lists.values() for c in frame] if columns is None else columns:
        if find_name(name, shown + hidden) is None:
            shown.append(name)
    unshared = {name: len(lists.column(name)) < 2 for name in shown}
    if all(unshared.values()):
        raise InputError(
            "None of the columns to show is on two lists, so a reviewer has nothing to compare. "
            "Name columns that the lists share, or give them one name with read_lists."
        )
    return sorted(shown, key=unshared.__getitem__) if columns is None else shown


def _questions(
    linkage: Linkage,
    columns: Sequence[Coded],
    pair: tuple[int, ...],
    numbers: np.ndarray,
    rows: np.ndarray,
    best: np.ndarray,
    show_decision: bool,
) -> list[Question]:
    name, other_name = (linkage.names[k] for k in pair)
    count, offered = best.shape[1], best.ravel()
    own_cells, other_cells = [], []
    for coded in columns:
        own = _texts(linkage, coded.name, name, rows)
        theirs = _texts(linkage, coded.name, other_name, offered)
        beside = [text for text in own for _ in range(count)]
        codes = coded.codes[name][rows].repeat(count), coded.codes[other_name][offered]
        known, same = (codes[0] >= 0) & (codes[1] >= 0), codes[0] == codes[1]
        near = similarity([t.upper() for t in beside], [t.upper() for t in theirs], paired=True) > 0
        states = np.select([~known, same, near], ["plain", "same", "near"], "different").tolist()
        own_cells.append([Cell("plain", (text,)) for text in own])
        other_cells.append([_cell(*parts) for parts in zip(states, beside, theirs, strict=True)])

    linked = linkage.members[linkage.entity_of[name][rows], pair[1]]
    lines = [
        Line(
            LETTERS[at % count],
            other_name,
            row,
            cells,
            show_decision and row == int(linked[at // count]),
        )
        for at, (row, cells) in enumerate(
            zip(offered.tolist(), zip(*other_cells, strict=True), strict=True)
        )
    ]
    return [
        Question(
            int(numbers[at]),
            Line("", name, int(rows[at]), cells),
            tuple(lines[at * count :][:count]),
        )
        for at, cells in enumerate(zip(*own_cells, strict=True))
    ]


def _texts(linkage: Linkage, column: str, name: str, rows: np.ndarray) -> list[str]:
    values = linkage.lists.column(column).get(name)
    if values is None:
        return [""] * len(rows)
    return ["" if pd.isna(value) else str(value) for value in values.take(rows)]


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
