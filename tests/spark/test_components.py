"""Connected components on real Spark, against scipy's."""

from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from wcrc.errors import LimitError
from wcrc.spark.batches import SparkBatches
from wcrc.spark.cluster import Cluster
from wcrc.spark.components import Pruning, components

PRUNING = Pruning(
    "pairs", "weight", (0.5, 0.9, 1), lambda lost: Counter(map(tuple, lost.to_pandas().values))
)


def placed(spark, edges, table="pairs"):
    """Return the cluster, the edges with their batches, and those that were pruned."""
    cluster = Cluster.of(spark, 3 * int(spark.conf.get("spark.wcrc.partitionRows")))
    graph = SparkBatches.of(spark, [{table: pa.Table.from_pandas(edges, preserve_index=False)}])
    batches, lost = components(cluster, [graph], PRUNING)
    found = batches.collect(lambda own: own)
    kept = pd.concat(own[table].to_pandas().assign(batch=at) for at, own in enumerate(found))
    pruned = pd.DataFrame(Counter(lost).elements(), columns=["i", "j", "weight"])
    return cluster, kept, pruned


def component_of(edges):
    nodes = int(edges[["i", "j"]].max().max()) + 1
    graph = sparse.coo_array((np.ones(len(edges)), (edges["i"], edges["j"])), (nodes, nodes))
    return connected_components(graph, directed=False)[1][edges["i"]]


def random_edges(nodes, edges):
    rng = np.random.default_rng(1)
    i, j = rng.integers(0, nodes, (2, edges))
    return pd.DataFrame({"i": i, "j": j + nodes, "weight": rng.random(edges)}).drop_duplicates(
        ["i", "j"]
    )


def test_components_stay_whole_and_are_spread_out(use):
    path = pd.DataFrame({"i": np.arange(5000, 5150), "j": np.arange(5001, 5151), "weight": 0.1})
    edges = pd.concat([random_edges(2000, 1000), path], ignore_index=True)
    _, kept, pruned = placed(use(40, "connect", capacity=0), edges)
    assert pruned.empty and sorted(map(tuple, kept.values[:, :3])) == sorted(
        map(tuple, edges.values)
    )
    assert (kept.groupby(component_of(kept))["batch"].nunique() == 1).all()
    assert kept["batch"].value_counts().max() < 0.5 * len(edges)


def test_a_huge_component_loses_its_weakest_edges_and_no_other_does(use):
    small = pd.DataFrame({"i": np.arange(5000, 5040), "j": np.arange(5001, 5041), "weight": 0.1})
    edges = pd.concat([random_edges(1000, 1800), small], ignore_index=True)
    cluster, kept, pruned = placed(use(60, capacity=0), edges)
    assert np.bincount(component_of(edges)).max() > 3 * cluster.capacity
    assert np.bincount(component_of(kept)).max() <= cluster.capacity
    assert (kept.groupby(component_of(kept))["batch"].nunique() == 1).all()
    assert len(kept) + len(pruned) == len(edges)
    assert pruned["weight"].max() <= 0.9 and pruned["i"].max() < 5000


def test_a_huge_component_that_cannot_be_pruned_is_refused(use):
    star = pd.DataFrame({"i": 0, "j": np.arange(1, 200)})
    with pytest.raises(LimitError, match="must stand for one person"):
        placed(use(10, capacity=0), star, "ties")
