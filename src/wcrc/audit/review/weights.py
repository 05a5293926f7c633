"""The columns that a reviewer is shown, and what agreement in them says.

The weights are learnt from a few thousand records of each list, and from their links.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from wcrc.audit.identifier.values import Column
from wcrc.audit.review.words import LEVELS, Nicknames, Words, nicknames_with
from wcrc.io.batches import AnyLists, fetch, sizes_of
from wcrc.io.values.text import find_name
from wcrc.linkage.batches import AnyLinkage, members_of

# Weights are small whole numbers, which are quick to add and give the same sum in any order.
STEPS_A_UNIT = 8
# Links' worth of each level, for a word in its own column and in one that it may be swapped with.
_PRIOR = np.array([[0.2, 0.1, 0.1, 0.2, 1.4], [1.96, 0.01, 0.01, 0.01, 0.01]])
_RECORDS_LEARNT_FROM, _LINKS_AT_ONCE = 4000, 250
_MOST_CATEGORIES, _RECURRING = 25, 10  # values, and the records that they have on average
# The linker misses the matches that disagree most, so its links overstate what disagreeing means.
_LEAST_WEIGHT = -2.0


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

    @classmethod
    def fetch(
        cls, lists: AnyLists, name: str, rows: np.ndarray, columns: list[Column]
    ) -> "ReviewRecords":
        """Return some rows of a list, in the order given."""
        titles = [column.titles[name] for column in columns if name in column.titles]
        return cls.of(name, fetch(lists, name, titles, rows).loc[rows], columns)


@dataclass(frozen=True, eq=False)
class Evidence:
    """Some records' words in one column, to be looked for in the column `target` of another list.

    Attributes
    ----------
    weights : int array, vocabulary × levels
    m : float array
        The share of each level among the words of linked records.
    held : float
        The share of the other list's records that have a value there.
    """

    target: int
    words: Words
    weights: np.ndarray
    m: np.ndarray
    held: float

    def table(self, theirs: Words, part: slice, nicknames: Nicknames) -> np.ndarray:
        """Return the weight of each of their values for the `part` of the records."""
        ours = self.words
        own = (ours.value >= part.start) & (ours.value < part.stop)
        used, word = np.unique(ours.word[own], return_inverse=True)
        levels = theirs.levels([ours.vocabulary[at] for at in used], nicknames)
        weights, record = self.weights[used], ours.value[own] - part.start
        # Most words differ, so the table starts from that, and the few that agree add to it.
        base = np.bincount(record, weights[word, 0], part.stop - part.start).astype(np.int16)
        table = np.outer(theirs.present, base)
        for turn in range(ours.turn[own].max(initial=-1) + 1):
            now = ours.turn[own] == turn
            met = levels.take(word[now], axis=1)
            hits = np.flatnonzero(met > 0)
            value, place = np.divmod(hits, now.sum())
            gain = weights[word[now]] - weights[word[now], :1]
            table[value, record[now][place]] += gain[place, met.ravel()[hits]]
        return table


@dataclass(frozen=True, eq=False)
class ColumnWeights:
    """The columns to show, and how to weigh them. It holds no linkage, and little of the lists.

    Attributes
    ----------
    columns : list of Column
    comparators : list of str
        A key's own. Any other column is taken for categories, words or codes by its values.
    is_key : bool array
    swaps : list of (int, int)
        The columns whose words are also looked for in each other.
    reference : dict of str to ReviewRecords
        Records from all over each list.
    linked : dict of str to array of str
        Each list's values, columns × entities, on the entities of some of those records.
    """

    columns: list[Column]
    comparators: list[str]
    is_key: np.ndarray
    swaps: list[tuple[int, int]]
    nicknames: Nicknames
    reference: dict[str, ReviewRecords]
    linked: dict[str, np.ndarray]
    _m: dict[tuple[str, str, int, int], np.ndarray] = field(default_factory=dict)

    @classmethod
    def learn(cls, linkage: AnyLinkage, titles: Sequence[dict[str, str]]) -> "ColumnWeights":
        """Prepare to compare the columns that have these `titles` on each list."""
        lists, frames, links = linkage.lists, {}, []
        for k, (name, size) in enumerate(sizes_of(lists).items()):
            rows = np.linspace(0, size - 1, min(size, _RECORDS_LEARNT_FROM)).astype(np.int64)
            frames[name] = fetch(lists, name, [own[name] for own in titles if name in own], rows)
            links.append(members_of(linkage, k, rows[:: len(linkage.names)]))
        columns = [Column.sampled(own, frames) for own in titles]
        reference = {name: ReviewRecords.of(name, frame, columns) for name, frame in frames.items()}
        linked = {}
        for name, rows in zip(lists, np.unique(np.concatenate(links), axis=0).T, strict=True):
            linked[name] = np.full((len(columns), len(rows)), "", object)
            found = ReviewRecords.fetch(lists, name, rows[rows >= 0], columns)
            linked[name][:, rows >= 0] = found.values

        keys = [_key_of(linkage, next(iter(own.values()))) for own in titles]
        values = np.hstack([records.values for records in reference.values()])
        comparators = [
            _comparator(own) if key is None else linkage.keys[key]
            for key, own in zip(keys, values, strict=True)
        ]
        swaps = [
            (a, b)
            for a, b in itertools.permutations(range(len(titles)), 2)
            if comparators[a] == comparators[b]
            and _may_swap(linkage, (keys[a], keys[b]), (titles[a], titles[b]))
        ]
        nicknames = nicknames_with(linkage.model.get("nicknames", ()))
        is_key = np.array([key is not None for key in keys], bool)
        return cls(columns, comparators, is_key, swaps, nicknames, reference, linked)

    def evidence(self, records: ReviewRecords, other: str) -> list[Evidence]:
        """Weigh each word of the records by log(m / u), with u from how common it is on `other`."""
        found = []
        for source, target in [*((at, at) for at in range(len(self.columns))), *self.swaps]:
            ours, theirs = (self.columns[at].titles for at in (source, target))
            if records.name not in ours or other not in theirs:
                continue
            words = Words.of(records.values[source], self.comparators[source])
            reference, counts = self._reference[other][target]
            levels = reference.levels(words.vocabulary, self.nicknames)
            hits = np.flatnonzero(levels > 0)
            value, word = np.divmod(hits, max(len(words.vocabulary), 1))
            cells, shape = word * LEVELS + levels.ravel()[hits], (len(words.vocabulary), LEVELS)
            met = np.bincount(cells, counts[value], shape[0] * LEVELS).reshape(shape)
            # A level is as rare as all that come at least so near.
            met, held = met[:, ::-1].cumsum(axis=1)[:, ::-1], counts[reference.present].sum()
            met[:, 0] = held
            m = self._shares(records.name, other, source, target)
            weights = np.log(m * (held + 1) / (met + 0.5))
            weights = np.maximum.accumulate(np.maximum(weights, _LEAST_WEIGHT), axis=1)
            steps = np.round(STEPS_A_UNIT * weights).astype(np.int16)
            found.append(Evidence(target, words, steps, m, held / counts.sum()))
        return found

    @cached_property
    def _reference(self) -> dict[str, list[tuple[Words, np.ndarray]]]:
        """For each list and column, the distinct values of `reference` and their counts."""
        return {
            name: [
                (Words.of(distinct, comparator), np.bincount(index))
                for (index, distinct), comparator in zip(
                    map(pd.factorize, records.values), self.comparators, strict=True
                )
            ]
            for name, records in self.reference.items()
        }

    def _shares(self, name: str, other: str, source: int, target: int) -> np.ndarray:
        """Return `Evidence.m`. There are no links within a list, so that has the prior's."""
        if (key := (name, other, source, target)) not in self._m:
            counts = _PRIOR[int(source != target)].copy()
            left, right = self.linked[name][source], self.linked[other][target]
            both = np.flatnonzero((left != "") & (right != "") & (name != other))
            for start in range(0, len(both), _LINKS_AT_ONCE):
                links = both[start : start + _LINKS_AT_ONCE]
                ours, theirs = (Words.of(v[links], self.comparators[source]) for v in (left, right))
                levels = theirs.levels(ours.vocabulary, self.nicknames)[ours.value, ours.word]
                counts += np.bincount(levels, minlength=LEVELS)
            self._m[key] = counts / counts.sum()
        return self._m[key]


def _learnt(linkage: AnyLinkage, key: str | None) -> dict[str, Any]:
    """Return what the joint linker recorded about one of its keys."""
    return linkage.model.get("keys", {}).get(key, {}) if linkage.method == "joint" else {}


def _key_of(linkage: AnyLinkage, title: str) -> str | None:
    """Return the key that a column is, or is a part of."""
    for key in linkage.keys:
        parts = itertools.chain(*_learnt(linkage, key).get("columns", {}).values())
        if find_name(title, [key, *parts]) is not None:
            return key
    return None


def _comparator(values: np.ndarray) -> str:
    counts = pd.Series(values[values != ""], dtype=object).value_counts()
    if len(counts) <= _MOST_CATEGORIES and counts.sum() >= _RECURRING * len(counts):
        return "exact"
    letters = [letter.isalpha() for value in counts.index for letter in value if letter.isalnum()]
    return "name" if sum(letters) > 0.75 * len(letters) else "number"


def _may_swap(
    linkage: AnyLinkage, keys: tuple[str | None, str | None], titles: Sequence[dict[str, str]]
) -> bool:
    """Tell if two columns are parts of one key, keys that the linker swaps, or else two names."""
    if all(_learnt(linkage, key) for key in keys):
        return keys[1] in (keys[0], _learnt(linkage, keys[0]).get("swaps_with"))
    return all("name" in next(iter(own.values())).casefold() for own in titles)
