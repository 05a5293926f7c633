"""Arrow's types, Parquet files, and the folders and versioned tables that are made of them."""

import datetime as dt
import json
import sys
import zoneinfo

import deltalake
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wcrc
from reading import columns, warnings_of
from wcrc.errors import DependencyError, InputError
from wcrc.io.read import read_source

PERSONS = pa.table({"id": range(100), "region": ["North Sea", "a/b%", None, "x"] * 25})


def records(source):
    read = columns(source)
    return sorted(zip(map(int, read["id"]), read["region"], strict=True))


def kept(ids):
    return [(row, PERSONS["region"][row].as_py()) for row in ids]


def test_int96_holds_any_year(tmp_path):
    days = ["9999-12-31", "0001-01-01", "1600-02-29 12:00:00", "1960-01-31", "1950-06-01 12:00:00"]
    table = pa.table({"x": pa.array(map(dt.datetime.fromisoformat, days), pa.timestamp("us"))})
    for schema in (True, False):
        path = tmp_path / "a.parquet"
        pq.write_table(table, path, use_deprecated_int96_timestamps=True, store_schema=schema)
        assert columns(path) == {"x": days}


def test_the_julian_calendar_of_old_spark(tmp_path):
    # The Gregorian days on which the Julian calendar had these dates.
    days = {"1582-10-04": "1582-10-14", "1500-02-28": "1500-03-09", "1500-03-01": "1500-03-11"}
    days |= {"1000-01-01": "1000-01-06", "0001-01-01": "0000-12-30", "1960-01-31": "1960-01-31"}
    table = pa.table({"x": np.array(list(days.values()), "datetime64[D]")})
    table = table.replace_schema_metadata({"org.apache.spark.version": "2.4.8"})
    pq.write_table(table, tmp_path / "a.parquet")
    assert columns(tmp_path / "a.parquet") == {"x": list(days)}


@given(
    st.lists(
        st.datetimes(dt.datetime(1700, 1, 1), dt.datetime(2250, 1, 1)), min_size=1, max_size=5
    ),
    st.sampled_from(["Europe/Amsterdam", "America/Sao_Paulo", "Pacific/Apia", "UTC"]),
    st.sampled_from(["us", "ns"]),
)
def test_an_instant_is_the_wall_clock_of_its_zone(moments, zone, unit):
    moments += [dt.datetime(2021, 3, 28, hour) for hour in (0, 1)]  # Europe's clocks change
    there = [m.replace(tzinfo=dt.UTC).astimezone(zoneinfo.ZoneInfo(zone)) for m in moments]
    table = pa.table({"x": pa.array(moments, pa.timestamp("us")).cast(pa.timestamp(unit, zone))})
    assert columns(table)["x"] == [
        f"{m:%Y-%m-%d %H:%M:%S}".removesuffix(" 00:00:00") for m in there
    ]


@pytest.mark.parametrize(
    ("values", "kind", "shown"),
    [
        ([0], pa.timestamp("s", "-03:30"), "1969-12-31 20:30:00"),
        ([-1], pa.timestamp("ns"), "1969-12-31 23:59:59"),
        ([-86_400_000], pa.date64(), "1969-12-31"),
        ([45_296], pa.time32("s"), "12:34:56"),
        ([45_296 * 10**9], pa.time64("ns"), "12:34:56"),
        ([90_000_250], pa.duration("ms"), "25:00:00.25"),
        ([["Ann", None, " ", "Bo"]], pa.list_(pa.string()), "Ann; Bo"),
        ([[30, 31]], pa.large_list(pa.date32()), "1970-01-31; 1970-02-01"),
        ([[]], pa.list_(pa.int8()), None),
    ],
)
def test_each_unit_and_cells_with_several_items(values, kind, shown):
    table = pa.table({"x": pa.array([*values, None, *values], kind)})
    assert columns(table[1:]) == {"x": [None, shown]}


def test_pandas_periods_durations_and_collections(tmp_path):
    frame = pd.DataFrame(
        {
            "month": pd.PeriodIndex(["1960-01", None], freq="M"),
            "stay": pd.to_timedelta(["36h", None]),
            "names": [np.array(["Ann", "Bo"]), []],
        }
    )
    frame.to_parquet(tmp_path / "a.parquet")
    expected = {"month": ["1960-01", None], "stay": ["36:00:00", None], "names": ["Ann; Bo", None]}
    assert columns(frame) == columns(tmp_path / "a.parquet") == expected


@pytest.mark.parametrize(
    ("column", "fault"),
    [
        (pa.array([2**31 - 1], pa.date32()), "dates outside the years"),
        (pa.array([2**63 - 1], pa.timestamp("us")).dictionary_encode(), "dates outside the years"),
        (pa.array([0], pa.timestamp("s", "Nowhere/Land")), "times in the unknown zone"),
        (pa.array([b"M\xfcller"]), "values of bytes that aren't UTF-8"),
    ],
)
def test_what_cannot_be_converted_is_named(column, fault):
    assert f"column 'x' has {fault}" in warnings_of(pa.table({"x": column}))


def test_ordered_levels_follow_renaming_and_recoding():
    ages = pd.Categorical(["old", "young", "mid"], ["young", "mid", "old"], ordered=True)
    frames = {"a": pd.DataFrame({"Age group": ages}), "b": pd.DataFrame({"age": list(ages)})}
    lists = wcrc.read_lists(frames, columns={"a": {"age_group": "age"}})
    lists = wcrc.read_lists(lists, recode=dict.fromkeys("ab", {"age": {"mid": "middle"}}))  # noqa: RUF024
    assert lists.covariate("age").values.to_pylist() == ["young", "middle", "old"]


def test_partitions_are_columns_and_unfinished_parts_are_left_out(tmp_path):
    pq.write_to_dataset(PERSONS, tmp_path, partition_cols=["region"])
    (tmp_path / "_temporary").mkdir()
    pq.write_table(PERSONS, tmp_path / "_temporary" / "part-0.parquet")
    assert records(tmp_path) == kept(range(100))


def test_parts_may_differ_in_order_and_type_but_not_in_names(tmp_path):
    pq.write_table(pa.table({"a": [1], "b": [None]}), tmp_path / "0.parquet")
    pq.write_table(pa.table({"b": ["x"], "a": [2.0]}), tmp_path / "1.parquet")
    assert columns(tmp_path) == {"a": ["1", "2"], "b": [None, "x"]}
    pq.write_table(pa.table({"a": [1], "c": [1]}), tmp_path / "2.parquet")
    with pytest.raises(InputError, match="different columns: 'b'"):
        columns(tmp_path)


@pytest.mark.parametrize("partitions", [None, ["region"]])
def test_a_delta_table_is_read_through_its_log(tmp_path, partitions):
    folder = tmp_path / "the tëst 100%"
    deltalake.write_deltalake(tmp_path / "plain", PERSONS, partition_by=partitions)
    before = read_source(tmp_path / "plain").origin["sha256"]
    table = deltalake.DeltaTable(tmp_path / "plain")
    table.delete("id < 20")
    assert records(tmp_path / "plain") == kept(range(20, 100))
    table.create_checkpoint()
    wider = PERSONS[:2].append_column("new", [["p", "q"]])
    deltalake.write_deltalake(table, wider, mode="append", schema_mode="merge")
    (tmp_path / "plain").rename(folder)
    assert records(folder) == kept([0, 1, *range(20, 100)])
    assert sorted(filter(None, columns(folder)["new"])) == ["p", "q"]
    assert read_source(folder).origin["sha256"] != before


def delta_by_hand(folder, features, add, physical=("id", "region"), mapping="none"):
    """Write a table of one commit, after the Delta Transaction Log Protocol."""
    (folder / "_delta_log").mkdir()
    pq.write_table(
        PERSONS.rename_columns(list(physical)), folder / "part.parquet", row_group_size=7
    )
    fields = [
        {"name": name, "type": kind, "nullable": True}
        | {
            "metadata": {"delta.columnMapping.id": n, "delta.columnMapping.physicalName": stored}
            if mapping != "none"
            else {}
        }
        for n, name, kind, stored in zip(
            (1, 2), ("id", "region"), ("long", "string"), physical, strict=True
        )
    ]
    protocol = {"minReaderVersion": 3, "minWriterVersion": 7}
    described = {
        "id": "t",
        "format": {"provider": "parquet", "options": {}},
        "partitionColumns": [],
    }
    described["schemaString"] = json.dumps({"type": "struct", "fields": fields})
    file = {"path": "part.parquet", "size": (folder / "part.parquet").stat().st_size}
    file |= {"partitionValues": {}, "modificationTime": 0, "dataChange": True}
    actions = [
        {"protocol": protocol | {"readerFeatures": features, "writerFeatures": features}},
        {"metaData": described | {"configuration": {"delta.columnMapping.mode": mapping}}},
        {"add": file | {"stats": '{"numRecords": 100}'} | add},
    ]
    (folder / "_delta_log" / f"{0:020}.json").write_text("\n".join(map(json.dumps, actions)))
    return folder


def test_rows_that_a_deletion_vector_removed(tmp_path):
    rows = [3, 4, 7, 11, 18, 29]
    # One Roaring bitmap with one array of rows, in the Z85 encoding.
    content = np.array([1681511377, 1, 0, 0, 12346, 1, (len(rows) - 1) << 16, 16], "<u4").tobytes()
    content += np.array(rows, "<u2").tobytes()
    digits = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#"
    words = np.frombuffer(content, ">u4").tolist()
    inline = "".join(digits[word // 85**power % 85] for word in words for power in range(4, -1, -1))
    vector = {
        "storageType": "i",
        "pathOrInlineDv": inline,
        "sizeInBytes": len(content),
        "cardinality": 6,
    }
    delta_by_hand(tmp_path, ["deletionVectors"], {"deletionVector": vector})
    assert records(tmp_path) == kept(row for row in range(100) if row not in rows)


def test_columns_that_a_delta_log_renames(tmp_path):
    delta_by_hand(tmp_path, ["columnMapping"], {}, ("col-1", "col-2"), "name")
    assert records(tmp_path) == kept(range(100))


def test_a_delta_table_that_cannot_be_followed_is_refused_by_name(tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"Delta table .* lacks its file gone"):
        columns(delta_by_hand(tmp_path, [], {"path": "gone.parquet"}))
    next((tmp_path / "_delta_log").iterdir()).write_text("{")
    with pytest.raises(InputError, match="log of the Delta table"):
        columns(tmp_path)
    monkeypatch.setitem(sys.modules, "deltalake", None)
    with pytest.raises(DependencyError, match="is a Delta table"):
        columns(tmp_path)


@pytest.mark.parametrize(
    ("kind", "log"),
    [
        ("Iceberg", "metadata/v2.metadata.json"),
        ("Hudi", ".hoodie/hoodie.properties"),
        ("Spark streaming", "_spark_metadata/0"),
    ],
)
def test_other_versioned_tables_are_refused_by_name_even_in_part(tmp_path, kind, log):
    for file in (tmp_path / log, tmp_path / "data" / "part.parquet"):
        file.parent.mkdir()
        pq.write_table(PERSONS, file)
    for folder in (tmp_path, tmp_path / "data"):
        with pytest.raises(InputError, match=kind):
            columns(folder)
