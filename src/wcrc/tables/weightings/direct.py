"""The direct weighting: each list estimates the true histories that hold it, and they combine."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wcrc.numerics.ratios import normalise
from wcrc.tables.histories import membership
from wcrc.tables.weightings.error_model import ErrorModel
from wcrc.tables.weightings.pooling import Pooling
from wcrc.tables.weightings.sample import ListSample, ValidationSample

_UNAUDITED = 0.5  # a group without answers is as uncertain as if it had this many
_LEAST_VARIANCE = 1e-7
_NOBODY = 1e-4


@dataclass(frozen=True, eq=False)
class DirectEstimator:
    """The estimator of the table, as a function of the audit's answers.

    The unknowns are the histories with two or more lists, and each list's records that are out of
    scope. The persons on one list alone follow from that list's size.
    """

    sample: ValidationSample
    models: list[ErrorModel]

    def __call__(
        self, units: np.ndarray, added: list[np.ndarray], rng: np.random.Generator | None = None
    ) -> np.ndarray:
        """Return draws × cells × histories. Some frequencies may be negative."""
        estimates = self._pooling(units, added, rng)
        table = self._base + self._combine(estimates) @ self._effects
        if self.sample.hidden_conflicts:
            # Records of one person sit in different cells, so a list's size in a cell no longer
            # tells how many are alone there. Its own answers do.
            for one, found in zip(self.sample.lists, estimates, strict=True):
                alone = table[..., (1 << one.position) - 1]
                own = normalise(np.maximum(found[..., 1], 0) + 1e-9 * one.sizes.sum(axis=1))
                alone += self.sample.hidden_conflicts * (own * alone.sum(-1, keepdims=True) - alone)
        return table

    @property
    def pseudo_counts(self) -> list[np.ndarray]:
        """What the error model adds to each list's answers."""
        return [model.pseudo_counts for model in self.models]

    @property
    def std_error(self) -> np.ndarray:
        """The standard deviation of each history's total, under the error model."""
        variance = (self._effects * (self._least_squares[1] @ self._effects)).sum(axis=0)
        return np.sqrt(np.maximum(variance, 0))

    @cached_property
    def _pooling(self) -> Pooling:
        return Pooling(self.sample, self.models)

    @cached_property
    def _effects(self) -> np.ndarray:
        """What one more of each unknown does to the table: histories, then those out of scope."""
        on = membership(len(self.sample.lists))
        alone = np.eye(len(on))[(1 << np.arange(on.shape[1])) - 1]
        return np.vstack([np.eye(len(on)) - on @ alone, -alone])

    def _places(self, one: ListSample) -> np.ndarray:
        """Return the unknown that each of a list's outcomes estimates."""
        return np.r_[
            len(self._effects) - len(self.sample.lists) + one.position, one.outcomes[1:] - 1
        ]

    @cached_property
    def _least_squares(self) -> tuple[list[np.ndarray], np.ndarray]:
        """Each list's gain, outcomes × unknowns, and the covariance of the unknowns."""
        free = np.abs(self._effects).sum(axis=1) > 0
        free[-len(self.sample.lists) :] = self.sample.out_of_scope
        information = np.diag((~free).astype(float))
        weighted = []
        for one, model in zip(self.sample.lists, self.models, strict=True):
            place = self._places(one)
            used = np.flatnonzero(free[place])
            precision = np.linalg.inv(_covariance(one, model)[np.ix_(used, used)])
            information[np.ix_(place[used], place[used])] += precision
            weighted.append(np.zeros((len(place), len(free))))
            weighted[-1][np.ix_(used, place[used])] = precision
        inverse = np.linalg.inv(information)
        return [part @ inverse for part in weighted], inverse * free

    @property
    def _gains(self) -> list[np.ndarray]:
        return self._least_squares[0]

    def _combine(self, estimates: list[np.ndarray]) -> np.ndarray:
        """Return the change in the unknowns, given each list's estimate of its outcomes."""
        parts = zip(self.sample.lists, estimates, self._gains, strict=True)
        return np.sum([(found - one.as_linked) @ gain for one, found, gain in parts], axis=0)

    @cached_property
    def _base(self) -> np.ndarray:
        """The part of the table that stays the same from draw to draw."""
        sample = self.sample
        observed = np.pad(sample.cells.observed, ((0, 0), (0, len(sample.lists))))
        # A conflict on a false link split nobody between cells: go by the records' own values.
        own = sum(one.as_linked @ gain for one, gain in zip(sample.lists, self._gains, strict=True))
        offset = (1 - sample.real_conflicts) * (own - observed)
        # A history that no list finds stays empty, whatever error the others pass on to it.
        estimates = [draws[0] for draws in self._pooling(sample.units[None], self.pseudo_counts)]
        found = np.zeros(len(self._effects), bool)
        for one, estimate in zip(sample.lists, estimates, strict=True):
            found[self._places(one)] |= estimate.sum(axis=0) > _NOBODY
        offset = np.where(found, offset, -observed - self._combine(estimates))
        moved = sample.cells.sizes(sample.real_conflicts) - sample.cells.sizes(1.0)
        alone = -self._effects[-len(sample.lists) :]
        return sample.cells.observed + offset @ self._effects + moved @ alone


def _covariance(one: ListSample, model: ErrorModel) -> np.ndarray:
    """Return the covariance of a list's estimate under the error model, outcomes × outcomes."""
    least = _UNAUDITED if one.audited.any() else 1e-4
    answers = np.maximum(one.audited + model.pseudo_counts.sum(axis=1), least)
    weight = one.size * (one.size - one.audited) / answers
    weighted = weight[:, None] * model.smoothed
    covariance = np.diag(weighted.sum(axis=0)) - weighted.T @ model.smoothed
    return covariance + _LEAST_VARIANCE * np.diag(1 + np.diag(covariance))
