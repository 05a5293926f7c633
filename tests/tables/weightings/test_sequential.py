"""The sequential weighting, against its formulas worked out record by record."""

import numpy as np
import pytest

import wcrc
from spoilt import audit_of, spoilt, true_table


def audited_on(linkage, audit, k):
    """Return the observed histories of list k's audited records, and their true matches."""
    own = (audit.records["list"] == linkage.names[k]).to_numpy()
    entity = linkage.entity_of[linkage.names[k]][audit.records["row"][own]]
    return linkage.histories[entity], audit.matches[own] >= 0


def overlap(linkage, audit):
    """M = L·m*/n*, where n* counts a link by its record on the second list alone."""
    history, truly = audited_on(linkage, audit, 1)
    return (linkage.histories & 3 == 3).sum() * truly[:, 0].sum() / (history & 1).sum()


@pytest.mark.parametrize(("size", "share"), [(3_000, 0.2), (300, 0.06)])
def test_two_lists_give_n1_n2_over_m(size, share):
    linkage = spoilt(size, [0.6, 0.5])
    audit, (n1, n2) = audit_of(linkage, share), map(len, linkage.lists.values())
    table = wcrc.tabulate(linkage, audit=audit, weights="sequential")
    for family in ("poisson", "gamma"):
        estimate = wcrc.fit("~ a + b", table, family, replications=40).population
        assert estimate == pytest.approx(n1 * n2 / overlap(linkage, audit), rel=1e-8)
    table = wcrc.tabulate(linkage, audit=audit)
    estimate = wcrc.fit("~ a + b", table, replications=40).population
    assert estimate == pytest.approx(n1 * n2 / table.frequency[0, 2], rel=1e-8)


def test_a_third_list_builds_on_the_weights_of_the_first_two():
    linkage = spoilt(3_000, [0.7, 0.6, 0.4])
    audit, (n1, n2, n3) = audit_of(linkage, 0.3), map(len, linkage.lists.values())
    first = overlap(linkage, audit)
    so_far = np.array([n1 - first, n2 - first, first])
    observed = np.bincount(linkage.histories)
    weight = np.r_[0, so_far / (observed[1:4] + observed[5:])]
    history, truly = audited_on(linkage, audit, 2)
    ratio = truly[:, :2].any(axis=1).sum() / weight[history & 3].sum()
    joined = ratio * weight[1:] * observed[5:]

    table = wcrc.tabulate(linkage, audit=audit, weights="sequential")
    assert table.frequency[0] == pytest.approx([*(so_far - joined), n3 - joined.sum(), *joined])


def test_each_covariate_cell_has_its_own_ratio():
    linkage = spoilt(4_000, [0.7, 0.6], errors=[0.02, 0.3])
    audit = audit_of(linkage, 0.3)
    table = wcrc.tabulate(linkage, "x", audit, "sequential")
    history, truly = audited_on(linkage, audit, 1)
    rows = audit.records.query("list == 'b'")["row"]
    level = linkage.lists.covariate("x").codes["b"][rows]
    ratio = np.bincount(level, truly[:, 0]) / np.bincount(level, history == 3)
    assert table.frequency[:, 2] == pytest.approx(table.observed[:, 2] * ratio)


def test_a_stratified_audit_is_not_read_as_a_simple_one():
    linkage = spoilt(4_000, [0.7, 0.6], errors=0.2)
    audit = wcrc.plan_audit(linkage, 800, seed=1).resolve("person")
    table = wcrc.tabulate(linkage, audit=audit, weights="sequential")
    assert table.frequency == pytest.approx(true_table(linkage), abs=70)
    assert "direct estimate" in table.notes["Overlaps"]


def test_a_list_with_few_audited_records_is_named():
    linkage = spoilt(2_000, [0.8, 0.7, 0.1])
    table = wcrc.tabulate(linkage, audit=audit_of(linkage, 0.1), weights="sequential")
    (warning,) = (text for text in table.warnings if "sequential weighting" in text)
    assert "of 'c'" in warning
    assert "of 'b'" not in warning
