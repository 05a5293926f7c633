"""`PairSearch`: one round of the search, for the pairs that may be of one person."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wcrc.linkage import memory
from wcrc.linkage.keys.compare import CHUNK, compare_chunk
from wcrc.linkage.keys.records import Records
from wcrc.linkage.model.graph import distinct, pair_codes, split_codes
from wcrc.linkage.model.likelihood import Likelihood
from wcrc.linkage.search.blocking import Blocks
from wcrc.linkage.search.rules import Rule, block_hashes
from wcrc.runtime import threads

SURE_ODDS = 1000
_AT_ONCE = 1 << 22  # pairs


class CandidatePairs(NamedTuple):
    """Pairs of rows, their likelihood ratios, and whether each is surely of one person."""

    i: np.ndarray
    j: np.ndarray
    ratios: np.ndarray
    sure: np.ndarray


@dataclass(frozen=True, eq=False)
class PairSearch:
    """The rules of a round, and what a pair that they find must score.

    Attributes
    ----------
    rules : tuple of Rule
    by_person : bool
        Whether records that share a person number are paired too.
    open_only : bool
        Whether records with a sure partner on every other list stay out.
    model : Likelihood
    floors, sure : float arrays, lists × lists
        The likelihood ratios from which a pair is kept, and from which it is sure.
    """

    rules: tuple[Rule, ...]
    by_person: bool
    open_only: bool
    model: Likelihood
    floors: np.ndarray
    sure: np.ndarray

    def blocks(self, records: Records) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield for each rule the hashes of the records' blocks, and the records' rows."""
        for rule in self.passes:
            yield _side(records, rule)

    @property
    def passes(self) -> tuple[Rule | None, ...]:
        """The rules, and then None if records are paired by their person numbers."""
        return (*self.rules, *[None] * self.by_person)

    def join(self, records: Records) -> list[Blocks]:
        """Return the pairs of each of `blocks`."""
        return threads.each(lambda rule: Blocks.join(_side(records, rule), None), self.passes)

    def run(self, records: Records, joins: Iterable[Blocks]) -> CandidatePairs:
        """Compare the records that share a block. A pair may be returned more than once."""
        return self.weigh(records, _distinct_pairs(joins))

    def weigh(self, records: Records, pairs: Iterable[np.ndarray]) -> CandidatePairs:
        """Keep the plausible ones of some pairs, given as one or more arrays of `pair_codes`."""
        gaps, kept = self.model.gaps(records), 0
        found: list[tuple[np.ndarray, ...]] = []

        def screen(codes: np.ndarray) -> tuple[np.ndarray, ...]:
            i, j = split_codes(codes)
            lists, persons = (records.lists[i], records.lists[j]), records.persons[i]
            cells = compare_chunk(records, i, j)
            ratios = self.model.of_cells(cells, self.model.pair_of[lists], gaps[i] + gaps[j])
            numbered = (persons >= 0) & (lists[0] == lists[1]) & (records.persons[j] >= 0)
            keep = np.where(numbered, persons == records.persons[j], ratios >= self.floors[lists])
            keep &= i != j
            return i[keep], j[keep], ratios[keep], (numbered | (ratios >= self.sure[lists]))[keep]

        for codes in pairs:
            parts = threads.each(screen, np.split(codes, range(CHUNK, len(codes), CHUNK)))
            found, kept = found + parts, kept + sum(len(part[0]) for part in parts)
            memory.check_pairs(kept, len(records.keys))
        return CandidatePairs(*map(np.concatenate, zip(*found, strict=True)))


def _side(records: Records, rule: Rule | None) -> tuple[np.ndarray, np.ndarray]:
    if rule is not None:
        return block_hashes(records, rule)
    rows = np.flatnonzero(records.persons >= 0).astype(np.int32)
    return records.persons[rows].astype(np.uint64) << np.uint64(1), rows


def _distinct_pairs(joins: Iterable[Blocks]) -> Iterator[np.ndarray]:
    """Yield the blocks' pairs a few million at a time, with none twice among those."""
    held = [np.zeros(0, np.int64)]
    for joined in joins:
        for start in range(0, joined.size, _AT_ONCE):
            held.append(pair_codes(*joined.pairs(start, start + _AT_ONCE)))
            if sum(map(len, held)) >= _AT_ONCE:
                yield distinct(np.concatenate(held))
                del held[1:]
    yield distinct(np.concatenate(held))
