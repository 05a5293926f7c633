"""CSV and its kin, as people and programs save them."""

import csv
import gzip
import hashlib
import io
import zipfile

import pytest

import wcrc
from wcrc.errors import InputError
from wcrc.io.read import read_frame, read_source

HEADER = ["id", "name", "postcode", "note"]
ROWS = [
    ["1", "Zoë Müller", "01234", "a, b; c"],
    ["2", "O'Neil", None, 'the "elder"'],
    ["3", "François", "98765", None],
]


def as_text(rows=(HEADER, *ROWS), **dialect):
    stream = io.StringIO()
    csv.writer(stream, **{"lineterminator": "\n"} | dialect).writerows(rows)
    return stream.getvalue()


def cells(frame):
    return [list(frame.columns), *frame.astype(object).to_numpy(na_value=None).tolist()]


@pytest.fixture
def save(tmp_path):
    def write(content, name="list.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.mark.parametrize("separator", [",", ";", "\t", "|"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_any_separator_line_end_and_unicode_encoding(save, separator, line_end, encoding):
    content = as_text(delimiter=separator, lineterminator=line_end).encode(encoding)
    source = read_source(save(content))
    assert cells(source.frame) == [HEADER, *ROWS]
    assert source.warnings == []


SILENT = {
    "all quoted": as_text(quoting=csv.QUOTE_ALL),
    "no last line end": as_text().rstrip(),
    "empty rows around": "\n\n" + as_text() + "\n,,,\n   \n",
    "separator hint": "sep=;\n" + as_text(delimiter=";"),
    "padded": as_text([[f" {cell or ''}\xa0" for cell in row] for row in (HEADER, *ROWS)]),
    "space after separator": as_text(quoting=csv.QUOTE_ALL).replace('","', '", "'),
    "trailing separator": as_text().replace("\n", ",\n"),
    "trailing separator on records": as_text([HEADER, *([*row, ""] for row in ROWS)]),
    "trailing separator on header": as_text([[*HEADER, ""], *ROWS]),
    "empty first column": as_text([["", *row] for row in (HEADER, *ROWS)]),
    "end-of-file sign": as_text() + "\x1a",
    "lines in one column": as_text([[line] for line in as_text().splitlines()], delimiter=";"),
    "spaces": as_text(delimiter=" ", quoting=csv.QUOTE_ALL),
}
WARNED = {
    "title": ("Register, 2024\n\n" + as_text(), "row 3 was taken as the header"),
    "padded title": ("Register,,,\n,,,\n" + as_text(), "row 3 was taken as the header"),
    "comments": ("# Exported: today\n# By: x, y\n" + as_text(), "row 3 was taken as the header"),
    "group names": ("Person,,Place,Other\n" + as_text(), "row 2 was taken as the header"),
    "gap": (as_text([HEADER, ROWS[0], [], *ROWS[1:]]), "empty: row 3"),
    "rule": (as_text([HEADER, ["---"] * 4, *ROWS]), "units: row 2"),
    "joined files": (as_text([HEADER, ROWS[0], HEADER, *ROWS[1:]]), "header: row 3"),
    "total": (as_text() + "Total,,3,\n", "a total: row 5"),
    "footnote": (as_text() + "\nSource: the register\n(3 rows)\n", "notes: rows 6, 7"),
    "footnote without a gap": (as_text() + "Source:,the register,,\n", "notes: row 5"),
    "title as wide as the table": ("Register,2024,by,us\n" + as_text(), "row 2 was taken"),
    "units": (as_text([HEADER, ["(no.)", "", "(5 digits)", ""], *ROWS]), "units: row 2"),
    "second header": (as_text([HEADER, ["Case", "Who", "Zip", ""], *ROWS]), "units: row 2"),
    "code page": (as_text().encode("cp1252"), "read as cp1252"),
    "stray byte": (as_text().encode().replace("ë".encode(), b"\xeb"), "mixes UTF-8"),
}


@pytest.mark.parametrize("form", SILENT)
def test_layouts_that_need_no_word(save, form):
    source = read_source(save(SILENT[form]))
    assert (cells(source.frame), source.warnings) == ([HEADER, *ROWS], [])


@pytest.mark.parametrize("form", WARNED)
def test_what_is_skipped_or_assumed_is_said(save, form):
    content, said = WARNED[form]
    source = read_source(save(content))
    assert cells(source.frame) == [HEADER, *ROWS]
    (warning,) = source.warnings
    assert said in warning


CODE_PAGES = [
    ("cp1252", "Müller Schröder Weiß José Núñez Françoise Hélène Søren Åberg João"),
    ("cp1250", "Dvořák Černý Procházka Němec Kučera Šťastný Růžička Jiří Tomáš"),
    ("cp1250", "Wiśniewski Wójcik Dąbrowski Kozłowski Michał Małgorzata Zając"),
    ("cp1254", "Yılmaz Şahin Çelik Yıldız Öztürk Aydın Doğan Kılıç Ayşe İbrahim"),
    ("cp1251", "Иванов Смирнова Кузнецов Попова Васильев Петров Соколов Михайлова Ольга"),
    ("cp1253", "Παπαδόπουλος Γεωργίου Οικονόμου Νικολάου Μαρία Ελένη Δημήτρης Κωνσταντίνος"),
    ("cp850", "Müller Schröder Weiß Jäger Köhler Günther Hélène René"),
    ("mac_roman", "Müller Schröder Weiß Jäger Köhler Günther Hélène René"),
    ("cp932", "佐藤さくら 鈴木ひろし 高橋あきら 田中ゆうこ 渡辺けんじ 伊藤みどり 山本たかし"),
]


@pytest.mark.parametrize(("page", "names"), CODE_PAGES)
def test_a_code_page_is_guessed_aloud_or_given(save, page, names):
    path = save(as_text([["id", "name"], *enumerate(names.split())]).encode(page))
    guessed, given = read_source(path), read_source(path, encoding=page)
    assert guessed.frame["name"].tolist() == given.frame["name"].tolist() == names.split()
    assert (len(guessed.warnings), given.warnings) == (1, [])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("a,b,c\n1,2,3\n4,5\n6,7,8\n", "row 3 has 2 fields, but the header has 3"),
        ("a,b,c\n1,2,3\n4,5,6,7\n6,7,8\n", "row 3 has 4 fields"),
        ("a,b,c\n1,2,3,4\n4,5,6,7\n6,7,8,9\n", "row 2 has 4 fields"),
        ("a,b,c\n1,2,3\n4", "row 3 has 1 field,"),
        ("a,b,c\n1,2,3\n\n4\n5,6,7\n", "row 4 has 1 field,"),
        ('a,b,c\n1,2,"x\n4,5,y\n7,8,z\n', "row 2 opens a quote"),
        ('a,b,c\n1,"x,3\n4,y,6\n7,"z,9\n', "row 2 opens a quote"),
        ('a,b,c\n1,"x,3\n4,y,6\n7,z",9\n', "row 2 opens a quote"),
        ("A,b, A\n1,2,3\n", "two columns named 'A'"),
        ("", "is empty"),
        (" \n,,\n", "is empty"),
        ('[{"a": 1, "b": 2}]', "JSON"),
        ("<html><table></table></html>", "web page"),
        (bytes(range(256)) * 4, "not text|encoding"),
        (b"\xff\xfea\x00,", "encoding utf-16"),
    ],
)
def test_a_broken_file_is_refused_by_its_cause(save, content, cause):
    with pytest.raises(InputError, match=cause):
        read_frame(save(content))


def test_a_quoted_line_break_is_part_of_its_field(save):
    rows = [HEADER, ["1", "Ann", "1", "1 High St,\nLeeds"], *ROWS]
    assert cells(read_frame(save(as_text(rows)))) == rows


def test_a_ragged_row_is_found_beyond_the_first_block(save):
    with pytest.raises(InputError, match="row 10,002 has 1 field"):
        read_frame(save("a,b\n" + f"1,{'x' * 500}\n" * 10_000 + "1\n2,3\n"))


def test_decimal_commas_do_not_pass_for_separators(save):
    frame = read_frame(save("x;y\n1,5;2,5\n3,5;4,5\n"))
    assert cells(frame) == [["x", "y"], ["1,5", "2,5"], ["3,5", "4,5"]]


def test_row_labels_are_an_unnamed_column(save):
    expected = [["Unnamed: 0", "x"], ["1", "a"], ["2", "b"]]
    assert cells(read_frame(save('"","x"\n"1","a"\n"2","b"\n'))) == expected
    assert read_frame(save(",Unnamed: 0,x\n0,0,a\n1,1,b\n")).shape == (2, 3)
    assert cells(read_frame(save(",x\n1,a\n2,b\n"))) == expected
    assert list(read_frame(save('"x" "y"\n"1" "a" 5\n"2" "b" 6\n'))) == ["Unnamed: 0", "x", "y"]


def test_sparse_records_do_not_hide_the_header(save):
    frame = read_frame(save("a,b,c,d\n1,,,\n2,,,\nw,x,y,z\n"))
    assert (list(frame), len(frame)) == (["a", "b", "c", "d"], 3)


def test_expected_columns_find_the_header_and_rows_keep_their_numbers(save):
    source = read_source(save("x,y\n\n RECORD ,Answer\n1,a\n\n2,b\n"), expect=["record", "answer"])
    assert list(source.frame) == ["record", "answer"]
    assert [source.row_number(place) for place in (0, 1)] == [4, 6]
    with pytest.raises(InputError, match="no column 'verdict'"):
        read_source(save("record,answer\n1,a\n"), expect=["record", "verdict"])


def test_a_compressed_file_is_named_and_checksummed_as_it_lies(save):
    packed = gzip.compress(as_text().encode())
    lists = wcrc.read_lists([save(packed, "a.csv.gz"), save(as_text(), "b.txt")])
    assert lists["a"].equals(lists["b"])
    assert lists.sources["a"] == {"file": "a.csv.gz", "sha256": hashlib.sha256(packed).hexdigest()}


@pytest.mark.parametrize(
    ("content", "names", "said"),
    [
        ('"name","year"\n"NA",1960\nNA,2\n"LI",1\n', ["NA", None, "LI"], "a real value"),
        ("name,year\nNA,1960\n,1961\nLI,\n", ["NA", None, "LI"], "a real value"),
        ("name,year\nNA,1960\nKIM,NA\nLI,\n", [None, "KIM", "LI"], "a missing value"),
        ("name,year\nNULL,1960\nKIM,1\nLI,2\n", [None, "KIM", "LI"], "a missing value"),
        ("name,year\n#N/A,NA\n.,1\nNa,2\n", [None, None, "Na"], None),
    ],
)
def test_na_is_a_name_or_a_gap_by_the_evidence(save, content, names, said):
    source = read_source(save(content), missing=None)
    assert [row[0] for row in cells(source.frame)[1:]] == names
    assert [said in warning for warning in source.warnings] == [True] * bool(said)


def test_the_caller_can_say_what_is_missing(save):
    path = save("name,year\nNA,-9\nKIM,1960\n")
    lists = wcrc.read_lists({"a": path, "b": path}, missing={"a": [], "b": ["NA", -9]})
    assert cells(lists["a"])[1] == ["NA", "-9"]
    assert cells(lists["b"])[1] == [None, None]
    assert lists.warnings == ()


def test_code_pages_that_fit_equally_are_not_guessed(save):
    path = save("id,name\n1,王伟\n2,李娜\n".encode("gbk"))
    with pytest.raises(InputError, match=r"can't be told .* may be .*gbk"):
        read_frame(path)
    assert read_frame(path, encoding="gbk")["name"].tolist() == ["王伟", "李娜"]


@pytest.mark.parametrize("names", [["Ann Lee", "Bo Kim", "Cy Li"], ["Ann", "Bo;Cy", "Di"]])
def test_a_single_column_is_not_split(save, names):
    frame = read_frame(save("\n".join(["full name", *names])))
    assert frame.to_dict("list") == {"full name": names}


@pytest.mark.parametrize(
    "odd", [["x", "NA", "unknown"], ["Sum", "Li", "3"], ["Note: x", "1", "2"], ["x", None, None]]
)
def test_an_odd_record_is_not_taken_for_a_header_total_or_note(save, odd):
    rows = [["name", "day", "year"], odd, *[["y", "1", "1960"]] * 5, odd]
    assert cells(read_frame(save(as_text(rows)))) == rows


def test_an_archive_of_several_files_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", as_text())
        archive.writestr("b.csv", as_text())
    with pytest.raises(InputError, match="holds 2 files"):
        read_frame(tmp_path / "a.zip")


def test_a_footer_leaves_the_records_and_their_numbers_alone(save):
    records = "a,b,c\n" + "1,2,3\n" * 500
    source = read_source(save(records + "\n(500 rows affected)\n"))
    assert (len(source.frame), source.row_number(499)) == (500, 501)
    with pytest.raises(InputError, match="row 502 has 2 fields"):
        read_frame(save(records + "1,2\n"))
