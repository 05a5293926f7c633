"""Exact counts of agreement patterns over all pairs of two lists, without forming the pairs.

A pattern has one base-3 digit per key, the first key being the lowest: the pair's values differ,
are equal, or can't be compared because one is missing. The pairs that are equal on at least a
given subset of the keys number Σ count1·count2 over that subset's values. Möbius inversion turns
these subset sums into pattern counts.
"""

import numpy as np

from wcrc.runtime import progress, threads
from wcrc.runtime.kernels import compiled

DIFFERENT, EQUAL, MISSING = 0, 1, 2
_BRANCHING_KEYS = 3


def base3(keys: int) -> np.ndarray:
    """Return, for each set of keys as a bit mask, the number with a base-3 one for each of them."""
    return ((np.arange(1 << keys)[:, None] >> np.arange(keys)) & 1) @ 3 ** np.arange(keys)


def digits(patterns: np.ndarray, keys: int) -> np.ndarray:
    """Return the outcome on each key of numbered patterns, as patterns × keys."""
    return (patterns[:, None] // 3 ** np.arange(keys) % 3).astype(np.int8)


def subset_sums(
    codes: np.ndarray, n1: int, block: np.ndarray, group: np.ndarray, groups: int
) -> np.ndarray:
    """Count the pairs in a block by the keys they are known to share and the keys they lack.

    Parameters
    ----------
    codes : int32 array, keys × records
        The first list's `n1` records, then the second's; -1 is missing.
    block : int32 array
        Only records with one code are paired; -1 pairs with nothing.
    group : int array
        For each record of the first list, the row of the result that its pairs count in.

    Returns
    -------
    int64 array, groups × 3 ** keys
        Indexed like patterns, except that the digit 0 means "present, whether equal or not".
    """
    keys, records = codes.shape
    label = np.zeros(records, np.int64)
    for key in range(keys):
        label |= (codes[key] < 0).astype(np.int64) << key
    label[:n1] |= group.astype(np.int64) << keys
    # Splitting keeps the order, so equal labels stay in runs and each run is counted at once.
    rank = np.r_[np.argsort(label[:n1], kind="stable"), n1 + np.argsort(label[n1:], kind="stable")]
    label, codes, block = label[rank], codes.take(rank, axis=1), block[rank]
    distinct = codes.max(axis=1, initial=0) + 1
    # Splitting on the most telling keys first leaves the fewest records to the other subsets.
    sequence = np.argsort(-distinct, kind="stable").tolist()
    head, tail = sequence[:_BRANCHING_KEYS], sequence[_BRANCHING_KEYS:]
    everyone = np.arange(records, dtype=np.int32), np.array([0, records], np.int32)
    blocks = _split(*everyone, block, block.max(initial=0) + 1, n1)
    sums, number = np.zeros((groups, 3**keys), np.int64), base3(keys)

    def descend(cells: tuple[np.ndarray, np.ndarray], subset: int, rest: list[int]) -> None:
        _tally(*cells, label, n1, keys, number, subset, sums)
        advance()
        for i, key in enumerate(rest):
            descend(_split(*cells, codes[key], distinct[key], n1), subset | 1 << key, rest[i + 1 :])

    def branch(choice: int) -> None:
        cells, subset = blocks, 0
        for i, key in enumerate(head):
            if choice >> i & 1:
                cells, subset = _split(*cells, codes[key], distinct[key], n1), subset | 1 << key
        descend(cells, subset, tail)

    with progress.task("Counting patterns", 1 << keys) as advance:
        threads.each(branch, range(1 << len(head)))  # each subset has its own entries of `sums`
    return sums


def invert(sums: np.ndarray, keys: int) -> np.ndarray:
    """Return the pattern counts that have these subset sums."""
    counts = sums.copy()
    for key in range(keys):
        by_outcome = counts.reshape(-1, 3, 3**key)
        by_outcome[:, DIFFERENT] -= by_outcome[:, EQUAL]
    return counts


@compiled
def _split(
    order: np.ndarray, starts: np.ndarray, code: np.ndarray, distinct: int, n1: int
) -> tuple[np.ndarray, np.ndarray]:
    """Split each cell of records by `code`, and keep the parts that hold both lists."""
    new_order = np.empty(len(order), np.int32)
    new_starts = np.empty(len(order) // 2 + 1, np.int32)
    values = np.empty(len(order), np.int32)
    size = np.zeros(distinct, np.int32)
    place = np.zeros(distinct, np.int32)  # first the second list's count, then the next free place
    met = np.empty(distinct, np.int32)
    cells = filled = 0
    for at in range(len(order)):
        values[at] = code[order[at]]
    for cell in range(len(starts) - 1):
        kinds = 0
        for at in range(starts[cell], starts[cell + 1]):
            value = values[at]
            if value >= 0:
                if size[value] == 0:
                    met[kinds] = value
                    place[value] = 0
                    kinds += 1
                size[value] += 1
                place[value] += order[at] >= n1
        for kind in range(kinds):
            value = met[kind]
            if 0 < place[value] < size[value]:
                place[value] = new_starts[cells] = filled
                cells += 1
                filled += size[value]
            else:
                place[value] = -1
            size[value] = 0
        for at in range(starts[cell], starts[cell + 1]):
            value = values[at]
            if value >= 0 and place[value] >= 0:
                new_order[place[value]] = order[at]
                place[value] += 1
    new_starts[cells] = filled
    return new_order[:filled], new_starts[: cells + 1]


@compiled
def _tally(
    order: np.ndarray,
    starts: np.ndarray,
    label: np.ndarray,
    n1: int,
    keys: int,
    number: np.ndarray,
    subset: int,
    sums: np.ndarray,
) -> None:
    """Add each cell's pairs to `sums`, under the keys that either record lacks."""
    labels = np.empty(len(order), np.int64)
    lacking, length = np.empty(1 << keys, np.int64), np.empty(1 << keys, np.int64)
    for at in range(len(order)):
        labels[at] = label[order[at]]
    for cell in range(len(starts) - 1):
        at, runs = starts[cell + 1] - 1, 0
        while order[at] >= n1:
            if runs == 0 or labels[at] != lacking[runs - 1]:
                lacking[runs], length[runs] = labels[at], 0
                runs += 1
            length[runs - 1] += 1
            at -= 1
        while at >= starts[cell]:
            own, end = labels[at], at
            while at >= starts[cell] and labels[at] == own:
                at -= 1
            for run in range(runs):
                gaps = (own | lacking[run]) & ((1 << keys) - 1)
                sums[own >> keys, number[subset] + 2 * number[gaps]] += (end - at) * length[run]
