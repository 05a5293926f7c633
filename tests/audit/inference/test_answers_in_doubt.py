"""Audits of lists with repeats, by reviewers who err, and of sheets that leave matches out."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wcrc
from spoilt import spoilt, true_table
from wcrc.errors import EstimationError


def with_repeats(size, lists, seed):
    """Return a linkage that scatters and confuses persons with up to three records on a list."""
    rng, frames = np.random.default_rng(seed), {}
    for name in "abcd"[:lists]:
        person = np.arange(size).repeat(rng.choice(4, size, p=[0.4, 0.3, 0.2, 0.1]))
        entity = np.where(
            rng.random(len(person)) < 0.15, rng.integers(3 * size, size=len(person)), person
        )
        frames[name] = pd.DataFrame({"person": [f"p{n}" for n in person], "entity": entity})
    true = wcrc.tabulate(wcrc.Linkage.from_entities(frames, "person"), weights="none").frequency
    return wcrc.Linkage.from_entities(frames, "entity"), true


def summarise(tables, true):
    """Return the bias in simulation errors, the stated over the real sd, and the coverage."""
    rng = np.random.default_rng(0)
    errors = np.array([table.frequency - true for table in tables])
    draws = np.array([table.noise.draw(rng, 200) for table in tables])
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=1)
    spread = errors.std(axis=0, ddof=1)
    bias = np.abs(errors.mean(axis=0) / spread).max() * np.sqrt(len(errors))
    stated = np.mean(draws.std(axis=1).mean(axis=0) / spread)
    return bias, stated, np.mean((lower <= true) & (true <= upper))


@settings(max_examples=8)
@given(st.integers(2, 4), st.integers(0, 10_000))
def test_a_complete_audit_of_either_kind_counts_each_person_once(lists, seed):
    linkage, true = with_repeats(60, lists, seed)
    planned = wcrc.plan_audit(linkage, 10**4, seed=seed).resolve("person")
    for audit in (planned, wcrc.audit_from_id(linkage, "person")):
        assert wcrc.tabulate(linkage, audit=audit).frequency == pytest.approx(true, abs=1e-3)


def test_a_sample_of_records_with_repeats_is_unbiased():
    linkage, true = with_repeats(1500, 2, seed=1)
    audits = (wcrc.plan_audit(linkage, 300, seed=seed).resolve("person") for seed in range(30))
    bias, stated, coverage = summarise([wcrc.tabulate(linkage, audit=one) for one in audits], true)
    assert bias < 3
    assert 0.75 < stated < 1.4
    assert coverage > 0.88
    assert np.abs(wcrc.tabulate(linkage, weights="none").frequency - true).max() > 100


@pytest.fixture(scope="module")
def audited():
    linkage = spoilt(5_000, [0.5, 0.7], errors=0.1)
    audits = [
        wcrc.plan_audit(linkage, 600, design="simple", seed=seed).resolve("person")
        for seed in range(30)
    ]
    return linkage, audits, true_table(linkage)


def other_list(audit):
    return np.arange(len(audit.records)), (audit.records["list"] == "a").to_numpy(int)


def test_reviewers_mistakes_are_corrected_by_the_answers_that_were_given_twice(audited):
    (linkage, audits, true), rng = audited, np.random.default_rng(0)
    corrected, unaware = [], []
    for audit in audits:
        matches, asked = audit.matches.copy(), other_list(audit)
        matched = matches[asked] >= 0
        matches[asked] = np.where(rng.random(len(matched)) < 0.1, -1, matches[asked])
        checked = rng.choice(matched, 300)
        wrong = rng.binomial(2, 0.1 * checked)
        agreement = pd.DataFrame({"question": 0, "matched": checked, "answers": 2, "wrong": wrong})
        audit = dataclasses.replace(audit, matches=matches, votes=np.ones_like(matches))
        unaware.append(wcrc.tabulate(linkage, audit=audit))
        audit = dataclasses.replace(audit, agreement=agreement)
        corrected.append(wcrc.tabulate(linkage, audit=audit))
    assert summarise(unaware, true)[2] < 0.3
    bias, stated, coverage = summarise(corrected, true)
    assert bias < 3
    assert 0.75 < stated < 1.4
    assert coverage > 0.85
    assert "no question was answered twice" in unaware[0].notes["Reviewers' errors"]
    assert f"{wrong.sum()} of 600 repeated answers" in audit.summary()


def test_reviewers_who_mostly_disagree_are_refused(audited):
    linkage, (audit, *_), _ = audited
    agreement = pd.DataFrame({"question": range(20), "matched": True, "answers": 2, "wrong": 1})
    with pytest.raises(EstimationError, match="20 of the 40 answers"):
        wcrc.tabulate(linkage, audit=dataclasses.replace(audit, agreement=agreement))


def test_matches_that_were_not_shown_are_added_and_widen_the_interval(audited):
    (linkage, audits, true), rng = audited, np.random.default_rng(0)
    allowing, unaware = [], []
    for audit in audits:
        matches, asked = audit.matches.copy(), other_list(audit)
        matches[asked] = np.where(rng.random(len(matches)) < 0.1, -1, matches[asked])
        sizes = np.array([len(frame) for frame in linkage.lists.values()])
        hidden = 0.1 * true[0, 2] / (sizes[::-1] - 0.9 * true[0, 2])
        unshown = np.zeros(matches.shape)
        unshown[asked] = hidden[asked[1]]
        audit = dataclasses.replace(audit, matches=matches)
        unaware.append(wcrc.tabulate(linkage, audit=audit))
        allowing.append(wcrc.tabulate(linkage, audit=dataclasses.replace(audit, unshown=unshown)))
    assert summarise(unaware, true)[2] < 0.3
    bias, stated, _ = summarise(allowing, true)
    assert bias < 3
    assert stated > 1.5
    assert "matches beyond the candidates" in allowing[0].notes["Not shown"]


def test_the_choice_of_model_does_not_follow_the_audits_noise():
    linkage = spoilt(20_000, [0.7, 0.5, 0.3], errors=0.08)
    added = np.zeros(2)
    for seed in range(6):
        table = wcrc.tabulate(
            linkage, "x", wcrc.plan_audit(linkage, 200, seed=seed).resolve("person")
        )
        for at, one in enumerate((table, dataclasses.replace(table, noise=None))):
            added[at] += wcrc.select(one, replications=200, seed=1).formula.count(":")
    assert added[0] <= added[1] / 2
    assert added[1] >= 6


def test_a_real_dependence_is_still_found_through_that_noise():
    linkage = spoilt(20_000, [[0.8, 0.7, 0.5], [0.4, 0.3, 0.2]], errors=0.03)
    table = wcrc.tabulate(linkage, "x", wcrc.plan_audit(linkage, 200, seed=1).resolve("person"))
    fit = wcrc.select(table, replications=200, seed=1)
    assert all(f"{name}:x" in fit.formula for name in "abc")
    assert fit.models["error_parameters"][0] > 1
