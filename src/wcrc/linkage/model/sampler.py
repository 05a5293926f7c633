"""`PartitionSampler`: draws of the partition of a graph's records into entities."""

import numpy as np

from wcrc.linkage.model import moves
from wcrc.linkage.model.entity_weight import TargetDensity
from wcrc.linkage.model.graph import CandidateGraph
from wcrc.linkage.model.likelihood import CLASSES, Likelihood
from wcrc.linkage.model.prior import PartitionPrior
from wcrc.linkage.model.statistics import MatchCounts, count_matches
from wcrc.runtime import threads

_CACHE = 1 << 15
_SHARE = 20_000  # records and pairs, the least that is worth a thread


class PartitionSampler:
    """One Markov chain, which starts with every record alone but for those of one person number."""

    def __init__(self, graph: CandidateGraph, model: Likelihood, prior: PartitionPrior) -> None:
        self.graph, self.sweeps = graph, 0
        arrays = graph.arrays
        self.state = moves.ChainState(
            arrays.leader.copy(),
            arrays.fellow.copy(),
            1 << arrays.lists.astype(np.int32),
            np.zeros(len(arrays.neighbour)),
            np.zeros(len(arrays.seeds)),
            np.zeros(len(arrays.lists), np.int32),
        )
        self._sizes = np.diff(arrays.bounds)
        self._pairs = model.pair_of[arrays.lists[graph.i], arrays.lists[graph.j]]
        self.set_parameters(model, prior)

    def set_parameters(self, model: Likelihood, prior: PartitionPrior) -> None:
        """Continue under other parameters."""
        graph, gaps = self.graph, self.graph.arrays.gaps
        self.model, self.prior = model, prior
        self.ratios = model.of_cells(graph.arrays.cells, self._pairs, gaps[graph.i] + gaps[graph.j])

    def run(self, sweeps: int, components: np.ndarray | None = None) -> None:
        """Sweep through some components, by default all."""
        if components is None:
            components = np.flatnonzero(self._sizes > 1)
        arrays = self.graph.arrays
        work = np.cumsum(np.diff(arrays.start[arrays.bounds])[components])
        total = int(work[-1]) if len(work) else 0
        parts = min(total // _SHARE + 1, 4 * threads.count())
        shares = np.split(components, np.searchsorted(work, np.arange(1, parts) * total / parts))

        def sweep(share: np.ndarray) -> None:
            longest = self._sizes[share].max(initial=0) + 2
            room = moves.Workspace(
                np.empty((5, longest), np.int32), np.empty(longest), np.zeros(1, np.uint64)
            )
            moves.run(self._target(), self.state, room, share, self.sweeps, sweeps)

        threads.each(sweep, shares)
        self.sweeps += sweeps

    def counts(self, weights: np.ndarray, emphasis: np.ndarray) -> MatchCounts:
        """Return the statistics of the present partition, given each record's sampling weight."""
        counts = MatchCounts.zeros(len(self.model.held), len(self.model.weighted))
        members = np.empty(self._sizes.max(initial=0), np.int32)
        entity, following = self.state.entity, self.state.following
        count_matches(
            self._target(), entity, following, weights, emphasis, members, np.empty(CLASSES), counts
        )
        return counts

    def _target(self) -> TargetDensity:
        tally = np.zeros((len(self.model.held), 2), np.int64)
        room = self.model.scratch(), tally, np.zeros(_CACHE, np.uint64), np.empty(_CACHE)
        return TargetDensity(self.graph.arrays, self.model, self.prior.tables, self.ratios, *room)
