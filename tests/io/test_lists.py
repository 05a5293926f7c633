"""`read_lists`, its options, and `Lists`."""

import pandas as pd
import pytest

import wcrc
from wcrc.errors import InputError

A = pd.DataFrame({"Surname": ["Secret", "Hidden"], "birth_year": [1960, 1961]})
B = pd.DataFrame({"last name": ["Secret"], "Birth Year": [1960.0], "extra": ["x"]})


def test_columns_match_whatever_their_case_or_joiner():
    lists = wcrc.read_lists({"a": A, "b": B})
    assert list(lists.column(" BIRTH_YEAR ")) == ["a", "b"]
    assert lists.encode("extra").codes["a"].tolist() == [-1, -1]
    with pytest.raises(InputError, match=r"No list has a column 'surnam'. Did you mean 'Surname'"):
        lists.column("surnam")


def test_names_that_differ_in_case_alone_need_their_exact_spelling():
    lists = wcrc.read_lists({"a": A, "b": pd.DataFrame({"sex": ["F"], "SEX": ["M"]})})
    assert [lists.column(name)["b"][0] for name in ("sex", "SEX")] == ["F", "M"]
    with pytest.raises(InputError, match="Give the exact name"):
        lists.column("Sex")


def test_columns_are_renamed_list_by_list_and_the_input_is_left_alone():
    before = B.copy()
    options = {"columns": {"B": {"LAST NAME": "surname"}}, "recode": {"b": {"extra": {"X": "y"}}}}
    lists = wcrc.read_lists({"a": A, "b": B}, **options)
    assert lists.encode("surname").codes["b"].tolist() == [1]
    assert lists["b"]["extra"].tolist() == ["y"]
    assert B.equals(before)


def test_options_apply_to_lists_already_read_and_keep_their_sources(tmp_path):
    A.to_csv(tmp_path / "a.csv", index=False)
    lists = wcrc.read_lists({"a": tmp_path / "a.csv", "b": B})
    assert wcrc.read_lists(lists) is lists
    again = wcrc.read_lists(lists, columns={"a": {"surname": "last name"}})
    assert (list(again.column("last name")), again.sources) == (["a", "b"], lists.sources)
    assert list(lists.sources) == ["a"]


def test_equality_is_by_names_order_and_contents():
    lists = wcrc.read_lists({"a": A, "b": B})
    assert lists == wcrc.read_lists({"a": A.astype(str), "b": B})
    assert lists != wcrc.read_lists({"b": B, "a": A})
    assert lists != wcrc.read_lists({"a": A[::-1], "b": B})
    assert lists != {"a": A, "b": B}


def test_no_value_shows():
    lists = wcrc.read_lists({"<a>": A, "b": B})
    shown = repr(lists) + lists._repr_html_() + repr(lists.encode("surname"))
    assert "2 records: Surname, birth_year" in shown
    assert "Secret" not in shown
    assert "<a>" not in lists._repr_html_()


@pytest.mark.parametrize(
    ("lists", "options", "cause"),
    [
        ({"a": A}, {}, "at least two lists"),
        (A, {}, "at least two lists"),
        ("a.csv", {}, "at least two lists"),
        ([], {}, "at least two lists"),
        (None, {}, "by name"),
        ([A, B], {}, "by name"),
        ({"a": A, "b": B[:0]}, {}, "List 'b' is empty"),
        ({"a": A, "b": pd.DataFrame()}, {}, "List 'b' is empty"),
        ({"a": A, " A": B}, {}, "Two lists are named"),
        (["2019/a.csv", "2020/a.csv"], {}, "Two lists are named 'a'"),
        ({"a": A, "": B}, {}, "empty name"),
        ({"a": A, "b": 3}, {}, "List 'b' is of type int"),
        ({"a": A, "b": "nowhere.csv"}, {}, "no file nowhere.csv"),
        ({"a": A, "b": "x" * 5000}, {}, "Can't read"),
        ({"a": A, "b": "s3://bucket/b.csv"}, {}, "only local files"),
        ({"a": A, "b": B.set_axis(["x", " x", "y"], axis=1)}, {}, "two columns named"),
        ({"a": A, "b": B}, {"columns": {"last name": "surname"}}, "no list 'last name'"),
        ({"a": A, "b": B}, {"columns": {"b": {"surname": "last name"}}}, "doesn't have"),
        ({"a": A, "b": B}, {"columns": {"b": {"extra": "Last Name"}}}, "two columns named"),
        ({"a": A, "b": B}, {"columns": ["surname"]}, "must have the form"),
        ({"a": A, "b": B}, {"recode": {"b": {"extra": "y"}}}, "must have the form"),
        ({"a": A, "b": B}, {"date_order": "dym"}, "Unknown date_order"),
        ({"a": A, "b": B}, {"decimal": ";"}, "Unknown decimal"),
        ({"a": A, "b": B}, {"encoding": "klingon"}, "Unknown encoding"),
    ],
)
def test_bad_input_is_refused_by_its_cause(lists, options, cause):
    with pytest.raises(InputError, match=cause):
        wcrc.read_lists(lists, **options)


def test_a_folder_is_not_a_list(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        wcrc.read_lists({"a": A, "b": tmp_path})


def test_real_lists_read_as_pandas_reads_them(essnet):
    lists = wcrc.read_lists(list(essnet.values()))
    assert lists == wcrc.read_lists({name: pd.read_csv(path) for name, path in essnet.items()})
    assert ([len(frame) for frame in lists.values()], lists.warnings) == ([25343, 24613, 24750], ())


def test_a_warning_is_issued_once_and_kept(tmp_path, recwarn):
    (tmp_path / "a.csv").write_text("Title\n\n" + A.to_csv(index=False))
    lists = wcrc.read_lists(wcrc.read_lists({"a": tmp_path / "a.csv", "b": B}), date_order="dmy")
    assert len(lists.warnings) == 1
    assert [str(warning.message) for warning in recwarn] == list(lists.warnings)
