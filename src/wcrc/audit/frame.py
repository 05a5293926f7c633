"""The sampling frame: what is known of each record before anyone has reviewed it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wcrc.audit import variance
from wcrc.linkage.linkage import Linkage
from wcrc.linkage.quality import _pair_entities


@dataclass(frozen=True, eq=False)
class Frame:
    """The records that can be drawn, or any part of them. Merged duplicates are not among them.

    Attributes
    ----------
    position, row : int arrays
        Each record's list, and its row there.
    linked : bool array, records × lists
        The lists that its entity is on.
    chance : float array, records × lists
        The probability of a match on each list; `linked` where the linkage has no probabilities.
    incomplete : bool array
        Whether it lacks a linking key.
    leverage : float array
        How far one error moves the estimate in its covariate cell, against no covariates.
    """

    position: np.ndarray
    row: np.ndarray
    linked: np.ndarray
    chance: np.ndarray
    incomplete: np.ndarray
    leverage: np.ndarray


def frame_of(linkage: Linkage, covariates: Sequence[str], keys: Sequence[str]) -> Frame:
    """Describe every record of `linkage`."""
    present = linkage.members >= 0
    position, entity = np.nonzero(present.T)
    row, linked = linkage.members[entity, position], present[entity]
    start = np.cumsum([0, *map(len, linkage.lists.values())])
    place = start[position] + row

    incomplete = np.zeros(len(row), bool)
    for key in keys:
        incomplete |= np.concatenate(list(linkage.lists.encode(key).codes.values()))[place] < 0

    cell = np.zeros(len(row), np.int64)
    for name in covariates:
        level = np.concatenate(list(linkage.lists.covariate(name).codes.values()))[place]
        known = (cell >= 0) & (level >= 0)
        combined = cell[known] * (int(level.max()) + 1) + level[known]
        cell[known], cell[~known] = np.unique(combined, return_inverse=True)[1], -1

    return Frame(
        position=position,
        row=row,
        linked=linked,
        chance=_chances(linkage, position, entity),
        incomplete=incomplete,
        leverage=_leverage(position, linked, cell) if covariates else np.ones(len(row)),
    )


def _chances(linkage: Linkage, position: np.ndarray, entity: np.ndarray) -> np.ndarray:
    present = linkage.members >= 0
    chance = present[entity].astype(float)
    if linkage.pairs is None:
        return chance
    step, own, other, probability = _pair_entities(linkage)
    for k, name in enumerate(linkage.names[1:], start=1):
        mine, theirs, weight = own[step == k], other[step == k], probability[step == k]
        joins = np.bincount(mine, weight, len(present))
        joined = np.bincount(theirs, weight, len(present))
        # Matches that the search didn't reach lie among those who still lack a partner.
        free = np.maximum(1 - joins, 0) * present[:, k]
        vacant = np.maximum(1 - joined, 0) * present[:, :k].any(axis=1)
        hidden = linkage.unsearched.get(name, 0.0)
        free_share, vacant_share = (hidden / max(p.sum(), hidden, 1e-9) for p in (free, vacant))

        earlier, here = position < k, position == k
        chance[earlier, k] = (joined + vacant_share * vacant)[entity[earlier]]
        for j in range(k):
            on_list = vacant @ present[:, j] / max(vacant.sum(), 1e-9)
            found = np.bincount(mine, weight * present[theirs, j], len(present))
            chance[here, j] = (found + free_share * on_list * free)[entity[here]]
    return np.clip(chance, 0, 1)


def _leverage(position: np.ndarray, linked: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """A record with no value of a covariate (cell -1) gets the leverage of the whole."""
    known, cells, lists = cell >= 0, int(cell.max()) + 1, linked.shape[1]
    if not cells:
        return np.ones(len(cell))
    sizes = np.bincount(cell[known] * lists + position[known], minlength=cells * lists)
    persons = np.bincount(cell[known], 1 / linked[known].sum(axis=1), cells)
    return np.append(variance.leverage(sizes.reshape(cells, lists), persons), 1.0)[cell]
