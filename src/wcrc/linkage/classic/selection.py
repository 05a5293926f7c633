"""Choosing pairs so that no record is used twice.

Both selectors take the pairs as ``left`` and ``right`` row numbers, and return a mask of those
chosen. Ties go by the order of the pairs, never by the row numbers.
"""

import heapq

import numpy as np
import pandas as pd

from wcrc.runtime.kernels import compiled


def greedy(left: np.ndarray, right: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Go down the pairs by weight, and take each whose records are both still free."""
    chosen = _uncontested(left, right)
    rest = np.flatnonzero(~chosen)
    rest = rest[np.argsort(-weight[rest], kind="stable")]
    used_left, used_right = set(), set()
    for pair, a, b in zip(rest.tolist(), left[rest].tolist(), right[rest].tolist(), strict=True):
        if a not in used_left and b not in used_right:
            used_left.add(a)
            used_right.add(b)
            chosen[pair] = True
    return chosen


def optimal(left: np.ndarray, right: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Take the pairs with the largest sum of weights, which must be finite."""
    useful = np.flatnonzero(weight > 0)
    alone = _uncontested(left[useful], right[useful])
    chosen = np.zeros(len(weight), bool)
    chosen[useful[alone]] = True
    rest = useful[~alone]
    if len(rest):
        rows, columns = (pd.factorize(side[rest])[0].astype(np.int64) for side in (left, right))
        order = np.argsort(rows, kind="stable")
        starts = np.concatenate([[0], np.cumsum(np.bincount(rows))])
        cost = -weight[rest[order]].astype(np.float64)
        taken = _assign(starts, rows[order], columns[order], cost, int(columns.max()) + 1)
        chosen[rest[order[taken[taken >= 0]]]] = True
    return chosen


def _uncontested(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return (np.bincount(left)[left] == 1) & (np.bincount(right)[right] == 1)


@compiled
def _assign(
    starts: np.ndarray, rows: np.ndarray, columns: np.ndarray, cost: np.ndarray, width: int
) -> np.ndarray:
    """Return each row's pair in the cheapest assignment, or -1: the sparse Hungarian method.

    Each row is added along a shortest augmenting path. A search touches only the pairs near its
    row, whereas SciPy's sparse solver passes over every column for every row.
    """
    height = len(starts) - 1
    pair_of = np.full(height, -1, np.int64)
    row_of = np.full(width, -1, np.int64)
    price = np.zeros(width)
    distance = np.full(width, np.inf)
    via = np.zeros(width, np.int64)
    settled = np.zeros(width, np.bool_)
    reached = np.zeros(width, np.int64)
    for source in range(height):
        # The path ends at a free column, or at a row that gives up its column.
        best, end, quitter = 0.0, -1, source
        heap = [(0.0, -1)]
        row, offset, count = source, 0.0, 0
        while len(heap):
            length, column = heapq.heappop(heap)
            if column >= 0:
                if length >= best:
                    break
                if settled[column]:
                    continue
                settled[column] = True
                row = row_of[column]
                offset = length - cost[pair_of[row]] - price[column]
                if offset < best:
                    best, end, quitter = offset, -1, row
            for pair in range(starts[row], starts[row + 1]):
                column = columns[pair]
                length = offset + cost[pair] + price[column]
                if length < best and length < distance[column] and not settled[column]:
                    if distance[column] == np.inf:
                        reached[count] = column
                        count += 1
                    distance[column], via[column] = length, pair
                    if row_of[column] < 0:
                        best, end = length, column
                    else:
                        heapq.heappush(heap, (length, column))
        if end < 0 and quitter != source:
            end, pair_of[quitter] = columns[pair_of[quitter]], -1
        while end >= 0:
            row = rows[via[end]]
            before, pair_of[row], row_of[end] = pair_of[row], via[end], row
            end = columns[before] if before >= 0 else -1
        for k in range(count):
            column = reached[k]
            if settled[column]:
                price[column] += max(best - distance[column], 0.0)
            distance[column], settled[column] = np.inf, False
    return pair_of
