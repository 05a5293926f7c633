"""Choosing blocking rules by the matches that they find and the pairs that they cost."""

from typing import NamedTuple

import numpy as np

from wcrc.runtime.kernels import kernel

ROW_COST = 0.3  # hashing and sorting a record, in pairs compared
_MOST_RULES = 24


class Agreements(NamedTuple):
    """Pairs counted by the parts that they agree on, which `bits` has a bit for."""

    bits: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, bits: np.ndarray, weights: np.ndarray) -> "Agreements":
        """Add up the weights of equal bits."""
        distinct, place = np.unique(bits, return_inverse=True)
        return cls(distinct, np.bincount(place, weights, len(distinct)))

    def where(self, rule: int, found: bool = True) -> "Agreements":
        """Return the pairs that a rule, given as the bits of its parts, finds or doesn't."""
        kept = (self.bits & rule == rule) == found
        return Agreements(self.bits[kept], self.counts[kept])

    def by_part(self, parts: int) -> np.ndarray:
        """Count the pairs that agree on each part."""
        sums = np.zeros(parts)
        _sum_by_bit(self.bits, self.counts, sums)
        return sums


def plan(
    matches: Agreements, pairs: Agreements, parts: int, records: int, worth: float, budget: float
) -> list[int]:
    """Return rules, each as the bits of its parts, that find no more than `budget` pairs together.

    `matches` are those still to be found, `pairs` all pairs of the `records` in the search, and
    one more match is `worth` comparing so many pairs. The rule with the greatest net gain is taken
    until none has any. If they then cost too much, a match is taken to be worth less.
    """
    while True:
        chosen: dict[int, float] = {}
        left = matches
        while len(chosen) < _MOST_RULES:
            rule, size = _best_rule(left, pairs, parts, worth, ROW_COST * records + 200, budget)
            if rule is None:
                break
            chosen = {other: n for other, n in chosen.items() if other & rule != rule}
            chosen[rule] = size
            left = left.where(rule, found=False)
        if sum(chosen.values()) <= budget:
            return list(chosen)
        worth /= 2


def _best_rule(
    matches: Agreements, pairs: Agreements, parts: int, worth: float, overhead: float, most: float
) -> tuple[int | None, float]:
    """Add parts one by one, each cutting the most pairs for the matches it loses. Keep the best."""
    rule, best, best_size, best_gain = 0, None, 0.0, 0.0
    while (found := matches.counts.sum()) * worth - overhead > best_gain:
        size = pairs.counts.sum()
        if size <= most and (gain := found * worth - overhead - size) > best_gain:
            best, best_size, best_gain = rule, size, gain
        kept, sizes = matches.by_part(parts), pairs.by_part(parts)
        cut = np.log((size + 1) / (sizes + 1))
        useful = (kept > 0) & (cut > (0.05 if size <= most else 1e-9))
        if not useful.any():
            break
        loss = np.log(found / np.maximum(kept, 1e-300))
        rule |= 1 << int(np.argmax(np.where(useful, cut / (loss + 0.02), 0)))
        matches, pairs = matches.where(rule), pairs.where(rule)
    return best, best_size


@kernel
def _sum_by_bit(bits: np.ndarray, counts: np.ndarray, sums: np.ndarray) -> None:
    for row in range(len(bits)):
        for bit in range(len(sums)):
            sums[bit] += counts[row] * (bits[row] >> bit & 1)
