"""`Lattice`: every way in which a pair can agree, and which of those ways a join finds."""

import functools
import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from wcrc.linkage.keys.comparators import EQUAL, MISSING, Key
from wcrc.linkage.keys.compare import OUTCOMES
from wcrc.linkage.keys.records import Join
from wcrc.linkage.keys.values import HEAD, TAIL, WHOLE
from wcrc.linkage.model.dependence import Dependence
from wcrc.linkage.model.weights import by_level
from wcrc.linkage.search.patterns import Patterns

MOST_AXES = 8
MOST_STATES = 10_000

# A key's states are missing, unequal and equal. A sketched key splits unequal into four: neither
# part agrees, the head, the tail, both. Each row below is something that a join can ask of the key,
# and marks the states that meet it.
_COLUMNS = (None, WHOLE, HEAD, TAIL)
_PLAIN = np.array([[1, 1, 1], [0, 0, 1]], float)
_SKETCHED = np.array([[1] * 6, [0, 0, 0, 0, 0, 1], [0, 0, 1, 0, 1, 1], [0, 0, 0, 1, 1, 1]], float)


def contract(tensor: np.ndarray, matrices: Sequence[np.ndarray]) -> np.ndarray:
    """Multiply each axis of `tensor` by its matrix."""
    for matrix in matrices:
        tensor = tensor.reshape(matrix.shape[1], -1).T @ matrix.T
    return tensor.reshape([len(matrix) for matrix in matrices])


def outer(vectors: Iterable[np.ndarray]) -> np.ndarray:
    """Return the tensor with an axis for each vector."""
    return functools.reduce(np.multiply.outer, vectors)


class Lattice:
    """Tensors with an axis for each of the keys that are best to join on.

    Parameters
    ----------
    keys : sequence of Key
    u : array, keys × outcomes
    left, right : Counter
        The two sides' `Records.presence`.

    Attributes
    ----------
    axes : list of int
        The key of each axis.
    present : tensor
        For each state, the share of pairs in which just its keys are not missing.
    """

    def __init__(
        self, keys: Sequence[Key], u: np.ndarray, left: Counter[int], right: Counter[int]
    ) -> None:
        both = _shares(left, len(keys)) * _shares(right, len(keys))
        strength = both * -np.log(u[:, 4 * EQUAL + 3])
        self.shared = [k for k in np.argsort(-strength, kind="stable").tolist() if both[k] > 0]
        self.axes = self.shared[:MOST_AXES]
        asks = dict.fromkeys(self.axes, _PLAIN)
        # Long text is seldom wholly equal, and a date holds three keys, so their parts come first.
        for k in sorted(self.axes, key=lambda k: keys[k].comparator not in ("text", "date")):
            size = math.prod(matrix.shape[1] for matrix in asks.values())
            if keys[k].sketched and 2 * size <= MOST_STATES:
                asks[k] = _SKETCHED
        self.asks = list(asks.values())
        self.states = [_states(matrix.shape[1]) for matrix in self.asks]
        has = [np.minimum(np.arange(matrix.shape[1]), 1) for matrix in self.asks]
        self.present = self._pair_presence(left, right)[np.ix_(*has)]

    def vectors(self, outcomes: np.ndarray) -> list[np.ndarray]:
        """Turn probabilities, keys × outcomes, into one of states for each axis; missing gets 1."""
        found = [np.bincount(s, outcomes[k]) for k, s in zip(self.axes, self.states, strict=True)]
        for vector in found:
            vector[0] = 1
        return found

    def spread(self, outcomes: np.ndarray) -> np.ndarray:
        """Return the probability of each state, when the keys' outcomes are independent."""
        return self.present * outer(self.vectors(outcomes))

    def lifts(self, m: np.ndarray, dependence: Dependence) -> np.ndarray:
        """Return how much likelier each state is for a match than `spread` makes it."""
        tensor = np.ones(self.present.shape)
        for tie, lifts in zip(dependence.ties.tolist(), dependence.lifts(by_level(m)), strict=True):
            if set(tie) <= set(self.axes):
                axes = [self.axes.index(k) for k in tie]
                first, second = (self._levels(axis, m) for axis in axes)
                np.moveaxis(tensor, axes, [-2, -1])[...] *= first @ lifts @ second.T
        return tensor

    def _levels(self, axis: int, m: np.ndarray) -> np.ndarray:
        """Return the probability of each level, given each state of an axis."""
        states = self.states[axis]
        joint = by_level(np.eye(states.max() + 1)[states].T * m[self.axes[axis]])
        joint[0, MISSING] = 1
        return joint / joint.sum(axis=1, keepdims=True)

    def histogram(self, patterns: Patterns) -> np.ndarray:
        """Count pairs by state. Patterns don't tell whether heads and tails agree: take it not."""
        grades = patterns.grades
        place = [
            np.array([0, matrix.shape[1] - 1, 1, 1])[grades[:, k]]
            for k, matrix in zip(self.axes, self.asks, strict=True)
        ]
        counts = np.zeros(self.present.shape)
        np.add.at(counts, tuple(place), patterns.counts)
        return counts

    def reach(self, tensor: np.ndarray) -> np.ndarray:
        """Return, for every possible join, the sum of `tensor` over the states that it finds."""
        return contract(tensor, self.asks)

    def join_at(self, place: Sequence[int]) -> Join:
        """Return the join at a place of `reach`."""
        parts = [(k, _COLUMNS[ask]) for k, ask in zip(self.axes, place, strict=True)]
        return tuple(sorted((k, column) for k, column in parts if column is not None))

    def place_of(self, join: Join) -> tuple[int, ...]:
        """Return the place of a join in `reach`."""
        return tuple(_COLUMNS.index(dict(join).get(k)) for k in self.axes)

    def found(self, joins: Iterable[Join]) -> np.ndarray:
        """Tell which states any of the joins finds."""
        covered = np.zeros(self.present.shape, bool)
        for join in joins:
            rows = (matrix[ask] for matrix, ask in zip(self.asks, self.place_of(join), strict=True))
            covered |= outer(rows) > 0
        return covered

    def _pair_presence(self, left: Counter[int], right: Counter[int]) -> np.ndarray:
        size = 1 << len(self.axes)
        sides = []
        for counts in (left, right):
            masks = np.array(list(counts), np.int64)
            places = sum((masks >> k & 1) << bit for bit, k in enumerate(reversed(self.axes)))
            sides.append(np.bincount(places, list(counts.values()), size) / counts.total())
        common = np.bitwise_and.outer(np.arange(size), np.arange(size))
        return np.bincount(common.ravel(), np.outer(*sides).ravel()).reshape([2] * len(self.axes))


def _shares(presence: Counter[int], keys: int) -> np.ndarray:
    has = np.array(list(presence), np.int64)[:, None] >> np.arange(keys) & 1
    return np.array(list(presence.values())) @ has / presence.total()


def _states(count: int) -> np.ndarray:
    """Return the state of each outcome."""
    level, parts = np.divmod(np.arange(OUTCOMES), 4)
    unequal = 1 + parts * (count > 3)
    return np.select([level == MISSING, level == EQUAL], [0, count - 1], unequal)
