"""One list's estimate of its records' true histories, in which thin groups borrow strength."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wcrc.tables.error_model import ErrorModel
from wcrc.tables.histories import divide, normalise
from wcrc.tables.sample import THIN, ListSample

_PRIOR_ANSWERS = (
    8.0  # a covariate level needs this many answers of a kind to go halfway its own way
)
_SHIFT_ROUNDS = 30
_SHIFT_RECORDS = 5.0
_LEAST_SHIFT = 0.02
_TRACE = 1e-13


@dataclass(frozen=True, eq=False)
class ListEstimator:
    """Turns answers into true histories. All its arrays have a leading axis of draws."""

    sample: ListSample
    model: ErrorModel
    shape: tuple[int, ...]

    def __call__(self, units: np.ndarray, added: np.ndarray) -> np.ndarray:
        """Return the records with each outcome in each cell.

        `units` is the number of each kind of sampling unit, and `added` (groups × outcomes) the
        answers that are borrowed or might have been given.
        """
        sizes = self.sample.sizes
        answers = self.sample.answers(units)
        rates = self._rates(answers.sum(axis=1) + added)
        if len(sizes) == 1:
            return (self.sample.size @ rates)[:, None]
        audited = answers.sum(axis=-1)
        by_cell = self._by_cell(rates, answers, audited)
        # What the cells' rates get wrong about the audited records is put right in every cell, so
        # the totals stay unbiased however much the cells have borrowed.
        basis = np.where(self.sample.audited > 0, audited + _TRACE * sizes, sizes)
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

    def _rates(self, counts: np.ndarray) -> np.ndarray:
        """Return the share of each outcome in each group. One without answers takes the model's.

        A list that was hardly audited also borrows its share out of scope, which no other list
        could put right.
        """
        one, likely = self.sample, self.model.likely
        lacking = np.maximum(THIN - one.in_family(one.audited), 0) * one.unsampled_part + _TRACE
        outside = (counts[..., 0] + lacking * likely[:, 0]) / (counts.sum(axis=-1) + lacking)
        guess = normalise(likely[:, 1:] + _TRACE * one.unchanged[:, 1:])
        inside = normalise(counts[..., 1:] + _TRACE * guess)
        return np.concatenate([outside[..., None], (1 - outside[..., None]) * inside], axis=-1)

    @cached_property
    def _shift(self) -> np.ndarray:
        """How much commoner each true history is in each cell than overall, cells × outcomes.

        Cells share the way that true histories turn into observed ones, and not the reverse: in a
        group that the lists cover badly, a record that is alone is likelier to be truly alone.
        """
        one = self.sample
        flows = one.families.T @ (one.size[:, None] * self._rates(one.counts + self.model.borrowed))
        overall, given = normalise(flows.sum(axis=0)), normalise(flows)
        observed = one.sizes @ one.families
        total = observed.sum(axis=1, keepdims=True) + _SHIFT_RECORDS
        shift = np.ones((len(observed), len(overall)))
        for _ in range(_SHIFT_ROUNDS):
            explained = divide(observed, shift @ given.T) @ divide(given, overall)
            shift = (shift * explained + _SHIFT_RECORDS) / total
        return np.maximum(shift, _LEAST_SHIFT)

    def _by_cell(self, rates: np.ndarray, answers: np.ndarray, audited: np.ndarray) -> np.ndarray:
        """Return each cell's rates: the shared ones, moved towards the answers of its levels."""
        families = self.sample.families
        by_cell = normalise(rates[:, None] * self._shift[:, None, :])
        seen = families.T @ answers
        layout = (len(rates), *self.shape, *seen.shape[2:])
        axes = range(1, len(self.shape) + 1)
        margins = [tuple(other for other in axes if other != axis) for axis in axes]
        for pooled in margins + [()] * (len(margins) > 1):
            expected = families.T @ (audited[..., None] * by_cell)
            tilt = _tilt(*(x.reshape(layout).sum(pooled, keepdims=True) for x in (seen, expected)))
            tilt = np.broadcast_to(tilt, layout).reshape(seen.shape)
            by_cell = normalise(by_cell * tilt[:, :, families.argmax(axis=1)])
        return by_cell


def _tilt(seen: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return seen / expected, shrunk towards 1, and the less so the worse the two agree."""
    freedom = np.maximum((expected > 0).sum(axis=-1, keepdims=True) - 1, 1)
    misfit = ((seen - expected) ** 2 / (expected + 0.5)).sum(axis=-1, keepdims=True) / freedom
    prior = _PRIOR_ANSWERS / np.maximum(misfit / 2, 1) ** 2
    return (seen + prior) / (expected + prior)
