"""One step: linking a list to the entities so far, in rounds of ever looser joins."""

from dataclasses import replace

import numpy as np

from wcrc.errors import LimitError
from wcrc.linkage.keys.comparators import EQUAL
from wcrc.linkage.keys.records import Join
from wcrc.linkage.keys.values import WHOLE
from wcrc.linkage.model.backend import Closing, Matching
from wcrc.linkage.model.dependence import Dependence
from wcrc.linkage.model.learning import Gaps, JointParameters, maximise, squarem_step
from wcrc.linkage.model.relatives import Survey, fit_relatives
from wcrc.linkage.model.setting import JointSetting
from wcrc.linkage.model.weights import by_level
from wcrc.linkage.search.blocking import MAX_PAIRS, check_pairs
from wcrc.linkage.search.lattice import Lattice
from wcrc.linkage.search.patterns import Patterns
from wcrc.linkage.search.planning import Wish, plan
from wcrc.linkage.search.pool import PairSearch, Weighing

# For each round, the matches that a join must be expected to gain for each pair of its cost. The
# last is there for when the one before has changed m.
ROUNDS = (0.1, 5e-3, 1e-3, 1e-3)
SMALL_LIST = 250_000  # a search of shorter lists is cheap, so it may go as far as theirs
LEAST_WEIGHT = 3e-3
SURE_ODDS = 1000
SWEEPS, LAST_SWEEPS = 6, 200


class JointStep:
    """The state of the search and of EM. `run` takes it to the end.

    Attributes
    ----------
    sizes : (int, int)
        The entities on the left and the records on the right.
    joins : dict of Join to int
        The joins that were run, with their numbers of pairs.
    parameters : JointParameters
    relatives : Relatives
    dependence : Dependence
    iterations : int
    converged : bool
    """

    def __init__(self, matching: Matching, setting: JointSetting, position: int) -> None:
        self.matching, self.setting = matching, setting
        left, right = matching.presence()
        self.sizes = left.total(), right.total()
        self.lattice = Lattice(setting.keys, setting.chance.u, left, right)
        self.survey = self._best_survey(setting.surveys[: position + 1])
        self.prior = setting.prior
        self.parameters = JointParameters(self.prior.m, min(self.sizes) / 2, 0.0)
        self.relatives = fit_relatives(self.survey, self.prior.m, setting.chance)[0]
        self.gaps = Gaps(self.lattice, ~self.lattice.found([]), np.zeros_like(self.prior.m))
        self.joins: dict[Join, int] = {}
        self.dependence = Dependence.none()
        self.settled = self.likely = Patterns.total([], len(setting.keys))
        self.iterations = 0
        self.converged = False

    def run(self) -> Closing:
        """Search, estimate and link."""
        passes = self.setting.options.passes
        if passes is None:
            for worth in ROUNDS:
                self._round(self._plan(worth))
            if not self.joins:
                self._refuse()
        else:
            sizes = self.matching.measure(passes)
            check_pairs(sum(sizes), self.setting.options.max_pairs or max(MAX_PAIRS, self._budget))
            self._round(dict(zip(passes, sizes, strict=True)))
        self._trust_identifiers()
        self._learn(self.setting.options.max_iterations)
        return self.matching.close(replace(self._weighing(), sweeps=LAST_SWEEPS))

    @property
    def unseen(self) -> float:
        """The persons on neither side."""
        return self.parameters.unseen(*self.sizes)

    @property
    def _open(self) -> tuple[int, int]:
        settled = int(self.settled.counts.sum())
        return self.sizes[0] - settled, self.sizes[1] - settled

    @property
    def _budget(self) -> int:
        return self.setting.options.budget(3_000_000 + 10 * sum(self.sizes))

    def _best_survey(self, surveys: list[Survey]) -> Survey:
        """Return the survey of the longest list that has all of this step's keys."""
        able = [s for s in surveys if set(s.lattice.shared) >= set(self.lattice.shared)]
        return max(able, key=lambda survey: survey.records)

    def _weighing(self) -> Weighing:
        scorer = self.setting.scorer(self.parameters.m, self.relatives, self.dependence)
        population = self.sizes[0] * self.sizes[1] / (self.parameters.matches + 0.5)
        return Weighing(scorer, 1 / (self.unseen + 1), SURE_ODDS * population, SWEEPS)

    def _plan(self, worth: float) -> dict[Join, int]:
        left, right = self._open
        if not left * right:
            return {}
        # A share of the matches counts for the same whether the overlap is large or small.
        stake = min(self.sizes)
        if worth == ROUNDS[-1]:
            stake = max(stake, max(self.sizes) // 10, SMALL_LIST)
        budget = self._budget - sum(self.joins.values())
        wish = Wish(left + right, left * right, worth / stake, budget, most=24)
        m = self.parameters.m
        unfound = (
            self.lattice.spread(m) * self.lattice.lifts(m, self.dependence) * self.gaps.unfound
        )
        rates = self.setting.join_rates(self.lattice)
        # Matches are pairs too.
        rates += self.lattice.reach(unfound) * self.parameters.matches / (left * right)
        return plan(self.lattice, unfound, rates, wish, self.matching.measure)

    def _round(self, joins: dict[Join, int]) -> None:
        if not joins:
            return
        floor = LEAST_WEIGHT * min(self.unseen + 1, 4 * max(self.sizes))
        search = PairSearch(tuple(joins), tuple(self.joins), self._weighing().scorer, floor)
        # Non-matches with ratios that add up to their number stand for all of m.
        sifted = self.matching.search(search) / (self._open[0] * self._open[1])
        self.joins |= joins
        # Nothing shows what the user's own passes miss, unless they happen to be varied enough.
        automatic = self.setting.options.passes is None
        unfound = ~self.lattice.found(self.joins if automatic else [()])
        self.gaps = Gaps(self.lattice, unfound, self.gaps.sifted + sifted)
        self._learn(1)
        self.relatives = fit_relatives(self.survey, self.parameters.m, self.setting.chance)[0]
        sure, likely = self.matching.settle(self._weighing())
        keys = self.setting.keys
        self.settled = Patterns.total([self.settled, sure], len(keys))
        self.likely = Patterns.total([self.settled, likely], len(keys))
        self.dependence = Dependence.fit(keys, self.likely, by_level(self.parameters.m))
        self._learn(3)

    def _trust_identifiers(self) -> None:
        """Let an identifier hide no more errors than the likely matches show.

        Beside weak keys, nothing else tells how often it is wholly wrong, and the prior's guess
        would add matches to a faultless one. This waits until the search has looked for them.
        """
        grades, counts = self.likely.grades, self.likely.counts
        shown = (counts @ (grades > 1) + 0.5) / (counts @ (grades > 0) + 1)
        unique = by_level(self.setting.chance.u)[:, EQUAL] * max(self.sizes) < 0.5
        most = np.where(unique, 2 * shown, 1)
        self.prior = replace(self.prior, m=self.prior.cap(self.prior.m, most))
        m = self.prior.cap(self.parameters.m, most)
        self.gaps = self.gaps.moved(self.parameters.m, m)
        self.parameters = replace(self.parameters, m=m)

    def _learn(self, most: int) -> None:
        prior, smaller = self.prior, min(self.sizes)
        self.converged = False
        path: list[JointParameters] = []
        for turn in range(min(most, self.setting.options.max_iterations - self.iterations)):
            if len(path) == 3:
                self.parameters, path = squarem_step(path, prior, smaller, longest=2 * turn), []
            before = self.parameters
            counts = self.matching.believe(self._weighing())
            after = maximise(counts, before.m, prior, self.gaps, self.dependence, smaller)
            path.append(after)
            self.parameters, self.iterations = after, self.iterations + 1
            steady = abs(after.matches - before.matches) < 0.005 + 2e-6 * after.matches
            self.converged = steady and bool(np.abs(after.m - before.m).max() < 1e-4)
            if self.converged:
                return

    def _refuse(self) -> None:
        (size,) = self.matching.measure([tuple((k, WHOLE) for k in sorted(self.lattice.axes))])
        if size <= min(self.sizes):
            check_pairs(size, self._budget)
        raise LimitError(
            f"The keys can't tell persons apart, so the model is not identified: {size:,} pairs of "
            f"records agree on all of them, for at most {min(self.sizes):,} matches. Add keys with "
            "more distinct values, or raise max_pairs if you have lowered it."
        )
