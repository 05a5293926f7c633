"""What a list's own pairs tell: which keys different persons share, and how often records repeat.

The pairs within a list are a mixture of unrelated persons, duplicates, and kinds of relatives. A
kind shares some keys as a match would, and agrees on the rest by chance.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from wcrc.linkage.keys.records import Join
from wcrc.linkage.model.weights import COMMON, FREE, SHARED, Relatives, by_level
from wcrc.linkage.search.chance import Chance
from wcrc.linkage.search.lattice import Lattice, contract
from wcrc.linkage.search.patterns import GRADE, Patterns

MOST_KINDS = 12
LEAST_GAIN = 5.0  # in log-likelihood, for one more kind
_CANDIDATES = 128


@dataclass(frozen=True)
class Survey:
    """The pairs that some joins find within one list.

    Attributes
    ----------
    records : int
    lattice : Lattice
    joins : tuple of Join
    patterns : Patterns
    """

    records: int
    lattice: Lattice
    joins: tuple[Join, ...]
    patterns: Patterns

    @property
    def pairs(self) -> int:
        """All pairs of the list's records."""
        return self.records * (self.records - 1) // 2


def fit_relatives(survey: Survey, m: np.ndarray, chance: Chance) -> tuple[Relatives, float]:
    """Return the kinds of relatives on a list, and the share of its pairs that are duplicates."""
    keys = len(m)
    grades, counts = survey.patterns.grades, survey.patterns.counts
    if not len(counts):
        return Relatives.none(keys), 0.0
    shares = _candidates(grades, counts, survey.lattice.shared)
    graded_m, graded_u = (by_level(p) @ np.eye(4)[GRADE] + 1e-300 for p in (m, chance.u))
    evidence = np.log(graded_m / graded_u)[np.arange(keys), grades]
    ratios = np.exp(np.clip(evidence @ shares.T, -200, 200))
    exposure = survey.pairs * _found_shares(survey, shares, m, chance.u) + 1e-300

    chosen, rates = [0], np.array([counts.sum() / exposure[0]])
    while True:
        rates = _refit(ratios[:, chosen], counts, exposure[chosen], rates)
        lift = ratios / (1 + ratios[:, chosen] @ rates)[:, None]
        rate = counts.sum() / exposure
        for _ in range(8):
            rate = counts @ (1 - 1 / (1 + lift * rate)) / exposure
        gain = counts @ np.log1p(lift * rate) - rate * exposure
        gain[chosen] = 0
        if gain.max() < LEAST_GAIN or len(chosen) > MOST_KINDS:
            break
        chosen.append(int(gain.argmax()))
        rates = np.append(rates, rate[chosen[-1]])

    belonging = ratios[:, chosen] * rates / (1 + ratios[:, chosen] @ rates)[:, None]
    roles = np.where(shares[chosen], _roles(survey.patterns, belonging, chance), FREE)
    kept = np.flatnonzero(counts @ belonging[:, 1:] > 1) + 1
    return Relatives(roles[kept], np.minimum(rates[kept], 1)), float(rates[0])


def _candidates(grades: np.ndarray, counts: np.ndarray, keys: list[int]) -> np.ndarray:
    """Return sets of keys that a kind might share. The first, of all keys, is the duplicates'."""
    bits = 1 << np.arange(grades.shape[1])
    everything = int(bits[keys].sum())
    votes: Counter[int] = Counter()
    for mask, count in zip(((grades == 1) @ bits).tolist(), counts.tolist(), strict=True):
        votes[mask] += count
    # The joins see a kind only where it also agrees on a key or two by chance.
    for _ in range(2):
        for mask, count in votes.most_common(_CANDIDATES):
            for k in keys:
                votes[mask & ~(1 << k)] = max(votes[mask & ~(1 << k)], count)
    masks = [mask for mask, _ in votes.most_common() if mask != everything and mask.bit_count() > 1]
    # Twins are few, but they are the relatives that look most like a match.
    close = [everything & ~(1 << k) for k in keys if len(keys) > 2]
    return (
        np.array([*dict.fromkeys([everything, *close, *masks[:_CANDIDATES]])])[:, None] & bits > 0
    )


def _found_shares(survey: Survey, shares: np.ndarray, m: np.ndarray, u: np.ndarray) -> np.ndarray:
    """Return the share of each kind's pairs that the survey's joins find."""
    lattice = survey.lattice
    either = [np.array(two) for two in zip(lattice.vectors(u), lattice.vectors(m), strict=True)]
    found = contract(lattice.present * lattice.found(survey.joins), either)
    return found[tuple(shares[:, lattice.axes].T.astype(int))]


def _refit(
    ratios: np.ndarray, counts: np.ndarray, exposure: np.ndarray, rates: np.ndarray
) -> np.ndarray:
    for _ in range(40):
        rates = rates * ((counts / (1 + ratios @ rates)) @ ratios) / exposure
    return rates


def _roles(patterns: Patterns, belonging: np.ndarray, chance: Chance) -> np.ndarray:
    """Tell, by their rarity, whether a kind's equal values are anyone's or the common ones."""
    equal = patterns.grades == 1
    pairs = belonging.T @ (equal * patterns.counts[:, None])
    rarity = belonging.T @ (equal * patterns.sums[:, :-1]) / np.maximum(pairs, 1e-300)
    # Misspellings make a person's value seem rarer than one that two records agree on.
    return np.where(rarity < chance.rarity @ [0.3, 0.7], COMMON, SHARED)
