"""One small Spark for all tests. It also serves Spark Connect, on loopback."""

import importlib.util
import os
import shutil
import socket
from types import SimpleNamespace

import pytest

from support import require


@pytest.fixture(scope="session")  # a parallel run puts other packages' files between these
def server(tmp_path_factory):
    """Both kinds of session, and a `folder` that Spark also reaches at an `address`."""
    for package in ("pyspark", "grpc"):
        require(importlib.util.find_spec(package), "pyspark[connect] is not installed")
    require(shutil.which("java") or os.environ.get("JAVA_HOME"), "Java is not installed")
    from wcrc.spark import session

    with socket.socket() as free:
        free.bind((session.LOOPBACK, 0))
        port = free.getsockname()[1]
    folder = tmp_path_factory.mktemp("store")
    settings = {
        "spark.plugins": "org.apache.spark.sql.connect.SparkConnectPlugin",
        "spark.connect.grpc.binding.address": session.LOOPBACK,
        "spark.connect.grpc.binding.port": port,
        "spark.hadoop.fs.viewfs.mounttable.test.link./store": folder.as_uri(),
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
    }
    with pytest.MonkeyPatch.context() as patch:
        # One worker and the quick compiler: the jobs are too small to repay more.
        patch.setenv("SPARK_SUBMIT_OPTS", "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC")
        classic = session.start("local[1]", settings)
    from pyspark.sql.connect.session import SparkSession

    remote = f"sc://{session.LOOPBACK}:{port}"
    connect = SparkSession.builder.remote(remote).create()
    for name in session.SWITCHED_OFF:  # this session plans as a cluster's does
        if name.startswith("spark.sql."):
            connect.conf.set(name, "true")
    yield SimpleNamespace(
        classic=classic,
        connect=connect,
        remote=remote,
        folder=folder,
        address="viewfs://test/store",
    )
    connect.client.close()
    classic.stop()


@pytest.fixture(scope="package")
def use(server):
    """Return a function that makes wcrc use one kind of session, with so many rows a partition."""
    from wcrc.spark import session

    with pytest.MonkeyPatch.context() as patch:

        def use(rows, kind="classic", capacity=2_000_000):
            patch.setattr("wcrc.spark.cluster._LEAST_CAPACITY", capacity)
            spark = getattr(server, kind)
            spark.conf.set("spark.wcrc.partitionRows", rows)
            patch.setattr(session, "session", lambda: spark)
            return spark

        yield use
