"""`fit` and `select` on incomplete tables: refusals, intervals and the choice of model."""

import itertools

import numpy as np
import pandas as pd
import pytest

import wcrc
from spoilt import audit_of, spoilt
from wcrc.errors import EstimationError, InputError

ON_B = pd.DataFrame(
    [(1, 0, None, 900), (0, 1, "u", 300), (0, 1, "v", 400), (1, 1, "u", 500), (1, 1, "v", 100)],
    columns=["a", "b", "g", "count"],
)
BY_LEVEL = [[0.6, 0.5, 0.4], [0.3, 0.3, 0.2]]


def with_gaps(size=4_000, seed=0, errors=0.0):
    return spoilt(size, BY_LEVEL, errors, gaps=0.5, seed=seed)


def counted(linkage):
    return wcrc.tabulate(linkage, "x", weights="none")


def three_years():
    frame = pd.DataFrame(itertools.product([0, 1], [0, 1], [0, 1], "xyz"), columns=[*"abc", "year"])
    frame = frame.assign(count=np.random.default_rng(0).integers(40, 90, 24))[3:]
    return frame[(frame["year"] != "y") | (frame["c"] == 0)]


def test_a_covariate_of_one_list_can_not_interact_with_that_list():
    with pytest.raises(EstimationError, match=r"b:g is not identified.*~ a \+ b \+ g \+ a:g"):
        wcrc.fit("~ (a + b) * g", ON_B)
    fit = wcrc.fit("~ a * g + b", ON_B)
    assert fit.by("g")["population"].tolist() == pytest.approx([800 * 2.5, 500 * 2.5])


def test_the_same_holds_for_a_linkage_and_for_the_search():
    linkage = spoilt(3_000, [[0.7, 0.5], [0.3, 0.5]], errors=0)
    lists = {"a": linkage.lists["a"].drop(columns="x"), "b": linkage.lists["b"]}
    table = counted(wcrc.Linkage.from_entities(lists, "person"))
    with pytest.raises(EstimationError, match="b:x is not identified"):
        wcrc.fit("~ (a + b) * x", table)
    fit = wcrc.select(table, replications=100)
    assert fit.models["formula"].tolist() == ["~ a + b + x + a:x", "~ a + b + x"]
    assert fit.by("x")["population"].tolist() == pytest.approx([1_500, 1_500], rel=0.08)


def test_a_level_that_only_the_counts_leave_open_is_refused():
    rows = [(1, 0, "u", 30), (0, 1, "u", 20), (1, 1, "u", 10), (1, 0, "v", 20), (1, 1, "v", 15)]
    rows += [(1, 0, None, 30), (0, 1, None, 20), (1, 1, None, 10)]
    frame = pd.DataFrame(rows, columns=["a", "b", "g", "count"])
    frame["year"] = np.where(frame["g"].isna(), "late", "early")
    with pytest.raises(EstimationError, match="g:year is not identified"):
        wcrc.fit("~ a + b + g * year", frame)


def test_a_level_without_overlap_has_no_finite_estimate():
    rows = [(1, 0, "u", 30), (0, 1, "u", 20), (1, 1, "u", 10), (1, 0, "v", 20), (0, 1, "v", 15)]
    frame = pd.DataFrame([*rows, (1, 0, None, 9)], columns=["a", "b", "g", "count"])
    with pytest.raises(EstimationError, match=r"No finite estimate.*g = v"):
        wcrc.fit("~ (a + b) * g", frame)


def test_a_lists_effect_in_the_year_that_it_missed_is_left_out():
    frame = three_years()
    table = wcrc.read_table(frame, absent={"c": {"year": "y"}})
    fit = wcrc.fit("~ (a + b + c) * year", table, replications=40)
    apart = [
        wcrc.fit("~ .", wcrc.read_table(own, lists=[*"abc"[: 2 + (year != "y")]], covariates=[]))
        for year, own in frame.groupby("year")
    ]
    assert fit.by("year")["population"].tolist() == pytest.approx([f.population for f in apart])
    assert fit.deviance == pytest.approx(sum(each.deviance for each in apart))
    assert fit.df_resid == sum(each.df_resid for each in apart)
    assert fit.params.index[fit.params.isna()].tolist() == ["c:year[T.y]"]


def test_a_bound_identifies_nothing():
    table = wcrc.read_table(ON_B, covariates=[], censored="a")
    with pytest.raises(EstimationError, match="b is not identified"):
        wcrc.fit("~ a + b", table)


def test_two_indicators_do_not_identify_two_classes():
    table = wcrc.tabulate(spoilt(500, [0.6, 0.5], errors=0), ["x", "y"], weights="none")
    with pytest.raises(EstimationError, match="not identified"):
        wcrc.fit("~ a + b + X * (x + y)", table, latent={"X": 2})


def test_latent_classes_are_recovered_from_their_expected_counts():
    frame = pd.DataFrame(itertools.product([0, 1], repeat=4), columns=list("abcd"))
    caught = frame.sum(axis=1)
    frame["count"] = sum(
        n * p**caught * (1 - p) ** (4 - caught) for n, p in [(700, 0.2), (300, 0.7)]
    )
    fit = wcrc.fit("~ X * (a + b + c + d)", frame[1:], latent={"X": 2}, replications=40)
    assert fit.by("X")["population"].tolist() == pytest.approx([700, 300], rel=1e-5)
    assert fit.update(". ~ . + a:b").population == pytest.approx(1_000, rel=1e-5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"latent": "X"}, "a name and its number of classes"),
        ({"latent": {"X": 1}}, "at least 2"),
        ({"latent": {"g": 2}}, "a name that no column has"),
        ({"latent": {"X": 2}}, "leaves out the latent variable 'X'"),
    ],
)
def test_bad_latent_variables_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        wcrc.fit("~ a + b + g", ON_B, **options)


def test_options_without_a_likelihood_share_out_or_refuse():
    table = counted(with_gaps())
    for fit in (
        wcrc.fit("~ (a + b + c) * x", table, "gamma", replications=40),
        wcrc.fit("~ (a + b + c) * x", table, reduce_bias=True),
        wcrc.select(table, by="x", replications=40),
    ):
        assert any("shared out first" in warning for warning in fit.warnings)
        assert fit.population == pytest.approx(4_000, rel=0.08)
    with pytest.raises(EstimationError, match="b:g is not identified"):
        wcrc.fit("~ (a + b) * g", ON_B, reduce_bias=True)
    absent = wcrc.read_table(three_years(), absent={"c": {"year": "y"}})
    with pytest.raises(InputError, match="did not operate"):
        wcrc.fit("~ .", absent, reduce_bias=True)
    with pytest.raises(InputError, match="did not operate"):
        wcrc.select(absent, by="year")


def test_a_groups_standard_error_is_its_real_one():
    errors, stated = [], []
    for seed in range(30):
        truth = np.random.default_rng(seed).choice(2, 1_500, p=[0.5, 0.5]).sum()
        group = (
            wcrc.fit(
                "~ a + b + c + x",
                counted(spoilt(1_500, [0.8] * 3, 0, gaps=0.8, seed=seed)),
                interval="lognormal",
                replications=100,
            )
            .by("x")
            .loc["1"]
        )
        errors.append(group["population"] - truth)
        stated.append(group["std_error"])
    # Nearly everyone is seen, so all this error comes from the missing values.
    assert np.mean(stated) == pytest.approx(np.std(errors), rel=0.25)
    assert np.mean(stated) > 15


def test_an_audit_and_missing_values_combine():
    linkage = with_gaps(8_000, errors=0.08)
    perfect = wcrc.fit(
        "~ (a + b + c) * x", counted(wcrc.Linkage.from_entities(linkage.lists, "person"))
    )
    table = wcrc.tabulate(linkage, "x", audit_of(linkage, 0.5))
    fit = wcrc.fit("~ (a + b + c) * x", table, replications=200)
    assert fit.population == pytest.approx(perfect.population, rel=0.03)
    assert fit.uncorrected == pytest.approx(wcrc.fit(fit.formula, counted(linkage)).population)
    assert "linkage errors" in fit.interval.method
    for interval in ("profile", "lognormal"):
        other = wcrc.fit(fit.formula, table, interval=interval, replications=200)
        assert other.conf_int() == pytest.approx(fit.conf_int(), rel=0.02)
    assert (fit.bse > perfect.bse).all()


def test_the_search_ranks_by_the_recorded_counts():
    table = counted(with_gaps(6_000))
    chosen = wcrc.select(table, keep=8, replications=100)
    assert chosen.formula == "~ a + b + c + x + a:x + b:x + c:x"
    assert "the choice of model" in chosen.interval.method
    for row in chosen.models[:3].itertuples():
        fit = wcrc.fit(row.formula, table)
        assert (row.population, row.bic) == pytest.approx((fit.population, fit.bic))
    average = chosen.models["weight"] @ chosen.models["population"]
    assert chosen.average().population == pytest.approx(average)
    assert chosen.average().by("x")["population"].sum() == pytest.approx(average)


def test_what_follows_a_fit_agrees_with_it():
    table = counted(with_gaps())
    fit, smaller = (wcrc.fit(f, table) for f in ("~ (a + b + c) * x", "~ (a + b) * x + c"))
    assert fit.glm.params.to_numpy() == pytest.approx(fit.params.to_numpy(), abs=1e-6)
    assert fit.glm.bse.to_numpy() == pytest.approx(fit.bse.to_numpy())
    assert fit.residuals()["fitted"].sum() == pytest.approx(fit.observed)
    assert fit.sensitivity(missed_links=[0])["population"][0] == pytest.approx(fit.population)
    gain = smaller.deviance - fit.deviance
    assert smaller.aic - fit.aic == pytest.approx(gain - 2)
    assert wcrc.anova(smaller, fit)["deviance_change"].iloc[1] == pytest.approx(gain)
    assert fit.drop1().loc["c:x", "deviance_change"] == pytest.approx(gain)
    assert any("fits the table poorly" in text for text in wcrc.fit("~ .", table).warnings)


def test_a_search_with_a_missing_measurement_gives_the_fit_of_its_formula():
    chance = np.linspace(0.7, 0.2, 8)[:, None] * np.ones(2)
    linkage = spoilt(4_000, chance, 0, mix=np.full(8, 1 / 8), gaps=0.3)
    table = wcrc.tabulate(linkage, numeric="x", weights="none")
    chosen = wcrc.select(table, keep=3, replications=40)
    assert "a:x" in chosen.formula
    again = wcrc.fit(chosen.formula, table).params
    assert chosen.params.to_dict() == pytest.approx(again.to_dict(), abs=1e-5, nan_ok=True)


def test_the_search_still_warns_of_unequal_catchability(shared):
    counts = pd.read_csv(shared / "data" / "estimators" / "golf_tees_8.csv")
    counts["side"] = np.resize(["left", "right", None], len(counts))
    chosen = wcrc.select(counts, keep=2, max_terms=1, replications=40)
    assert chosen.table.incomplete
    assert any("heterogeneity=True" in warning for warning in chosen.warnings)
