"""Many lists, and unequal catchability."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import wcrc
from loglinear.made_up import expected, random_table, table_of
from wcrc.errors import InputError
from wcrc.loglinear.family import Family
from wcrc.loglinear.formula.design import ModelFrame
from wcrc.loglinear.search import many_lists, search
from wcrc.loglinear.search.marginal import MarginalModel
from wcrc.loglinear.search.space import ModelSpace, Scope
from wcrc.loglinear.solution import solve

QUICK = {"interval": "lognormal", "replications": 40}


def caught(seed, lists, size, logit=-1.0, spread=0.0):
    rng = np.random.default_rng(seed)
    on = rng.random((size, lists)) < expit(logit + rng.normal(0, spread, (size, 1)))
    return table_of(np.bincount(on @ (1 << np.arange(lists)), minlength=1 << lists)[1:])


def warned(fit):
    return [text for text in fit.warnings if "heterogeneity=True" in text]


@pytest.mark.parametrize("size", [60, 3000])
def test_a_fit_from_margins_is_that_of_the_design(size):
    table, rng = caught(1, 9, size, -1.5), np.random.default_rng(2)
    space, y = ModelSpace(ModelFrame(table), Scope(heterogeneity=True)), table.frequency.ravel()
    family, model = Family("poisson"), space.least
    for step in range(16):
        options = [each for each in space.neighbours(model) if len(each) > len(model)]
        model = options[0 if step == 12 else rng.integers(3 * (step < 12), len(options))]
        ours, theirs = (
            MarginalModel(space, model, np.flatnonzero(y) + 1),
            solve(space.design(model), y, family),
        )
        found, losses, unseen = ours.fit(y[None, y > 0], np.zeros(len(ours.masks)), 1e-12)
        assert 2 * (losses[0] - family.saturated_loss(y)) == pytest.approx(theirs.deviance)
        assert unseen == pytest.approx(theirs.unseen, rel=1e-5)
        assert ours.variance(found[0], y.sum()) == pytest.approx(theirs.variance, rel=1e-4)
    assert model.intersection(space.curves)


def test_the_search_from_margins_gives_the_usual_result(monkeypatch):
    table, results = caught(3, 6, 400, spread=0.7), []
    for fewest in (6, 7):
        monkeypatch.setattr(many_lists, "_FEWEST_LISTS", fewest)
        results.append(wcrc.select(table, max_order=2, keep=10, replications=300))
    margins, designs = results
    assert isinstance(margins._bootstrap, many_lists.MarginalBootstrap)
    pd.testing.assert_frame_equal(margins.models, designs.models, atol=1e-4, rtol=1e-4)
    assert margins.warnings == designs.warnings
    assert margins.conf_int() == pytest.approx(designs.conf_int(), rel=0.02)
    assert margins.average().conf_int() == pytest.approx(designs.average().conf_int(), rel=0.02)
    assert pickle.loads(pickle.dumps(margins)).to_dict() == margins.to_dict()


def test_fourteen_lists_recover_a_planted_dependence():
    means = expected(2000, np.linspace(0.05, 0.2, 14))
    means *= np.where(np.arange(1 << 14) & 0b1010000 == 0b1010000, 4, 1)
    fit = wcrc.select(
        table_of(np.random.default_rng(1).poisson(means)[1:]), keep=2, replications=40
    )
    assert "E:G" in fit.formula
    assert fit.population == pytest.approx(means.sum(), abs=3 * np.sqrt(means.sum()))


def test_a_stepwise_search_stops_at_its_budget(monkeypatch):
    monkeypatch.setattr(search, "_STEPWISE_WORK", 5e5)
    monkeypatch.setattr(search, "_EXACT_TERMS", 0)
    assert wcrc.select(random_table(1, 7), **QUICK)._ranking.fitted <= 10


def test_the_golf_tees_warn_of_unequal_catchability(shared):
    table = wcrc.read_table(shared / "data" / "estimators" / "golf_tees_8.csv")
    fit, darroch = wcrc.select(table, keep=3, **QUICK), wcrc.fit("Mth Darroch", table)
    assert f"darroch() {darroch.population:.1f}" in warned(fit)[0]
    allowed = wcrc.select(table, heterogeneity=True, keep=3, **QUICK)
    assert not warned(allowed)
    assert allowed.bic <= darroch.bic + 1e-6 < fit.bic
    assert allowed.population == pytest.approx(wcrc.fit(allowed.formula, table).population)


def test_the_warning_comes_with_unequal_catchability_and_seldom_without():
    for spread, least, most in ((0, 0, 1), (1, 18, 20)):
        fits = (
            wcrc.select(caught(seed, 4, 1000, spread=spread), keep=2, **QUICK) for seed in range(20)
        )
        assert least <= sum(len(warned(fit)) for fit in fits) <= most


def test_the_search_with_curves_finds_the_true_one_and_no_unidentified_one():
    captures = np.bitwise_count(np.arange(32)).astype(float)
    means = np.exp(-2 * captures + 0.4 * captures**2 / 2)
    fit = wcrc.select(
        table_of((1e5 * means / means.sum())[1:]), heterogeneity=True, keep=2, **QUICK
    )
    assert (fit.formula, fit.search) == ("~ A + B + C + D + E + darroch()", "exact")
    assert fit.population == pytest.approx(1e5)
    ranked = wcrc.select(random_table(1), heterogeneity=True, **QUICK).models
    assert np.isfinite(ranked["population"]).all()
    assert (ranked["formula"].str.count(r"\(") <= 1).all()
    with pytest.raises(InputError, match="Two lists"):
        wcrc.select(random_table(1, 2), heterogeneity=True)
