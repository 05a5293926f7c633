"""Agreement with outputs recorded from Rcapture, SparseMSE and R's glm."""

import json

import pandas as pd
import pytest

import wcrc
from wcrc.errors import EstimationError
from wcrc.loglinear.existence import examine
from wcrc.loglinear.formula.design import ModelFrame
from wcrc.loglinear.formula.parser import parse

FEW_LISTS = [
    *("Artificial_3", "HIV", "kosovo_aggregate", "lesbian", "madigan_york_3", "madigan_york_5"),
    *("mvole_period3", "Ned_5", "NewOrl_5", "UKdat_5", "Western"),
]
RCAPTURE = [*FEW_LISTS, "hare", "Ned", "UKdat"]
ALL = [*RCAPTURE, "NewOrl"]


@pytest.fixture(scope="module")
def recorded(shared):
    return json.loads((shared / "reference" / "loglinear.json").read_text())["tables"]


@pytest.fixture
def case(shared, recorded, name):
    return wcrc.read_table(shared / "data" / "tables" / f"{name}.csv"), recorded[name]


def assert_same_fit(fit, theirs):
    assert fit.population == pytest.approx(theirs["abundance"], rel=1e-5)
    assert fit.deviance == pytest.approx(theirs["deviance"], rel=1e-5, abs=1e-8)
    assert (fit.aic, fit.bic) == pytest.approx((theirs["AIC"], theirs["BIC"]), rel=1e-5)
    assert fit.df_resid == theirs["df"]
    assert fit.std_error == pytest.approx(theirs["stderr"], rel=1e-3, abs=1e-3)


def test_every_recorded_table_is_covered(recorded):
    assert set(recorded) == set(ALL)


@pytest.mark.parametrize("name", RCAPTURE[1:])
def test_fits_and_profile_limits_match_rcapture(case):
    table, recorded = case
    for key, formula in {"independence": "~ .", "all_two_way": "~ .^2"}.items():
        theirs = recorded[key]
        if theirs["warnings"]:
            continue
        fit = wcrc.fit(formula, table)
        assert_same_fit(fit, theirs)
        limits = theirs.get("profile_ci_fmaxSupCL_100", theirs["profile_ci"])
        assert fit.conf_int() == pytest.approx((limits["lower"], limits["upper"]), rel=1e-3)


@pytest.mark.parametrize("name", RCAPTURE)
def test_catchability_models_match_rcapture(case):
    table, recorded = case
    for model, theirs in recorded["closedp_t"].items():
        if not theirs["warnings"] and not model.startswith("Mb"):
            # Where the unseen are put at zero, the default is the bootstrap, with its own error.
            assert_same_fit(wcrc.fit(model, table, interval="profile"), theirs)


def generating_class(formula, lists):
    terms = [
        {str(lists.index(name) + 1) for name in term.split(":")}
        for term in formula[2:].split(" + ")
    ]
    return {"".join(sorted(term)) for term in terms if not any(term < other for other in terms)}


@pytest.mark.parametrize("name", FEW_LISTS)
def test_best_five_models_match_rcapture(case):
    table, recorded = case
    fit = wcrc.select(table, keep=5, interval="lognormal")
    theirs = [m for m in recorded["closedpMS_t"]["top5_by_BIC"] if m["abundance"] < 1e9]
    assert fit.search == "exact"
    for ours, model in zip(fit.models.itertuples(), theirs, strict=False):
        assert generating_class(ours.formula, table.lists) == set(model["model"][1:-1].split(","))
        assert (ours.population, ours.bic) == pytest.approx(
            (model["abundance"], model["BIC"]), rel=1e-5
        )


@pytest.mark.parametrize("name", ALL)
def test_existence_matches_sparsemse(case):
    table, recorded = case
    checks = recorded["SparseMSE"]["checkident"]
    codes = {"1": checks["main_effects"], ".^2": checks["all_two_way"]}
    codes |= checks["each_single_pair"] | checks.get("every_model", {})
    frame = ModelFrame(table)
    for terms, code in codes.items():
        design = frame.design(parse(f"~ . + {terms}", table))
        assert (examine(design, table.frequency.ravel()).failure is None) == (code == 0), terms


@pytest.mark.parametrize("name", ALL)
def test_terms_at_minus_infinity_match_sparsemse(case):
    table, recorded = case
    fits = [each for each in recorded["SparseMSE"].values() if "estimate" in each]
    assert len(fits) >= 3
    for theirs in fits:
        endless = theirs["two_way_terms_minus_infinity"]
        formula = " + ".join(["~ .", *theirs["two_way_terms_finite"], *endless])
        fit = wcrc.fit(formula, table)
        assert fit.population == pytest.approx(theirs["estimate"], rel=1e-5)
        assert set(fit.params.index[fit.params == -float("inf")]) == set(endless)
        for term in theirs["two_way_terms_finite"]:
            assert fit.params[term] == pytest.approx(theirs["coefficients"][term], abs=1e-5)


def test_an_infinite_estimate_is_refused_where_glm_reports_convergence(shared):
    with pytest.raises(EstimationError, match="No finite estimate"):
        wcrc.fit("~ A*B + C", shared / "data" / "tables" / "Artificial_3.csv")


@pytest.mark.parametrize(("formula", "parameters"), [("~ .^2", 11), ("~ . + c1:c2", 6)])
def test_the_count_column_is_no_predictor(shared, formula, parameters):
    assert len(wcrc.fit(formula, shared / "data" / "tables" / "HIV.csv").params) == parameters


def test_fractional_frequencies_match_glm(shared):
    recorded = json.loads((shared / "reference" / "glm.json").read_text())
    frame = pd.DataFrame(recorded["table"]).rename(columns={"freq": "count"})
    cases = [each for each in recorded["fits"] if each["family"] != "quasipoisson"]
    assert len(cases) == 6
    for case in cases:
        family, theirs = case["family"].removesuffix("_log"), case["R_tight"]
        fit = wcrc.fit(case["formula"], frame, family=family)
        names = {"Intercept": "(Intercept)"}
        in_r = [names.get(name, name.replace("[T.M]", "M")) for name in fit.params.index]
        assert dict(zip(in_r, fit.params, strict=True)) == pytest.approx(
            theirs["coefficients"], abs=1e-6
        )
        assert dict(zip(in_r, fit.bse, strict=True)) == pytest.approx(theirs["se"], abs=1e-6)
        assert (fit.deviance, fit.glm.deviance) == pytest.approx([theirs["deviance"]] * 2, abs=1e-6)
        groups = fit.by("sex")
        unseen = (groups["population"] - groups["observed"]).to_dict()
        assert unseen == pytest.approx(theirs["zero_cells"], rel=1e-6)
        if fit.family == "gamma":
            assert fit.aic == pytest.approx(theirs["AIC"], abs=1e-6)
