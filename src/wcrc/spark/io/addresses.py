"""Files wherever Spark can reach them, handed to the executors as ordinary paths."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import pyarrow as pa

from wcrc.errors import LimitError
from wcrc.spark import session
from wcrc.spark.batches import Items, SparkBatches

T = TypeVar("T")

LARGEST_FILE = 2**31 - 2**20  # that Spark can hand over in one piece


def is_address(path: object) -> bool:
    """Tell ``s3a://bucket/list.csv`` and the like from a path."""
    return bool(re.match(r"[A-Za-z][\w+.-]+:/", str(path)))


def of_path(path: Path) -> str:
    """Return a local path as Spark takes it: to Spark, a bare path is on its own file system."""
    return literal(f"file:{path.resolve().as_posix()}")


def literal(address: str) -> str:
    """Keep Spark from reading an address as a pattern."""
    return re.sub(r"[][{}*?]", r"\\\g<0>", address)


def list_files(spark: Any, address: str) -> dict[str, int]:
    """Return the files at or below an address, by name, with their sizes; none if it is absent."""
    try:
        with session.calling():
            found = _files(spark, [address]).select("path", "length").collect()
    except session.MissingPath:
        return {}
    return dict(sorted(map(tuple, found)))


def exists(spark: Any, address: str) -> bool:
    """Tell whether Spark finds anything at an address, even what it would pass over as hidden."""
    try:
        with session.calling():
            return bool(_files(spark, [address]).columns)
    except session.MissingPath:
        return False


def spread(spark: Any, values: Sequence[T]) -> SparkBatches[T]:
    """Return a few small values as batches, labelled by their places, with a task for each."""

    def read(rows: Iterator[pa.RecordBatch]) -> Items:
        return [(at, values[at]) for some in rows for at in some["id"].to_pylist()]

    with session.calling():
        return SparkBatches(spark.range(0, len(values), 1, len(values)), len(values), read)


def opened(spark: Any, files: dict[str, int]) -> SparkBatches[Path]:
    """Return `list_files` as paths, labelled by their places. A path lasts until the next is taken.

    An executor opens a ``file:`` address itself. Of any other, Spark gives it a private copy.
    """
    names = list(files)
    if all(name.startswith("file:") for name in names):
        return spread(spark, [Path(re.sub("^file:/*", "/", name)) for name in names])
    if max(files.values()) > LARGEST_FILE:
        raise LimitError(
            f"{max(files, key=files.__getitem__)} is over 2 GB, which Spark can't hand over in one "
            "piece. Write it in smaller parts, or read it with Spark and pass the DataFrame."
        )
    places = {name: at for at, name in enumerate(names)}

    def read(rows: Iterator[pa.RecordBatch]) -> Items:
        for some in rows:
            for name, content in zip(some["path"].to_pylist(), some["content"], strict=True):
                with tempfile.TemporaryDirectory() as folder:
                    file = Path(folder, name.rpartition("/")[2])
                    file.write_bytes(content.as_buffer())
                    yield places[name], file

    with session.calling():
        frame = _files(spark, [literal(name) for name in names]).select("path", "content")
    return SparkBatches(frame, len(names), read)


def _files(spark: Any, addresses: Sequence[str]) -> Any:
    return spark.read.format("binaryFile").option("recursiveFileLookup", True).load(addresses)
