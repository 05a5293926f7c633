"""`SparkStore`: the linker's `RecordStore` on a cluster."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from wcrc.linkage.joint.results import LinkedBatch
from wcrc.linkage.joint.store import (
    Components,
    RecordStore,
    is_open,
    is_repeat,
    sampling_weights,
    sure_partners,
)
from wcrc.linkage.keys.columns import KeyColumns
from wcrc.linkage.keys.comparators import Key
from wcrc.linkage.keys.frequencies import TermCounts, count_terms, least_count
from wcrc.linkage.keys.records import Records
from wcrc.linkage.keys.vocabulary import Vocabulary
from wcrc.linkage.model.candidates import PairSearch
from wcrc.linkage.model.graph import pair_codes, split_codes
from wcrc.spark.batches import Items, SparkBatches
from wcrc.spark.cluster import Cluster, Keyed, Parcels, stay
from wcrc.spark.components import PRUNED, Graph, Pruning, components
from wcrc.spark.joint import blocking, key_columns
from wcrc.spark.lists import RecordIds, SparkLists, fetch

# A pair's weight is its likelihood ratio over the least that a search keeps.
_PRUNING = Pruning("pairs", "weight", (10, 100, 1e3, 1e4, 1e6, 1e30))
_NONE = np.zeros(0, np.int32)


@dataclass(frozen=True)
class _Home:
    """A partition's own records, the bits of their sure `partners`, and which are in a pair."""

    columns: KeyColumns
    records: Records
    partners: np.ndarray
    paired: np.ndarray


class SparkStore(RecordStore):
    """See `RecordStore`. After `resolve`, `linked` holds the result.

    Attributes
    ----------
    pruned : int
        The candidate pairs that were given up, because their component was too large.
    """

    linked: SparkBatches[LinkedBatch]
    _homes: SparkBatches[_Home]

    def __init__(self, lists: SparkLists, columns: Sequence[str], persons: dict[str, str]) -> None:
        self.names, self.pruned = sorted(lists), 0
        self.sizes = np.array([lists.sizes[name] for name in self.names])
        self._cluster = lists.cluster
        self._ids = RecordIds(tuple(self.sizes.tolist()), lists.cluster.partitions)
        self._columns, self.kinds, self.warnings = key_columns.code(
            lists, self._ids, columns, persons
        )
        self._keys: tuple[Key, ...] = ()
        self._graph: list[SparkBatches[Graph]] = []

    def sample(self, rates: np.ndarray) -> KeyColumns:
        sample = key_columns.concatenate(
            self._columns.collect(lambda own: own.take(own.sampled(rates)))
        )
        return sample.take(np.lexsort((sample.ids, sample.digests)))

    def count_terms(self, keys: Sequence[Key]) -> list[list[tuple[TermCounts, TermCounts]]]:
        if tuple(keys) != self._keys:
            self._keys = tuple(keys)
            self._homes = self._columns.map(partial(_new_home, self._keys)).cache()
        counted = self._homes.map(partial(_count_terms, len(self.names))).cache()
        records = counted.reduce(lambda own: [terms.records for terms in own])
        totals = self._cluster.sum_by_key(
            counted.map(
                lambda own: [(terms.hashes, terms.counts.astype(np.int32)) for terms in own]
            )
        )
        found = totals.flat_map(partial(_common_terms, records)).collect(list)
        return [list(zip(own[::2], own[1::2], strict=True)) for own in found]

    def use(self, vocabulary: Vocabulary) -> None:
        self._build = partial(_build, self._keys, vocabulary)

    def count_open(self) -> np.ndarray:
        lists = len(self.names)
        return self._searched(True).reduce(lambda own: np.bincount(own.lists, minlength=lists))

    def count_pairs(self, search: PairSearch) -> np.ndarray:
        if not search.rules and not search.by_person:
            return np.zeros((0, 2), np.int64)
        pairs = blocking.count_pairs(self._cluster, self._searched(search.open_only), search)
        self._pairs = dict(zip([*search.rules, None], pairs.sum(axis=1).tolist(), strict=False))
        return pairs

    def search(self, search: PairSearch) -> None:
        if not search.rules and not search.by_person:
            return
        cluster, ids, spark = self._cluster, self._ids, self._homes.frame.sparkSession
        pairs = sum(self._pairs.get(rule, 0) for rule in [*search.rules, None])
        wide = cluster
        if pairs > cluster.capacity * cluster.partitions:
            wide = Cluster.of(spark, int(self.sizes.sum()), pairs)
        codes = blocking.pairs(cluster, wide, self._searched(search.open_only), search)
        fetched = self._with_records(wide, codes, lambda own: np.concatenate(split_codes(own)))
        found = fetched.map(partial(_weigh, search)).cache()

        edges = [found.map(lambda own: own[0]), *self._graph]
        graph = components(cluster, edges, _PRUNING).cache()
        self.pruned += graph.reduce(lambda own: len(own.get(PRUNED, ())))
        self._graph = [graph.map(lambda own: {"pairs": own["pairs"]})]
        self._homes = (
            cluster.exchange(
                (self._homes, stay),
                (found, lambda _, own: _send_home(cluster, ids, *own[1:])),
                (self._graph[0], lambda _, own: _send_home(cluster, ids, _ends(own))),
            )
            .map(_updated)
            .cache()
        )

    def components(self, rate: float, certain: np.ndarray) -> tuple[Components, np.ndarray]:
        drawn = [
            own for graph in self._graph for own in graph.collect(partial(_draw, rate, certain))
        ]
        ids, weights, i, j = map(np.concatenate, zip((_NONE,) * 4, *drawn, strict=True))

        def take(home: _Home) -> tuple[KeyColumns, np.ndarray]:
            wanted = np.isin(home.columns.ids, certain)
            own = sampling_weights(home.columns.digests, _NONE, _NONE, rate, wanted) * ~home.paired
            at = pd.Index(home.columns.ids).get_indexer(ids)
            own[at[at >= 0]] = weights[at >= 0]
            return home.columns.take(np.flatnonzero(own)), own[own > 0]

        parts, by_record = zip(*self._homes.collect(take), strict=True)
        records = self._build(parts)
        return _components(records, i, j), np.concatenate(by_record)[records.ids.argsort()]

    def resolve(self, link: Callable[[Components], LinkedBatch]) -> dict[str, np.ndarray]:
        def alone(place: int, home: _Home) -> Parcels:
            return [(place, home.columns.ids[~home.paired])] * (not home.paired.all())

        def linked(both: tuple[list[list[Any]], Records]) -> LinkedBatch:
            (_, *graphs), records = both
            i, j = _ends(*(own for some in graphs for own in some)).reshape(2, -1)
            return link(_components(records, i, j))

        def wanted(got: list[list[Any]]) -> np.ndarray:
            return np.concatenate([*got[0], _ends(*(own for some in got[1:] for own in some))])

        paired = [(graph, _stay_if_any) for graph in self._graph]
        batches = self._cluster.exchange((self._homes, alone), *paired)
        self.linked = self._with_records(self._cluster, batches, wanted).map(linked).cache()
        return self.linked.reduce(lambda batch: batch.totals)

    def _searched(self, open_only: bool) -> SparkBatches[Records]:
        return self._homes.map(partial(_searched, len(self.names), open_only))

    def _with_records(
        self, cluster: Cluster, batches: SparkBatches[Any], wanted: Callable[[Any], np.ndarray]
    ) -> SparkBatches[tuple[Any, Records]]:
        build = self._build
        found = fetch(cluster, self._ids, batches, wanted, self._columns, key_columns.with_ids)
        return found.map(lambda both: (both[0], build(both[1])))


def _new_home(keys: Sequence[Key], columns: KeyColumns) -> _Home:
    partners = np.zeros(len(columns), np.int32)
    return _Home(columns, Records.build(keys, columns), partners, partners > 0)


def _build(keys: Sequence[Key], vocabulary: Vocabulary, parts: Sequence[KeyColumns]) -> Records:
    return vocabulary.apply(Records.build(keys, key_columns.concatenate(parts)))


def _rows(records: Records, *ids: np.ndarray) -> list[np.ndarray]:
    held = pd.Index(records.ids)
    return [held.get_indexer(own).astype(np.int32) for own in ids]


def _components(records: Records, i: np.ndarray, j: np.ndarray) -> Components:
    """Put the records, and the pairs of ids, in the order that they have on one machine."""
    records = records.take(records.ids.argsort())
    return Components(records, *split_codes(np.sort(pair_codes(*_rows(records, i, j)))))


def _searched(lists: int, open_only: bool, home: _Home) -> Records:
    records = home.records
    if not open_only:
        return records
    return records.take(np.flatnonzero(is_open(home.partners, records.lists, lists)))


def _count_terms(lists: int, home: _Home) -> list[TermCounts]:
    records = home.records.take(np.flatnonzero(~is_repeat(home.partners, home.records.lists)))
    return [terms for of_key in count_terms(records, lists) for terms in of_key]


def _common_terms(records: list[np.ndarray], place: int, tables: list[Keyed]) -> Items:
    """Keep the terms that get a frequency of their own. Of the others, a count is enough."""
    found = []
    for (hashes, counts), held in zip(tables, records, strict=True):
        kept = counts.sum(axis=1) >= least_count(held.sum())
        omitted = np.array([(counts[~kept] == times).sum(axis=0) for times in (1, 2)])
        found.append(TermCounts(hashes[kept], counts[kept], held * (place == 0), omitted))
    return [(place, found)]


def _weigh(
    search: PairSearch, both: tuple[np.ndarray, Records]
) -> tuple[Graph, np.ndarray, np.ndarray]:
    """Return the pairs that are kept, and the ids and bits of the records with sure partners."""
    codes, records = both
    found = search.weigh(records, [pair_codes(*_rows(records, *split_codes(codes)))])
    i, j = found.i, found.j
    weight = found.ratios / search.floors[records.lists[i], records.lists[j]]
    weight[(records.persons[i] >= 0) & (records.persons[i] == records.persons[j])] = np.inf
    i, j = np.where(records.ids[i] < records.ids[j], (i, j), (j, i))
    columns = {"i": records.ids[i], "j": records.ids[j], "weight": weight.astype(np.float32)}
    columns |= {"digest_i": records.digests[i], "digest_j": records.digests[j]}
    rows, bits = sure_partners(records, found)
    return {"pairs": pa.table(columns)}, records.ids[rows], bits


def _ends(*graphs: Graph) -> np.ndarray:
    """Return the first record of each pair, and then the second of each."""
    ends = [graph["pairs"][end].to_numpy() for end in "ij" for graph in graphs]
    return np.concatenate([np.zeros(0, np.int64), *ends])


def _stay_if_any(place: int, graph: Graph) -> Parcels:
    return [(place, graph)] * bool(len(graph["pairs"]))


def _send_home(cluster: Cluster, ids: RecordIds, own: np.ndarray, *more: np.ndarray) -> Parcels:
    return [(to, [a[at] for a in (own, *more)]) for to, at in cluster.split(ids.home(own))]


def _updated(received: list[list[Any]]) -> _Home:
    (home,), sure, paired = received
    partners, in_pair, held = home.partners.copy(), np.zeros_like(home.paired), home.columns.ids
    for ids, bits in sure:
        np.bitwise_or.at(partners, np.searchsorted(held, ids), bits)
    for (ids,) in paired:
        in_pair[np.searchsorted(held, ids)] = True
    return replace(home, partners=partners, paired=in_pair)


def _draw(rate: float, certain: np.ndarray, graph: Graph) -> tuple[np.ndarray, ...]:
    """Return the ids and weights of the sampled components' records, and their pairs."""
    index, ids = pd.factorize(ends := _ends(graph))
    digests = np.empty(len(ids), np.uint64)
    digests[index] = np.r_[
        graph["pairs"]["digest_i"].to_numpy(), graph["pairs"]["digest_j"].to_numpy()
    ]
    i, j = index.reshape(2, -1)
    weights = sampling_weights(digests, i, j, rate, np.isin(ids, certain))
    return ids[weights > 0], weights[weights > 0], *ends.reshape(2, -1)[:, weights[i] > 0]
