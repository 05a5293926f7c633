"""`NonMatchModel`: how the records of two different persons agree, and its EM."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from wcrc.linkage.keys.comparators import EQUAL, LEVELS, MISSING
from wcrc.linkage.keys.frequencies import INVERSE_FREQUENCY
from wcrc.linkage.model.likelihood import BLOCK, BlockRatios, Likelihood, weigh_block
from wcrc.runtime import threads
from wcrc.runtime.kernels import kernel

MOST_KINDS = 12
_NEW_KINDS = 3  # to try at a time
_IDENTIFYING = 0.3  # the greatest chance of agreeing on the keys that a kind differs on
_DEPENDENT = 1.25  # how much commoner than by chance a pattern must be to suggest a kind
_PRIOR_PAIRS = 3.0  # in a level: the weight of all lists' u in that of one pair of lists
_CHUNK = 1 << 16


class ComparedPairs(NamedTuple):
    """A weighted sample of pairs, with each one's pair of lists and its records' gaps.

    `together` is 1 if the sampler has the two records in one entity, 0 if not, and -1 if unknown.
    `trust` is a further weight for learning about relatives.
    """

    cells: np.ndarray
    pairs: np.ndarray
    gaps: np.ndarray
    weights: np.ndarray
    together: np.ndarray
    trust: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "ComparedPairs":
        """Return some of the pairs."""
        return ComparedPairs(*(column[rows] for column in self))


@dataclass(frozen=True, eq=False)
class NonMatchModel:
    """Pairs of persons are unrelated, with independent keys, or relatives of some kind.

    Housemates share a surname and an address, twins a birth date too, and namesakes a forename and
    a sex. A kind has each key independent, shared as a match would share it, or equal mostly in its
    common values. Each kind is as frequent within a list as across two.

    Attributes
    ----------
    u : float array, pairs of lists × keys × levels
    weighted_u : float array, like `u`
        The mean of (in the level) / frequency.
    independent : float array, like `u`
        The u of keys that are independent, as all are between unrelated persons.
    inverse, relatives, rates : arrays
        As in `Likelihood`.
    tried : frozenset of int
        The sets of keys, as bits, that kinds have been made to differ on.
    """

    u: np.ndarray
    weighted_u: np.ndarray
    independent: np.ndarray
    inverse: np.ndarray
    relatives: np.ndarray
    rates: np.ndarray
    tried: frozenset[int] = frozenset()

    @classmethod
    def initial(cls, sample: ComparedPairs, pairs: int, records: int) -> "NonMatchModel":
        """Take all sampled pairs for unrelated persons."""
        keys = sample.cells.shape[1]
        # The lists can't show a lower frequency than this.
        inverse = np.minimum(INVERSE_FREQUENCY, 2 * records)
        sums = np.zeros((2, pairs, keys, LEVELS))
        for k, cells in enumerate(sample.cells.T):
            place = sample.pairs * np.int64(LEVELS) + (cells >> 8)
            rare = inverse[cells & 255]
            for row, weights in enumerate((sample.weights, sample.weights * rare)):
                sums[row, :, k] = np.bincount(place, weights, pairs * LEVELS).reshape(pairs, LEVELS)
        u, weighted_u = _means(sums, inverse[-1])
        return cls(u, weighted_u, u, inverse, np.zeros((0, keys, 3)), np.zeros(0))

    def refit(
        self, sample: ComparedPairs, model: Likelihood, matches: np.ndarray
    ) -> tuple["NonMatchModel", np.ndarray]:
        """Do one step of EM, given the share of the pairs of each two lists that are `matches`.

        Also return the new `matches`.
        """
        pairs, keys, _ = self.u.shape
        kinds = len(self.rates)

        def add_up(start: int) -> tuple[np.ndarray, ...]:
            chance, by_kind = np.zeros((3, *self.u.shape)), np.zeros((pairs, kinds + 2))
            roles, chunk = np.zeros((kinds, keys, 3, BLOCK)), slice(start, start + _CHUNK)
            room = model.block(), np.ones((6, BLOCK))
            _e_step(model, sample.take(chunk), matches, *room, chance, by_kind, roles)
            return chance, by_kind, roles.sum(axis=3) * self.relatives

        parts = threads.each(add_up, range(0, max(len(sample.cells), 1), _CHUNK))
        chance, by_kind, roles = (np.sum(own, axis=0) for own in zip(*parts, strict=True))
        found = by_kind[:, :-1].sum(axis=0)
        # A kind that has come down to one key says nothing that u doesn't.
        several = (self.relatives[:, :, 0] < 0.98).sum(axis=1) > 1
        kept = np.flatnonzero((found[:-1] > 0.5) & several)
        roles = roles[kept] + 0.01 * self.relatives[kept]
        u, weighted_u, independent = _means(chance, self.inverse[-1])
        fitted = replace(
            self,
            u=u,
            weighted_u=weighted_u,
            independent=independent,
            relatives=roles / roles.sum(axis=2, keepdims=True),
            rates=found[kept] / (found.sum() + 1),
        )
        return fitted, by_kind[:, -1] / (by_kind.sum(axis=1) + 1)

    def with_more_kinds(
        self, sample: ComparedPairs, mistaken: np.ndarray, against: np.ndarray
    ) -> "NonMatchModel":
        """Add kinds for the non-matches that would most often be `mistaken` for matches.

        `against` marks the levels, keys × levels, in which a key counts as differing.
        """
        keys = np.arange(sample.cells.shape[1])
        weights = sample.weights * sample.trust * (sample.together != 1)
        bits = sum((against[k] << k).take(sample.cells[:, k] >> 8) for k in keys)
        place, sets = pd.factorize(bits, sort=True)
        differs = (sets[:, None] >> keys & 1).astype(bool)
        harm = np.bincount(place, weights * mistaken)
        # Two persons differ in something that identifies, not merely in their sex.
        harm[differs @ np.log(self.u[-1, :, EQUAL]) > np.log(_IDENTIFYING)] = 0
        harm[np.isin(sets, list(self.tried)) | ((~differs).sum(axis=1) < 2)] = 0
        # EM is far too slow to remove a kind for keys that are in fact independent.
        shares = np.bincount(place, weights) / (weights.sum() + 1)
        chance = np.where(differs, shares @ differs, 1 - shares @ differs).prod(axis=1)
        harm[shares < _DEPENDENT * chance] = 0
        chosen = np.argsort(-harm, kind="stable")[: min(_NEW_KINDS, MOST_KINDS - len(self.rates))]
        chosen = chosen[harm[chosen] > 1]
        new = np.where(differs[chosen, :, None], [1.0, 0, 0], [0.1, 0.6, 0.3])
        rates = 0.1 * shares[chosen]
        return replace(
            self,
            relatives=np.concatenate([self.relatives, new]),
            rates=np.r_[self.rates, np.minimum(rates, (1 - self.rates.sum()) / (2 * _NEW_KINDS))],
            tried=self.tried | set(sets[chosen].tolist()),
        )


def _means(sums: np.ndarray, rarest: float) -> np.ndarray:
    """Turn sums by level into means, each shrunk towards that of all lists.

    A level that no pair reached gets half a pair's, with the `rarest` value.
    """
    sums[..., MISSING] = 0
    pairs = sums.sum(axis=3, keepdims=True)
    pairs[1] = pairs[0]
    half = np.where(np.arange(len(sums)) == 1, rarest, 1)[:, None, None, None] / 2
    pooled = (sums.sum(axis=1, keepdims=True) + half) / (pairs.sum(axis=1, keepdims=True) + 1)
    weight = _PRIOR_PAIRS / pooled[0]
    return (sums + weight * pooled) / (pairs + weight)


@kernel
def _e_step(
    model: Likelihood,
    sample: ComparedPairs,
    matches: np.ndarray,
    block: BlockRatios,
    room: np.ndarray,
    chance: np.ndarray,
    kinds: np.ndarray,
    roles: np.ndarray,
) -> None:
    """Add up the comparisons that agree by `chance`, and with their trust the `kinds` and `roles`.

    The roles are yet to be multiplied by their chances.
    """
    weight, different, trust, independent = room[0], room[1], room[2], room[3]
    share, ones = room[4], room[5]
    unrelated, chances = 1.0, model.relatives
    for rate in model.rates:
        unrelated -= rate
    for start in range(0, len(sample.cells), BLOCK):
        size = weigh_block(model, sample.cells, sample.pairs, sample.gaps, start, block)
        for at in range(size):
            row, pair, others = start + at, sample.pairs[start + at], unrelated
            match = matches[pair] * block.match[at] * (sample.together[row] != 0)
            for kind in range(len(chances)):
                others += model.rates[kind] * block.kinds[kind, at]
            weight[at] = sample.weights[row] * (sample.together[row] != 1) / (others + match)
            different[at], trusted = weight[at] * others, weight[at] * sample.trust[row]
            kinds[pair, -2] += trusted * unrelated
            kinds[pair, -1] += trusted * match
            for kind in range(len(chances)):
                block.kinds[kind, at] *= model.rates[kind] * weight[at]
                kinds[pair, kind] += sample.trust[row] * block.kinds[kind, at]
        for k in range(sample.cells.shape[1]):
            for at in range(size):
                independent[at] = weight[at] * unrelated
                trust[at] = sample.trust[start + at] * (sample.cells[start + at, k] >> 8 != MISSING)
            for kind in range(len(chances)):
                free, shared, common = chances[kind, k, 0], chances[kind, k, 1], chances[kind, k, 2]
                if_shared, if_common, term = block.shared[k], block.common[k], block.kinds[kind]
                # One array is written in each loop, or the compiler won't use vector instructions.
                if free == 1:
                    for at in range(size):
                        independent[at] += term[at]
                    continue
                for at in range(size):
                    share[at] = term[at] / (free + shared * if_shared[at] + common * if_common[at])
                for at in range(size):
                    independent[at] += share[at] * free
                for at in range(size):
                    share[at] *= trust[at]
                for role in range(3):
                    sums = roles[kind, k, role]
                    ratios = ones if role == 0 else if_shared if role == 1 else if_common
                    for at in range(size):
                        sums[at] += share[at] * ratios[at]
            for at in range(size):
                cell, pair = sample.cells[start + at, k], sample.pairs[start + at]
                chance[0, pair, k, cell >> 8] += different[at]
                chance[1, pair, k, cell >> 8] += different[at] * model.inverse[cell & 255]
                chance[2, pair, k, cell >> 8] += independent[at]
