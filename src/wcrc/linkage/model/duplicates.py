"""From pairs of records that repeat each other to one original for each group."""

import numpy as np


def originals(
    i: np.ndarray, j: np.ndarray, filled: np.ndarray, hashes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows that are duplicates, in order, and the original of each.

    `filled` and `hashes` give, for the rows `i` and then the rows `j`, the number of keys with a
    value and the content hash. A group's original is its fullest record; the hash settles ties, so
    that the choice doesn't depend on the order of rows.
    """
    both = np.concatenate([i, j])
    rows, first, node = np.unique(both, return_index=True, return_inverse=True)
    order = np.lexsort((rows, hashes[first], -filled[first]))
    rows = rows[order]
    ends = np.argsort(order)[node].reshape(2, -1)
    best = np.arange(len(rows))
    while (best[ends[0]] != best[ends[1]]).any():
        np.minimum.at(best, ends.ravel(), best[ends[::-1].ravel()])
        best = best[best]
    repeats = np.flatnonzero(best != np.arange(len(rows)))
    repeats = repeats[np.argsort(rows[repeats])]
    return rows[repeats], rows[best[repeats]]
