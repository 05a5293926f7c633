"""Where one block's θ lies in a flat array: a table for each group of keys, never one of all keys.

On a key's axis, index 0 means any value and the block's own values follow. The values that the
block lacks come last and share one index, since a Dirichlet's shares can be added up.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wcrc.bayes.prior import ThetaPrior
from wcrc.bayes.records import RecordBlock
from wcrc.limits import Limit

MOST_CELLS = 500_000
_CELLS = Limit(
    MOST_CELLS,
    "combinations of values",
    "Block on one of these keys, group their values, or treat them as independent.",
)


class FactorEntries(NamedTuple):
    """θ as products of Dirichlet shares. An entry says that a cell has a slot's share in it."""

    cell: np.ndarray  # by entry
    slot: np.ndarray  # by entry
    prior: np.ndarray  # by slot: the Dirichlet weight
    row: np.ndarray  # by slot: the distribution that it belongs to, in increasing order


@dataclass(frozen=True, eq=False)
class ThetaLayout:
    """The arrays that all of a block's chains share, with the keys in the order of the groups.

    `wcrc.bayes.groups.Groups` explains those for dependent keys.

    Attributes
    ----------
    shapes : list of tuple of int
        Each group's table.
    offsets : int array
        Where each table starts, and where the last ends.
    plain_codes : int32 array
        Each record's cell for each independent key.
    counts : float array
        The records in each cell, to start from.
    """

    shapes: list[tuple[int, ...]]
    offsets: np.ndarray
    factors: FactorEntries
    levels: np.ndarray
    recorded: np.ndarray
    counts: np.ndarray
    plain_codes: np.ndarray
    group_codes: np.ndarray
    first: np.ndarray
    stride: np.ndarray
    extent: np.ndarray

    @property
    def cells(self) -> int:
        return int(self.offsets[-1])


def table_shapes(block: RecordBlock, prior: ThetaPrior) -> list[tuple[int, ...]]:
    """Return the shape of each group's table, or refuse one that is too large."""
    # Each value of a key that others are conditioned on has distributions of its own.
    apart = {key for factor in prior.factors for key in factor.given}
    kept = [
        levels if key in apart else min(levels, len(block.values[key]) + 1)
        for key, levels in enumerate(prior.levels)
    ]
    for group in prior.groups:
        if len(group) > 1:
            _CELLS.check(math.prod(kept[key] for key in group), "A set of dependent keys")
    return [tuple(kept[key] + 1 for key in group) for group in prior.groups]


def lay_out(block: RecordBlock, prior: ThetaPrior) -> ThetaLayout:
    """Return the layout of θ for one block."""
    shapes = table_shapes(block, prior)
    offsets = np.cumsum([0, *map(math.prod, shapes)])
    order = [key for group in prior.groups for key in group]
    plain = sum(len(group) == 1 for group in prior.groups)
    extent = np.array([size for shape in shapes for size in shape], np.int64)
    stride = np.array([math.prod(shape[i + 1 :]) for shape in shapes for i in range(len(shape))])
    first = np.cumsum([0, *map(len, shapes)])
    codes = block.padded[:, order] * stride
    cells = np.add.reduceat(codes, first[:-1], axis=1) + offsets[:-1]
    return ThetaLayout(
        shapes,
        offsets,
        _factors(prior, shapes, offsets),
        levels=np.array(prior.levels, float)[order],
        recorded=(codes > 0).sum(axis=0).astype(float),
        counts=np.bincount(cells.ravel(), minlength=offsets[-1]).astype(float),
        plain_codes=np.ascontiguousarray(cells[:, :plain], np.int32),
        group_codes=np.ascontiguousarray(codes[:, plain:], np.int32),
        first=first[plain:] - plain,
        stride=stride[plain:],
        extent=extent[plain:],
    )


def _factors(
    prior: ThetaPrior, shapes: list[tuple[int, ...]], offsets: np.ndarray
) -> FactorEntries:
    parts, slots, rows = [], 0, 0
    for factor in prior.factors:
        table = next(i for i, group in enumerate(prior.groups) if factor.keys[0] in group)
        group, shape = prior.groups[table], np.array(shapes[table])
        index = np.indices(tuple(shape - 1)).reshape(len(shape), -1)
        axes = [group.index(key) for key in factor.given + factor.keys]
        weights = np.array([factor.weight])
        for axis in axes:
            values = np.ones(shape[axis] - 1)
            values[-1] += prior.levels[group[axis]] - len(values)
            weights = np.outer(weights, values).ravel()
        width = math.prod(shape[axes[len(factor.given) :]] - 1)
        parts.append(
            (
                offsets[table] + np.ravel_multi_index(tuple(index + 1), tuple(shape)),
                slots + np.ravel_multi_index(tuple(index[axes]), tuple(shape[axes] - 1)),
                weights,
                rows + np.arange(len(weights)) // width,
            )
        )
        slots, rows = slots + len(weights), rows + len(weights) // width
    cell, slot, weight, row = (np.concatenate(column) for column in zip(*parts, strict=True))
    return FactorEntries(
        cell.astype(np.uint32), slot.astype(np.uint32), weight, row.astype(np.uint32)
    )
