import itertools
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from wcrc import dual
from wcrc.dual.unlinked import patterns
from wcrc.engine import engines
from wcrc.errors import InputError, LimitError


@st.composite
def two_lists(draw):
    keys = [f"k{j}" for j in range(draw(st.integers(1, 5)))]
    record = st.tuples(
        st.sampled_from("xxy"), *[st.sampled_from(["a", "a", "b", "c", None])] * len(keys)
    )
    lists = {name: draw(st.lists(record, min_size=1, max_size=25)) for name in "AB"}
    return keys, lists


@given(two_lists(), st.booleans())
def test_pattern_counts_equal_brute_force(example, blocked):
    keys, lists = example
    expected = Counter(
        (a[0],) * blocked
        + tuple(-1 if None in (x, y) else int(x == y) for x, y in zip(a[1:], b[1:], strict=True))
        for a, b in itertools.product(*lists.values())
        if not blocked or a[0] == b[0]
    )
    assume(expected and all(set(column) != {-1} for column in zip(*expected, strict=True)))
    assume({a[0] for a in lists["A"]} & {b[0] for b in lists["B"]})
    frames = {name: pd.DataFrame(rows, columns=["area", *keys]) for name, rows in lists.items()}
    table = dual.pattern_counts(frames, keys, block="area" if blocked else None)
    table = table[table["count"] > 0].fillna(-1).drop(columns=["n1", "n2"])
    assert {tuple(row[:-1]): row[-1] for row in table.itertuples(index=False)} == expected


def test_counts_beyond_32_bits_are_exact():
    size = 70_000
    frame = pd.DataFrame({"same": "x", "id": np.arange(size)})
    table = dual.pattern_counts({"a": frame, "b": frame}, ["same", "id"])
    assert table["count"].tolist() == [size**2 - size, size]


def test_case_and_the_spelling_of_numbers_do_not_count():
    a = pd.DataFrame({"name": ["Émile"], "year": [1960.0]})
    b = pd.DataFrame({"NAME": ["EMILE"], "Year": ["1960"]})
    table = dual.pattern_counts({"a": a, "b": b}, ["name", "year"])
    assert table.to_numpy().tolist() == [[1, 1, 1, 1, 1]]


FRAME = pd.DataFrame({"x": list("abc"), "y": list("aab"), "count": [1, 2, 3]})


@pytest.mark.parametrize(
    ("lists", "options", "message"),
    [
        ({"a": FRAME, "b": FRAME, "c": FRAME}, {"on": ["x"]}, "two lists, and there are 3"),
        ({"a": FRAME, "b": FRAME}, {"on": ["x", "X"]}, "2 times"),
        ({"a": FRAME, "b": FRAME}, {"on": []}, "must name"),
        ({"a": FRAME, "b": FRAME}, {"on": ["z"]}, "No list has"),
        ({"a": FRAME, "b": FRAME[["x"]]}, {"on": ["x", "y"]}, "no value of 'y'"),
        ({"a": FRAME, "b": FRAME}, {"on": ["x", "y"], "block": "Y"}, "within every block"),
        ({"a": FRAME, "b": FRAME}, {"on": ["x"], "block": ["y", "count"]}, "one column"),
        ({"a": FRAME, "b": FRAME}, {"on": ["x", "count"]}, "Rename"),
        ({"a": FRAME, "b": FRAME}, {"on": ["x"], "engine": "gpu"}, "engine"),
    ],
)
def test_bad_input_is_refused(lists, options, message):
    with pytest.raises(InputError, match=message):
        dual.pattern_counts(lists, **options)


def test_too_many_keys_are_refused_before_the_lists_are_read():
    with pytest.raises(LimitError, match="11 keys"):
        dual.pattern_counts({"a": "nowhere.csv", "b": "nowhere.csv"}, list("abcdefghijk"))


def test_another_engine_supplies_only_the_subset_sums(monkeypatch):
    # Of six pairs, one lacks x; of the other five, two are equal on it.
    sums = patterns.SubsetSums(sums=np.array([[5, 2, 1]]), sizes=np.array([[2, 3]]))
    monkeypatch.setattr(
        engines, "distributed", lambda _: SimpleNamespace(subset_sums=lambda *_: sums)
    )
    assert dual.pattern_counts(None, ["x"], engine="spark")["count"].tolist() == [3, 2, 1]


def test_a_table_of_more_pairs_than_a_float_holds_is_read_exactly():
    size = 300_000_001
    table = pd.DataFrame({"x": [0, 1], "count": [size**2 - 2, 2], "n1": size, "n2": size})
    assert patterns.read_patterns(table, None, None).counts.tolist() == [[size**2 - 2, 2, 0]]


TABLE = pd.DataFrame({"x": [0, 1, None], "count": [3, 2, 1], "n1": 2, "n2": 3})


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.drop(columns="n1"), "column 'n1'"),
        (TABLE.iloc[:0], "needs rows"),
        (TABLE.assign(x=[0, 1, 2]), r"1 \(equal\)"),
        (TABLE.assign(count=[3, 2.5, 0.5]), "whole numbers"),
        (TABLE.assign(count=[3, 2, 0]), "6 pairs"),
        (TABLE.assign(n1=[2, 2, 3]), "block="),
    ],
)
def test_a_bad_table_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        dual.linkage_free(table)
