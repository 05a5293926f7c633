"""Incomplete tables against the fits that cenzus, cat and conting recorded."""

import json
import re

import pytest

import wcrc

FITS = [
    "nl_road_injuries_2000",
    "nl_road_injuries_2010",
    "nz_two",
    "nz_three",
    "nz_three_no_census",
    "nz_four_restricted",
    "nz_latent_class",
]


def recorded(shared, name):
    return json.loads((shared / "reference" / f"{name}.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", FITS)
def test_missing_covariates_and_latent_classes(shared, name):
    reference = recorded(shared, "missing_covariates_em")["fits"][name]
    names, expected = set(re.findall(r"\w+", reference["formula"])), reference["newton"]
    lists, covariates = sorted(names & set("ABCD")), sorted(names - set("ABCDX"))
    table = wcrc.read_table(shared / reference["data"], lists=lists, covariates=covariates)
    latent = {"X": 2} if "X" in names else None
    fit = wcrc.fit(reference["formula"], table, latent=latent, replications=100)
    assert fit.observed == pytest.approx(reference["observed"])
    assert fit.population == pytest.approx(expected["N"], rel=1e-7)
    assert len(fit.params) == reference["parameters"]
    for covariate, margin in expected["margins"].items():
        # The largest latent class comes first here, and last there.
        persons = list(margin.values())[:: -1 if covariate == "X" else 1]
        assert fit.by(covariate)["population"].tolist() == pytest.approx(persons, rel=1e-6)
    if "std_errors" in expected and latent is None:
        assert sorted(fit.bse) == pytest.approx(sorted(expected["std_errors"].values()), rel=1e-4)
    if published := reference["published"].get("ci"):
        lower, upper = fit.conf_int()
        assert (lower, upper) == pytest.approx(published, abs=0.1 * (upper - lower))


def test_a_list_that_did_not_operate(shared):
    reference = recorded(shared, "list_absent_constructed")
    for expected in reference["fits"]:
        fit = wcrc.fit(expected["formula"], shared / reference["data"], replications=40)
        assert (fit.observed, fit.population) == pytest.approx((5_400, expected["N"]), rel=1e-6)
        assert dict(fit.by("Region")["population"]) == pytest.approx(expected["by_region"], 1e-6)
        coefficients = list(expected["coefficients"].values())
        assert fit.params.tolist() == pytest.approx(coefficients, abs=1e-5)
        assert fit.aic == pytest.approx(2 * len(coefficients) - 2 * expected["poisson_loglik"])


def test_censored_counts_fall_within_the_bayesian_interval(shared):
    expected = recorded(shared, "censored_conting")["censored"]
    formula = " + ".join(list(expected["terms_over_half"])[1:])
    path, (lower, upper) = shared / "data" / "tables" / "scot_pwid.csv", expected["hpd_95"]
    fit = wcrc.fit(formula, wcrc.read_table(path, censored="S4"), replications=200)
    assert lower < fit.population < upper < wcrc.fit(formula, path).population
    assert fit.conf_int()[1] - fit.conf_int()[0] == pytest.approx(upper - lower, rel=0.25)
