"""No value and no component weighs on one executor, and no list on the driver."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import wcrc
from persons import KEYS, registers
from spark_stand_in import Session
from wcrc.errors import LimitError
from wcrc.linkage.assignment import Graph
from wcrc.linkage.keys.comparators import Key
from wcrc.linkage.keys.values import WHOLE
from wcrc.spark.cluster import Cluster, gather
from wcrc.spark.linking import components
from wcrc.spark.linking.joins import Joiner
from wcrc.spark.linking.keyed import Keyed
from wcrc.spark.linking.pool import Pool
from wcrc.spark.rows import Rows


def cluster_of(partitions, rows):
    return Cluster(Session(rows), partitions * rows, rows)


def dealt(cluster, rows):
    partitions = cluster.partitions
    return cluster.places.map(lambda at: rows.take(np.arange(at, rows.size, partitions))).keep()


def collected(spread):
    return spread.reduce(lambda value: [value], join=list.__add__)


def random_edges(rng, nodes, edges):
    found = np.unique(rng.integers(0, nodes, (edges, 2)), axis=0)
    return Rows(i=found[:, 0], j=found[:, 1] + nodes).take(rng.permutation(len(found)))


@pytest.mark.parametrize("within", [False, True])
def test_a_very_common_value_is_spread_over_all_partitions(within):
    rng, cluster = np.random.default_rng(0), cluster_of(6, 200)
    text = pa.array([f"v{number}" for number in range(200)])
    codes = [np.where(rng.random(600) < 0.5, 0, rng.integers(-1, 200, 600)) for _ in range(2)]
    values = text, np.zeros(200, np.uint8), np.array([0, 200])
    sides = [
        Rows(id=np.arange(600), keys=Keyed(own.astype(np.int32)[:, None, None], *values))
        for own in codes[: 2 - within]
    ]
    spreads = [dealt(cluster, side) for side in sides]
    joiner = Joiner([Key("name", "exact")], spreads[0].map(lambda *own: list(own), *spreads[1:]))
    join = ((0, WHOLE),)
    found = joiner.run(
        [join], lambda _, __, own, i, j: Rows(i=own[0]["id"][i], j=own[-1]["id"][j]), gather
    )
    parts = collected(found)

    agree = (codes[0][:, None] == codes[1 - within]) & (codes[0][:, None] >= 0)
    expected = np.argwhere(np.triu(agree, 1) if within else agree)
    pairs = gather(parts)
    assert joiner.measure([join]) == [len(expected)]
    assert sorted(zip(pairs["i"], pairs["j"], strict=True)) == list(map(tuple, expected))
    assert max(part.size for part in parts) < 1.5 * len(expected) / 6


@pytest.mark.parametrize(("edges", "huge"), [(1200, False), (2800, True)])
def test_components_stay_whole_unless_they_are_too_large(edges, huge):
    cluster = cluster_of(5, 25)
    rows = random_edges(np.random.default_rng(1), 2000, edges)
    spread = dealt(cluster, rows)
    places, too_large = components.place(spread)
    placed = gather(collected(spread.map(lambda own, to: own.plus(place=to), places)))

    graph = sparse.coo_array((np.ones(placed.size), (placed["i"], placed["j"])), (4000, 4000))
    label = connected_components(graph, directed=False)[1][placed["i"]]
    size, cut = np.bincount(label)[label], placed["place"] == components.TOO_LARGE
    assert (pd.Series(placed["place"]).groupby(label).nunique() == 1).all()
    assert (too_large, cut.any()) == (cut.sum(), huge)
    assert cut[size > cluster.capacity].all()
    assert not cut[size <= 16].any()
    assert np.bincount(placed["place"][~cut]).max() <= cluster.capacity + 1.5 * (~cut).sum() / 5


class GivenWeights:
    sweeps = 5

    def weights(self, cells):
        return cells

    def sure(self, weights, q):
        return q > 0.99


def test_a_huge_component_gets_the_same_probabilities_in_parts():
    rng, cluster = np.random.default_rng(2), cluster_of(4, 25)
    rows = random_edges(rng, 150, 700)
    rows = rows.plus(cells=np.exp(rng.normal(0, 12, rows.size)), messages=np.ones(rows.size))
    pool = Pool.of(dealt(cluster, rows)).weighed(GivenWeights()).weighed(GivenWeights())
    parts = collected(pool.settled(GivenWeights()))
    assert max(part.size for part in parts) < 0.3 * rows.size

    found = gather(parts)
    graph, order = Graph.build(found["i"].astype(np.int32), found["j"].astype(np.int32))
    found, messages = found.take(order), np.ones(rows.size)
    for _ in range(2):
        q = graph.probabilities(found["cells"], messages, GivenWeights.sweeps)
    np.testing.assert_allclose(found["q"], q, atol=1e-6)
    sure = found.take(q > 0.99)
    closed = np.isin(found["i"], sure["i"]) | np.isin(found["j"], sure["j"])
    np.testing.assert_array_equal(found["closed"], closed)


def test_identical_records_on_both_lists_link_as_on_one_machine(stand_in):
    lists = registers(600, seed=3)
    dummies = lists["a"].iloc[[0] * 70].assign(forename="TEST", surname="TEST", postcode="ZZ99")
    lists = {name: pd.concat([frame, dummies], ignore_index=True) for name, frame in lists.items()}
    stand_in(400)
    local, spark = (wcrc.link(lists, KEYS, engine=engine) for engine in ("local", "spark"))
    assert (spark.fingerprint, spark.warnings) == (local.fingerprint, local.warnings)
    assert spark.pairs == len(local.pairs) > 70 * 70 > spark.tables.cluster.capacity

    ours, theirs = wcrc.tabulate(spark), wcrc.tabulate(local)
    np.testing.assert_allclose(ours.frequency, theirs.frequency, rtol=1e-4)
    assert "too large for one executor" in " ".join(ours.warnings)


def test_an_identifier_that_chains_all_entities_is_refused(stand_in, tmp_path):
    people = np.arange(400)
    lists = {"a": pd.DataFrame({"person": people, "id": people})}
    lists["b"] = lists["a"].assign(id=people + 1)
    wcrc.Linkage.from_entities(lists, "person").save(tmp_path)
    stand_in(100)
    with pytest.raises(LimitError, match="must stand for one person"):
        wcrc.estimate(tmp_path, audit_id="id", engine="spark")


def test_the_driver_gets_no_more_from_longer_lists_and_losing_caches_changes_nothing(stand_in):
    received = []
    for size in (1500, 9000):
        spark = stand_in(size)
        lists = registers(size, seed=4)
        linkage = wcrc.link(lists, KEYS, engine="spark")
        table = wcrc.tabulate(linkage, ["sex"], wcrc.audit_from_id(linkage, "person"))
        received.append(max(spark.collected))
        assert len(spark.cached) < 10
    assert received[1] < 2 * received[0]

    for rdd in spark.cached:
        rdd.cache.clear()
    again = wcrc.tabulate(linkage, ["sex"], wcrc.audit_from_id(linkage, "person"))
    np.testing.assert_array_equal(again.frequency, table.frequency)


def test_the_results_of_many_partitions_are_joined_in_order_before_the_driver_gets_them():
    cluster = cluster_of(150, 1)
    assert collected(cluster.places) == list(range(150))
    assert len(cluster.context.shuffled[-1]) == 64
