"""Bringing each connected component of a graph onto one partition.

The edges that touch on one partition form a *fragment*, labelled by the least hash of its nodes. A
fragment that shares no node with another is a component. Each of the others moves to the partition
of the least label that it meets, so their number falls by a constant factor in each round.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from wcrc.errors import LimitError
from wcrc.linkage.keys.hashing import mix
from wcrc.spark.batches import SparkBatches
from wcrc.spark.cluster import SETTING, Cluster, Parcels

# Tables whose rows are edges between the 64-bit nodes ``i`` and ``j``. All batches have each table.
Graph = dict[str, pa.Table]

PRUNED = "pruned"
_MOST_ROUNDS = 30


@dataclass(frozen=True)
class Pruning:
    """A component too large for a partition loses the rows of `table` that are weakest in `column`.

    An edge of that table counts once, however often it is given. The rows up to each of
    `thresholds` go in turn, into the table `PRUNED`, until the component falls apart.
    """

    table: str
    column: str
    thresholds: tuple[float, ...]


def components(
    cluster: Cluster, graphs: Sequence[SparkBatches[Graph]], pruning: Pruning
) -> SparkBatches[Graph]:
    """Return the graphs' edges in batches that none leads out of, labelled by partition."""

    def deal(_: object, edges: Graph) -> Parcels:
        return _send(cluster, edges, cluster.owner(_column(edges, "i")))

    arrived = cluster.exchange(*((graph, deal) for graph in graphs))
    for _ in range(_MOST_ROUNDS):
        fragments = arrived.map(partial(_Fragments.of, cluster.capacity, pruning))
        judged = cluster.lookup(fragments, _Fragments.labels, _meet).map(_judge).cache()
        left = judged.reduce(lambda state: len(state.destination))
        if not left:
            return judged.map(lambda state: state.closed)
        last = left <= cluster.capacity // 8  # the rest is whole components, and fits anywhere
        arrived = cluster.exchange((judged, partial(_move, cluster, last)))
        if last:
            return arrived.map(lambda got: concatenate(own for _, own in got[0]))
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


@dataclass(frozen=True)
class _Fragments:
    """One partition's graph, as far as it is `closed` and as far as it is not known to be.

    Attributes
    ----------
    edge, node : int arrays
        The fragment of each edge that is not closed, and of each of `nodes`.
    label : uint64 array
        For each fragment.
    """

    closed: Graph
    edges: Graph
    edge: np.ndarray
    nodes: np.ndarray
    node: np.ndarray
    label: np.ndarray

    @classmethod
    def of(cls, capacity: int, pruning: Pruning, received: list[list]) -> "_Fragments":
        closed, edges = (
            concatenate(own for is_closed, own in itertools.chain(*received) if is_closed == wanted)
            for wanted in (True, False)
        )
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
            closed = concatenate([closed, {PRUNED: table.filter(weak)}])
            edges = edges | {pruning.table: table.filter(~weak)}
        label = np.full(count, np.iinfo(np.uint64).max)
        np.minimum.at(label, node, mix(nodes.astype(np.uint64)))
        return cls(closed, edges, node[i], nodes, node, label)

    def labels(self) -> tuple[np.ndarray, np.ndarray]:
        return self.nodes, self.label[self.node]


@dataclass(frozen=True)
class _Judged:
    """A partition's whole components, its other edges, and the label that each of those follows."""

    closed: Graph
    edges: Graph
    destination: np.ndarray


def _meet(nodes: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Return the least label at each node, and the number of fragments there."""
    index, distinct = pd.factorize(nodes)
    least = np.full(len(distinct), np.iinfo(np.uint64).max)
    np.minimum.at(least, index, labels)
    return np.column_stack([least, np.bincount(index).astype(np.uint64)])[index]


def _judge(both: tuple[_Fragments, np.ndarray]) -> _Judged:
    own, (least, met) = both[0], both[1].T
    label, shared = own.label.copy(), np.zeros(len(own.label), bool)
    np.minimum.at(label, own.node, least)
    shared[own.node[met > 1]] = True
    moves = shared[own.edge]
    closed = concatenate([own.closed, _select(own.edges, ~moves)])
    return _Judged(closed, _select(own.edges, moves), label[own.edge[moves]])


def _move(cluster: Cluster, last: bool, place: int, state: _Judged) -> Parcels:
    yield place, (True, state.closed)
    places = cluster.owner(state.destination)
    yield from _send(cluster, state.edges, places * 0 if last else places)


def _send(cluster: Cluster, edges: Graph, places: np.ndarray) -> Iterator[tuple[int, tuple]]:
    rows = {name: dict(cluster.split(own)) for name, own in _by_table(edges, places).items()}
    none = np.zeros(0, np.intp)
    for place in sorted({0, *(place for own in rows.values() for place in own)}):
        yield (
            place,
            (False, {n: table.take(rows[n].get(place, none)) for n, table in edges.items()}),
        )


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
