"""A large text file in parts, each of which the local reader reads as it would in the whole.

Each part is read between the file's first lines and a copy of the last of those. So the reader sees
the same header, separator and quoting every time, and takes no part's last records for a footer.
"""

import itertools
import re
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wcrc.errors import InputError
from wcrc.io.formats.grid import HEAD_ROWS
from wcrc.io.read import Source, read_source
from wcrc.io.values import arrays
from wcrc.spark import session
from wcrc.spark.batches import Items, SparkBatches
from wcrc.spark.io import addresses

_ROW_NUMBERS = re.compile(r"(?<=: )rows? [\d, ]+(and [\d,]+ more)?")


def read_in_parts(
    spark: Any, files: dict[str, int], part_bytes: int, encoding: str | None
) -> SparkBatches[Source]:
    """Return the records of text files in batches, or raise an `InputError` for any part."""
    with session.calling():
        top = {name: _lines(spark, [name]).limit(2 * HEAD_ROWS).toArrow() for name in files}
        lines = _lines(spark, files)
    heads = {
        own["file"][0].as_py(): _Head.of(name, own["line"].to_pylist(), encoding or "utf-8")
        for name, own in top.items()
        if len(own)
    }

    def parts(rows: Iterator[pa.RecordBatch]) -> Items:
        for (file, start, last), texts in itertools.groupby(_texts(rows), lambda own: own[0]):
            head, data, number = heads[file], bytearray(), 0
            for _, text in texts:
                if len(data) > part_bytes:
                    yield (head.address, start, number), head.part(data, not start + number, False)
                    data, number = bytearray(), number + 1
                data += text
            yield (head.address, start, number), head.part(data, not start + number, last)

    return SparkBatches(lines, sum(files.values()) // part_bytes + len(files), parts)


@dataclass(frozen=True)
class _Head:
    """A file's first lines, and what the reader makes of them."""

    address: str
    lines: list[bytes]
    encoding: str
    source: Source

    @classmethod
    def of(cls, address: str, lines: list[bytes], encoding: str) -> "_Head":
        if b"\0" in lines[0]:
            raise InputError(f"{address} can't be read in parts. Save it as UTF-8, or as Parquet.")
        lines = [line + b"\n" for line in lines]
        return cls(address, lines, encoding, _read(address, b"".join(lines), encoding))

    def part(self, data: bytearray, first: bool, last: bool) -> Source:
        known = self.source
        text = b"".join([*self.lines * (not first), data, *self.lines[-1:] * (not last)])
        source = _read(self.address, text, self.encoding)
        frame, notes = source.frame, source.warnings
        ends = [own.iloc[-1:].stack().dropna().tolist() for own in (frame, known.frame)]
        if not last and ends[0] != ends[1]:
            raise InputError(f"{self.address} has values with line breaks. Save it as Parquet.")
        if not first:  # only the first part knows its rows' numbers
            notes = [_ROW_NUMBERS.sub("some rows", n) for n in notes if n not in known.warnings]
        own = frame.iloc[0 if first else len(known.frame) : len(frame) - (not last)]
        return replace(source, frame=own, warnings=notes)


def _read(address: str, text: bytes, encoding: str) -> Source:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, re.sub(r"(?i)\.(gz|bz2)$", "", address.rpartition("/")[2]))
        file.write_bytes(text)
        return read_source(file, encoding=encoding)


def _lines(spark: Any, files: Iterable[str]) -> Any:
    lines = spark.read.text([addresses.literal(name) for name in files], lineSep="\n")
    return lines.selectExpr(
        "cast(value as binary) as line",
        "_metadata.file_path as file",
        "_metadata.file_block_start as start",
        "_metadata.file_block_start + _metadata.file_block_length >= _metadata.file_size as last",
    )


def _texts(rows: Iterator[pa.RecordBatch]) -> Iterator[tuple[tuple[str, int, bool], bytes]]:
    """Yield the lines as text, each run of them after the block of the file that it is from."""
    for some in rows:
        files, starts = some["file"], some["start"]
        changes = pc.or_(pc.not_equal(files[1:], files[:-1]), pc.not_equal(starts[1:], starts[:-1]))
        bounds = np.unique([0, *np.flatnonzero(arrays.mask(changes)) + 1, len(some)])
        ended = pc.binary_join_element_wise(some["line"].cast(pa.binary()), b"", b"\n")
        for first, end in itertools.pairwise(bounds):
            block = files[first].as_py(), starts[first].as_py(), some["last"][first].as_py()
            yield block, arrays.raw(ended[first:end].cast(pa.large_binary()))[0].tobytes()
