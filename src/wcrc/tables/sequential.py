"""The sequential weighting: the weighted capture-recapture model, which adds one list at a time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wcrc.tables.direct import Direct
from wcrc.tables.histories import divide, membership, normalise, settle
from wcrc.tables.sample import THIN, ListSample, Sample


@dataclass(frozen=True, eq=False)
class Sequential:
    """The estimator of the table, as a function of the audit's answers.

    Each step needs the number of the next list's records that truly are on an earlier list. The
    published ratio gives it for a simple random audit. For any other, `direct` does.
    """

    sample: Sample
    direct: Direct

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
    def borrowed(self) -> list[np.ndarray]:
        """The answers that each list's thin groups borrow: none under the published ratio."""
        return [answers * (not self.by_ratio) for answers in self.direct.borrowed]

    def __call__(self, units: np.ndarray, added: list[np.ndarray]) -> np.ndarray:
        """Return draws × cells × histories."""
        cells, lists = self.sample.cells, len(self.sample.lists)
        on = membership(lists)
        table = None if self.by_ratio else settle(self.direct(units, added))
        sizes = cells.sizes(self.sample.real_conflicts) if table is None else table @ on
        sizes = np.broadcast_to(sizes, (len(units), len(cells.observed), lists))
        observed = np.pad(cells.observed, ((0, 0), (1, 0)))

        # The weight of the entities so far with each history, the empty one first.
        total = np.stack([np.zeros(sizes.shape[:2]), sizes[..., 0]], axis=-1)
        for k in range(1, lists):
            unlinked, linked = np.moveaxis(
                observed.reshape(len(observed), -1, 2, 1 << k).sum(1), 1, 0
            )
            weight = divide(total, unlinked + linked)
            if table is None:
                ratio = self._ratio(self.sample.lists[k], units, added[k], weight)
                matches = ratio * (weight * linked).sum(axis=-1)
            else:
                matches = table @ (on[:, k] * on[:, :k].any(axis=1))
            total = _step(total, weight * linked, matches, sizes[..., k])
        return total[..., 1:]

    def _ratio(
        self, one: ListSample, units: np.ndarray, added: np.ndarray, weight: np.ndarray
    ) -> np.ndarray:
        """Return m* / n* in each cell. One with few audited links borrows the overall ratio."""
        earlier = _earlier(one)
        added = added * (one.audited > 0)[:, None]
        answers = one.answers(units) + (one.sizes / one.size)[..., None] * added[:, None]
        matches = answers.sum(axis=2) @ (one.outcomes & ((1 << one.position) - 1) > 0)
        links = (answers.sum(axis=3) * weight[..., earlier]).sum(axis=2)
        overall = divide(matches.sum(axis=1), links.sum(axis=1), 1.0)[:, None]
        audited = one.answers(self.sample.units[None]).sum(axis=3) @ (earlier > 0)
        borrowed = np.maximum(THIN - audited, 0)
        return divide(matches + borrowed * overall, links + borrowed, 1.0)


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
