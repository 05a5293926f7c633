"""Spark reads the values that one machine reads."""

import datetime
import gzip

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import wcrc
import wcrc.spark
from wcrc.errors import InputError
from wcrc.io.batches import fetch

OTHER = pd.DataFrame({"name": ["x"]})


def frame_of(lists, name):
    return fetch(lists, name, lists.columns[name], np.arange(lists.sizes[name]))


def assert_read_alike(given, on_spark=None, **options):
    local = wcrc.read_lists(given, **options)
    spark = wcrc.spark.read_lists(given | (on_spark or {}), **options)
    for name, frame in local.items():
        pd.testing.assert_frame_equal(frame_of(spark, name), frame, check_index_type=False)
    assert (spark.warnings, spark.levels) == (local.warnings, local.levels)
    return local, spark


def test_awkward_files(use, tmp_path):
    use(1000, "connect")
    moments = [datetime.datetime(1960, 1, 30, 23), datetime.datetime(2001, 7, 1, 9, 30)]
    times = {"zoned": pa.array(moments, pa.timestamp("us", "Europe/Amsterdam"))}
    times["nano"] = pa.array(moments, pa.timestamp("ns"))
    pq.write_table(pa.table(times), tmp_path / "times.parquet")
    (tmp_path / "r.csv").write_text('"name","town"\n"NA",NA\nNA,"Ede"\n')
    text = 'A title\n\nname,street\na, "Main St"\nZoë,"two\nlines"\nN/A,\n'
    (tmp_path / "text [1].csv.gz").write_bytes(gzip.compress(text.encode("cp1252")))
    names = {"times": "times.parquet", "r": "r.csv", "text": "text [1].csv.gz"}
    local, spark = assert_read_alike({name: tmp_path / file for name, file in names.items()})
    assert local["times"]["zoned"][0] == "1960-01-31"
    assert local["r"]["town"].isna().tolist() == [True, False]
    assert local["text"]["street"][0] == "Main St"
    assert spark.sources == local.sources


def test_a_large_text_file_is_read_in_parts_with_the_options_on_each(use, tmp_path, monkeypatch):
    spark = use(20)
    lines = [f'{at};"Jan {at}";{"NA" if at == 900 else at % 28 + 1};3/4/1960' for at in range(1000)]
    lines = ["Register", "", "no;name;day;born", *lines, "Total;;;"]
    (tmp_path / "a.csv").write_text("\r\n".join(lines))
    monkeypatch.setattr("wcrc.spark.io.addresses.LARGEST_FILE", 0)  # so it can't be read whole
    options = {"columns": {"a": {"no": "number"}}, "recode": {"a": {"day": {1: None}}}}
    given, options["date_order"] = {"a": tmp_path / "a.csv", "b": OTHER}, "dmy"
    spark.conf.set("spark.sql.files.maxPartitionBytes", 12_000)
    try:
        found = wcrc.spark.read_lists(given, **options)
        frame = frame_of(found, "a")
    finally:
        spark.conf.unset("spark.sql.files.maxPartitionBytes")
    local = wcrc.read_lists(given, **options)
    pd.testing.assert_frame_equal(frame, local["a"], check_index_type=False)
    assert len(frame) == 1000 and pd.isna(frame["day"][900])
    assert found.warnings == (local.warnings[0], "a.csv: skipped as a total: some rows.")


def test_line_breaks_in_values_make_a_large_file_be_read_whole(use, tmp_path):
    use(100)
    frame = pd.DataFrame({"no": range(300), "note": "a line of some length\n" * 9 + "end", "x": 1})
    frame.to_csv(tmp_path / "a.csv", index=False)
    assert_read_alike({"a": tmp_path / "a.csv", "b": OTHER})


def test_folders_at_an_address_and_a_frame_in_any_time_zone(use, server):
    spark, folder = use(1000), server.folder / "parts"
    folder.mkdir()
    frame = pd.DataFrame({"a.b": [1.0, None, 2.5], "born": pd.to_datetime(["1960-01-31"] * 3)})
    frame[:1].to_parquet(folder / "part-0.parquet", index=False)
    pd.concat([frame] * 50)[["born", "a.b"]].to_parquet(folder / "part-1.parquet", index=False)
    spark.conf.set("spark.sql.session.timeZone", "GMT+08:00")
    try:
        on_spark = {"address": f"{server.address}/parts"}
        on_spark["frame"] = spark.sql("select 1.0d as `a.b`, timestamp '1960-01-31' as born")
        assert_read_alike({"path": folder, "address": folder, "frame": frame[:1]}, on_spark)
    finally:
        spark.conf.unset("spark.sql.session.timeZone")

    frame.assign(more=1).to_parquet(folder / "part-2.parquet", index=False)
    for read in (wcrc.read_lists, wcrc.spark.read_lists):
        with pytest.raises(InputError, match="different columns: 'more'"):
            read({"a": folder, "b": OTHER})
    (folder / "_delta_log").mkdir()
    with pytest.raises(InputError, match="may hold deleted records"):
        wcrc.spark.read_lists({"a": on_spark["address"], "b": OTHER})


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("ragged.csv", "a,b,c\n1,2,3\nSECRET,5\n6,7,8\n", "row 3 has 2 fields"),
        ("damaged.parquet", "SECRET", "damaged.parquet is not a .parquet file"),
        ("header.csv", "a,b\n", "has no records"),
        ("absent.csv", None, "There is no file"),
    ],
)
def test_bad_files_are_refused_without_their_values(use, tmp_path, name, content, message):
    use(1000)
    if content:
        (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message) as refusal:
        wcrc.spark.read_lists({"a": tmp_path / name, "b": OTHER})
    assert "SECRET" not in str(refusal.value)
