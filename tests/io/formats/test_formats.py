"""Frames, workbooks, Parquet and the files of statistical packages."""

import datetime
import decimal
import os
import shutil
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyreadstat
import pytest

from reading import columns
from support import require
from wcrc.errors import DependencyError, InputError
from wcrc.io.read import read_frame, read_source

TYPED = pd.DataFrame(
    {
        "name": ["Zoë", "NA", None],
        "postcode": ["01234", None, "98765"],
        "year": [1960.0, np.nan, 1975.0],
        "share": [0.25, 1.5, np.nan],
        "born": [datetime.date(1960, 1, 31), datetime.date(1899, 2, 3), None],
    }
)
TEXT = {
    "name": ["Zoë", "NA", None],
    "postcode": ["01234", None, "98765"],
    "year": ["1960", None, "1975"],
    "share": ["0.25", "1.5", None],
    "born": ["1960-01-31", "1899-02-03", None],
}


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("dtype", [object, "string", "string[pyarrow]", "str", "category"])
def test_none_nan_and_na_are_all_missing(dtype):
    if dtype == "str" and pd.__version__ < "3":
        dtype = object
    column = pd.Series(["a", None, np.nan, pd.NA, " ", "b"], dtype=object).astype(dtype)
    assert columns(column.to_frame("x")) == {"x": ["a", None, None, None, None, "b"]}


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame,
        lambda frame: frame.set_axis([7, 7, "x"]),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.astype("category"),
        lambda frame: frame.assign(born=pd.to_datetime(frame["born"]).dt.tz_localize("Asia/Tokyo")),
        lambda frame: frame.set_index("name"),
        pa.Table.from_pandas,
        lambda frame: pa.RecordBatch.from_pandas(frame),
        pl.from_pandas,
        lambda frame: pl.from_pandas(frame).with_columns(pl.col("name").cast(pl.Categorical)),
        lambda frame: pl.from_pandas(frame).lazy(),
    ],
)
def test_frames_of_any_library_and_type_give_the_same_text(convert):
    assert columns(convert(TYPED)) == TEXT


def test_odd_cells_keep_their_meaning():
    frame = pd.DataFrame(
        {
            "mixed": [12345678901234567890123, 1.0, "x", True],
            "long": np.array([2**64 - 1, 2**53 + 1, 0, 1], np.uint64),
            "float": [1e15, -0.0, np.inf, 1e-7],
            2019: [decimal.Decimal("1.50"), b"caf\xc3\xa9", [1, None, "b"], pd.NaT],
        }
    )
    assert columns(frame) == {
        "mixed": ["12345678901234567890123", "1", "x", "TRUE"],
        "long": ["18446744073709551615", "9007199254740993", "0", "1"],
        "float": ["1000000000000000", "0", "inf", "1e-7"],
        "2019": ["1.50", "café", "1; b", None],
    }


def test_an_empty_record_of_a_frame_keeps_its_row():
    assert len(read_frame(pd.DataFrame({"a": ["x", None, "y"], "b": [1, None, 2]}))) == 3


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.parquet", lambda frame, path: frame.set_axis([5, 3, 9]).to_parquet(path)),
        ("a.feather", pyarrow.feather.write_feather),
        ("a.csv", lambda frame, path: frame.to_parquet(path)),
        ("a.sav", pyreadstat.write_sav),
        ("a.dta", pyreadstat.write_dta),
        ("a.xpt", pyreadstat.write_xport),
    ],
)
def test_typed_files_give_the_same_text(tmp_path, name, write):
    write(TYPED, str(tmp_path / name))
    assert columns(tmp_path / name) == TEXT


def test_a_folder_of_parquet_parts_is_one_table(tmp_path):
    table = pl.from_pandas(TYPED)
    table[:2].write_parquet(tmp_path / "part-0.parquet")
    table[2:].write_parquet(tmp_path / "part-1.parquet")
    assert columns(tmp_path) == TEXT


def test_spss_labels_and_missing_codes(tmp_path):
    pyreadstat.write_sav(
        pd.DataFrame({"sex": [1.0, 2.0, 9.0, 3.0], "age": [30.0, 998.0, 999.0, 4.0]}),
        str(tmp_path / "a.sav"),
        variable_value_labels={"sex": {1: "Male", 2: "Female", 9: "Refused"}},
        missing_ranges={"sex": [9], "age": [{"lo": 998, "hi": 999}]},
    )
    expected = {"sex": ["Male", "Female", None, "3"], "age": ["30", None, None, "4"]}
    assert columns(tmp_path / "a.sav") == expected


def test_stata_labels_and_missing_codes(tmp_path):
    pyreadstat.write_dta(
        pd.DataFrame({"sex": pd.Series([1, 2, "a"], dtype=object)}),
        str(tmp_path / "a.dta"),
        variable_value_labels={"sex": {1: "Male", 2: "Female", "a": "Refused"}},
        missing_user_values={"sex": ["a"]},
    )
    assert columns(tmp_path / "a.dta") == {"sex": ["Male", "Female", None]}


def test_stata_single_precision_keeps_its_short_form(tmp_path):
    pd.DataFrame({"x": np.float32([1.88, 3])}).to_stata(tmp_path / "a.dta", write_index=False)
    assert columns(tmp_path / "a.dta") == {"x": ["1.88", "3"]}


def test_files_that_r_wrote(tmp_path):
    require(shutil.which("Rscript"), "R is not installed")
    script = """
    x <- data.frame(name = c("Zo\\u00eb", "NA", NA), postcode = factor(c("01234", NA, "98765")),
                    year = c(1960L, NA, 1975L), share = c(0.25, 1.5, NA),
                    born = as.Date(c("1960-01-31", "1899-02-03", NA)))
    saveRDS(x, "x.rds")
    write.csv(x, "x.csv", row.names = FALSE)
    y <- data.frame(ok = c(TRUE, NA, FALSE))
    y$seen <- as.POSIXct(c("2020-06-01 00:00", "2020-06-01 12:30", NA), tz = "Europe/Rome")
    y$sex <- structure(c(1, 9, 2), labels = c(Male = 1, Female = 2), na_values = 9,
                       class = c("haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double"))
    y$id <- structure(c(5e-324, -0, 1e-323), class = "integer64")
    class(y) <- c("tbl_df", "tbl", "data.frame")
    n <- 1
    save(x, y, n, file = "both.RData")
    saveRDS(1:3, "numbers.rds")
    """
    utf8 = os.environ | {"LC_ALL": "C.UTF-8" if sys.platform == "linux" else "en_US.UTF-8"}
    subprocess.run(["Rscript", "-"], input=script, text=True, cwd=tmp_path, env=utf8, check=True)
    assert columns(tmp_path / "x.rds") == columns(tmp_path / "x.csv") == TEXT
    assert columns(tmp_path / "both.RData", sheet="y") == {
        "ok": ["TRUE", None, "FALSE"],
        "seen": ["2020-06-01", "2020-06-01 12:30:00", None],
        "sex": ["Male", None, "Female"],
        "id": ["1", None, "2"],
    }
    with pytest.raises(InputError, match="several data frames"):
        read_frame(tmp_path / "both.RData")
    with pytest.raises(InputError, match="no data frame"):
        read_frame(tmp_path / "numbers.rds")


def test_a_missing_extra_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    (tmp_path / "a.sav").write_bytes(b"$FL2")
    with pytest.raises(DependencyError, match=r"wcrc\[formats\]"):
        read_frame(tmp_path / "a.sav")


def test_a_workbook_with_notes_a_title_and_typed_cells(tmp_path):
    path = workbook(
        tmp_path / "a.xlsx",
        notes=[["Read me"], ["Exported today"]],
        data=[
            [],
            [None, "Register"],
            [None, "name", 2019, "born", "postcode"],
            [None, " Zoë ", True, datetime.datetime(1960, 1, 31), "01234"],
            [None, "NA", 1960.0, datetime.datetime(1961, 2, 3, 4, 5), "#N/A"],
        ],
    )
    assert columns(path, missing=None) == {
        "name": ["Zoë", "NA"],
        "2019": ["TRUE", "1960"],
        "born": ["1960-01-31", "1961-02-03 04:05:00"],
        "postcode": ["01234", None],
    }
    assert read_source(path).row_number(0) == 4


def test_a_merged_cell_stands_in_all_its_rows(tmp_path):
    frame = pd.DataFrame({"sex": list("FFMM"), "age": list("yoyo"), "n": list("1234")})
    frame.set_index(["sex", "age"]).to_excel(tmp_path / "a.xlsx")
    assert columns(tmp_path / "a.xlsx") == frame.to_dict("list")


def test_formatting_far_from_the_table_does_not_make_a_sheet_too_large(tmp_path):
    book = openpyxl.load_workbook(path := workbook(tmp_path / "a.xlsx", data=[["a", "b"], [1, 2]]))
    book.active["XFD1048576"].number_format = "0.00"
    book.save(path)
    assert columns(path) == {"a": ["1"], "b": ["2"]}


def test_the_choice_among_sheets(tmp_path):
    path = workbook(tmp_path / "a.xlsx", old=[["a", "b"], [1, 2]], new=[["a", "c"], [3, 4]])
    assert "several sheets ('old', 'new')" in read_source(path).warnings[0]
    assert columns(path, sheet="NEW") == columns(path, expect=["c"]) == {"a": ["3"], "c": ["4"]}
    with pytest.raises(InputError, match=r"no sheet 'neww'. Did you mean 'new'"):
        read_frame(path, sheet="neww")
    with pytest.raises(InputError, match="is empty"):
        read_frame(workbook(tmp_path / "b.xlsx", blank=[]))


def test_workbooks_that_libreoffice_saved(tmp_path):
    require(shutil.which("soffice"), "LibreOffice is not installed")
    rows = [["name", "born", "n"], ["Zoë", datetime.date(1960, 1, 31), 2.5], ["Al", None, 3]]
    path = workbook(tmp_path / "a.xlsx", data=rows)
    for suffix in ("xls", "ods"):
        profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
        command = ["soffice", profile, "--headless", "--convert-to", suffix, path]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
        assert columns(path.with_suffix(f".{suffix}")) == columns(path)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "sav", "dta", "sas7bdat", "rds", "csv.gz"])
@pytest.mark.parametrize("content", [b"a,b\n1,2\n", b"PK\x03\x04 cut short"])
def test_a_damaged_or_misnamed_file_is_refused(tmp_path, suffix, content):
    (tmp_path / f"a.{suffix}").write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        read_frame(tmp_path / f"a.{suffix}")
