"""`audit_from_id`."""

import dataclasses

import numpy as np
import pytest

import wcrc
from spoilt import by_hand, persons_of, spoilt, true_table
from wcrc.errors import InputError


def with_ids(linkage, share=0.3, gaps=0.0, seed=0):
    """Give a `share` of the persons an `id`, and then blank it on a share `gaps` of the records."""
    rng, persons = np.random.default_rng(seed), persons_of(linkage)
    has = rng.random(max(map(max, persons)) + 1) < share
    frames = {
        name: frame.assign(id=frame["person"].where(has[own] & (rng.random(len(own)) >= gaps)))
        for (name, frame), own in zip(linkage.lists.items(), persons, strict=True)
    }
    return dataclasses.replace(linkage, lists=wcrc.Lists(frames))


def test_each_record_with_an_identifier_gets_its_true_matches():
    linkage = by_hand(a=["1 p F", "2 q F", "3 - F", "4 R F"], b=["2 r F", "1 P F", "3 - F"])
    audit = wcrc.audit_from_id(linkage, "PERSON")
    found = dict(
        zip(audit.records[["list", "row"]].itertuples(False), audit.matches.tolist(), strict=True)
    )
    assert found == {
        ("a", 0): [0, 1],
        ("a", 1): [1, -1],
        ("a", 3): [3, 0],
        ("b", 0): [3, 0],
        ("b", 1): [0, 1],
    }
    assert (audit.sampled, audit.warnings) == ("persons", [])


@pytest.mark.parametrize("share", [0.05, 0.5, 0.95])
def test_false_links_are_not_taken_for_gaps(share):
    linkage = spoilt(5_000, [0.7, 0.6, 0.4], errors=0.3)
    for seed in range(5):
        assert wcrc.audit_from_id(with_ids(linkage, share, seed=seed), "id").warnings == []


def test_gaps_that_could_hide_many_missed_links_are_refused():
    linkage = with_ids(spoilt(5_000, [0.7, 0.6]), share=1, gaps=0.7)
    with pytest.raises(InputError, match=r"missing record by record.*plan_audit"):
        wcrc.audit_from_id(linkage, "id")


@pytest.mark.parametrize(("errors", "gaps"), [(0.001, 0.5), (0.01, 0.05)])
def test_gaps_that_can_hide_few_are_allowed_for(errors, gaps):
    linkage = with_ids(spoilt(8_000, [0.7, 0.6], errors), share=0.8, gaps=gaps)
    with pytest.warns(wcrc.WcrcWarning, match="missing record by record"):
        table = wcrc.tabulate(linkage, audit=wcrc.audit_from_id(linkage, "id"))
    assert table.frequency[0, 2] == pytest.approx(true_table(linkage)[0, 2], rel=0.005)
    assert "missing record by record" in table.warnings[0]


def test_a_placeholder_is_left_out_and_not_shown():
    records = [f"{i} {i if i < 9 else 999999} F" for i in range(12)]
    audit = wcrc.audit_from_id(by_hand(a=records, b=records[:10]), "person")
    assert len(audit.records) == 18
    (warning,) = audit.warnings
    assert "1 on 3 records of 'a'" in warning
    assert "999999" not in warning


def test_a_merged_duplicate_lends_its_identifier():
    audit = wcrc.audit_from_id(by_hand(a=["1 - F", "1 p F"], b=["2 p F"]), "person")
    assert audit.matches.tolist() == [[0, 0], [1, 0], [0, 0]]
    assert audit.repeats.tolist() == [2, 2, 1]


def test_an_identifier_that_is_a_key_is_reported():
    linkage = dataclasses.replace(with_ids(spoilt(500, [0.7, 0.6])), keys={"ID": "code"})
    assert "also a linking key" in wcrc.audit_from_id(linkage, "id").warnings[0]


@pytest.mark.parametrize(
    ("a", "b", "message"),
    [
        (["1 - F"], ["1 - F"], "no audited record: 'person' is empty on every list"),
        (["1 p F"], ["1 - F"], "List 'b' has no audited record"),
        (["1 p F", "2 p F"], ["1 p F"], "doesn't identify persons"),
        ([f"{i} a{i} F" for i in range(12)], [f"{i} b{i} F" for i in range(12)], "different ident"),
    ],
)
def test_a_column_that_cannot_be_the_audit_is_refused(a, b, message):
    with pytest.raises(InputError, match=message):
        wcrc.audit_from_id(by_hand(a=a, b=b), "person")


def test_bad_arguments_are_refused():
    linkage = by_hand(a=["1 p F"], b=["1 p F"])
    for first, column, message in [
        (linkage, "persno", "Did you mean 'person'"),
        (linkage, ["person"], "name of one column"),
        (linkage.lists, "person", "needs a Linkage"),
    ]:
        with pytest.raises(InputError, match=message):
            wcrc.audit_from_id(first, column)
