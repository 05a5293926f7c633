"""Defaults that fill two keys at once, such as John Doe or 1 January, and stand for the unknown.

Strangers that share them agree on several keys together, and a true match disagrees on all of
those, which no weight for one key allows for. So they are read as missing.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wcrc.linkage.keys.columns import KeyColumns
from wcrc.linkage.keys.comparators import Key
from wcrc.linkage.keys.standardise import standardise

_FEWEST = 10  # sampled records
_FEWEST_OTHERS = 100  # to show whether two keys go together anyway
_LEAST_SHARE = 0.005


def with_defaults(keys: Sequence[Key], sample: KeyColumns) -> list[Key]:
    """Give the keys the couples of values that are far too common in the sample of any list."""
    columns = standardise(keys, sample)
    found: list[set[tuple[str, int, str]]] = [set() for _ in keys]
    graded = [k for k, key in enumerate(keys) if key.comparator != "exact"]
    for position in np.unique(sample.lists):
        codes = [column.codes[sample.lists == position] for column in columns]
        for a, b in itertools.combinations(graded, 2):
            if (rows := common_couple(codes[a], codes[b])).any():
                first, second = (columns[k].values[codes[k][rows.argmax()]].as_py() for k in (a, b))
                found[a].add((first, b, second))
    return [replace(key, defaults=tuple(sorted(own))) for key, own in zip(keys, found, strict=True)]


def _spike(codes: np.ndarray) -> np.ndarray:
    """Mark the rows of the commonest value, if it is three times as common as the fifth."""
    values, counts = np.unique(codes[codes >= 0], return_counts=True)
    least = max(_FEWEST, _LEAST_SHARE * len(codes))
    if len(counts) < 5 or counts.max() < max(least, 3 * np.sort(counts)[-5]):
        return np.zeros(len(codes), bool)
    return codes == values[counts.argmax()]


def common_couple(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Mark the rows of a couple of values that go together, in keys that otherwise don't."""
    known = (first >= 0) & (second >= 0)
    both = np.where(known, first.astype(np.int64) << 32 | second, -1)
    rows = _spike(both)
    row, rest = rows.argmax(), known & ~rows
    if not rows.any() or rest.sum() < _FEWEST_OTHERS:
        return np.zeros_like(rows)
    by_chance = (first[known] == first[row]).mean() * (second[known] == second[row]).sum()
    # A town and its province go together throughout, and so does a household's name and address.
    pairs = rest.sum() * (rest.sum() - 1)
    expected = _agreeing(first[rest]) * _agreeing(second[rest]) / pairs
    tied = _agreeing(both[rest]) > 2.5 * expected + 20
    return rows & (rows.sum() > 2.5 * by_chance and not tied)


def _agreeing(codes: np.ndarray) -> float:
    """Count the ordered pairs of rows with equal codes."""
    counts = np.unique(codes, return_counts=True)[1]
    return float(counts @ (counts - 1))
