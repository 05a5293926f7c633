"""The sequential weighting: the weighted capture-recapture model, which adds one list at a time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from wcrc.audit.inference.error_model import MIN_ANSWERS
from wcrc.numerics.ratios import divide, normalise
from wcrc.tables.histories import calibrate, membership
from wcrc.tables.weightings.direct import DirectEstimator


@dataclass(frozen=True, eq=False)
class SequentialEstimator:
    """The corrected table, and the source of its replicates.

    Each step needs the number of the next list's records that truly are on an earlier list. The
    published ratio gives it for a simple random audit. For any other, `direct` does.
    """

    direct: DirectEstimator

    @cached_property
    def by_ratio(self) -> bool:
        """Whether the audit is simple, holds a link of every step, and has only plain answers."""
        sample = self.direct.sample
        outcomes, rates = sample.outcomes, sample.reviewers.rates
        if (outcomes.share(rates) != 1).any() or (outcomes.matched(rates) != outcomes.found).any():
            return False
        return all(
            len(np.unique(sample.groups.keys[here, 2])) == 1
            and sample.audited[here & (sample.history % (1 << k) > 0)].any()
            for k in range(1, sample.lists)
            for here in [sample.position == k]
        )

    @cached_property
    def estimate(self) -> np.ndarray:
        """The table, cells × histories."""
        sample = self.direct.sample
        unchanged = np.zeros((len(sample.count), 1)), np.zeros((sample.prior.size, 1))
        return self._tables(self.direct.estimate[None], *unchanged)[0]

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Return `size` tables that another audit of the same linkage might have given."""
        draws = (self.direct.sample.draw(rng, part) for part in self.direct.chunks(size))
        parts = [self._tables(self.direct.replicates(*drawn, rng), *drawn) for drawn in draws]
        return calibrate(np.concatenate(parts))

    def _tables(self, by_direct: np.ndarray, answers: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Return draws × cells × histories, for the changes of weight that gave `by_direct`."""
        cells, lists = self.direct.cells, self.direct.sample.lists
        on, by_direct = membership(lists), calibrate(by_direct)
        sizes = by_direct @ on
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
                matches = links * self._ratio(k, answers, errors, weight, relative)
            total = _step(total, weight * linked, matches, sizes[..., k])
        return total[..., 1:]

    def _ratio(
        self,
        k: int,
        answers: np.ndarray,
        errors: np.ndarray,
        weight: np.ndarray,
        relative: np.ndarray,
    ) -> np.ndarray:
        """Return m* / n* in each cell.

        A cell with few audited links borrows the overall ratio, times `relative`: how the direct
        estimate finds that cell to differ from the whole.
        """
        sample, sizes = self.direct.sample, self.direct.cells.list_sizes[:, k]
        rows = np.flatnonzero(sample.position[sample.group] == k)
        group, count, placed = sample.group[rows], sample.count[rows], self.direct.placement[rows]
        counts = count[:, None] + answers[rows] / sample.weight[group, None]
        earlier = sample.history % (1 << k)
        found = sample.outcomes.found[rows, :k].sum(axis=1, keepdims=True) > 0
        matches = (placed.T @ (found * counts)).T
        # What the prior's errors about the earlier lists add to the audited matches.
        gained = 1.0 * (earlier[:, None] != 1 << np.arange(k)) - (earlier > 0)[:, None]
        gained *= ((sample.position == k) / sample.weight)[:, None]
        prior = np.tensordot(gained, errors.reshape(*sample.prior.shape, -1)[:, :k], 2)
        matches += np.outer(prior, normalise(sizes))
        links = np.zeros_like(matches)
        for history in np.unique(earlier[group]):
            own = sparse.diags_array(1.0 * (earlier[group] == history)) @ placed
            links += (own.T @ counts).T * weight[..., history]

        audited = placed.T @ (count * (earlier[group] > 0))
        lacking = np.clip(MIN_ANSWERS - audited, 0, (sizes - placed.T @ count).round(6).clip(0))
        overall = divide(matches.sum(axis=1), links.sum(axis=1), 1.0)[:, None]
        return divide(matches + lacking * overall * relative, links + lacking, 1.0).clip(0)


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
