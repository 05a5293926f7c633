"""The session is found or started, and is left as it was."""

import gc
import os
import subprocess
import sys
import time

import pandas as pd
import pytest

import wcrc
import wcrc.spark
from wcrc.errors import DependencyError, InputError, WcrcError, check_count
from wcrc.spark import session
from wcrc.spark.batches import FAN_IN, SparkBatches
from wcrc.spark.io import addresses
from wcrc.spark.session import session as find_session

LISTS = {name: pd.DataFrame({"x": ["1", "2", name], "y": ["1", "1", "2"]}) for name in "ab"}


def test_its_own_session_is_bound_to_loopback_with_no_ui(server):
    assert server.classic.conf.get("spark.driver.bindAddress") == "127.0.0.1"
    assert server.classic.sparkContext.uiWebUrl is None
    assert find_session() is server.classic


def test_the_callers_session_is_left_as_it_was(use, tmp_path):
    spark = use(1000)

    def cached():
        gc.collect()
        spark.sparkContext._jvm.System.gc()
        return set(spark.sparkContext._jsc.getPersistentRDDs())

    spark.sparkContext.setCheckpointDir(str(tmp_path))
    state = spark.conf.getAll, spark.sparkContext.getCheckpointDir()
    before, lists = cached(), wcrc.spark.read_lists(LISTS)
    assert wcrc.dual.pattern_counts(lists, ["x", "y"], engine="spark")["count"].sum() == 9
    assert cached() - before and not any(tmp_path.glob("*/*"))
    assert state == (spark.conf.getAll, spark.sparkContext.getCheckpointDir())
    del lists
    deadline = time.monotonic() + 60
    while cached() - before and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not cached() - before


def test_spark_remote_is_followed(server):
    code = (
        "from wcrc.spark import session; s = session.session(); print(type(s), s.range(3).count())"
    )
    environment = os.environ | {"SPARK_REMOTE": server.remote}
    ended = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, text=True
    )
    assert ended.stdout.endswith("connect.session.SparkSession'> 3\n"), ended.stderr


@pytest.mark.parametrize("kind", ["classic", "connect"])
def test_an_executors_error_reaches_the_driver_as_one_of_ours(use, kind):
    batches = addresses.spread(use(1000, kind), ["SECRET"])
    with pytest.raises(InputError, match=r"^size must be a whole number"):
        batches.reduce(lambda _: check_count("size", 0))
    with pytest.raises(WcrcError, match="A Spark job failed: ValueError") as failure:
        batches.reduce(int)
    assert "SECRET" not in str(failure.value)


def test_the_results_of_many_batches_are_combined_before_the_driver_gets_them(use):
    driver, count = os.getpid(), FAN_IN + 36

    def combine(first, second):
        return first[0] + second[0], first[1] + second[1] + (os.getpid() == driver)

    total, on_driver = SparkBatches.of(use(1000), range(count)).reduce(lambda n: (n, 0), combine)
    assert total == sum(range(count)) and on_driver < FAN_IN


def test_missing_pyspark_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyspark.sql", None)
    with pytest.raises(DependencyError, match=r"pip install 'wcrc\[spark\]'"):
        find_session()


def test_missing_java_says_what_to_install(server, monkeypatch, tmp_path):
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    with pytest.raises(DependencyError, match="Install Java 17"):
        session.start("local[1]")
