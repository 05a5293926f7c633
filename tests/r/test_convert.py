import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wcrc
from wcrc.r.convert import from_r, to_r

pytestmark = pytest.mark.usefixtures("r")


def cells(values):
    return [None if pd.isna(value) else value for value in values]


def dates(*text):
    return pd.Series(np.array(text, "datetime64[us]"))


COLUMNS = {
    "c(1L, NA, -2147483647L)": pd.array([1, None, -(2**31) + 1], "Int64"),
    "c(TRUE, NA, FALSE)": pd.array([True, None, False], "boolean"),
    "c(0.25, NA, -Inf)": [0.25, np.nan, -np.inf],
    r'c("M\u00fcller \u674e", NA, "NA")': pd.array(["Müller 李", None, "NA"], "string"),
    'factor(c("b", NA, "b"), c("b", "z", "a"))': pd.Categorical(["b", None, "b"], ["b", "z", "a"]),
    'ordered(c("lo", "hi", NA), c("lo", "hi"))': pd.Categorical(
        ["lo", "hi", None], ["lo", "hi"], ordered=True
    ),
    'as.Date(c("1601-02-03", NA, "2024-02-29"))': dates("1601-02-03", "NaT", "2024-02-29"),
    'as.POSIXct(c("2020-06-01 12:30:15", NA, "1950-01-01 00:00:00"), "Europe/Amsterdam")': dates(
        "2020-06-01T12:30:15", "NaT", "1950-01-01"
    ).dt.tz_localize("Europe/Amsterdam"),
    'as.difftime(c(90, NA, -1), units = "secs")': np.array([90, "NaT", -1], "m8[s]").astype(
        "m8[us]"
    ),
}


@pytest.mark.parametrize(("code", "column"), COLUMNS.items(), ids=range(len(COLUMNS)))
def test_each_type_is_what_r_itself_builds(r, code, column):
    assert r("identical")(to_r(column), r(code))[0]
    pd.testing.assert_series_equal(from_r(r(code)), pd.Series(column))


def test_a_frame_comes_back_whole(r):
    frame = pd.DataFrame({f"é {k}": column for k, column in enumerate(COLUMNS.values())})
    frame["naive"] = dates("2020-06-01T12:30:15.25", "NaT", "1950-01-01")
    assert list(r("dim")(to_r(frame))) == [3, 10]
    pd.testing.assert_frame_equal(from_r(to_r(frame.set_axis([7, 7, 3]))), frame)
    assert from_r(to_r(frame.iloc[:0])).shape == (0, 10)


def test_integer_na_from_r_is_missing(r):
    frame = from_r(r("data.frame(age = c(41L, NA))"))
    assert cells(frame["age"]) == [41, None]


@pytest.mark.parametrize(
    "large", [-(2**31), 2**31, 2**53 + 1, -(2**63) + 1, 12345678901234567890123]
)
def test_large_integers_keep_every_digit(r, large):
    vector = to_r(pd.Series([large, None, 1], dtype=object))
    assert r("function(x) format(x[1], scientific = FALSE)")(vector)[0] == str(large)
    assert cells(from_r(vector)) == [large, None, 1]


def test_integer64_is_read_by_its_bits(r):
    # The bits of 2^53 + 1, and of NA, as the package bit64 stores them.
    code = """structure(readBin(as.raw(c(1, 0, 0, 0, 0, 0, 32, 0, rep(0, 7), 128)), "double", 2,
        endian = "little"), class = "integer64")"""
    assert cells(from_r(r(code))) == [2**53 + 1, None]


def test_every_spelling_of_missing_becomes_na(r):
    for known in ("a", 1, 1.5, True, datetime.date(2000, 1, 2)):
        vector = to_r(pd.Series([known, None, np.nan, pd.NA, pd.NaT], dtype=object))
        assert list(r("is.na")(vector)) == [False, True, True, True, True]


def test_latin1_text_and_an_na_level(r):
    assert from_r(r(r'iconv("Zo\u00eb", "UTF-8", "latin1")')).tolist() == ["Zoë"]
    assert cells(from_r(r('addNA(factor(c("a", NA)))'))) == ["a", None]


def test_objects_pass_through_robjects():
    from rpy2 import robjects

    head = robjects.r["head"](to_r(pd.DataFrame({"n": pd.array([None, 2, 3], "Int64")})), 2)
    assert cells(from_r(head)["n"]) == [None, 2]


def test_what_has_no_counterpart_is_refused(r):
    with pytest.raises(wcrc.WcrcError, match="NUL"):
        to_r(["a\0b"])
    with pytest.raises(wcrc.WcrcError, match="complex"):
        from_r(r("1i"))
    with pytest.raises(wcrc.WcrcError, match="'m' holds a list or a matrix"):
        from_r(r("data.frame(a = 1:2, m = I(diag(2)))"))


@given(
    st.one_of(
        st.lists(st.none() | values, min_size=1, max_size=6)
        for values in (
            st.integers(),
            st.floats(allow_nan=False),
            st.text(st.characters(codec="utf-8", exclude_characters="\0")),
            st.booleans(),
        )
    )
)
def test_any_column_round_trips(values):
    assert cells(from_r(to_r(pd.Series(values, dtype=object)))) == values
