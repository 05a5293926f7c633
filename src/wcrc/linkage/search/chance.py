"""`Chance`: how the keys of two different persons agree, from pairs of records on one list.

Pairs across the lists would hold the matches too, and on a strong key those outnumber the
agreements by chance.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wcrc.linkage.keys.comparators import EQUAL, LEVELS, MISSING, SWAPPED, shared_mass
from wcrc.linkage.keys.compare import OUTCOMES, compare
from wcrc.linkage.keys.frequencies import INVERSE_FREQUENCY, ValueTally
from wcrc.linkage.keys.records import Records
from wcrc.linkage.keys.values import RARITY, WHOLE
from wcrc.linkage.search.patterns import Patterns
from wcrc.runtime import threads

CHUNK = 1 << 16  # pairs compared at a time
_PRIOR_PAIRS = 1000


@dataclass(frozen=True)
class Chance:
    """Agreement between unrelated persons, given that both have the key.

    Attributes
    ----------
    u : array, keys × outcomes
    scale : array, keys × levels
        For a level whose weight grows with rarity, the mean over all pairs of its indicator over
        the value's frequency; 0 for the other levels.
    ceiling : array
        For each key, the greatest inverse frequency that the sample can vouch for.
    rarity : array, keys × 2
        The mean rarity of a person's value, and of a value that two share by chance.
    patterns : Patterns
        Of the sampled pairs.
    """

    u: np.ndarray
    scale: np.ndarray
    ceiling: np.ndarray
    rarity: np.ndarray
    patterns: Patterns


def measure_chance(
    samples: Sequence[Records], tallies: Sequence[Sequence[ValueTally]], weighed: Sequence[float]
) -> Chance:
    """Compare all pairs within each list's sample. The others are from `Backend.prepare`."""
    values = samples[0].values
    keys = values.keys
    counts, patterns = _count_cells(samples)
    counts[:, MISSING] = 0
    compared = counts.sum(axis=(1, 2, 3)) + 1.0
    ceiling = np.maximum(compared, 1e4)
    u = counts.sum(axis=3).astype(float)
    scale, rarity = np.zeros((len(keys), LEVELS)), np.zeros((len(keys), 2))
    for k, key in enumerate(keys):
        # Half a pair in each level keeps an agreement that the sample lacks from being proof.
        u[k, list(key.levels), 0] += 0.5
        u[k, EQUAL] = 0
        lists = [tally[k] for tally in tallies]
        pairs = sum(tally.records * (tally.records - 1) / 2 for tally in lists)
        equal = (sum(tally.agreeing for tally in lists) + 0.5) / (pairs + 1)
        u[k] *= (1 - equal) / u[k].sum()
        u[k, EQUAL, 3] = equal

        held = _column(samples, k, RARITY)
        if len(held):
            rarity[k] = held.mean(), np.average(held, weights=1 / INVERSE_FREQUENCY[held])
        inverse = np.minimum(INVERSE_FREQUENCY, ceiling[k])
        typical = inverse[round(rarity[k, 0])]
        # Unless the weights of chance agreement average to m, EM mistakes the gap for matches.
        scale[k, EQUAL] = (weighed[k] + _PRIOR_PAIRS) / (pairs + _PRIOR_PAIRS)
        for level in key.misspelt_levels:
            scale[k, level] = (counts[k, level].sum(axis=0) @ inverse + typical / 2) / compared[k]
        if key.partner > k:
            ours, theirs = (_column(samples, at, WHOLE).tolist() for at in (k, key.partner))
            scale[k, SWAPPED] = shared_mass(ours, theirs) ** 2 + 1e-3
    return Chance(u.reshape(len(keys), OUTCOMES), scale, ceiling, rarity, patterns)


def _column(samples: Sequence[Records], key: int, column: int) -> np.ndarray:
    codes = [sample.codes[:, key, 0] for sample in samples]
    parts = [s.values.table[c[c >= 0], column] for s, c in zip(samples, codes, strict=True)]
    return np.sort(np.concatenate(parts))


def _count_cells(samples: Sequence[Records]) -> tuple[np.ndarray, Patterns]:
    keys = len(samples[0].values.keys)

    def count(part: tuple[Records, int, int]) -> tuple[np.ndarray, Patterns]:
        sample, first, stride = part
        later = np.arange(first, len(sample), stride)
        j = np.repeat(later, later)
        i = np.arange(len(j)) - np.repeat(np.cumsum(later) - later, later)
        cells = compare(sample, sample, i, j)
        counts = [np.bincount(column, minlength=OUTCOMES * 256) for column in cells.T]
        return np.array(counts, np.int32), Patterns.of(cells)

    strides = [len(sample) ** 2 // (2 * CHUNK) + 1 for sample in samples]
    parts = [(s, first, n) for s, n in zip(samples, strides, strict=True) for first in range(n)]
    counts, patterns = zip(*threads.each(count, parts), strict=True)
    total = functools.reduce(np.add, counts)
    return total.reshape(keys, LEVELS, 4, 256), Patterns.total(patterns, keys)
