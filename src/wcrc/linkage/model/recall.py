"""Which matches the search finds, judged from matches simulated under the model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wcrc.linkage.keys import comparators as level
from wcrc.linkage.keys.comparators import LEVELS
from wcrc.linkage.model.likelihood import CLASSES, GAPS, Likelihood
from wcrc.linkage.model.matches import GRADE
from wcrc.linkage.model.parameters import LinkageModel
from wcrc.linkage.search.pair_sample import PairSample
from wcrc.linkage.search.rules import EITHER
from wcrc.runtime.kernels import kernel

_SIMULATED, _FOR_A_RECORD = 30_000, 8  # matches at most, and for each record of short lists
_FEW = 10  # examples of a level, below which the sampled pairs add theirs
# Lower shares of the matches than these would let a few links stand for any number of them.
_LEAST_FOUND, _LEAST_COUNTED = 0.3, 0.02


class Screen(NamedTuple):
    """What a pair must pass: one of some rules, as bits of their parts, and a least ratio."""

    rules: Sequence[int]
    model: Likelihood
    floors: np.ndarray


class Recall(NamedTuple):
    """The share of the matches that is found for each pair of lists, and in `MatchCounts`."""

    overall: np.ndarray
    levels: np.ndarray
    classes: np.ndarray


@dataclass(frozen=True, eq=False)
class Examples:
    """Real comparisons at each level, which give simulated ones their rarity and their parts.

    Attributes
    ----------
    cells, agreement : arrays, keys × pairs
        Each key's in order of level, with the bits of that key's parts alone.
    bounds : int array, keys × (levels + 1)
    """

    cells: list[np.ndarray]
    agreement: list[np.ndarray]
    bounds: np.ndarray

    @classmethod
    def of(cls, sample: PairSample, cells: np.ndarray, agreement: np.ndarray) -> "Examples":
        """Take them from likely matches, and from the `sample` for levels that those lack."""
        kept_cells, kept_bits, bounds = [], [], []
        for k in range(cells.shape[1]):
            few = np.bincount(cells[:, k] >> 8, minlength=LEVELS) < _FEW
            rows = sample.of_each_level[k]
            rows = rows[few[sample.cells[rows, k] >> 8]]
            own = np.r_[cells[:, k], sample.cells[rows, k], np.arange(LEVELS, dtype=np.uint16) << 8]
            bits = np.r_[agreement, sample.agreement[rows], np.zeros(LEVELS, np.int64)]
            bits &= sum(
                1 << n for n, part in enumerate(sample.parts) if part[0] == k and part[1] != EITHER
            )
            order = np.argsort((own >> 8).astype(np.uint8), kind="stable")
            kept_cells.append(own[order])
            kept_bits.append(bits[order])
            bounds.append(np.searchsorted(own[order] >> 8, np.arange(LEVELS + 1)))
        return cls(kept_cells, kept_bits, np.array(bounds))


@dataclass(frozen=True, eq=False)
class SimulatedMatches:
    """Comparisons of made-up matches, as many for each pair of lists, with real records' gaps."""

    pairs: np.ndarray
    gaps: np.ndarray
    classes: np.ndarray
    cells: np.ndarray
    agreement: np.ndarray

    @classmethod
    def draw(
        cls, model: LinkageModel, sample: PairSample, examples: Examples
    ) -> "SimulatedMatches":
        """Simulate, always with the same random numbers."""
        rng, records, shares = np.random.default_rng(0), sample.records, model.matches.shares
        each = max(min(_SIMULATED, _FOR_A_RECORD * len(records)) // len(shares), 1000)
        pairs, ends = np.repeat(np.arange(len(shares)), each), np.empty((2, len(shares), each), int)
        rows = [np.flatnonzero(records.lists == k) for k in range(len(model.sizes))]
        for two in zip(*np.triu_indices(len(rows)), strict=True):
            ends[:, model.pair_of[two]] = [rng.choice(rows[k], each) for k in two]
        i, j = ends.reshape(2, -1)
        gaps = model.likelihood.gaps(records)
        gaps = np.minimum(gaps[i] + gaps[j], GAPS - 1)
        classes = _choose(shares.reshape(-1, CLASSES), pairs * GAPS + gaps, rng)
        m, present = model.matches.by_class, records.present[i] & records.present[j]
        cells, agreement = (
            np.zeros((len(i), len(model.keys)), np.uint16),
            np.zeros(len(i), np.int64),
        )
        for k, bounds in enumerate(examples.bounds):
            by_row = m[:, k].transpose(0, 2, 1).reshape(-1, LEVELS)
            levels = _choose(by_row, pairs * CLASSES + classes, rng) * (present >> k & 1)
            # The last example of a level is a blank one, for when there is no other.
            at = bounds[levels] + (rng.random(len(i)) * (np.diff(bounds) - 1)[levels]).astype(int)
            cells[:, k] = examples.cells[k][at]
            agreement |= examples.agreement[k][at] * (levels != level.MISSING)
        for n, (k, part) in enumerate(sample.parts):
            if part == EITHER:
                both = cells[:, [k, model.keys[k].partner]] >> 8
                shared = (
                    level.EQUAL,
                    level.ADDED,
                    level.ADDED_FIRST,
                    level.OTHER_COLUMN,
                    level.SWAPPED,
                )
                shares_word = np.isin(np.arange(LEVELS), shared)[both]
                agreement |= (shares_word[:, 0] | shares_word[:, 1]).astype(np.int64) << n
        return cls(pairs, gaps, classes, cells, agreement)

    def passing(self, screen: Screen) -> np.ndarray:
        """Tell which of the matches pass."""
        found = np.zeros(len(self.pairs), bool)
        for rule in screen.rules:
            found |= self.agreement & rule == rule
        floors = np.zeros(screen.model.pair_of.max() + 1)
        floors[screen.model.pair_of] = screen.floors
        return found & (
            screen.model.of_cells(self.cells, self.pairs, self.gaps) >= floors[self.pairs]
        )

    def recall(self, found: np.ndarray, emphasis: np.ndarray) -> Recall:
        """Return the shares that are `found`. In the counts, each also has its `emphasis`."""

        def shares(group: np.ndarray, prior: np.ndarray, weight: float = 1) -> np.ndarray:
            kept, made = (
                np.bincount(group, own, prior.size).reshape(prior.shape)
                for own in (found * emphasis, None)
            )
            return np.maximum((kept + weight * prior) / (made + weight), _LEAST_COUNTED)

        overall = np.bincount(self.pairs, found) / np.bincount(self.pairs)
        group = self.pairs * CLASSES + self.classes
        of_class = shares(group, np.repeat(overall[:, None], CLASSES, axis=1))
        by_gaps = shares(group * GAPS + self.gaps, np.repeat(of_class[..., None], GAPS, axis=2))
        grades = np.append(3, GRADE[1:])  # a missing key counts apart

        def by_grade(grade: np.ndarray) -> np.ndarray:
            # A rare error may be found far less often than other matches. To borrow from those
            # would make it seem rarer in every iteration.
            pooled = shares(self.pairs * 4 + grade, np.repeat(overall[:, None], 4, axis=1), 0.01)
            return shares(group * 4 + grade, np.repeat(pooled[:, None], CLASSES, axis=1))

        by_key = np.array([by_grade(grades[own >> 8]) for own in self.cells.T])
        by_level = by_key[..., grades].transpose(1, 0, 3, 2)
        return Recall(np.maximum(overall, _LEAST_FOUND), by_level, by_gaps.transpose(0, 2, 1))


def _choose(chances: np.ndarray, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Draw a column for each of `rows`, with that row's chances."""
    drawn = np.empty(len(rows), np.int64)
    _invert(np.ascontiguousarray(chances), rows, rng.random(len(rows)), drawn)
    return drawn


@kernel
def _invert(chances: np.ndarray, rows: np.ndarray, uniform: np.ndarray, drawn: np.ndarray) -> None:
    for at in range(len(rows)):
        column, left = 0, uniform[at] - chances[rows[at], 0]
        while left >= 0 and column + 1 < chances.shape[1]:
            column, left = column + 1, left - chances[rows[at], column + 1]
        drawn[at] = column
