"""A reviewer's own search of a list, for the records that hold the words typed."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from wcrc.audit.identifier.values import Column
from wcrc.audit.review.questions import Line, Question, compared
from wcrc.audit.review.search import CandidateSearch
from wcrc.io.batches import list_batches
from wcrc.io.values import arrays, text

AT_ONCE = 8  # records
Hits = tuple[int, np.ndarray]  # their number, and the rank and row of the best


def look_up(
    search: CandidateSearch, question: Question, typed: Sequence[str], anywhere: str, start: int
) -> tuple[int, tuple[Line, ...]]:
    """Return how many records of the question's list hold every word, and some of them.

    `typed` has the words for each column that is shown, and `anywhere` those for any of them.
    Whole values come before parts of one, and then the records that are most like the sampled one.
    """
    name, record, columns = question.other, question.record, search.weights.columns
    wanted = search.records(record.list, np.array([record.row]))
    held = [at for at, column in enumerate(columns) if name in column.titles]
    terms = [(word, [at]) for at in held for word in _words(typed[at])]
    terms += [(word, held) for word in _words(anywhere)]
    own = {at: (columns[at], wanted.values[at, 0]) for at in held}
    itself, kept = record.row if name == record.list else -1, start + AT_ONCE
    parts = list_batches(search.linkage.lists, name, [columns[at].titles[name] for at in held])
    total, best = parts.reduce(partial(_hits, name, own, terms, itself, kept), partial(_best, kept))
    if not len(rows := best[1, start:]):
        return total, ()
    return total, next(compared(search, wanted, name, [rows]))[1]


def _words(typed: str) -> list[str]:
    words = (word.strip(",.;") for word in text.fold_one(text.tidy_one(typed)).split())
    return [word for word in words if word]


def _hits(
    name: str,
    columns: dict[int, tuple[Column, str]],
    terms: list[tuple[str, list[int]]],
    itself: int,
    kept: int,
    batch: pd.DataFrame,
) -> Hits:
    """Search a batch. Each column comes with the sampled record's value."""
    batch = batch[batch.index != itself]
    rank = np.zeros(len(batch), np.int64)
    for word, places in terms:
        part, whole = np.zeros((2, len(batch)), bool)
        for at in places:
            for values, place in _spellings(name, columns[at][0], batch):
                part |= arrays.mask(pc.match_substring(values, word))[place]
                whole |= arrays.among(values, [word])[place]
        batch, rank = batch[part], (rank + whole * (len(columns) + 1))[part]
    for column, value in columns.values():
        rank += (column.texts(name, batch) == value) & (value != "")
    return _best(kept, (len(batch), np.array([rank, batch.index], np.int64)))


def _spellings(name: str, column: Column, batch: pd.DataFrame) -> list[tuple[pa.Array, np.ndarray]]:
    """Return `Column.coded`, and the same for the values as the reviewer sees them."""
    written, places = arrays.distinct(pa.array(batch[column.titles[name]], arrays.TEXT))
    return [column.coded(name, batch), (text.fold(text.tidy(written)), places)]


def _best(kept: int, *found: Hits) -> Hits:
    both = np.hstack([best for _, best in found])
    return sum(count for count, _ in found), both[:, np.lexsort((both[1], -both[0]))[:kept]]
