"""Candidate pairs: sifting them, and the rules that settle them or make them links."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wcrc.linkage.keys.compare import OUTCOMES, compare, first_found
from wcrc.linkage.keys.records import Join, Records
from wcrc.linkage.model.weights import Scorer
from wcrc.linkage.search.patterns import Patterns
from wcrc.runtime.kernels import kernel

SURE = 0.9999
LIKELY = 0.9
NEGLIGIBLE = 1e-7
KEPT = 1e-4  # the least probability that `Linkage.pairs` holds
LINKED = 0.5 + 1e-6  # so that rounding never breaks a tie


@dataclass(frozen=True)
class Pairs:
    """Pairs of a left row `i` and a right row `j`, with their cells."""

    i: np.ndarray
    j: np.ndarray
    cells: np.ndarray

    def __len__(self) -> int:
        return len(self.i)

    def take(self, which: np.ndarray) -> "Pairs":
        """Return the pairs at the given positions."""
        return Pairs(self.i.take(which), self.j.take(which), self.cells.take(which, axis=0))

    @classmethod
    def concatenate(cls, parts: Sequence["Pairs"], keys: int) -> "Pairs":
        """Put the parts end to end."""
        rows = np.zeros(0, np.int32)
        parts = [cls(rows, rows, np.zeros((0, keys), np.uint16)), *parts]
        columns = zip(*((part.i, part.j, part.cells) for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))


@dataclass(frozen=True)
class PairSearch:
    """Joins to run, and which of their pairs to keep.

    Attributes
    ----------
    joins, earlier : tuple of Join
        A pair belongs to the first join that finds it, counting the `earlier` ones.
    scorer : Scorer
    floor : float
        The least likelihood ratio of a pair that is kept.
    """

    joins: tuple[Join, ...]
    earlier: tuple[Join, ...]
    scorer: Scorer
    floor: float

    def sift(
        self, join: Join, left: Records, right: Records, i: np.ndarray, j: np.ndarray
    ) -> tuple[Pairs, np.ndarray]:
        """Return those of a join's pairs that are kept, and the others' ratios by outcome."""
        found = self._compare(join, left, right, i, j)
        ratios = self.scorer.ratios(found.cells)
        kept = ratios >= self.floor
        return found.take(np.flatnonzero(kept)), count_outcomes(found.cells, ratios * ~kept)

    def sift_within(
        self, join: Join, records: Records, i: np.ndarray, j: np.ndarray
    ) -> tuple[Pairs, Patterns]:
        """For a join of a list with itself, return the pairs kept and the patterns of all."""
        found = self._compare(join, records, records, i, j)
        kept = self.scorer.ratios(found.cells) >= self.floor
        return found.take(np.flatnonzero(kept)), Patterns.of(found.cells)

    def _compare(
        self, join: Join, left: Records, right: Records, i: np.ndarray, j: np.ndarray
    ) -> Pairs:
        cells = compare(left, right, i, j)
        before = self.earlier + self.joins[: self.joins.index(join)]
        return Pairs(i, j, cells).take(np.flatnonzero(first_found(cells, join, before)))


@dataclass(frozen=True)
class Weighing:
    """How pairs are weighed against each other and against having no match.

    Attributes
    ----------
    scorer : Scorer
    odds : float
        A pair's weight is its likelihood ratio times this: one over the unseen persons plus one.
    sure_ratio : float
        The likelihood ratio from which a better partner is too unlikely to search for.
    sweeps : int
        The most rounds of belief propagation.
    """

    scorer: Scorer
    odds: float
    sure_ratio: float
    sweeps: int

    def weights(self, cells: np.ndarray) -> np.ndarray:
        """Return the pairs' weights."""
        return self.scorer.ratios(cells) * self.odds

    def sure(self, weights: np.ndarray, q: np.ndarray) -> np.ndarray:
        """Tell which pairs are settled, so that their records leave the search."""
        return (q > SURE) & (weights > self.sure_ratio * self.odds)


def count_outcomes(cells: np.ndarray, q: np.ndarray) -> np.ndarray:
    """Return the expected matches by key and outcome. Each key's row adds up to all matches."""
    counts = np.zeros((cells.shape[1], OUTCOMES))
    _count_outcomes(cells, q, counts)
    return counts


@kernel
def _count_outcomes(cells: np.ndarray, q: np.ndarray, counts: np.ndarray) -> None:
    for pair in range(len(q)):
        for key in range(cells.shape[1]):
            counts[key, cells[pair, key] >> 8] += q[pair]


Search = PairSearch  # the former name, until its callers have switched
