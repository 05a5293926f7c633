import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wcrc
from audit.clerk import linked_on, people, with_probabilities
from wcrc.audit.design.design import Stratifier
from wcrc.audit.design.frame import sampling_frames
from wcrc.audit.design.sample import AuditSample


@pytest.fixture(scope="module")
def linkage():
    return linked_on(people(1500, lists=3), ["surname", "dob_mon"])


def assert_valid(plan, linkage, size):
    records = plan.records
    assert list(records.columns) == ["list", "row", "stratum", "inclusion_probability"]
    assert len(records.drop_duplicates(["list", "row"])) == len(records) == size
    assert records["inclusion_probability"].between(0, 1, inclusive="right").all()
    # The weights give back every list's size only if no stratum was left out.
    totals = (1 / records["inclusion_probability"]).groupby(records["list"]).sum()
    assert totals[list(linkage.names)].tolist() == pytest.approx((linkage.members >= 0).sum(axis=0))
    assert np.isfinite(plan.precision([size])).all(axis=None)


@pytest.mark.parametrize("design", ["optimal", "simple"])
@pytest.mark.parametrize("size", [6, 25, 200, 1500])
def test_every_record_has_a_known_positive_chance(linkage, design, size):
    assert_valid(wcrc.plan_audit(linkage, size, design=design), linkage, size)


@given(st.data())
def test_any_small_linkage_gets_a_valid_plan(data):
    persons = st.lists(st.integers(0, 30), min_size=1, max_size=25, unique=True)
    lists = data.draw(st.lists(persons, min_size=2, max_size=4))
    frames = {f"l{k}": pd.DataFrame({"id": ids}) for k, ids in enumerate(lists)}
    linkage = wcrc.Linkage.from_entities(frames, "id")
    size = data.draw(st.integers(2 * len(lists), 60))
    plan = wcrc.plan_audit(linkage, size, out_of_scope=data.draw(st.sampled_from([0, 0.1])))
    assert_valid(plan, linkage, min(size, sum(map(len, lists))))


def test_many_lists_are_planned_without_enumerating_their_histories():
    rng = np.random.default_rng(1)
    frames = {
        f"l{k}": pd.DataFrame({"id": np.flatnonzero(rng.random(900) < 0.3)}) for k in range(16)
    }
    linkage = wcrc.Linkage.from_entities(frames, "id")
    assert_valid(wcrc.plan_audit(linkage, 150), linkage, 150)


def test_records_are_drawn_as_often_as_their_probabilities_say():
    linkage = with_probabilities([0.999] * 40 + [0.7] * 20, alone=(30, 10))
    audit = wcrc.plan_audit(linkage, 30).resolve("id")
    frames = sampling_frames(linkage, (), audit.design.keys)
    design, times, runs = audit.design, np.zeros((2, 90)), 600
    for seed in range(runs):
        stratifier = Stratifier(dataclasses.replace(design, seed=seed), audit.stratifier.classes)
        sample = AuditSample.draw(linkage, frames, stratifier)
        times[sample.position, sample.row] += 1
    for k, stratum in enumerate(sample.strata.values()):
        chance = (np.array(design.waves[0]) / sample.sizes)[stratum]
        error = np.sqrt(chance * (1 - chance) / runs)
        assert (np.abs(times[k, : len(chance)] / runs - chance) <= 4 * error).all()


def test_the_seed_alone_decides_the_sample(linkage):
    first, again, other = (wcrc.plan_audit(linkage, 60, seed=seed).records for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again)
    assert len(first.merge(other, on=["list", "row"])) < 15


def test_the_order_of_review_hides_the_strata(linkage):
    stratum = wcrc.plan_audit(linkage, 400).records["stratum"]
    assert abs(np.corrcoef(stratum, stratum.index)[0, 1]) < 0.15


def test_allocation_is_neymans_on_the_list_that_tells_most():
    linkage = with_probabilities([0.6] * 1000 + [0.9] * 2000, alone=(9000, 0))
    strata = wcrc.plan_audit(linkage, 400).strata.query("list == 'b'").set_index("records")
    assert strata["sampled"].sum() > 385
    ratio = strata["inclusion_probability"][1000] / strata["inclusion_probability"][2000]
    assert ratio == pytest.approx(np.sqrt(0.6 * 0.4 / (0.9 * 0.1)), rel=0.06)


def test_a_model_in_much_doubt_is_not_trusted_on_the_records_that_it_is_sure_of():
    linkage = with_probabilities([0.6] * 1000, alone=(9000, 200))
    chance = wcrc.plan_audit(linkage).strata.query("list == 'b'").set_index("records")
    assert chance["inclusion_probability"][200] > 0.4 * chance["inclusion_probability"][1000]


def test_expected_precision_is_that_of_a_stratified_total(monkeypatch):
    monkeypatch.setattr("wcrc.audit.inference.error_model._weight", lambda *_: 1.0)
    linkage = with_probabilities([0.6] * 1000 + [0.9] * 2000, alone=(9000, 0))
    plan = wcrc.plan_audit(linkage, 400)
    size, drawn, p = plan.strata.query("list == 'b'")[
        ["records", "sampled", "expected_matched"]
    ].T.values
    overlap, error = size @ p, np.sqrt(size * (size / drawn - 1) @ (p * (1 - p)))
    expected = 12000 * 3000 / overlap**2 * error
    assert plan.precision([400])["audit_error"][0] == pytest.approx(expected, rel=0.03)


def test_precision_improves_with_size_and_beats_the_simple_design(linkage):
    sizes = [50, 200, 800, 10**6]
    best, simple = (
        wcrc.plan_audit(linkage, design=design).precision(sizes) for design in ("optimal", "simple")
    )
    assert (np.diff(best["margin"]) < 0).all()
    assert (best["audit_error"] < simple["audit_error"])[:3].all()
    assert best["audit_error"].iloc[-1] == 0 < best["std_error"].iloc[-1]


def test_size_for_a_margin_is_just_enough(linkage):
    plan = wcrc.plan_audit(linkage)
    size = plan.size_for(0.06)
    short, enough = plan.precision([size - 1, size])["margin"]
    assert enough <= 0.06 < short
    with pytest.raises(wcrc.WcrcError, match="with every record reviewed"):
        plan.size_for(0.001)
    with pytest.raises(wcrc.WcrcError, match="between 0 and 1"):
        plan.size_for(2)


def test_a_simple_design_gives_all_records_one_chance(linkage):
    chance = wcrc.plan_audit(linkage, 300, design="simple").records["inclusion_probability"]
    assert chance.to_numpy() == pytest.approx(300 / (linkage.members >= 0).sum(), rel=0.02)


def test_a_covariate_cell_with_little_overlap_is_sampled_more():
    def register(start):
        ids = np.r_[np.arange(start, start + 3000), 10_000 + 15 * start + np.arange(2000)]
        return pd.DataFrame({"id": ids, "area": np.where(ids < 10_000, "town", "remote")})

    linkage = wcrc.Linkage.from_entities({"a": register(0), "b": register(100)}, "id")
    blind, aware = (wcrc.plan_audit(linkage, covariates=c).records for c in (None, ["AREA"]))
    assert (aware["row"] >= 3000).mean() > (blind["row"] >= 3000).mean() + 0.1


def test_expected_erroneous_captures_draw_the_sample_to_their_list():
    linkage = with_probabilities([0.99] * 2000, alone=(3000, 200))
    plain, wary = (wcrc.plan_audit(linkage, out_of_scope=s) for s in (None, {"a": 0.05}))
    assert (plain.records["list"] == "a").sum() < 10 and (wary.records["list"] == "a").sum() > 60
    assert (wcrc.plan_audit(linkage, 1000).records.query("list == 'a'")["row"] >= 2000).sum() >= 10
    assert "none expected" in plain.summary() and "none expected" not in wary.summary()


def test_ties_and_missing_keys_are_sampled_apart():
    keys = [str(n) for n in range(600)]
    a = pd.DataFrame({"key": keys + [f"a{n}" for n in range(2000)]})
    b = pd.DataFrame({"key": keys + keys[:100] + [None] * 100 + [f"b{n}" for n in range(100)]})
    pairs = pd.DataFrame({"a": range(600), "b": range(600)})
    linkage = wcrc.Linkage.from_pairs({"a": a, "b": b}, pairs)
    strata = wcrc.plan_audit(linkage, on="key").strata.query("list == 'b'")
    assert sorted(strata["records"]) == [100, 100, 100, 100, 500]


def test_a_second_wave_adds_new_records_where_the_errors_were():
    linkage = with_probabilities([0.99] * 2000 + [0.8] * 2000, alone=(6000, 0))
    # The links that the model is surest of are the false ones.
    linkage.lists["b"].loc[:1999:2, "id"] = [f"x{n}" for n in range(1000)]
    first = wcrc.plan_audit(linkage, 200, seed=4)
    second = wcrc.plan_audit(linkage, 200, after=first.resolve("id"))
    assert len(second.records) == 200
    assert first.records.merge(second.records, on=["list", "row"]).empty
    assert (first.records["row"] < 2000).mean() < 0.4 < 0.6 < (second.records["row"] < 2000).mean()
    both = second.resolve("id").records
    assert both["stratum"].value_counts().sort_index().tolist() == second.strata["sampled"].tolist()


def test_resolve_finds_the_true_matches(linkage):
    audit = wcrc.plan_audit(linkage, 80).resolve("person_id")
    assert audit.records["in_scope"].all() and audit.unanswered.empty
    for record, matches in zip(audit.records.itertuples(), audit.matches, strict=True):
        person = linkage.lists[record.list]["person_id"][record.row]
        for frame, row in zip(linkage.lists.values(), matches, strict=True):
            assert np.flatnonzero(frame["person_id"] == person).tolist() == [row] * int(row >= 0)


def test_resolve_takes_blanks_as_non_response_and_repeats_as_one_person():
    a = pd.DataFrame({"link": [1, 2, 3, 4], "truth": ["p", "p", None, "q"]})
    b = pd.DataFrame({"link": [2, 4, 5], "truth": ["p", "q", "r"]})
    linkage = wcrc.Linkage.from_entities({"a": a, "b": b}, "link")
    audit = wcrc.plan_audit(linkage, 7).resolve("truth")
    assert audit.unanswered[["list", "row"]].values.tolist() == [["a", 2]]
    twice = audit.records[audit.repeats == 2]
    assert sorted(twice[["list", "row"]].values.tolist()) == [["a", 0], ["a", 1]]
    assert audit.matches[audit.records.eval("list == 'b' and row == 0")].tolist() == [[1, 0]]


def test_resolve_refuses_a_column_that_identifies_nobody(linkage):
    with pytest.raises(wcrc.WcrcError, match="different value for each person"):
        wcrc.plan_audit(linkage, 30).resolve("sex")


def test_sure_links_are_forecast_no_surer_than_an_audit_can_show():
    linkage = with_probabilities([1.0] * 20_000, alone=(2000, 500))
    plan = wcrc.plan_audit(linkage, 200)
    reported = wcrc.fit("~ .", wcrc.tabulate(linkage, audit=plan.resolve("id"))).std_error
    assert 0.5 < plan.precision([200])["std_error"][0] / reported < 2


def test_merged_duplicates_are_drawn_only_where_repeats_are_asked_about():
    frames = {"a": pd.DataFrame({"id": [1, 1, 2, 3]}), "b": pd.DataFrame({"id": [1, 2, 4]})}
    linkage = wcrc.Linkage.from_entities(frames, "id")
    assert sorted(wcrc.plan_audit(linkage, 100).records.query("list == 'a'")["row"]) == [0, 1, 2, 3]
    plan = wcrc.plan_audit(linkage, 100, repeats=False)
    assert sorted(plan.records.query("list == 'a'")["row"]) == [0, 2, 3]
    assert "takes them all" in plan.warnings[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 5}, "at least 6"),
        ({"size": 0.3}, "whole number"),
        ({"design": "simpel"}, "Did you mean 'simple'"),
        ({"covariates": ["sx"]}, "Did you mean 'sex'"),
        ({"out_of_scope": 3}, "share from 0"),
        ({"out_of_scope": {"taxes": 0.1}}, "Did you mean 'tax'"),
        ({"after": "review.xlsx"}, "what read_audit"),
    ],
)
def test_bad_arguments_are_refused(linkage, options, message):
    with pytest.raises(wcrc.WcrcError, match=message):
        wcrc.plan_audit(linkage, **options)


def test_a_further_wave_must_fit_the_first(linkage):
    audit = wcrc.plan_audit(linkage, 30).resolve("person_id")
    with pytest.raises(wcrc.WcrcError, match="keeps the first wave's strata"):
        wcrc.plan_audit(linkage, covariates="sex", after=audit)
    with pytest.raises(wcrc.WcrcError, match="Leave out `repeats`"):
        wcrc.plan_audit(linkage, repeats=True, after=audit)
    with pytest.raises(wcrc.WcrcError, match="repeats must be True or False"):
        wcrc.plan_audit(linkage, repeats="no")
    with pytest.raises(wcrc.WcrcError, match="another linkage"):
        wcrc.plan_audit(linked_on(people(), ["surname"]), after=audit)


def test_summary_and_plot_show_the_margin(linkage):
    plan = wcrc.plan_audit(linkage, 120)
    curve = plan.precision()
    assert f"±{curve.set_index('size')['margin'][120]:.2%} of the population" in repr(plan)
    assert plan.plot().lines[0].get_ydata().tolist() == curve["margin"].tolist()
