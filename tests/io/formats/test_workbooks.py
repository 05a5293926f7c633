"""Dates, times and formulas in workbooks."""

import datetime as dt
import shutil
import subprocess
import zipfile

import openpyxl
import pytest
import xlsxwriter
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from reading import columns, warnings_of
from support import require

DAYS = ["1600-02-29", "1899-02-03", "1899-12-29", "1900-01-02", "1900-02-28", "1900-03-01"]
DAYS += ["1903-12-31", "1904-01-01", "1960-01-31", "1880-05-06 07:08:09", "9999-12-31"]
MOMENTS = [dt.datetime.fromisoformat(day) for day in DAYS]


def by_openpyxl(path, cells, from_1904=False, display=None):
    book = openpyxl.Workbook()
    if from_1904:
        book.epoch = CALENDAR_MAC_1904
    book.active.append(["x", "n"])
    for row, cell in enumerate(cells, 2):
        book.active.append([cell, 1])
        if display:
            book.active.cell(row, 1).number_format = display
    book.save(path)
    return path


def by_xlsxwriter(path, cells, from_1904=False, display="dd/mm/yyyy"):
    with xlsxwriter.Workbook(path, {"date_1904": from_1904}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["x", "n"])
        sheet.write_column(1, 0, cells, book.add_format({"num_format": display}))
        sheet.write_column(1, 1, [1] * len(cells))
    return path


@pytest.mark.parametrize("from_1904", [False, True])
@pytest.mark.parametrize("write", [by_openpyxl, by_xlsxwriter])
def test_dates_of_any_century_in_both_systems(tmp_path, write, from_1904):
    assert columns(write(tmp_path / "a.xlsx", MOMENTS, from_1904))["x"] == DAYS


def test_early_dates_that_libreoffice_saved(tmp_path):
    require(shutil.which("soffice"), "LibreOffice is not installed")
    days = [*(day for day in DAYS if len(day) == 10), "1899-12-30", "1899-12-31", "1900-01-01"]
    (tmp_path / "a.csv").write_text("\n".join(["x,n", *(f"{day},=1/0" for day in days)]))
    by_openpyxl(tmp_path / "mac.xlsx", MOMENTS, from_1904=True)
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    for suffix in ("xlsx", "xls", "ods"):
        command = ["soffice", profile, "--headless", "--convert-to", suffix, "--outdir", "out"]
        subprocess.run(
            [*command, "a.csv", "mac.xlsx"], cwd=tmp_path, check=True, capture_output=True
        )
        assert columns(tmp_path / "out" / f"a.{suffix}")["x"] == days, suffix
        named = "'n' has nothing but errors" in warnings_of(tmp_path / "out" / f"a.{suffix}")
        assert named or suffix == "ods"
        assert columns(tmp_path / "out" / f"mac.{suffix}")["x"] == DAYS, suffix


@pytest.mark.parametrize(
    "display", [14, 27, 31, 57, 58, 71, 81, "[$-413]d mmmm yyyy;@", 'yyyy"年"']
)
def test_any_display_format_of_a_date(tmp_path, display):
    path = by_xlsxwriter(tmp_path / "a.xlsx", [21946, 1], display=display)
    assert columns(path)["x"] == ["1960-01-31", "1900-01-01"]


@pytest.mark.parametrize(
    ("display", "serials", "shown"),
    [
        ("hh:mm", [0, 0.5, -0.25], ["00:00:00", "12:00:00", "-06:00:00"]),
        ("[h]:mm", [1.5], ["36:00:00"]),
        ('0.0 "days"', [0.5], ["0.5"]),
        ("dd/mm/yyyy", [59, 60, 61], ["1900-02-28", "1900-02-29", "1900-03-01"]),
    ],
)
def test_times_durations_and_excels_leap_day(tmp_path, display, serials, shown):
    assert columns(by_openpyxl(tmp_path / "a.xlsx", serials, display=display))["x"] == shown


def test_a_date_that_is_no_day_is_missing_and_named(tmp_path):
    path = by_openpyxl(tmp_path / "a.xlsx", [0, -1e7, 21946], display="dd/mm/yyyy")
    assert columns(path)["x"] == [None, None, "1960-01-31"]
    assert "'x' has dates that stand for no day" in warnings_of(path)


@pytest.mark.parametrize("write", [by_openpyxl, by_xlsxwriter])
def test_formulas_without_a_result_are_named(tmp_path, write):
    path = write(tmp_path / "a.xlsx", ["=B2+1", "=B3+1", 0], display="0")
    assert columns(path)["x"] == [None, None, "0"]
    assert "'x' has formulas that no spreadsheet has calculated" in warnings_of(path)


def test_a_column_of_errors_is_named_and_a_stray_one_is_not(tmp_path):
    assert "'x' has nothing but errors" in warnings_of(
        by_openpyxl(tmp_path / "a.xlsx", ["#REF!"] * 2)
    )
    assert not warnings_of(by_openpyxl(tmp_path / "a.xlsx", ["#N/A", "Li"]))


def test_empty_cells_do_not_take_the_first_string(tmp_path):
    path = by_xlsxwriter(tmp_path / "a.xlsx", ["Li", "", "", "Bo"], display="@")
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = parts[name := "xl/worksheets/sheet1.xml"]
    # Some writers give an empty cell the type of a shared string, and no number of one.
    parts[name] = sheet.replace(b'<c r="A3" s="1"/>', b'<c r="A3" t="s"><v></v></c>')
    assert parts[name] != sheet
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    assert columns(path)["x"] == ["Li", None, None, "Bo"]
