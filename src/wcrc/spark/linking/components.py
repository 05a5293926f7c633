"""Finding a partition for each connected component of a graph whose edges lie anywhere.

The edges that touch on one partition form a fragment. Fragments that share a node take the lowest
of their labels, round by round. No edge moves meanwhile, and a node's owner hears of it once from
each partition, so neither a hub nor a huge component weighs on an executor.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from wcrc.linkage.keys.hashing import mix
from wcrc.spark.cluster import Spread, in_order, summed
from wcrc.spark.rows import Rows, add_up, numbered, owner

TOO_LARGE, _UNKNOWN = -1, -2
_HUGE = np.uint64(0)  # the label of a component that is too large; being the lowest, it spreads
# Enough for every component that `belief` sums exactly. One that takes longer counts as too large.
_ROUNDS = 20


def place(edges: Spread) -> tuple[Spread, int]:
    """Return each edge's partition, and how many edges are `TOO_LARGE` instead.

    `edges` holds `Rows` whose columns ``i`` and ``j`` are nodes. It is used several times.
    """
    cluster = edges.cluster
    capacity = cluster.capacity
    if edges.reduce(lambda rows: rows.size) <= capacity // 8:
        return edges.map(lambda rows: np.zeros(rows.size, np.int32)), 0
    state = edges.map(_Fragments.of, cluster.places).keep()
    for round_ in range(_ROUNDS):
        neighbours = state.ask(_Fragments.nodes_asked).answer(_meet)
        state = state.map(partial(_Fragments.met, capacity=capacity), neighbours).keep()
        if round_:
            verdicts = state.ask(_Fragments.labels_asked).answer(summed)
            state = state.map(partial(_Fragments.judged, capacity=capacity), verdicts).keep()
        unknown, huge = state.reduce(_Fragments.unplaced)
        if unknown <= (0 if huge else capacity):
            break
    # What is left holds whole components, so any partition that has room can take it all.
    fits = unknown + huge <= capacity
    places = state.map(partial(_Fragments.of_edges, otherwise=0 if fits else TOO_LARGE))
    return places, 0 if fits else unknown + huge


@dataclass(frozen=True)
class _Fragments:
    """One partition's fragments.

    Attributes
    ----------
    edge : int array
        Each edge's fragment.
    nodes : Rows
        The ``key`` and ``fragment`` of each node whose fragment has no place yet.
    weight, label, place : arrays
        For each fragment. The weight is its number of edges.
    before, calm : arrays
        Its label in the last round, and whether all its neighbours had that too.
    """

    here: int
    edge: np.ndarray
    nodes: Rows
    weight: np.ndarray
    label: np.ndarray
    place: np.ndarray
    before: np.ndarray
    calm: np.ndarray

    @classmethod
    def of(cls, edges: Rows, here: int) -> "_Fragments":
        index, keys = numbered(np.concatenate([edges["i"], edges["j"]]))
        ends = index.reshape(2, -1)
        graph = sparse.coo_array((np.ones(edges.size, bool), tuple(ends)), (len(keys),) * 2)
        count, fragment = connected_components(graph, directed=False)
        label = np.full(count, np.iinfo(np.uint64).max)
        np.minimum.at(label, fragment, np.maximum(mix(keys.astype(np.uint64)), 1))
        edge = fragment[ends[0]]
        weight, place = np.bincount(edge, minlength=count), np.full(count, _UNKNOWN, np.int32)
        nodes = Rows(key=keys, fragment=fragment)
        return cls(here, edge, nodes, weight, label, place, label, np.zeros(count, bool))

    def nodes_asked(self) -> Rows:
        return Rows(key=self.nodes["key"], label=self.label[self.nodes["fragment"]])

    def met(self, replies: list[Rows], capacity: int) -> "_Fragments":
        answers, fragment = in_order(replies), self.nodes["fragment"]
        label, calm, alone = self.label.copy(), np.ones_like(self.calm), np.ones_like(self.calm)
        np.minimum.at(label, fragment, answers["lowest"])
        calm[fragment[~answers["agreed"]]] = False
        alone[fragment[answers["shared"]]] = False
        stays = alone & (self.place == _UNKNOWN) & (label != _HUGE) & (self.weight <= capacity)
        return self._with(np.where(stays, self.here, self.place), label, self.label, calm)

    def labels_asked(self) -> Rows:
        at = self._open(self.before)
        index, labels = numbered(self.before[at])
        sums = add_up(index, np.column_stack([self.weight, ~self.calm])[at])
        return Rows(key=labels, sums=sums)

    def judged(self, replies: list[Rows], capacity: int) -> "_Fragments":
        """Place the fragments whose label has no other for a neighbour: they are a component."""
        at = self._open(self.before)
        weight, restless = in_order(replies)["sums"][numbered(self.before[at])[0]].T
        label, place = self.label.copy(), self.place.copy()
        label[at[weight > capacity]] = _HUGE
        whole = at[(weight <= capacity) & (restless == 0)]
        place[whole] = owner(self.before[whole], len(replies))
        return self._with(place, label, self.before, self.calm)

    def unplaced(self) -> tuple[int, int]:
        """Return the edges whose component is not known yet, and those of huge ones."""
        unknown, huge = self.weight[self._open(self.label)], self.weight[self.label == _HUGE]
        return int(unknown.sum()), int(huge.sum())

    def of_edges(self, otherwise: int) -> np.ndarray:
        return np.where(self.place == _UNKNOWN, otherwise, self.place)[self.edge]

    def _open(self, label: np.ndarray) -> np.ndarray:
        return np.flatnonzero((self.place == _UNKNOWN) & (label != _HUGE))

    def _with(
        self, place: np.ndarray, label: np.ndarray, before: np.ndarray, calm: np.ndarray
    ) -> "_Fragments":
        nodes = self.nodes.take(place[self.nodes["fragment"]] == _UNKNOWN)
        return replace(self, nodes=nodes, label=label, place=place, before=before, calm=calm)


def _meet(asked: Rows) -> Rows:
    index, keys = numbered(asked["key"])
    lowest, agreed = np.full(len(keys), np.iinfo(np.uint64).max), np.ones(len(keys), bool)
    np.minimum.at(lowest, index, asked["label"])
    agreed[index[asked["label"] != lowest[index]]] = False
    return Rows(lowest=lowest[index], agreed=agreed[index], shared=np.bincount(index)[index] > 1)
