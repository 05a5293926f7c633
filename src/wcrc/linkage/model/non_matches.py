"""`NonMatchModel`: how the records of two different persons agree, and its EM."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from wcrc.linkage.keys.comparators import EQUAL, LEVELS, MISSING
from wcrc.linkage.keys.frequencies import INVERSE_FREQUENCY
from wcrc.linkage.model.likelihood import (
    COMMON,
    SHARED,
    Likelihood,
    key_ratio,
    match_ratio,
    set_pair,
)
from wcrc.runtime import threads
from wcrc.runtime.kernels import kernel

MOST_KINDS = 12
_NEW_KINDS = 3  # to try at a time
_IDENTIFYING = 0.3  # the greatest chance of agreeing on the keys that a kind differs on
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
            room = model.scratch(), np.empty(kinds), np.empty((kinds, keys))
            sums = np.zeros((3, *self.u.shape)), np.zeros((pairs, kinds + 2)), 0 * self.relatives
            chunk = sample.take(slice(start, start + _CHUNK))
            _e_step(model, chunk, matches, *room, *sums)
            return sums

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
        levels, keys = sample.cells >> 8, np.arange(sample.cells.shape[1])
        weights = sample.weights * sample.trust * (sample.together != 1)
        place, sets = pd.factorize(against[keys, levels] @ (1 << keys), sort=True)
        differs = (sets[:, None] >> keys & 1).astype(bool)
        harm = np.bincount(place, weights * mistaken)
        # Two persons differ in something that identifies, not merely in their sex.
        harm[differs @ np.log(self.u[-1, :, EQUAL]) > np.log(_IDENTIFYING)] = 0
        harm[np.isin(sets, list(self.tried)) | ((~differs).sum(axis=1) < 2)] = 0
        chosen = np.argsort(-harm, kind="stable")[: min(_NEW_KINDS, MOST_KINDS - len(self.rates))]
        chosen = chosen[harm[chosen] > 1]
        new = np.where(differs[chosen, :, None], [1.0, 0, 0], [0.1, 0.6, 0.3])
        rates = 0.1 * np.bincount(place, weights)[chosen] / (weights.sum() + 1)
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
    sums: np.ndarray,
    terms: np.ndarray,
    factors: np.ndarray,
    chance: np.ndarray,
    kinds: np.ndarray,
    roles: np.ndarray,
) -> None:
    """Add up the comparisons that agree by `chance`, and within a list the `kinds` and `roles`."""
    unrelated = 1.0
    for rate in model.rates:
        unrelated -= rate
    for row in range(len(sample.cells)):
        pair = sample.pairs[row]
        if sample.together[row] == 1:
            continue
        set_pair(model, pair, sample.cells, row, sums)
        match = matches[pair] * match_ratio(model, pair, sample.gaps[row], sums)
        match *= sample.together[row] != 0
        total = unrelated + match
        for kind in range(len(terms)):
            terms[kind] = model.rates[kind]
            for k in range(len(sums)):
                factors[kind, k] = key_ratio(model, kind, k, sums)
                terms[kind] *= factors[kind, k]
            total += terms[kind]
        weight, trust = sample.weights[row] / total, sample.trust[row]
        kinds[pair, -2] += trust * weight * unrelated
        kinds[pair, -1] += trust * weight * match
        for kind in range(len(terms)):
            kinds[pair, kind] += trust * weight * terms[kind]
        different = weight * (total - match)
        for k in range(len(sums)):
            cell, free = sample.cells[row, k], weight * unrelated
            for kind in range(len(terms) * (cell >> 8 != MISSING)):
                share, chances = weight * terms[kind] / factors[kind, k], model.relatives
                free += share * chances[kind, k, 0]
                share *= trust
                roles[kind, k, 0] += share * chances[kind, k, 0]
                roles[kind, k, 1] += share * chances[kind, k, 1] * sums[k, SHARED]
                roles[kind, k, 2] += share * chances[kind, k, 2] * sums[k, COMMON]
            chance[0, pair, k, cell >> 8] += different
            chance[1, pair, k, cell >> 8] += different * model.inverse[cell & 255]
            chance[2, pair, k, cell >> 8] += free
