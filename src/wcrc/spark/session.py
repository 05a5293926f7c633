"""The caller's Spark session, or a local one that nothing outside this machine can reach."""

import os
import re
import shutil
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from wcrc import errors
from wcrc.errors import DependencyError, InputError, WcrcError
from wcrc.runtime import threads

LOOPBACK = "127.0.0.1"
# In our own session nothing crosses a network, and the plans are fixed and have few rows.
SWITCHED_OFF = (
    "spark.shuffle.compress",
    "spark.broadcast.compress",
    "spark.sql.adaptive.enabled",
    "spark.sql.codegen.wholeStage",
)
_JAVA = "Install Java 17 or 21 (on Debian, default-jre-headless), or set JAVA_HOME to it."
_QUICK_JAVA = "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=240m"
_SPARKS_OWN = ("pyspark", "py4j", "grpc")
_STOPPED = re.compile(r"stopped SparkContext|NO_ACTIVE_SESSION|SESSION_CLOSED|shut ?down")


class MissingPath(InputError):
    """Spark found nothing at a path or address."""


def session() -> Any:
    """Return the active session, classic or through Spark Connect, or start one."""
    try:
        with _quietly():
            from pyspark.errors import PySparkRuntimeError
            from pyspark.sql import SparkSession
    except ImportError as error:
        raise DependencyError(
            "The Spark engine needs pyspark. Install it with: pip install 'wcrc[spark]'"
        ) from error
    connect = sys.modules.get("pyspark.sql.connect.session")
    for kind in [SparkSession, *([connect.SparkSession] if connect else [])]:
        with suppress(PySparkRuntimeError):
            return kind.active()
    if {"PYSPARK_GATEWAY_PORT", "SPARK_REMOTE"} & os.environ.keys():  # the cluster is chosen
        with calling():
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
        "spark.driver.memory": "2g",
        # Java only copies bytes here, which its optimising compiler would take long to repay.
        "spark.driver.defaultJavaOptions": _QUICK_JAVA,
        **dict.fromkeys(SWITCHED_OFF, "false"),
    }
    builder = SparkSession.builder.master(master).appName("wcrc")
    try:
        with _quietly():
            return builder.config(map=own | (settings or {})).getOrCreate()
    except PySparkRuntimeError as error:
        raise DependencyError(
            f"Spark did not start, most likely for an old Java. {_JAVA}"
        ) from error


def is_data_frame(given: Any) -> bool:
    """Tell a Spark DataFrame of either kind of session, without importing pyspark."""
    sql = sys.modules.get("pyspark.sql")
    return sql is not None and isinstance(given, sql.DataFrame)


@contextmanager
def calling() -> Iterator[None]:
    """Turn Spark's errors into ours. It passes on an executor's only as text."""
    try:
        with _quietly():
            yield
    except Exception as error:
        if type(error).__module__.partition(".")[0] not in _SPARKS_OWN:
            raise
        raise _translated(str(error), type(error).__name__) from None


def _translated(text: str, kind: str) -> WcrcError:
    if own := re.search(r"^\s*wcrc\.errors\.(\w+): (.+)$", text, re.MULTILINE):
        return getattr(errors, own[1])(own[2])
    if "PATH_NOT_FOUND" in text:
        return MissingPath("Spark can't find a file. Check its name, and that Spark can reach it.")
    if "No module named" in text:
        return DependencyError(
            "The executors' Python lacks wcrc. Install it there, and set PYSPARK_PYTHON to it."
        )
    if "PACKAGE_NOT_INSTALLED" in text:
        return DependencyError("Spark Connect needs more packages: pip install 'pyspark[connect]'")
    if _STOPPED.search(text):
        return InputError(
            "The Spark session that held these lists has stopped. Link again, and save the "
            "linkage before stopping it: wcrc.spark.load opens it in a new session."
        )
    # Only the cause's name is passed on, as its text could quote a record.
    names = re.findall(r"\b[A-Z]\w*(?:Error|Exception|Failure)(?=:| \()", text)
    places = re.findall(r'File ".*[/\\](wcrc[/\\].*?)", (line \d+)', text)
    cause = (names[-1] if names else kind) + (f" in {', '.join(places[-1])}" if places else "")
    return WcrcError(
        f"A Spark job failed: {cause}. Check that Spark can reach every path. If an executor ran "
        "out of memory or disk, give it more, pass only the columns that you need, or lower "
        "spark.wcrc.partitionRows."
    )


@contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # on its pandas functions, unused here
        yield
