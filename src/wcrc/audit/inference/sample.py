"""`ValidationSample`: the audit as a stratified sample, with its weights and their replicates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from wcrc.audit.design.classes import Sums, add_by
from wcrc.audit.inference import error_model
from wcrc.audit.inference.counts import AuditCounts
from wcrc.audit.inference.error_model import MIN_ANSWERS
from wcrc.audit.inference.outcomes import Outcomes, ReviewerErrors
from wcrc.numerics.counts import Counts, distinct_rows, find_rows
from wcrc.numerics.ratios import divide


@dataclass(frozen=True, eq=False)
class ValidationSample:
    """The records in groups of one list, observed history, stratum and band, and their answers.

    An estimate is a weighted sum over the kinds of answers. A replicate changes their weights, and
    gives a weight to each error that a group might have: about each list, and being out of scope.

    Attributes
    ----------
    probabilities : str
        Where the match probabilities come from.
    repeats : tuple of int
        The lists that were asked about repeats.
    """

    counts: AuditCounts
    probabilities: str
    repeats: tuple[int, ...]
    reviewers: ReviewerErrors

    @property
    def lists(self) -> int:
        return self.counts.answers.sums.shape[1] - 3

    def bits(self, histories: np.ndarray) -> np.ndarray:
        """Return whether each history holds each list."""
        return histories[:, None] >> np.arange(self.lists) & 1 == 1

    # By group.

    @cached_property
    def groups(self) -> Counts:
        """`AuditCounts.records`, without the covariates."""
        return Counts.of(self.counts.records.keys[:, :4], self.counts.records.sums)

    @property
    def position(self) -> np.ndarray:
        return self.groups.keys[:, 0]

    @property
    def history(self) -> np.ndarray:
        return self.groups.keys[:, 1]

    @property
    def size(self) -> np.ndarray:
        return self.groups.sums[:, 0]

    @property
    def mean_share(self) -> np.ndarray:
        """The share of their persons that the linkage expects a group's records to have."""
        return self.groups.sums[:, 2] / self.size

    @property
    def chance(self) -> np.ndarray:
        """The linkage's probability of a match on each list."""
        return self.groups.sums[:, 4:] / self.groups.sums[:, 2:3]

    @cached_property
    def audited(self) -> np.ndarray:
        return np.bincount(self.group, self.count, len(self.size))

    @cached_property
    def post_stratum(self) -> np.ndarray:
        """Within a stratum, a group that is large enough stands alone, or else its history does.

        The rest join the largest of those.
        """
        keys = self.groups.keys
        stratum = distinct_rows(keys[:, [0, 2]])[1]
        due = self.size * (add_by(stratum, self.audited) / add_by(stratum, self.size))[stratum]
        family = len(keys) + distinct_rows(keys[:, :3])[1]
        label = np.where(due >= MIN_ANSWERS, np.arange(len(keys)), family)
        due = add_by(label, due)[label]
        order = np.lexsort((due.round(6), stratum))
        largest = label[order[np.bincount(stratum).cumsum() - 1]]
        return np.unique(
            np.where(due >= MIN_ANSWERS, label, largest[stratum]), return_inverse=True
        )[1]

    def in_post_stratum(self, values: np.ndarray) -> np.ndarray:
        """Return for each group the total of `values` in its post-stratum."""
        return add_by(self.post_stratum, values)[self.post_stratum]

    @cached_property
    def weight(self) -> np.ndarray:
        """The records that one answer stands for, or would if there were one."""
        return self.in_post_stratum(self.size) / np.maximum(self.in_post_stratum(self.audited), 1)

    @cached_property
    def error_rates(self) -> np.ndarray:
        """The working model's chance of each error, groups × (lists + 1).

        That about a record's own list is a repeat that was missed or wrongly merged. Records out
        of scope, and repeats that weren't asked about, are expected only if the audit found some.
        """
        size, own, linked = self.size, self.bits(1 << self.position), self.bits(self.history)
        by_list = (size[:, None] * part for part in (own, linked, self.chance, 0 * own))
        alone = size * (linked.sum(axis=1) == 1)
        sums = Sums(*[*by_list, alone, size, *self.groups.sums[:, 2:4].T])
        chance = error_model.expected_matches(sums, self.probabilities) / size[:, None]
        outcomes, position = self.outcomes, self.position[self.group]
        asked = np.isin(np.arange(self.lists), [*self.repeats, *position[outcomes.repeats > 1]])
        repeat = error_model.share_variance(sums, self.probabilities, asked) / size
        outside = self.count @ ~outcomes.in_scope / max(self.count.sum(), 1)
        rates = np.where(own, (repeat / error_model.REPEAT_VARIANCE)[:, None], abs(chance - linked))
        return np.c_[rates, np.full(len(size), outside)]

    @cached_property
    def prior(self) -> np.ndarray:
        """The prior counts of those errors.

        They are one answer from the working model in each post-stratum, and half an error of each
        kind among all the records of a list that can have it.
        """
        rates, linked = self.error_rates, self.bits(self.history)
        counts = rates * (self.size / self.in_post_stratum(self.size))[:, None]
        for kind in (linked, ~linked):
            exposed = self.size[:, None] * np.c_[kind, kind[:, 0]] * (rates > 0)
            counts += error_model.PRIOR_ERRORS * divide(
                exposed, add_by(self.position, exposed)[self.position]
            )
        return counts

    # By kind of answer.

    @cached_property
    def group(self) -> np.ndarray:
        return find_rows(self.groups.keys, self.counts.answers.keys[:, :4])

    @cached_property
    def unit(self) -> np.ndarray:
        """Its sampling unit."""
        return np.unique(self.counts.answers.keys[:, 5], return_inverse=True)[1]

    @property
    def count(self) -> np.ndarray:
        return self.counts.answers.sums[:, 0]

    @property
    def expected(self) -> np.ndarray:
        """The share of its person that the linkage expects the record to have."""
        return self.counts.answers.sums[:, 2] / self.count

    @property
    def right(self) -> np.ndarray:
        """Whether its link to each list was confirmed."""
        return self.bits(self.counts.answers.keys[:, 8])

    @cached_property
    def outcomes(self) -> Outcomes:
        keys, means = self.counts.answers.keys, self.counts.answers.sums / self.count[:, None]
        own, found, once = map(self.bits, (1 << keys[:, 0], keys[:, 6], keys[:, 9]))
        return Outcomes(own, found, once, means[:, 3:], keys[:, 7], means[:, 1])

    # Replicates.

    def draw(self, rng: np.random.Generator, size: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the changes in the weights of the answers and of the errors, each × `size`.

        This is the Bayesian bootstrap, linearised. Each sampling unit and each prior count gets a
        gamma variable less its mean, scaled for sampling without replacement.
        """
        unaudited = self.in_post_stratum(self.size - self.audited).clip(0)
        scale = self.weight * np.sqrt(unaudited / self.in_post_stratum(self.size))
        answers = (rng.standard_exponential((self.unit.max() + 1, size)) - 1)[self.unit]
        answers *= (self.count * scale[self.group])[:, None]
        prior = self.prior[..., None]
        errors = (rng.standard_gamma(prior, (*self.prior.shape, size)) - prior) * scale[
            :, None, None
        ]
        return answers, errors.reshape(-1, size)

    def variance(self, values: np.ndarray) -> np.ndarray:
        """Return the variance of the totals of weighted `values`, over those same replicates."""
        stratum, unit = self.post_stratum[self.group], self.unit
        means = add_by(stratum, values)[stratum] / add_by(stratum, self.count)[stratum, None]
        return (add_by(unit, values - self.count[:, None] * means) ** 2).sum(axis=0)

    def post_stratify(self, changes: np.ndarray) -> np.ndarray:
        """Return the answers' changes of weight such that each post-stratum keeps its size."""
        stratum = self.post_stratum[self.group]
        adding = sparse.csr_array((np.ones(len(stratum)), (stratum, np.arange(len(stratum)))))
        part = self.count / self.in_post_stratum(self.audited)[self.group]
        return changes - part[:, None] * (adding @ changes)[stratum]
