"""The likelihood against one written out cell by cell, and against closed forms."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_hess

import wcrc
from wcrc.loglinear.incomplete.likelihood import truncated

FULL = pd.DataFrame(itertools.product([0, 1], repeat=5), columns=["a", "b", "c", "year", "sex"])
FORMULA = "~ a + b + c + year + sex + a:b + a:sex"
DESIGN = np.c_[np.ones(32), FULL, FULL["a"] * FULL["b"], FULL["a"] * FULL["sex"]]


@settings(max_examples=6)
@given(st.booleans(), st.booleans(), st.booleans(), st.integers(0, 1_000))
def test_the_fit_is_the_maximum_of_the_likelihood_written_out(missing, absent, censored, seed):
    rng = np.random.default_rng(seed)
    recorded = FULL.astype(float).assign(count=rng.integers(20, 90, 32))
    if absent:
        recorded.loc[FULL["year"] == 1, "c"] = np.nan
    if missing:  # only list a records it
        recorded.loc[FULL["a"] == 0, "sex"] = np.nan
    recorded = recorded[recorded[["a", "b", "c"]].sum(axis=1) > 0]
    groups = recorded.groupby(list(FULL), dropna=False)
    counts, sums = groups["count"].sum().reset_index(), np.zeros((groups.ngroups, 32))
    sums[groups.ngroup(), recorded.index] = 1
    bound = (counts[["a", "b", "c"]].sum(axis=1) == counts["b"]).to_numpy() & censored
    kept = [0, 1, 2, 3, 4, 5, 6] if missing else range(8)

    def loss(coefficients):
        mean, count = sums @ np.exp(DESIGN[:, kept] @ coefficients), counts["count"].to_numpy()
        terms = np.where(
            bound, stats.poisson.logcdf(count, mean), stats.poisson.logpmf(count, mean)
        )
        return -terms.sum()

    best = optimize.minimize(
        loss,
        np.r_[3.0, np.zeros(len(kept) - 1)],
        method="SLSQP",
        tol=1e-11,
        bounds=[(-1, 5)] + [(-1, 1)] * (len(kept) - 1),
    )
    table = wcrc.read_table(counts, lists=list("abc"), censored="b" if censored else None)
    fit = wcrc.fit(FORMULA.removesuffix(" + a:sex" * missing), table, replications=40)
    assert fit.population == pytest.approx(np.exp(DESIGN[:, kept] @ best.x).sum(), rel=1e-4)
    assert fit.aic == pytest.approx(2 * best.fun + 2 * len(kept), abs=1e-5)
    assert fit.vcov().to_numpy() == pytest.approx(
        np.linalg.inv(approx_hess(best.x, loss)), abs=1e-4
    )
    saturated = stats.poisson.logpmf(counts["count"], counts["count"])[~bound].sum()
    assert fit.deviance == pytest.approx(2 * (saturated + best.fun), abs=1e-5)
    assert fit.df_resid == (~bound).sum() - len(kept)


@pytest.mark.parametrize(("mean", "bound"), [(0.3, 1), (4, 4), (30, 5), (5, 300), (5_000, 3)])
def test_the_truncated_poisson_by_enumeration(mean, bound):
    values = np.arange(bound + 1)
    logs = stats.poisson.logpmf(values, mean)
    weights = np.exp(logs - np.logaddexp.reduce(logs))
    expected = [
        np.logaddexp.reduce(logs),
        weights @ values,
        weights @ (values - weights @ values) ** 2,
    ]
    found = truncated(np.array([mean], float), np.array([bound], float))
    assert np.ravel(found) == pytest.approx(expected, abs=1e-6 if mean > 1_000 else 1e-8)


@pytest.mark.parametrize("interval", ["profile", "lognormal"])
def test_a_table_that_lacks_next_to_nothing_gives_the_ordinary_fit(interval):
    counts = FULL[4:].astype(float).assign(count=np.random.default_rng(0).integers(0, 30, 28))
    gap = pd.DataFrame([(1, 0, 0, 1, None, 1e-6)], columns=counts.columns)
    whole, fit = (
        wcrc.fit(FORMULA, wcrc.read_table(frame, lists=list("abc")), interval=interval)
        for frame in (counts, pd.concat([counts, gap.astype(float)]))
    )
    assert fit.table.incomplete
    assert not whole.table.incomplete
    for name in ("population", "std_error", "deviance", "df_resid", "aic", "bic"):
        assert getattr(fit, name) == pytest.approx(getattr(whole, name), rel=1e-5)
    assert fit.conf_int() == pytest.approx(whole.conf_int(), rel=1e-5)
    assert fit.by("sex").iloc[:, :5].to_numpy() == pytest.approx(whole.by("sex").iloc[:, :5], 0.1)
    assert fit.goodness_of_fit() == pytest.approx(whole.goodness_of_fit(), abs=0.05)


def test_a_year_with_one_list_takes_that_lists_coverage_from_the_other():
    rows = [(1, 0, 2018, 300), (0, 1, 2018, 200), (1, 1, 2018, 100), (1, None, 2019, 450)]
    fit = wcrc.fit("~ a + b + year", pd.DataFrame(rows, columns=["a", "b", "year", "count"]))
    by_year = fit.by("year")
    assert by_year["observed"].tolist() == pytest.approx([600, 450])
    assert by_year["population"].tolist() == pytest.approx([400 * 3, 450 * 3])
    assert by_year["status"].tolist() == ["ok", "seen on one list only"]
