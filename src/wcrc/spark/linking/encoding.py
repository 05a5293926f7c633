"""From the lists' text to their keys, with each value's rarity, and to a sample of each list."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from wcrc.linkage.keys.comparators import Key
from wcrc.linkage.keys.frequencies import Tally, rarities, weigh_agreement
from wcrc.linkage.keys.hashing import hash_text, mix
from wcrc.linkage.keys.records import content_hashes, sample_priorities, sample_size
from wcrc.linkage.keys.values import tidy
from wcrc.spark.cluster import Spread, gather, in_order
from wcrc.spark.codings import Codings, PartOfLists
from wcrc.spark.layout import RecordIds
from wcrc.spark.linking.keyed import Keyed, aligned
from wcrc.spark.lists import Shard
from wcrc.spark.rows import Rows, add_up, numbered


def fold(layout: RecordIds, codings: Codings, shard: Shard) -> list[Rows]:
    """Return each list's ``id``, content ``hash`` and folded ``keys``, with values in common."""
    lists = PartOfLists.of(shard.tables, codings)
    columns = [lists.encode(name, fold=True) for name in codings.spellings]
    text = pa.concat_arrays([column.values for column in columns])
    bounds = np.cumsum([0, *(len(column.values) for column in columns)])
    marks, unknown = np.append(hash_text(text), np.uint64(0)), np.zeros(len(text), np.uint8)
    found = []
    for position, name in enumerate(lists):
        codes = np.stack([column.codes[name] for column in columns], axis=1, dtype=np.int32)
        codes += bounds[:-1].astype(np.int32) * (codes >= 0)
        found.append(
            Rows(
                id=layout.ids(position, layout.rows(position, shard.place)),
                keys=Keyed(codes[:, :, None].copy(), text, unknown, bounds),
                hash=content_hashes([marks[own] for own in codes.T]),
            )
        )
    return found


def draw_samples(layout: RecordIds, lists: Spread) -> list[Rows]:
    """Return the records of each list that the local engine would sample."""

    def questions(lists: list[Rows]) -> Rows:
        runs = [np.unique(own["hash"], return_counts=True) for own in lists]
        return gather(
            [Rows(key=mix(key) + np.uint64(k), count=count) for k, (key, count) in enumerate(runs)]
        )

    def earlier(asked: Rows) -> Rows:
        """Count the identical records on the partitions before the one that asks."""
        order = np.argsort(asked["key"], kind="stable")
        keys, counts = asked["key"][order], asked["count"][order]
        before = np.cumsum(counts) - counts
        offsets = np.empty(len(keys), np.uint64)
        offsets[order] = before - before[np.searchsorted(keys, keys)]
        return Rows(offset=offsets)

    def lowest(lists: list[Rows], replies: list[Rows]) -> list[Rows]:
        offsets, found = in_order(replies)["offset"], []
        for own, records in zip(lists, layout.sizes, strict=True):
            order = np.argsort(own["hash"])
            index, distinct = numbered(own["hash"][order])
            priority = sample_priorities(own["hash"][order] + offsets[index])
            offsets = offsets[len(distinct) :]
            # Priorities are uniform, so this share holds the lowest but for a chance below 1e-15.
            low = priority <= 1.3 * sample_size(records) / records * 2.0**64
            found.append(own.take(order[low]).plus(priority=priority[low]))
        return found

    drawn = lists.reduce(lowest, lists.ask(questions).answer(earlier), join=join_each)
    return [
        own.take(np.argsort(own["priority"])[: sample_size(records)])
        for own, records in zip(drawn, layout.sizes, strict=True)
    ]


def join_each(first: list[Rows], second: list[Rows]) -> list[Rows]:
    """Join two partitions' rows, list by list."""
    return [gather(two) for two in zip(first, second, strict=True)]


class Counted(NamedTuple):
    """The lists with tidy values and their rarities, and the sums over each key's values."""

    lists: Spread
    tallies: list[list[Tally]]  # keys × lists
    weighed: list[float]
    shares: np.ndarray  # whether a list has a value that another has too, keys × lists


def count_values(keys: Sequence[Key], lists: Spread) -> Counted:
    """Tidy the values, and count each on the partition that owns it."""
    tidied = lists.map(partial(_tidy, keys)).keep()
    asked = tidied.ask(_counts)
    tallies, shares = asked.reduce(partial(_tally, len(keys)))
    rated = tidied.map(_with_rarities, asked.answer(partial(_rate, tallies)))
    return Counted(rated.keep(), tallies, asked.reduce(partial(_weigh, tallies)), shares)


def _tidy(keys: Sequence[Key], lists: list[Rows]) -> list[Rows]:
    values = lists[0]["keys"]
    texts = [tidy(key, values.text[span]) for key, span in zip(keys, values.spans, strict=True)]
    codes = np.concatenate([own["keys"].codes for own in lists])
    (merged,) = aligned([replace(values, codes=codes, text=pa.concat_arrays(texts))])
    parts = zip(lists, np.split(merged.codes, np.cumsum([own.size for own in lists])), strict=False)
    return [own.plus(keys=replace(merged, codes=part)) for own, part in parts]


def _counts(lists: list[Rows]) -> Rows:
    text, bounds = lists[0]["keys"].text, lists[0]["keys"].bounds
    column = np.repeat(np.arange(len(bounds) - 1, dtype=np.uint8), np.diff(bounds))
    held = [np.bincount(own["keys"].codes.ravel() + 1, minlength=len(text) + 1) for own in lists]
    counts = np.stack(held, axis=1, dtype=np.int32)[1:]
    return Rows(key=mix(hash_text(text) + column), column=column, counts=counts)


def _summed(asked: Rows, k: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the rows that ask about key `k`, the value of each, and the counts, lists × values."""
    at = np.flatnonzero(asked["column"] == k)
    index, _ = numbered(asked["key"][at])
    return at, index, add_up(index, asked["counts"][at].astype(np.int64)).T


def _tally(keys: int, received: list[Rows]) -> tuple[list[list[Tally]], np.ndarray]:
    asked = gather(received)
    counts = [_summed(asked, k)[2] for k in range(keys)]
    shares = [(own[:, (own > 0).sum(axis=0) > 1] > 0).any(axis=1) for own in counts]
    return [[Tally.of(row) for row in own] for own in counts], np.array(shares)


def _weigh(tallies: list[list[Tally]], received: list[Rows]) -> list[float]:
    asked = gather(received)
    counts = (list(_summed(asked, k)[2]) for k in range(len(tallies)))
    return [weigh_agreement(c, rarities(c, own)) for c, own in zip(counts, tallies, strict=True)]


def _rate(tallies: list[list[Tally]], asked: Rows) -> Rows:
    rarity = np.zeros(asked.size, np.uint8)
    for k, own in enumerate(tallies):
        at, index, counts = _summed(asked, k)
        rarity[at] = rarities(list(counts), own)[index]
    return Rows(rarity=rarity)


def _with_rarities(lists: list[Rows], replies: list[Rows]) -> list[Rows]:
    rarity = in_order(replies)["rarity"]
    return [own.plus(keys=replace(own["keys"], rarity=rarity)) for own in lists]
