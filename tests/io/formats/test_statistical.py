"""SPSS, Stata and SAS files: their dates, encodings, labels and missing codes."""

import datetime
import gzip
import shutil
import struct
import subprocess
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest

import wcrc
from reading import columns, warnings_of
from support import require
from wcrc.errors import InputError

DAYS = ["1960-01-31", "1899-02-03", "1600-02-29", "2024-12-31"]
WRITERS = {"sav": pyreadstat.write_sav, "dta": pyreadstat.write_dta, "xpt": pyreadstat.write_xport}
NAMES = ["Müller", "Dvořák", "Łukasz"]


def since(epoch):
    return np.array([(datetime.date.fromisoformat(day) - epoch).days for day in DAYS], float)


FROM_1960, FROM_1582 = since(datetime.date(1960, 1, 1)), since(datetime.date(1582, 10, 14))


@pytest.fixture
def write(tmp_path):
    def written(suffix, values, display=None, **options):
        formats = {"variable_format": {"x": display}} if display else {}
        path = tmp_path / f"a.{suffix}"
        WRITERS[suffix](pd.DataFrame({"x": values, "n": 1}), str(path), **formats, **options)
        return path

    return written


@pytest.mark.parametrize(
    ("suffix", "numbers", "displays"),
    [
        ("dta", FROM_1960, "%td %tdDD/NN/CCYY %-td %tdMonth_dd,_CCYY %d %dD_m_Y"),
        ("dta", FROM_1960 * 86_400_000, "%tc %tcDD/NN/CCYY_HH:MM %tcHH:MM"),
        ("xpt", FROM_1960, "DATE9. EURDFDD10. NLDATE20. WORDDATE18. MONYY7. DEUDFWKX. E8601DA10."),
        ("xpt", FROM_1960 * 86_400, "DATETIME25.6 DTDATE9. NLDATM30. EURDFDT20. E8601DN10."),
        ("sav", FROM_1582 * 86_400, "EDATE10 ADATE12 DATE9 MOYR8 QYR8 DATETIME22.1 YMDHMS22.2"),
    ],
)
def test_a_date_is_its_day_in_any_display_format(write, suffix, numbers, displays):
    for display in displays.split():
        assert columns(write(suffix, [*numbers, np.nan], display))["x"] == [*DAYS, None], display


@pytest.mark.parametrize(
    ("suffix", "display", "number", "shown"),
    [
        ("dta", "%tm", -1, "1959-12"),
        ("dta", "%tq", 5, "1961q2"),
        ("dta", "%tw", -1, "1959w52"),
        ("dta", "%th", 3, "1961h2"),
        ("dta", "%ty", 1961, "1961"),
        ("dta", "%tcHH:MM:SS", 45_296_000, "12:34:56"),
        ("dta", "%tC", (21_915 * 86_400 + 27) * 1000, "2020-01-01"),  # after 27 leap seconds
        ("dta", "%9.0g", 30, "30"),
        ("xpt", "DATE9.", 2_936_547, "9999-12-31"),  # SAS leaves out two leap days
        ("xpt", "DATE9.", 2_936_549, "9999-12-31"),
        ("xpt", "TIME8.", 100_000, "27:46:40"),
        ("xpt", "DOLLAR8.", 30, "30"),
        ("sav", "DTIME11", 90_000, "25:00:00"),
        ("sav", "MONTH3", 3, "3"),
    ],
)
def test_other_units_of_time(write, suffix, display, number, shown):
    assert columns(write(suffix, [float(number), np.nan], display))["x"] == [shown, None]


@pytest.mark.parametrize(
    ("suffix", "display", "number"),
    [("sav", "DATE11", FROM_1582[0] * 86_400), ("dta", "%td", 30), ("xpt", "DATE9.", 30)],
)
def test_a_date_out_of_range_is_missing_and_its_column_named(write, suffix, display, number):
    path = write(suffix, [number, 1e15, -1e15], display)
    assert columns(path)["x"] == [DAYS[0], None, None]
    assert "column 'x' has dates outside the years 1 to 9999" in warnings_of(path)


def test_business_days_are_named_as_not_converted(write):
    assert "'x' has dates of a business calendar" in warnings_of(write("dta", [1.0], "%tbsimple"))


@pytest.mark.parametrize("suffix", WRITERS)
@pytest.mark.parametrize("encoding", [None, "cp1250", "latin_1", "utf-16"])
def test_the_files_own_encoding_wins(write, suffix, encoding):
    assert columns(write(suffix, NAMES), encoding=encoding)["x"] == NAMES


def test_one_encoding_serves_lists_of_several_formats(write, tmp_path):
    text = "\n".join(["x,n", *(f"{name},1" for name in NAMES)])
    (tmp_path / "old.csv").write_bytes(text.encode("cp1250"))
    (tmp_path / "new.csv").write_bytes(text.encode())
    paths = {name: tmp_path / f"{name}.csv" for name in ("old", "new")}
    lists = wcrc.read_lists(paths | {s: write(s, NAMES) for s in ("sav", "dta")}, encoding="cp1250")
    assert [frame["x"].tolist() for frame in lists.values()] == [NAMES] * 4


def in_cp1250(path, placeholder=b"QQQQQQ"):
    path.write_bytes(path.read_bytes().replace(placeholder, "Dvořák".encode("cp1250")))
    return path


@pytest.mark.parametrize(("suffix", "options"), [("dta", {"version": 13}), ("xpt", {})])
def test_a_format_without_an_encoding_takes_the_option_or_guesses_aloud(write, suffix, options):
    path = in_cp1250(write(suffix, ["QQQQQQ"], **options))
    assert columns(path, encoding="cp1250")["x"] == columns(path)["x"] == ["Dvořák"]
    assert "it was read as cp1250" in warnings_of(path)
    assert not warnings_of(path, encoding="cp1250")


def test_spss_in_a_code_page_that_it_states_or_misstates(write):
    path = in_cp1250(write("sav", [1.0], variable_value_labels={"x": {1: "QQQQQQ"}}))
    content = path.read_bytes().replace(struct.pack("<i", 65001), struct.pack("<i", 1250))
    path.write_bytes(content.replace(b"\5\0\0\0UTF-8", b"\14\0\0\0WINDOWS-1250"))
    assert columns(path, encoding="cp1252")["x"] == ["Dvořák"]
    path = in_cp1250(write("sav", ["QQQQQQ", "Müller"]))
    assert columns(path)["x"] == columns(path, encoding="cp1250")["x"] == ["Dvořák", "Müller"]
    assert "not in the encoding that it states" in warnings_of(path)


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_compressed_or_misnamed_file_is_read(write, suffix, tmp_path):
    content = write(suffix, NAMES).read_bytes()
    with zipfile.ZipFile(tmp_path / "b.zip", "w") as archive:
        archive.writestr(f"export/c.{suffix.upper()}", content)
    (tmp_path / f"b.{suffix}.gz").write_bytes(gzip.compress(content))
    (tmp_path / f"b.{suffix}.zst").write_bytes(pa.compress(content, "zstd", asbytes=True))
    (tmp_path / "b.dat").write_bytes(content)
    assert [columns(path)["x"] for path in tmp_path.glob("b.*")] == [NAMES] * 4


def test_a_zipped_sas_data_set(tmp_path):
    require(shutil.which("Rscript"), "R is not installed")
    script = r"""
    x <- data.frame(name = "Dvo\u0159\u00e1k", born = structure(30, format.sas = "EURDFDD10"))
    if (requireNamespace("haven")) haven::write_sas(x, "a.sas7bdat")
    """
    subprocess.run(["Rscript", "-"], input=script, text=True, cwd=tmp_path, check=True)
    require((tmp_path / "a.sas7bdat").exists(), "the R package haven is not installed")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(tmp_path / "a.sas7bdat", "a.sas7bdat")
    expected = {"name": ["Dvořák"], "born": [DAYS[0]]}
    assert columns(tmp_path / "a.zip") == columns(tmp_path / "a.zip", encoding="cp1250") == expected


def test_a_label_is_no_marker_of_a_missing_value_and_its_code_gives_the_order(write):
    labels = {"x": {3: "N/A", 1: "young", 2: "old"}}
    path = write("sav", [2.0, 3.0, 1.0], variable_value_labels=labels)
    lists = wcrc.read_lists({"a": path, "b": path})
    assert lists["a"]["x"].tolist() == ["old", "N/A", "young"]
    assert lists.covariate("x").values.to_pylist() == ["young", "old", "N/A"]


def test_a_label_on_a_date_stands_for_that_date_alone(write):
    path = write("dta", [30, 99], "%td", variable_value_labels={"x": {99: "Still alive"}})
    assert columns(path)["x"] == [DAYS[0], "Still alive"]


def test_a_transport_file_with_two_data_sets(write):
    first = write("xpt", ["p", "q"], table_name="ONE").read_bytes()
    path = write("xpt", [5.0], table_name="TWO")
    path.write_bytes(first + path.read_bytes()[240:])
    assert [columns(path, sheet=name)["x"] for name in ("one", "two")] == [["p", "q"], ["5"]]
    with pytest.raises(InputError, match="several data sets"):
        columns(path)
