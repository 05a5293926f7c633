"""Values come back from their rows as they were, however Spark has ordered those."""

import itertools

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from wcrc.spark.packing import from_rows, to_rows


def returned(value):
    ((_, _, found),) = from_rows(to_rows(0, 0, value))
    return found


@pytest.mark.parametrize("bits", [7, 15, 31, 62])
def test_integers_at_the_ends_of_each_narrow_type(bits):
    for extreme in (2**bits - 1, 2**bits, -(2**bits), -(2**bits) - 1):
        values = np.resize([0, extreme, 1], (200, 3)).T
        np.testing.assert_array_equal(returned(values), values, strict=True)
        assert returned(pa.array(values.ravel())).equals(pa.array(values.ravel()))


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string()])
def test_a_slice_of_text_with_gaps(kind):
    text = pa.array(["Zoë", None, "", "x" * 300, "Jan"] * 200, kind)
    for own in (text, text[3:900], text.drop_null(), pa.nulls(500, kind)):
        found = returned(own)
        found.validate(full=True)
        assert found.equals(own)
    frame = pd.DataFrame({"text": pd.arrays.ArrowExtensionArray(text[3:]), "n": np.arange(997)})
    pd.testing.assert_frame_equal(returned(frame), frame)


def test_small_numbers_and_short_strings_take_few_bytes():
    table = pa.table({"n": np.arange(9000) % 100, "sex": pa.array(["F"] * 9000, pa.large_string())})
    assert sum(len(row["data"][0].as_py()) for row in to_rows(0, 0, table)) < table.nbytes / 4


def test_the_rows_of_large_values_may_arrive_in_any_order():
    rng = np.random.default_rng(1)
    values = rng.random((3, 200_000))
    values[1] = values[0]
    rows, again = (
        list(itertools.chain(*(to_rows(1, 0, own) for own in enumerate(values)))) for _ in range(2)
    )
    assert len(rows) > 3 * len(values) and rows == again
    mixed = pa.Table.from_batches(rows).take(rng.permutation(len(rows))).to_batches(5)
    found = dict(own for _, _, own in from_rows(mixed))
    np.testing.assert_array_equal([found[label] for label in range(3)], values)
