"""`Estimation`: stochastic EM for the joint model, over the rounds of the search."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from wcrc.linkage.keys.comparators import EQUAL, LEVELS, MISSING
from wcrc.linkage.keys.compare import compare
from wcrc.linkage.keys.records import Records
from wcrc.linkage.model.graph import CandidateGraph, pair_codes
from wcrc.linkage.model.likelihood import Likelihood, number_pairs
from wcrc.linkage.model.matches import MatchModel
from wcrc.linkage.model.non_matches import MOST_KINDS, ComparedPairs, NonMatchModel
from wcrc.linkage.model.parameters import LinkageModel
from wcrc.linkage.model.prior import PartitionPrior
from wcrc.linkage.model.recall import Examples, Recall, Screen, SimulatedMatches
from wcrc.linkage.model.sampler import PartitionSampler
from wcrc.linkage.model.statistics import MatchCounts
from wcrc.linkage.search import rules
from wcrc.linkage.search.pair_sample import PairSample

_FIRST_REPEATS = 0.1  # the hazard of a repeat that EM starts from
_CYCLE = 5  # iterations between fits of the non-matches and of the search's recall
_MOST_EXAMPLES = 20_000
_FEW_LOOKALIKES = 0.01  # for each record, of strangers that agree on all keys but one
# Plain EM takes any misfit of u for matches. These weights make it learn where u matters least.
_UNPARTNERED = 0.15  # of a record with no partner on another list, in learning about relatives
_CLEAR_ODDS, _UNCLEAR = 0.3, 0.04  # the weight of a pair below those odds, in learning m
_CAUTION = 3  # by which the ratios of repeats are divided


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
        # Relatives are persons, so one record's many copies count once in learning about them.
        _, same, copies = np.unique(records.digests, return_inverse=True, return_counts=True)
        self._once = 1 / copies[same]
        self.pairs = ComparedPairs(
            sample.cells,
            pairs,
            gaps[sample.i] + gaps[sample.j],
            sample.weights,
            np.full(len(pairs), -1, np.int8),
            (pairs < lists) * self._once[sample.i] * self._once[sample.j],
        )
        seen = np.zeros((pair_of.max() + 1, len(records.keys), LEVELS), bool)
        seen[pairs[:, None], np.arange(len(records.keys)), sample.cells >> 8] = True
        prior = PartitionPrior.initial(sizes, _FIRST_REPEATS)
        same_person = np.zeros(len(seen))
        same_person[pair_of] = prior.overlaps * np.where(np.eye(lists), _FIRST_REPEATS, 1)
        non_matches = NonMatchModel.initial(self.pairs, len(seen), int(sizes.sum()))
        chance = np.log(non_matches.u[:lists, :, EQUAL]) * (
            held[:, None] >> np.arange(len(records.keys)) & 1
        )
        lookalikes = sizes[:, None] * np.exp(chance.sum(axis=1, keepdims=True) - chance)
        self.model = LinkageModel(
            records.keys,
            sizes,
            held,
            MatchModel.initial(
                records.keys,
                (lookalikes < _FEW_LOOKALIKES) & (np.bitwise_count(held) > 2)[:, None],
                seen,
                fixed,
            ),
            non_matches,
            prior,
            same_person,
            np.zeros(len(seen)),
        )
        rows = np.arange(min(len(records), 2000))
        self._take_examples(records, rows, rows, compare(records, rows, rows))
        for _ in range(2):
            self._fit_non_matches(3)

    def use_vocabulary(self, records: Records) -> None:
        """Compare the sampled pairs again, as these `records` of the sample now compare."""
        self.sample = self.sample.compared_again(records)
        self.pairs = self.pairs._replace(cells=self.sample.cells)
        self._fit_non_matches(1)

    def loosen(self) -> None:
        """Make room for the errors and repeats that no round has found."""
        model = self.model
        prior = replace(model.prior, hazards=np.maximum(model.prior.hazards, _FIRST_REPEATS))
        self.model = replace(model, matches=model.matches.loosened(), prior=prior)

    def simulate(self) -> tuple[SimulatedMatches, np.ndarray]:
        """Return matches simulated under the model, and which of them the search has found."""
        matches = SimulatedMatches.draw(self.model, self.sample, self.examples)
        found = np.zeros(len(matches.pairs), bool)
        for screen in self.screens:
            found |= matches.passing(screen)
        return matches, found

    def run(
        self, graph: CandidateGraph, weights: np.ndarray, screen: Screen, most: int
    ) -> np.ndarray:
        """Iterate at `most` so often on a graph whose pairs passed `screen`. Return its entities.

        `weights` are the sampling weights of its records. Each iteration draws the partition and
        refits the model to it. EM has converged when the number of entities has stopped drifting,
        and the model is then fitted to the mean statistics of the later iterations.
        """
        # Where non-matches abound, a small error in u outnumbers the matches. So such pairs
        # count for little, as if the search had missed them.
        least = np.maximum(screen.floors, _CLEAR_ODDS / self.model.prior.odds())
        clear = Screen([0], screen.model, least)
        lists = graph.records.lists[graph.i], graph.records.lists[graph.j]
        ratios = screen.model.of_pairs(graph.records, graph.i, graph.j, graph.arrays.cells)
        emphasis = np.where(ratios >= clear.floors[lists], 1, _UNCLEAR)

        sampler = PartitionSampler(graph, self._cautious(), self.model.prior)
        sampler.run(3)
        entity, self.converged = sampler.state.entity, False
        path: list[MatchCounts] = []
        while len(path) < most and not self.converged:
            if len(path) % _CYCLE == 0:
                linked = np.flatnonzero(entity[graph.i] == entity[graph.j])[:_MOST_EXAMPLES]
                i, j, cells = graph.i[linked], graph.j[linked], graph.arrays.cells[linked]
                self._take_examples(graph.records, i, j, cells)
                matches, found = self.simulate()
                found &= matches.passing(screen)
                recall = matches.recall(found, np.where(matches.passing(clear), 1, _UNCLEAR))
                if path:
                    self._label_pairs(graph, sampler, weights)
                    self._fit_non_matches(2)
            sampler.run(1)
            self.iterations += 1
            path.append(sampler.counts(weights, emphasis))
            self._maximise(path[-1], recall)
            sampler.set_parameters(self._cautious(), self.model.prior)
            self.converged = len(path) % _CYCLE == 0 and _steady(path)
        if path:
            self._maximise(MatchCounts.mean(path[len(path) // 2 :]), recall)
        return entity

    def plausible_ids(self, screen: Screen) -> np.ndarray:
        """Return the records of the sampled pairs that may be matches, which `run` needs."""
        pairs, sample = self.pairs, self.sample
        ratios = screen.model.of_cells(*pairs[:3])
        plausible = ratios >= self.model.by_pair(screen.floors)[pairs.pairs]
        return np.unique(sample.records.ids[np.r_[sample.i[plausible], sample.j[plausible]]])

    def _cautious(self) -> Likelihood:
        """Return the likelihood with the ratios of repeats lowered, for EM alone.

        Strangers who tie look like repeats, and only the model says how many of them there are. So
        repeats are learnt from the pairs that would be repeats even if it were far too low.
        """
        model = self.model.likelihood
        classes = model.classes.copy()
        classes[: len(model.held)] /= _CAUTION
        return model._replace(classes=classes)

    def _label_pairs(
        self, graph: CandidateGraph, sampler: PartitionSampler, weights: np.ndarray
    ) -> None:
        """Mark the sampled pairs that are candidates as the chain has them.

        The chain knows what a pair can't show: that relatives each have their own partner on
        another list, and repeats share one. So records with a partner are trusted more: a match
        that was missed can't then pass for a relative, and so keep itself from being found.
        """
        entity, history = sampler.state.entity, sampler.state.history
        rows = pd.Index(graph.records.ids).get_indexer(self.sample.records.ids)
        component = np.append(graph.component, -1)[rows]
        ours = component[self.sample.i]
        near = np.flatnonzero((ours >= 0) & (ours == component[self.sample.j]))
        i, j = rows[self.sample.i[near]], rows[self.sample.j[near]]
        together = entity[i] == entity[j]
        candidate = pd.Series(pair_codes(i, j)).isin(pair_codes(graph.i, graph.j)).to_numpy()
        trust = np.where(np.bitwise_count(history[entity]) > 1, 1, _UNPARTNERED)
        lists, count = graph.records.lists, len(self.model.sizes)
        mean = (np.bincount(lists, weights * trust, count) + 1) / (
            np.bincount(lists, weights, count) + 1
        )
        trust = np.where(rows >= 0, trust[rows], mean[self.sample.records.lists]) * self._once
        labels = np.full(len(ours), -1, np.int8)
        labels[near] = np.where(together | candidate, together, -1)
        self.pairs = self.pairs._replace(
            together=labels, trust=trust[self.sample.i] * trust[self.sample.j]
        )

    def _maximise(self, counts: MatchCounts, recall: Recall) -> None:
        self.model = replace(
            self.model,
            matches=self.model.matches.refit(counts, recall.levels, recall.classes),
            prior=PartitionPrior.fit(counts.histories, counts.records),
            same_person=counts.pairs + 0.1,
            missed=1 - recall.overall,
        )

    def _take_examples(
        self, records: Records, i: np.ndarray, j: np.ndarray, cells: np.ndarray
    ) -> None:
        shared = rules.shared_terms(records, i, j, self.sample.parts)
        self.examples = Examples.of(self.sample, cells, rules.agreement(shared))

    def _fit_non_matches(self, steps: int) -> None:
        """Add kinds of relatives and refit them. Before any linking, only within the lists."""
        model, lists, linked = self.model, len(self.model.sizes), self.iterations > 0
        pairs = self.pairs
        others = model.non_matches
        if len(others.rates) < MOST_KINDS:
            odds = model.by_pair(model.prior.odds())[-1] * model.likelihood.of_cells(*pairs[:3])
            against = (model.matches.m[-1] < others.u[-1]) & ~model.similar
            against[:, MISSING] = False
            others = others.with_more_kinds(pairs, odds / (1 + odds), against)
        for _ in range(steps):
            model = replace(model, non_matches=others)
            others, matches = others.refit(self.pairs, model.likelihood, model.match_rates)
            if not linked:  # repeats take all the pairs that they can
                repeats = (matches * model.pairs_among(model.sizes))[:lists]
                same_person = np.maximum(
                    model.same_person, np.pad(repeats, (0, len(matches) - lists))
                )
                model = replace(model, same_person=same_person)
        self.model = replace(model, non_matches=others)


def _steady(path: list[MatchCounts]) -> bool:
    """Tell whether the entities of a path's last third lie within their noise of those before."""
    third = len(path) // 3
    if third < 3:
        return False
    before, last = np.reshape([counts.histories.sum() for counts in path[-2 * third :]], (2, -1))
    tolerance = np.diff(last).std() / 2 + 1e-4 * path[-1].pairs.sum() + 0.01
    return bool(abs(last.mean() - before.mean()) <= tolerance)
