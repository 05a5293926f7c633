"""The engine on a real Spark, which wcrc starts itself."""

import gzip
import json
import os
import shutil
import sys

import pandas as pd
import pytest

import wcrc
from support import SEVEN_KEYS, require
from wcrc.errors import DependencyError, InputError, WcrcError, check_count
from wcrc.runtime import threads
from wcrc.spark import session
from wcrc.spark.codings import as_frame
from wcrc.spark.reading import read_lists


@pytest.fixture(scope="module")
def spark():
    require(shutil.which("java") or os.environ.get("JAVA_HOME"), "Java is not installed")
    with pytest.MonkeyPatch.context() as patch:
        # One worker and the quick compiler: the jobs are too small to repay more.
        patch.setenv("SPARK_SUBMIT_OPTS", "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC")
        patch.setattr(threads, "count", lambda: 1)
        started = session.session()
    yield started
    started.stop()


def frames_of(lists):
    shards = lists.shards.reduce(lambda shard: [shard.tables], join=list.__add__)
    return {
        name: pd.concat([as_frame(shard[name]) for shard in shards], ignore_index=True)
        for name in lists
    }


def test_its_own_session_is_bound_to_loopback_with_no_ui(spark):
    assert spark.conf.get("spark.driver.bindAddress") == "127.0.0.1"
    assert spark.sparkContext.uiWebUrl is None
    assert session.session() is spark


def test_three_essnet_lists_give_the_local_entities_and_estimate(spark, essnet, tmp_path, command):
    files = []
    for name, path in essnet.items():
        frame = pd.read_csv(path, dtype=str)
        files.append(tmp_path / f"{name}.csv")
        frame[frame["PERSON_ID"].str.endswith("1001")].to_csv(files[-1], index=False)
    results = []
    for engine in ("local", "spark"):
        linkage = wcrc.link(files, SEVEN_KEYS, engine=engine)
        linkage.save(tmp_path / engine)
        results.append(wcrc.estimate(linkage, covariates=["sex"], seed=1).population)
    local, saved = wcrc.load(tmp_path / "local"), wcrc.load(tmp_path / "spark")
    assert len(local.members) > 1000
    assert (saved.members == local.members).all()
    assert (saved.lists, saved.lists.sources) == (local.lists, local.lists.sources)
    assert results[1] == pytest.approx(results[0], rel=1e-6)

    records = pd.DataFrame(linkage.records.collect(), columns=linkage.records.columns)
    records = records.sort_values(["list", "row"], ignore_index=True)
    records["entity"] = records["entity"].rank(method="dense") - 1
    pd.testing.assert_frame_equal(records, local.records, check_dtype=False, atol=1e-5)

    ended = command(
        "estimate", tmp_path / "spark", "--engine=spark", "--covariates=sex", "--seed=1", "--json"
    )
    assert json.loads(ended.out)["population"] == pytest.approx(results[0], rel=1e-6)


def test_frames_and_files_are_read_as_on_one_machine(spark, tmp_path):
    frame = pd.DataFrame(
        {
            "Name ": [" Ann", 'O"Neil; B', "two\nlines", "N/A", "Zoë", None],
            "a.b": [1.0, 2.5, None, 4.0, 5.0, 6.0],
            "born": pd.to_datetime(["1960-01-31"] * 6).date,
        }
    )
    parts = tmp_path / "parts [1]"
    parts.mkdir()
    frame[:1].to_parquet(parts / "part-0.parquet", index=False)
    pd.concat([frame] * 50).to_parquet(parts / "part-1.parquet", index=False)  # Spark's first
    text = tmp_path / "text.csv.gz"
    text.write_bytes(gzip.compress(frame.to_csv(sep=";", index=False).encode("utf-8-sig")))
    given = {"parts": parts, "text": text, "frame": parts / "part-1.parquet"}
    local = wcrc.read_lists(given)
    given["frame"] = spark.read.parquet(str(shutil.copy(given["frame"], tmp_path)))
    for name, found in frames_of(read_lists(given)).items():
        pd.testing.assert_frame_equal(found, local[name])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("ragged.csv", "a,b,c\n1,2,3\nSECRET,5\n6,7,8\n", "row 3 doesn't have the header's 3"),
        ("damaged.parquet", "SECRET", "Spark can't read damaged.parquet"),
        ("absent.csv", None, "There is no file"),
    ],
)
def test_bad_files_are_refused_without_their_values(spark, tmp_path, name, content, message):
    if content:
        (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message) as refusal:
        read_lists({"a": tmp_path / name, "b": tmp_path / name})
    assert "SECRET" not in str(refusal.value)


def test_an_executors_error_reaches_the_driver_as_one_of_ours(spark):
    places = session.cluster_for(spark, 10).places
    with pytest.raises(InputError, match=r"^size must be a whole number"):
        places.reduce(lambda _: check_count("size", 0))
    with pytest.raises(WcrcError, match="A Spark job failed: ZeroDivisionError"):
        places.reduce(lambda _: 1 / 0)


def test_missing_pyspark_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyspark.sql", None)
    with pytest.raises(DependencyError, match=r"pip install 'wcrc\[spark\]'"):
        wcrc.link(["a.csv", "b.csv"], ["surname"], engine="spark")


def test_missing_java_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    with pytest.raises(DependencyError, match="Install Java 17"):
        session.start("local[1]")
