import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from wcrc.linkage.classic.selection import greedy, optimal

LEFT, RIGHT = np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])
SCORES = np.array([0.95, 0.94, 0.93, 0.01])


def test_optimal_gives_up_the_best_pair_for_two_good_ones():
    assert optimal(LEFT, RIGHT, SCORES).tolist() == [False, True, True, False]


def test_greedy_takes_the_best_pair_first():
    assert greedy(LEFT, RIGHT, SCORES).tolist() == [True, False, False, True]


def test_greedy_breaks_ties_by_the_order_of_the_pairs():
    assert greedy(LEFT[::-1][:3], RIGHT[::-1][:3], np.ones(3)).tolist() == [True, False, False]


@pytest.mark.parametrize("select", [greedy, optimal])
def test_no_pairs(select):
    assert select(LEFT[:0], RIGHT[:0], SCORES[:0]).tolist() == []


@given(
    seed=st.integers(0, 10_000),
    height=st.integers(1, 60),
    width=st.integers(1, 60),
    density=st.sampled_from([0.03, 0.1, 0.5, 1]),
    decimals=st.sampled_from([0, 1, 12]),
)
def test_optimal_reaches_the_dense_solvers_total(seed, height, width, density, decimals):
    rng = np.random.default_rng(seed)
    left, right = rng.permutation(np.argwhere(rng.random((height, width)) < density)).T
    weight = rng.uniform(-1, 5, len(left)).round(decimals)
    dense = np.zeros((height, width))
    dense[left, right] = np.maximum(weight, 0)

    chosen = optimal(left, right, weight)

    assert len(set(left[chosen])) == len(set(right[chosen])) == chosen.sum()
    assert weight[chosen].sum() == pytest.approx(dense[linear_sum_assignment(-dense)].sum())
