"""Counting what the match probabilities change in the observed table.

The lists join one at a time. A pair takes its probability from the persons that the earlier entity
holds and from the record alone, and gives it to the two together. Each of the pair's entities then
holds half of that person. If both held the whole, a later list's record could reach that person
through either, and the longest histories would come out too common.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wcrc.numerics.counts import Counts, distinct_rows
from wcrc.numerics.ratios import divide
from wcrc.tables.cells import levels_of
from wcrc.tables.tally import EntityArrays

_NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class _Step:
    """The pairs of one list's records (`own`) with earlier entities (`other`).

    Attributes
    ----------
    earlier : sparse array, entities × histories
        The share of each history on the earlier lists, among the persons that an entity holds.
    """

    bit: int
    own: np.ndarray
    other: np.ndarray
    probability: np.ndarray
    earlier: sparse.csr_array


def count_expected(
    part: EntityArrays,
    step: np.ndarray,
    own: np.ndarray,
    other: np.ndarray,
    probability: np.ndarray,
) -> tuple[Counts, Counts]:
    """Return `Tally.shifts` and `Tally.doubts`, for entities that no pair leads out of.

    Each pair has the list of its later record (`step`), that record's entity (`own`) and the
    earlier entity (`other`).

    The shifts are the expected table less the observed one, keyed by the observed history and
    pattern that place them in the cells, and by the history that changes. The doubts are variances
    of numbers of links, keyed by history and pattern, the step, and the two histories they join.
    """
    present = part.present
    entity, position = np.nonzero(present & (present.cumsum(axis=1) > 1))
    as_linked = _steps(present, position, entity, entity, np.ones(len(entity)))
    expected = _steps(present, step, own, other, probability)
    position, entity = part.records
    kinds, index = distinct_rows(part.groups[:, 1:])
    kind = np.zeros(present.shape, np.int32)
    kind[entity, position] = index

    change = sum(
        _change(part, kinds, kind, with_chances) - _change(part, kinds, kind, with_links)
        for with_chances, with_links in zip(expected, as_linked, strict=True)
    )
    change = sparse.coo_array(change)
    kept = np.abs(change.data) > _NEGLIGIBLE
    keys = np.column_stack([kinds[change.row], change.col])
    doubts = [_doubts(part, one) for one in expected]
    return Counts.of(keys[kept], change.data[kept, None]), sum(doubts[1:], doubts[0])


def _steps(
    present: np.ndarray,
    step: np.ndarray,
    own: np.ndarray,
    other: np.ndarray,
    probability: np.ndarray,
) -> list[_Step]:
    entities, lists = present.shape

    def alone(k: int, persons: np.ndarray) -> sparse.csr_array:
        rows = np.flatnonzero(present[:, k])
        place = (rows, np.full(len(rows), 1 << k))
        return sparse.csr_array((persons[rows], place), (entities, 1 << lists))

    steps, held = [], alone(0, np.ones(entities))
    for k in range(1, lists):
        here = step == k
        earlier = _scaled(held, divide(np.ones(entities), held.sum(axis=1)))
        steps.append(_Step(1 << k, own[here], other[here], probability[here], earlier))
        if k == lists - 1:
            break
        pairs = sparse.csr_array((probability[here], (own[here], other[here])), (entities,) * 2)
        taken = _scaled(earlier, pairs.sum(axis=0))
        joined = _with_bit(taken + pairs @ earlier, 1 << k) / 2
        held = (held - taken + joined + alone(k, 1 - pairs.sum(axis=1))).maximum(0)
    return steps


def _scaled(array: sparse.csr_array, by_row: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array(sparse.diags_array(by_row.astype(float)) @ array)


def _with_bit(array: sparse.csr_array, bit: int) -> sparse.csr_array:
    return sparse.csr_array((array.data, array.indices | bit, array.indptr), array.shape)


def _change(
    part: EntityArrays, kinds: np.ndarray, kind: np.ndarray, step: _Step
) -> sparse.csr_array:
    """Return what one step's pairs add to each history, as kinds × histories."""
    mine = kind[step.own, step.bit.bit_length() - 1]
    theirs = kind[step.other, part.present.argmax(axis=1)[step.other]]
    known = (levels_of(kinds[:, 1], part.shape) >= 0).sum(axis=0)
    # The joined entity goes by the side that has more values, or half by each.
    my_share = (1 + np.sign(known[mine] - known[theirs])) / 2

    def by_history(rows: np.ndarray, share: np.ndarray | float) -> sparse.csr_array:
        shape = (len(kinds), len(part.present))
        return (
            sparse.csr_array((step.probability * share, (rows, step.other)), shape) @ step.earlier
        )

    left = by_history(theirs, 1.0)
    joined = _with_bit(by_history(mine, my_share) + by_history(theirs, 1 - my_share), step.bit)
    place = (mine, np.full(len(mine), step.bit))
    return joined - left - sparse.csr_array((step.probability, place), left.shape)


def _doubts(part: EntityArrays, step: _Step) -> Counts:
    """Return the variance of one step's number of links.

    A pair adds its probability times the chance that the surer of its ends stays alone. That is
    exact where pairs share one end, and gives no variance to records that merely tie.
    """
    k, entities = step.bit.bit_length() - 1, len(part.present)
    taken = [np.bincount(end, step.probability, entities)[end] for end in (step.own, step.other)]
    variance = step.probability * (1 - np.maximum(*taken))
    kept = variance > _NEGLIGIBLE
    own, other = step.own[kept], step.other[kept]
    later = -2 * step.bit
    theirs = part.histories[other] & later
    mine = step.bit | (part.histories[own] & later & ~theirs)
    keys, key = distinct_rows(
        np.column_stack([part.histories[own], part.patterns[own, k], theirs, mine])
    )
    spread = sparse.csr_array((variance[kept], (key, other)), (len(keys), entities))
    spread = sparse.coo_array(spread @ step.earlier)
    keys = keys[spread.row]
    columns = [keys[:, :2], np.full(len(keys), k), keys[:, 2] | spread.col, keys[:, 3]]
    return Counts.of(np.column_stack(columns), spread.data[:, None])
