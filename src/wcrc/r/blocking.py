"""Blocking passes for R, for a linkage that was made without any."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wcrc.linkage.classic.keys import ClassicKey

_PASSES = 3
# R compares about so many pairs in a few seconds. Long lists get some for each record.
_PAIRS, _PAIRS_PER_RECORD = 2_000_000, 20
# Fellegi and Sunter's model needs three keys to be identified.
_KEYS_LEFT = 3


def choose_passes(keys: Sequence[ClassicKey], most_pairs: int) -> list[list[str]]:
    """Return passes with no key in common, so that an error in one key hides a match from one.

    Each takes the most selective of the unused keys until its pairs are few enough. There are none
    if all pairs are few, or if blocking would leave too few keys and R can hold `most_pairs`.
    The choice looks at the lists alone, and not at the linkage that is being checked.
    """
    budget = max(_PAIRS, _PAIRS_PER_RECORD * sum(map(len, keys[0].coded.codes.values())))
    everything = _count_pairs(keys, [])
    if everything <= budget:
        return []
    passes = _disjoint_passes(keys, min(budget, most_pairs), _KEYS_LEFT)
    if passes or everything <= most_pairs:
        return passes
    return _disjoint_passes(keys, most_pairs, 2)


def _disjoint_passes(keys: Sequence[ClassicKey], budget: int, left: int) -> list[list[str]]:
    passes: list[list[str]] = []
    columns: list[ClassicKey] = []
    for key in sorted(keys, key=lambda key: _count_pairs(keys, [key])):
        columns.append(key)
        if len(passes) == _PASSES or len(keys) - len(columns) < left:
            break
        if _count_pairs(keys, columns) <= budget:
            passes.append([column.name for column in columns])
            columns = []
    return passes


def _count_pairs(keys: Sequence[ClassicKey], columns: Sequence[ClassicKey]) -> int:
    """Bound the pairs of the largest step. As in R, missing values form a block."""
    sizes = [len(codes) for codes in keys[0].coded.codes.values()]
    block = np.zeros(sum(sizes), np.int64)
    for key in columns:
        codes = np.concatenate(list(key.coded.codes.values())) + 1
        block = pd.factorize(block * (codes.max() + 1) + codes)[0]
    parts = np.split(block, np.cumsum(sizes)[:-1])
    counts = np.array([np.bincount(part, minlength=block.max() + 1) for part in parts])
    return int((counts.cumsum(axis=0)[:-1] * counts[1:]).sum(axis=1).max())
