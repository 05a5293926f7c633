"""What an audit is expected to find, and what that means for the estimate's precision."""

from dataclasses import dataclass, replace

import numpy as np

from wcrc.audit.design import variance
from wcrc.audit.design.classes import Sums, add_by
from wcrc.audit.inference import error_model

# The earlier waves' answers weigh against the expectation as against this many records.
_PRIOR_RECORDS = 40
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
        lacking = np.maximum(error_model.PRIOR_ERRORS / answers * size - (inside - usual), 0)
        one_off = (self.histories[:, None] != self.histories).sum(axis=2) == 1
        slips = self.expected @ one_off * self.histories.T[self.sums.position]
        slips *= lacking / np.maximum(slips.sum(axis=1, keepdims=True), 1e-300)
        kept = 1 - slips.sum(axis=1, keepdims=True) / inside
        return replace(self, expected=kept * self.expected + slips)

    def estimate(self) -> variance.Independence:
        """Return the estimate that the expected table gives."""
        expected = self.expected * (self.sums.persons / self.sums.size)[:, None]
        sizes = add_by(self.sums.position, expected.sum(axis=1))
        persons = expected.sum(axis=0) @ (1 / self.histories.sum(axis=1))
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


def anticipate(
    sums: Sums, probabilities: str, out_of_scope: np.ndarray, repeats: np.ndarray
) -> Anticipated:
    """Return what the working model expects.

    `out_of_scope` is the share of each list that is no member of the population, and `repeats`
    marks the lists that are asked about repeats.
    """
    size, position, histories = sums.size, sums.position, _histories(sums)
    chance = error_model.expected_matches(sums, probabilities) / size[:, None]
    # Erroneous captures mostly have no partner, so they gather among the unlinked records.
    prone = sums.alone + 0.02 * size
    outside = (out_of_scope * sums.on_list.sum(axis=0) / add_by(position, prone))[position] * prone
    # Doubt about a repeat has the variance of so many more records out of scope.
    outside += error_model.share_variance(sums, probabilities, repeats)
    inside = np.maximum(size - outside, 0.2 * size)
    return Anticipated(sums, histories, inside[:, None] * _independent(chance, histories, position))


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
