"""The uncertainty that an audit leaves: its answers are drawn again, and the table with them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from wcrc.tables.error_model import ErrorModel
from wcrc.tables.histories import divide, settle
from wcrc.tables.sample import ListSample, Sample

_MOST_UNSEEN = 0.5  # Jeffreys's half an answer
_UNAUDITED_ANSWERS = 4.0
_MOST_DISPERSION = 3.0
_NUMBERS_AT_ONCE = 1_000_000


class Estimator(Protocol):
    """A table as a function of the audit's answers."""

    @property
    def borrowed(self) -> list[np.ndarray]:
        """For each list, the answers (groups × outcomes) to add to those that were given."""

    def __call__(self, units: np.ndarray, added: list[np.ndarray]) -> np.ndarray:
        """Return a table for each draw of the units' numbers and of the added answers."""


@dataclass(frozen=True, eq=False)
class AuditNoise:
    """A Bayesian bootstrap of the sampled persons or records.

    An outcome that a group's audit didn't show gets the number of answers that the error model
    expects, up to a half. That adds to the spread of the draws and not to their mean.
    """

    sample: Sample
    models: list[ErrorModel]
    estimator: Estimator

    @cached_property
    def estimate(self) -> np.ndarray:
        """The table for the answers as given, before it is settled."""
        return self._table(self.estimator.borrowed)

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Return `size` tables that another audit of the same linkage might have given."""
        units, dispersion = self.sample.units, self._dispersion
        numbers = max(len(units), *(one.placement.shape[1] for one in self.sample.lists))
        step = max(_NUMBERS_AT_ONCE // numbers, 1)
        tables = np.empty((size, *self.estimate.shape))
        for start in range(0, size, step):
            draws = min(step, size - start)
            redrawn = dispersion * rng.standard_gamma(units / dispersion, (draws, len(units)))
            added = [rng.standard_gamma(mean, (draws, *mean.shape)) for mean in self._added]
            tables[start : start + draws] = settle(self.estimator(redrawn, added) - self._drift)
        return tables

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

    @cached_property
    def _added(self) -> list[np.ndarray]:
        parts = zip(self.sample.lists, self.models, self.estimator.borrowed, strict=True)
        return [np.maximum(borrowed, _unseen(one, model)) for one, model, borrowed in parts]

    @cached_property
    def _drift(self) -> np.ndarray:
        """How far the unseen answers move the table on average."""
        return self._table(self._added) - settle(self.estimate)

    def _table(self, added: list[np.ndarray]) -> np.ndarray:
        return self.estimator(self.sample.units[None], [answers[None] for answers in added])[0]


def _unseen(one: ListSample, model: ErrorModel) -> np.ndarray:
    audited = one.audited[:, None]
    expected = np.minimum(audited * model.cautious, _MOST_UNSEEN) * (one.counts == 0)
    unseen = np.where(audited > 0, expected, _UNAUDITED_ANSWERS * model.cautious)
    return unseen * (1 - audited / one.size[:, None])
