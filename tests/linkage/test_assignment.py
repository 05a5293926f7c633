import numpy as np
import pytest

import wcrc
from persons import registers
from wcrc.linkage import assignment
from wcrc.linkage.assignment import Graph


def enumerate_matchings(weights):
    """Return each pair's probability, from the weight of every one-to-one matching in turn."""
    sums, total = np.zeros(weights.shape), 0.0

    def extend(row, taken, weight):
        nonlocal total
        if row == len(weights):
            total += weight
            for column, owner in taken.items():
                sums[owner, column] += weight
            return
        extend(row + 1, taken, weight)
        for column in np.flatnonzero(weights[row]):
            if column not in taken:
                extend(row + 1, taken | {column: row}, weight * weights[row, column])

    extend(0, {}, 1.0)
    return sums / total


def probabilities(weights):
    i, j = (rows.astype(np.int32) for rows in np.nonzero(weights))
    graph, order = Graph.build(i, j)
    i, j, q = i[order], j[order], np.zeros(weights.shape)
    q[i, j] = graph.probabilities(weights[i, j], np.ones(len(i)), 200)
    return q


@pytest.mark.parametrize("seed", range(12))
def test_small_components_equal_enumeration(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(1, 7, 2)
    weights = np.exp(rng.normal(0, 6, shape)) * (rng.random(shape) < 0.6)
    np.testing.assert_allclose(probabilities(weights), enumerate_matchings(weights), atol=1e-6)


def test_belief_propagation_is_exact_on_a_chain():
    rng = np.random.default_rng(1)
    weights = np.exp(rng.normal(1, 2, (10, 10))) * (np.eye(10) + np.eye(10, k=1))
    np.testing.assert_allclose(probabilities(weights), enumerate_matchings(weights), atol=1e-5)


def test_belief_propagation_is_close_on_a_component_too_large_to_sum():
    size = assignment.EXACT_SIDE + 1
    band = sum(np.eye(size, k=k) for k in (-2, 0, 1))
    weights = np.exp(np.random.default_rng(2).normal(0, 1.5, (size, size))) * band
    q = probabilities(weights)
    np.testing.assert_allclose(q, enumerate_matchings(weights), atol=0.03)
    assert max(q.sum(axis=0).max(), q.sum(axis=1).max()) <= 1 + 1e-9


def test_an_overwhelming_pair_does_not_drown_its_rivals_in_rounding():
    weights = np.array([[1e25, 1e12], [1e3, 0]])
    np.testing.assert_allclose(probabilities(weights), enumerate_matchings(weights), rtol=1e-6)


def test_the_probabilities_of_tiny_lists_equal_enumeration_of_their_explained_weights():
    lists = registers(9, (0.7, 0.7), error=0.4)
    linkage = wcrc.link(lists, ["forename", "sex", "year", "month"], duplicates="report")
    weights, q = np.zeros((2, len(lists["a"]), len(lists["b"])))
    for i, j in np.ndindex(weights.shape):
        weights[i, j] = 2 ** linkage.explain("a", i, "b", j).loc["total", "weight"]
    q[linkage.pairs["other_row"], linkage.pairs["row"]] = linkage.pairs["probability"]
    assert ((q > 0.05) & (q < 0.95)).any()
    np.testing.assert_allclose(q, enumerate_matchings(weights), atol=0.05)  # from 64 draws
