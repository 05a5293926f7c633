"""The search for a sampled record's likeliest matches.

It is wider than any linker's: no blocking, and every column that the two lists share. That is
affordable because only a few hundred records are looked for.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import OSA

from wcrc import threads
from wcrc.io.lists import Coded
from wcrc.linkage.linkage import Linkage

# The level of each similarity from 0 to 100: different, alike, nearly equal, equal.
_LEVEL = np.searchsorted([55, 78, 100], np.arange(101), side="right").astype(np.uint8)
_PRIOR_LINKS = np.array([0.2, 0.1, 0.2, 1.5])
_LINKS_LEARNED_FROM = 2000
# The linker misses the matches that disagree most, so its links overstate what disagreeing means.
_LEAST_WEIGHT = -2.0
_SCORES_AT_ONCE = 8_000_000


def similarity(first: Sequence[str], second: Sequence[str], *, paired: bool = False) -> np.ndarray:
    """Return the level of each pair of values, from 0 (different) to 3 (equal)."""
    compare = process.cpdist if paired else process.cdist
    percent = compare(
        first,
        second,
        scorer=OSA.normalized_similarity,
        score_cutoff=0.5,
        score_multiplier=100,
        dtype=np.uint8,
        workers=threads.count(),
    )
    return _LEVEL[percent]


@dataclass(frozen=True, eq=False)
class _Column:
    """One column's evidence on the records of the list that is searched."""

    coded: Coded
    values: list[str]  # the distinct ones on that list
    counts: np.ndarray
    index: np.ndarray  # each record's place in `values`; one past the end if it has none
    m: np.ndarray

    @classmethod
    def of(cls, coded: Coded, own: np.ndarray, other: np.ndarray, links: np.ndarray) -> "_Column":
        codes, counts = np.unique(other[other >= 0], return_counts=True)
        index = np.where(other >= 0, np.searchsorted(codes, other), len(codes))
        left, right = own[links[:, 0]], other[links[:, 1]]
        both = (left >= 0) & (right >= 0)
        levels = similarity(_text(coded, left[both]), _text(coded, right[both]), paired=True)
        m = np.bincount(levels, minlength=4) + _PRIOR_LINKS
        return cls(coded, _text(coded, codes), counts, index, m / m.sum())

    def add_weights(self, wanted: np.ndarray, scores: np.ndarray) -> None:
        """Add log(m / u) to each wanted value's row of `scores`, with u from that value itself."""
        known = np.flatnonzero(wanted >= 0)
        levels = similarity(_text(self.coded, wanted[known]), self.values)
        weights = np.zeros(len(self.values) + 1, np.float32)
        for place, level in zip(known, levels, strict=True):
            close = np.flatnonzero(level)
            met = np.bincount(level[close], self.counts[close], 4).astype(float)
            met[0] = self.counts.sum() - met.sum()
            # A level is as rare as all that come at least so near.
            u = np.maximum(met[::-1].cumsum()[::-1], 1) / self.counts.sum()
            by_level = np.maximum.accumulate(np.maximum(np.log(self.m / u), _LEAST_WEIGHT))
            weights[:-1] = by_level[0]
            weights[close] = by_level[level[close]]
            scores[place] += weights[self.index]


def best_candidates(
    linkage: Linkage,
    columns: Sequence[Coded],
    lists: tuple[int, int],
    rows: np.ndarray,
    count: int,
    advance: Callable[[int], None],
) -> np.ndarray:
    """Return, for `rows` of the first of `lists`, the `count` best rows of the second, best first.

    The record that the software linked is always among them.
    """
    name, other_name = (linkage.names[k] for k in lists)
    members = linkage.members[:, lists]
    links = members[(members >= 0).all(axis=1)]
    links = links[np.argsort(links[:, 0])][:: len(links) // _LINKS_LEARNED_FROM + 1]
    evidence = [
        _Column.of(coded, coded.codes[name], coded.codes[other_name], links)
        for coded in columns
        if (coded.codes[name] >= 0).any() and (coded.codes[other_name] >= 0).any()
    ]
    size, eligible = len(linkage.lists[other_name]), members[members[:, 1] >= 0, 1]
    start = np.full(size, -np.inf, np.float32)
    start[eligible] = 0
    count = min(count, len(eligible))
    best = np.empty((len(rows), count), np.int64)
    step = max(_SCORES_AT_ONCE // size, 8)
    for first in range(0, len(rows), step):
        part = rows[first : first + step]
        scores = np.tile(start, (len(part), 1))
        for column in evidence:
            column.add_weights(column.coded.codes[name][part], scores)
        for place, score in enumerate(scores, start=first):
            for rank in range(count):
                best[place, rank] = score.argmax()
                score[best[place, rank]] = -np.inf
        advance(len(part))
    linked = members[linkage.entity_of[name][rows], 1]
    absent = (linked >= 0) & (best != linked[:, None]).all(axis=1)
    best[absent, -1] = linked[absent]
    return best


def _text(coded: Coded, codes: np.ndarray) -> list[str]:
    return coded.values.take(codes).to_pylist()
