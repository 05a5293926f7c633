"""Equi-joins across partitions: counted first, then run with each large block cut into tiles."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from wcrc.linkage.keys.comparators import Key
from wcrc.linkage.keys.hashing import mix
from wcrc.linkage.keys.records import Join, Records
from wcrc.linkage.search.blocking import Blocks
from wcrc.linkage.search.chance import CHUNK
from wcrc.spark.cluster import Spread, gather
from wcrc.spark.linking.keyed import as_records
from wcrc.spark.rows import Rows, add_up, numbered, owner

_AT_ONCE = 8  # joins in one shuffle: a byte marks those that a record was sent for
_MOST_TILED = 64  # a join with more large blocks than this on each partition is spread by chance

# Takes a join, the sides as records and as they were given, and a chunk of the join's pairs.
Sift = Callable[[Join, list[Records], list[Rows], np.ndarray, np.ndarray], Any]


class Joiner:
    """Runs joins of two sides, or of one with itself.

    `sides` holds a list of one or two `Rows`, each with the columns ``id`` and ``keys``.
    """

    def __init__(self, keys: Sequence[Key], sides: Spread) -> None:
        self.keys, self.sides = keys, sides
        self._sizes: dict[Join, int] = {}
        self._tiles: dict[Join, Rows] = {}

    def measure(self, joins: Sequence[Join]) -> list[int]:
        """Return the joins' numbers of pairs. Only counts move, however common a value is."""
        if new := [join for join in dict.fromkeys(joins) if join not in self._sizes]:
            cluster = self.sides.cluster
            counts = self.sides.scatter(
                functools.partial(_count_blocks, self.keys, new, cluster.partitions)
            )
            found = counts.reduce(
                functools.partial(_size_up, cluster.capacity // 4),
                join=lambda ours, theirs: [
                    (a[0] + b[0], gather([a[1], b[1]])) for a, b in zip(ours, theirs, strict=True)
                ],
            )
            for join, (size, tiles) in zip(new, found, strict=True):
                self._sizes[join], self._tiles[join] = size, tiles.take(np.argsort(tiles["key"]))
        return [self._sizes[join] for join in joins]

    def run(self, joins: Sequence[Join], sift: Sift, merge: Callable[[list], Any]) -> Spread:
        """Pass the joins' pairs to `sift`, a chunk at a time, and `merge` a partition's results."""
        self.measure(joins)
        keys, cluster, results = self.keys, self.sides.cluster, []
        for start in range(0, len(joins), _AT_ONCE):
            tiles = {join: self._tiles[join] for join in joins[start : start + _AT_ONCE]}
            sent = self.sides.scatter(functools.partial(_dispatch, keys, tiles, cluster.partitions))
            results.append(sent.map(functools.partial(_pair_up, keys, tiles, sift), cluster.places))
        first, *more = results or [cluster.places.map(lambda _: [])]
        return first.map(lambda *parts: merge([item for part in parts for item in part]), *more)


def _count_blocks(
    keys: Sequence[Key], joins: list[Join], partitions: int, sides: list[Rows]
) -> list[list[list[Rows]]]:
    """Return, by partition, join and side, the hashes with their numbers of rows."""

    def count(records: Records, join: Join) -> list[Rows]:
        hashes = records.join_hashes(join, np.arange(len(records)))[0]
        hashes, counts = np.unique(hashes, return_counts=True)
        blocks = Rows(key=hashes, count=counts.astype(np.int32))
        return blocks.split(owner(hashes, partitions), partitions)

    both = [as_records(keys, [side["keys"]])[0] for side in sides]
    parts = [[count(records, join) for records in both] for join in joins]
    return [[[side[to] for side in join] for join in parts] for to in range(partitions)]


def _size_up(most: int, received: list[list[list[Rows]]]) -> list[tuple[int, Rows]]:
    """Return each join's pairs, and into how many groups to cut each side of its large blocks."""
    found = []
    for join in zip(*received, strict=True):
        sides = [gather(parts) for parts in zip(*join, strict=True)]
        index, hashes = numbered(np.concatenate([side["key"] for side in sides]))
        counts = np.zeros((len(index), 2), np.int64)
        counts[: sides[0].size, 0] = sides[0]["count"]
        counts[len(index) - sides[-1].size :, 1] = sides[-1]["count"]
        counts = add_up(index, counts)
        pairs = counts[:, 0] * counts[:, 1]
        size = pairs.sum() if len(sides) == 2 else (pairs - counts[:, 0]).sum() // 2
        load = pairs + counts[:, 0] + counts[:, 1]
        large = np.flatnonzero(load > most)
        large = large[np.argsort(-load[large], kind="stable")[:_MOST_TILED]]
        groups = -(-counts[large] // max(math.isqrt(most), 1))
        found.append((int(size), Rows(key=hashes[large], groups=groups)))
    return found


def _tiled_hashes(
    records: Records, ids: np.ndarray, rows: np.ndarray, join: Join, tiles: Rows, side: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return `Records.join_hashes`, with a large block's hash replaced by those of its tiles.

    A row is in one group of its own side, and so in one tile for each group of the other.
    """
    hashes, rows = records.join_hashes(join, rows)
    if not tiles.size:
        return hashes, rows
    block = np.minimum(np.searchsorted(tiles["key"], hashes), tiles.size - 1)
    large = tiles["key"][block] == hashes
    copies = tiles["groups"][block[large], 1 - side]
    at = np.repeat(np.flatnonzero(large), copies)
    theirs = np.arange(len(at)) - np.repeat(np.cumsum(copies) - copies, copies)
    groups = tiles["groups"][block[at], side].astype(np.uint64)
    ours = (mix(ids[rows[at]].astype(np.uint64)) % groups).astype(np.int64)
    tile = (theirs << 32 | ours if side else ours << 32 | theirs).astype(np.uint64)
    return np.append(hashes[~large], mix(hashes[at] + mix(tile))), np.append(rows[~large], rows[at])


def _dispatch(
    keys: Sequence[Key], tiles: dict[Join, Rows], partitions: int, sides: list[Rows]
) -> list[list[Rows]]:
    """Return each partition's rows of each side: once each, marked with the joins they are for."""
    parcels = []
    for number, side in enumerate(sides):
        (records,) = as_records(keys, [side["keys"]])
        everyone, trips = np.arange(side.size), []
        for bit, (join, own) in enumerate(tiles.items()):
            for role in (0, 1) if len(sides) == 1 and own.size else (number,):
                hashes, rows = _tiled_hashes(records, side["id"], everyone, join, own, role)
                trips.append(
                    owner(hashes, partitions).astype(np.int64) << 35 | rows * np.int64(8) | bit
                )
        trip = np.sort(np.concatenate(trips))
        starts = np.flatnonzero(np.diff(trip >> 3, prepend=-1))
        marks = np.bitwise_or.reduceat((1 << (trip & 7)).astype(np.uint8), starts)
        going = Rows(row=trip[starts] >> 3 & 0xFFFFFFFF, marks=marks)
        parcels.append(
            [
                side.take(part["row"]).plus(marks=part["marks"])
                for part in going.split(trip[starts] >> 35, partitions)
            ]
        )
    return [list(parts) for parts in zip(*parcels, strict=True)]


def _pair_up(
    keys: Sequence[Key], tiles: dict[Join, Rows], sift: Sift, received: list[list[Rows]], place: int
) -> list[Any]:
    sides = [gather(parts) for parts in zip(*received, strict=True)]
    records = as_records(keys, [side["keys"] for side in sides])
    ids, results = [side["id"] for side in sides], []
    for bit, (join, own) in enumerate(tiles.items()):
        ends = []
        for role in (0, 1):
            at = min(role, len(sides) - 1)
            marked = np.flatnonzero(sides[at]["marks"] >> bit & 1)
            hashes, rows = _tiled_hashes(records[at], ids[at], marked, join, own, role)
            here = owner(hashes, len(received)) == place
            ends.append((hashes[here], rows[here]))
        blocks = Blocks.join(*ends)
        for start in range(0, blocks.size, CHUNK):
            i, j = blocks.pairs(start, start + CHUNK)
            if len(sides) == 1:
                once = ids[0][i] < ids[0][j]
                i, j = i[once], j[once]
            results.append(sift(join, records, sides, i, j))
    return results
