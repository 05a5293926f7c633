"""The search for a sampled record's likeliest matches.

It is wider than any linker's: no blocking, and every column that the two lists share. That is
affordable because only a few hundred records are looked for.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from rapidfuzz import process
from rapidfuzz.distance import OSA

from wcrc.audit.identifier.values import Column
from wcrc.io.batches import fetch, list_batches, sizes_of
from wcrc.io.values.text import find_name
from wcrc.linkage.batches import AnyLinkage, members_of

Texts = Sequence[str] | np.ndarray
# The level of each similarity from 0 to 100: different, alike, nearly equal, equal.
_LEVEL = np.searchsorted([55, 78, 100], np.arange(101), side="right").astype(np.uint8)
_PRIOR_LINKS = np.array([0.2, 0.1, 0.2, 1.5])
_RECORDS_LEARNED_FROM = 4000
_MOST_CATEGORIES, _RECURRING = 25, 10  # values, and the records that they have on average
# The linker misses the matches that disagree most, so its links overstate what disagreeing means.
_LEAST_WEIGHT = -2.0
# Weights are small whole numbers, which are quick to add and give the same sum in any order.
_STEPS_A_UNIT = 8
_WANTED_AT_ONCE = 256
_RECORDS_AT_ONCE = 2048
# Times the candidates to offer, since some may be duplicates of each other; the second if need be.
_SPARE = (3, 40)


def similarity(first: Texts, second: Texts) -> np.ndarray:
    """Return the level of each pair of values, from 0 (different) to 3 (equal)."""
    return _LEVEL[_percent(process.cpdist, first, second)]


@dataclass(frozen=True, eq=False)
class ReviewRecords:
    """Some records of one list.

    Attributes
    ----------
    written, values : arrays of str, columns × records
        As the list has them, and in the spelling that is compared. "" stands for no value.
    """

    name: str
    rows: np.ndarray
    written: np.ndarray
    values: np.ndarray

    @classmethod
    def of(cls, name: str, frame: pd.DataFrame, columns: list[Column]) -> "ReviewRecords":
        written, values = np.full((2, len(columns), len(frame)), "", object)
        for at, column in enumerate(columns):
            if name in column.titles:
                written[at] = frame[column.titles[name]].to_numpy(object, na_value="")
                values[at] = column.texts(name, frame)
        return cls(name, frame.index.to_numpy(), written, values)


@dataclass(frozen=True, eq=False)
class CandidateSearch:
    """Finds candidates, by weights that it learns from a few thousand records of each list.

    Attributes
    ----------
    columns : list of Column
    reference : dict of str to ReviewRecords
        Records from all over each list.
    links : int array, entities × lists
        The entities of some of those records.
    """

    linkage: AnyLinkage
    columns: list[Column]
    reference: dict[str, ReviewRecords]
    links: np.ndarray

    @classmethod
    def of(cls, linkage: AnyLinkage, titles: Sequence[dict[str, str]]) -> "CandidateSearch":
        """Prepare to search the columns that have these `titles` on each list."""
        frames, links = {}, []
        for k, (name, size) in enumerate(sizes_of(linkage.lists).items()):
            rows = np.linspace(0, size - 1, min(size, _RECORDS_LEARNED_FROM)).astype(np.int64)
            frames[name] = fetch(
                linkage.lists, name, [own[name] for own in titles if name in own], rows
            )
            links.append(members_of(linkage, k, rows[:: len(linkage.names)]))
        columns = [Column.sampled(own, frames) for own in titles]
        reference = {name: ReviewRecords.of(name, frame, columns) for name, frame in frames.items()}
        return cls(linkage, columns, reference, np.unique(np.concatenate(links), axis=0))

    def records(self, name: str, rows: np.ndarray) -> ReviewRecords:
        """Return some rows of a list, in the order given."""
        titles = [column.titles[name] for column in self.columns if name in column.titles]
        return ReviewRecords.of(
            name, fetch(self.linkage.lists, name, titles, rows).loc[rows], self.columns
        )

    def candidates(
        self, wanted: Sequence[ReviewRecords], other: str, count: int
    ) -> list[np.ndarray]:
        """Return up to `count` rows of the list `other`, best first, for each wanted record."""
        evidence = [
            _Evidence(
                column,
                np.concatenate([records.values[at] for records in wanted]),
                np.concatenate([self._weights(records, other, at) for records in wanted]),
            )
            for at, column in enumerate(self.columns)
            if other in column.titles and any(records.name in column.titles for records in wanted)
        ]
        asked, k = sum(len(records.rows) for records in wanted), list(self.reference).index(other)
        titles = [one.column.titles[other] for one in evidence]
        others = list_batches(self.linkage.lists, other, titles)
        for spare in _SPARE:
            search = _Search(other, evidence, asked, spare * count)
            rows = others.reduce(search.best_in, search.best_of)[2]
            # A merged duplicate stands for its original.
            originals = members_of(self.linkage, k, rows)[:, k].reshape(asked, -1)
            best = [pd.unique(own)[:count] for own in originals]
            if min(map(len, best)) == count or originals.shape[1] < search.count:
                break
        return best

    @cached_property
    def categorical(self) -> np.ndarray:
        """Whether each column holds categories, such as male and female, which are never near.

        A key's comparator tells. Any other column does if it has a few values that all recur.
        """
        found = []
        for at, column in enumerate(self.columns):
            key = find_name(next(iter(column.titles.values())), self.linkage.keys)
            values = np.concatenate([records.values[at] for records in self.reference.values()])
            counts = pd.Series(values[values != ""]).value_counts()
            few = len(counts) <= _MOST_CATEGORIES and counts.sum() >= _RECURRING * len(counts)
            found.append(few if key is None else self.linkage.keys[key] == "exact")
        return np.array(found, bool)

    @cached_property
    def _linked(self) -> dict[str, np.ndarray]:
        """Each list's values on the `links`, columns × entities."""
        linked = {}
        for name, rows in zip(self.reference, self.links.T, strict=True):
            linked[name] = np.full((len(self.columns), len(rows)), "", object)
            linked[name][:, rows >= 0] = self.records(name, rows[rows >= 0]).values
        return linked

    def _weights(self, wanted: ReviewRecords, other: str, at: int) -> np.ndarray:
        """Return log(m / u) in one column, records × levels, with u from the record's own value."""
        left, right = self._linked[wanted.name][at], self._linked[other][at]
        both = (left != "") & (right != "")
        m = np.bincount(similarity(left[both], right[both]), minlength=4) + _PRIOR_LINKS
        values, reference = wanted.values[at], self.reference[other].values[at]
        index, distinct = pd.factorize(reference[reference != ""])
        levels = _LEVEL[_percent(process.cdist, values, distinct)]
        # A level is as rare as all that come at least so near.
        counts = np.bincount(index).astype(np.float32)
        met = np.column_stack([(levels >= level) @ counts for level in range(4)])
        weights = np.log(m / m.sum() * (len(index) + 1) / (met + 0.5))
        weights = np.maximum.accumulate(np.maximum(weights, _LEAST_WEIGHT), axis=1)
        return np.round(_STEPS_A_UNIT * weights * (values != "")[:, None]).astype(np.int8)


@dataclass(frozen=True, eq=False)
class _Evidence:
    """One column's value on each wanted record, and its weights, records × levels."""

    column: Column
    values: np.ndarray
    weights: np.ndarray

    def table(self, part: slice, others: list[str]) -> np.ndarray:
        """Return the weight of each of `others` for the `part` of the wanted records."""
        percent = _percent(process.cdist, self.values[part], others)
        table = np.tile(self.weights[part, 0], (len(others), 1))
        wanted, other = np.divmod(np.flatnonzero(percent > 0), len(others))
        table[other, wanted] = self.weights[part][wanted, _LEVEL[percent[wanted, other]]]
        table[[not value for value in others]] = 0
        return table


@dataclass(frozen=True, eq=False)
class _Search:
    """Scores batches of a list. A result has three rows: the wanted record, a score and a row."""

    name: str
    evidence: list[_Evidence]
    wanted: int
    count: int

    def best_in(self, batch: pd.DataFrame) -> np.ndarray:
        batch = batch.sort_index()
        rows = batch.index.to_numpy(np.int64)
        coded = [one.column.coded(self.name, batch) for one in self.evidence]
        values = [distinct.fill_null("").to_pylist() for distinct, _ in coded]
        found = []
        for first in range(0, self.wanted, _WANTED_AT_ONCE):
            part = slice(first, min(first + _WANTED_AT_ONCE, self.wanted))
            tables = [one.table(part, own) for one, own in zip(self.evidence, values, strict=True)]
            best = self._scan(tables, [places for _, places in coded], rows, part.stop - first)
            best[0] += first
            found.append(best)
        return np.hstack(found)

    def best_of(self, *found: np.ndarray) -> np.ndarray:
        """Keep each wanted record's highest scores; of equal ones, the lowest rows."""
        place, score, row = both = np.hstack(found)
        both = both[:, np.lexsort((row, -score, place))]
        return both[:, np.arange(len(place)) - np.searchsorted(both[0], both[0]) < self.count]

    def _scan(
        self, tables: list[np.ndarray], places: list[np.ndarray], rows: np.ndarray, wanted: int
    ) -> np.ndarray:
        found, start = [np.empty((3, 0), np.int64)], 0
        floor = np.full(wanted, np.iinfo(np.int16).min, np.int16)
        review = 2 * self.count
        while start < len(rows):
            stop = min(start + _RECORDS_AT_ONCE, review, len(rows))
            scores = np.zeros((stop - start, wanted), np.int16)
            for table, place in zip(tables, places, strict=True):
                scores += table.take(place[start:stop], axis=0)
            record, own = np.divmod(np.flatnonzero(scores > floor), wanted)
            found.append(np.array([own, scores[record, own], rows[start + record]]))
            if stop == review:
                # From here on, a record must beat the worst of those kept.
                found, review = [self.best_of(*found)], 2 * review
                floor = found[0][1].reshape(wanted, self.count)[:, -1].astype(np.int16)
            start = stop
        return self.best_of(*found)


def _percent(compare: Callable[..., np.ndarray], first: Texts, second: Texts) -> np.ndarray:
    return compare(
        first,
        second,
        scorer=OSA.normalized_similarity,
        score_cutoff=0.545,
        score_multiplier=100,
        dtype=np.uint8,
    )
