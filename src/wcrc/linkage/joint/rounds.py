"""`SearchRounds`: ever looser blocking rules, chosen anew as the model improves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wcrc.errors import LimitError
from wcrc.linkage.joint.store import RecordStore
from wcrc.linkage.keys.values import WHOLE
from wcrc.linkage.model.candidates import SURE_ODDS, PairSearch
from wcrc.linkage.model.estimation import Estimation
from wcrc.linkage.model.parameters import LinkageModel
from wcrc.linkage.model.recall import Screen
from wcrc.linkage.options import LinkOptions
from wcrc.linkage.search.blocking import MAX_PAIRS, check_pairs
from wcrc.linkage.search.planning import Agreements, plan
from wcrc.linkage.search.rules import Rule

# For each round: the pairs that one more match is worth comparing, and its share of the budget.
_ROUNDS = ((10, 0.2), (200, 0.5), (1000, 1.0))
_LONG_LISTS = 200_000  # records, from which on those with sure partners leave the search
_STAKES = 100_000, 400_000  # the matches that short lists are searched for as if they had
_LEAST_ODDS = 1e-3  # of a pair that is kept, were neither record to have another
_KEPT = 200_000  # non-matches, besides one for every four records
_FEW_REPEATS = 0.02  # the search allows for at least this share of repeats


class SearchRounds:
    """The search so far.

    Attributes
    ----------
    pairs : dict of Rule to int
        The rules that were run, with the pairs that each found across the lists.
    """

    COUNT = len(_ROUNDS)

    def __init__(
        self,
        store: RecordStore,
        estimation: Estimation,
        passes: Sequence[Sequence[int]] | None,
        options: LinkOptions,
    ) -> None:
        self.store, self.estimation, self.passes, self.options = store, estimation, passes, options
        self.pairs: dict[Rule, int] = {}
        self._done, self._spent = 0, 0
        steps = max(len(store.sizes) - 1, 1)
        self._budget = steps * 4_000_000 + 10 * int(store.sizes.sum())
        if options.max_pairs is not None:
            self._budget = min(self._budget, steps * options.max_pairs)

    def search(self, few_repeats: bool) -> None:
        """Run the next round. With `few_repeats`, records that have their partners may stay out."""
        model, parts = self.estimation.model, self.estimation.sample.parts
        rates = np.maximum(model.match_rates[model.pair_of], 0.1 / model.sizes.sum())
        search = PairSearch(
            rules=(),
            by_person=bool(self.options.same_person) and not self._done,
            open_only=self.passes is None
            and model.sizes.sum() > _LONG_LISTS
            and len(model.sizes) > 1
            and few_repeats,
            model=model.likelihood,
            floors=floors_of(self.estimation) / 3,  # as the model may yet change
            sure=SURE_ODDS / rates,
        )
        if self.passes is None:
            chosen = self._plan(search)
            rules = [
                tuple(part for n, part in enumerate(parts) if bits >> n & 1) for bits in chosen
            ]
        else:
            # Nothing shows what the user's own passes miss.
            chosen, rules = (
                [0],
                [tuple((k, WHOLE) for k in sorted(set(own))) for own in self.passes],
            )
        search = replace(search, rules=tuple(rules))
        sizes = self.store.count_pairs(search).reshape(-1, 2)
        if self.passes is None:
            fits = self._spent + sizes[: len(rules)].sum(axis=1).cumsum() <= self._budget
            chosen, rules = chosen[: fits.sum()], rules[: fits.sum()]
            self._spent += sizes[: len(rules)].sum()
        else:
            most = self.options.max_pairs or max(MAX_PAIRS, self._budget)
            check_pairs(sizes[:, 1].sum(), most * max(len(model.sizes) - 1, 1))
            check_pairs(sizes[:, 0].sum(), max(MAX_PAIRS, most * len(model.sizes)))
        self._done += 1
        if not self.pairs and not rules and self._done == 1:
            self._refuse_if_tied(search)
        self.pairs |= dict(zip(rules, sizes[:, 1].tolist(), strict=False))
        self.store.search(replace(search, rules=tuple(rules)))
        self.estimation.screens.append(Screen(chosen, search.model, search.floors))

    def _plan(self, search: PairSearch) -> list[int]:
        estimation, model = self.estimation, self.estimation.model
        worth, share = _ROUNDS[self._done]
        # A share of the matches counts for as much in short lists, whose search is cheap, and where
        # the overlap is small.
        found = np.maximum(
            model.same_person / (1 - model.missed),
            _FEW_REPEATS * model.by_pair(np.minimum.outer(model.sizes, model.sizes)),
        )
        stake = max(found.sum(), model.sizes.min() / 2, np.clip(16 * found.sum(), *_STAKES))
        matches, kept = estimation.simulate()
        wanted = ~kept & matches.passing(Screen([0], search.model, search.floors))
        weights = (stake * found / found.sum() / np.bincount(matches.pairs))[matches.pairs]
        sizes = self.store.count_open() if search.open_only else model.sizes
        return plan(
            Agreements.of(matches.agreement[wanted], weights[wanted]),
            Agreements.of(estimation.sample.agreement, _pair_weights(estimation, sizes)),
            len(estimation.sample.parts),
            sizes.sum(),
            worth,
            0.9 * (share * self._budget - self._spent),
        )

    def _refuse_if_tied(self, search: PairSearch) -> None:
        every_key = tuple((k, WHOLE) for k in range(len(self.estimation.model.keys)))
        within, across = self.store.count_pairs(replace(search, rules=(every_key,)))[0]
        if within + across > self._budget:
            raise LimitError(
                f"The keys can't tell persons apart, so the model is not identified: {across:,} "
                f"pairs of records agree on all of them, for at most {self.store.sizes.min():,} "
                "matches. Add keys with more distinct values, or raise max_pairs if you have "
                "lowered it."
            )


def open_odds(model: LinkageModel) -> np.ndarray:
    """Return the prior odds, but high enough for matches and repeats that EM has yet to find."""
    least = 0.25 / np.maximum.outer(model.sizes, model.sizes)
    np.fill_diagonal(least, 2 * _FEW_REPEATS / model.sizes)
    return np.maximum(model.prior.odds(), least)


def floors_of(estimation: Estimation) -> np.ndarray:
    """Return the least likelihood ratio of a pair that is worth keeping, lists × lists.

    With weak keys it is raised so that not too many are kept.
    """
    model, pairs = estimation.model, estimation.pairs
    odds = open_odds(model)
    weight = model.likelihood.of_cells(*pairs[:3]) * model.by_pair(odds)[pairs.pairs]
    plausible = np.flatnonzero(weight > _LEAST_ODDS)
    plausible = plausible[np.argsort(-weight[plausible], kind="stable")]
    kept = _pair_weights(estimation, model.sizes)[plausible].cumsum()
    room = np.searchsorted(kept, _KEPT + model.sizes.sum() / 4 + model.same_person.sum())
    return min(weight[plausible[room]] if room < len(plausible) else _LEAST_ODDS, 0.05) / odds


def _pair_weights(estimation: Estimation, sizes: np.ndarray) -> np.ndarray:
    """Return how many pairs each sampled one stands for, among lists of these sizes."""
    model, pairs = estimation.model, estimation.pairs
    sampled = np.bincount(estimation.sample.records.lists, minlength=len(sizes))
    return (
        pairs.weights
        * (model.pairs_among(sizes) / np.maximum(model.pairs_among(sampled), 1))[pairs.pairs]
    )
