import numpy as np
import pytest
from scipy import optimize

from wcrc.audit.design.variance import independence, leverage, residual_variances


def test_two_lists_give_petersen_and_its_variance():
    n1, n2, both = 900.0, 500.0, 300.0
    found = independence(np.array([[n1, n2]]), np.array([n1 + n2 - both]))
    assert found.population[0] == pytest.approx(n1 * n2 / both)
    assert found.variance[0] == pytest.approx(n1 * n2 * (n1 - both) * (n2 - both) / both**3)


def test_derivatives_match_finite_differences():
    sizes, persons, step = np.array([[800.0, 500.0, 200.0]]), np.array([950.0]), 1e-3
    found = independence(sizes, persons)
    moved = independence(sizes + step * np.eye(3), persons.repeat(3)).population
    assert (moved - found.population) / step == pytest.approx(found.per_record[0], rel=1e-3)
    moved = independence(sizes, persons + step).population
    assert (moved - found.population) / step == pytest.approx(found.per_person, rel=1e-3)


def test_a_cell_with_little_overlap_has_more_leverage():
    found = leverage(np.array([[9000, 9000], [3000, 3000]]), np.array([9900.0, 5100.0]))
    # For Petersen's estimate, one missed link adds N / overlap persons.
    assert found[1] / found[0] == pytest.approx((10000 / 900) / (10000 / 8100), rel=0.03)


@pytest.mark.parametrize("in_scope", [1.0, 0.9])
def test_lists_are_combined_as_a_general_minimiser_would(in_scope):
    rng = np.random.default_rng(3)
    position = np.array([0, 0, 1, 1, 1, 2, 2])
    on = (np.arange(1, 8) >> np.arange(3)[:, None] & 1).astype(bool)
    shares = rng.random((7, 7)) * on[position]
    shares *= in_scope / shares.sum(axis=1, keepdims=True)
    gradient, weight = rng.normal(size=7), rng.uniform(1, 50, 7)

    def total(free):
        value = free.reshape(3, 7) * on
        value = (value + on * (gradient - value.sum(axis=0)) / on.sum(axis=0))[position]
        return weight @ ((shares * value**2).sum(axis=1) - (shares * value).sum(axis=1) ** 2)

    spread = residual_variances(position, shares, gradient, weight)[1]
    assert weight @ spread == pytest.approx(optimize.minimize(total, np.zeros(21)).fun, rel=1e-5)
