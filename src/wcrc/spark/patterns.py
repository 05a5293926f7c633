"""The subset sums behind the linkage-free estimator, on a cluster.

A *cell* is the records of one block that agree on a subset of the keys. A small cell goes to one
partition, where the local kernel counts it for that subset and for all that add later keys to it. A
large cell stays where it is: its own pairs follow from counts, and it is split by each later key.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from wcrc.dual.unlinked import subsets
from wcrc.dual.unlinked.patterns import COUNTS, SubsetSums, check_two
from wcrc.io.coded import disjoint_warnings
from wcrc.linkage.keys.hashing import hash_text, mix
from wcrc.spark.cluster import gather, in_order
from wcrc.spark.codings import Codings, PartOfLists
from wcrc.spark.lists import Shard
from wcrc.spark.reading import read_lists
from wcrc.spark.rows import Rows, add_up, numbered, owner

_SMALL, _LARGE = 1, 2  # the kinds of cell; 0 is one that lacks a list, and so has no pairs


def subset_sums(sources: Any, keys: tuple[str, ...], block: str | None) -> SubsetSums:
    """Compute what `wcrc.dual.patterns.local_sums` does, on the executors."""
    lists = read_lists(sources)
    check_two(list(lists))
    codings = lists.codings(keys, [] if block is None else [block])
    levels = None if block is None else codings.levels[block].coded
    blocks = 1 if levels is None else len(levels.values)
    COUNTS.check(blocks * 3 ** len(keys), "The job")
    cluster = lists.shards.cluster

    coded = lists.shards.map(partial(_code, codings, block)).keep()
    sizes, distinct = coded.reduce(partial(_survey, blocks))
    records = coded.map(lambda own: own.take(own["block"] >= 0))
    # With the most telling keys first, the cells that stay large have few keys left to split by.
    order = np.argsort(-distinct, kind="stable").tolist()
    cells = records.map(_whole_blocks)
    sums = np.zeros((blocks, 3 ** len(keys)), np.int64)
    large, most = True, cluster.partition_rows // 4
    while large:
        cells = cells.keep()
        asked = cells.ask(_counts, records)
        kinds = asked.answer(partial(_kinds, most))
        cells = cells.map(_with_kinds, records, kinds).keep()
        sent = cells.send(partial(_small, cluster.partitions), records)
        cells = cells.map(partial(_split, order), records)
        found, large = cells.reduce(partial(_add_up, order, blocks, most), asked, sent)
        sums += found

    notes = [*lists.warnings]
    for k, (key, known) in enumerate(codings.spellings.items()):
        # Blocks hide the values that the lists share across them, so those get no warning.
        shared = sums.reshape(blocks, -1, 3, 3**k)[:, :, subsets.EQUAL].any() or block is not None
        sharing = dict.fromkeys(known.profiles, bool(shared))
        notes += known.warnings + disjoint_warnings(key, known.profiles, sharing)
    return SubsetSums(
        sums=sums,
        sizes=sizes,
        blocks=None if levels is None else tuple(levels.values.to_pylist()),
        unplaced=sum(lists.sizes.values()) - int(sizes.sum()),
        warnings=(*notes, *(() if levels is None else levels.warnings)),
    )


def _code(codings: Codings, block: str | None, shard: Shard) -> Rows:
    """Return each record's ``side``, ``block``, hashed ``values`` (0 if missing) and ``gaps``."""
    lists, hashes = PartOfLists.of(shard.tables, codings), []
    for key in codings.spellings:
        coded = lists.encode(key, fold=True)
        marks = np.append(hash_text(coded.values) | np.uint64(1), np.uint64(0))
        hashes.append(marks[np.concatenate(list(coded.codes.values()))])
    side = np.repeat(np.arange(2, dtype=np.int8), [len(frame) for frame in lists.values()])
    place = np.zeros(len(side), np.int32)
    if block is not None:
        place = np.concatenate(list(lists.covariate(block).codes.values()))
    values = np.column_stack(hashes)
    gaps = ((values == 0) @ (1 << np.arange(len(hashes)))).astype(np.int16)
    return Rows(side=side, block=place, values=values, gaps=gaps)


def _survey(blocks: int, records: Rows) -> tuple[np.ndarray, np.ndarray]:
    placed = records.take(records["block"] >= 0)
    sizes = np.bincount(2 * placed["block"] + placed["side"], minlength=2 * blocks).reshape(-1, 2)
    return sizes, np.array([len(pd.unique(values)) for values in records["values"].T])


def _whole_blocks(records: Rows) -> Rows:
    """Return the empty subset's cells: each record's ``row``, cell ``key`` and ``subset``."""
    key, subset = mix(records["block"].astype(np.uint64)), np.zeros(records.size, np.int16)
    return Rows(row=np.arange(records.size, dtype=np.int32), key=key, subset=subset)


def _kinds_of_record(cells: Rows, records: Rows) -> np.ndarray:
    """Number the combinations of a cell, a side and the keys that are missing."""
    detail = 2 * records["gaps"][cells["row"]] + records["side"][cells["row"]]
    return numbered(mix(cells["key"]) + detail.astype(np.uint64))[0]


def _counts(cells: Rows, records: Rows) -> Rows:
    index = _kinds_of_record(cells, records)
    count = np.bincount(index)
    example = np.empty(len(count), np.intp)
    example[index] = np.arange(len(index))
    cells = cells.take(example)
    about = records.only("side", "block", "gaps").take(cells["row"])
    return cells.only("key", "subset").plus(count=count, **about)


def _kinds(most: int, asked: Rows) -> Rows:
    index, _ = numbered(asked["key"])
    sizes = add_up(index, (asked["side"][:, None] == np.arange(2)) * asked["count"][:, None])
    kinds = np.where(sizes.sum(axis=1) > most, _LARGE, _SMALL) * sizes.all(axis=1)
    return Rows(kind=kinds.astype(np.int8)[index])


def _with_kinds(cells: Rows, records: Rows, replies: list[Rows]) -> Rows:
    return cells.plus(kind=in_order(replies)["kind"][_kinds_of_record(cells, records)])


def _small(partitions: int, cells: Rows, records: Rows) -> tuple[Rows, np.ndarray]:
    cells = cells.take(cells["kind"] == _SMALL)
    going = records.take(cells["row"]).plus(key=cells["key"], subset=cells["subset"])
    return going, owner(cells["key"], partitions)


def _later(order: list[int], subset: int) -> list[int]:
    """Return the keys that come after all those of a subset."""
    return order[max((at + 1 for at, k in enumerate(order) if subset >> k & 1), default=0) :]


def _split(order: list[int], cells: Rows, records: Rows) -> Rows:
    cells = cells.take(cells["kind"] == _LARGE).only("row", "key", "subset")
    parts = [cells.take(np.zeros(0, np.intp))]
    for subset in np.unique(cells["subset"]).tolist():
        own = cells.take(cells["subset"] == subset)
        for k in _later(order, subset):
            values = records["values"][own["row"], k]
            finer = own.plus(key=mix(mix(own["key"] + np.uint64(k)) + values))
            parts.append(finer.plus(subset=own["subset"] | np.int16(1 << k)).take(values > 0))
    return gather(parts)


def _add_up(
    order: list[int], blocks: int, most: int, following: Rows, asked: list[Rows], sent: list[Rows]
) -> tuple[np.ndarray, int]:
    """Return one round's sums, and how many records are in the cells of the next."""
    number, sums = subsets.base3(len(order)), np.zeros((blocks, 3 ** len(order)), np.int64)
    counts = gather(asked)
    counts = pd.DataFrame(counts.take(_kinds(most, counts)["kind"] == _LARGE))
    counts = counts.groupby(["side", "key", "subset", "block", "gaps"], as_index=False)[
        "count"
    ].sum()
    sides = [counts[counts["side"] == side] for side in range(2)]
    pairs = sides[0].merge(sides[1], on=["key", "subset", "block"])
    entry = number[pairs["subset"]] + 2 * number[pairs["gaps_x"] | pairs["gaps_y"]]
    np.add.at(sums, (pairs["block"], entry), pairs["count_x"] * pairs["count_y"])

    records = gather(sent)
    for subset in np.unique(records["subset"]).tolist():
        own = records.take(records["subset"] == subset)
        own = own.take(np.argsort(own["side"], kind="stable"))
        # The other keys get codes that never agree, so the kernel sees only where they are missing.
        codes = np.tile(own["side"].astype(np.int32), (len(order), 1))
        for k in _later(order, subset):
            codes[k] = numbered(own["values"][:, k])[0]
        codes[own["values"].T == 0] = -1
        n1 = int((own["side"] == 0).sum())
        found = subsets.subset_sums(codes, n1, numbered(own["key"])[0], own["block"][:n1], blocks)
        sums += np.roll(found, number[subset], axis=1)  # which makes the subset's digits 1
    return sums, following.size
