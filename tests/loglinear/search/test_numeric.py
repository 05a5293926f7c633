"""Numeric covariates in a search."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import wcrc
from loglinear.made_up import aged
from wcrc.loglinear.formula.design import ModelFrame
from wcrc.loglinear.search.space import ModelSpace, Scope

QUICK = {"interval": "lognormal", "replications": 40}


def persons(rng, logit, size=3000, ages=None):
    age = rng.integers(15, 85, size) if ages is None else ages
    on = rng.random((size, 2)) < expit(logit(age))[:, None]
    return pd.DataFrame({"a": on[:, 0] * 1, "b": on[:, 1] * 1, "age": age})[on.any(axis=1)]


def falling(age):
    return -0.7 - (age - 50) / 18


def test_a_numeric_age_recovers_the_population_that_categories_miss():
    rng, runs = np.random.default_rng(1), []
    for _ in range(20):
        frame = persons(rng, falling)
        fit = wcrc.select(wcrc.read_table(frame, numeric=["age"]), keep=3, replications=100)
        runs.append([fit.population, *fit.conf_int()])
    estimates, lower, upper = np.array(runs).T
    assert estimates.mean() == pytest.approx(3000, rel=0.04)
    assert np.sum((lower < 3000) & (upper > 3000)) >= 17
    categories = wcrc.select(frame, **QUICK)
    assert categories.population < 2400
    assert any("numeric" in text for text in categories.warnings)


def test_a_bend_gets_a_spline_and_the_formula_gives_the_same_fit():
    frame = persons(np.random.default_rng(1), lambda age: 0.5 - ((age - 50) / 25) ** 2, 20_000)
    chosen = wcrc.select(wcrc.read_table(frame, numeric=["age"]), **QUICK)
    assert chosen.formula == "~ a + b + C(age) + a:ns(age, 3) + b:ns(age, 3)"
    assert chosen.population == pytest.approx(20_000, rel=0.03)
    again = wcrc.fit(chosen.formula, chosen.table)
    assert (again.population, again.bic) == pytest.approx(
        tuple(chosen.models.loc[0, ["population", "bic"]])
    )
    assert list(chosen.by("age").index[:2]) == [15.0, 16.0]


def test_the_search_finds_what_enumeration_finds():
    counts = aged(ages=range(20, 81, 10)).query("a + b > 0").drop(columns=["c", "region"])
    table = wcrc.read_table(counts, numeric=["age"])
    shapes, scores = [None, "age", "ns(age, 3)"], []
    for by_sex in itertools.product([False, True], repeat=2):
        for a, b, sex, a_sex, b_sex in itertools.product(range(3), repeat=5):
            if a_sex > min(a, sex) * by_sex[0] or b_sex > min(b, sex) * by_sex[1]:
                continue
            slopes = zip(
                ["a", "b", "sex", "a:sex", "b:sex"], (a, b, sex, a_sex, b_sex), strict=True
            )
            terms = [f"{name}:{shapes[shape]}" for name, shape in slopes if shape]
            terms += itertools.compress(["a:sex", "b:sex"], by_sex)
            if len(terms) <= 4:  # the rest are far behind, and take time
                formula = " + ".join(["~ a + b + sex + C(age)", *terms])
                scores.append(wcrc.fit(formula, table, **QUICK).bic)
    chosen = wcrc.select(table, keep=3, **QUICK)
    assert chosen.search == "exact"
    assert list(chosen.models["bic"]) == pytest.approx(sorted(scores)[:3])


def test_the_searchs_own_columns_are_formulaics():
    frame = ModelFrame(wcrc.read_table(aged(ages=range(20, 81, 10)), numeric=["age"]))
    space, rng = ModelSpace(frame, Scope(heterogeneity=True)), np.random.default_rng(1)
    model = space.least
    for _ in range(25):
        options = list(space.neighbours(model))
        model = options[rng.integers(len(options))]
        ours = space.design(model)
        theirs = frame.design(ours.terms)
        assert ours.rank == theirs.rank == space.parameters(model)
        both = np.hstack([ours.matrix.toarray(), theirs.matrix.toarray()])
        assert np.linalg.matrix_rank(both) == ours.rank


def test_a_formula_that_misstates_the_ages_warns():
    rng = np.random.default_rng(1)
    ages = np.clip(rng.normal(45, 12, 20_000), 15, 84).round()
    table = wcrc.read_table(persons(rng, falling, 20_000, ages), numeric=["age"])
    assert any("Add '+ C(age)'" in text for text in wcrc.fit("~ (a + b)*age", table).warnings)
    free = wcrc.fit("~ (a + b)*age + C(age)", table)
    assert not any("C(age)" in text for text in free.warnings)
    assert free.population == pytest.approx(20_000, rel=0.03)
