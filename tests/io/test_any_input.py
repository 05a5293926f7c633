"""Whatever the input, the readers give a result or a WcrcError; and clean input comes back."""

import csv
import io
from contextlib import suppress

import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wcrc
from wcrc.errors import InputError
from wcrc.io.read import read_frame

PIECES = [
    *("0", "1", "01", "1.0", "1,5", "1.234", "1,234", "-3", "1e+999", "1.2E+03", "9" * 400, "٣"),
    *("31/01/1960", "01/02/03", "1960-01-31", "19600131", "31011960", "5 Mai 60", "1/2/2003 4:05"),
    *("a", "b", "count", "observed", "frequency", "NA", "yes", "Total", "jan", "é", "\u0301", "-"),
    *(" ", "\t", "\n", "\r", '"', ",", ";", ".", "\0", "\ufeff", "#", "sep=", ""),
]
cells = st.lists(st.sampled_from(PIECES), max_size=2).map("".join) | st.text(max_size=4)
texts = st.lists(st.sampled_from([*PIECES, *",,,,\n\n\n"]), max_size=40).map("".join)
objects = st.one_of(
    cells,
    st.none(),
    st.floats(),
    st.integers(),
    st.booleans(),
    st.binary(max_size=3),
    st.dates(),
    st.datetimes(),
    st.timedeltas(),
    st.decimals(allow_nan=False),
    st.just("\ud800"),
)
options = st.fixed_dictionaries(
    {},
    optional={
        "date_order": st.sampled_from(["dmy", "mdy", "ymd"]),
        "decimal": st.sampled_from(".,"),
        "missing": st.lists(objects, max_size=2),
        "recode": st.just({"a": {"x": {1: None, "a": "b"}}}),
    },
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


def check_codes(lists):
    """Every row gets a valid code. Only digits can make a key ambiguous, and so refused."""
    for name in lists["a"].columns[:4]:
        values = [value for column in lists.column(name).values() for value in column.dropna()]
        codings = []
        with suppress(*[InputError] * any(map(str.isdigit, "".join(values)))):
            codings += [lists.encode(name), lists.encode(name, fold=True)]
        with suppress(InputError):  # levels that don't correspond
            codings.append(lists.covariate(name))
        for coded in codings:
            assert len(set(coded.values.to_pylist()) - {None, ""}) == len(coded.values)
            for key, codes in coded.codes.items():
                assert len(codes) == len(lists[key])
                assert -1 <= codes.min() <= codes.max() < len(coded.values)


def records_or_none(path):
    """Return the records of a file, or None if it is refused."""
    try:
        lists = wcrc.read_lists({"a": path, "b": path})
    except InputError:
        return None
    check_codes(lists)
    return lists["a"].to_numpy(object, na_value=None).tolist()


def total_or_none(source):
    """Return the persons in a count table, or None if it is refused."""
    try:
        frequency = wcrc.read_table(source).frequency
    except wcrc.WcrcError:
        return None
    assert 0 <= frequency.min() <= frequency.sum() < float("inf")
    return frequency.sum()


SOUND = [[f"name{row}", str(1950 + row), "town"] for row in range(12)]


def as_csv(rows):
    stream = io.StringIO()
    csv.writer(stream).writerows([["name", "born", "place"], *rows])
    return stream.getvalue().encode()


@given(st.binary(max_size=60) | st.builds(str.encode, texts, st.sampled_from(["utf-8", "utf-16"])))
def test_any_bytes_are_read_or_refused_and_within_a_field_they_are_kept(folder, content):
    (path := folder / "bytes.csv").write_bytes(content)
    records_or_none(path)
    total_or_none(path)
    field = "".join(filter(str.isprintable, content.decode(errors="ignore")))
    rows = [*SOUND, ["Li", "1960", f"x{field}x"], *SOUND]
    path.write_bytes(as_csv(rows))
    assert records_or_none(path) == rows


@given(st.data(), st.sampled_from([cells, st.sampled_from(PIECES), objects]), options)
def test_any_cells_are_read_with_all_their_rows(data, kind, chosen):
    first, second = (data.draw(st.lists(kind, min_size=1, max_size=5)) for _ in range(2))
    frames = [pd.DataFrame({"x": pd.Series(column, dtype=object)}) for column in (first, second)]
    try:
        lists = wcrc.read_lists(dict(zip("ab", frames, strict=True)), **chosen)
    except InputError as error:
        assert f"date_order is {chosen['date_order']!r}" in str(error)
    else:
        assert [len(frame) for frame in lists.values()] == [len(first), len(second)]
        check_codes(lists)


@given(
    st.lists(st.sampled_from(["count", "observed", "frequency", "n", "x", "y", ""]), unique=True),
    st.data(),
)
def test_any_table_is_refused_or_read_and_its_histories_alone_are_counted(names, data):
    mostly_counts = st.sampled_from(["1", "2", "2", "0", "2.5", ""]) | st.sampled_from(PIECES)
    rows = data.draw(st.lists(st.tuples(*[st.booleans()] * 2, *[mostly_counts] * len(names))))
    frame = pd.DataFrame([(a or not b, b, *r) for a, b, *r in rows], columns=[1, 2, *names])
    total_or_none(frame)
    histories = pd.concat([frame[[1, 2]], pd.DataFrame({1: [True, False], 2: [False, True]})])
    assert total_or_none(histories) == len(rows) + 2


@pytest.fixture(scope="module")
def sound_files(folder):
    frame = pd.DataFrame({"x": ["é", "b"], "y": [1.5, 2.5]})
    frame.to_excel(folder / "a.xlsx", index=False)
    frame.to_parquet(folder / "a.parquet")
    frame.to_csv(folder / "a.csv.gz", index=False)
    pyreadstat.write_sav(frame, str(folder / "a.sav"))
    pyreadstat.write_dta(frame, str(folder / "a.dta"))
    return {path.name: path.read_bytes() for path in sorted(folder.glob("a.*"))}


@given(st.data(), st.binary(max_size=2), st.booleans())
def test_any_damage_to_a_binary_file(folder, sound_files, data, noise, cut):
    name = data.draw(st.sampled_from(list(sound_files)))
    content = sound_files[name]
    at = data.draw(st.integers(0, len(content)))
    path = folder / f"damaged-{name}"
    path.write_bytes(content[:at] + (b"" if cut else noise + content[at + len(noise) :]))
    damaged, sound = records_or_none(path), records_or_none(folder / name)
    assert sound == [["é", "1.5"], ["b", "2.5"]]
    if name.endswith((".xlsx", ".gz")):  # these have checksums
        assert damaged in (None, sound)


words = st.text("ab1é,;|\t\"' .", min_size=1, max_size=5).map(lambda word: f"x{word}x")


@given(
    st.integers(2, 4).flatmap(lambda width: st.lists(st.tuples(*[words] * width), min_size=1)),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["\n", "\r\n"]),
)
def test_what_a_csv_writer_wrote_comes_back(folder, rows, separator, quoting, end):
    header = [f"column{place}" for place in range(len(rows[0]))]
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=separator, quoting=quoting, lineterminator=end)
    writer.writerows([header, *rows])
    (path := folder / "written.csv").write_bytes(stream.getvalue().encode())
    frame = read_frame(path)
    assert (list(frame), list(frame.itertuples(index=False, name=None))) == (header, rows)
