"""Filler values: a default, such as John Doe or 1 January, that stands for what wasn't known.

Strangers that share fillers agree on several keys at once, which no weight for one key allows for.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wcrc.linkage.keys.comparators import Key

_FEWEST = 10  # sampled records
_FEWEST_OTHERS = 100  # to show whether two keys go together anyway
_LEAST_SHARE = 0.005


class Fillers(NamedTuple):
    """The keys of one list that seem to hold fillers, and the share of its records with any."""

    keys: list[str]
    share: float


def find_fillers(keys: Sequence[Key], codes: np.ndarray) -> Fillers:
    """Look for couples of values that are far too common in a list's sample.

    `codes` is records × keys, with -1 for a missing value. One common value of one key is no
    concern: its frequency already lowers its weight.
    """
    held, filled = set[int](), np.zeros(len(codes), bool)
    for a, b in itertools.combinations(range(len(keys)), 2):
        rows = _common_couple(codes[:, a], codes[:, b])
        if rows.any():
            held |= {a, b}
            filled |= rows
    return Fillers([keys[k].name for k in sorted(held)], float(filled.mean()))


def _spike(codes: np.ndarray) -> np.ndarray:
    """Mark the rows of the commonest value, if it is three times as common as the fifth."""
    values, counts = np.unique(codes[codes >= 0], return_counts=True)
    least = max(_FEWEST, _LEAST_SHARE * len(codes))
    if len(counts) < 5 or counts.max() < max(least, 3 * np.sort(counts)[-5]):
        return np.zeros(len(codes), bool)
    return codes == values[counts.argmax()]


def _common_couple(first: np.ndarray, second: np.ndarray) -> np.ndarray:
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
