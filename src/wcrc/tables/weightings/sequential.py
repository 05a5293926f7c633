"""The sequential weighting: the weighted capture-recapture model, which adds one list at a time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wcrc.numerics.ratios import divide, normalise
from wcrc.tables.histories import calibrate, membership
from wcrc.tables.weightings.direct import DirectEstimator
from wcrc.tables.weightings.sample import MIN_ANSWERS, ListSample, ValidationSample


@dataclass(frozen=True, eq=False)
class SequentialEstimator:
    """The estimator of the table, as a function of the audit's answers.

    Each step needs the number of the next list's records that truly are on an earlier list. The
    published ratio gives it for a simple random audit. For any other, `direct` does.
    """

    sample: ValidationSample
    direct: DirectEstimator

    @cached_property
    def by_ratio(self) -> bool:
        """Whether the audit is simple, holds a link of every step, and keeps persons in cells."""
        if self.sample.out_of_scope or self.sample.hidden_conflicts == 1:
            return False
        return all(
            len(np.unique(one.stratum)) == 1 and one.audited[_earlier(one) > 0].any()
            for one in self.sample.lists[1:]
        )

    @property
    def pseudo_counts(self) -> list[np.ndarray]:
        """What the error model adds to each list's answers: nothing under the published ratio."""
        return [answers * (not self.by_ratio) for answers in self.direct.pseudo_counts]

    def __call__(
        self, units: np.ndarray, added: list[np.ndarray], rng: np.random.Generator | None = None
    ) -> np.ndarray:
        """Return draws × cells × histories."""
        cells, lists = self.sample.cells, len(self.sample.lists)
        on = membership(lists)
        ratio_alone = self.by_ratio and not any(lacking.any() for lacking in self._lacking[1:])
        by_direct = (
            cells.observed[None] if ratio_alone else calibrate(self.direct(units, added, rng))
        )
        sizes = cells.sizes(self.sample.real_conflicts) if self.by_ratio else by_direct @ on
        sizes = np.broadcast_to(sizes, (len(units), len(cells.observed), lists))
        observed = np.pad(cells.observed, ((0, 0), (1, 0)))

        # The weight of the entities so far with each history, the empty one first.
        total = np.stack([np.zeros(sizes.shape[:2]), sizes[..., 0]], axis=-1)
        for k in range(1, lists):
            unlinked, linked = np.moveaxis(
                observed.reshape(len(observed), -1, 2, 1 << k).sum(1), 1, 0
            )
            weight = divide(total, unlinked + linked)
            matches = by_direct @ (on[:, k] * on[:, :k].any(axis=1))
            if self.by_ratio:
                links = (weight * linked).sum(axis=-1)
                usual = divide(matches.sum(axis=1), links.sum(axis=1), 1.0)[:, None]
                relative = divide(matches, usual * links, 1.0)
                matches = links * self._ratio(k, units, added[k], weight, relative)
            total = _step(total, weight * linked, matches, sizes[..., k])
        return total[..., 1:]

    def _ratio(
        self, k: int, units: np.ndarray, added: np.ndarray, weight: np.ndarray, relative: np.ndarray
    ) -> np.ndarray:
        """Return m* / n* in each cell.

        A cell with few audited links borrows the overall ratio, times `relative`: how the direct
        estimate finds that cell to differ from the whole.
        """
        one, lacking = self.sample.lists[k], self._lacking[k]
        earlier = _earlier(one)
        added = added * (one.audited > 0)[:, None]
        answers = one.answers(units) + (one.sizes / one.size)[..., None] * added[:, None]
        matches = answers.sum(axis=2) @ (one.outcomes & ((1 << one.position) - 1) > 0)
        links = (answers.sum(axis=3) * weight[..., earlier]).sum(axis=2)
        overall = divide(matches.sum(axis=1), links.sum(axis=1), 1.0)[:, None]
        return divide(matches + lacking * overall * relative, links + lacking, 1.0)

    @cached_property
    def _lacking(self) -> list[np.ndarray]:
        """For each list and cell, the audited links that it is short of, if it has any others."""
        lacking = []
        for one in self.sample.lists:
            audited = one.answers(self.sample.units[None])[0].sum(axis=2)
            unaudited = (one.sizes - audited).sum(axis=1).round(6)
            lacking.append(
                np.minimum(np.maximum(MIN_ANSWERS - audited @ (_earlier(one) > 0), 0), unaudited)
            )
        return lacking


def _earlier(one: ListSample) -> np.ndarray:
    """Return each group's observed history on the lists before its own."""
    return one.history & ((1 << one.position) - 1)


def _step(
    total: np.ndarray, linked: np.ndarray, matches: np.ndarray, size: np.ndarray
) -> np.ndarray:
    """Scale the linked entities to `matches`, and leave the rest of either side alone.

    The rest is taken history by history. Scaling all unlinked entities by one factor, as the
    paper does, would change the sizes of the earlier lists from the third list on.
    """
    matches = np.minimum(matches, np.minimum(total.sum(axis=-1), size))
    joined = np.minimum(matches[..., None] * normalise(linked), total)
    joined += (matches - joined.sum(axis=-1))[..., None] * normalise(total - joined)
    alone = total - joined
    joined[..., 0] = size - matches
    return np.concatenate([alone, joined], axis=-1)
