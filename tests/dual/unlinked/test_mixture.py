import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from wcrc.dual.unlinked import subsets
from wcrc.dual.unlinked.loglinear import KeyInteraction, LogLinearMixture
from wcrc.dual.unlinked.table import PatternTable
from wcrc.linkage.classic import mixture
from wcrc.linkage.classic.mixture import fit_mixture

OUTCOMES = subsets.digits(np.arange(3**4), 4)
GAPS = np.where(OUTCOMES == subsets.MISSING, 0.05, 0.95).prod(axis=1)


def expected_counts(p, m, u, pairs):
    chances = p * mixture.chances(OUTCOMES, m) + (1 - p) * mixture.chances(OUTCOMES, u)
    return pairs * GAPS * chances


@given(
    st.lists(st.floats(0.6, 0.99), min_size=4, max_size=4),
    st.lists(st.floats(0.0005, 0.05), min_size=4, max_size=4),
    st.sampled_from([200, 10**4, 10**6]),
)
def test_expected_counts_give_back_the_parameters(m, u, population):
    m, u = np.array(m), np.array(u) * min(1, (10**4 / population) ** 0.5)
    counts = expected_counts(1 / population, m, u, population**2 / 2)[None]
    start = mixture.starting_values(OUTCOMES, counts, 0.7 * population)
    (theta,), (converged,) = mixture.fit_tables(OUTCOMES, counts, start)
    assert converged
    assert theta == pytest.approx(np.r_[1 / population, m, u], rel=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_newton_steps_end_where_em_does(seed):
    m, u = np.array([0.7, 0.8, 0.9, 0.98]), np.array([0.2, 0.1, 0.05, 0.01])
    counts = np.random.default_rng(seed).poisson(expected_counts(1 / 150, m, u, 15_000))[None]
    (theta,), _ = mixture.fit_tables(
        OUTCOMES, counts, mixture.starting_values(OUTCOMES, counts, 120)
    )
    signed = np.where(OUTCOMES == subsets.MISSING, -1, OUTCOMES)
    em = fit_mixture(signed, counts[0], p=0.005)
    assert theta[0] == pytest.approx(em.p, rel=1e-3)
    assert theta[1:5] == pytest.approx(em.m, abs=2e-3)


def test_the_log_linear_fit_recovers_interactions_in_both_classes():
    bits = np.array(list(itertools.product((0, 1), repeat=5)), np.int8)
    matches = mixture.chances(bits, np.full(5, 0.9)) * np.where(bits[:, :2].any(axis=1), 1, 3)
    others = mixture.chances(bits, np.full(5, 0.02)) * np.where(bits[:, 3:].all(axis=1), 8, 1)
    counts = 1e8 * (2e-4 * matches / matches.sum() + (1 - 2e-4) * others / others.sum())
    table = PatternTable.of(bits, counts, 3000, 3000)
    start = special.logit(mixture.starting_values(table.outcomes, table.counts[None], 3000)[0])
    fit = LogLinearMixture(table).fit(
        (KeyInteraction(True, (0, 1)), KeyInteraction(False, (3, 4))), start
    )
    assert fit.converged and fit.deviance < 0.01
    assert [1 / fit.p, *np.exp(fit.theta[-2:])] == pytest.approx([5000, 3, 8], rel=0.01)
