"""Lists from different systems agree on their values, or say why they can't."""

import datetime
import unicodedata
from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wcrc
from wcrc.errors import InputError
from wcrc.io.values.spelling import decide, normalise, profile
from wcrc.runtime import threads


def lists(*columns, **options):
    frames = {name: pd.DataFrame({"x": x}) for name, x in zip("abc", columns, strict=False)}
    return wcrc.read_lists(frames, **options)


def spelled(coded):
    labels = [*coded.values.to_pylist(), None]
    return [[labels[code] for code in codes] for codes in coded.codes.values()]


DATES = ["1960-01-31", "1975-12-02", "2003-04-05"]


@pytest.mark.parametrize(
    ("other", "clean", "kind"),
    [
        (["1960.0", " 1961 ", "1962,00", "1.963E+03"], ["1960", "1961", "1962", "1963"], "number"),
        (["01", "02", "00", "10", "１２"], ["1", "2", "0", "10", "12"], "number"),
        (["12,50", "1.234,5", "1 234,5", "−0,5"], ["12.5", "1234.5", "1234.5", "-0.5"], "number"),
        (["1,234.5", "1,234", ".5", "1e+05"], ["1234.5", "1234", "0.5", "100000"], "number"),
        (["Jan", "FEBRUARY", "März", "okt"], ["1", "2", "3", "10"], "number"),
        ([1234, 98765, 501], ["01234", "98765", "00501"], "text"),
        (["12.0", "12A", "07", "3B"], ["12", "12A", "7", "3B"], "text"),
        ([unicodedata.normalize("NFD", "Zoë"), "O’Neil"], ["Zoë", "O'Neil"], "text"),
        (["True", "false"], ["TRUE", "FALSE"], "text"),
        ([1, 0], ["TRUE", "FALSE"], "text"),
        (["MÃ¼ller", "Oâ€™Neil", "SÃO JOÃO"], ["Müller", "O'Neil", "SÃO JOÃO"], "text"),
        (['="01234"', "'00501"], ["01234", "00501"], "text"),
        (["١٩٦٠", "۱۹۷۵"], ["1960", "1975"], "number"),
        ([0.1 + 0.2, "8.2999999999999989"], ["0.3", "8.3"], "number"),
        (["Sunday, January 31, 1960", "1975年12月2日", "2003. 04. 05."], DATES, "date"),
        (["19600131.0", "19751202.0", "20030405.0"], DATES, "date"),
        (["31/01/1960", "2/12/1975", "05/04/2003"], DATES, "date"),
        (["1/31/1960", "12/2/1975", "4/5/2003 12:00:00 AM"], DATES, "date"),
        (["31.01.1960", "2. 12. 1975", "05.04.2003"], DATES, "date"),
        (["1960/1/31", "1975-12-02T00:00:00Z", "2003-04-05 00:00"], DATES, "date"),
        (["31JAN1960", "December 2nd, 1975", "5 avril 2003"], DATES, "date"),
        ([19600131, 19751202, 20030405], DATES, "date"),
        ([31011960, 2121975, 5042003], DATES, "date"),
        (pd.to_datetime(DATES), DATES, "date"),
    ],
)
def test_spellings_that_mean_the_same(other, clean, kind):
    coded = lists(other, clean).encode("x")
    assert (spelled(coded), coded.kind, coded.warnings) == ([clean, clean], kind, ())


@pytest.mark.parametrize(
    "values",
    [
        ["12345678901234567890", "12345678901234567891"],
        ["01234", "1234", "001234"],
        ["1.1", "1.10", "1.2"],
        ["1234567890.1234567", "1.000001", "0.1000000000000000000001"],
        ["12E3", "12000", "1E5"],
        ["Ann", "ANN", "Änn"],
        ["Jan", "Jane", "May"],
    ],
)
def test_every_digit_and_letter_is_kept(values):
    assert spelled(lists(values, values).encode("x")) == [values, values]


def test_postcodes_and_long_identifiers_survive_a_file(tmp_path):
    (tmp_path / "a.csv").write_text("postcode,id\n01234,12345678901234567890\n")
    both = wcrc.read_lists({"a": tmp_path / "a.csv", "b": tmp_path / "a.csv"})
    assert both["a"].iloc[0].tolist() == ["01234", "12345678901234567890"]
    assert both.encode("postcode").values.to_pylist() == ["01234"]
    assert both.encode("id").values.to_pylist() == ["12345678901234567890"]


@pytest.mark.parametrize("rounded", [["1.23457E+19", "1.23457E+19"], [1.2345678901234567e19] * 2])
def test_identifiers_that_lost_digits_do_not_agree(rounded):
    coded = lists(rounded, ["12345700000000000000"]).encode("x")
    assert coded.codes["a"].tolist() == [-1, -1]
    assert "digits are lost" in coded.warnings[0]


def test_folding():
    names = ["Zoë  van\tDijk", "Łukasz", "weiß", "Søren", "ガ", "कुमार"]
    expected = ["ZOE VAN DIJK", "LUKASZ", "WEISS", "SOREN", "ガ", "कुमार"]
    assert spelled(lists(names, expected).encode("x", fold=True)) == [expected, expected]
    codes = lists(["ls2 7qh", "M4 3ZZ"], ["LS27QH", "M43ZZ"]).encode("x", fold=True)
    assert spelled(codes) == [["LS27QH", "M43ZZ"]] * 2


def test_placeholders_and_a_last_full_stop_do_not_count_in_a_key():
    coded = lists(["J.", "?", "-", "A-B"], ["j", "?", "-", "a-b"]).encode("x", fold=True)
    assert spelled(coded) == [["J", None, None, "A-B"]] * 2


def test_letters_that_an_encoding_lost_are_reported():
    lost = [name.encode("cp1252", "replace").decode("cp1252") for name in ("Dvořák", "Иванов")]
    assert "2 values with ?" in lists(lost, ["Dvořák", "Иванов"]).encode("x").warnings[0]


def test_dates_agree_among_many_values_that_are_none():
    rest = ["1960", "unknown", "spring 1975"]
    coded = lists(["31/01/1960", "0000-00-00", *rest], ["1960-01-31", None, *rest]).encode("x")
    assert spelled(coded) == [["1960-01-31", None, *rest]] * 2
    settled = lists(["01/02/2003", *rest], ["2003-02-01", *rest], date_order="dmy")
    assert settled["a"].equals(settled["b"])


def test_runs_of_digits_in_two_orders_agree():
    assert spelled(lists(["31011960"], ["01311960"]).encode("x")) == [["1960-01-31"]] * 2


def test_an_ambiguous_order_is_not_guessed():
    unclear, iso = ["01/02/2003", "4/5/2006"], ["2003-02-01", "2006-05-04"]
    with pytest.raises(InputError, match=r"list 'a'.*ambiguous.*date_order"):
        lists(unclear, iso).encode("x")
    assert lists(unclear, iso, date_order="dmy")["a"]["x"].tolist() == iso
    by_list = lists(unclear, ["02/01/2003", "5/4/2006"], date_order={"a": "dmy", "b": "mdy"})
    assert spelled(by_list.encode("x")) == [iso, iso]
    as_written = lists(unclear, ["1-2-2003", "04.05.2006"]).encode("x")
    assert (as_written.kind, len(as_written.values)) == ("text", 2)
    assert "ambiguous" in as_written.warnings[0]


def test_dates_that_contradict_an_order_are_refused():
    with pytest.raises(InputError, match="mixes dates"):
        lists(["31/01/1960", "01/31/1960"], DATES).encode("x")
    with pytest.raises(InputError, match="can't be in that order"):
        lists(["01/31/1960"], DATES, date_order="dmy")
    with pytest.raises(InputError, match="day numbers"):
        lists([21946, 27730], DATES).encode("x")


def test_one_mistyped_date_neither_sets_nor_upsets_the_order():
    firsts = [f"{month}/01/{year}" for month in range(1, 13) for year in range(1960, 1970)]
    with pytest.raises(InputError, match="ambiguous"):
        lists([*firsts, "21/01/1960"], DATES).encode("x")
    days = [f"{day}/01/{year}" for day in range(1, 29) for year in range(1960, 1965)]
    assert lists([*days, "01/21/1960"], DATES).encode("x").kind == "date"


@pytest.mark.parametrize(
    ("short", "options"), [(["31/01/25", "14/02/60"], {}), (["31/01/25"], {"date_order": "dmy"})]
)
def test_two_digit_years_are_compared_without_a_century(short, options):
    coded = lists(short, ["1925-01-31"], **options).encode("x")
    assert coded.codes["a"][0] == coded.codes["b"][0]
    assert "century" in coded.warnings[0]


def test_times_count_only_if_all_lists_have_them():
    timed = ["2020-01-31T13:05:00", "31/01/2020 2:10 PM"]
    both = lists(timed, timed).encode("x")
    assert both.values.to_pylist() == ["2020-01-31 13:05:00", "2020-01-31 14:10:00"]
    one = lists(timed, ["2020-01-31"]).encode("x")
    assert (one.values.to_pylist(), len(one.warnings)) == (["2020-01-31"], 1)


@pytest.mark.parametrize(("grouped", "decimal"), [("1,960", "."), ("1.960", ",")])
def test_a_mark_that_may_group_thousands_is_not_guessed(tmp_path, grouped, decimal):
    (tmp_path / "a.csv").write_text(f"x;y\n{grouped};a\n")
    sources = {"a": tmp_path / "a.csv", "b": pd.DataFrame({"x": [1960], "z": [1.234]})}
    with pytest.raises(InputError, match="decimals or thousands"):
        wcrc.read_lists(sources).encode("x")
    settled = wcrc.read_lists(sources, decimal=decimal)
    assert spelled(settled.encode("x")) == [["1960"], ["1960"]]
    assert settled["b"]["z"].tolist() == ["1.234"]


def test_a_key_that_is_coded_differently_is_named():
    (warning,) = lists(["M", "F"] * 10, ["F"] * 20, [1, 2] * 10).encode("x").warnings
    assert "'x' of list 'c' shares no value" in warning


def test_levels_have_their_commonest_spelling_and_a_natural_order():
    coded = lists(["10-14", "5-9", "Old", "Old", None], ["OLD", "old.", "5-9", "10-14"]).covariate(
        "X"
    )
    assert coded.values.to_pylist() == ["5-9", "10-14", "Old"]
    assert [codes.tolist() for codes in coded.codes.values()] == [[1, 0, 2, 2, -1], [2, 2, 0, 1]]


def test_levels_that_do_not_correspond_are_named_and_can_be_recoded():
    columns = ["M", "F", "F"], ["M", "F"], [1.0, 2.0, 9.0]
    with pytest.raises(InputError, match=r"list 'c' has '1', '2', '9', where .* have 'F', 'M'"):
        lists(*columns).covariate("x")
    recoded = lists(*columns, recode={"C": {"X": {1: "M", "02": "F", 9: None}}})
    assert spelled(recoded.covariate("x"))[2] == ["M", "F", None]


@pytest.mark.parametrize("other", [["M", "V"] * 50, ["M"] * 80 + ["V"] * 20])
def test_a_partly_different_coding_is_named(other):
    (warning,) = lists(["M", "F"] * 50, other).covariate("x").warnings
    assert "list 'a' has 'F', where the other lists have 'V'" in warning


def test_spaces_around_a_dash_do_not_make_a_level():
    assert len(lists(["0-9", "10-19"], ["0 - 9", "10 – 19"]).covariate("x").values) == 2


def test_a_list_may_cover_only_some_levels():
    assert lists(["child", "adult"] * 50, ["adult"] * 100).covariate("x").warnings == ()


def test_rare_values_stay_out_of_the_message():
    with pytest.raises(InputError, match="has 30 levels") as caught:
        lists([f"Ann{n}" for n in range(30)], [f"Bob{n}" for n in range(30)]).covariate("x")
    assert "Ann" not in str(caught.value)


def test_threads_and_the_order_of_rows_change_nothing():
    names = np.random.default_rng(1).integers(0, 500, 5000).astype(str)
    both = lists(names, names[::-1])
    alone = both.encode("x")
    assert np.array_equal(alone.codes["a"], alone.codes["b"][::-1])
    assert alone.values.equals(lists(np.sort(names), names).encode("x").values)
    assert all(spelled(coded) == spelled(alone) for coded in threads.each(both.encode, "xxxx"))


PATTERNS = ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%d %b %Y", "%B %d, %Y", "%Y/%m/%d"]


@given(
    st.lists(st.dates(datetime.date(1900, 1, 1), datetime.date(2099, 1, 1)), min_size=1),
    st.sampled_from(PATTERNS),
)
def test_dates_are_read_rightly_or_refused_as_ambiguous(days, pattern):
    both = lists([day.strftime(pattern) for day in days], days)
    unclear = all(day.day <= 12 for day in days) and any(day.day != day.month for day in days)
    if unclear and pattern in PATTERNS[:3]:
        with pytest.raises(InputError, match="ambiguous"):
            both.encode("x")
    else:
        assert spelled(both.encode("x")) == [[day.isoformat() for day in days]] * 2


SHAPES = ["1", "01", "007", "1.50", "1,5", "31/1/1960", "19600131", "Jan", "é", "AB1 2C", "1E+15"]
SHAPES += ["2121975", "19600131.0", "yes", "M?ller", "?"]


@given(st.lists(st.sampled_from(SHAPES), min_size=2), st.integers(1, 5), st.booleans())
def test_partitions_give_what_the_whole_gives(values, cut, fold):
    def counted(part):
        rows = Counter(part)
        return profile(pa.array(list(rows), pa.string()), np.array(list(rows.values()), int))

    parts = values[:cut], values[cut:]
    total = counted(parts[0]) + counted(parts[1])
    assert total == counted(values)
    spelling = decide("x", {"a": total, "b": total})[0]["a"]
    apart = [normalise(pa.array(part, pa.string()), spelling, fold).to_pylist() for part in parts]
    assert apart[0] + apart[1] == spelled(lists(values, values).encode("x", fold=fold))[0]


def test_dates_that_are_only_a_year_or_a_month_keep_what_they_have():
    partial = ["1950", "1950.0", "950", "03/1950", "Mar 1950", "1950-3", "1950-03-00", "00/00/1950"]
    coded = lists([*partial, "31/01/1960"], ["1960-01-31", "1950-03"]).encode("x")
    assert coded.kind == "date"
    assert spelled(coded)[0] == ["1950", "1950", "0950", *["1950-03"] * 4, "1950", "1960-01-31"]
    coded = lists(["1950", "0", "1961"], ["1960-01-31"]).encode("x")
    assert (coded.kind, spelled(coded)[0]) == ("date", ["1950", "0", "1961"])
    assert lists(["1950", "1961"], ["1950"]).encode("x").kind == "number"


@pytest.mark.parametrize(
    ("numbers", "cause"),
    [(["21946", "1950", "-30"], "day numbers"), (["35", "0", "104"], "give link ages=")],
)
def test_other_numbers_beside_dates_are_refused(numbers, cause):
    with pytest.raises(InputError, match=cause):
        lists(numbers, ["1960-01-31"]).encode("x")
