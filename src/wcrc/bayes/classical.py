"""Jaro's classical linkage: EM on the patterns of all pairs, then the best one-to-one choice."""

import numpy as np

from wcrc.bayes.records import RecordBlock
from wcrc.dual.unlinked import subsets
from wcrc.limits import Limit
from wcrc.linkage.classic.mixture import Mixture, fit_mixture
from wcrc.linkage.classic.selection import optimal
from wcrc.runtime.kernels import compiled

LEAST_KEYS = 3  # with fewer, the mixture has more parameters than there are patterns
_KEYS = Limit(12, "keys", "Use the keys that best tell persons apart.")
_ASSIGNED = Limit(
    30_000_000,
    "pairs that look more like matches than not",
    "Block on a column that is recorded reliably, or add keys.",
)
_PAIRS_AT_ONCE = 1_000_000


def fit(blocks: list[RecordBlock]) -> Mixture:
    """Fit one mixture to the pairs within all the blocks, as most are too small for their own."""
    return fit_patterns(*_count_patterns(blocks), sum(min(part.n1, part.n2) for part in blocks))


def fit_patterns(patterns: np.ndarray, counts: np.ndarray, most: int) -> Mixture:
    """Fit the mixture to counted patterns, among which at `most` so many pairs can match."""
    return fit_mixture(patterns, counts, p=most / counts.sum() / 2)


def assign(block: RecordBlock, model: Mixture) -> np.ndarray:
    """Return the links, as two of the block's records, with the largest sum of weights."""
    first, second = block.codes[: block.n1], np.ascontiguousarray(block.codes[block.n1 :].T)
    if not (block.n1 and block.n2):
        return np.zeros((0, 2), np.int64)
    if block.n1 * block.n2 > _ASSIGNED.most:
        patterns, counts = _count_patterns([block])
        _ASSIGNED.check(int(counts[model.weights(patterns) > 0].sum()), "The classical linkage")
    agree, differ = np.log(model.m / model.u), np.log1p(-model.m) - np.log1p(-model.u)
    base = np.where(second > 0, differ[:, None], 0)
    step, found = max(_PAIRS_AT_ONCE // block.n2, 1), []
    for start in range(0, block.n1, step):
        part = first[start : start + step]
        weights = (part > 0) @ base
        _add_agreements(part, second, agree - differ, weights)
        a, b = np.divmod(np.flatnonzero(weights > 0).astype(np.int32), block.n2)
        found.append((start + a, block.n1 + b, weights[a, b]))
    a, b, weight = (np.concatenate(column) for column in zip(*found, strict=True))
    found.clear()
    chosen = optimal(a, b, weight)
    return np.column_stack([a[chosen], b[chosen]])


@compiled
def _add_agreements(
    first: np.ndarray, second: np.ndarray, gains: np.ndarray, weights: np.ndarray
) -> None:
    """Add each key's gain to the pairs that agree on it. `second` is keys × records."""
    for a in range(len(first)):
        row = weights[a]
        for key in range(len(second)):
            x, gain, column = first[a, key], gains[key], second[key]
            for b in range(len(row) if x else 0):
                row[b] += gain if column[b] == x else 0.0


def _count_patterns(blocks: list[RecordBlock]) -> tuple[np.ndarray, np.ndarray]:
    keys = blocks[0].codes.shape[1]
    _KEYS.check(keys, "The classical linkage, which the hybrid and tiny blocks use,")
    sides = [part.codes[: part.n1] for part in blocks] + [part.codes[part.n1 :] for part in blocks]
    block = np.repeat(np.tile(np.arange(len(blocks), dtype=np.int32), 2), list(map(len, sides)))
    n1 = sum(part.n1 for part in blocks)
    codes = np.ascontiguousarray(np.concatenate(sides).T - 1)
    sums = subsets.subset_sums(codes, n1, block, np.zeros(n1, np.int64), 1)
    counts = subsets.invert(sums, keys)[0]
    occurring = np.flatnonzero(counts)
    return subsets.digits(occurring, keys), counts[occurring]
