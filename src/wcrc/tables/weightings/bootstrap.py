"""The sampling error of a table that an audit corrected, by the bootstrap."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from wcrc.numerics.ratios import divide
from wcrc.tables.histories import calibrate
from wcrc.tables.weightings.error_model import ErrorModel
from wcrc.tables.weightings.sample import ListSample, ValidationSample

_JEFFREYS = 0.5  # the largest prior count of an outcome
_UNAUDITED_ANSWERS = 4.0
_MOST_DISPERSION = 3.0
_NEGLIGIBLE = 1e-4
_LEAST_DRAWS = 100  # enough to centre them by their mean
_NUMBERS_AT_ONCE = 1_000_000
_NUMBERS_IN_ALL = 50_000_000


class TableEstimator(Protocol):
    """A table as a function of the audit's answers."""

    @property
    def pseudo_counts(self) -> list[np.ndarray]:
        """For each list, the pseudo-counts (groups × outcomes) to add to the answers."""

    def __call__(
        self, units: np.ndarray, added: list[np.ndarray], rng: np.random.Generator | None = None
    ) -> np.ndarray:
        """Return a table for each draw of the units' numbers and of the added answers.

        With `rng`, what the covariate cells borrow from each other is drawn as well.
        """


@dataclass(frozen=True, eq=False)
class AuditBootstrap:
    """A Bayesian bootstrap of the sampled persons or records.

    Every outcome also gets the number of answers that the error model expects, up to a half, so
    that one which the audit didn't show is uncertain too. That adds to the variance of the draws
    and not to their mean.
    """

    sample: ValidationSample
    models: list[ErrorModel]
    estimator: TableEstimator

    @cached_property
    def estimate(self) -> np.ndarray:
        """The table for the answers as given, before calibration."""
        pseudo_counts = [answers[None] for answers in self.estimator.pseudo_counts]
        return self.estimator(self.sample.units[None], pseudo_counts)[0]

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Return `size` tables that another audit of the same linkage might have given."""
        flows = sum(one.placement.shape[1] for one in self.sample.lists)
        numbers = max(len(self.sample.units), flows)
        count = max(min(size, _NUMBERS_IN_ALL // numbers), _LEAST_DRAWS)
        step = max(_NUMBERS_AT_ONCE // numbers, 1)
        changes = np.empty((max(size, count), *self.estimate.shape))
        replicates, mixed = np.split(changes, [count])
        for batch in np.split(replicates, range(step, count, step)):
            weights = self.sample.units / self._dispersion
            units = self._dispersion * rng.standard_gamma(weights, (len(batch), len(weights)))
            batch[:] = self.estimator(units, self._added(units, rng), rng)
        replicates -= replicates.mean(axis=0)
        # A table too large to redraw so often gets the rest from pairs, with the same variance.
        first, second = rng.integers(count, size=(2, len(mixed)))
        mixed[:] = (replicates[first] + replicates[second]) / np.sqrt(2)
        return calibrate(calibrate(self.estimate) + changes[:size])

    @cached_property
    def _dispersion(self) -> np.ndarray:
        """The variance of a unit's weight that gives its groups' shares their sampling variance."""
        total, records = np.zeros((2, len(self.sample.units)))
        for one in self.sample.lists:
            unsampled = 1 - one.audited / one.size
            dispersion = divide(one.audited * unsampled, one.audited - 1 - unsampled, np.inf)
            dispersion = np.where(unsampled > 0, np.minimum(dispersion, _MOST_DISPERSION), 0)
            total += np.append(dispersion, 0)[one.group]
            records += one.group >= 0
        return np.maximum(total / records, 1e-30)

    def _added(self, units: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
        """Draw each list's added answers.

        The pseudo-counts come from this same audit, so they rise and fall with those in `units`.
        """
        errors = self.sample.errors
        trend = divide(units @ errors, self.sample.units @ errors, 1.0)
        added = []
        parts = zip(self.sample.lists, self.models, self.estimator.pseudo_counts, strict=True)
        for one, model, pseudo_counts in parts:
            pseudo_counts = pseudo_counts * (1 + np.tensordot(trend - 1, one.errors, (1, 2)))
            mean = (pseudo_counts.clip(0) + _prior_counts(one, model)) / one.cluster_sizes
            # With many lists nearly all are too small to be worth drawing.
            notable = mean > _NEGLIGIBLE
            mean[notable] = rng.standard_gamma(mean[notable])
            added.append(mean * one.cluster_sizes)
        return added


def _prior_counts(one: ListSample, model: ErrorModel) -> np.ndarray:
    audited = one.audited[:, None]
    expected = np.minimum(audited * model.smoothed, _JEFFREYS)
    counts = np.where(audited > 0, expected, _UNAUDITED_ANSWERS * model.smoothed)
    return counts * (1 - audited / one.size[:, None])
