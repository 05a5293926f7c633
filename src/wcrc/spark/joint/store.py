"""`SparkStore`: the linker's `RecordStore` on a cluster."""

import itertools
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from wcrc.linkage import saved
from wcrc.linkage.joint.results import LinkedBatch
from wcrc.linkage.joint.store import (
    Components,
    RecordStore,
    is_open,
    sampling_weights,
    sure_partners,
)
from wcrc.linkage.keys.columns import KeyColumns
from wcrc.linkage.keys.comparators import Key
from wcrc.linkage.keys.frequencies import TermCounts, count_terms
from wcrc.linkage.keys.records import Records
from wcrc.linkage.keys.vocabulary import Vocabulary
from wcrc.linkage.model.candidates import PairSearch
from wcrc.linkage.model.graph import distinct, pair_codes, split_codes
from wcrc.spark.batches import Items, SparkBatches, itself
from wcrc.spark.cluster import Cluster, Keyed, Parcels
from wcrc.spark.components import Graph, Pruning, components
from wcrc.spark.joint import blocking, key_columns
from wcrc.spark.lists import RecordIds, SparkLists, fetch
from wcrc.spark.pieces import Tables, first_ids

# A pair's weight is its likelihood ratio over the least that a search keeps.
_PRUNING = Pruning("pairs", "weight", (10, 100, 1e3, 1e4, 1e6, 1e30))
_NONE = np.zeros(0, np.int32)


class _Home(NamedTuple):
    """A partition's own records, and the bits of their `sure_partners`."""

    columns: KeyColumns
    partners: np.ndarray

    def open(self, lists: int) -> np.ndarray:
        return np.flatnonzero(is_open(self.partners, self.columns.lists, lists))


class _Partnered(NamedTuple):
    """The homes after some searches, their `open` records, and the counts of those by list."""

    homes: SparkBatches[_Home]
    open: SparkBatches[KeyColumns]
    counts: SparkBatches[np.ndarray]


class SparkStore(RecordStore):
    """See `RecordStore`. After `resolve`, `tables` holds the result, with so many `pairs`.

    Attributes
    ----------
    pruned : int
        The candidate pairs that were given up, because their component was too large.
    """

    tables: SparkBatches[Tables]
    pairs: int

    def __init__(self, lists: SparkLists, columns: Sequence[str], persons: dict[str, str]) -> None:
        self.names, self.pruned = sorted(lists), 0
        self.sizes = np.array([lists.sizes[name] for name in self.names])
        self._cluster = lists.cluster
        self._ids = RecordIds(tuple(self.sizes.tolist()), lists.cluster.partitions)
        self._columns, self.kinds, self.warnings = key_columns.code(
            lists, self._ids, columns, persons
        )
        self._lists = lists
        self._sure: list[SparkBatches[Keyed]] = []
        self._graph: list[SparkBatches[Graph]] = []

    def sample(self, rates: np.ndarray) -> KeyColumns:
        sample = key_columns.concatenate(
            self._columns.collect(lambda own: own.take(own.sampled(rates)))
        )
        return sample.take(np.lexsort((sample.ids, sample.digests)))

    def count_terms(self, keys: Sequence[Key]) -> list[list[tuple[TermCounts, TermCounts]]]:
        self._keys, cluster = tuple(keys), self._cluster
        send = partial(_send_terms, cluster, self._keys, len(self.names))
        homes = self._columns.map(lambda own: _Home(own, np.zeros(len(own), np.int32)))
        homes = self._partnered.homes if self._sure else homes
        found = cluster.exchange((homes, send)).flat_map(_common_terms).collect(list)
        return [list(zip(own[::2], own[1::2], strict=True)) for own in found]

    def use(self, vocabulary: Vocabulary) -> None:
        self._build = partial(_build, self._keys, vocabulary)

    def count_open(self) -> np.ndarray:
        return self._partnered.counts.total() if self._sure else self.sizes * (len(self.names) > 1)

    def count_pairs(self, search: PairSearch) -> np.ndarray:
        if not search.passes:
            return np.zeros((0, 2), np.int64)
        searched = self._searched(search).map(partial(Records.build, self._keys))
        self._blocks, pairs = blocking.join(self._cluster, self._ids, searched, search)
        self._sizes = dict(zip(search.passes, pairs.sum(axis=1).tolist(), strict=True))
        return pairs

    def search(self, search: PairSearch) -> None:
        """As in `RecordStore`, on the blocks that `count_pairs` has just brought together."""
        if not search.passes:
            return
        cluster, ids, build = self._cluster, self._ids, self._build
        blocks, sizes = self._blocks, self._sizes
        pairs, wide = sum(sizes[rule] for rule in search.passes), cluster
        if pairs > cluster.capacity * cluster.partitions:
            wide = Cluster.of(blocks.frame.sparkSession, int(self.sizes.sum()), pairs)
        codes = blocking.pairs(wide, blocks, search)
        fetched = fetch(wide, ids, codes, _both_ends, self._searched(search), key_columns.with_ids)
        weighed = fetched.map(lambda both: _weigh(search, both[0], build(both[1])))
        found, sure = weighed.cache_parts(itemgetter(0), itemgetter(1))

        graph, pruned = components(cluster, [found, *self._graph], _PRUNING)
        self._graph, self.pruned = [graph.cache()], self.pruned + (pruned or 0)
        self._sure.append(sure)
        vars(self).pop("_partnered", None)

    def components(self, rate: float, certain: np.ndarray) -> tuple[Components, np.ndarray]:
        drawn = [
            own for graph in self._graph for own in graph.collect(partial(_draw, rate, certain))
        ]
        ids, weights, i, j = map(np.concatenate, zip((_NONE,) * 4, *drawn, strict=True))

        def take(home: KeyColumns) -> tuple[KeyColumns, np.ndarray]:
            own = sampling_weights(home.digests, _NONE, _NONE, rate, np.isin(home.ids, certain))
            at = np.searchsorted(home.ids, ids)
            here = np.append(home.ids, -1)[at] == ids
            own[at[here]] = weights[here]
            return home.take(np.flatnonzero(own)), own[own > 0]

        parts, by_record = zip(*self._columns.collect(take), strict=True)
        records = self._build(parts)
        return _components(records, i, j), np.concatenate(by_record)[records.ids.argsort()]

    def resolve(self, link: Callable[[Components], LinkedBatch]) -> dict[str, np.ndarray]:
        cluster, ids, build = self._cluster, self._ids, self._build

        def ask(place: int, graph: Graph) -> Parcels:
            asked = _send_home(cluster, ids, distinct(_ends(graph)))
            return [(home, (place, own)) for home, (own,) in asked]

        def answer(place: int, received: list[list[Any]]) -> Parcels:
            (home,), *asked = received
            places = np.full(len(home), place)  # a record that is in no pair stays
            for to, own in itertools.chain(*asked):
                places[np.searchsorted(home.ids, own)] = to
            return [(to, home.take(rows)) for to, rows in cluster.split(places)]

        def linked(place: int, received: list[list[Any]]) -> Items:
            if parts := received[0]:
                i, j = _ends(*itertools.chain(*received[1:])).reshape(2, -1)
                whole = _components(build(parts), i, j)
                batches = whole.divided()
                yield place, LinkedBatch.merged([link(batch()) for batch in batches])

        asked = cluster.exchange(self._columns, *((graph, ask) for graph in self._graph))
        batches = cluster.exchange((asked, answer), *self._graph).flat_map(linked)
        self.tables, totals = batches.cache_parts(
            partial(_tables, self._lists.ids), lambda own: (own.totals, len(own.pairs))
        )
        sums, self.pairs = totals.total()
        return sums

    def _searched(self, search: PairSearch) -> SparkBatches[KeyColumns]:
        return self._partnered.open if search.open_only and self._sure else self._columns

    @cached_property
    def _partnered(self) -> _Partnered:
        cluster, ids, lists = self._cluster, self._ids, len(self.names)
        sent = [(sure, lambda _, own: _send_home(cluster, ids, *own)) for sure in self._sure]
        homes = cluster.exchange(self._columns, *sent).map(_home)
        return _Partnered(
            *homes.cache_parts(
                itself,
                lambda own: own.columns.take(own.open(lists)),
                lambda own: np.bincount(own.columns.lists[own.open(lists)], minlength=lists),
            ),
        )


def _build(keys: Sequence[Key], vocabulary: Vocabulary, parts: Sequence[KeyColumns]) -> Records:
    return vocabulary.apply(Records.build(keys, key_columns.concatenate(parts)))


def _rows(records: Records, *ids: np.ndarray) -> list[np.ndarray]:
    held = pd.Index(records.ids)
    return [held.get_indexer(own).astype(np.int32) for own in ids]


def _components(records: Records, i: np.ndarray, j: np.ndarray) -> Components:
    """Put the records, and the pairs of ids, in the order that they have on one machine."""
    records = records.take(records.ids.argsort())
    return Components(records, *split_codes(np.sort(pair_codes(*_rows(records, i, j)))))


def _send_terms(cluster: Cluster, keys: Sequence[Key], lists: int, _: int, home: _Home) -> Parcels:
    records = Records.build(keys, home.columns)
    found = list(itertools.chain(*count_terms(records, lists, home.partners)))
    owners = [dict(cluster.split(cluster.owner(terms.hashes))) for terms in found]
    for place in range(cluster.partitions):
        rows = (own.get(place, _NONE) for own in owners)
        yield (
            place,
            [
                TermCounts(terms.hashes[own], terms.counts[own], terms.persons)
                for terms, own in zip(found, rows, strict=True)
            ],
        )


def _common_terms(place: int, received: list[list[list[TermCounts]]]) -> Items:
    """Keep the terms that get a frequency of their own. Of the others, a count is enough."""
    found = (TermCounts.common(parts) for parts in zip(*received[0], strict=True))
    return [(place, [own._replace(persons=own.persons * (place == 0)) for own in found])]


def _both_ends(codes: np.ndarray) -> np.ndarray:
    return np.concatenate(split_codes(codes))


def _weigh(search: PairSearch, codes: np.ndarray, records: Records) -> tuple[Graph, Keyed]:
    """Return the pairs that are kept, and the ids and bits of the records with sure partners."""
    found = search.weigh(records, [pair_codes(*_rows(records, *split_codes(codes)))])
    i, j = found.i, found.j
    weight = found.ratios / search.floors[records.lists[i], records.lists[j]]
    weight[(records.persons[i] >= 0) & (records.persons[i] == records.persons[j])] = np.inf
    i, j = np.where(records.ids[i] < records.ids[j], (i, j), (j, i))
    columns = {"i": records.ids[i], "j": records.ids[j], "weight": weight.astype(np.float32)}
    columns |= {"digest_i": records.digests[i], "digest_j": records.digests[j]}
    rows, bits = sure_partners(records, found)
    return {"pairs": pa.table(columns)}, (records.ids[rows], bits)


def _ends(*graphs: Graph) -> np.ndarray:
    """Return the first record of each pair, and then the second of each."""
    ends = [graph["pairs"][end].to_numpy() for end in "ij" for graph in graphs]
    return np.concatenate([np.zeros(0, np.int64), *ends])


def _send_home(cluster: Cluster, ids: RecordIds, own: np.ndarray, *more: np.ndarray) -> Parcels:
    return [(to, [a[at] for a in (own, *more)]) for to, at in cluster.split(ids.home(own))]


def _home(received: list[list[Any]]) -> _Home:
    (columns,), *sure = received
    partners = np.zeros(len(columns), np.int32)
    for ids, bits in itertools.chain(*sure):
        np.bitwise_or.at(partners, np.searchsorted(columns.ids, ids), bits)
    return _Home(columns, partners)


def _draw(rate: float, certain: np.ndarray, graph: Graph) -> tuple[np.ndarray, ...]:
    """Return the ids and weights of the sampled components' records, and their pairs.

    A record that would be drawn if it were in no pair is returned too, with its weight of 0.
    """
    index, ids = pd.factorize(ends := _ends(graph))
    digests = np.empty(len(ids), np.uint64)
    digests[index] = np.r_[
        graph["pairs"]["digest_i"].to_numpy(), graph["pairs"]["digest_j"].to_numpy()
    ]
    (i, j), wanted = index.reshape(2, -1), np.isin(ids, certain)
    weights = sampling_weights(digests, i, j, rate, wanted)
    told = (weights > 0) | (sampling_weights(digests, _NONE, _NONE, rate, wanted) > 0)
    return ids[told], weights[told], *ends.reshape(2, -1)[:, weights[i] > 0]


def _tables(ids: RecordIds, batch: LinkedBatch) -> Tables:
    """An entity is numbered by its first record, which gives the order of one machine."""
    rows = {f"row_{k}": own for k, own in enumerate(batch.members.T)}
    tables = {"members": pa.table({"entity": first_ids(ids, batch.members)} | rows)}
    for name in saved.OPTIONAL_TABLES:
        columns = {column: own.to_numpy() for column, own in getattr(batch, name).items()}
        lists = columns.keys() & {"list", "other_list"}
        tables[name] = pa.table(columns | {own: columns[own].astype(np.int8) for own in lists})
    return tables
