"""From the records' covariates, with their gaps and conflicts, to the cells of the table.

Each record carries an equal part of its entity into the cell of its own values. A record that
still lacks a value is shared out over the cells that it may be in, by EM.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from wcrc.numerics.counts import distinct_rows, find_rows
from wcrc.numerics.ratios import divide, normalise
from wcrc.tables.histories import bits, membership
from wcrc.tables.tally import Tally

_PRIOR_WEIGHT = 10  # the weight of the prior in a history where no record is complete
_DECAY = 0.01  # how much less a history counts in the prior for each further list that it has
_ITERATIONS = 1_000
_TOLERANCE = 1e-11
_LEAST_SHARE = 1e-6  # a smaller one is on its way to zero


@dataclass(frozen=True, eq=False)
class CellShares:
    """The share of each covariate cell in a tally's records.

    Attributes
    ----------
    kinds : int array
        The pairs of an observed history and a covariate pattern that occur.
    entities : float array, by kind
    shares : sparse array, kinds × cells
    """

    tally: Tally
    kinds: np.ndarray
    entities: np.ndarray
    shares: sparse.csr_array

    @classmethod
    def of(cls, tally: Tally) -> "CellShares":
        keys, records = tally.records.keys, tally.records.sums[:, 0]
        kinds, kind = distinct_rows(keys[:, 1:])
        entities = np.bincount(kind, records) / bits(kinds[:, 0], len(tally.lists)).sum(axis=1)
        return cls(
            tally, kinds, entities, share_out(kinds, entities, tally.shape, len(tally.lists))
        )

    def of_records(self, history: np.ndarray, pattern: np.ndarray) -> sparse.csr_array:
        """Return the shares, records × cells, of records with these histories and patterns."""
        return self.shares[find_rows(self.kinds, np.column_stack([history, pattern]))]

    def add_up(
        self, kinds: np.ndarray, amount: np.ndarray, column: np.ndarray, columns: int
    ) -> np.ndarray:
        """Return cells × `columns`: each amount in its column, shared out as its kind is."""
        placed = sparse.csr_array(
            (amount, (find_rows(self.kinds, kinds), column)), (len(self.kinds), columns)
        )
        return (self.shares.T @ placed).toarray()

    @cached_property
    def observed(self) -> np.ndarray:
        """The entities as linked, cells × histories."""
        keys, lists = self.tally.records.keys, len(self.tally.lists)
        table = self.add_up(
            keys[:, 1:], self.tally.records.sums[:, 0], keys[:, 1] - 1, (1 << lists) - 1
        )
        return table / membership(lists).sum(axis=1)

    @cached_property
    def list_sizes(self) -> np.ndarray:
        """Each list's records by their own values, cells × lists."""
        keys = self.tally.records.keys
        records = self.tally.records.sums[:, 0]
        return self.add_up(keys[:, 1:], records, keys[:, 0], len(self.tally.lists))

    @property
    def known_sizes(self) -> np.ndarray:
        """`list_sizes`, without the records that lack a value."""
        keys = self.tally.records.keys
        known = self.tally.records.sums[:, 0] * (levels_of(keys[:, 2], self.tally.shape) >= 0).all(
            0
        )
        return self.add_up(keys[:, 1:], known, keys[:, 0], len(self.tally.lists))


def levels_of(patterns: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return the level of each covariate, or -1, as covariates × patterns."""
    if not shape:
        return np.empty((0, len(patterns)), np.int64)
    return np.array(np.unravel_index(patterns, [levels + 1 for levels in shape])) - 1


def share_out(
    kinds: np.ndarray, entities: np.ndarray, shape: tuple[int, ...], lists: int
) -> sparse.csr_array:
    """Return each kind's shares of the cells, if values are missing at random given the history."""
    cells = math.prod(shape)
    kind, cell = np.arange(len(kinds)), np.zeros(len(kinds), np.int64)
    for size, level in zip(shape, levels_of(kinds[:, 1], shape), strict=True):
        options = np.where(level[kind] < 0, size, 1)
        option = np.arange(options.sum()) - np.repeat(options.cumsum() - options, options)
        kind = np.repeat(kind, options)
        cell = np.repeat(cell, options) * size + np.maximum(level[kind], 0) + option
    share = np.ones(len(kind))
    incomplete = np.bincount(kind)[kind] > 1
    if incomplete.any():
        place = kinds[kind, 0] * cells + cell
        complete = np.bincount(place[~incomplete], entities[kind[~incomplete]], cells << lists)
        total = np.bincount(kinds[:, 0], entities, 1 << lists)
        share[incomplete] = _em(
            kind[incomplete], place[incomplete], entities, complete.reshape(-1, cells), total
        )
    shares = sparse.csr_array((share, (kind, cell)), (len(kinds), cells))
    shares.eliminate_zeros()
    return shares


def _em(
    kind: np.ndarray,
    place: np.ndarray,
    entities: np.ndarray,
    complete: np.ndarray,
    total: np.ndarray,
) -> np.ndarray:
    """Return the share of each `kind` that goes to each `place` among histories × cells."""
    prior = _prior(complete)
    # The prior only counts where most values are missing, so that empty cells stay empty elsewhere.
    weight = _PRIOR_WEIGHT * np.maximum(1 - 2 * divide(complete.sum(axis=1), total), 0)
    fixed = (complete + weight[:, None] * prior).ravel()[place]
    slot = np.unique(place, return_inverse=True)[1]

    def shares(frequency: np.ndarray) -> np.ndarray:
        return frequency / np.bincount(kind, frequency)[kind]

    share = shares(prior.ravel()[place])
    for _ in range(_ITERATIONS):
        before, share = share, shares(fixed + np.bincount(slot, share * entities[kind])[slot])
        if np.abs(share - before).max() < _TOLERANCE:
            break
    return shares(np.where(share > _LEAST_SHARE, share, 0))


def _prior(complete: np.ndarray) -> np.ndarray:
    """Return each history's distribution over the cells, from the nearest histories that hold it.

    For a covariate that only one list has, persons who aren't on that list are thus taken to be
    like those who are on it and have the same history otherwise.
    """
    prior = complete.astype(float)
    histories = np.arange(len(prior))
    for k in range(len(prior).bit_length() - 1):
        without = histories[histories >> k & 1 == 0]
        prior[without] += _DECAY * prior[without | 1 << k]
    anywhere = normalise(complete.sum(axis=0) + 1e-6)
    return normalise(normalise(prior) + 1e-9 * anywhere)
