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


def use_as_lists(first, second, **chosen):
    """Read and code the lists. What isn't refused must have a valid code for every row."""
    with suppress(wcrc.WcrcError):
        lists = wcrc.read_lists({"a": first, "b": second}, **chosen)
        for name in lists["a"].columns[:4]:
            for coded in (lists.encode(name), lists.encode(name, fold=True), lists.covariate(name)):
                assert len(set(coded.values.to_pylist()) - {None, ""}) == len(coded.values)
                for key, codes in coded.codes.items():
                    assert len(codes) == len(lists[key])
                    assert -1 <= codes.min() <= codes.max() < len(coded.values)


def use_as_table(source):
    with suppress(wcrc.WcrcError):
        frequency = wcrc.read_table(source).frequency
        assert 0 <= frequency.min() <= frequency.sum() < float("inf")


@given(st.binary(max_size=60) | st.builds(str.encode, texts, st.sampled_from(["utf-8", "utf-16"])))
def test_any_bytes(folder, content):
    (path := folder / "bytes.csv").write_bytes(content)
    use_as_lists(path, path)
    use_as_table(path)


@given(st.data(), st.sampled_from([cells, st.sampled_from(PIECES), objects]), options)
def test_any_cells(data, kind, chosen):
    first, second = (data.draw(st.lists(kind, max_size=5)) for _ in range(2))
    frames = [pd.DataFrame({"x": pd.Series(column, dtype=object)}) for column in (first, second)]
    use_as_lists(*frames, **chosen)


@given(
    st.lists(st.sampled_from(["count", "observed", "frequency", "n", "x", "y", ""]), unique=True),
    st.data(),
)
def test_any_table(names, data):
    mostly_counts = st.sampled_from(["1", "2", "2", "0", "2.5", ""]) | st.sampled_from(PIECES)
    rows = data.draw(st.lists(st.tuples(*[st.booleans()] * 2, *[mostly_counts] * len(names))))
    use_as_table(pd.DataFrame([(a or not b, b, *r) for a, b, *r in rows], columns=[1, 2, *names]))


@pytest.fixture(scope="module")
def sound_files(folder):
    frame = pd.DataFrame({"x": ["é", "b"], "y": [1.5, 2]})
    frame.to_excel(folder / "a.xlsx")
    frame.to_parquet(folder / "a.parquet")
    frame.to_csv(folder / "a.csv.gz")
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
    use_as_lists(path, path)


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
