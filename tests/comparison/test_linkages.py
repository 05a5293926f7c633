import itertools
import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wcrc

PAIR = ["list", "row", "other_list", "other_row"]


def both_linkages(columns):
    """Two linkages from each list's pairs of entity numbers."""
    lists = {
        name: pd.DataFrame(rows, columns=["x", "y"]).assign(n=range(len(rows)))
        for name, rows in columns.items()
    }
    return [wcrc.Linkage.from_entities(lists, column) for column in "xy"]


def joined(columns, side):
    records = [
        (name, row, ids[side]) for name, own in columns.items() for row, ids in enumerate(own)
    ]
    return {(*a[:2], *b[:2]) for a, b in itertools.combinations(records, 2) if a[2] == b[2]}


records = st.lists(st.tuples(st.integers(1, 9), st.integers(1, 9)), min_size=2, max_size=7)


@settings(max_examples=15)
@given(st.fixed_dictionaries({"a": records, "b": records}, optional={"c": records}))
def test_pairs_and_totals_are_those_of_brute_force(columns):
    columns = {name: [*own, (20, 20)] for name, own in columns.items()}
    found = wcrc.compare_linkages(*both_linkages(columns))
    ours, theirs = joined(columns, 0), joined(columns, 1)
    for side, expected in (("linkage", ours - theirs), ("other", theirs - ours)):
        listed = found.pairs[found.pairs["linked_by"] == side][PAIR]
        assert sorted(listed.itertuples(index=False, name=None)) == sorted(expected)
        assert found.agreement[f"{side}_only"].sum() == len(expected)
    assert found.agreement["both"].sum() == len(ours & theirs)
    assert found.agrees == (ours == theirs)
    assert set(found.pairs["dispute"]) == set(found.disputes.index)


def test_each_effect_is_the_change_in_petersens_estimate():
    agreed = [(k, k) for k in range(100, 120)]
    # A link that only the first has, two partners exchanged, and a repeat that the second merges.
    columns = {
        "a": [(1, 1), (2, 2), (3, 3), (4, 4), (5, 4), (200, 200), *agreed],
        "b": [(1, 50), (2, 3), (3, 2), (300, 300), *agreed],
    }
    found = wcrc.compare_linkages(*both_linkages(columns))
    assert found.population == pytest.approx(26 * 24 / 23)
    assert found.other_population == pytest.approx(25 * 24 / 22)
    expected = np.array([26 * 24 / 22, 26 * 24 / 23, 25 * 24 / 23]) - 26 * 24 / 23
    np.testing.assert_allclose(found.disputes["effect"], expected, atol=1e-6)
    assert found.disputes[["records", "persons", "other_persons"]].values.tolist() == [
        [2, 1, 2],
        [4, 2, 2],
        [2, 2, 1],
    ]
    assert "20 by both, 3 by the first alone, 3 by the second alone" in found.summary()
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["linkage_only"] == 3


@pytest.fixture(scope="module")
def sides():
    """A linkage with errors of both kinds, and the true one, with its lists in another order."""
    lists = wcrc.simulate.registers(600, seed=4).lists
    rough = wcrc.link_classic(lists, ["surname", "dob_mon", "sex"], threshold=4)
    return rough, wcrc.Linkage.from_entities(dict(reversed(lists.items())), "person_id")


def test_the_truth_as_the_other_gives_the_linkages_errors(sides):
    formula = "~ . + tax:clinic"
    found, score = wcrc.compare_linkages(*sides, formula=formula), sides[0].evaluate("person_id")
    totals = found.agreement[["both", "linkage_only", "other_only"]].sum().tolist()
    assert totals == [score.correct, score.links - score.correct, score.matches - score.correct]
    for side, population in zip(sides, (found.population, found.other_population), strict=True):
        fit = wcrc.fit(formula, wcrc.tabulate(side, weights="none"))
        assert population == pytest.approx(fit.population)
    assert sides[0].lists["tax"]["surname"][0] not in found.summary() + str(found.to_dict())


def test_a_dispute_that_leaves_no_overlap_has_no_effect_and_says_so():
    found = wcrc.compare_linkages(*both_linkages({"a": [(1, 1), (2, 2)], "b": [(1, 3), (4, 4)]}))
    assert found.population == pytest.approx(4) and np.isnan(found.disputes["effect"][0])
    assert "no finite estimate" in found.warnings[0] and "unknown" in found.summary()


def test_other_lists_are_refused(sides):
    lists = dict(sides[0].lists.items())
    for changed, message in (
        (lists["tax"].iloc[1:], "different lists"),
        (lists["tax"].iloc[::-1], "another order"),
    ):
        other = wcrc.Linkage.from_entities(lists | {"tax": changed}, "person_id")
        with pytest.raises(wcrc.WcrcError, match=message):
            wcrc.compare_linkages(sides[0], other)
    cleaned = lists | {"tax": lists["tax"].assign(surname="x")}
    found = wcrc.compare_linkages(sides[0], wcrc.Linkage.from_entities(cleaned, "person_id"))
    assert "'surname' of 'tax'" in found.warnings[0]
    with pytest.raises(wcrc.WcrcError, match="not dict"):
        wcrc.compare_linkages(sides[0], lists)


def filled(path, lists):
    """Answer each question by the true identifier."""
    read = partial(pd.read_excel, engine="calamine") if path.suffix == ".xlsx" else pd.read_csv
    sheet = read(path, dtype=str, keep_default_na=False)
    rows = zip(sheet["list"], sheet["row"].astype(int), strict=True)
    person = pd.Series([lists[name]["person_id"][row] for name, row in rows])
    for _, lines in sheet.groupby("question"):
        same = lines["option"][person[lines.index] == person[lines.index[0]]]
        sheet.loc[lines.index[0], "answer"] = ", ".join(same[1:]) or "none"
    return sheet


@pytest.mark.parametrize("name", ["disputes.csv", "disputes.xlsx"])
def test_a_faultless_reviewer_sides_with_the_truth(sides, tmp_path, name):
    wcrc.compare_linkages(*sides).write(tmp_path / name)
    sheet = filled(tmp_path / name, sides[0].lists)
    assert "person_id" not in sheet and "B" in set(sheet["option"])
    found = wcrc.compare_linkages(*sides, review=sheet.sample(frac=1, random_state=1))
    assert found.pairs["match"].tolist() == (found.pairs["linked_by"] == "other").tolist()
    assert f"right on 0, the second on {len(found.pairs)}" in " ".join(found.summary().split())


def test_sheets_in_part_in_conflict_and_in_the_wrong_place(sides, tmp_path):
    comparison = wcrc.compare_linkages(*sides)
    comparison.write(tmp_path / "few.csv", columns=["surname", "forename"], size=3)
    sheet = filled(tmp_path / "few.csv", sides[0].lists)
    pairs = wcrc.compare_linkages(*sides, review=sheet).pairs.dropna(subset="match")
    effect = comparison.disputes["effect"].abs()
    assert effect[pairs["dispute"].unique()].tolist() == pytest.approx(
        effect[effect.round(6).nlargest(3).index.sort_values()].tolist()
    )
    contrary = sheet.assign(answer=sheet["answer"].map({"": "", "none": "A"}).fillna("none"))
    tied = wcrc.compare_linkages(*sides, review=[sheet, contrary])
    assert tied.pairs["match"].isna().all() and "disagree" in tied.warnings[0]
    for spoilt, message in (
        (sheet.assign(answer=""), "No question"),
        (sheet.assign(answer=sheet["answer"].where(sheet["answer"] == "", "H")), "letters"),
        (sheet.assign(row=sheet["row"].to_numpy()[::-1]), "another record"),
    ):
        with pytest.raises(wcrc.WcrcError, match=message):
            wcrc.compare_linkages(*sides, review=spoilt)
    with pytest.raises(wcrc.WcrcError, match="in that order"):
        wcrc.compare_linkages(*sides[::-1], review=sheet)
    with pytest.raises(wcrc.WcrcError, match="no random sample"):
        wcrc.read_audit(sheet, sides[0])


def test_repeats_are_reviewed_on_the_page(browser, tmp_path):
    sides = both_linkages({"a": [(1, 1), (2, 1), (3, 3)], "b": [(3, 3), (1, 4)]})
    wcrc.compare_linkages(*sides).write(tmp_path / "disputes.html")
    page = browser.new_context(offline=True).new_page()
    page.goto((tmp_path / "disputes.html").as_uri())
    page.keyboard.type("an")
    with page.expect_download() as event:
        page.keyboard.press("s")
    event.value.save_as(tmp_path / "answers.csv")
    pairs = wcrc.compare_linkages(*sides, review=tmp_path / "answers.csv").pairs
    assert dict(zip(pairs["other_list"], pairs["match"], strict=True)) == {"a": True, "b": False}


def test_the_command_compares_two_saved_linkages(sides, command, tmp_path):
    folders = [tmp_path / name for name in ("rough", "true")]
    for side, folder in zip(sides, folders, strict=True):
        side.save(folder)
    ended = command("cross-check", *folders, "--json", "--out", tmp_path / "d.csv", "--size", 2)
    assert ended.status == 1 and (tmp_path / "d.csv").exists()
    assert json.loads(ended.out) == wcrc.compare_linkages(*sides).to_dict()
    assert command("cross-check", folders[0], folders[0], "--out", tmp_path / "e.csv").status == 0
    refused = command("cross-check", *folders, "--package", "reclin")
    assert refused.status == 2 and "--package is for" in refused.err
