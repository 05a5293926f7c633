"""The search for a sampled record's likeliest matches.

It is wider than any linker's: no blocking, and every column that the two lists share. That is
affordable because only a few hundred records are looked for.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from rapidfuzz import process
from rapidfuzz.distance import OSA

from wcrc.audit.access import Access, fetch
from wcrc.audit.values import Column

Texts = Sequence[str] | np.ndarray
# The level of each similarity from 0 to 100: different, alike, nearly equal, equal.
_LEVEL = np.searchsorted([55, 78, 100], np.arange(101), side="right").astype(np.uint8)
_PRIOR_LINKS = np.array([0.2, 0.1, 0.2, 1.5])
_RECORDS_LEARNED_FROM = 4000
_EVERY_NTH_FOR_LINKS = 4
# The linker misses the matches that disagree most, so its links overstate what disagreeing means.
_LEAST_WEIGHT = -2.0
# Weights are small whole numbers, which are quick to add and give the same sum in any order.
_STEPS_A_UNIT = 8
_WANTED_AT_ONCE = 256
_FIRST_RECORDS, _RECORDS_AT_ONCE = 64, 2048
_SPARE = 3  # times the candidates to offer, since some may be duplicates of each other


def similarity(first: Texts, second: Texts) -> np.ndarray:
    """Return the level of each pair of values, from 0 (different) to 3 (equal)."""
    return _LEVEL[_percent(process.cpdist, first, second)]


@dataclass(frozen=True, eq=False)
class Searcher:
    """Finds candidates, by weights that it learns from a few thousand records of each list.

    Attributes
    ----------
    columns : list of Column
    spread : dict of str to DataFrame
        Records from all over each list.
    links : int array, entities × lists
        The entities of some of those records.
    """

    access: Access
    columns: list[Column]
    spread: dict[str, pd.DataFrame]
    links: np.ndarray

    @classmethod
    def of(cls, access: Access, titles: Sequence[dict[str, str]]) -> "Searcher":
        """Prepare to search the columns that have these `titles` on each list."""
        spread, links = {}, []
        for name, size in access.sizes.items():
            rows = np.linspace(0, size - 1, min(size, _RECORDS_LEARNED_FROM)).astype(np.int64)
            spread[name] = fetch(access, name, [own[name] for own in titles if name in own], rows)
            links.append(access.members_of(name, rows[::_EVERY_NTH_FOR_LINKS]))
        columns = [Column.sampled(own, spread) for own in titles]
        return cls(access, columns, spread, np.unique(np.concatenate(links), axis=0))

    def records(self, name: str, rows: np.ndarray) -> pd.DataFrame:
        """Return the searched columns of some rows of a list, in the order given."""
        return fetch(self.access, name, list(self.spread[name]), rows).loc[rows]

    def candidates(
        self, wanted: Mapping[str, pd.DataFrame], other: str, count: int
    ) -> list[np.ndarray]:
        """Return up to `count` rows of `other`, best first, for each of each list's `records`."""
        parts = [self._evidence(name, records, other) for name, records in wanted.items()]
        evidence = [
            _Evidence(column, *map(np.concatenate, zip(*own, strict=True)))
            for column, *own in zip(self.columns, *parts, strict=True)
            if other in column.titles and len(column.titles) > 1
        ]
        asked, k = sum(map(len, wanted.values())), list(self.spread).index(other)
        search = _Search(other, evidence, asked, _SPARE * count)
        titles = [one.column.titles[other] for one in evidence]
        place, _, row = self.access.over_blocks(other, titles, search.best_in, search.best_of)
        # A merged duplicate stands for its original.
        original = self.access.members_of(other, row)[:, k]
        ends = np.searchsorted(place, np.arange(1, asked))
        return [pd.unique(rows)[:count] for rows in np.split(original, ends)]

    def _evidence(
        self, name: str, records: pd.DataFrame, other: str
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each column, the records' values and the weight of each level of agreement."""
        names = list(self.spread)
        links = self.links[:, [names.index(name), names.index(other)]]
        links = links[(links >= 0).all(axis=1)][:_RECORDS_LEARNED_FROM]
        own, theirs = self.records(name, links[:, 0]), self.records(other, links[:, 1])
        found = []
        for column in self.columns:
            left, right = column.texts(name, own), column.texts(other, theirs)
            both = (left != "") & (right != "")
            m = np.bincount(similarity(left[both], right[both]), minlength=4) + _PRIOR_LINKS
            values = column.texts(name, records)
            usual = column.texts(other, self.spread[other])
            found.append((values, _weights(values, usual[usual != ""], m / m.sum())))
        return found


def _weights(values: np.ndarray, usual: np.ndarray, m: np.ndarray) -> np.ndarray:
    """Return log(m / u) for each value and level, with u from that value among the `usual` ones."""
    index, distinct = pd.factorize(usual)
    counts = np.bincount(index).astype(np.float32)
    levels = _LEVEL[_percent(process.cdist, values, distinct)]
    # A level is as rare as all that come at least so near.
    met = np.column_stack([(levels >= level) @ counts for level in range(4)])
    weights = np.log(m * (len(usual) + 1) / (met + 0.5))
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
    """Scores parts of a list. A result has three rows: the wanted record, a score and a row."""

    name: str
    evidence: list[_Evidence]
    wanted: int
    count: int

    def best_in(self, block: pd.DataFrame) -> np.ndarray:
        block = block.sort_index()
        rows = block.index.to_numpy(np.int64)
        coded = [one.column.coded(self.name, block) for one in self.evidence]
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
        review = _FIRST_RECORDS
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
