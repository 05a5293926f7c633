"""Choosing joins by the matches that they gain for each pair that they cost."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from wcrc.linkage.keys.records import Join
from wcrc.linkage.search.lattice import Lattice

ROW_COST = 0.25  # hashing and sorting a row, in pairs compared
LEAST_GAIN = 1e-6  # as a share of all matches
_REPLANS = 4


@dataclass(frozen=True)
class Wish:
    """What a round of the search may spend.

    Attributes
    ----------
    rows, pairs : int
        The rows to be joined, and all pairs of them.
    worth : float
        The least share of all matches that a join must gain for each pair of its cost.
    budget : float
        The most pairs that the joins may find together.
    most : int
        The most joins.
    """

    rows: int
    pairs: int
    worth: float
    budget: float
    most: int


def plan(
    lattice: Lattice,
    unfound: np.ndarray,
    rates: np.ndarray,
    wish: Wish,
    measure: Callable[[Sequence[Join]], Sequence[int]],
) -> dict[Join, int]:
    """Return the joins to run, with their exact sizes.

    `unfound` is the share of the matches in each state that no join has found yet, and `rates` is
    the share of all pairs that each join is expected to find. A join that `measure` shows to be
    much larger is thought over again, and so are the joins that hold it.
    """
    sizes = rates * wish.pairs
    slack = ROW_COST * wish.rows + 1000
    for _ in range(_REPLANS):
        joins = _choose(lattice, unfound, sizes, wish)
        exact = dict(zip(joins, measure(joins), strict=True))
        surprises = [j for j in joins if exact[j] > 3 * sizes[lattice.place_of(j)] + 4 * slack]
        if not surprises and sum(exact.values()) <= wish.budget:
            return exact
        for join in surprises or joins:
            looser = np.ix_(*[[0, ask] for ask in lattice.place_of(join)])
            sizes[looser] = np.maximum(sizes[looser], exact[join])
    spent = np.cumsum(list(exact.values()))
    return {
        join: exact[join] for join, total in zip(joins, spent, strict=True) if total <= wish.budget
    }


def _choose(lattice: Lattice, unfound: np.ndarray, sizes: np.ndarray, wish: Wish) -> list[Join]:
    cost = sizes + ROW_COST * wish.rows + 1000
    chosen: dict[Join, np.ndarray] = {}
    while len(chosen) < wish.most:
        room = wish.budget - sum(sizes[lattice.place_of(join)] for join in chosen)
        gain = lattice.reach(unfound)
        value = np.where((sizes <= room) & (gain >= LEAST_GAIN), gain / cost, 0)
        # Rounding must not choose between joins that are equally good.
        place = np.unravel_index(np.argmax(value >= value.max() * (1 - 1e-6)), value.shape)
        if value[place] <= wish.worth:
            break
        join = lattice.join_at([int(ask) for ask in place])
        found = lattice.found([join])
        chosen = {other: states for other, states in chosen.items() if (states & ~found).any()}
        chosen[join] = found
        unfound = unfound * ~found
    return list(chosen)
