"""Which candidates each question shows, and the chance of a match that it doesn't show.

docs/methods/candidates.md has the method.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from wcrc.audit.review.layout import LETTERS
from wcrc.audit.review.partners import Unsearched, partners_of, unsearched_of
from wcrc.audit.review.search import CandidateSearch, Found, turns
from wcrc.audit.review.weights import STEPS_A_UNIT, Evidence, ReviewRecords
from wcrc.io.batches import sizes_of

_FEWEST, _ON_AVERAGE = 3, 8  # candidates a question
_WORTH_SHOWING = 2e-4  # the least probability of a further candidate
_LEAST_DOUBT = 0.005  # for choosing candidates: no linker is surer of a match, or of its absence
_DOUBT_OF_LINKS_ALONE, _DOUBT_OF_MERGERS = 0.1, 0.01
_LEAST_FREE = 1e-3  # the probability that none of a record's partners is its match
_SIMULATED = 200  # matches of each record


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
    simulated : int array, records × matches
        Their scores on the columns that the match probabilities don't allow for.
    zipf : float array
        For 0, 1, 2, … of the records beyond its partners, the chance that those don't hold a match
        that the linker missed. Its rank in the search is taken to follow Zipf's law.
    """

    found: Found
    probability: np.ndarray
    free: np.ndarray
    gain: np.ndarray
    merged: np.ndarray
    weight: np.ndarray
    simulated: np.ndarray
    zipf: np.ndarray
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
        zipf = _zipf(sizes_of(linkage.lists)[name])
        rank = np.minimum(turns(2 * found.place + (probability > 0)), len(zipf) - 2)
        gain = outside[found.place] * (zipf[rank] - zipf[rank + 1])
        gain = np.where(stands, np.maximum(gain * (probability == 0), probability), 0.0)
        # A merger may be wrong, and a reviewer may know the person by another of their records.
        second = turns(found.place << 32 | found.original) == 1
        gain[second & ~stands] = _DOUBT_OF_MERGERS * _first_of(found, gain)[second & ~stands]
        gain[stands & (turns(2 * found.place + stands) == 0)] = 2.0
        gain[linked & stands & (own != other)] = np.inf

        has_probabilities = linkage.pairs is not None
        unused = [
            e for e in evidence if not (has_probabilities and search.weights.is_key[e.target])
        ]
        return cls(
            found=found,
            probability=probability,
            free=free,
            gain=gain,
            merged=linked & (own == other),
            weight=weight,
            simulated=_simulated(unused, size),
            zipf=zipf,
            unsearched=unsearched,
            own_list=own == other,
            has_probabilities=has_probabilities,
        )

    def unshown(self, shown: np.ndarray) -> np.ndarray:
        """Return `Audit.unshown` for each record, if those of `found` are `shown`."""
        found, size, rate = self.found, len(self.free), self.unsearched.rate
        # A merged duplicate that isn't shown is counted with its entity.
        left_out = np.bincount(found.place, self.probability * ~(shown | self.merged), size)
        others = self.probability == 0
        if not self.own_list:
            others &= turns(found.place << 32 | found.original) == 0
        # The further columns bring a match onto the sheet if it beats the best that is left off.
        to_beat = np.zeros(size)
        np.maximum.at(to_beat, found.place[others & ~shown], found.rank[others & ~shown])
        missed = (self.simulated <= to_beat[:, None]).mean(axis=1)
        missed *= np.bincount(found.place[others & ~shown], minlength=size) > 0
        if not self.has_probabilities:
            linked = self.unsearched.linked
            return linked * missed / np.maximum(linked * missed + 1 - linked, 1e-12)
        missed *= self.zipf[np.bincount(found.place[others & shown], minlength=size)]
        if self.own_list:
            # One more record makes a person of r records count for 1 / (r + 1) less.
            records = 1 + np.bincount(found.place[self.merged], minlength=size)
            return np.minimum(left_out + rate * (records + 1) * missed, 1)
        match = left_out + self.free * rate * missed
        return match / np.maximum(match + self.free * (1 - rate), 1e-12)


def choose(
    shortlists: Sequence[Shortlist], times: Sequence[np.ndarray], count: int | None
) -> list[np.ndarray]:
    """Return which of each shortlist to show: `count` a question, or by default as doubt asks.

    `times` tells how often each question is asked.
    """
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
    further = further[np.argsort(-worth[further], kind="stable")]
    lines = np.concatenate(
        [own[one.found.place] for one, own in zip(shortlists, times, strict=True)]
    )
    room = _ON_AVERAGE * sum(own.sum() for own in times) - lines[shown].sum()
    shown[further[lines[further].cumsum() <= room]] = True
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


def _zipf(records: int) -> np.ndarray:
    """Return `Shortlist.zipf` for a list of so many records."""
    harmonic = (
        special.digamma(np.minimum(np.arange(2 * len(LETTERS)), records) + 1) + np.euler_gamma
    )
    return np.maximum(1 - harmonic / (special.digamma(records + 1) + np.euler_gamma), 0)


def _simulated(evidence: list[Evidence], records: int) -> np.ndarray:
    """Score made-up matches, with the gaps of the other list's records and the errors of links."""
    rng, scores = np.random.default_rng(0), np.zeros((records, _SIMULATED), np.int16)
    held = {one.target: one.held for one in evidence}
    present = {at: rng.random(scores.shape) < share for at, share in held.items()}
    for one in evidence:
        words = one.words
        levels = rng.choice(len(one.m), (len(words.word), _SIMULATED), p=one.m)
        drawn = one.weights[words.word[:, None], levels] * present[one.target][words.value]
        np.add.at(scores, words.value, drawn)
    return scores
