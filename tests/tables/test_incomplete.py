"""What a table records of missing values, lists that did not operate, and upper bounds."""

import numpy as np
import pandas as pd
import pytest

import wcrc
from spoilt import audit_of, by_hand, spoilt
from wcrc.errors import InputError

BY_YEAR = pd.DataFrame(
    [(1, 0, 2018, 30), (0, 1, 2018, 20), (1, 1, 2018, 10), (1, None, 2019, 60)],
    columns=["a", "b", "year", "count"],
)
COUNTS = pd.DataFrame({"a": [1, 0, 1], "b": [0, 1, 1], "count": ["<5", "<= 7", "12"]})


def test_the_share_that_lacks_a_value_is_kept():
    rows = [(1, 0, "F", 30), (1, 0, "M", 10), (1, 0, None, 8), (0, 1, "F", 5), (1, 1, "M", 7)]
    table = wcrc.read_table(pd.DataFrame(rows, columns=["a", "b", "sex", "count"]))
    assert table.incomplete
    assert table.frequency * table.missing["sex",] == pytest.approx(
        np.array([[6, 0, 0], [2, 0, 0]])
    )
    assert not wcrc.read_table(table.to_frame()).incomplete


def test_records_and_counts_give_the_same_missing_shares():
    linkage = spoilt(400, [0.6, 0.5, 0.1], errors=0, gaps=0.4)
    persons = pd.concat([f.assign(list=name) for name, f in linkage.lists.items()])
    frame = pd.crosstab(persons["person"], persons["list"])
    frame = frame.join(persons.groupby("person")[["x", "y"]].first())
    read = wcrc.read_table(frame.reset_index(drop=True), covariates=["x", "y"], count=False)
    counted = wcrc.tabulate(linkage, ["x", "y"], weights="none")
    assert list(read.missing) == list(counted.missing) == [("x",)]
    assert read.missing["x",] == pytest.approx(counted.missing["x",])


def test_a_binary_covariate_that_one_list_holds_is_no_list():
    rows = [(1, 0, None, 9), (0, 1, 0, 8), (0, 1, 1, 7), (1, 1, 0, 6), (1, 1, 1, 5)]
    table = wcrc.read_table(pd.DataFrame(rows, columns=["a", "b", "g", "count"]))
    assert (table.lists, table.covariates) == (("a", "b"), {"g": ("0", "1")})


def test_a_list_that_is_blank_in_a_year_did_not_operate():
    blank = wcrc.read_table(BY_YEAR)
    assert "'b' is blank throughout some levels of 'year' (row 4)" in blank.warnings[0]
    for table in (
        blank,
        wcrc.read_table(BY_YEAR.fillna(0), absent={"b": {"year": 2019}}),
        wcrc.read_table(wcrc.read_table(BY_YEAR.fillna(0)), absent={"B": [{"year": ["2019"]}]}),
        wcrc.read_table(blank.to_frame()),
    ):
        assert table.absent.tolist() == [[False, False], [False, True]]
        assert table.frequency.tolist() == [[30, 20, 10], [60, 0, 0]]
        assert "b in 1 of the 2" in table.summary()


def test_a_blank_stratum_holds_for_its_cells_without_a_row():
    frame = BY_YEAR.assign(sex=["F", "M", "F", "F"])
    assert wcrc.read_table(frame).absent[:, 1].tolist() == [False, False, True, True]


def test_tabulate_is_told_where_a_list_did_not_operate():
    linkage = spoilt(2_000, [[0.6, 0.5, 0.4], [0.6, 0.5, 0]], errors=0, seed=3)
    assert linkage.lists["c"]["x"].unique().tolist() == ["0"]
    assert "absent=" in wcrc.tabulate(linkage, "x", weights="none").warnings[0]
    table = wcrc.tabulate(linkage, "x", audit_of(linkage, 0.3), absent={"c": {"x": 1}})
    assert (table.absent.sum(), table.absent[1, 2], table.warnings) == (1, True, [])
    with pytest.raises(InputError, match=r"'c' has .* records where absent says"):
        wcrc.tabulate(linkage, "x", weights="none", absent={"c": {"x": 0}})


@pytest.mark.parametrize(
    ("absent", "cause"),
    [
        ("b", "takes a list, a covariate and its levels"),
        ({"b": 2019}, "takes a list, a covariate and its levels"),
        ({"c": {"year": 2019}}, "Unknown list in absent 'c'"),
        ({"b": {"yr": 2019}}, "Unknown covariate in absent 'yr'"),
        ({"b": {"year": 2020}}, "Unknown level of year '2020'"),
        ({"b": {"year": 2018}}, "'b' has 30 records where"),
    ],
)
def test_a_wrong_absence_is_refused(absent, cause):
    with pytest.raises(InputError, match=cause):
        wcrc.read_table(BY_YEAR.fillna(0), absent=absent)


def test_a_blank_in_part_of_a_stratum_is_refused():
    with pytest.raises(InputError, match="must be blank throughout a level"):
        wcrc.read_table(BY_YEAR.assign(year=[2018, 2019, 2018, 2019]))


def test_upper_bounds_are_named_by_their_marks_a_flag_or_a_list():
    marked = wcrc.read_table(COUNTS, censored="count")
    plain = COUNTS.assign(count=[4, 7, 12])
    for table in (
        marked,
        wcrc.read_table(marked.to_frame()),
        wcrc.read_table(plain.assign(censored=[True, True, False]), censored="censored"),
        wcrc.read_table(plain, censored=["a", "b"]),
    ):
        assert table.frequency.tolist() == [[4, 7, 12]]
        assert table.censored.tolist() == [[True, True, False]]
    table = wcrc.tabulate(by_hand(a=["1 1 F"], b=["1 1 F", "2 2 F"]), weights="none", censored="b")
    assert table.censored.tolist() == [[False, True, False]]
    with pytest.raises(InputError, match="give censored='count'"):
        wcrc.read_table(COUNTS)


def test_a_bound_is_not_added_to_an_exact_count():
    with pytest.raises(InputError, match="fall in the same cell"):
        wcrc.read_table(COUNTS.assign(a=1, b=[1, 0, 1]), censored="count")


def test_estimators_without_the_likelihood_refuse_such_tables():
    for table in (wcrc.read_table(BY_YEAR), wcrc.read_table(COUNTS, censored="count")):
        with pytest.raises(InputError, match=r"Use wcrc\.fit"):
            table.seen()
