"""The direct weighting: each list gives a difference estimator of the histories that hold it.

The quantities that are estimated stand in a table's columns: the frequency of each history with two
or more lists, and in place of the persons on one list alone, that list's number of persons.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from wcrc import limits
from wcrc.audit.design.classes import add_by
from wcrc.audit.inference.sample import ValidationSample
from wcrc.numerics.counts import find_rows
from wcrc.numerics.ratios import divide, normalise
from wcrc.tables.cells import CellShares
from wcrc.tables.histories import calibrate, membership
from wcrc.tables.weightings.posterior import model_errors
from wcrc.tables.weightings.small_areas import CompositeEstimator

_NUMBERS_AT_ONCE = 4_000_000
LISTS = limits.Limit(
    12, "lists to correct by an audit", "Merge similar lists, or use weights='posterior'."
)
FLOWS = limits.Limit(
    40_000_000,
    "flows (kinds of records and answers times true histories)",
    "Use fewer covariates, group their levels, or merge lists.",
)


@dataclass(frozen=True, eq=False)
class DirectEstimator:
    """The corrected table, and the source of its replicates.

    Attributes
    ----------
    domains : list of int arrays
        As in `CompositeEstimator`.
    """

    cells: CellShares
    sample: ValidationSample
    domains: list[np.ndarray]

    def __post_init__(self) -> None:
        sample = self.sample
        LISTS.check(sample.lists, "The table")
        kinds = sample.prior.size + self.placement.nnz + len(sample.counts.records.keys)
        FLOWS.check(kinds << sample.lists, "The correction")

    @cached_property
    def estimate(self) -> np.ndarray:
        """The table, cells × histories. Some frequencies may be negative."""
        sample, records = self.sample, self.sample.counts.records
        group = find_rows(sample.groups.keys, records.keys[:, :4])
        predicted = records.sums[:, 2:3] * self._predicted[group]
        predicted[np.arange(len(group)), sample.history[group] - 1] -= records.sums[:, 1]
        change = self._cells_of(records.keys).T @ self._combined(predicted, sample.position[group])
        change += self._correction(sample.reviewers.rates) + self._moved
        return self.cells.observed + change @ self._to_table

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Return `size` tables that another audit of the same linkage might have given."""
        parts = [self.replicates(*self.sample.draw(rng, part), rng) for part in self.chunks(size)]
        return calibrate(np.concatenate(parts))

    def chunks(self, size: int) -> list[int]:
        """Split a number of draws into parts that fit in memory."""
        step = max(_NUMBERS_AT_ONCE // (len(self.sample.count) + self.sample.prior.size), 1)
        return [min(step, size - start) for start in range(0, size, step)]

    def replicates(
        self, answers: np.ndarray, errors: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Return the tables for the changes of weight that `ValidationSample.draw` gave."""
        size, sample = answers.shape[1], self.sample
        direct = (self._influence @ sample.post_stratify(answers)).reshape(
            *self.estimate.shape, size
        )
        change = self._composite.errors(direct) + self._composite.synthetic(self._errors.T @ errors)
        change += self._slopes @ np.c_[sample.reviewers.draw(rng, size), model_errors(rng, size)].T
        return self.estimate + np.moveaxis(change, -1, 0) @ self._to_table

    @property
    def std_error(self) -> np.ndarray:
        """The standard deviation of each history's total, under the working model."""
        variance = (self._to_table * (self._least_squares[1] @ self._to_table)).sum(axis=0)
        return np.sqrt(np.maximum(variance, 0))

    @property
    def unshown(self) -> float:
        """The persons fewer that the table has, for the matches that no reviewer was shown."""
        return -float((self._slopes[..., -1] @ self._to_table).sum())

    @cached_property
    def placement(self) -> sparse.csr_array:
        """Each kind of answer's shares of the covariate cells.

        A record that lacks a value leans to the cells in which its true history is common.
        """
        keys, observed = self.sample.counts.answers.keys, self.cells.observed
        shares = self._cells_of(keys).tocoo()
        persons = observed + normalise(observed.sum(axis=0) + 1)
        linked, true = keys[shares.row, 1], np.where(keys[:, 6] > 0, keys[:, 6], keys[:, 1])
        shares.data *= persons[shares.col, true[shares.row] - 1] / persons[shares.col, linked - 1]
        shares.data /= np.bincount(shares.row, shares.data)[shares.row]
        return shares.tocsr()

    def _cells_of(self, keys: np.ndarray) -> sparse.csr_array:
        return self.cells.of_records(keys[:, 1], keys[:, 4])

    @cached_property
    def _on(self) -> np.ndarray:
        return membership(self.sample.lists)

    @cached_property
    def _alone(self) -> np.ndarray:
        return (1 << np.arange(self.sample.lists)) - 1

    @cached_property
    def _to_table(self) -> np.ndarray:
        """What one more of each quantity does to the table."""
        effects = np.eye(len(self._on))
        effects[:, self._alone] -= self._on * (self._on.sum(axis=1) > 1)[:, None]
        return effects

    def _histories(self, matched: np.ndarray) -> np.ndarray:
        """Return the chance of each history, from independent chances of being on each list."""
        chances = np.ones((len(matched), 1))
        for on in matched.T[..., None]:
            chances = np.c_[chances * (1 - on), chances * on]
        return chances[:, 1:]

    @cached_property
    def _predicted(self) -> np.ndarray:
        return self._histories(self.sample.chance)

    def _found(self, rates: np.ndarray, unshown: bool = True) -> np.ndarray:
        """Return each answer's part in the true table of its own list's persons."""
        outcomes = self.sample.outcomes
        share = outcomes.share(rates, unshown)
        return share[:, None] * self._histories(outcomes.matched(rates, unshown))

    def _residuals(self, rates: np.ndarray, unshown: bool = True) -> np.ndarray:
        sample = self.sample
        predicted = sample.expected[:, None] * self._predicted[sample.group]
        return self._combined(
            self._found(rates, unshown) - predicted, sample.position[sample.group]
        )

    def _correction(self, rates: np.ndarray, unshown: bool = True) -> np.ndarray:
        """Return the residuals' estimated totals by cell. An audited record keeps its own."""
        sample = self.sample
        residuals = sample.count[:, None] * self._residuals(rates, unshown)
        others = (sample.weight[sample.group, None] - 1) * residuals
        shared = self._composite.estimate(self.placement.T @ others, sample.variance(others))
        return self.placement.T @ residuals + shared

    @cached_property
    def _moved(self) -> np.ndarray:
        """The persons that the answers move between cells, which a list's own records can't show.

        A person is shared among their records' cells, so a link between two cells moves half a
        person on each of its lists.
        """
        sample, outcomes = self.sample, self.sample.outcomes
        change = self._found(sample.reviewers.rates)
        change[np.arange(len(change)), sample.history[sample.group] - 1] -= outcomes.as_linked
        sizes = (
            change / self._on.sum(axis=1) @ self._on - outcomes.own * change.sum(axis=1)[:, None]
        )
        moved = np.zeros_like(self.cells.observed)
        moved[:, self._alone] = self.placement.T @ (sample.count[:, None] * sizes)
        return moved - self._composite.synthetic(moved.sum(axis=0)[:, None])[..., 0]

    @cached_property
    def _influence(self) -> sparse.csr_array:
        """What a unit of each answer's weight adds: (cells · quantities) × kinds of answer."""
        residuals = sparse.csr_array(self._residuals(self.sample.reviewers.rates))
        placed = self.placement.tocoo()
        found = residuals[placed.row].tocoo()
        place = placed.col[found.row].astype(np.int64) * len(self._on) + found.col
        shape = self.cells.observed.size, residuals.shape[0]
        values = placed.data[found.row] * found.data
        return sparse.csr_array((values, (place, placed.row[found.row])), shape)

    @cached_property
    def _slopes(self) -> np.ndarray:
        """The derivatives by the reviewers' two error rates and by the unshown matches' scale."""
        rates = self.sample.reviewers.rates
        base = self._correction(rates)
        slopes = [(self._correction(rates + step) - base) / 1e-4 for step in 1e-4 * np.eye(2)]
        return np.stack([*slopes, base - self._correction(rates, unshown=False)], axis=-1)

    @cached_property
    def _error_residuals(self) -> np.ndarray:
        """The residual of each error that a group might have, (groups · errors) × histories."""
        sample = self.sample
        groups, own = np.arange(len(sample.size)), sample.bits(1 << sample.position)
        residuals = np.zeros((*sample.prior.shape, 1 + len(self._on)))
        for k in range(sample.lists):
            residuals[groups, k, sample.history ^ 1 << k] = ~own[:, k]
            residuals[groups, k, sample.history] = np.where(own[:, k], -0.5, -1)
        residuals[groups, -1, sample.history] = -1
        return (sample.mean_share[:, None, None] * residuals[..., 1:]).reshape(-1, len(self._on))

    @cached_property
    def _errors(self) -> np.ndarray:
        position = self.sample.position.repeat(self.sample.lists + 1)
        return self._combined(self._error_residuals, position)

    def _combined(self, values: np.ndarray, position: np.ndarray) -> np.ndarray:
        """Return what rows of histories, from the lists in `position`, add to the quantities."""
        combined = np.zeros_like(values)
        for k, gain in enumerate(self._least_squares[0]):
            combined[position == k] = self._quantities(values[position == k], k) @ gain
        return combined

    def _quantities(self, values: np.ndarray, k: int) -> np.ndarray:
        """Return the quantities of list k, its size first, for rows of histories."""
        own = values[:, self._on[:, k] == 1]
        own[:, 0] = own.sum(axis=1)
        return own

    @cached_property
    def _least_squares(self) -> tuple[list[np.ndarray], np.ndarray]:
        """Generalised least squares: each list's gain, and the covariance of the quantities."""
        sample, information, weighted = self.sample, np.zeros((len(self._on),) * 2), []
        errors = (self._variance[:, None] * sample.error_rates).ravel()
        position = sample.position.repeat(sample.lists + 1)
        for k, holds in enumerate(self._on.T == 1):
            residuals = self._quantities(self._error_residuals[position == k], k)
            covariance = residuals.T @ (errors[position == k, None] * residuals)
            # The ridge gives a variance to histories that take two errors, and to a full audit.
            ridge = 1e-6 + 1e-4 * np.diag(covariance).mean() * (np.arange(holds.sum()) > 0)
            precision = np.linalg.inv(covariance + np.diag(ridge))
            information[np.ix_(holds, holds)] += precision
            weighted.append((precision, holds))
        inverse = np.linalg.inv(information)
        return [precision @ inverse[holds] for precision, holds in weighted], inverse

    @cached_property
    def _variance(self) -> np.ndarray:
        """The variance of each group's total, for a unit variance among its records.

        A post-stratum without answers is all but left out of the lists' combination.
        """
        sample = self.sample
        unanswered = sample.in_post_stratum(sample.audited) == 0
        return sample.size * np.where(unanswered, 1e3 * sample.weight, (sample.weight - 1).clip(0))

    @cached_property
    def _composite(self) -> CompositeEstimator:
        sample, observed = self.sample, self.cells.observed
        sizes = observed.copy()
        sizes[:, self._alone] = observed @ self._on
        # One person more lets a history that nobody was linked into go by the size of the cells.
        sizes += normalise(observed.sum(axis=1))[:, None]
        records = add_by(sample.position, sample.size)
        effective = divide(records**2, add_by(sample.position, self._variance), records**2)
        return CompositeEstimator(
            sizes, normalise(self.cells.list_sizes.T).T @ effective, self.domains
        )
