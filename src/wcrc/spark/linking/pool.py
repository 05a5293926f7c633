"""`Pool`: the candidate pairs of one step, and their probabilities.

Each connected component lies whole on one partition, where the local kernel solves it. One that is
too large for that stays *cut* across the partitions, and its messages go through the shuffle.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wcrc.linkage.assignment import TOLERANCE, Graph, pass_messages
from wcrc.linkage.search.pool import Weighing
from wcrc.runtime.kernels import kernel
from wcrc.spark.cluster import Spread, gather, in_order, summed
from wcrc.spark.linking import components
from wcrc.spark.rows import Rows, add_up, among, numbered

_COLUMNS = ("i", "j", "cells", "messages")


@dataclass(frozen=True)
class Pool:
    """Pairs of the ids ``i`` and ``j``, with their ``cells`` and ``messages``.

    Attributes
    ----------
    whole : Spread of (Rows, Graph)
    cut : Spread of Rows, or None
    """

    whole: Spread
    cut: Spread | None

    @classmethod
    def of(cls, pairs: Spread) -> "Pool":
        """Group pairs that lie anywhere."""
        pairs = pairs.keep()
        places, too_large = components.place(pairs)
        whole = pairs.send(lambda *both: both, places).map(lambda parts: _graphed(gather(parts)))
        cut = pairs.map(lambda rows, to: rows.take(to == components.TOO_LARGE), places)
        return cls(whole, cut if too_large else None)

    def pairs(self) -> Spread:
        """Return all pairs of each partition."""
        if self.cut is None:
            return self.whole.map(lambda held: held[0])
        return self.whole.map(lambda held, cut: gather([held[0], cut]), self.cut)

    def weighed(self, weighing: Weighing) -> "Pool":
        """Return the pool with newer messages, and with the columns ``weights`` and ``q``."""
        whole = self.whole.map(partial(_weigh, weighing)).keep()
        return Pool(whole, None if self.cut is None else _propagate(self.cut, weighing))

    def settled(self, weighing: Weighing) -> Spread:
        """Return the weighed pairs, marked if ``sure``, and if a row of theirs is ``closed``."""

        def marked(rows: Rows) -> Rows:
            return rows.plus(sure=weighing.sure(rows["weights"], rows["q"]))

        def ends(rows: Rows) -> np.ndarray:
            return np.concatenate([rows["i"], rows["j"]])

        def close(rows: Rows, closed: np.ndarray) -> Rows:
            return rows.plus(closed=closed.reshape(2, -1).any(axis=0))

        def close_whole(held: tuple[Rows, Graph]) -> tuple[Rows, None]:
            rows = marked(held[0])
            return close(rows, among(ends(rows), ends(rows.take(rows["sure"])))), None

        cut = None
        if self.cut is not None:
            cut = self.cut.map(marked)
            sure = _sums(cut.map(lambda rows: (ends(rows), np.tile(rows["sure"], 2) * 1)))
            cut = cut.map(lambda rows, sums: close(rows, sums > 0), sure)
        return Pool(self.whole.map(close_whole), cut).pairs()

    def pruned(self, pairs: Spread) -> "Pool":
        """Return the pool of `pairs`, which are some of this one's, on the same partitions."""
        if self.cut is not None:  # it may have fallen apart
            return Pool.of(pairs.map(bare))
        return replace(self, whole=pairs.map(lambda rows: _graphed(bare(rows))))


def bare(rows: Rows) -> Rows:
    """Return pairs without what was worked out from them."""
    return rows.only(*_COLUMNS)


def _graphed(rows: Rows) -> tuple[Rows, Graph]:
    graph, order = Graph.build(numbered(rows["i"])[0], numbered(rows["j"])[0])
    return rows.take(order), graph


def _weigh(weighing: Weighing, held: tuple[Rows, Graph]) -> tuple[Rows, Graph]:
    rows, graph = held
    weights, messages = weighing.weights(rows["cells"]), rows["messages"].copy()
    q = graph.probabilities(weights, messages, weighing.sweeps)
    return rows.plus(messages=messages, weights=weights, q=q), graph


def _propagate(cut: Spread, weighing: Weighing) -> Spread:
    """Run the sweeps of `Graph.probabilities` on pairs whose rows have pairs elsewhere too."""

    def begin(rows: Rows) -> Rows:
        return rows.plus(weights=weighing.weights(rows["cells"]), q=np.zeros(rows.size))

    def believe(rows: Rows, flow: np.ndarray, messages: np.ndarray) -> Rows:
        odds = flow * messages
        q = odds / (1 + odds)
        return rows.plus(messages=messages, q=q, change=np.abs(q - rows["q"]))

    def capped(rows: Rows, sums: np.ndarray) -> Rows:
        return bare(rows).plus(weights=rows["weights"], q=rows["q"] / np.maximum(sums, 1))

    cut = cut.map(begin).keep()
    for _ in range(weighing.sweeps):
        passed = _passed(cut.map(lambda rows: (rows["i"], rows["weights"] * rows["messages"])))
        flow = cut.map(lambda rows, out: rows["weights"] * out, passed).keep()
        messages = _passed(cut.map(lambda rows, incoming: (rows["j"], incoming), flow))
        cut = cut.map(believe, flow, messages).keep()
        if cut.reduce(lambda rows: rows["change"].max(initial=0), join=max) < TOLERANCE:
            break
    return cut.map(capped, _sums(cut.map(lambda rows: (rows["i"], rows["q"])))).keep()


def _by_node(items: tuple[np.ndarray, np.ndarray]) -> Rows:
    index, nodes = numbered(items[0])
    return Rows(key=nodes, sums=add_up(index, items[1]))


def _sums(items: Spread) -> Spread:
    """For pairs of arrays (nodes, values), return each item's node's total over all partitions."""
    replies = items.ask(_by_node).answer(summed)
    return items.map(lambda own, found: in_order(found)["sums"][numbered(own[0])[0]], replies)


def _passed(items: Spread) -> Spread:
    """Return `pass_messages` of (nodes, incoming). A node's pairs elsewhere count as one more."""

    def elsewhere(asked: Rows) -> Rows:
        return Rows(sums=1 / _pass(numbered(asked["key"])[0], asked["sums"]) - 1)

    def outgoing(own: tuple[np.ndarray, np.ndarray], replies: list[Rows]) -> np.ndarray:
        others = in_order(replies)["sums"]
        nodes = np.append(numbered(own[0])[0], np.arange(len(others), dtype=np.int32))
        return _pass(nodes, np.append(own[1], others))[: len(own[1])]

    return items.map(outgoing, items.ask(_by_node).answer(elsewhere))


def _pass(nodes: np.ndarray, incoming: np.ndarray) -> np.ndarray:
    outgoing = np.empty(len(nodes))
    _pass_messages(nodes, incoming, outgoing, np.empty((len(nodes), 2)))
    return outgoing


@kernel
def _pass_messages(
    nodes: np.ndarray, incoming: np.ndarray, outgoing: np.ndarray, sums: np.ndarray
) -> None:
    pass_messages(nodes, incoming, outgoing, sums)
