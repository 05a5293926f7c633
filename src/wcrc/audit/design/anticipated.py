"""What an audit is expected to find, and what that means for the estimate's precision."""

from dataclasses import dataclass, replace

import numpy as np

from wcrc.audit.design import variance
from wcrc.audit.design.classes import Sums, add_by

# The weight of the match probabilities against the rough model. Only the joint model's allow for
# one record ruling out another; the others are far off where the keys are weak.
_MODEL_WEIGHT = {"joint": 0.9, "other": 0.5, "none": 0.0}
# Keys that leave many matches in doubt also leave the joint model ill determined. At this variance
# for each match, its weight is halfway down to that of the others.
_WEAK_KEYS = 0.02
# The rough model: the share of those without a match who get a false link, and the missed links as
# a share of the links and of the fewer unlinked records.
_FALSE_LINKS = 0.1
_MISSED_OF_LINKS = 0.15
_MISSED_OF_UNLINKED = 0.5
# Two records that tie for one partner: one is its match, and the other may have a match elsewhere.
_TIED = 2 / 3
# The earlier waves' answers weigh against the expectation as against this many records.
_PRIOR_RECORDS = 40
# An interval allows for about this many errors where the audit showed none.
_UNSEEN_ERRORS = 0.5
# With more lists than this, only the histories near the commonest observed ones are followed.
_ENUMERATED_LISTS = 8
_COMMON_HISTORIES = 20


@dataclass(frozen=True, eq=False)
class Anticipated:
    """The true histories expected in some groups of records, each group on one list.

    Attributes
    ----------
    sums : Sums
    histories : bool array, histories × lists
    expected : float array, groups × histories
        Numbers of records. What a row lacks of the group's size is out of scope.
    """

    sums: Sums
    histories: np.ndarray
    expected: np.ndarray

    def merged(self, group: np.ndarray) -> "Anticipated":
        """Join the groups that have the same number in `group`."""
        return Anticipated(self.sums.merged(group), self.histories, add_by(group, self.expected))

    def after(self, group: np.ndarray, found: np.ndarray) -> "Anticipated":
        """Learn from answers: each one's group and true history, which is empty if out of scope."""
        bits = 1 << np.arange(found.shape[1])
        size, counts = self.sums.size[:, None], np.zeros_like(self.expected)
        np.add.at(counts, group, (found @ bits)[:, None] == self.histories @ bits)
        answered = np.bincount(group, minlength=len(size))[:, None]
        shares = (_PRIOR_RECORDS * self.expected / size + counts) / (_PRIOR_RECORDS + answered)
        return replace(self, expected=shares * size)

    def with_error_floor(self, answers: int) -> "Anticipated":
        """Expect in every group at least the errors that so many `answers` can't rule out."""
        size, inside = self.sums.size[:, None], self.expected.sum(axis=1, keepdims=True)
        usual = self.expected.max(axis=1, keepdims=True)
        lacking = np.maximum(_UNSEEN_ERRORS / answers * size - (inside - usual), 0)
        one_off = (self.histories[:, None] != self.histories).sum(axis=2) == 1
        slips = self.expected @ one_off * self.histories.T[self.sums.position]
        slips *= lacking / np.maximum(slips.sum(axis=1, keepdims=True), 1e-300)
        kept = 1 - slips.sum(axis=1, keepdims=True) / inside
        return replace(self, expected=kept * self.expected + slips)

    def estimate(self) -> variance.Independence:
        """Return the estimate that the expected table gives."""
        sizes = add_by(self.sums.position, self.expected.sum(axis=1))
        persons = self.expected.sum(axis=0) @ (1 / self.histories.sum(axis=1))
        return variance.independence(sizes[None], np.array([persons]))

    def gradient(self) -> np.ndarray:
        """Return the derivative of N by the frequency of each history."""
        estimate = self.estimate()
        return estimate.per_person[0] + self.histories @ estimate.per_record[0]

    def spread(self, gradient: np.ndarray, drawn: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each group's mean and variance of a record's part in N, with `drawn` from each."""
        size = self.sums.size
        # A group that is reviewed in full has no weight; it keeps a trace, to stay solvable.
        weight = self.sums.leverage * np.maximum(size / drawn - 1, 1e-4)
        shares = self.expected / size[:, None]
        return variance.residual_variances(self.sums.position, shares, gradient, weight)

    def audit_variance(self, drawn: np.ndarray) -> float:
        """Return the variance that reviewing only `drawn` records of each group adds to N."""
        spread = self.spread(self.gradient(), drawn)[1]
        size = self.sums.size
        unbiased = spread * size / np.maximum(size - 1, 1)
        return max(float(self.sums.leverage * (size / drawn - 1) @ unbiased), 0.0)


def anticipate(sums: Sums, probabilities: str, out_of_scope: np.ndarray) -> Anticipated:
    """Mix the match probabilities with a rough model, under which any record may be wrong.

    `probabilities` says where they come from: "joint", "other" or "none". `out_of_scope` is the
    share of each list that is no member of the population.
    """
    size, position = sums.size, sums.position
    histories, trust = _histories(sums), _model_weight(sums, probabilities)
    rough = _with_errors(sums, sums.chance if probabilities == "joint" else sums.linked)
    shares = sum(
        weight * _independent(chance / size[:, None], histories, position)
        for weight, chance in ((trust, sums.chance), (1 - trust, rough))
    )
    # Erroneous captures mostly have no partner, so they gather among the unlinked records.
    prone = sums.alone + 0.02 * size
    outside = out_of_scope * sums.on_list.sum(axis=0) / add_by(position, prone)
    inside = np.maximum(size - outside[position] * prone, 0.2 * size)
    return Anticipated(sums, histories, inside[:, None] * shares)


def _model_weight(sums: Sums, probabilities: str) -> float:
    if probabilities != "joint":
        return _MODEL_WEIGHT[probabilities]
    matches = np.where(sums.on_list > 0, 0, sums.chance)
    doubt = (matches * (1 - matches / sums.size[:, None])).sum() / max(matches.sum(), 1)
    return _MODEL_WEIGHT["other"] + (_MODEL_WEIGHT["joint"] - _MODEL_WEIGHT["other"]) / (
        1 + (doubt / _WEAK_KEYS) ** 2
    )


def _with_errors(sums: Sums, linked: np.ndarray) -> np.ndarray:
    """Return the expected matches, groups × lists, once the rough model has blurred `linked`."""
    position = sums.position
    unlinked_here = sums.size[:, None] - linked
    links = np.maximum(add_by(position, linked), 1)
    unlinked = np.maximum(add_by(position, unlinked_here), 1)
    fewer = np.minimum(unlinked, unlinked.T)
    missed = np.minimum(_MISSED_OF_UNLINKED * fewer, _MISSED_OF_LINKS * links) / unlinked
    false = np.minimum(_FALSE_LINKS * np.minimum(unlinked, 2 * fewer) / links, _FALSE_LINKS)
    chances = linked * (1 - false[position]) + unlinked_here * missed[position]
    return chances * (1 - sums.tied / sums.size[:, None]) + _TIED * sums.tied


def _histories(sums: Sums) -> np.ndarray:
    lists = sums.linked.shape[1]
    bits = 1 << np.arange(lists)
    codes = np.arange(1, 1 << min(lists, _ENUMERATED_LISTS))
    if lists > _ENUMERATED_LISTS:
        usual = (2 * sums.linked >= sums.size[:, None]) @ bits
        common = usual[np.argsort(-sums.size, kind="stable")[:_COMMON_HISTORIES]]
        codes = np.setdiff1d(np.r_[usual, bits, (common[:, None] ^ bits).ravel()], [0])
    return codes[:, None] & bits > 0


def _independent(chance: np.ndarray, histories: np.ndarray, position: np.ndarray) -> np.ndarray:
    """Return the share of each history if a record's matches on the lists are independent."""
    chance = np.clip(chance, 1e-9, 1 - 1e-9)
    shares = np.exp(np.log(chance) @ histories.T + np.log1p(-chance) @ ~histories.T)
    shares *= histories.T[position]
    return shares / shares.sum(axis=1, keepdims=True)
