"""Classes of records with like chances of a linkage error, and the sums that describe them.

A class depends on its record alone and the sums add up, so both can be found batch by batch.
Review sheets refer to the classes: any change to `_classify` needs a new `design.VERSION`.
"""

import zlib
from dataclasses import dataclass, fields
from functools import partial

import numpy as np
import pandas as pd

from wcrc.audit.design import variance
from wcrc.audit.design.frame import SamplingFrame
from wcrc.engine.protocol import Batches

# Off the round numbers, where tied records would sit on an edge and rounding could move them.
_DOUBT_EDGES = np.array([0.00093, 0.0047, 0.0137, 0.041, 0.117, 0.293, 0.553, 0.787, 0.927])
_LEVERAGE_EDGES = np.array([0.353, 0.707, 1.41, 2.83, 5.66])
_DETAIL_BITS = 9

Keyed = tuple[np.ndarray, np.ndarray]  # distinct keys in ascending order, and a row for each


@dataclass(frozen=True, eq=False)
class Sums:
    """Sums over the records of each class or stratum.

    Attributes
    ----------
    on_list : float array, groups × lists
        The group's size in the column of its own list, and 0 elsewhere.
    linked, chance, tied : float arrays, groups × lists
    alone : float array
        The records that are linked to nothing.
    leverage : float array
        The sum of the squares, each record's being that of its cell times its `expected` share.
    persons, unsure : float arrays
        The sums of `SamplingFrame.expected` and `unsure`.
    """

    on_list: np.ndarray
    linked: np.ndarray
    chance: np.ndarray
    tied: np.ndarray
    alone: np.ndarray
    leverage: np.ndarray
    persons: np.ndarray
    unsure: np.ndarray

    @property
    def size(self) -> np.ndarray:
        return self.on_list.sum(axis=1)

    @property
    def position(self) -> np.ndarray:
        return self.on_list.argmax(axis=1)

    def merged(self, group: np.ndarray) -> "Sums":
        """Add up the rows that have the same number in `group`, which counts from 0."""
        return Sums(*(add_by(group, getattr(self, field.name)) for field in fields(self)))


@dataclass(frozen=True, eq=False)
class Classes:
    """The classes of one linkage's records.

    Attributes
    ----------
    codes : int array
        Those that occur, in ascending order.
    sums : Sums
    leverage : Series
        By covariate cell, how far one error there moves the estimate, against no covariates.
    """

    codes: np.ndarray
    sums: Sums
    leverage: pd.Series

    @classmethod
    def survey(cls, frames: Batches[SamplingFrame], covariates: tuple[str, ...]) -> "Classes":
        """Go through all the records."""
        leverage = pd.Series([], dtype=float)
        if covariates:
            cells, counts = frames.reduce(_count_cells, _added)
            if (known := cells >= 0).any():
                by_cell = variance.leverage(counts[known, 1:], counts[known, 0])
                leverage = pd.Series(by_cell, cells[known])
        count = partial(_count_classes, leverage=leverage)
        codes, sums = frames.reduce(count, _added)
        on_list, linked, chance, tied = np.split(sums[:, 4:], 4, axis=1)
        return cls(codes, Sums(on_list, linked, chance, tied, *sums[:, :4].T), leverage)

    @property
    def families(self) -> np.ndarray:
        """A number that is the same for classes of one list and one history."""
        return self.codes >> _DETAIL_BITS

    @property
    def checksum(self) -> int:
        """A check on the classes that occur and their sizes."""
        return zlib.crc32(np.r_[self.codes, self.sums.size].astype("<i8").tobytes())

    def of(self, frame: SamplingFrame) -> np.ndarray:
        """Return the place of each record's class among the `codes`."""
        return pd.Index(self.codes).get_indexer(_classify(frame, _leverage(frame, self.leverage)))


def add_by(group: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the sums of the rows of `values` by `group`."""
    if values.ndim == 1:
        return np.bincount(group, values)
    return np.column_stack([np.bincount(group, column) for column in values.T])


def _classify(frame: SamplingFrame, leverage: np.ndarray) -> np.ndarray:
    """Return each record's class: its list, history, leverage, ties or repeats, gaps and doubt."""
    lists = frame.linked.shape[1]
    family = frame.position.astype(np.int64) << lists
    tied = frame.share < 1
    for k in range(lists):
        family |= frame.linked[:, k].astype(np.int64) << k
        tied |= frame.tied[:, k]
    detail = np.searchsorted(_LEVERAGE_EDGES, leverage) << 6 | tied << 5 | frame.incomplete << 4
    return family << _DETAIL_BITS | detail | np.searchsorted(_DOUBT_EDGES, frame.doubt)


def _leverage(frame: SamplingFrame, by_cell: pd.Series) -> np.ndarray:
    """A record that is in no cell gets the leverage of the whole."""
    if by_cell.empty:
        return np.ones(len(frame.cell))
    return np.append(by_cell.to_numpy(), 1.0)[by_cell.index.get_indexer(frame.cell)]


def _count_cells(frame: SamplingFrame) -> Keyed:
    """Count each covariate cell's persons, and its records on each list."""
    return _summed(
        frame.cell, frame.share / frame.linked.sum(axis=1), *frame.share * _on_list(frame)
    )


def _count_classes(frame: SamplingFrame, leverage: pd.Series) -> Keyed:
    own, alone = _leverage(frame, leverage), frame.linked.sum(axis=1) == 1
    by_list = (*_on_list(frame), *frame.linked.T, *frame.chance.T, *frame.tied.T)
    totals = alone, (own * frame.expected) ** 2, frame.expected, frame.unsure
    return _summed(_classify(frame, own), *totals, *by_list)


def _on_list(frame: SamplingFrame) -> np.ndarray:
    return frame.position == np.arange(frame.linked.shape[1])[:, None]


def _summed(key: np.ndarray, *columns: np.ndarray) -> Keyed:
    index, distinct = pd.factorize(key, sort=True)
    return distinct, np.column_stack([np.bincount(index, column) for column in columns])


def _added(first: Keyed, second: Keyed) -> Keyed:
    return _summed(np.r_[first[0], second[0]], *np.r_[first[1], second[1]].T)
