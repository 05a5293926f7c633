"""The direct weighting and its bootstrap, against a known truth."""

import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wcrc
from spoilt import audit_of, spoilt, true_rows, true_table


def audit_of_records(linkage, k, rows, strata=None):
    """Return the audit of some rows of list k."""
    truth = true_rows(linkage)
    truth = truth[truth[:, k] >= 0]
    matches = truth[np.argsort(truth[:, k])][rows]
    records = pd.DataFrame({"list": linkage.names[k], "row": rows, "stratum": 0, "in_scope": True})
    if strata is not None:
        records["stratum"] = strata[rows]
        others = {name: np.zeros(len(frame), int) for name, frame in linkage.lists.items()}
        strata = others | {linkage.names[k]: strata}
    return wcrc.Audit(names=linkage.names, records=records, matches=matches, strata=strata)


def repeat(linkage, share, covariates=(), weights="direct", times=60):
    """Return the errors and the bootstrap's standard errors over many audits, and the coverage."""
    true, rng, results = true_table(linkage, covariates), np.random.default_rng(0), []
    for seed in range(times):
        table = wcrc.tabulate(linkage, covariates, audit_of(linkage, share, seed), weights)
        draws = table.noise.draw(rng, 200)
        lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
        results.append([table.frequency - true, draws.std(0), (lower <= true) & (true <= upper)])
    errors, spreads, covered = np.swapaxes(results, 0, 1)
    return errors, spreads, covered.mean()


@settings(max_examples=15)
@given(st.integers(2, 5), st.sampled_from([[], ["x"], ["x", "y"]]), st.integers(0, 10_000))
def test_a_complete_audit_gives_the_true_table_and_no_variance(lists, covariates, seed):
    linkage = spoilt(300, [0.5] * lists, errors=0.3, seed=seed)
    table = wcrc.tabulate(linkage, covariates, audit_of(linkage, 1))
    true = true_table(linkage, covariates)
    assert table.frequency == pytest.approx(true, abs=1e-4)
    assert table.noise.draw(np.random.default_rng(0), 1)[0] == pytest.approx(true, abs=1e-4)


def test_one_audited_list_gives_the_stratified_expansion():
    linkage = spoilt(3_000, [0.7, 0.5], errors=0.2)
    history = linkage.histories[linkage.entity_of["b"]]
    strata = np.arange(len(history)) % 2
    rows = np.flatnonzero(np.random.default_rng(0).random(len(strata)) < 0.1 + 0.4 * strata)
    audit = audit_of_records(linkage, 1, rows, strata)
    group = 2 * history + strata
    expansion = np.bincount(group)[group[rows]] / np.bincount(group[rows])[group[rows]]
    table = wcrc.tabulate(linkage, audit=audit)
    assert table.frequency[0, 2] == pytest.approx(expansion @ (audit.matches[:, 0] >= 0), rel=1e-4)


def test_the_table_is_unbiased_and_its_standard_errors_are_right():
    errors, spreads, coverage = repeat(spoilt(4_000, [0.7, 0.5, 0.3], errors=0.12), 0.2, ["x"])
    totals = errors.sum(axis=1)
    assert (np.abs(totals.mean(axis=0)) < 3 * totals.std(axis=0) / np.sqrt(len(totals))).all()
    assert np.mean(spreads.mean(axis=0) / errors.std(axis=0)) == pytest.approx(1, abs=0.15)
    assert 0.92 < coverage < 0.99


def test_the_sequential_standard_errors_are_right():
    errors, spreads, coverage = repeat(spoilt(3_000, [0.7, 0.5]), 0.2, weights="sequential")
    assert spreads.mean() / errors.std() == pytest.approx(1, abs=0.25)
    assert coverage > 0.88


def test_an_audit_that_saw_no_error_still_has_variance():
    linkage = spoilt(10_000, [0.9, 0.9], errors=0.002)
    errors, spreads, coverage = repeat(linkage, 0.02, times=40)
    as_linked = wcrc.tabulate(linkage).observed - true_table(linkage)
    saw_none = np.isclose(errors, as_linked).all(axis=(1, 2))
    assert saw_none.sum() > 10
    assert spreads[saw_none].min() > 20
    assert coverage >= 0.9


def test_a_small_group_with_many_errors_keeps_most_of_its_own_correction():
    linkage = spoilt(10_000, [0.5, 0.5, 0.3], errors=[0.02, 0.3], mix=[0.92, 0.08])
    errors, _, _ = repeat(linkage, 0.1, ["x"], times=20)
    as_linked = wcrc.tabulate(linkage, "x").observed - true_table(linkage, ["x"])
    assert abs(errors[:, 1].sum(axis=1).mean()) < 0.25 * as_linked[1].sum()


def test_levels_that_are_alike_share_their_answers():
    linkage = spoilt(6_000, [0.6, 0.6], mix=np.full(30, 1 / 30))
    audit, true = audit_of(linkage, 0.15), true_table(linkage, ["x"])[:, 2]
    pooled = wcrc.tabulate(linkage, "x", audit).frequency[:, 2]

    own = (audit.records["list"] == "b").to_numpy()
    rows = audit.records["row"][own]
    linked = linkage.histories[linkage.entity_of["b"]] == 3
    group = 2 * linkage.lists.covariate("x").codes["b"] + linked
    share = np.bincount(group[rows], audit.matches[own, 0] >= 0) / np.bincount(group[rows])
    apart = (np.bincount(group) * share).reshape(-1, 2).sum(axis=1)
    assert np.std(pooled - true) < 0.7 * np.std(apart - true)


@pytest.mark.parametrize("weights", ["direct", "sequential"])
def test_records_out_of_scope_leave_their_list(weights):
    linkage = spoilt(3_000, [0.7, 0.5], errors=0)
    audit = audit_of_records(linkage, 1, np.arange(600))
    erroneous = (linkage.histories[linkage.entity_of["b"]] == 2) & (linkage.lists["b"]["y"] == "0")
    records = audit.records.assign(in_scope=~erroneous[:600])
    table = wcrc.tabulate(linkage, None, dataclasses.replace(audit, records=records), weights)
    assert table.observed[0, 1] - table.frequency[0, 1] == pytest.approx(erroneous.sum(), rel=0.2)
    assert table.frequency[0, 2] == pytest.approx(table.observed[0, 2], abs=1)
    assert "out of scope" in table.notes["Audit"]


def test_a_small_audit_is_reported():
    linkage = spoilt(3_000, [0.7, 0.5, 0.3])
    warnings = wcrc.tabulate(linkage, audit=audit_of_records(linkage, 2, np.arange(30))).warnings
    assert any("only 30 records" in text for text in warnings)
    assert any("No record was reviewed" in text and "of 'a'" in text for text in warnings)
