"""Bringing each connected component of a graph onto one partition.

The edges that touch on one partition form a *fragment*, labelled by the least hash of its nodes. A
fragment that shares no node with another is a component. Each of the others moves to the partition
of the least label that it meets, so their number falls by a constant factor in each round.
"""

import itertools
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from wcrc.engine.protocol import add
from wcrc.errors import LimitError
from wcrc.linkage.keys.hashing import mix
from wcrc.linkage.keys.values import short_hash
from wcrc.spark.batches import SparkBatches
from wcrc.spark.cluster import SETTING, Cluster, Parcels

# Tables whose rows are edges between the 64-bit nodes ``i`` and ``j``. All batches have each table.
Graph = dict[str, pa.Table]

_MOST_ROUNDS = 30
_NO_LABEL = np.int32(2**31 - 1)


@dataclass(frozen=True)
class Pruning:
    """A component too large for a partition loses the rows of `table` that are weakest in `column`.

    An edge of that table counts once, however often it is given. The rows up to each of
    `thresholds` go in turn, until the component falls apart. `count` sums up those that are lost.
    """

    table: str
    column: str
    thresholds: tuple[float, ...]
    count: Callable[[pa.Table], Any] = len


def components(
    cluster: Cluster, graphs: Sequence[SparkBatches[Graph]], pruning: Pruning
) -> tuple[SparkBatches[Graph], Any]:
    """Return the graphs' edges in batches that none leads out of, labelled by partition.

    Also return `Pruning.count` of the lost edges, or None if there are none.
    """

    def deal(_: object, edges: Graph) -> Parcels:
        return _send(cluster, edges, cluster.owner(_column(edges, "i")))

    arrived, lost = cluster.exchange(*((graph, deal) for graph in graphs)), None
    done: list[SparkBatches[Graph]] = []
    for _ in range(_MOST_ROUNDS):
        fragments = arrived.map(partial(_Fragments.of, cluster.capacity, pruning))
        judged = cluster.lookup(fragments, _Fragments.labels, _meet).map(_judge)
        closed, moving, counts = judged.cache_parts(*map(operator.itemgetter, range(3)))
        left, pruned = counts.total()
        done, lost = [*done, closed], add(lost, pruned)
        if left <= cluster.capacity // 8:  # the rest is whole components, and fits anywhere
            rest = [(moving, lambda _, own: [(0, own[0])])] * bool(left)
            whole = cluster.exchange(*done, *rest)
            return whole.map(lambda got: concatenate(itertools.chain(*got))), lost
        arrived = cluster.exchange(
            (moving, lambda _, own: _send(cluster, own[0], cluster.owner(own[1])))
        )
    raise LimitError(
        "The pairs form a web too large to divide among the executors. Add keys, or raise "
        f"{SETTING}."
    )


def concatenate(graphs: Iterable[Graph]) -> Graph:
    """Put the tables of one name end to end."""
    found: dict[str, list[pa.Table]] = {}
    for graph in graphs:
        for name, table in graph.items():
            found.setdefault(name, []).append(table)
    return {name: pa.concat_tables(own).combine_chunks() for name, own in sorted(found.items())}


class _Fragments(NamedTuple):
    """One partition's `edges`, and the count of those that it has `lost`.

    Attributes
    ----------
    edge, node : int arrays
        The fragment of each edge, and of each of `nodes`.
    label : int32 array
        For each fragment.
    """

    lost: Any
    edges: Graph
    edge: np.ndarray
    nodes: np.ndarray
    node: np.ndarray
    label: np.ndarray

    @classmethod
    def of(cls, capacity: int, pruning: Pruning, received: list[list[Graph]]) -> "_Fragments":
        lost, edges = None, concatenate(itertools.chain(*received))
        if (table := edges.get(pruning.table)) is not None:
            edges[pruning.table] = table.filter(~_repeated(table))
        for threshold in (*pruning.thresholds, None):
            index, nodes = pd.factorize(np.r_[_column(edges, "i"), _column(edges, "j")])
            i, j = index.reshape(2, -1)
            matrix = sparse.coo_array((np.ones(len(i), bool), (i, j)), (len(nodes),) * 2)
            count, node = connected_components(matrix, directed=False)
            if not (large := np.bincount(node[i])[node[i]] > capacity).any():
                break
            if threshold is None or (table := edges.get(pruning.table)) is None:
                raise LimitError(
                    "The identifier, the repeats or the audit's answers chain more records "
                    "together than a partition can hold. An identifier must stand for one person, "
                    f"and be the same on all lists: name another. Or else raise {SETTING}."
                )
            weak = _by_table(edges, large)[pruning.table]
            weak &= table[pruning.column].to_numpy() <= threshold
            lost = add(lost, pruning.count(table.filter(weak)))
            edges = edges | {pruning.table: table.filter(~weak)}
        label = np.full(count, _NO_LABEL)
        np.minimum.at(label, node, short_hash(mix(nodes.astype(np.uint64))))
        return cls(lost, edges, node[i], nodes, node, label)

    def labels(self) -> tuple[np.ndarray, np.ndarray]:
        return self.nodes, self.label[self.node]


def _meet(nodes: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return the least label at each node, and the number of fragments there."""
    index, distinct = pd.factorize(nodes)
    least = np.full(len(distinct), _NO_LABEL)
    np.minimum.at(least, index, labels)
    return np.column_stack([least, np.bincount(index).astype(np.int32)])[index]


def _judge(both: tuple[_Fragments, np.ndarray]) -> tuple[Graph, tuple, tuple]:
    """Return the whole components; the other edges and the labels that they follow; and counts."""
    own, (least, met) = both[0], both[1].T
    label, shared = own.label.copy(), np.zeros(len(own.label), bool)
    np.minimum.at(label, own.node, least)
    shared[own.node[met > 1]] = True
    moves = shared[own.edge]
    moving = _select(own.edges, moves), label[own.edge[moves]]
    return _select(own.edges, ~moves), moving, (moves.sum(), own.lost)


def _send(cluster: Cluster, edges: Graph, places: np.ndarray) -> Iterator[tuple[int, Graph]]:
    rows = {name: dict(cluster.split(own)) for name, own in _by_table(edges, places).items()}
    none = np.zeros(0, np.intp)
    for place in sorted({0, *(place for own in rows.values() for place in own)}):
        yield place, {n: table.take(rows[n].get(place, none)) for n, table in edges.items()}


def _repeated(table: pa.Table) -> np.ndarray:
    """Mark the edges that came before. Having one node ``i``, they are dealt to one partition."""
    return table.select(["i", "j"]).to_pandas().duplicated().to_numpy()


def _column(edges: Graph, name: str) -> np.ndarray:
    return np.concatenate([np.zeros(0, np.int64), *(t[name].to_numpy() for t in edges.values())])


def _by_table(edges: Graph, values: np.ndarray) -> dict[str, np.ndarray]:
    ends = np.cumsum([len(table) for table in edges.values()], dtype=int)
    return dict(zip(edges, np.split(values, ends), strict=False))


def _select(edges: Graph, chosen: np.ndarray) -> Graph:
    return {name: edges[name].filter(own) for name, own in _by_table(edges, chosen).items()}
