"""Match probabilities when a record can have only one partner.

A matching's probability is proportional to the product of its pairs' weights. Small connected
components are summed exactly; the others go through belief propagation, which is exact on trees.
"""

from dataclasses import dataclass

import numpy as np

from wcrc.runtime.kernels import kernel, subroutine

EXACT_SIDE, EXACT_OTHER_SIDE = 8, 40  # the most records on a component's sides for the exact sum
TOLERANCE = 1e-7


@dataclass(frozen=True)
class Graph:
    """Pairs grouped by connected component, with each side's rows renumbered in that order.

    Attributes
    ----------
    ends : int32 array, 2 × pairs
        The new numbers of each pair's left and right row.
    bounds : int64 array, (components + 1) × 3
        Each component's first left row, first right row and first pair.
    """

    ends: np.ndarray
    bounds: np.ndarray

    @classmethod
    def build(cls, i: np.ndarray, j: np.ndarray) -> tuple["Graph", np.ndarray]:
        """Return the graph of the pairs of rows, and the order in which it holds them."""
        lefts, pairs = int(i.max(initial=0)) + 1, len(i)
        nodes = np.stack([i, j + np.int32(lefts)], dtype=np.int32)
        seen = np.zeros(lefts + int(j.max(initial=0)) + 1, np.int32)
        labels, order = np.empty(pairs, np.int32), np.empty(pairs, np.int32)
        ends, bounds = np.empty_like(nodes), np.zeros((pairs + 2, 3), np.int64)
        components = _group(nodes, seen, labels, order, ends, bounds)
        return cls(ends, bounds[: components + 1].copy()), order

    def probabilities(self, weights: np.ndarray, messages: np.ndarray, sweeps: int) -> np.ndarray:
        """Return the pairs' probabilities. `messages` start at 1, and are updated in place."""
        q, flow = np.zeros(len(weights)), np.empty(len(weights))
        sums = np.empty((self.bounds[-1, :2].max(), 2))
        dense = np.empty((EXACT_OTHER_SIDE, EXACT_SIDE))
        totals = np.empty((2, EXACT_OTHER_SIDE + 1, 1 << EXACT_SIDE))
        _probabilities(
            self.ends, self.bounds, weights, messages, sweeps, flow, sums, dense, totals, q
        )
        return q


@kernel
def _group(
    nodes: np.ndarray,
    seen: np.ndarray,
    parent: np.ndarray,
    order: np.ndarray,
    ends: np.ndarray,
    bounds: np.ndarray,
) -> int:
    # Union and find over the pairs: each joins the first pair that had its left or right row.
    pairs = len(parent)
    for pair in range(pairs):
        parent[pair] = root = pair
        for side in range(2):
            node = nodes[side, pair]
            other = seen[node] - 1
            if other < 0:
                seen[node] = pair + 1
                continue
            while parent[other] != other:
                parent[other] = parent[parent[other]]
                other = parent[other]
            parent[max(root, other)] = root = min(root, other)
    components = 0
    for pair in range(pairs):  # a parent comes before its child, so it already has its label
        if parent[pair] == pair:
            parent[pair] = components
            components += 1
        else:
            parent[pair] = parent[parent[pair]]
        bounds[parent[pair] + 2, 2] += 1
    for component in range(components):
        bounds[component + 2, 2] += bounds[component + 1, 2]
    for pair in range(pairs):
        order[bounds[parent[pair] + 1, 2]] = pair
        bounds[parent[pair] + 1, 2] += 1
    for side in range(2):
        used = 0
        for at in range(pairs):
            node = nodes[side, order[at]]
            if seen[node] > 0:
                seen[node] = -used
                used += 1
            ends[side, at] = -seen[node]
            bounds[parent[order[at]] + 1, side] = used
    return components


@subroutine
def pass_messages(
    nodes: np.ndarray, incoming: np.ndarray, outgoing: np.ndarray, sums: np.ndarray
) -> None:
    """Set each pair's `outgoing` to 1 / (1 + the `incoming` of its node's other pairs).

    `sums` is room for nodes × 2. A node's largest term is kept apart, because the weights span
    so many orders that taking it from the total would leave only rounding error.
    """
    for node in nodes:
        sums[node, 0], sums[node, 1] = 0, 1
    for pair in range(len(nodes)):
        top = sums[nodes[pair], 0]
        sums[nodes[pair], 0] = max(top, incoming[pair])
        sums[nodes[pair], 1] += min(top, incoming[pair])
    for pair in range(len(nodes)):
        outgoing[pair] = 1 / (sums[nodes[pair], 0] - incoming[pair] + sums[nodes[pair], 1])


@kernel
def _probabilities(
    ends: np.ndarray,
    bounds: np.ndarray,
    weights: np.ndarray,
    messages: np.ndarray,
    sweeps: int,
    flow: np.ndarray,
    sums: np.ndarray,
    dense: np.ndarray,
    totals: np.ndarray,
    q: np.ndarray,
) -> None:
    for component in range(len(bounds) - 1):
        start, stop = bounds[component, 2], bounds[component + 1, 2]
        if stop - start == 1:
            q[start] = weights[start] / (1 + weights[start])
            continue
        lefts = bounds[component + 1, 0] - bounds[component, 0]
        rights = bounds[component + 1, 1] - bounds[component, 1]
        few, many = min(lefts, rights), max(lefts, rights)
        i, j, w, p = ends[0, start:stop], ends[1, start:stop], weights[start:stop], q[start:stop]
        if len(w) >= few + many and few <= EXACT_SIDE and many <= EXACT_OTHER_SIDE:
            rows, columns = (j, i) if lefts < rights else (i, j)
            _sum_exactly(rows, columns, many, few, w, dense, totals, p)
        else:
            _propagate(i, j, w, messages[start:stop], flow[start:stop], sums, sweeps, p)


@subroutine
def _propagate(
    i: np.ndarray,
    j: np.ndarray,
    weights: np.ndarray,
    messages: np.ndarray,
    flow: np.ndarray,
    sums: np.ndarray,
    sweeps: int,
    q: np.ndarray,
) -> None:
    for _ in range(sweeps):
        for pair in range(len(q)):
            flow[pair] = weights[pair] * messages[pair]
        pass_messages(i, flow, flow, sums)
        for pair in range(len(q)):
            flow[pair] *= weights[pair]
        pass_messages(j, flow, messages, sums)
        change = 0.0
        for pair in range(len(q)):
            odds = flow[pair] * messages[pair]
            change = max(change, abs(odds / (1 + odds) - q[pair]))
            q[pair] = odds / (1 + odds)
        if change < TOLERANCE:
            break
    # A right row's probabilities add up to at most 1 now; a left row's only at convergence.
    for node in i:
        sums[node, 0] = 0
    for pair in range(len(q)):
        sums[i[pair], 0] += q[pair]
    for pair in range(len(q)):
        q[pair] /= max(sums[i[pair], 0], 1.0)


@subroutine
def _sum_exactly(
    rows: np.ndarray,
    columns: np.ndarray,
    many: int,
    few: int,
    weights: np.ndarray,
    dense: np.ndarray,
    totals: np.ndarray,
    q: np.ndarray,
) -> None:
    """Sum over all matchings, row by row, keeping a total for each set of columns taken."""
    sets, before, after = 1 << few, totals[0], totals[1]
    for row in range(many):
        for column in range(few):
            dense[row, column] = 0
    for pair in range(len(q)):
        dense[rows[pair] - rows[0], columns[pair] - columns[0]] = weights[pair]
    for taken in range(sets):
        before[0, taken], after[many, taken] = taken == 0, 1
    for row in range(many):
        back = many - 1 - row
        for taken in range(sets):
            so_far, to_come = before[row, taken], after[back + 1, taken]
            for column in range(few):
                if taken >> column & 1:
                    so_far += dense[row, column] * before[row, taken ^ 1 << column]
                else:
                    to_come += dense[back, column] * after[back + 1, taken | 1 << column]
            before[row + 1, taken], after[back, taken] = so_far, to_come
    for pair in range(len(q)):
        row, bit, total = rows[pair] - rows[0], 1 << (columns[pair] - columns[0]), 0.0
        for taken in range(sets):
            if not taken & bit:
                total += before[row, taken] * after[row + 1, taken | bit]
        q[pair] = total * weights[pair] / after[0, 0]
