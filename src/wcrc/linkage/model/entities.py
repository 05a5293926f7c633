"""From the fitted model to the entities of some components, their probabilities and their draws."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from wcrc.linkage.model.graph import CandidateGraph, components
from wcrc.linkage.model.parameters import LinkageModel
from wcrc.linkage.model.sampler import PartitionSampler

DRAWS = 64
_WARM_UP, _TRIAL = 4, 4  # sweeps
_SETTLED = 1e-3  # the chance of any change in a sweep, below which a component needs no draws
_HALF = 0.5 + 1e-6


class PartitionPosterior(NamedTuple):
    """What is known of a graph's partition. Entities go by their first record.

    Attributes
    ----------
    entity : int array
        Each record's, in the estimate.
    probability : float array
        Each pair's, of being one person.
    doubtful : int array
        The records of the components whose partition is in doubt.
    draws : int array, doubtful × DRAWS
        Their entities in each draw.
    """

    entity: np.ndarray
    probability: np.ndarray
    doubtful: np.ndarray
    draws: np.ndarray


def sample_posterior(graph: CandidateGraph, model: LinkageModel) -> PartitionPosterior:
    """Run the chain under the fitted model, for as long as each component needs."""
    sampler = PartitionSampler(graph, model.likelihood, model.prior)
    state, sizes, component = sampler.state, np.diff(graph.arrays.bounds), graph.component
    # Two records that have no person numbers are drawn exactly, in one sweep.
    chained = sizes > 2 - (graph.arrays.persons[graph.arrays.bounds[:-1]] >= 0)
    larger = np.flatnonzero(chained)
    sampler.run(_WARM_UP, larger)
    state.together[:], state.doubt[:] = 0, 0
    sampler.run(1)
    sampler.run(_TRIAL - 1, larger)
    sweeps = np.where(chained, _TRIAL, 1)
    unsettled = state.doubt > _SETTLED * sweeps
    chosen, doubtful = np.flatnonzero(unsettled), np.flatnonzero(unsettled[component])
    sampler.run(2 * _WARM_UP, chosen)
    state.together[np.repeat(unsettled[component], np.diff(graph.arrays.start))] = 0
    draws, sweeps[chosen] = sampler.draw(DRAWS, chosen), DRAWS

    summed = np.bincount(graph.arrays.edge, state.together, len(graph.i))
    probability = np.minimum(summed / (2 * sweeps[component[graph.i]]), 1)
    open_pairs = np.flatnonzero(unsettled[component[graph.i]])
    probability[open_pairs] = _equal_for_ties(graph, open_pairs, probability[open_pairs])
    entity = state.entity.copy()
    entity[doubtful] = doubtful[_link(graph, doubtful, draws, open_pairs, probability[open_pairs])]
    return PartitionPosterior(entity, probability, doubtful, draws)


def _equal_for_ties(
    graph: CandidateGraph, pairs: np.ndarray, probability: np.ndarray
) -> np.ndarray:
    """Average over the pairs of identical records, which only chance has told apart."""
    digests, leader = graph.records.digests, graph.arrays.leader
    i, j = graph.i[pairs], graph.j[pairs]
    ends = [digests[i], digests[j], leader[i] == leader[j]]
    return pd.Series(probability).groupby(ends).transform("mean").to_numpy()


def _link(
    graph: CandidateGraph,
    rows: np.ndarray,
    draws: np.ndarray,
    pairs: np.ndarray,
    probability: np.ndarray,
) -> np.ndarray:
    """Return the entities of the doubtful records, as places among them.

    Pairs above one half are taken in turn, likeliest first. Each joins two entities if their
    records are then together in over half the draws, on average.
    """
    likely = pairs[probability > _HALF][
        np.argsort(-probability[probability > _HALF], kind="stable")
    ]
    i, j = np.searchsorted(rows, graph.i[likely]), np.searchsorted(rows, graph.j[likely])
    group, _ = components(graph.records.digests[rows], i, j)
    entity, just_two = np.arange(len(rows)), np.bincount(group)[group[i]] == 2
    entity[j[just_two]] = i[just_two]
    lists, persons = graph.records.lists[rows], graph.arrays.persons[rows]
    members: dict[int, list[int]] = {}
    for a, b in zip(i[~just_two].tolist(), j[~just_two].tolist(), strict=True):
        if entity[a] == entity[b]:
            continue
        ours, theirs = (members.get(entity[r], [r]) for r in (a, b))
        numbered = {(lists[r], persons[r]) for r in ours + theirs if persons[r] >= 0}
        if len(numbered) > len(dict(numbered)):
            continue
        if len(ours) + len(theirs) == 2 or (draws[ours, None] == draws[theirs]).mean() > _HALF:
            joined = ours + theirs
            entity[joined] = min(joined)
            members[min(joined)] = joined
    return entity
