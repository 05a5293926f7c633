"""`LocalMatching`: one step of the linkage in this machine's memory."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from wcrc.linkage import memory
from wcrc.linkage.assignment import Graph
from wcrc.linkage.keys.compare import OUTCOMES
from wcrc.linkage.keys.records import Join, Records, absorb
from wcrc.linkage.model.backend import Closing
from wcrc.linkage.search.blocking import Blocks
from wcrc.linkage.search.chance import CHUNK
from wcrc.linkage.search.patterns import Patterns
from wcrc.linkage.search.pool import (
    KEPT,
    LIKELY,
    LINKED,
    NEGLIGIBLE,
    Pairs,
    PairSearch,
    Weighing,
    count_outcomes,
)
from wcrc.runtime import threads

T = TypeVar("T")
Side = tuple[Records, np.ndarray]  # records, and the rows of them that take part
_ALWAYS_FITS = 5_000_000  # pairs
_TRIAL = 64  # a larger search first tries one chunk in so many, to see how many pairs it will keep


class Joiner:
    """Runs joins of two sides, or of one with itself, sorting for each join only once."""

    def __init__(self, left: Side, right: Side | None) -> None:
        self.left, self.right = left, right
        self._blocks: dict[Join, Blocks] = {}

    def measure(self, joins: Sequence[Join]) -> list[int]:
        """Return the joins' numbers of pairs."""
        self._blocks = {join: self._blocks[join] for join in joins if join in self._blocks}
        new = [join for join in joins if join not in self._blocks]
        self._blocks |= zip(new, threads.each(self._join, new), strict=True)
        return [self._blocks[join].size for join in joins]

    def run(
        self,
        joins: Sequence[Join],
        sift: Callable[[Join, np.ndarray, np.ndarray], T],
        every: int = 1,
    ) -> list[T]:
        """Pass the joins' pairs to `sift`, a chunk at a time, or just `every` so many chunks."""
        sizes = zip(joins, self.measure(joins), strict=True)
        chunks = [(join, start) for join, size in sizes for start in range(0, size, CHUNK)]
        blocks = self._blocks
        return threads.each(
            lambda c: sift(c[0], *blocks[c[0]].pairs(c[1], c[1] + CHUNK)), chunks[::every]
        )

    def forget(self) -> None:
        """Free the sorted sides of the joins."""
        self._blocks = {}

    def _join(self, join: Join) -> Blocks:
        right = None if self.right is None else self.right[0].join_hashes(join, self.right[1])
        return Blocks.join(self.left[0].join_hashes(join, self.left[1]), right)


class Entities:
    """The entities of the lists that were linked so far.

    Attributes
    ----------
    members : int32 array, entities × lists
    pairs : list
        For each step, the columns of `Linkage.pairs`, with lists by position.
    """

    def __init__(self, records: Records, rows: np.ndarray) -> None:
        self.members = rows[:, None]
        self.lists = [records]
        self.pairs: list[tuple[np.ndarray, ...]] = []

    def records(self) -> Records:
        """Return the entities' values."""
        if len(self.lists) == 1 and len(self.members) == len(self.lists[0]):
            return self.lists[0]
        codes = None
        for records, rows in zip(self.lists, self.members.T, strict=True):
            own = records.codes.take(rows, axis=0)
            own[rows < 0] = -1
            codes = own if codes is None else absorb(codes, own)
        assert codes is not None
        return Records(codes, self.lists[0].values)

    def add(self, side: Side, i: np.ndarray, j: np.ndarray, q: np.ndarray) -> None:
        """Take in a list, given the probability `q` that its row `j` belongs to the entity `i`."""
        records, rows = side
        entities, position = self.members.shape
        first = (self.members >= 0).argmax(axis=1).astype(np.int8)[i]
        self.pairs.append((np.full(len(j), position, np.int8), j, first, self.members[i, first], q))
        linked = q > LINKED
        free = np.ones(len(records), bool)
        free[j[linked]] = False
        alone = rows[free[rows]]
        members = np.full((entities + len(alone), position + 1), -1, np.int32)
        members[:entities, :position] = self.members
        members[i[linked], position], members[entities:, position] = j[linked], alone
        self.members = members
        self.lists.append(records)


class LocalMatching:
    """The `Matching` for one machine."""

    def __init__(self, entities: Entities, records: Records, rows: np.ndarray) -> None:
        self.entities, self.rows = entities, rows
        self.left, self.right = entities.records(), records
        self.keys = len(records.values.keys)
        self.open = np.arange(len(self.left), dtype=np.int32), rows
        self.joiner = Joiner((self.left, self.open[0]), (self.right, rows))
        self.departed = np.zeros((self.keys, OUTCOMES))
        self.sure: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._fill(Pairs.concatenate([], self.keys), np.zeros(0))

    def presence(self) -> tuple[Counter[int], Counter[int]]:
        right = self.right if len(self.rows) == len(self.right) else self.right.take(self.rows)
        left_counts, right_counts = threads.each(Records.presence, [self.left, right])
        return left_counts, right_counts

    def measure(self, joins: Sequence[Join]) -> list[int]:
        return self.joiner.measure(joins)

    def search(self, search: PairSearch) -> np.ndarray:
        def sift(join: Join, i: np.ndarray, j: np.ndarray) -> tuple[Pairs, np.ndarray]:
            return search.sift(join, self.left, self.right, i, j)

        if sum(self.joiner.measure(search.joins)) > _ALWAYS_FITS:
            trial = self.joiner.run(search.joins, sift, every=_TRIAL)
            memory.check_pool(
                len(self.pool) + _TRIAL * sum(len(kept) for kept, _ in trial), self.keys
            )
        parts = self.joiner.run(search.joins, sift)
        self.joiner.forget()
        pool = Pairs.concatenate([self.pool, *(kept for kept, _ in parts)], self.keys)
        self._fill(pool, np.append(self.messages, np.ones(len(pool) - len(self.pool))))
        return sum((dropped for _, dropped in parts), np.zeros_like(self.departed))

    def believe(self, weighing: Weighing) -> np.ndarray:
        return self.departed + count_outcomes(self.pool.cells, self._probabilities(weighing)[1])

    def settle(self, weighing: Weighing) -> tuple[Patterns, Patterns]:
        pool, (weights, q) = self.pool, self._probabilities(weighing)
        is_sure = weighing.sure(weights, q)
        sure, likely = np.flatnonzero(is_sure), np.flatnonzero((q > LIKELY) & ~is_sure)
        i, j = pool.i[sure], pool.j[sure]
        self.sure.append((i, j, q[sure]))
        left, right = np.ones(len(self.left), bool), np.ones(len(self.right), bool)
        left[i] = right[j] = False
        self.open = self.open[0][left[self.open[0]]], self.open[1][right[self.open[1]]]
        self.joiner = Joiner((self.left, self.open[0]), (self.right, self.open[1]))
        stays = left[pool.i] & right[pool.j] & (q >= NEGLIGIBLE)
        self.departed += count_outcomes(pool.cells, q * ~stays)
        self._fill(pool.take(np.flatnonzero(stays)), self.messages[stays])
        return Patterns.of(pool.take(sure).cells), Patterns.of(pool.take(likely).cells)

    def close(self, weighing: Weighing) -> Closing:
        _, q = self._probabilities(weighing)
        found = float(self.departed[0].sum() + q.sum())
        last = self.pool.i[q >= KEPT], self.pool.j[q >= KEPT], q[q >= KEPT]
        i, j, q = map(np.concatenate, zip(*self.sure, last, strict=True))
        self.entities.add((self.right, self.rows), i, j, q)
        linked = q[q > LINKED]
        return Closing(len(linked), float(linked.sum()), float(q.sum()), found)

    def _fill(self, pool: Pairs, messages: np.ndarray) -> None:
        self.graph, order = Graph.build(pool.i, pool.j)
        self.pool, self.messages = pool.take(order), messages[order]

    def _probabilities(self, weighing: Weighing) -> tuple[np.ndarray, np.ndarray]:
        chunks = np.array_split(self.pool.cells, len(self.pool) // CHUNK + 1)
        weights = np.concatenate(threads.each(weighing.weights, chunks))
        return weights, self.graph.probabilities(weights, self.messages, weighing.sweeps)
