"""From the classes' sums to strata, and the number of records to draw from each."""

import numpy as np

from wcrc.audit.design.anticipated import Anticipated
from wcrc.audit.design.classes import Sums, add_by

LEAST = 2  # a variance needs two answers
# A class that deserves fewer records than this joins another, unless it is reviewed in full.
_WORTH_A_STRATUM = 6
# The least share of the sample for each list's unlinked records, and the most that this may cost.
_SCOPE_SHARE, _MOST_SCOPE_SHARE = 0.01, 0.1
_MOST_GROUPS = 240
_ROUNDS = 25
_SETTLED = 0.002  # the share of the sample that still moves in a round


def first_groups(family: np.ndarray, position: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Pool the smallest classes, by history and then by list, until few enough are left."""
    group = np.arange(len(size))
    for pool in (family, position):
        total = np.bincount(group, size)
        if len(total) > _MOST_GROUPS:
            small = total[group] <= np.sort(total)[-_MOST_GROUPS // 2]
            group = _renumber(np.where(small, -1 - pool, group))
    return group


def histories_of(sums: Sums) -> np.ndarray:
    """Number the groups so that those of one list and one observed history are alike."""
    return _renumber(np.c_[sums.position, np.round(sums.linked / sums.size[:, None], 6)])


def form_strata(anticipated: Anticipated, size: int) -> np.ndarray:
    """Return the stratum of each of the anticipated groups, for an audit of `size` records."""
    sums, gradient = anticipated.sums, anticipated.gradient()
    count, position = sums.size, sums.position
    # So low a floor lets a list that isn't needed show as such.
    ideal = _optimal(anticipated, gradient, size, np.full(len(count), 0.1 / len(count)))
    mean, spread = anticipated.spread(gradient, ideal)
    # A stratum's columns add up: its size, leverage, first two moments and ideal sample.
    table = np.column_stack([count, sums.leverage, count * mean, count * (spread + mean**2), ideal])
    history = histories_of(sums)

    stratum, open_ = np.arange(len(count)), np.ones(len(count), bool)
    for family in (history, position):
        while True:
            least = np.minimum(table[:, 0], LEAST)
            if family is history:
                wanting = table[:, 4] < np.minimum(table[:, 0] - 0.5, _WORTH_A_STRATUM)
            else:
                # Histories are pooled only if their floors would take much of the sample.
                waste = np.maximum(least - table[:, 4], 0)[open_].sum()
                wanting = np.full(len(count), waste > size / 8 or least[open_].sum() > size)
            related = np.bincount(family[open_], minlength=family.max() + 1)[family] > 1
            ready = np.flatnonzero(open_ & wanting & related)
            if not len(ready):
                break
            small = ready[table[ready, 4].argmin()]
            open_[small] = False
            others = np.flatnonzero(open_ & (family == family[small]))
            into = others[(_cost(table[others] + table[small]) - _cost(table[others])).argmin()]
            table[into] += table[small]
            stratum[stratum == small] = into
    return _renumber(stratum)


def allocate(
    anticipated: Anticipated, size: int, floor: np.ndarray, *, proportional: bool
) -> np.ndarray:
    """Return how many of `size` records each stratum gets, each at least its `floor`."""
    count = anticipated.sums.size
    floor = np.maximum(floor, np.minimum(count, LEAST))
    if proportional:
        ideal = _fill(count, size, floor, count)
    else:
        ideal = _optimal(
            anticipated, anticipated.gradient(), size, _scope_floors(anticipated.sums, size, floor)
        )
    whole = np.floor(ideal + 1e-9).astype(np.int64)
    whole[np.argsort(np.round(whole - ideal, 6), kind="stable")[: size - whole.sum()]] += 1
    return whole


def _scope_floors(sums: Sums, size: int, floor: np.ndarray) -> np.ndarray:
    """Raise the floors so that a large audit would notice records out of scope on any list."""
    part = sums.alone / np.maximum(add_by(sums.position, sums.alone), 1)[sums.position]
    more = np.maximum(np.minimum(_SCOPE_SHARE * size * part, sums.size) - floor, 0)
    spare = _MOST_SCOPE_SHARE * (size - floor.sum())
    return floor + more * min(1, spare / max(more.sum(), 1e-9))


def _optimal(
    anticipated: Anticipated, gradient: np.ndarray, size: int, floor: np.ndarray
) -> np.ndarray:
    """Alternate Neyman's allocation with the best way to combine the lists given that allocation.

    The variance is convex in the two together, so the rounds approach its minimum.
    """
    sums = anticipated.sums
    count, position = sums.size, sums.position
    drawn = _fill(count / add_by(position, count)[position], size, floor, count)
    for _ in range(_ROUNDS):
        spread = anticipated.spread(gradient, drawn)[1]
        before, drawn = drawn, _fill(np.sqrt(count * sums.leverage * spread), size, floor, count)
        if np.abs(drawn - before).sum() < _SETTLED * size:
            break
    return drawn


def _fill(claim: np.ndarray, size: int, floor: np.ndarray, cap: np.ndarray) -> np.ndarray:
    """Share out `size` in proportion to `claim`, within the bounds."""
    claim = np.maximum(claim, 1e-9 * claim.max() + 1e-100)
    # The total is piecewise linear in the rate, with a bend where a stratum meets a bound.
    rates = np.sort(np.r_[floor / claim, cap / claim])
    totals = np.clip(rates[:, None] * claim, floor, cap).sum(axis=1)
    return np.clip(np.interp(size, totals, rates) * claim, floor, cap)


def _cost(table: np.ndarray) -> np.ndarray:
    """Return size × standard deviation, to which a stratum's share of the error is proportional."""
    count, leverage, first, second, _ = table.T
    return np.sqrt(leverage * np.maximum(second - first**2 / count, 0))


def _renumber(labels: np.ndarray) -> np.ndarray:
    return np.unique(labels, axis=0, return_inverse=True)[1].ravel()
