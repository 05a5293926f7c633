"""`ValidationSample`: each list's audited records, by the groups that they were drawn from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from wcrc import limits
from wcrc.numerics.counts import Counts, distinct_rows, find_rows
from wcrc.numerics.ratios import divide, normalise
from wcrc.tables.cells import CellShares
from wcrc.tables.histories import bits

MIN_ANSWERS = 10  # an estimate that rests on fewer audited records borrows the rest
_PRIOR_PERSONS = 10
_RAKING_ROUNDS = 20
LISTS = limits.Limit(
    12, "lists to correct by an audit", "Merge similar lists, or use weights='posterior'."
)
FLOWS = limits.Limit(
    40_000_000,
    "flows (covariate cells times groups of records times true histories)",
    "Use fewer covariates, group their levels, or merge lists.",
)


@dataclass(frozen=True, eq=False)
class ListSample:
    """One list's records and answers, in groups of one observed history, stratum and band.

    Attributes
    ----------
    position : int
    history, stratum : int array
        Of each group.
    sizes : float array, cells × groups
    error_probabilities : float array, groups × lists
        The share that the match probabilities expect to be wrongly on or off each list.
    outcomes : int array
        The true histories that a record of this list can have, after 0 for out of scope.
    cluster_sizes : int array
        For each outcome, how many audited records share an answer of that kind: with an identifier,
        all those of the person.
    group : int array
        For each kind of sampling unit, the group of its record on this list, or -1.
    placement : sparse array, kinds of unit × (cells · groups · outcomes)
    counts : float array, groups × outcomes
        The audited records.
    """

    position: int
    history: np.ndarray
    stratum: np.ndarray
    sizes: np.ndarray
    error_probabilities: np.ndarray
    outcomes: np.ndarray
    cluster_sizes: np.ndarray
    group: np.ndarray
    placement: sparse.csr_array
    counts: np.ndarray

    @cached_property
    def size(self) -> np.ndarray:
        """The records in each group."""
        return self.sizes.sum(axis=0).round()

    @cached_property
    def audited(self) -> np.ndarray:
        """The audited records in each group."""
        return self.counts.sum(axis=1)

    @cached_property
    def unchanged(self) -> np.ndarray:
        """Groups × outcomes: 1 where the true history is the observed one."""
        return (self.history[:, None] == self.outcomes).astype(float)

    @cached_property
    def errors(self) -> np.ndarray:
        """Groups × outcomes × 3: 1 for a missed link, else for a false one, or for out of scope."""
        history = self.history[:, None]
        missed = self.outcomes & ~history > 0
        outside = np.broadcast_to(self.outcomes == 0, missed.shape)
        false = (self.outcomes != history) & ~missed & ~outside
        return np.stack([missed, false, outside], axis=-1).astype(float)

    @cached_property
    def as_linked(self) -> np.ndarray:
        """Cells × outcomes: the records by their observed history."""
        return self.sizes @ self.unchanged

    @cached_property
    def by_history(self) -> np.ndarray:
        """Groups × observed histories: 1 where the group has that history."""
        return (self.history[:, None] == np.unique(self.history)).astype(float)

    @cached_property
    def linked(self) -> np.ndarray:
        """Groups × lists: 1 where the group's entities are on that list."""
        return bits(self.history, self.error_probabilities.shape[1])

    @cached_property
    def unsampled_share(self) -> np.ndarray:
        """Each group's unaudited records, as a share of all records with its history."""
        return (self.size - self.audited) / self.history_total(self.size)

    def history_total(self, values: np.ndarray) -> np.ndarray:
        """Return, for each group, the sum of `values` over the groups with its history."""
        return values @ self.by_history @ self.by_history.T

    def answers(self, units: np.ndarray) -> np.ndarray:
        """Return draws × cells × groups × outcomes, given each draw's number of each unit."""
        return (units @ self.placement).reshape(len(units), *self.sizes.shape, -1)


@dataclass(frozen=True, eq=False)
class ValidationSample:
    """The audit of all lists.

    Attributes
    ----------
    lists : list of ListSample
    units, truths : arrays
        The sampled persons or records of each kind, and their true history.
    real_conflicts : float
        The share of the conflicts in covariates that lie on true links; 1 if none was audited.
    hidden_conflicts : float
        How far missed links go with conflicts, from 0 to 1, which is reached at one in ten.
    planned : bool
        Whether the records were drawn by a plan, and not by who has an identifier.
    """

    cells: CellShares
    lists: list[ListSample]
    units: np.ndarray
    truths: np.ndarray
    real_conflicts: float
    hidden_conflicts: float
    planned: bool

    @classmethod
    def of(cls, cells: CellShares, answers: Counts, planned: bool) -> "ValidationSample":
        tally = cells.tally
        LISTS.check(len(tally.lists), "The table")
        groups = len(distinct_rows(tally.records.keys[:, :4])[0])
        FLOWS.check(cells.shares.shape[1] * groups << len(tally.lists) - 1, "The correction")
        conflicts, real, missed, hidden = answers.sums[:, 1:].sum(axis=0)
        lists = [_list_sample(cells, answers, k, planned) for k in range(len(tally.lists))]
        real_conflicts = real / conflicts if conflicts else 1.0
        hidden_conflicts = min(10 * hidden / missed, 1.0) if missed else 0.0
        units, truths = answers.sums[:, 0], answers.keys[:, 0]
        return cls(cells, lists, units, truths, real_conflicts, hidden_conflicts, planned)

    @cached_property
    def errors(self) -> np.ndarray:
        """Kinds of unit × 3: its audited records with each of `ListSample.errors`."""
        errors = np.zeros((len(self.units), 3))
        for one in self.lists:
            own = one.group >= 0
            errors[own] += one.errors[one.group[own], one.outcomes.searchsorted(self.truths[own])]
        return errors

    @property
    def out_of_scope(self) -> bool:
        """Whether any audited record is no member of the population."""
        return any(one.counts[:, 0].any() for one in self.lists)


def _list_sample(cells: CellShares, answers: Counts, k: int, planned: bool) -> ListSample:
    records, lists = cells.tally.records, len(cells.tally.lists)
    keys, sums = (part[records.keys[:, 0] == k] for part in (records.keys, records.sums))
    totals = Counts.of(keys[:, 1:4], sums)
    groups = totals.keys
    histories = np.arange(1 << lists)
    outcomes = np.r_[0, histories[histories >> k & 1 == 1]]

    own = answers.keys[:, 1 + 4 * k : 5 + 4 * k]
    unit = np.flatnonzero(own[:, 0])
    group = np.full(len(own), -1)
    group[unit] = find_rows(groups, own[unit, :3])
    flow = group[unit] * len(outcomes) + np.searchsorted(outcomes, answers.keys[unit, 0])
    flows = len(groups) * len(outcomes)
    shares = _audited_shares(cells, own[unit], answers.keys[unit, 0], answers.sums[unit, 0])
    place = (unit[shares.row], shares.col.astype(np.int64) * flows + flow[shares.row])
    return ListSample(
        position=k,
        history=groups[:, 0],
        stratum=groups[:, 1],
        sizes=cells.add_up(
            keys[:, [1, 4]], sums[:, 0], find_rows(groups, keys[:, 1:4]), len(groups)
        ),
        error_probabilities=totals.sums[:, 2:] / totals.sums[:, :1],
        outcomes=outcomes,
        cluster_sizes=np.ones_like(outcomes) if planned else np.bitwise_count(outcomes).clip(1),
        group=group,
        placement=sparse.csr_array((shares.data, place), (len(own), shares.shape[1] * flows)),
        counts=np.bincount(flow, answers.sums[unit, 0], flows).reshape(len(groups), -1) * 1.0,
    )


def _audited_shares(
    cells: CellShares, keys: np.ndarray, truth: np.ndarray, records: np.ndarray
) -> sparse.coo_array:
    """Return the cells of audited records, whose `keys` are history, stratum, band and pattern.

    One that lacks a value leans to the cells in which its true history is common. Going by its
    observed history would hide how the errors differ between cells. The shares are then raked, so
    that the records with the same keys together fill the cells as before.
    """
    shares = cells.of_records(keys[:, 0], keys[:, 3]).tocoo()
    row, cell = shares.row, shares.col
    if len(row) == len(keys):
        return shares
    smoothed = cells.observed + _PRIOR_PERSONS * normalise(cells.observed.sum(axis=0) + 1)
    true = np.where(truth > 0, truth, keys[:, 0])
    share = shares.data * smoothed[cell, true[row] - 1] / smoothed[cell, keys[row, 0] - 1]
    margin = distinct_rows(np.column_stack([keys[row], cell]))[1]
    target = np.bincount(margin, shares.data * records[row])
    for _ in range(_RAKING_ROUNDS):
        share *= divide(target, np.bincount(margin, share * records[row]))[margin]
        share /= np.bincount(row, share)[row]
    return sparse.coo_array((share, (row, cell)), shares.shape)
