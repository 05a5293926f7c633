"""The sampling frame: what is known of each record before anyone has reviewed it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wcrc.audit import variance
from wcrc.io.lists import Coded
from wcrc.linkage.linkage import Linkage
from wcrc.linkage.quality import pair_entities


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
    tied : bool array, records × lists
        Whether its keys occur on that list, but on more records of its own. Only for linkages
        whose probabilities don't already allow for that.
    leverage : float array
        How far one error moves the estimate in its covariate cell, against no covariates.
    """

    position: np.ndarray
    row: np.ndarray
    linked: np.ndarray
    chance: np.ndarray
    incomplete: np.ndarray
    tied: np.ndarray
    leverage: np.ndarray


def frame_of(linkage: Linkage, covariates: Sequence[str], keys: Sequence[str]) -> Frame:
    """Describe every record of `linkage`."""
    present = linkage.members >= 0
    position, entity = np.nonzero(present.T)
    row, linked = linkage.members[entity, position], present[entity]
    start = np.cumsum([0, *map(len, linkage.lists.values())])
    place = start[position] + row

    def codes(coded: Coded) -> np.ndarray:
        return np.concatenate(list(coded.codes.values()))[place]

    values = [codes(linkage.lists.encode(key, fold=True)) for key in keys]
    incomplete = np.zeros(len(row), bool)
    for value in values:
        incomplete |= value < 0
    tied = np.zeros_like(linked)
    if values and linkage.method != "joint":
        key = _combined(values)
        counts = _counts(key, position, len(linkage.names))[key]
        tied = (counts > 0) & (counts < counts[np.arange(len(row)), position, None])
    leverage = np.ones(len(row))
    if covariates:
        cell = _combined([codes(linkage.lists.covariate(name)) for name in covariates])
        leverage = _leverage(position, linked, cell)

    return Frame(
        position=position,
        row=row,
        linked=linked,
        chance=_chances(linkage, position, entity),
        incomplete=incomplete,
        tied=tied,
        leverage=leverage,
    )


def _chances(linkage: Linkage, position: np.ndarray, entity: np.ndarray) -> np.ndarray:
    present = linkage.members >= 0
    chance = present[entity].astype(float)
    if linkage.pairs is None:
        return chance
    step, own, other, probability = pair_entities(linkage)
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


def _combined(columns: list[np.ndarray]) -> np.ndarray:
    """Number the combinations of codes from 0; -1 where any of them is missing."""
    known = np.logical_and.reduce([codes >= 0 for codes in columns])
    combined = np.where(known, 0, -1)
    for codes in columns:
        pair = combined[known] * (int(codes.max()) + 1) + codes[known]
        combined[known] = np.unique(pair, return_inverse=True)[1]
    return combined


def _counts(group: np.ndarray, position: np.ndarray, lists: int) -> np.ndarray:
    """Count the records, groups × lists. An extra last row, of zeros, is that of group -1."""
    known = group >= 0
    cells = (int(group.max()) + 2) * lists
    return np.bincount(group[known] * lists + position[known], minlength=cells).reshape(-1, lists)


def _leverage(position: np.ndarray, linked: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """A record with no value of a covariate (cell -1) gets the leverage of the whole."""
    known, sizes = cell >= 0, _counts(cell, position, linked.shape[1])
    if not known.any():
        return np.ones(len(cell))
    persons = np.bincount(cell[known], 1 / linked[known].sum(axis=1), len(sizes))
    return variance.leverage(sizes, persons)[cell]
