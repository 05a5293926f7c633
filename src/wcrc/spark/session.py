"""The caller's Spark session, or a local one that nothing outside this machine can reach."""

import atexit
import os
import pickle
import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa

from wcrc.errors import DependencyError, InputError
from wcrc.runtime import threads
from wcrc.spark.cluster import Cluster, Spread

SETTING = "spark.wcrc.partitionRows"
LOOPBACK = "127.0.0.1"
_JAVA = "Install Java 17 or 21 (on Debian, default-jre-headless), or set JAVA_HOME to it."


def session() -> Any:
    """Return the active session, or start one."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # on its pandas functions, unused here
            from pyspark.sql import SparkSession
    except ImportError as error:
        raise DependencyError(
            "The Spark engine needs pyspark. Install it with: pip install 'wcrc[spark]'"
        ) from error
    active = SparkSession.getActiveSession() or SparkSession._instantiatedSession
    if active is not None:
        return _with_rdds(active)
    if "PYSPARK_GATEWAY_PORT" in os.environ:  # spark-submit has chosen the cluster
        return SparkSession.builder.getOrCreate()
    return start(f"local[{threads.count()}]")


def start(master: str, settings: dict[str, Any] | None = None) -> Any:
    """Start a session whose executors are on this machine, bound to loopback and with no UI."""
    from pyspark.errors import PySparkRuntimeError
    from pyspark.sql import SparkSession

    home = os.environ.get("JAVA_HOME")
    if not shutil.which("java", path=str(Path(home, "bin")) if home else None):
        where = f"in JAVA_HOME ({home})" if home else "on the PATH"
        raise DependencyError(f"The Spark engine needs Java, and there is none {where}. {_JAVA}")
    os.environ["SPARK_LOCAL_IP"] = os.environ["SPARK_LOCAL_HOSTNAME"] = LOOPBACK
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    own = {
        "spark.driver.host": LOOPBACK,
        "spark.driver.bindAddress": LOOPBACK,
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.log.level": "OFF",  # a failed task's log can quote a record
        "spark.cleaner.referenceTracking.cleanCheckpoints": "true",
        "spark.driver.memory": "2g",
    }
    builder = SparkSession.builder.master(master).appName("wcrc")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            spark = builder.config(map=own | (settings or {})).getOrCreate()
    except PySparkRuntimeError as error:
        raise DependencyError(
            f"Spark did not start, most likely for an old Java. {_JAVA}"
        ) from error
    checkpoints = tempfile.mkdtemp(prefix="wcrc-")
    atexit.register(shutil.rmtree, checkpoints, ignore_errors=True)
    spark.sparkContext.setCheckpointDir(Path(checkpoints).as_uri())
    return spark


def cluster_for(spark: Any, records: int) -> Cluster:
    """Return how a job of so many records is divided in the session `spark`."""
    rows = spark.conf.get(SETTING, None)
    if rows is not None and not (rows.isdecimal() and int(rows)):
        raise InputError(f"{SETTING} must be a whole number such as 250000, not {rows!r}.")
    return Cluster(spark.sparkContext, records, rows and int(rows))


def _with_rdds(spark: Any) -> Any:
    if ".connect." in type(spark).__module__:
        raise DependencyError(
            "The Spark engine can't run through Spark Connect, which has no RDDs. Start the job "
            "with spark-submit, or in a classic session."
        )
    return spark


def data_frame(tables: Spread, schema: str) -> Any:
    """Return a Spark DataFrame of the Arrow tables, or None, that the partitions hold."""

    def packed(table: pa.Table | None) -> list[tuple[bytes]]:
        return [] if table is None else [(pickle.dumps(table),)]

    def unpacked(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        for batch in batches:
            for data in batch.column(0).to_pylist():
                yield from pickle.loads(data).to_batches()

    rows = session().createDataFrame(tables.flatten(packed), "data binary")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        return rows.mapInArrow(unpacked, schema)
