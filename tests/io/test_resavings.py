"""A list, a count table and a review sheet give the same result however they are saved again."""

import bz2
import csv
import gzip
import itertools
import re
import unicodedata
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
import rdata

import wcrc
from wcrc.errors import InputError

FORENAMES = ["José", "Zoë", "Anna", "Jürgen", "Françoise", "Søren", "Mary Ann", "Jan", "Hélène"]
SURNAMES = ["Müller", "Núñez", "O'Brien", "van Dijk", "Smith, Jr", "Weiß", "Åberg", "Lee-Smith"]


def persons(size=120):
    rng = np.random.default_rng(1)
    columns = {
        "id": [f"{n:020}" for n in rng.integers(10**17, 9 * 10**18, size)],
        "forename": rng.choice([*FORENAMES, ""], size),
        "surname": rng.choice(SURNAMES, size),
        "born": np.datetime64("1940-01-01") + rng.integers(0, 25_000, size),
        "month": rng.integers(1, 13, size),
        "postcode": [f"{n:05}" for n in rng.integers(500, 30_000, size)],
        "height": rng.integers(150, 199, size) / 100,
        "insured": rng.choice(["TRUE", "FALSE"], size),
    }
    return pd.DataFrame(columns).astype(str)


def a_list(_):
    other = persons()[40:]

    def result(source):
        lists = wcrc.read_lists({"a": source, "b": other})
        coded = [lists.encode(name, fold=True) for name in other]
        # Which rows agree is what counts, and not how a value is spelled.
        both = [np.concatenate(list(column.codes.values())) for column in coded]
        return [np.where(codes < 0, -1, pd.factorize(codes)[0]).tolist() for codes in both]

    return persons()[:80], result


def a_count_table(_):
    cells = itertools.product([0, 1], [0, 1], [0, 1], ["Köln", "Île-de-France"])
    frame = pd.DataFrame(list(cells)[2:], columns=["police", "clinic", "survey", "region"])
    frame["count"] = np.random.default_rng(1).integers(30, 30_000, len(frame)) / 10

    def result(source):
        table = wcrc.read_table(source).to_frame().rename(columns=str.lower)
        return sorted(table[sorted(table)].itertuples(index=False, name=None))

    return frame.astype(str), result


def a_review_sheet(folder):
    lists = {"a": persons()[:80], "b": persons()[40:]}
    linkage = wcrc.Linkage.from_entities(lists, "id")
    wcrc.plan_audit(linkage, size=20, seed=1, on=["surname", "born"]).write(folder / "review.csv")
    sheet = pd.read_csv(folder / "review.csv", dtype=str, keep_default_na=False)
    asked = sheet["option"] == "record"
    sheet.loc[asked, "answer"] = np.resize(["none", "can't tell", "none"], asked.sum())
    sheet.loc[sheet.index[asked][0], "answer"] = "A"
    return sheet, lambda source: wcrc.read_audit(source, linkage).matches.tolist()


def text(change=str, *, encoding="utf-8", name="x.csv", **options):
    """Save as text, and then edit that."""

    def save(frame, folder):
        content = frame.to_csv(**{"index": False, "lineterminator": "\n"} | options)
        (folder / name).write_bytes(change(content).encode(encoding))
        return folder / name

    return save


def cells(pattern, respell, save=None):
    """Respell each cell that matches `pattern`."""

    def change(cell):
        return respell(cell) if re.fullmatch(pattern, cell) else cell

    return lambda frame, folder: (save or text())(frame.map(change), folder)


def dates(spelling):
    return cells(r"\d{4}-\d\d-\d\d", lambda day: pd.Timestamp(day).strftime(spelling))


def flags(yes, no):
    def save(frame, folder):
        binary = [name for name in frame if set(frame[name]) in ({"0", "1"}, {"TRUE", "FALSE"})]
        words = {"1": yes, "TRUE": yes, "0": no, "FALSE": no}
        return text()(frame.assign(**{name: frame[name].map(words) for name in binary}), folder)

    return save


def typed(frame):
    """Return what a program makes of the table when it takes numbers and dates for such."""
    frame = frame.mask(frame == "")
    for name in frame:
        if frame[name].dropna().str.fullmatch(r"\d{1,9}(\.\d+)?").all():
            frame[name] = pd.to_numeric(frame[name])
        elif frame[name].dropna().str.fullmatch(r"\d{4}-\d\d-\d\d").all():
            frame[name] = pd.to_datetime(frame[name]).dt.date
    return frame


def file(name, write):
    def save(frame, folder):
        write(typed(frame), str(folder / name))
        return folder / name

    return save


def packed(name, compress):
    def save(frame, folder):
        (folder / name).write_bytes(compress(text()(frame, folder).read_bytes()))
        return folder / name

    return save


def zipped(frame, folder):
    with zipfile.ZipFile(folder / "x.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(text()(frame, folder), "export/x.csv")
        archive.writestr("__MACOSX/export/._x.csv", "")
    return folder / "x.zip"


def under_a_title(frame, path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"Read me": ["Exported today"]}).to_excel(
            book, sheet_name="notes", index=False
        )
        frame.to_excel(book, sheet_name="data", index=False, startrow=3, startcol=1)
        book.sheets["data"].merge_range("B1:D1", "Register, 2024")


def in_one_column(frame, folder):
    header, *lines = frame.to_csv(index=False).splitlines()
    pd.DataFrame({header: lines}).to_excel(folder / "x.xlsx", index=False)
    return folder / "x.xlsx"


def joined(content):
    header, first, rest = content.split("\n", 2)
    return f"\ufeff{header}\n{first}\n\ufeff{header}\n{rest}"


def comma(number):
    return f"{float(number):,}".translate({ord(","): ".", ord("."): ","})


def for_r(frame):
    words = frame.select_dtypes(exclude="number").astype("string").fillna("")
    return frame.assign(**{name: pd.Categorical(words[name].tolist()) for name in words})


FRACTION, WHOLE, WORDS = r"\d+\.\d+", r"0|[1-9]\d{0,3}", r".*[^\0-\x7f].*"
FORMS = {
    **{code: text(encoding=code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32")},
    **{code: text(encoding=code) for code in ("cp1252", "latin-1", "mac_roman", "cp850")},
    "opened as cp1252": cells(WORDS, lambda word: word.encode().decode("cp1252")),
    "accents apart": cells(WORDS, lambda word: unicodedata.normalize("NFD", word)),
    "curly quotes": text(lambda content: content.replace("'", "’")),
    **{f"separator {sign!r}": text(sep=sign) for sign in ";\t|"},
    "separator named": text("sep=;\n".__add__, sep=";"),
    "Unicode text": text(sep="\t", encoding="utf-16", lineterminator="\r\n", name="x.txt"),
    **{f"line end {end!r}": text(lineterminator=end) for end in ("\r\n", "\r", "\r\r\n")},
    "all quoted": text(quoting=csv.QUOTE_ALL),
    "row labels": text(index=True),
    "lines in one column": in_one_column,
    "title": text("Register, 2024\n\n".__add__),
    "export details": text("Exported:,2024-01-31\nBy:,the office\n\n".__add__),
    "empty rows": text(lambda content: f"\n{content}\n\n".replace("\n", "\n\n", 3)),
    "footnote": text(lambda content: f"{content}Source: the register\n"),
    "row count": text(lambda content: f"{content}\n(80 rows affected)\n"),
    "joined files": text(joined, quoting=csv.QUOTE_ALL),
    "header in capitals": lambda frame, to: text()(frame.rename(columns=str.upper), to),
    "header padded": lambda frame, to: text()(frame.rename(columns=" {}\xa0".format), to),
    "columns reversed": lambda frame, to: text()(frame.iloc[:, ::-1], to),
    "cells padded": cells(".*", " {} ".format),
    "decimal comma": cells(FRACTION, lambda number: number.replace(".", ","), text(sep=";")),
    "thousands points": cells(FRACTION, comma, text(sep=";")),
    "thousands commas": cells(FRACTION, lambda number: f"{float(number):,}"),
    "17 digits": cells(FRACTION, lambda number: f"{float(number):.17g}"),
    "exponents": cells(FRACTION, lambda number: f"{float(number):.6E}"),
    "whole numbers with a point": cells(WHOLE, "{}.0".format),
    "padded with a zero": cells(r"\d", "0{}".format),
    "zeros lost": cells(r"0\d{4}", lambda code: code.lstrip("0")),
    "protected as text": cells(r"0\d+", '="{}"'.format),
    "gaps as #N/A": lambda frame, to: text()(frame.replace({"forename": {"": "#N/A"}}), to),
    "1 and 0": flags("1", "0"),
    "yes and no": flags("Yes", "no"),
    "true and false": flags("true", "false"),
    "German booleans": flags("WAHR", "FALSCH"),
    **{f"dates {day}": dates(day) for day in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d")},
    **{f"dates {day}": dates(day) for day in ("%d%b%Y", "%A, %B %d, %Y", "%Y-%m-%d 00:00:00")},
    "dates as day numbers": cells(
        r"\d{4}-\d\d-\d\d", lambda day: str((pd.Timestamp(day) - pd.Timestamp(1899, 12, 30)).days)
    ),
    "gzip": packed("x.csv.gz", gzip.compress),
    "bzip2": packed("x.csv.bz2", bz2.compress),
    "zip": zipped,
    "Excel": file("x.xlsx", lambda frame, path: frame.to_excel(path, index=False)),
    "Excel under a title": file("x.xlsx", under_a_title),
    "Parquet": file("x.parquet", pd.DataFrame.to_parquet),
    "Feather": file("x.feather", lambda frame, path: frame.reset_index(drop=True).to_feather(path)),
    "SPSS": file("x.sav", pyreadstat.write_sav),
    "Stata": file("x.dta", pyreadstat.write_dta),
    "SAS": file("x.xpt", pyreadstat.write_xport),
    "R": file("x.rds", lambda frame, path: rdata.write_rds(path, for_r(frame))),
    "pandas": lambda frame, _: typed(frame),
    "Polars": lambda frame, _: pl.from_pandas(typed(frame)),
    "Arrow": lambda frame, _: pa.Table.from_pandas(typed(frame), preserve_index=False),
}
# Each program counts days from a date of its own.
REFUSED = {(a_list, "dates as day numbers"): "day numbers"}


@pytest.fixture(scope="module", params=[a_list, a_count_table, a_review_sheet])
def clean(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    frame, result = request.param(folder)
    return request.param, frame, result, result(text()(frame, folder))


@pytest.mark.parametrize("form", FORMS)
def test_a_resaving_gives_the_same_result_or_names_the_cause(clean, form, tmp_path):
    kind, frame, result, expected = clean
    source = FORMS[form](frame, tmp_path)
    if (kind, form) in REFUSED:
        with pytest.raises(InputError, match=REFUSED[kind, form]):
            result(source)
    else:
        assert result(source) == expected
