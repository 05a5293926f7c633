"""Each list's estimate of its records' true histories, by small-area estimation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wcrc.numerics.ratios import divide, normalise
from wcrc.tables.weightings.error_model import ErrorModel
from wcrc.tables.weightings.random_effects import ErrorCounts, RandomEffects
from wcrc.tables.weightings.sample import MIN_ANSWERS, ListSample, ValidationSample

_PRIOR_ANSWERS = 8.0  # with this many answers of a kind, a level is shrunk halfway
_SHIFT_ROUNDS = 30
_SHIFT_RECORDS = 5.0
_LEAST_SHIFT = 0.02
_EPSILON = 1e-13


@dataclass(frozen=True, eq=False)
class Pooling:
    """Turns the audit's answers into each list's estimate of its records' true histories."""

    sample: ValidationSample
    models: list[ErrorModel]

    def __call__(
        self, units: np.ndarray, added: list[np.ndarray], rng: np.random.Generator | None = None
    ) -> list[np.ndarray]:
        """Return, for each list, draws × cells × outcomes of records.

        `units` is the number of each kind of sampling unit in each draw, and `added` each list's
        answers (draws × groups × outcomes) that come from the error model or the prior.
        """
        pooled_rates = self._pooled(units, added)
        if len(self.sample.cells.observed) == 1:
            return [(one.sample.size @ one.rates)[:, None] for one in pooled_rates]
        factors = self._random_effects(
            ErrorCounts.join([one.error_counts() for one in pooled_rates]), rng
        )
        return [one.estimate(factors, self.sample.cells.tally.shape) for one in pooled_rates]

    def _pooled(self, units: np.ndarray, added: list[np.ndarray]) -> list["_PooledRates"]:
        pooled_rates = []
        parts = zip(self.sample.lists, self.models, added, self._shifts, strict=True)
        for one, model, extra, shift in parts:
            answers = one.answers(units)
            rates = _rates(one, model, answers.sum(axis=1) + extra)
            pooled_rates.append(_PooledRates(one, answers, rates, shift))
        return pooled_rates

    @cached_property
    def _shifts(self) -> list[np.ndarray]:
        return list(map(_shift, self.sample.lists, self.models))

    @cached_property
    def _random_effects(self) -> RandomEffects:
        pseudo_counts = [model.pseudo_counts for model in self.models]
        error_counts = [
            one.error_counts() for one in self._pooled(self.sample.units[None], pseudo_counts)
        ]
        return RandomEffects.fit(ErrorCounts.join(error_counts), self.sample.cells.tally.shape)


@dataclass(frozen=True, eq=False)
class _PooledRates:
    """One list's answers, and the rates that all its cells share.

    Attributes
    ----------
    answers : float array, draws × cells × groups × outcomes
    rates : float array, draws × groups × outcomes
    shift : float array, cells × outcomes
    """

    sample: ListSample
    answers: np.ndarray
    rates: np.ndarray
    shift: np.ndarray

    @cached_property
    def by_cell(self) -> np.ndarray:
        """What the rates come to in each cell, without the random effects."""
        return normalise(self.rates[:, None] * self.shift[:, None, :])

    def error_counts(self) -> ErrorCounts:
        """Return the errors seen and expected, counting those of one person once."""
        errors = self.sample.errors
        once = errors / self.sample.cluster_sizes[:, None]
        chances, expected = (
            np.einsum("dcgt,gtk->dcgk", self.by_cell, kinds, optimize=True)
            for kinds in (errors, once)
        )
        expected *= self.answers.sum(axis=-1, keepdims=True)
        return ErrorCounts(np.tensordot(self.answers, once, 2), expected, chances)

    def estimate(self, factors: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """Return the records with each outcome in each cell, given the random effects."""
        sizes, answers, rates = self.sample.sizes, self.answers, self.rates
        audited = answers.sum(axis=-1)
        odds = 1 + np.tensordot(factors - 1, self.sample.errors, (2, 2))
        by_cell = self._shrink_to_levels(normalise(self.by_cell * odds), audited, shape)
        # Predict the unaudited records, then add the group's mean residual (a difference
        # estimator). The totals thus stay unbiased however much the cells are shrunk.
        basis = np.where(self.sample.audited > 0, audited + _EPSILON * sizes, sizes)
        fitted = np.einsum("dcg,dcgt->dgt", basis / basis.sum(axis=1, keepdims=True), by_cell)
        others = sizes - audited
        # The answers count as they are, except for what the error model changed in their group.
        changed = audited.sum(axis=1)[..., None] * rates - answers.sum(axis=1)
        return (
            answers.sum(axis=2)
            + np.einsum("dcg,dcgt->dct", others, by_cell)
            + others @ (rates - fitted)
            + (sizes / self.sample.size) @ changed
        )

    def _shrink_to_levels(
        self, by_cell: np.ndarray, audited: np.ndarray, shape: tuple[int, ...]
    ) -> np.ndarray:
        """Move each cell's rates towards the answers of its levels, and then towards its own."""
        by_history = self.sample.by_history
        seen = by_history.T @ self.answers
        layout = (len(seen), *shape, *seen.shape[2:])
        axes = range(1, len(shape) + 1)
        margins = [tuple(other for other in axes if other != axis) for axis in axes]
        for pooled in margins + [()] * (len(margins) > 1):
            expected = by_history.T @ (audited[..., None] * by_cell)
            ratio = _shrunk_ratio(
                *(x.reshape(layout).sum(pooled, keepdims=True) for x in (seen, expected))
            )
            ratio = np.broadcast_to(ratio, layout).reshape(seen.shape)
            by_cell = normalise(by_cell * ratio[:, :, by_history.argmax(axis=1)])
        return by_cell


def _rates(one: ListSample, model: ErrorModel, counts: np.ndarray) -> np.ndarray:
    """Return the share of each outcome in each group. One without answers takes the model's.

    A list that was hardly audited also borrows its share out of scope, which no other list could
    put right.
    """
    fitted = model.fitted
    lacking = (
        np.maximum(MIN_ANSWERS - one.history_total(one.audited), 0) * one.unsampled_share + _EPSILON
    )
    outside = (counts[..., 0] + lacking * fitted[:, 0]) / (counts.sum(axis=-1) + lacking)
    predicted = normalise(fitted[:, 1:] + _EPSILON * one.unchanged[:, 1:])
    inside = normalise(counts[..., 1:] + _EPSILON * predicted)
    return np.concatenate([outside[..., None], (1 - outside[..., None]) * inside], axis=-1)


def _shift(one: ListSample, model: ErrorModel) -> np.ndarray:
    """Return how much commoner each true history is in each cell than overall, cells × outcomes.

    Cells share the way that true histories turn into observed ones, and not the reverse: in a
    group that the lists cover badly, a record that is alone is likelier to be truly alone.
    """
    flows = one.by_history.T @ (
        one.size[:, None] * _rates(one, model, one.counts + model.pseudo_counts)
    )
    overall, given = normalise(flows.sum(axis=0)), normalise(flows)
    relative = divide(given, overall)
    observed = one.sizes @ one.by_history
    total = observed.sum(axis=1, keepdims=True) + _SHIFT_RECORDS
    shift = np.ones((len(observed), len(overall)))
    for _ in range(_SHIFT_ROUNDS if len(observed) > 1 else 0):
        explained = divide(observed, shift @ given.T) @ relative
        shift = (shift * explained + _SHIFT_RECORDS) / total
    return np.maximum(shift, _LEAST_SHIFT)


def _shrunk_ratio(seen: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return seen / expected, shrunk towards 1, and the less so the worse the two agree."""
    freedom = np.maximum((expected > 0).sum(axis=-1, keepdims=True) - 1, 1)
    misfit = ((seen - expected) ** 2 / (expected + 0.5)).sum(axis=-1, keepdims=True) / freedom
    prior = _PRIOR_ANSWERS / np.maximum(misfit / 2, 1) ** 2
    return (seen + prior) / (expected + prior)
