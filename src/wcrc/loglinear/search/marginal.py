"""Fitting a Poisson model of many lists from its margins, with no design matrix.

The likelihood needs only the table's margins and the model's. Lists that no interaction joins are
independent, so the model's margins come from a small table for each group of joined lists, by
Yates's algorithm. With the intercept profiled out, the loss is ``n log(Z - 1) - t'b``, where Z sums
``exp(x'b)`` over all histories and t holds the table's margins.
"""

import math
from collections.abc import Iterator

import numpy as np

from wcrc.loglinear.formula import catchability
from wcrc.loglinear.search.space import Model, ModelSpace

_GROUP = 6  # small groups are put together up to this many lists, which spares calls of NumPy
_CALLS = 300_000  # what the calls of NumPy in one fit cost, as arithmetic
_BATCH = 1_000_000  # entries of the tables that are fitted at once
_ABSENT = -30.0  # stands for the minus infinity of a term that nobody has
_LONGEST_STEP = 2.0
_MAX_ITERATIONS = 200


class MarginalModel:
    """A hierarchical model of lists alone. Its tables are the frequencies of `histories`."""

    def __init__(self, space: ModelSpace, model: Model, histories: np.ndarray) -> None:
        self.space, self.model, self.histories = space, model, histories
        masks = space.masks(model)
        self.terms, self.width = tuple(map(space.term, masks)), len(masks)
        self.rank = self.width
        self._curve = next((space.curves[mask] for mask in masks if mask in space.curves), None)
        joined = [mask for mask in masks[1:] if mask not in space.curves]
        #: The parameters, without the intercept, and with any curve last.
        self.masks = joined + [mask for mask in masks if mask in space.curves]
        self._joined = np.array(joined)
        # A curve in the number of lists ties them all together.
        self._groups = [space.frame.histories] if self._curve else _groups(joined)
        tables = sum(group.bit_count() << group.bit_count() for group in self._groups)
        self.work = _CALLS + (3 if self._curve else 2) * tables + self.width**3 / 3

    @property
    def columns(self) -> np.ndarray:
        """The design of `histories`, without the intercept."""
        columns = (self.histories[:, None] & self._joined == self._joined).astype(float)
        return np.c_[columns, self._curve_at(self.histories)] if self._curve else columns

    def fit(
        self, tables: np.ndarray, start: np.ndarray, tolerance: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the coefficients, the Poisson loss and the unseen for each row of `tables`."""
        size = max(int(_BATCH // max(self.width**2, 1 << max(map(int.bit_count, self._groups)))), 1)
        batches = (tables[at : at + size] for at in range(0, len(tables), size))
        found = [self._newton(batch, start, tolerance) for batch in batches]
        coefficients, losses, unseen = map(np.concatenate, zip(*found, strict=True))
        return coefficients, losses, unseen

    def approximate_losses(self, tables: np.ndarray, near: np.ndarray) -> np.ndarray:
        """Return each table's loss after one Newton step from the coefficients `near`."""
        seen, margins = tables.sum(axis=1), tables @ self.columns
        log_listed, mean, covariance = (each[0] for each in self._moments(near[None]))
        scores = margins - seen[:, None] * mean
        gain = (scores * np.linalg.solve(covariance, scores.T).T).sum(axis=1) / seen / 2
        return seen * (1 + log_listed - np.log(seen)) - margins @ near - gain

    def variance(self, coefficients: np.ndarray, seen: float) -> float:
        """Return the variance of the estimate's error, as `Solution.variance` does."""
        log_listed, mean, covariance = (each[0] for each in self._moments(coefficients[None]))
        unseen = seen * math.exp(-log_listed)
        return unseen + unseen**2 * float(1 + mean @ np.linalg.solve(covariance, mean)) / seen

    def _newton(
        self, tables: np.ndarray, start: np.ndarray, tolerance: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        seen, margins = tables.sum(axis=1), tables @ self.columns
        beta = np.where(margins == 0, _ABSENT, np.where(start < _ABSENT / 2, 0, start))
        step, (loss, log_listed, decrement) = np.zeros_like(beta), np.full((3, len(beta)), np.inf)
        active = np.arange(len(beta))
        for _ in range(_MAX_ITERATIONS):
            trial = beta[active] + step[active]
            logs, mean, covariance = self._moments(trial)
            losses = seen[active] * logs - (margins[active] * trial).sum(axis=1)
            lower = losses <= loss[active] + 1e-9
            worse, at = active[~lower], active[lower]
            step[worse], decrement[worse] = step[worse] / 2, decrement[worse] / 2
            beta[at], loss[at], log_listed[at] = trial[lower], losses[lower], logs[lower]
            score = margins[at] / seen[at, None] - mean[lower]
            newton = np.linalg.solve(covariance[lower], score[..., None])[..., 0]
            decrement[at] = seen[at] * (score * newton).sum(axis=1)
            step[at] = newton / np.maximum(np.abs(newton).max(1, keepdims=True) / _LONGEST_STEP, 1)
            if not len(active := active[decrement[active] > tolerance]):
                break
        return beta, loss + seen * (1 - np.log(seen)), seen * np.exp(-log_listed)

    def _moments(self, beta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return log(Z - 1), and the mean and covariance of the columns among the persons seen."""
        count, width = beta.shape
        log_total, mean = np.zeros(count), np.empty((count, width))
        covariance = np.zeros((count, width, width))
        for group in self._groups:
            own = np.flatnonzero(self._joined & group)
            cells = _compress(self._joined[own], group)
            logs = np.zeros((1 << group.bit_count(), count))
            logs[cells] = beta[:, own].T
            for without, within in _halves(logs):
                within += without
            if self._curve:
                curve = self._curve_at(np.arange(len(logs)))[:, None]
                logs += curve * beta[:, -1]
            top = logs.max(axis=0)
            chances = np.exp(logs - top)
            total = chances.sum(axis=0)
            chances /= total
            log_total += top + np.log(total)
            if self._curve:
                mean[:, -1] = (curve * chances).sum(axis=0)
                centred = chances * (curve - mean[:, -1])
                covariance[:, -1, -1] = (curve * centred).sum(axis=0)
                covariance[:, -1, :-1] = covariance[:, :-1, -1] = _margins(centred)[cells].T
            margins = _margins(chances).T
            first = mean[:, own] = margins[:, cells]
            second = margins[:, cells[:, None] | cells]
            covariance[:, own[:, None], own] = second - first[:, :, None] * first[:, None]
        # So far these are over all histories. Now leave out the empty one, where every column is 0.
        listed = np.maximum(-np.expm1(-log_total), 1e-100)[:, None]
        mean /= listed
        covariance /= listed[..., None]
        covariance -= (1 - listed[..., None]) * mean[:, :, None] * mean[:, None]
        return log_total + np.log(listed[:, 0]), mean, covariance + 1e-11 * np.eye(width)

    def _curve_at(self, histories: np.ndarray) -> np.ndarray:
        assert self._curve is not None
        return catchability.values(self._curve, np.bitwise_count(histories).astype(float))


def _groups(masks: list[int]) -> list[int]:
    """Return sets of lists, as masks, such that no term has lists of two of them."""
    joined: list[int] = []
    for mask in masks:
        touched = sum(group for group in joined if group & mask)
        joined = [group for group in joined if not group & mask] + [touched | mask]
    groups = [0]
    for group in sorted(joined, key=int.bit_count):
        if groups[-1] and (groups[-1] | group).bit_count() > _GROUP:
            groups.append(0)
        groups[-1] |= group
    return groups


def _compress(masks: np.ndarray, group: int) -> np.ndarray:
    """Return masks with their bits counted among the group's lists alone."""
    bits = np.array([k for k in range(group.bit_length()) if group >> k & 1])
    return (masks[:, None] >> bits & 1) @ (1 << np.arange(len(bits)))


def _halves(table: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each list, yield views of the histories without it and of the same ones with it."""
    for k in range(len(table).bit_length() - 1):
        split = table.reshape(-1, 2, table.shape[1] << k)
        yield split[:, 0], split[:, 1]


def _margins(table: np.ndarray) -> np.ndarray:
    """Overwrite each history's entry with the total of those on at least its lists."""
    for without, within in _halves(table):
        without += within
    return table
