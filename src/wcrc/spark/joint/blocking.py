"""Blocking on a cluster: the pairs of records that share a block, counted and then made.

Only hashes and ids are shuffled. Each distinct pair then goes to one partition, which fetches the
keys of its records. So neither a common value nor a further rule copies records about.
"""

from functools import partial

import numpy as np

from wcrc.linkage.keys.records import Records
from wcrc.linkage.model.candidates import PairSearch, distinct
from wcrc.linkage.model.graph import pair_codes
from wcrc.linkage.search.blocking import Blocks
from wcrc.spark.batches import SparkBatches
from wcrc.spark.cluster import Cluster, Keyed, Parcels, add_by_key

_AT_ONCE = 1 << 22  # pairs


def count_pairs(cluster: Cluster, records: SparkBatches[Records], search: PairSearch) -> np.ndarray:
    """Count each rule's pairs within a list, and across two. Only the blocks' sizes move."""
    lists = np.arange(len(search.floors))

    def sizes(own: Records) -> list[Keyed]:
        return [
            add_by_key(hashes, own.lists[rows, None] == lists)
            for hashes, rows in search.blocks(own)
        ]

    return cluster.sum_by_key(records.map(sizes)).reduce(_pairs_in)


def pairs(
    cluster: Cluster, wide: Cluster, records: SparkBatches[Records], search: PairSearch
) -> SparkBatches[np.ndarray]:
    """Return the `pair_codes` of the ids in the search's blocks, on the partitions of `wide`."""
    blocks = cluster.exchange((records, partial(_send_blocks, cluster, search)))
    sent = wide.exchange((blocks, partial(_send_pairs, wide)))
    return sent.map(lambda got: distinct(np.concatenate(got[0])))


def _pairs_in(blocks: list[Keyed]) -> np.ndarray:
    sizes = [own.astype(np.int64) for _, own in blocks]
    within = np.array([(own * (own - 1)).sum() // 2 for own in sizes])
    both = np.array([(own * (own - 1)).sum() // 2 for own in (n.sum(axis=1) for n in sizes)])
    return np.column_stack([within, both - within])


def _send_blocks(cluster: Cluster, search: PairSearch, _: int, records: Records) -> Parcels:
    parcels: dict[int, dict[int, Keyed]] = {0: {}}
    for rule, (hashes, rows) in enumerate(search.blocks(records)):
        ids = records.ids[rows].astype(np.int32)
        for place, own in cluster.split(cluster.owner(hashes)):
            parcels.setdefault(place, {})[rule] = hashes[own], ids[own]
    return parcels.items()


def _send_pairs(cluster: Cluster, place: int, received: list[list[dict[int, Keyed]]]) -> Parcels:
    def parcels(held: list[np.ndarray]) -> Parcels:
        codes = distinct(np.concatenate(held))
        return [(to, codes[own]) for to, own in cluster.split(cluster.owner(codes >> 32))]

    held = [np.zeros(0, np.int64)]
    for rule in sorted({rule for parcel in received[0] for rule in parcel}):
        parts = [parcel[rule] for parcel in received[0] if rule in parcel]
        hashes, ids = map(np.concatenate, zip(*parts, strict=True))
        blocks = Blocks.join((hashes, np.arange(len(ids))), None)
        for start in range(0, blocks.size, _AT_ONCE):
            i, j = blocks.pairs(start, start + _AT_ONCE)
            held.append(pair_codes(ids[i], ids[j]))
            if sum(map(len, held)) >= _AT_ONCE:
                yield from parcels(held)
                del held[1:]
    yield from parcels(held)
    if not place:  # a record paired with itself is dropped, but so there is always a batch
        yield 0, np.zeros(1, np.int64)
