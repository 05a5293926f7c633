"""Compiled hit-miss arithmetic for groups of dependent keys.

A group has a table of θ with one more index than levels on each axis. Index 0 stands for any
value, so the table holds all its own margins, and a sum over true values is a few look-ups.
"""

from typing import NamedTuple

import numpy as np

from wcrc.runtime.kernels import inlined

# Unsigned indices spare numba its check for negative ones.
_ONE = np.uint64(1)
# Callers widen a record's number to 64 bits, or each function here would be compiled once a type.
Index = int | np.int64


class KeyGroups(NamedTuple):
    """The dependent keys, group after group, and one chain's values for them."""

    offset: np.ndarray  # where each group's table starts in `theta`
    first: np.ndarray  # each group's first key, and then the number of keys
    stride: np.ndarray  # of each key's axis
    extent: np.ndarray  # of each key's axis
    codes: np.ndarray  # (records + 1) × keys: the index on the axis times its stride
    theta: np.ndarray
    beta: np.ndarray
    miss: np.ndarray  # (1 - β) / k: the chance of any one value by a miss
    chance: np.ndarray  # of each record's values
    cells: np.ndarray  # room for the terms of one sum
    weights: np.ndarray


def no_groups() -> KeyGroups:
    """Return the `KeyGroups` of a model in which no keys depend on each other."""
    whole, real = np.zeros(0, np.int64), np.zeros(0)
    codes = np.zeros((0, 0), np.int32)
    cells = np.zeros(0, np.uint64)
    return KeyGroups(whole, whole, whole, whole, codes, real, real, real, real, cells, real)


@inlined
def _expand(groups: KeyGroups, group: int, a: Index, b: Index) -> np.uint64:
    """List the terms of the chance of two records of one person, and return how many there are.

    On each key the true value is any, or a's, or b's. With b = -1 this is the chance of a alone.
    """
    cells, weights = groups.cells, groups.weights
    cells[0], weights[0], terms = groups.offset[group], 1.0, _ONE
    for key in range(np.uint64(groups.first[group]), np.uint64(groups.first[group + 1])):
        x, y = groups.codes[a, key], groups.codes[b, key]
        beta = groups.beta[key]
        miss_x = groups.miss[key] if x else 1.0
        miss_y = groups.miss[key] if y else 1.0
        as_x = beta * (beta + 2 * miss_y if x == y else miss_y)
        as_y, as_any = beta * miss_x, miss_x * miss_y
        # Terms for a missing value, or for b's where it is a's, are written but not counted.
        at_x = terms
        at_y = at_x + terms if x else at_x
        for term in range(terms):
            cell, weight = cells[term], weights[term]
            weights[term] = weight * as_any
            cells[at_x + term], weights[at_x + term] = cell + np.uint64(x), weight * as_x
            cells[at_y + term], weights[at_y + term] = cell + np.uint64(y), weight * as_y
        terms = at_y + terms if y and x != y else at_y
    return terms


@inlined
def joint_chance(groups: KeyGroups, a: Index, b: Index) -> float:
    """Return the chance that one person's records show a's and b's dependent values."""
    chance = 1.0
    for group in range(len(groups.offset)):
        total = 0.0
        for term in range(_expand(groups, group, a, b)):
            total += groups.weights[term] * groups.theta[groups.cells[term]]
        chance *= total
    return chance


@inlined
def draw_truth(
    groups: KeyGroups,
    a: Index,
    b: Index,
    counts: np.ndarray,
    hits: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Draw one person's true cell in each group, and add it to `counts` and the hits to `hits`."""
    theta, cells, weights = groups.theta, groups.cells, groups.weights
    for group in range(len(groups.offset)):
        total = 0.0
        for term in range(_expand(groups, group, a, b)):
            total += weights[term] * theta[cells[term]]
            weights[term] = total
        point, term = rng.random() * total, 0
        while weights[term] < point:
            term += 1
        cell = np.int64(cells[term])
        for key in range(groups.first[group], groups.first[group + 1]):
            stride, extent = groups.stride[key], groups.extent[key]
            if (cell - groups.offset[group]) // stride % extent:
                hits[key] += 1
                if groups.codes[a, key] == groups.codes[b, key]:
                    beta = groups.beta[key]
                    hits[key] += rng.random() * (beta + 2 * groups.miss[key]) < beta
                continue
            point = rng.random() * theta[cell]
            for _ in range(extent - 1):
                cell += stride
                point -= theta[cell]
                if point < 0:
                    break
        counts[cell] += 1


@inlined
def refresh(groups: KeyGroups) -> None:
    """Work out the margins and each record's chance, after θ or β has changed."""
    theta = groups.theta
    for group in range(len(groups.offset)):
        start, lead = groups.offset[group], groups.first[group]
        end = start + groups.stride[lead] * groups.extent[lead]
        for key in range(lead, groups.first[group + 1]):
            stride, span = groups.stride[key], groups.stride[key] * groups.extent[key]
            for outer in range(start, end, span):
                for cell in range(outer, outer + stride):
                    total = 0.0
                    for level in range(1, groups.extent[key]):
                        total += theta[np.uint64(cell + level * stride)]
                    theta[cell] = total
    for a in range(len(groups.chance)):
        groups.chance[a] = joint_chance(groups, a, np.int64(-1))
