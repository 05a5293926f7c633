"""`NonMatchModel`: how the records of two different persons agree, and its EM."""

import os
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wcrc.linkage.keys.comparators import ALIKE, DEFAULT, EQUAL, LEVELS, MISSING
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

X = lambda n, d: float(os.environ.get(n, d))

MOST_KINDS = int(X("KINDS", 12))
_NEW_KINDS = 3  # to try at a time
_IDENTIFYING = 0.1  # the greatest chance of agreeing on the keys that a kind differs on
_PRIOR_PAIRS = 200.0  # the weight of all lists' u in that of one pair of lists
_CHUNK = 1 << 16


class ComparedPairs(NamedTuple):
    """A weighted sample of pairs, with each one's pair of lists and its records' gaps.

    `together` is 1 if the sampler has the two records in one entity, 0 if not, and -1 if unknown.
    """

    cells: np.ndarray
    pairs: np.ndarray
    gaps: np.ndarray
    weights: np.ndarray
    together: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "ComparedPairs":
        """Return some of the pairs."""
        return ComparedPairs(*(column[rows] for column in self))


@dataclass(frozen=True, eq=False)
class NonMatchModel:
    """Pairs of persons are unrelated, with independent keys, or relatives of some kind.

    Housemates share a surname and an address, twins a birth date too, and namesakes a forename and
    a sex. A kind has each key independent, shared as a match would share it, or equal mostly in its
    common values. Kinds are learnt within the lists, and are as frequent across them.

    Attributes
    ----------
    u : float array, pairs of lists × keys × levels
    inverse : float array, like `u`
        The mean of (in the level) / frequency, with the frequency no lower than 1 / `records`.
    independent : float array, like `u`
        The u of keys that are independent, as all are between unrelated persons.
    records : int
    relatives, rates : arrays
        As in `Likelihood`.
    tried : frozenset of int
        The sets of keys, as bits, that kinds have been made to differ on.
    """

    u: np.ndarray
    inverse: np.ndarray
    independent: np.ndarray
    records: int
    relatives: np.ndarray
    rates: np.ndarray
    tried: frozenset[int] = frozenset()

    @classmethod
    def initial(cls, sample: ComparedPairs, pairs: int, records: int) -> "NonMatchModel":
        """Take all sampled pairs for unrelated persons."""
        keys = sample.cells.shape[1]
        sums = np.zeros((2, pairs, keys, LEVELS))
        for k, cells in enumerate(sample.cells.T):
            place = sample.pairs * np.int64(LEVELS) + (cells >> 8)
            rare = np.minimum(INVERSE_FREQUENCY, records)[cells & 255]
            for row, weights in enumerate((sample.weights, sample.weights * rare)):
                sums[row, :, k] = np.bincount(place, weights, pairs * LEVELS).reshape(pairs, LEVELS)
        u, inverse = _means(sums)
        return cls(u, inverse, u, records, np.zeros((0, keys, 3)), np.zeros(0))

    def refit(
        self, sample: ComparedPairs, model: Likelihood, matches: np.ndarray, every_list: bool
    ) -> "NonMatchModel":
        """Do one step of EM, given the share of the pairs of each two lists that are matches.

        u is updated only if the sample is of `every_list`, and not just of the pairs within one.
        """

        def add_up(start: int) -> tuple[np.ndarray, ...]:
            sums = (
                np.zeros((3, *self.u.shape)),
                np.zeros((len(model.held), len(self.rates) + 2)),
                np.zeros_like(self.relatives),
            )
            room = (
                model.scratch(),
                np.empty(len(self.rates)),
                np.empty((len(self.rates), self.u.shape[1])),
            )
            _e_step(
                model,
                sample.take(slice(start, start + _CHUNK)),
                matches,
                self.records,
                *room,
                *sums,
            )
            return sums

        parts = threads.each(add_up, range(0, max(len(sample.cells), 1), _CHUNK))
        chance, kinds, roles = (sum(own) for own in zip(*parts, strict=True))
        # A kind that one list lacks is not the population's, but another list's repeats.
        found, pairs = kinds[:, :-2], kinds[:, :-1].sum(axis=1, keepdims=True) + 1
        most = ((found + 2 * np.sqrt(found) + 1) / pairs)[
            np.bitwise_count(model.held) == np.bitwise_count(model.held).max()
        ].min(axis=0)
        rates = np.minimum(found.sum(axis=0) / pairs.sum(), most)
        kept = rates * pairs.sum() > 0.5
        roles = roles[kept] + 0.01 * self.relatives[kept]
        relatives = roles / roles.sum(axis=2, keepdims=True)
        fitted = replace(self, relatives=relatives, rates=rates[kept])
        if every_list:
            u, inverse, independent = _means(chance)
            fitted = replace(fitted, u=u, inverse=inverse, independent=independent)
        return fitted, kinds[:, -1] / pairs[:, 0]

    def with_more_kinds(self, within: ComparedPairs, mistaken: np.ndarray) -> "NonMatchModel":
        """Add kinds for the pairs within a list that would most often be `mistaken` for matches."""
        levels = within.cells >> 8
        keys = np.arange(levels.shape[1])
        differing = ((levels >= DEFAULT) | (levels == ALIKE)) @ (1 << keys)
        sets, place = np.unique(differing, return_inverse=True)
        harm = np.bincount(
            place, within.weights * mistaken * np.where(within.together == 1, X("TOG", 1.0), 1)
        )
        # Two persons differ in something that identifies, not merely in their sex.
        harm[(sets[:, None] >> keys & 1) @ np.log(self.u[-1, :, EQUAL]) > np.log(_IDENTIFYING)] = 0
        chosen = [
            n
            for n in np.argsort(-harm, kind="stable")[: len(self.tried) + _NEW_KINDS]
            if harm[n] > 1
        ]
        chosen = [n for n in chosen if sets[n] not in self.tried]
        chosen = chosen[: min(_NEW_KINDS, MOST_KINDS - len(self.rates))]
        if not chosen:
            return self
        differs = (sets[chosen, None] >> keys & 1).astype(bool)
        new = np.where(differs[..., None], [1.0, 0, 0], [0.1, 0.6, 0.3])
        rates = X("SEED", 0.1) * np.bincount(place, within.weights)[chosen] / within.weights.sum()
        return replace(
            self,
            relatives=np.concatenate([self.relatives, new]),
            rates=np.r_[self.rates, np.minimum(rates, (1 - self.rates.sum()) / (2 * _NEW_KINDS))],
            tried=self.tried | set(sets[chosen].tolist()),
        )


def _means(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Turn sums by level into means, of which a level that no pair reached gets half a pair's."""
    sums[..., MISSING] = 0
    pairs = sums.sum(axis=3, keepdims=True)
    pairs[1] = pairs[0]
    pooled = sums.sum(axis=1, keepdims=True) / (pairs.sum(axis=1, keepdims=True) + 1)
    return (sums + _PRIOR_PAIRS * pooled + 0.5) / (pairs + _PRIOR_PAIRS + 1)


@kernel
def _e_step(
    model: Likelihood,
    sample: ComparedPairs,
    matches: np.ndarray,
    records: int,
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
        weight, within = sample.weights[row] / total, pair < len(model.held)
        if within:
            kinds[pair, -2] += weight * unrelated
            kinds[pair, -1] += weight * match
            for kind in range(len(terms)):
                kinds[pair, kind] += weight * terms[kind]
        different = weight * (total - match)
        for k in range(len(sums)):
            cell, free = sample.cells[row, k], weight * unrelated
            for kind in range(len(terms) * (cell >> 8 != MISSING)):
                share, chances = weight * terms[kind] / factors[kind, k], model.relatives
                free += share * chances[kind, k, 0]
                if within:
                    roles[kind, k, 0] += share * chances[kind, k, 0]
                    roles[kind, k, 1] += share * chances[kind, k, 1] * sums[k, SHARED]
                    roles[kind, k, 2] += share * chances[kind, k, 2] * sums[k, COMMON]
            chance[0, pair, k, cell >> 8] += different
            chance[1, pair, k, cell >> 8] += different * min(INVERSE_FREQUENCY[cell & 255], records)
            chance[2, pair, k, cell >> 8] += free
