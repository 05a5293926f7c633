import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wcrc.linkage.classic.mixture import MISSING, fit_mixture

PATTERNS = np.array(list(itertools.product([0, 1], repeat=4)))


def expected_counts(m, u, p, pairs=1e7):
    match, other = (np.where(PATTERNS, q, 1 - np.asarray(q)).prod(axis=1) for q in (m, u))
    return pairs * (p * match + (1 - p) * other)


@given(
    m=st.lists(st.floats(0.7, 0.99), min_size=4, max_size=4),
    u=st.lists(st.floats(0.001, 0.1), min_size=4, max_size=4),
    p=st.floats(1e-4, 0.3),
)
def test_known_parameters_are_recovered(m, u, p):
    fit = fit_mixture(PATTERNS, expected_counts(m, u, p), p=2 * p)
    assert fit.converged
    np.testing.assert_allclose([*fit.m, *fit.u, fit.p], [*m, *u, p], rtol=1e-5)


def test_missing_values_carry_no_evidence():
    counts = expected_counts([0.9, 0.8, 0.95, 0.85], [0.01, 0.05, 0.1, 0.02], 0.01)
    blanked = np.column_stack([np.full(16, MISSING), PATTERNS[:, 1:]])
    fit = fit_mixture(np.vstack([PATTERNS, blanked]), np.tile(counts, 2), p=0.02)
    assert [fit.m[0], fit.u[0], fit.p] == pytest.approx([0.9, 0.01, 0.01])
    assert fit.weights(np.full((1, 4), MISSING)) == [0]


def test_an_m_of_one_leaves_the_weights_finite():
    fit = fit_mixture(PATTERNS, expected_counts([1] * 4, [0.01] * 4, 0.001), p=0.002)
    assert fit.converged
    assert fit.p == pytest.approx(0.001)
    assert np.isfinite(fit.weights(PATTERNS)).all()
