import json
import math
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wcrc
from loglinear.made_up import ESSNET, SEX, expected, noisy_table, random_table, table_of
from wcrc.errors import EstimationError, InputError
from wcrc.loglinear.family import Family
from wcrc.loglinear.solution import additions, count_unseen

REGISTERS = ["census", "cis", "prd"]


def test_two_lists_give_petersen_and_no_warning():
    frame = pd.DataFrame({"a": [1, 1, 0], "b": [1, 0, 1], "count": [104, 20, 38]})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fits = [wcrc.fit("~ a + b", frame), wcrc.select(frame)]
        for fit in fits:
            assert fit.population == pytest.approx(169.31, abs=0.005)
            assert math.exp(fit.params["Intercept"]) == pytest.approx(20 * 38 / 104)
            assert "169.3" in fit.summary()
            assert "Poisson" in str(fit.glm.summary())
            assert fit.uncorrected is None


@pytest.mark.parametrize("family", ["poisson", "gamma"])
def test_fractional_frequencies(family):
    fit = wcrc.fit("~ .", table_of([20.4, 38.4, 103.6]), family)
    lower, upper = fit.conf_int()
    assert fit.population == pytest.approx(124 * 142 / 103.6)
    std_error = math.sqrt(124 * 142 * 20.4 * 38.4 / 103.6**3)  # Sekar and Deming's
    assert upper - lower == pytest.approx(3.92 * std_error, rel=0.1)
    assert (lower + upper) / 2 == pytest.approx(fit.population, abs=std_error / 2)
    assert math.isfinite(fit.aic) == (family == "poisson")
    assert any("saturated" in text for text in fit.warnings) == (family == "gamma")


frequencies = st.floats(1e-3, 1e7)


@given(st.just(0.0) | frequencies, st.just(0.0) | frequencies, frequencies)
def test_two_lists_equal_petersen(first, second, both):
    fit = wcrc.fit("~ .", table_of([first, second, both]))
    assert fit.population == pytest.approx((first + both) * (second + both) / both, rel=1e-8)


def test_an_empty_cell_that_leaves_no_estimate_is_named():
    with pytest.raises(
        EstimationError, match=r"No finite estimate: the empty cell 011 \(on cis and prd"
    ):
        wcrc.fit("~ .^2", table_of(ESSNET, REGISTERS))


def test_a_stratum_that_leaves_no_estimate_is_named():
    table = table_of([[30, 20, 10], [15, 12, 0]], covariates=SEX)
    with pytest.raises(EstimationError, match=r"11 .*sex = M"):
        wcrc.fit("~ (A + B)*sex", table)
    assert wcrc.fit("~ .", table).population == pytest.approx(55 * 42 / 10)


def test_terms_that_no_table_could_identify_are_refused():
    with pytest.raises(EstimationError, match="whatever the counts"):
        wcrc.fit("~ .^2 + poisson()", random_table(1))


def test_an_estimate_that_is_rounding_error_is_refused():
    with pytest.raises(EstimationError, match="all but fails"):
        wcrc.fit("~ .", table_of([1e4, 1e4, 1e-11]))


@pytest.mark.parametrize("estimator", [wcrc.select, lambda t, **k: wcrc.fit("~ .", t, **k)])
def test_no_overlap_and_gamma_zeros_are_refused(estimator):
    with pytest.raises(EstimationError, match="no overlap"):
        estimator(table_of({"100": 5, "010": 7, "001": 2}))
    with pytest.raises(EstimationError, match=r"Gamma.*zero.*011"):
        estimator(table_of(ESSNET), family="gamma")


@pytest.mark.parametrize(
    "arguments",
    [
        {"family": "normal"},
        {"interval": "wald"},
        {"family": "gamma", "interval": "profile"},
        {"replications": 3},
        {"seed": -1},
    ],
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(InputError):
        wcrc.fit("~ .", random_table(1), **arguments)


@pytest.mark.parametrize("family", ["poisson", "gamma"])
def test_the_kernel_agrees_with_statsmodels_from_a_cold_start(family):
    table = random_table(3, 4, {**SEX, "age": ("a", "b", "c")})
    fit = wcrc.fit("~ .^2 + A:sex:age", table, family, interval="lognormal")
    cold = fit.glm.model.fit(tol=1e-13, maxiter=500)
    assert fit.deviance == pytest.approx(cold.deviance, rel=1e-9)
    np.testing.assert_allclose(fit.residuals()["fitted"], cold.fittedvalues, rtol=1e-6)
    np.testing.assert_allclose(fit.residuals()["pearson_residual"], cold.resid_pearson, atol=1e-5)
    np.testing.assert_allclose(fit.residuals()["deviance_residual"], cold.resid_deviance, atol=1e-5)
    assert fit.goodness_of_fit()["pearson"] == pytest.approx(cold.pearson_chi2)


def test_one_list_inside_the_other_warns_and_keeps_an_upper_limit():
    fit = wcrc.fit("~ .", table_of([0, 60, 8]))
    assert fit.population == pytest.approx(68)
    assert fit.conf_int()[0] == 68
    # All 8 of A fall inside B with a chance of 2.5% at N = 108, and of 50% at N = 74.
    assert 80 < fit.conf_int()[1] < 108
    assert any("at zero" in text and "10 (on A only)" in text for text in fit.warnings)


def test_a_covariate_cell_with_nobody_in_it_adds_nobody():
    table = table_of([[30, 20, 10], [0, 0, 0]], covariates=SEX)
    alone = wcrc.fit("~ .", table_of([30, 20, 10]))
    for formula in ("~ .", "~ (A + B)*sex"):
        fit = wcrc.fit(formula, table)
        assert fit.population == pytest.approx(120)
        assert fit.conf_int() == pytest.approx(alone.conf_int(), rel=1e-5)
        assert fit.by("sex").loc["M"].tolist() == [0, 0, 0, 0, 0, "nobody seen"]


def test_bias_reduction_is_chapman_for_two_lists():
    def chapman(first, second, both):
        return (first + both + 1) * (second + both + 1) / (both + 1) - 1

    rows = [[30, 20, 3], [15, 12, 0]]
    table = table_of(rows, covariates=SEX)
    apart = wcrc.fit("~ (A + B)*sex", table, reduce_bias=True)
    assert apart.population == pytest.approx(sum(chapman(*row) for row in rows))
    shared = wcrc.fit("~ .", table, reduce_bias=True)
    assert shared.population == pytest.approx(chapman(45, 32, 3))
    chosen = wcrc.select(table_of(rows[0]), reduce_bias=True)
    assert chosen.population == chosen.models["population"][0] == pytest.approx(chapman(*rows[0]))


def test_bias_reduction_removes_most_bias_with_three_lists():
    rng, means = np.random.default_rng(1), expected(200, [0.4, 0.35, 0.3])
    tables = [table_of(counts[1:]) for counts in rng.multinomial(200, means / 200, 400)]
    design = wcrc.fit("~ .^2", tables[0])._design
    counts = [table.frequency.ravel() for table in tables if table.frequency.all()]
    plain, reduced = (
        np.mean([y.sum() + count_unseen(design, y + added, Family("poisson")) for y in counts])
        for added in (0, additions(design))
    )
    assert plain > 210
    assert reduced == pytest.approx(200, abs=7)


def test_unequal_catchability_recovers_a_population_that_equal_catchability_misses():
    captures = np.bitwise_count(np.arange(32)).astype(float)
    means = np.exp(-2 * captures + 0.4 * captures**2 / 2)
    table = table_of((1e4 * means / means.sum())[1:])
    assert wcrc.fit("Mh Darroch", table).population == pytest.approx(1e4)
    assert wcrc.fit("M0", table).population < wcrc.fit("Mh Chao", table).population < 1e4


def test_a_corrected_table_gives_the_uncorrected_estimate_and_its_own_warnings():
    table = noisy_table([200, 300, 100], sd=5)
    table.warnings.append("from the table")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit = wcrc.fit("~ .", table)
    assert (fit.population, fit.uncorrected) == pytest.approx((1200, 300 * 400 / 90))
    assert (fit.weights, fit.warnings) == ("direct", ["from the table"])
    assert wcrc.select(table).average().uncorrected == pytest.approx(fit.uncorrected)
    with pytest.raises(InputError, match="uncorrected"):
        wcrc.fit("observed ~ .", table)


def test_results_serialise_and_display():
    fit = wcrc.select(random_table(4, 3, SEX))
    for result in (fit, fit.average(), wcrc.select(fit.table, by="sex"), wcrc.fit("Mt", fit.table)):
        fields = json.loads(json.dumps(result.to_dict(), allow_nan=False))
        assert fields["family"] == "poisson"
        assert (fields["lower"], fields["upper"]) == result.conf_int()
        assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
        assert result.by("sex")["population"].sum() == pytest.approx(result.population)
        assert "Population" in result._repr_html_()
    assert fit.to_dict()["formula"] == fit.formula
