"""Which candidates each question shows, and the chance of a match that it doesn't show.

docs/methods/candidates.md has the method.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wcrc.audit.review.layout import LETTERS
from wcrc.audit.review.partners import Unsearched, partners_of, unsearched_of
from wcrc.audit.review.search import CandidateSearch, Found, turns
from wcrc.audit.review.weights import STEPS_A_UNIT, Evidence, ReviewRecords
from wcrc.io.batches import sizes_of

_FEWEST, _ON_AVERAGE = 3, 8  # candidates a question
_WORTH_SHOWING = 5e-4  # the least probability of a further candidate
_LEAST_DOUBT = 0.01  # for choosing candidates: no linker is surer of a match, or of its absence
_DOUBT_OF_LINKS_ALONE = 0.1
_LEAST_FREE = 1e-3  # the probability that none of a record's partners is its match
_SIMULATED, _FEWEST_WEAK = 40_000, 100  # matches


@dataclass(frozen=True, eq=False)
class Shortlist:
    """The possible candidates on one list for some records of one list.

    Attributes
    ----------
    found : Found
        The records' partners, and the best that the search found besides.
    probability : float array
        Each one's by the linkage, updated by the columns that the linker didn't use.
    free : float array
        For each record, likewise, the probability that none of those is its match.
    gain : float array
        The chance that showing it reveals a match. It is infinite for those that must be shown.
    merged : bool array
        Whether it is a duplicate that was merged with the record.
    weight : float array
        The records that each sampled one stands for.
    weak : int array
        The scores of simulated matches that the linker would miss, in ascending order.
    """

    found: Found
    probability: np.ndarray
    free: np.ndarray
    gain: np.ndarray
    merged: np.ndarray
    weight: np.ndarray
    weak: np.ndarray
    unsearched: Unsearched
    own_list: bool
    has_probabilities: bool

    @classmethod
    def of(
        cls,
        search: CandidateSearch,
        wanted: ReviewRecords,
        members: np.ndarray,
        weight: np.ndarray,
        other: int,
    ) -> "Shortlist":
        """Search list `other` for the `wanted` records, whose entities have these `members`."""
        linkage, size = search.linkage, len(wanted.rows)
        own, name = linkage.names.index(wanted.name), linkage.names[other]
        evidence = search.weights.evidence(wanted, name)
        partners = partners_of(linkage, own, wanted.rows, other)
        found = search.best(wanted, evidence, name, len(LETTERS) + 2, np.array(partners[:2]))
        probability = np.zeros(len(found.row))
        known = np.isin(found.place << 32 | found.row, partners.place << 32 | partners.row)
        probability[known] = partners.probability

        order = np.lexsort((found.row, -found.rank, found.place))
        if own == other:
            order = order[(found.row != wanted.rows[found.place])[order]]
        found, probability = Found(*(part[order] for part in found)), probability[order]
        linked = found.original == members[found.place, other]
        # On another list, the record that agrees best stands for its entity.
        stands = (turns(found.place << 32 | found.original) == 0) | (own == other)
        probability, free = probability * stands, np.ones(size)
        if own != other and linkage.pairs is not None:
            probability, free = _updated(found, probability, size)
        elif own != other:
            free -= np.bincount(found.place, probability, size)

        unsearched = unsearched_of(linkage, own, other)
        doubt = _DOUBT_OF_LINKS_ALONE if linkage.pairs is None else _LEAST_DOUBT
        outside = np.maximum(free, doubt) * max(unsearched.rate, doubt)
        # The rank of a match that the linker didn't find is taken to follow Zipf's law.
        rank = 1 + turns(2 * found.place + (probability > 0))
        gain = outside[found.place] / (rank * np.log1p(sizes_of(linkage.lists)[name]))
        gain = np.where(stands, np.maximum(gain * (probability == 0), probability), 0.0)
        # A merger may be wrong, and a reviewer may know the person by another of their records.
        second = turns(found.place << 32 | found.original) == 1
        gain[second & ~stands] = _LEAST_DOUBT * _first_of(found, gain)[second & ~stands]
        gain[stands & (turns(2 * found.place + stands) == 0)] = 2.0
        gain[linked & stands & (own != other)] = np.inf

        share = unsearched.share if linkage.pairs is not None else 1.0
        weak = _weak_matches(evidence, search.weights.is_key, weight, share)
        merged = linked & (own == other)
        known_odds = linkage.pairs is not None
        return cls(
            found,
            probability,
            free,
            gain,
            merged,
            weight,
            weak,
            unsearched,
            own == other,
            known_odds,
        )

    def unshown(self, shown: np.ndarray) -> np.ndarray:
        """Return `Audit.unshown` for each record, if those of `found` are `shown`."""
        found, size, rate = self.found, len(self.free), self.unsearched.rate
        # A merged duplicate that isn't shown is counted with its entity.
        left_out = np.bincount(found.place, self.probability * ~(shown | self.merged), size)
        # A match outside the partners is shown if it beats the best such record that is not.
        to_beat, rivals = np.full(size, -np.inf), ~shown & (self.probability == 0)
        rivals &= turns(found.place << 32 | found.original) == 0
        np.maximum.at(to_beat, found.place[rivals], found.rank[rivals])
        missed = np.searchsorted(self.weak, to_beat, side="right") / len(self.weak)
        if self.own_list:
            return np.minimum(left_out + rate * missed, 1)
        if self.has_probabilities:
            match, no_match = left_out + self.free * rate * missed, self.free * (1 - rate)
        else:
            match, no_match = self.unsearched.linked * missed, 1 - self.unsearched.linked
        return match / np.maximum(match + no_match, 1e-12)


def choose(shortlists: Sequence[Shortlist], count: int | None) -> list[np.ndarray]:
    """Return which of each shortlist to show: `count` a question, or by default as doubt asks."""
    places = []
    for one in shortlists:
        order = np.lexsort((-one.gain, one.found.place))
        places.append(np.empty(len(order), np.int64))
        places[-1][order] = turns(one.found.place[order])
    if count is not None:
        return [place < count for place in places]
    place = np.concatenate(places)
    gain = np.concatenate([one.gain for one in shortlists])
    # A further candidate is worth the matches of the whole list that it stands for.
    worth = gain * np.concatenate([one.weight[one.found.place] for one in shortlists])
    shown = place < _FEWEST
    further = np.flatnonzero(~shown & (place < len(LETTERS)) & (gain >= _WORTH_SHOWING))
    room = _ON_AVERAGE * sum(len(one.free) for one in shortlists) - shown.sum()
    shown[further[np.argsort(-worth[further], kind="stable")[:room]]] = True
    return np.split(shown, np.cumsum([len(own) for own in places])[:-1])


def _first_of(found: Found, values: np.ndarray) -> np.ndarray:
    """Return for each found record the value of its entity's first."""
    codes = found.place << 32 | found.original
    return values[np.take(*np.unique(codes, return_index=True, return_inverse=True)[1:])]


def _updated(found: Found, probability: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return `Shortlist.probability` and `free`, by Bayes' rule."""
    free = np.maximum(1 - np.bincount(found.place, probability, size), _LEAST_FREE)
    odds = probability * np.exp(np.clip(found.beyond_keys / STEPS_A_UNIT, -50, 50))
    total = free + np.bincount(found.place, odds, size)
    return odds / total[found.place], free / total


def _weak_matches(
    evidence: list[Evidence], is_key: np.ndarray, weight: np.ndarray, share: float
) -> np.ndarray:
    """Simulate the records' matches, and return the scores of the `share` weakest on the keys.

    A match has the gaps of the other list's records, and the errors of its links.
    """
    rng, each = np.random.default_rng(0), -(-_SIMULATED // len(weight))
    scores = np.zeros((2, len(weight), each), np.int16)
    held = {one.target: one.held for one in evidence}
    present = {at: rng.random(scores.shape[1:], np.float32) < own for at, own in held.items()}
    for one in evidence:
        words = one.words
        chance = rng.random((len(words.word), each), np.float32)
        drawn = np.repeat(one.weights[words.word, :1], each, axis=1)
        for step, below in zip(np.diff(one.weights[words.word]).T, one.m.cumsum(), strict=False):
            drawn += step[:, None] * (chance > np.float32(below))
        drawn *= present[one.target][words.value]
        for turn in range(words.turn.max(initial=-1) + 1):
            now = words.turn == turn
            scores[int(is_key[one.target]), words.value[now]] += drawn[now]
    order = np.argsort(scores[1].ravel(), kind="stable")
    below = np.repeat(weight, each)[order].cumsum()
    # Evenly spaced among the weakest, so that each stands for as many matches.
    last = max(share * below[-1], below[min(_FEWEST_WEAK, len(below) - 1)])
    taken = order[
        np.searchsorted(below, (np.arange(_SIMULATED // 10) + 0.5) * last / (_SIMULATED // 10))
    ]
    return np.sort(scores.sum(axis=0).ravel()[taken])
