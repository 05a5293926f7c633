"""`read_table`."""

import hashlib

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import wcrc
from wcrc.errors import InputError


@pytest.fixture
def read(tmp_path):
    def from_text(rows, **options):
        (tmp_path / "counts.csv").write_text(rows.replace(" / ", "\n") + "\n", encoding="utf-8")
        return wcrc.read_table(tmp_path / "counts.csv", **options)

    return from_text


@pytest.mark.parametrize(
    "rows",
    [
        "a,b,count / 1,0,20 / 0,1,38.5 / 1,1,1104",
        "a,b,Freq / TRUE,FALSE,20 / false,True,38.5 / T,T,1104",
        "a,b,N / yes,no,20 / No,YES,38.5 / y,y,1104",
        "a,b,count / 1.0,0.0,2e+01 / 0,1,3.85E+01 / 1,1,1104.0",
        "a;b;count / 1;0;20 / 0;1;38,5 / 1;1;1.104",
        'a,b,count / 1,0,20 / 0,1,38.5 / 1,1,"1,104"',
        "a;b;count / 1;0;20 / 0;1;38,500 / 1;1;1104",
        "a,b,count / 1,0,5 / 1,1,1104 / 0,1,38.5 / 1,0,15",
        "a,b,count / 0,0,NA / 1,0,20 / 0,1,38.5 / 1,1,1104 / 0,0,0",
        "a,b,count / 0,0,? / 1,0,20 / 0,1,38.5 / 1,1,1104",
        "a,b,count / 1,,20 / ,1,38.5 / 1,1,1104",
        "a,b,count / x,,20 / ,X,38.5 / x,x,1104",
        "a,b,count / listed,not listed,20 / absent,present,38.5 / on list,captured,1104",
        '"","a","b","count" / "1",1,0,20 / "2",0,1,38.5 / "3",1,1,1104',
    ],
)
def test_spellings_of_one_table(read, rows):
    table = read(rows)
    assert (table.lists, table.covariates, table.warnings) == (("a", "b"), {}, [])
    assert table.frequency.tolist() == table.observed.tolist() == [[20, 38.5, 1104]]


def test_a_row_per_person_and_awkward_names():
    persons = pd.DataFrame(
        {2019: [1, 1, 0], "class": [True, False, True], "police file": [0, 0, 1]}
    )
    table = wcrc.read_table(persons)
    assert table.lists == ("2019", "class", "police file")
    assert table.frequency.tolist() == [[1, 0, 1, 0, 0, 1, 0]]
    assert wcrc.read_table(persons.value_counts()).frequency.tolist() == table.frequency.tolist()


def test_a_list_may_be_named_n(read):
    assert read("M,N / 1,0 / 0,1 / 1,1").lists == ("M", "N")
    assert read("a,b,n / 1,0,1 / 0,1,1 / 1,1,1").lists == ("a", "b")


BY_TOWN = "a,b,urban,count / 1,0,0,10 / 0,1,0,20 / 1,1,0,30 / 1,0,1,40 / 0,1,1,50 / 1,1,1,60"


def test_a_binary_covariate_is_told_apart_by_either_argument(read):
    assert "'urban' was taken as a list" in read(BY_TOWN).warnings[0]
    for table in (read(BY_TOWN, covariates="URBAN"), read(BY_TOWN, lists=["a", "b"])):
        assert (table.covariates, table.warnings) == ({"urban": ("0", "1")}, [])
        assert table.frequency.tolist() == [[10, 20, 30], [40, 50, 60]]
    assert read(BY_TOWN, lists=["b", "a"], covariates=[]).frequency.tolist() == [[70, 50, 90]]


def test_sex_is_no_list(read):
    table = read(BY_TOWN.replace("urban", "Sex"))
    assert (table.covariates, table.warnings) == ({"Sex": ("0", "1")}, [])


def test_persons_on_none_of_the_chosen_lists_are_left_out_aloud(read):
    with pytest.warns(wcrc.WcrcWarning, match=r"20 persons .* \(row 3\). They were left out"):
        table = read(BY_TOWN, lists=["a", "urban"], covariates=[])
    assert table.frequency.tolist() == [[40, 50, 100]]


def test_a_missing_covariate_is_shared_out_within_its_history(read):
    table = read("a,b,sex,count / 1,0,F,30 / 1,0,M,10 / 1,0,,8 / 0,1,F,5 / 1,1,M,7 / 1,1,F,1")
    assert table.covariates == {"sex": ("F", "M")}
    assert table.frequency == pytest.approx(np.array([[36, 5, 1], [12, 0, 7]]))
    assert "'sex' is missing for 8 persons (row 4)" in table.warnings[0]


def test_a_column_of_remarks_is_no_covariate(read):
    table = read("a,b,count,remark / 1,0,1, / 0,1,2,check / 1,1,3,")
    assert table.covariates == {}
    assert "'remark' was not taken as a covariate" in table.warnings[0]


def test_numbers_are_a_covariate_where_persons_repeat(read):
    rows = "a,b,age" + " / 1,0,2 / 0,1,10 / 1,1,2" * 3
    assert read(rows).covariates == {"age": ("2", "10")}
    assert read(rows, count="age").frequency.tolist() == [[6, 30, 6]]


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        ("a,b,count", {}, "is empty"),
        ("a,count / 1,5", {}, "at least two lists"),
        ("a,b,count / 1,0,5 / 0,1,-1", {}, "negative in row 3"),
        ("a,b,count / 1,0, / 0,1,1", {}, "missing in row 2"),
        ("a,b,count / 1,0,<5 / 0,1,inf", {}, "not a number of persons in rows 2, 3"),
        ("a,b,count / 1,0,5 / 0,1,5 / 0,0,7", {}, r"7 persons .* \(row 4\)"),
        ("a,b,c,count / 1,0,1,5 / 1,1,,5", {}, "column 'c' is empty.* in row 3"),
        ("a,b,c,count / 1,0,1,5 / 1,1,2,5 / 0,1,0,5 / 0,1,1,5", {}, "column 'c' .* in row 3"),
        ("a,b,c,count / 1,0,0,5 / 1,1,0,5", {}, "nobody on the list 'c'"),
        ("a,b,cases / 1,0,5 / 0,1,6 / 1,1,7", {}, "give count='cases'"),
        ("a,b,cases / 1,0,5 / 0,1,6 / 1,1,7", {"covariates": []}, "give count='cases'"),
        ("a,b,count,freq / 1,0,5,5 / 0,1,6,6", {}, "either may hold the counts"),
        ("a;b;count / 1;0;1.234 / 0;1;56", {}, "decimals or thousands"),
        ("a;b;count / 1;0;1,234 / 0;1;56", {}, "decimals or thousands"),
        ("a,b,sex,count / 1,0,F,1 / 1,0,Total,1 / 0,1,F,2 / 0,1,Total,2", {}, "rows of totals"),
        ("a,b,sex,n / 1,1,F,1 / 1,1,M,2 / 1,1,Both sexes,3", {}, "rows of totals"),
        ("id,a,b" + "".join(f" / p{n},1,{n % 2}" for n in range(30)), {}, "an identifier"),
        ("a,b,count / 1,1,5", {"lists": ["a", "bb"]}, "no column 'bb'"),
        ("a,b,count / 1,1,5", {"lists": ["a", "b"], "covariates": ["a"]}, "named twice"),
    ],
)
def test_a_table_that_can_not_be_trusted_is_refused(read, rows, options, cause):
    with pytest.raises(InputError, match=cause):
        read(rows, **options)


def test_the_decimal_mark_can_be_given(read):
    rows = "a;b;count / 1;0;1.234 / 0;1;56"
    assert read(rows, decimal=",").frequency[0, 0] == 1234
    assert read(rows, decimal=".").frequency[0, 0] == 1.234


@settings(max_examples=10)
@given(arrays(float, (2, 6, 7), elements=st.floats(1e-9, 1e9)), st.booleans())
def test_to_frame_comes_back(tmp_path_factory, counts, through_file):
    table = wcrc.CaptureTable(
        lists=("count", "2019", "c"),
        covariates={"age": ("young", "old", "10"), "female": ("0", "1")},
        observed=counts[0].round(),
        frequency=counts[1],
    )
    source = table.to_frame()
    if through_file:
        source.to_csv(source := tmp_path_factory.mktemp("table") / "table.csv")
    back = wcrc.read_table(source)
    assert (back.lists, back.covariates) == (table.lists, table.covariates)
    assert np.array_equal(back.observed, table.observed)
    assert back.frequency == pytest.approx(table.frequency, rel=1e-15)
    assert back.weights == ("none" if np.allclose(back.observed, back.frequency) else "given")


def test_published_tables_keep_every_count(shared):
    paths = sorted((shared / "data" / "tables").glob("*.csv"))
    assert paths
    for path in paths:
        table, frame = wcrc.read_table(path), pd.read_csv(path)
        keys = [*table.lists, *table.covariates]
        assert (keys, table.warnings) == (list(frame)[:-1], [])
        joined = table.to_frame().merge(frame, on=keys, how="left").fillna({"count": 0})
        assert joined["frequency"].tolist() == joined["count"].tolist()


def test_a_sparse_table_may_have_a_level_for_each_row(read):
    rows = "a,b,area,count" + "".join(f" / 1,{n % 2},area {n},3" for n in range(50))
    assert read(rows).covariates["area"][8:11] == ("area 8", "area 9", "area 10")


def test_a_number_or_percentage_for_each_row_is_no_covariate(read):
    table = read("id,a,b,count,percent / 1,1,0,20,12.3 / 2,0,1,38,23.5 / 3,1,1,104,64.2")
    assert (table.frequency.tolist(), len(table.warnings)) == ([[20, 38, 104]], 2)


def test_lists_that_are_named_are_read_by_their_codes_not_their_labels(tmp_path):
    frame = pd.DataFrame({"a": [1, 0, 1], "b": [0, 1, 1], "count": [20, 38, 104]})
    labels = {name: {0: "Missed", 1: "Found"} for name in "ab"}
    pyreadstat.write_sav(frame, str(tmp_path / "a.sav"), variable_value_labels=labels)
    with pytest.raises(InputError, match="name the lists"):
        wcrc.read_table(tmp_path / "a.sav")
    table = wcrc.read_table(tmp_path / "a.sav", lists=["a", "b"])
    assert table.frequency.tolist() == [[20, 38, 104]]


def test_a_file_is_recorded_with_its_checksum(read, tmp_path):
    table = read(BY_TOWN, covariates="urban")
    checksum = hashlib.sha256((tmp_path / "counts.csv").read_bytes()).hexdigest()
    assert table.sources == {"counts": {"file": "counts.csv", "sha256": checksum}}
    assert wcrc.read_table(table.to_frame()).sources == {}


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (pd.DataFrame({"ch": ["100", "011", "001"], "freq": [5, 3, 2]}), {}),
        (pd.DataFrame({"ch": [100, 11, 1], "freq": [5, 3, 2]}), {}),
        (pd.DataFrame({"seen": ["100", "011", "001"], "n": [5, 3, 2]}), {"lists": "seen"}),
        (np.repeat(["100", "011", "001"], [5, 3, 2]), {}),
        (np.array([[1, 0, 0, 5], [0, 1, 1, 3], [0, 0, 1, 2]]), {}),
        (np.repeat([[1, 0, 0], [0, 1, 1], [0, 0, 1]], [5, 3, 2], axis=0) > 0, {}),
    ],
)
def test_histories_as_text_or_as_a_matrix(source, options):
    table = wcrc.read_table(source, **options)
    assert (table.lists, table.warnings) == (("list1", "list2", "list3"), [])
    assert table.frequency.tolist() == [[5, 0, 0, 2, 0, 3, 0]]
    if not options:
        assert wcrc.read_table(source, lists=["x", "y", "z"]).lists == ("x", "y", "z")


def test_histories_in_a_file_keep_their_zeros_and_their_covariates(read):
    table = read("ch,urban,freq / 0110,0,4 / 1001,1,5 / 0.01,2,6 / 1000,0,1 / 1000,1,1")
    assert table.covariates == {"urban": ("0", "1", "2")}
    assert table.frequency[[0, 1, 2], [5, 8, 7]].tolist() == [4, 5, 6]
    assert np.argwhere(table.absent).tolist() == [[2, 1]]
    with pytest.raises(InputError, match="4 digits 0 and 1, and has none in row 3"):
        read("ch,freq / 0110,4 / 101,5 / 1001,1")
    with pytest.raises(InputError, match="have 4 lists, and lists names 2"):
        read("ch,freq / 0110,4 / 1001,5", lists=["a", "b"])


def test_columns_that_differ_only_in_case_are_both_read(shared):
    table = wcrc.read_table(shared / "data" / "estimators" / "nz_maori_2013.csv")
    assert (table.lists, list(table.covariates)) == (tuple("ABCD"), list("abcd"))
    assert table.frequency.sum() == pytest.approx(4_401_990)
