"""Histories as bit sets, and the calibration of their frequencies to the lists' sizes."""

import numpy as np

from wcrc.numerics.ratios import divide

_ROUNDING = 1e-7
_ROUNDS = 25


def bits(histories: np.ndarray, lists: int) -> np.ndarray:
    """Return a 0/1 array with one more axis: whether each history holds each list."""
    return (histories[..., None] >> np.arange(lists)) & 1


def membership(lists: int) -> np.ndarray:
    """Return the 0/1 array, histories × lists, of all histories but the empty one."""
    return bits(np.arange(1, 1 << lists), lists)


def calibrate(table: np.ndarray) -> np.ndarray:
    """Return a table (… × cells × histories) without negatives and with the same lists' sizes.

    Clipping each cell on its own would add up to a bias, so the histories' totals are calibrated
    first and then held. The sizes are kept within each cell too, as far as those totals allow.
    """
    on = membership(table.shape[-1].bit_length())
    table = np.where(np.abs(table) < _ROUNDING, 0.0, table)
    if table.min() >= 0:
        return table
    totals = table.sum(axis=-2, keepdims=True)
    totals = _within(totals, np.maximum(totals @ on, 0), on)
    if table.shape[-2] == 1:
        return totals
    sizes = np.maximum(table @ on, 0)
    # Where clipping empties a history that has a total, it goes by the size of the cells.
    fallback = sizes @ on.T
    for _ in range(_ROUNDS):
        table = _within(table, sizes, on)
        found = table.sum(axis=-2, keepdims=True)
        if np.abs(found - totals).max() < _ROUNDING:
            break
        table = np.where(found > 0, table, fallback)
        table *= divide(totals, table.sum(axis=-2, keepdims=True))
    return table


def _within(table: np.ndarray, sizes: np.ndarray, on: np.ndarray) -> np.ndarray:
    """Clip the overlaps at zero and at the lists' sizes, and give each list the rest alone."""
    table = np.where((on.sum(axis=1) > 1) & (table > _ROUNDING), table, 0.0)
    for k, holds in enumerate(on.T):
        room = divide(sizes[..., k], table @ holds, 1.0)
        if room.min() < 1:
            table *= np.where(holds, np.minimum(room, 1)[..., None], 1.0)
    rest = sizes - table @ on
    table[..., (1 << np.arange(on.shape[1])) - 1] = np.where(rest > _ROUNDING, rest, 0.0)
    return table
