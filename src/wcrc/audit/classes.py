"""Classes of records with like chances of a linkage error, and the sums that describe them.

A class depends on its record alone and the sums add up, so both can be found part by part.
Review sheets refer to the classes: any change to `classify` needs a new `design.VERSION`.
"""

from dataclasses import dataclass, fields

import numpy as np

from wcrc.audit.frame import Frame

# Off the round numbers, where tied records would sit on an edge and rounding could move them.
_DOUBT_EDGES = np.array([0.00093, 0.0047, 0.0137, 0.041, 0.117, 0.293, 0.553, 0.787, 0.927])
_LEVERAGE_EDGES = np.array([0.353, 0.707, 1.41, 2.83, 5.66])
_DETAIL_BITS = 9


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
        The sum of the squares.
    """

    on_list: np.ndarray
    linked: np.ndarray
    chance: np.ndarray
    tied: np.ndarray
    alone: np.ndarray
    leverage: np.ndarray

    @property
    def size(self) -> np.ndarray:
        return self.on_list.sum(axis=1)

    @property
    def position(self) -> np.ndarray:
        return self.on_list.argmax(axis=1)

    def merged(self, group: np.ndarray) -> "Sums":
        """Add up the rows that have the same number in `group`, which counts from 0."""
        return Sums(*(add_by(group, getattr(self, field.name)) for field in fields(self)))


def add_by(group: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the sums of the rows of `values` by `group`."""
    if values.ndim == 1:
        return np.bincount(group, values)
    return np.column_stack([np.bincount(group, column) for column in values.T])


def classify(frame: Frame) -> np.ndarray:
    """Return each record's class: its list, history, leverage, ties, missing keys and doubt."""
    lists = frame.linked.shape[1]
    history = frame.linked @ (1 << np.arange(lists))
    doubt = np.searchsorted(_DOUBT_EDGES, np.abs(frame.linked - frame.chance).max(axis=1))
    leverage = np.searchsorted(_LEVERAGE_EDGES, frame.leverage)
    detail = leverage << 6 | frame.tied.any(axis=1) << 5 | frame.incomplete << 4 | doubt
    return (frame.position << lists | history) << _DETAIL_BITS | detail


def family(classes: np.ndarray) -> np.ndarray:
    """Return a number that is the same for classes of one list and one history."""
    return classes >> _DETAIL_BITS


def sums_of(frame: Frame, group: np.ndarray) -> Sums:
    """Return the sums of the frame's records by `group`, which counts from 0."""
    on_list = frame.position[:, None] == np.arange(frame.linked.shape[1])
    alone = frame.linked.sum(axis=1) == 1
    each = Sums(on_list, frame.linked, frame.chance, frame.tied, alone, frame.leverage**2)
    return each.merged(group)
