"""The posterior weighting: the table that the match probabilities expect, and its noise."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from wcrc.tables.cells import Cells
from wcrc.tables.counts import Counts, distinct_rows
from wcrc.tables.histories import divide, settle

_UNSEARCHED_SPREAD = 0.5  # the unsearched matches are an extrapolation, good to about this share
_MOST_FEEDBACK = 0.9
_MOST_TAKEN = 0.95


@dataclass(frozen=True, eq=False)
class PosteriorNoise:
    """Normal draws of the numbers of links that the match probabilities leave open.

    Attributes
    ----------
    table : float array, cells × histories
    spread : float array, cells × joins
        The standard deviation of the links that join two histories in a cell.
    joins : float array, joins × histories
        What one more such link does.
    shared : float array, sources × cells × histories
        One standard deviation of each error that moves all cells together.
    """

    table: np.ndarray
    spread: np.ndarray
    joins: np.ndarray
    shared: np.ndarray

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Return `size` tables that the true matching might give."""
        links = self.spread * rng.standard_normal((size, *self.spread.shape))
        together = np.tensordot(rng.standard_normal((size, len(self.shared))), self.shared, 1)
        return settle(self.table + links @ self.joins + together)


def posterior(
    cells: Cells, shifts: Counts, doubts: Counts, unsearched: Mapping[str, float]
) -> PosteriorNoise:
    """Return the expected table, as the centre of its noise."""
    histories = cells.observed.shape[1]
    change = cells.add_up(shifts.keys[:, :2], shifts.sums[:, 0], shifts.keys[:, 2] - 1, histories)
    table = settle(cells.observed + change)

    moves, move = distinct_rows(doubts.keys[:, 2:])
    variance = cells.add_up(doubts.keys[:, :2], doubts.sums[:, 0], move, len(moves))
    joins = np.zeros((len(moves), histories))
    for history, sign in ((moves[:, 1] | moves[:, 2], 1), (moves[:, 1], -1), (moves[:, 2], -1)):
        joins[np.arange(len(moves)), history - 1] = sign

    shared = []
    for k, name in enumerate(cells.tally.lists[1:], start=1):
        hidden = unsearched.get(name, 0.0)
        found = _unsearched(table, k, hidden)
        table = settle(table + found)
        shared.append(found * np.sqrt(1 / max(hidden, 1e-9) + _UNSEARCHED_SPREAD**2))
        shared.append(_feedback(table, k, variance * (moves[:, 0] == k)) @ joins)
    return PosteriorNoise(table, np.sqrt(variance), joins, np.array(shared))


def _unsearched(table: np.ndarray, k: int, matches: float) -> np.ndarray:
    """Return the change that joins `matches` records alone on list k to earlier entities.

    They are spread as the matches that were found are, so far as both sides have room.
    """
    bit = 1 << k
    histories = np.arange(1, table.shape[1] + 1)
    partners = histories[(histories & bit == 0) & (histories & (bit - 1) > 0)]
    free, alone = _MOST_TAKEN * table[:, partners - 1], _MOST_TAKEN * table[:, [bit - 1]]
    joined = np.zeros_like(free)
    likely = table[:, (partners | bit) - 1]
    for _ in range(10):
        room = np.minimum(free - joined, alone - joined.sum(axis=1, keepdims=True))
        wanted = likely * (room > 1e-9)
        more = np.minimum(divide(wanted, wanted.sum()) * (matches - joined.sum()), free - joined)
        left = alone - joined.sum(axis=1, keepdims=True)
        joined += more * np.minimum(divide(left, more.sum(axis=1, keepdims=True)), 1)
    change = np.zeros_like(table)
    change[:, (partners | bit) - 1] = joined
    change[:, partners - 1] = -joined
    change[:, bit - 1] = -joined.sum(axis=1)
    return change


def _feedback(table: np.ndarray, k: int, variance: np.ndarray) -> np.ndarray:
    """Return one standard deviation of the links, cells × joins, that comes from the prior odds.

    The odds of a match rest on the number of matches, so an error in that number feeds on itself.
    """
    totals = np.r_[0, table.sum(axis=0)].reshape(-1, 2, 1 << k).sum(axis=0)
    margins = np.array([totals[0, 1:].sum(), totals[1, 0], totals[1, 1:].sum()])
    feedback = min(variance.sum() * (1 / (margins + 1)).sum(), _MOST_FEEDBACK)
    return divide(variance, np.sqrt(variance.sum())) * np.sqrt(feedback / (1 - feedback))
