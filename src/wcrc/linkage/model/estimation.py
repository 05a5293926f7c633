"""`Estimation`: stochastic EM for the joint model, over the rounds of the search."""

import os
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from wcrc.linkage.keys.comparators import EQUAL, LEVELS
from wcrc.linkage.keys.compare import compare
from wcrc.linkage.keys.records import Records
from wcrc.linkage.model.graph import CandidateGraph
from wcrc.linkage.model.likelihood import number_pairs
from wcrc.linkage.model.matches import MatchModel
from wcrc.linkage.model.non_matches import ComparedPairs, NonMatchModel
from wcrc.linkage.model.parameters import LinkageModel
from wcrc.linkage.model.prior import PartitionPrior
from wcrc.linkage.model.recall import Examples, Screen, SimulatedMatches
from wcrc.linkage.model.sampler import PartitionSampler
from wcrc.linkage.model.statistics import MatchCounts
from wcrc.linkage.search import rules
from wcrc.linkage.search.pair_sample import PairSample

X = lambda n, d: float(os.environ.get(n, d))

FIRST_REPEATS = X("REP0", 0.1)  # the hazard of a repeat that EM starts from
_CYCLE = 5  # iterations between fits of the non-matches and of the search's recall
_FEW_LOOKALIKES = 0.01  # for each record, of strangers that agree on all keys but one
_MOST_EXAMPLES = 20_000


class Estimation:
    """The model so far, and what it is learnt from.

    Attributes
    ----------
    model : LinkageModel
    sample : PairSample
    screens : list of Screen
        One for each round of the search.
    iterations : int
    converged : bool
    """

    def __init__(
        self, sample: PairSample, sizes: np.ndarray, held: np.ndarray, fixed: Mapping[int, float]
    ) -> None:
        records, lists = sample.records, len(sizes)
        self.sample, self.iterations, self.converged = sample, 0, False
        self.screens: list[Screen] = []
        pair_of = number_pairs(lists)
        gaps = np.bitwise_count(held[records.lists] & ~records.present).astype(np.int8)
        pairs = pair_of[records.lists[sample.i], records.lists[sample.j]]
        self.pairs = ComparedPairs(
            sample.cells,
            pairs,
            gaps[sample.i] + gaps[sample.j],
            sample.weights,
            np.full(len(pairs), -1, np.int8),
        )
        seen = np.zeros((pair_of.max() + 1, len(records.keys), LEVELS), bool)
        seen[pairs[:, None], np.arange(len(records.keys)), sample.cells >> 8] = True
        prior = PartitionPrior.initial(sizes, FIRST_REPEATS)
        same_person = np.zeros(len(seen))
        same_person[pair_of] = prior.overlaps * np.where(np.eye(lists), FIRST_REPEATS, 1)
        non_matches = NonMatchModel.initial(self.pairs, len(seen), int(sizes.sum()))
        chance = np.log(non_matches.u[:lists, :, EQUAL]) * (
            held[:, None] >> np.arange(len(records.keys)) & 1
        )
        lookalikes = sizes[:, None] * np.exp(chance.sum(axis=1, keepdims=True) - chance)
        self.model = LinkageModel(
            records.keys,
            sizes,
            held,
            MatchModel.initial(records.keys, lookalikes < _FEW_LOOKALIKES, seen, fixed),
            non_matches,
            prior,
            same_person,
            np.zeros(len(seen)),
        )
        rows = np.arange(min(len(records), 2000))
        self._take_examples(records, rows, rows, compare(records, rows, rows))
        for _ in range(2):
            self._fit_non_matches()

    def use_vocabulary(self, records: Records) -> None:
        """Compare the sampled pairs again, as these `records` of the sample now compare."""
        self.sample = self.sample.compared_again(records)
        self.pairs = self.pairs._replace(cells=self.sample.cells)
        self._fit_non_matches()

    def simulate(self) -> tuple[SimulatedMatches, np.ndarray]:
        """Return matches simulated under the model, and which of them the search has found."""
        matches = SimulatedMatches.draw(self.model, self.sample, self.examples)
        found = np.zeros(len(matches.pairs), bool)
        for screen in self.screens:
            found |= matches.passing(screen)
        return matches, found

    def run(
        self, graph: CandidateGraph, weights: np.ndarray, screen: Screen, most: int
    ) -> PartitionSampler:
        """Iterate at `most` so often on a graph whose pairs have passed `screen`, and return the chain.

        `weights` are the sampling weights of its records. Each iteration draws the partition and
        refits the model to it. EM has converged when the number of entities has stopped drifting,
        and the model is then fitted to the mean statistics of the last iterations.
        """
        sampler = PartitionSampler(graph, self.model.likelihood, self.model.prior)
        sampler.run(3)
        path: list[MatchCounts] = []
        self.converged = False
        while len(path) < most and not self.converged:
            if len(path) % _CYCLE == 0:
                linked = np.flatnonzero(
                    sampler.state.entity[graph.i] == sampler.state.entity[graph.j]
                )
                linked = linked[:_MOST_EXAMPLES]
                self._take_examples(
                    graph.records, graph.i[linked], graph.j[linked], graph.arrays.cells[linked]
                )
                matches, found = self.simulate()
                recall = matches.recall(found & matches.passing(screen))
                if path:
                    self._note_repeats(graph, sampler.state.entity)
                    self._fit_non_matches()
            sampler.run(1)
            path.append(sampler.counts(weights))
            self._maximise(path[-1], *recall)
            sampler.set_parameters(self.model.likelihood, self.model.prior)
            self.converged = len(path) % _CYCLE == 0 and _steady(
                [c.histories.sum() for c in path], path[-1].classes.sum()
            )
            if os.environ.get("TRACE") and len(path) % _CYCLE == 0:
                print(
                    len(path),
                    len(graph.i),
                    path[-1].histories.round(),
                    self.model.prior.hazards[:, 0].round(4),
                    self.model.missed.round(4),
                    len(self.model.non_matches.rates),
                    path[-1].classes.sum((0, 1)).round(),
                )
        if path:
            self._maximise(MatchCounts.mean(path[len(path) // 2 :]), *recall)
        self.iterations += len(path)
        return sampler

    def possible_repeats(self, screen: Screen) -> np.ndarray:
        """Return the ids of the records whose entities `run` needs, to tell repeats from relatives."""
        pairs, sample = self.pairs, self.sample
        within = np.flatnonzero(pairs.pairs < len(screen.floors))
        ratios = screen.model.of_cells(*pairs.take(within)[:3])
        plausible = within[ratios >= screen.floors.diagonal()[pairs.pairs[within]]]
        return np.unique(sample.records.ids[np.r_[sample.i[plausible], sample.j[plausible]]])

    def _note_repeats(self, graph: CandidateGraph, entity: np.ndarray) -> None:
        """Mark the sampled pairs within a list as the chain has them.

        The chain knows what a pair can't show: that relatives each have their own partner on
        another list, and repeats share one.
        """
        own = np.append(entity, -1)[
            pd.Index(graph.records.ids).get_indexer(self.sample.records.ids)
        ]
        together = (own[self.sample.i] == own[self.sample.j]) & (own[self.sample.i] >= 0)
        within = self.pairs.pairs < len(self.model.sizes)
        self.pairs = self.pairs._replace(together=np.where(within, together, -1).astype(np.int8))

    def _maximise(
        self,
        counts: MatchCounts,
        found: np.ndarray,
        levels_found: np.ndarray,
        classes_found: np.ndarray,
    ) -> None:
        self.model = replace(
            self.model,
            matches=self.model.matches.refit(counts, levels_found, classes_found),
            prior=PartitionPrior.fit(counts.histories, counts.records),
            same_person=counts.pairs + 0.1,
            missed=1 - found,
        )

    def _take_examples(
        self, records: Records, i: np.ndarray, j: np.ndarray, cells: np.ndarray
    ) -> None:
        shared = [rules.shared_terms(records, i, j, part) for part in self.sample.parts]
        self.examples = Examples.of(self.sample, cells, rules.agreement(shared))

    def _fit_non_matches(self) -> None:
        model, lists = self.model, len(self.model.sizes)
        within = self.pairs.take(np.flatnonzero(self.pairs.pairs < lists))
        if len(within.cells):
            odds = model.by_pair(model.prior.odds())[-1] * model.likelihood.of_cells(*within[:3])
            model = replace(
                model, non_matches=model.non_matches.with_more_kinds(within, odds / (1 + odds))
            )
        for sample in [within] * int(X("INNER", 2)) + [self.pairs]:
            fitted, repeats = model.non_matches.refit(
                sample, model.likelihood, model.match_rates, sample is self.pairs
            )
            model = replace(model, non_matches=fitted)
            if not self.screens:  # until the lists are linked, repeats take all the pairs they can
                found = repeats * model.pairs_among(model.sizes)[:lists]
                model.same_person[:lists] = np.maximum(model.same_person[:lists], found)
        self.model = model


def _steady(entities: list[float], links: float) -> bool:
    """Tell whether the last third of a path lies within its noise of the third before."""
    third = len(entities) // 3
    if third < 3:
        return False
    before, last = np.array(entities[-2 * third : -third]), np.array(entities[-third:])
    return bool(
        abs(last.mean() - before.mean())
        <= X("TOL", 0.5) * np.diff(last).std() + 1e-4 * links + 0.01
    )
