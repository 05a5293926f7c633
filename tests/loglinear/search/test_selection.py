import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wcrc
from loglinear.made_up import ESSNET, SEX, expected, noisy_table, random_table, table_of
from wcrc.errors import EstimationError, InputError
from wcrc.loglinear.family import Family
from wcrc.loglinear.formula.design import ModelFrame
from wcrc.loglinear.formula.parser import parse
from wcrc.loglinear.search import search
from wcrc.loglinear.solution import solve

QUICK = {"interval": "lognormal", "replications": 40}


def every_model(names, lists):
    terms = [
        term
        for size in (2, 3)
        for term in itertools.combinations(names, size)
        if not set(lists) <= set(term)
    ]
    for chosen in itertools.product([False, True], repeat=len(terms)):
        model = set(itertools.compress(terms, chosen))
        if all(part in model for term in model for part in itertools.combinations(term, 2)):
            yield model


def brute_force(table, family, criterion, allowed=lambda model: True):
    scores = []
    for model in filter(allowed, every_model([*table.lists, *table.covariates], table.lists)):
        terms = parse(" + ".join(["~ .", *map(":".join, sorted(model))]), table)
        try:
            fit = solve(ModelFrame(table).design(terms), table.frequency.ravel(), Family(family))
        except EstimationError:
            continue
        scores.append(fit.criterion(criterion))
    return sorted(score for score in scores if not np.isnan(score))


@pytest.mark.parametrize(
    ("lists", "covariates", "mean", "family", "criterion"),
    [
        (4, None, 50, "poisson", "bic"),
        (4, None, 1.5, "poisson", "aic"),
        (3, {"age": ("a", "b", "c")}, 3, "poisson", "bic"),
        (3, SEX, 80, "gamma", "bic"),
        (4, None, 80, "gamma", "aic"),
    ],
)
def test_pruning_finds_what_enumeration_finds(lists, covariates, mean, family, criterion):
    table = random_table(5, lists, covariates, mean)
    fit = wcrc.select(table, criterion, family=family, keep=6, **QUICK)
    assert fit.search == "exact"
    assert list(fit.models[criterion]) == pytest.approx(brute_force(table, family, criterion)[:6])
    assert fit.formula == fit.models["formula"][0]
    assert fit.population == pytest.approx(wcrc.fit(fit.formula, table, family).population)


@pytest.mark.parametrize(
    ("bounds", "allowed"),
    [
        ({"max_order": 2}, lambda model: all(len(term) == 2 for term in model)),
        ({"max_order": 1}, lambda model: not model),
        ({"max_terms": 3}, lambda model: len(model) <= 3),
        ({"include": "A:B:C"}, lambda model: ("A", "B", "C") in model),
        ({"exclude": "A*D + B:C"}, lambda model: not {("A", "D"), ("B", "C")} & model),
    ],
)
def test_bounds(bounds, allowed):
    table = random_table(6, 4, mean=200)
    fit = wcrc.select(table, keep=8, **bounds, **QUICK)
    assert list(fit.models["bic"]) == pytest.approx(
        brute_force(table, "poisson", "bic", allowed)[:8]
    )


@pytest.mark.parametrize(
    "arguments",
    [
        {"criterion": "dic"},
        {"max_order": 0},
        {"keep": 0},
        {"include": "A:B:C"},
        {"include": "A:B", "exclude": "B:A"},
        {"include": "A:B + A:C", "max_terms": 1},
        {"include": "darroch()"},
        {"exclude": "A"},
        {"exclude": ["A:B"]},
        {"by": "age"},
        {"by": "sex", "interval": "profile"},
    ],
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(InputError):
        wcrc.select(random_table(1, 3, SEX), **arguments)


def test_stepwise_recovers_a_planted_model_among_eight_lists():
    means, history = expected(1e5, np.linspace(0.2, 0.5, 8)), np.arange(256)
    means *= np.where(history & 3 == 3, 2, 1) * np.where(history & 28 == 28, 0.5, 1)
    fit = wcrc.select(table_of(np.random.default_rng(1).poisson(means)[1:]), keep=10, **QUICK)
    assert fit.search == "stepwise"
    assert "stepwise" in fit.summary()
    assert fit.formula.split(" + ")[8:] == ["A:B", "C:D", "C:E", "D:E", "C:D:E"]


def test_a_search_that_runs_out_of_budget_is_not_called_exact(monkeypatch):
    monkeypatch.setattr(search, "_EXACT_WORK", 1)
    assert wcrc.select(random_table(1, 4), keep=3, **QUICK).search == "stepwise"


def test_a_better_model_with_no_finite_estimate_is_left_out_and_reported():
    fit = wcrc.select(table_of(ESSNET, ["census", "cis", "prd"]))
    assert fit.population == pytest.approx(26_625, rel=0.01)
    assert len(fit.models) == 6
    assert any("left out" in text and "011 (on cis and prd only)" in text for text in fit.warnings)


def test_near_best_models_that_disagree_warn(shared):
    tables = shared / "data" / "tables"
    assert "from 10,357 to 18,393" in wcrc.select(tables / "kosovo_aggregate.csv").warnings[0]
    assert not wcrc.select(tables / "HIV.csv").warnings


def test_averaging_weighs_by_the_criterion():
    fit = wcrc.select(table_of([300, 200, 130, 250, 110, 90, 70]), "aic")
    weights = np.exp(-fit.models["aic"] / 2)
    average = fit.average()
    assert average.population == pytest.approx(
        np.average(fit.models["population"], weights=weights)
    )
    # Buckland, Burnham and Augustin (1997): the spread within the models and between them.
    spread = np.hypot(fit.models["std_error"], fit.models["population"] - average.population)
    assert np.average(spread, weights=weights) < average.std_error < 0.95 * fit.std_error
    assert np.diff(average.conf_int()) == pytest.approx(3.92 * average.std_error, rel=0.15)
    with pytest.raises(InputError, match="select"):
        wcrc.fit("~ .", fit.table).average()


def test_strata_get_their_own_models_and_a_total():
    rows = [expected(5000, [0.5, 0.4, 0.3])[1:], [300, 200, 900, 250, 60, 40, 180]]
    total = wcrc.select(table_of(rows, covariates=SEX), by="SEX")
    alone = [wcrc.select(table_of(row)) for row in rows]
    assert list(total.strata["formula"]) == ["~ A + B + C", "~ A + B + C + A:B"]
    assert total.population == pytest.approx(sum(fit.population for fit in alone))
    assert total.std_error == pytest.approx(np.hypot(*(fit.std_error for fit in alone)), rel=0.15)


def test_noise_that_strata_share_adds_up_in_their_total():
    table = noisy_table([[2000, 3000, 1000]] * 2, sd=100, covariates=SEX)
    total = wcrc.select(table, by="sex")
    assert total.std_error > 0.9 * total.strata["std_error"].sum()
    assert total.uncorrected == pytest.approx(2 * 3000 * 4000 / 990)


def test_500_strata_each_get_a_status():
    counts = np.random.default_rng(1).poisson([20, 30, 15], (500, 3))
    counts[:20, 1:], counts[20:25, 2], counts[25] = 0, 0, 0
    table = table_of(counts, covariates={"area": tuple(f"{k:03}" for k in range(500))})
    statuses = {"ok": 474, "seen on one list only": 20, "no overlap": 5, "nobody seen": 1}
    apart = wcrc.select(table, by="area", replications=40)
    assert apart.strata["status"].value_counts().to_dict() == statuses
    first, second, both = counts[26:].T
    assert apart.population == pytest.approx(counts.sum() + (first * second / both).sum())
    assert "too low: 25 of the 500" in apart.warnings[0]
    pooled = wcrc.select(table, replications=40)
    assert pooled.by("area")["status"].value_counts().to_dict() == statuses
    with pytest.raises(EstimationError, match="area = 0"):
        wcrc.fit("~ (A + B)*area", table)


@settings(max_examples=15)
@given(st.lists(st.sampled_from([0, 0, 0.01, 1, 2, 7, 400, 1e6]), min_size=14, max_size=14))
def test_any_table_gives_an_ordered_interval_or_an_estimation_error(counts):
    table = table_of(np.reshape(counts, (2, 7)), covariates=SEX)
    try:
        fit = wcrc.select(table, keep=4, replications=40)
    except EstimationError:
        with pytest.raises(EstimationError):
            wcrc.fit("~ .", table)
        return
    for result in (fit, wcrc.fit(fit.formula, table)):
        lower, upper = result.conf_int()
        assert sum(counts) * (1 - 1e-12) <= lower <= upper
        assert np.isfinite([result.population, result.std_error]).all()
