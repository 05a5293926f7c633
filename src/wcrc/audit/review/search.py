"""The search for a sampled record's likeliest matches.

It is wider than any linker's: no blocking, and every column that the two lists share. That is
affordable because only a few hundred records are looked for.
"""

import functools
import weakref
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from wcrc.audit.identifier.values import Column
from wcrc.audit.review.weights import STEPS_A_UNIT, ColumnWeights, Evidence, ReviewRecords
from wcrc.audit.review.words import Nicknames, Words
from wcrc.linkage.batches import AnyLinkage, Batch, batches
from wcrc.runtime import threads

T = TypeVar("T")
_WANTED_AT_ONCE, _RECORDS_CODED_AT_ONCE, _RECORDS_AT_ONCE = 256, 1 << 17, 2048
_OF_ONE_ENTITY = 2  # records, so that one person's repeats don't crowd out the others
_STILL_FREE = 0.1  # the share of its chance that a record keeps when it is linked to another
_PREPARED: "weakref.WeakKeyDictionary[AnyLinkage, dict[Hashable, tuple[Hashable, object]]]"
_PREPARED = weakref.WeakKeyDictionary()


def prepared(linkage: AnyLinkage, what: Hashable, version: Hashable, make: Callable[[], T]) -> T:
    """Keep the latest `version` of something for as long as the linkage lives. It can't hold it."""
    kept = _PREPARED.setdefault(linkage, {})
    if what not in kept or kept[what][0] != version:
        kept[what] = version, make()
    return kept[what][1]  # type: ignore[return-value]


class Found(NamedTuple):
    """Records that were scored: the wanted record's place, and the row and original of another.

    `score` is the match weight in `STEPS_A_UNIT`, and `beyond_keys` its part from the columns that
    the linker didn't use. `rank` is the score, less a penalty if the record is linked already.
    """

    place: np.ndarray
    row: np.ndarray
    original: np.ndarray
    rank: np.ndarray
    score: np.ndarray
    beyond_keys: np.ndarray


@dataclass(frozen=True, eq=False)
class CandidateSearch:
    """Compares records with all those of a list."""

    linkage: AnyLinkage
    weights: ColumnWeights

    @classmethod
    def of(cls, linkage: AnyLinkage, titles: Sequence[dict[str, str]]) -> "CandidateSearch":
        """Prepare to search the columns that have these `titles` on each list."""
        learn = functools.partial(ColumnWeights.learn, linkage, titles)
        return cls(linkage, prepared(linkage, "weights", repr(titles), learn))

    def records(self, name: str, rows: np.ndarray) -> ReviewRecords:
        """Return some rows of a list, in the order given."""
        return ReviewRecords.fetch(self.linkage.lists, name, rows, self.weights.columns)

    def best(
        self,
        wanted: ReviewRecords,
        evidence: list[Evidence],
        other: str,
        count: int,
        given: np.ndarray,
    ) -> Found:
        """Score the `given` places and rows of `other`, and each record's `count` best besides."""
        weights, names = self.weights, self.linkage.names
        scan = _Scan(
            names.index(wanted.name),
            names.index(other),
            len(wanted.rows),
            {one.target: weights.columns[one.target] for one in evidence},
            weights.comparators,
            weights.is_key,
            weights.nicknames,
            evidence,
            count,
            given,
        )
        found = np.hstack(batches(self.linkage).reduce(scan.of_batch, scan.join))
        return Found(*found[:, np.unique(found[0] << 32 | found[1], return_index=True)[1]])


@dataclass(frozen=True, eq=False)
class _Scan:
    """Scores batches of a list. A result has the rows of `Found`, for the best and the given."""

    own: int
    other: int
    wanted: int
    columns: dict[int, Column]
    comparators: list[str]
    is_key: np.ndarray
    nicknames: Nicknames
    evidence: list[Evidence]
    count: int
    given: np.ndarray

    def of_batch(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        linkage = batch.linkage
        members = linkage.members[linkage.entity_of[linkage.names[self.other]]]
        rows = batch.whole_rows(self.other, np.arange(len(members)))
        original = batch.whole_rows(self.other, members[:, self.other])
        taken = (members[:, self.own] >= 0) & (self.own != self.other)
        penalty = (taken * round(STEPS_A_UNIT * np.log(_STILL_FREE))).astype(np.int16)

        def of_part(start: int) -> tuple[np.ndarray, np.ndarray]:
            part = slice(start, start + _RECORDS_CODED_AT_ONCE)
            coded = {at: self._coded(batch, at, part) for at in self.columns}
            return self._scan(coded, rows[part], original[part], penalty[part])

        found = threads.each(of_part, range(0, len(rows), _RECORDS_CODED_AT_ONCE))
        return self.join((np.empty((6, 0), np.int64),) * 2, *found)

    def join(self, *found: tuple[np.ndarray, ...]) -> tuple[np.ndarray, np.ndarray]:
        best, given = zip(*found, strict=True)
        return self._best_of(*best), np.hstack(given)

    def _coded(self, batch: Batch, at: int, part: slice) -> tuple[Words, np.ndarray]:
        """Return the distinct values of a column, and each record's place among them."""
        name, column = batch.linkage.names[self.other], self.columns[at]
        frame = batch.linkage.lists[name]

        def code() -> tuple[Words, np.ndarray]:
            values, places = column.coded(name, frame.iloc[part])
            return Words.of(values, self.comparators[at]), places

        if len(frame) > _RECORDS_CODED_AT_ONCE:  # too much to keep
            return code()
        version = column.spellings[name], self.comparators[at]
        return prepared(batch.linkage, (name, column.titles[name]), version, code)

    def _scan(
        self,
        coded: dict[int, tuple[Words, np.ndarray]],
        rows: np.ndarray,
        original: np.ndarray,
        penalty: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:
        here = np.minimum(np.searchsorted(rows, self.given[1]), len(rows) - 1)
        given = np.array([self.given[0], here])[:, rows[here] == self.given[1]]
        best: list[np.ndarray] = []
        scored: list[np.ndarray] = []
        for first in range(0, self.wanted, _WANTED_AT_ONCE):
            part = slice(first, min(first + _WANTED_AT_ONCE, self.wanted))
            tables: dict[int, np.ndarray] = {}
            for one in self.evidence:
                table = one.table(coded[one.target][0], part, self.nicknames)
                tables[one.target] = tables[one.target] + table if one.target in tables else table
            places = {at: coded[at][1] for at in tables}
            top = self._top(tables, places, part.stop - first, original, penalty)
            own = given[:, (given[0] >= first) & (given[0] < part.stop)] - [[first], [0]]
            for (place, record), results in ((top, best), (own, scored)):
                score, beyond = np.zeros((2, len(place)), np.int64)
                for at, table in tables.items():
                    weight = table[places[at][record], place]
                    score, beyond = score + weight, beyond + weight * (not self.is_key[at])
                about = place + first, rows[record], original[record], score + penalty[record]
                results.append(np.array([*about, score, beyond]))
        return np.hstack(best), np.hstack(scored)

    def _top(
        self,
        tables: dict[int, np.ndarray],
        places: dict[int, np.ndarray],
        wanted: int,
        original: np.ndarray,
        penalty: np.ndarray,
    ) -> np.ndarray:
        """Return the wanted record and the place in the batch of those that rank highest."""
        found, start = [np.empty((4, 0), np.int64)], 0
        floor = np.full(wanted, np.iinfo(np.int16).min, np.int16)
        review = 2 * self.count
        while start < len(original):
            stop = min(start + _RECORDS_AT_ONCE, review, len(original))
            ranks = np.repeat(penalty[start:stop, None], wanted, axis=1)
            for at, table in tables.items():
                ranks += table.take(places[at][start:stop], axis=0)
            record, own = np.divmod(np.flatnonzero(ranks > floor), wanted)
            row = start + record
            found.append(np.array([own, row, original[row], ranks[record, own]]))
            if stop == review:
                # From here on, a record must beat the worst of those kept.
                found, review = [self._best_of(*found)], 4 * review
                counts = np.bincount(found[0][0], minlength=wanted)
                full = counts == self.count
                floor[full] = found[0][3, counts.cumsum()[full] - 1]
            start = stop
        return self._best_of(*found)[:2]

    def _best_of(self, *found: np.ndarray) -> np.ndarray:
        """Keep each wanted record's highest ranks; of equal ones, the lowest rows."""
        place, row, _, rank = (both := np.hstack(found))[:4]
        both = both[:, np.argsort(place << 48 | (32767 - rank) << 32 | row)]
        if (both[1] != both[2]).any():
            both = both[:, turns(both[0] << 32 | both[2]) < _OF_ONE_ENTITY]
        return both[:, turns(both[0]) < self.count]


def turns(groups: np.ndarray) -> np.ndarray:
    """Return how many earlier items each one's group has."""
    order = np.argsort(groups, kind="stable")
    found = np.empty(len(groups), np.int64)
    found[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return found
