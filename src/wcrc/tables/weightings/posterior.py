"""The posterior weighting: the table that the match probabilities expect, and its replicates."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wcrc.numerics.counts import Counts, distinct_rows
from wcrc.numerics.ratios import divide, normalise
from wcrc.tables.cells import CellShares
from wcrc.tables.histories import calibrate

# How far a linkage model may be off: the standard deviation of its log odds of a match, and the
# coefficient of variation of the matches that it expects outside the pairs or the sheets.
MODEL_ERROR = 0.5
_MOST_TAKEN = 0.95
_ROUNDS = 10


@dataclass(frozen=True, eq=False)
class PosteriorReplicates:
    """Draws of the links that the match probabilities leave open, and of those being wrong.

    Attributes
    ----------
    table : float array, cells × histories
    std_error : float array, cells × joins
        The standard deviation of the links that join two histories in a cell.
    joins : sparse array, joins × histories
        What one more such link does.
    shared : float array, sources × cells × histories
        One standard deviation of each error that moves all cells together.
    slope : float array, cells × histories
        The table's derivative by the log odds of all doubtful pairs.
    unsearched : float array, cells × histories
        What the matches and repeats outside the pairs change in it.
    """

    table: np.ndarray
    std_error: np.ndarray
    joins: sparse.csr_array
    shared: np.ndarray
    slope: np.ndarray
    unsearched: np.ndarray

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Return `size` tables that the true matching might give."""
        links = self.std_error * rng.standard_normal((size, *self.std_error.shape))
        apart = links.reshape(size * len(self.table), len(self.std_error.T)) @ self.joins
        together = np.tensordot(rng.standard_normal((size, len(self.shared))), self.shared, 1)
        together += np.multiply.outer(rng.normal(0, MODEL_ERROR, size), self.slope)
        together += np.multiply.outer(model_errors(rng, size), self.unsearched)
        return calibrate(self.table + apart.reshape(together.shape) + together)


def posterior(cells: CellShares, shifts: Counts, doubts: Counts | None) -> PosteriorReplicates:
    """Return the expected table, as the centre of its replicates.

    With no `doubts`, the `shifts` are those of several draws, whose spread takes their place.
    """
    tally, histories = cells.tally, cells.observed.shape[1]
    changes = np.array(
        [
            cells.add_up(shifts.keys[:, :2], own, shifts.keys[:, 2] - 1, histories)
            for own in shifts.sums.T
        ]
    )
    table = calibrate(cells.observed + changes.mean(axis=0))
    shared, slope = [], np.zeros_like(table)
    if doubts is None:
        deviations = (changes - changes.mean(axis=0)) / np.sqrt(len(changes) - 1)
        # That derivative is the covariance with the number of links. A cell has too few draws for
        # its own, and takes its share of the history's variance.
        totals = deviations.sum(axis=1)
        slope = -totals.sum(axis=1) @ totals * normalise((deviations**2).sum(axis=0).T).T
        shared, doubts = list(deviations), Counts(np.zeros((0, 5), int), np.zeros((0, 1)))
    moves, move = distinct_rows(doubts.keys[:, 2:])
    variance = cells.add_up(doubts.keys[:, :2], doubts.sums[:, 0], move, len(moves))
    joins, searched = _joins(moves[:, 1], moves[:, 2], histories), table

    for k, name in enumerate(tally.lists):
        for hidden, change in (
            (tally.unsearched_repeats, _repeats),
            (tally.unsearched, _unsearched),
        ):
            if count := hidden.get(name, 0.0):
                found = change(table, k, count)
                table = calibrate(table + found)
                shared.append(found / np.sqrt(count))
    together = np.reshape(shared, (-1, *table.shape))
    return PosteriorReplicates(
        table, np.sqrt(variance), joins, together, slope + variance @ joins, table - searched
    )


def model_errors(rng: np.random.Generator, size: int) -> np.ndarray:
    """Return relative errors in a number that a linkage model expects: gamma, less its mean."""
    return rng.gamma(MODEL_ERROR**-2, MODEL_ERROR**2, size) - 1


def _repeats(table: np.ndarray, k: int, repeats: float) -> np.ndarray:
    """Return the change that takes `repeats` records of list k, which stand alone, for repeats."""
    change, alone = np.zeros_like(table), table[:, (1 << k) - 1]
    change[:, (1 << k) - 1] = -alone * min(repeats / max(alone.sum(), 1e-9), _MOST_TAKEN)
    return change


def _joins(left: np.ndarray, right: np.ndarray, histories: int) -> sparse.csr_array:
    """Return what one link between each two histories does to the table, joins × histories."""
    place = np.tile(np.arange(len(left)), 3), np.r_[left | right, left, right] - 1
    return sparse.csr_array((np.repeat([1.0, -1, -1], len(left)), place), (len(left), histories))


def _unsearched(table: np.ndarray, k: int, matches: float) -> np.ndarray:
    """Return the change that joins `matches` records of list k to earlier entities.

    They are spread as the matches that were found are, so far as both sides have room. A person's
    records on later lists are as likely to lie with either side.
    """
    bit = 1 << k
    histories = np.arange(1, table.shape[1] + 1)
    whole = histories[(histories & bit > 0) & (histories & (bit - 1) > 0)]
    mine = np.r_[np.full(len(whole), bit), whole & -bit]
    whole = np.tile(whole, 2)
    theirs = whole & ~mine

    def by_history(links: np.ndarray, *ends: np.ndarray) -> np.ndarray:
        sums = np.zeros_like(table)
        for history in ends:
            np.add.at(sums.T, history - 1, links.T)
        return sums

    joined = np.zeros((len(table), len(whole)))
    for _ in range(_ROUNDS):
        free = _MOST_TAKEN * table - by_history(joined, mine, theirs)
        wanted = table[:, whole - 1] * (np.minimum(free[:, mine - 1], free[:, theirs - 1]) > 1e-9)
        more = divide(wanted, wanted.sum()) * (matches - joined.sum())
        room = np.minimum(divide(free, by_history(more, mine, theirs)), 1)
        joined += more * np.minimum(room[:, mine - 1], room[:, theirs - 1])
    return by_history(joined, whole) - by_history(joined, mine, theirs)
