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
            others = [own for k, own in enumerate(codes) if k not in (a, b)]
            for row in common_couples(codes[a], codes[b]):
                if _different_persons(
                    (codes[a] == codes[a][row]) & (codes[b] == codes[b][row]), others
                ):
                    first, second = (columns[k].values[codes[k][row]].as_py() for k in (a, b))
                    found[a].add((first, b, second))
    return [replace(key, defaults=tuple(sorted(own))) for key, own in zip(keys, found, strict=True)]


def common_couples(first: np.ndarray, second: np.ndarray) -> list[int]:
    """Return a row of each couple of values that go together, in keys that otherwise don't.

    Such a couple is at least three times as common as the fifth commonest.
    """
    known = np.flatnonzero((first >= 0) & (second >= 0))
    least, first, second = max(_FEWEST, _LEAST_SHARE * len(first)), first[known], second[known]
    both = first.astype(np.int64) << 32 | second
    couples, rows, counts = np.unique(both, return_index=True, return_counts=True)
    if len(counts) < 5:
        return []
    spikes = np.flatnonzero(counts >= max(least, 3 * np.sort(counts)[-5]))
    rest = ~np.isin(both, couples[spikes])
    if not len(spikes) or rest.sum() < _FEWEST_OTHERS:
        return []
    # A town and its province go together throughout, and so does a household's name and address.
    expected = _agreeing(first[rest]) * _agreeing(second[rest]) / (rest.sum() * (rest.sum() - 1))
    if _agreeing(both[rest]) > 2.5 * expected + 20:
        return []
    return [
        int(known[row])
        for row, count in zip(rows[spikes], counts[spikes], strict=True)
        if count > 2.5 * (first == first[row]).mean() * (second == second[row]).sum()
    ]


def _different_persons(rows: np.ndarray, others: list[np.ndarray]) -> bool:
    """Tell a default from one person's many visits: on some other key, it agrees as by chance."""

    def share(codes: np.ndarray) -> float:
        known = codes[codes >= 0]
        return _agreeing(known) / (len(known) * (len(known) - 1))

    excess = [
        (share(codes[rows]) - chance) / (1 - chance)
        for codes in others
        if (codes[rows] >= 0).sum() >= _FEWEST and (chance := share(codes)) < 1
    ]
    return min(excess, default=0) < 0.25


def _agreeing(codes: np.ndarray) -> float:
    """Count the ordered pairs of rows with equal codes."""
    counts = np.unique(codes, return_counts=True)[1]
    return float(counts @ (counts - 1))
