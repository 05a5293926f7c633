"""Opening a file: its checksum, and the reader for its format."""

import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from wcrc.errors import InputError, WcrcError
from wcrc.io.formats import compression, labelled
from wcrc.io.formats.delimited import read_delimited, split_single_column
from wcrc.io.formats.encodings import to_utf8
from wcrc.io.formats.grid import Grid
from wcrc.io.formats.non_records import drop_non_records
from wcrc.io.formats.typed import read_typed
from wcrc.io.formats.workbooks import read_workbook

_WORKBOOK = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_BINARY_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".ods", ".parquet", ".feather")


def stem(path: str | os.PathLike[str]) -> str:
    """Return a file's name without its folder, its format and any compression."""
    file = Path(path)
    return Path(file.stem).stem if file.suffix.lower() in compression.SUFFIXES else file.stem


def read_file(
    path: str | os.PathLike[str], encoding: str | None, sheet: str | None, expect: Sequence[str]
) -> tuple[Grid, bool, str]:
    """Return a file's cells, whether its format has types, and its SHA-256 checksum."""
    if re.match(r"[A-Za-z][\w+.-]+://", str(path)):
        raise InputError(f"{path} is an address, and wcrc reads only local files. Download it.")
    file = Path(os.path.expanduser(path))  # noqa: PTH111 (pathlib's raises for an unknown user)
    label, suffix = file.name, file.suffix.lower()
    parts = _parquet_parts(file)
    if parts:
        return _read_parts(parts, label)
    data = _read_bytes(file)
    checksum = hashlib.sha256(data).hexdigest()
    if suffix in labelled.SUFFIXES:
        with _refuse_damaged(label, f"a {suffix} file"):
            return labelled.read_labelled(file, label, encoding, sheet), True, checksum
    if suffix in compression.SUFFIXES:
        with _refuse_damaged(label, f"a {suffix} archive"):
            data = compression.decompress(data, suffix, label)
    if data.startswith(b"ARROW1\0") or data[:4] == data[-4:] == b"PAR1":
        with _refuse_damaged(label, "Parquet or Feather"):
            return read_typed(_arrow_table(data), label), True, checksum
    if data.startswith(_WORKBOOK):
        with _refuse_damaged(label, "a workbook"):
            grid = read_workbook(data, label, sheet, expect)
    elif suffix in _BINARY_SUFFIXES:
        raise InputError(
            f"{label} is not a {suffix} file inside: it is damaged, or misnamed. Save it again, or "
            "give it the ending of its true format."
        )
    else:
        data, guessed = to_utf8(data, label, encoding)
        grid = read_delimited(data, label, expect)
        grid = replace(grid, warnings=guessed + grid.warnings)
    return drop_non_records(split_single_column(grid, label, expect), label), False, checksum


def _read_bytes(file: Path) -> bytes:
    try:
        return file.read_bytes()
    except FileNotFoundError:
        raise InputError(f"There is no file {file}. Check its name and folder.") from None
    except IsADirectoryError:
        raise InputError(f"{file} is a folder. Name a file in it.") from None
    except (OSError, ValueError) as error:
        raise InputError(
            f"Can't read {file}: {getattr(error, 'strerror', error)}. Check its name and your "
            "permissions, and close it if it is open."
        ) from error


def _parquet_parts(folder: Path) -> list[Path]:
    """Return the parts of a table that was saved as a folder, as Spark saves them."""
    if not os.path.isdir(folder):  # noqa: PTH112 (pathlib's raises for an overlong name)
        return []
    parts = sorted(folder.rglob("[!._]*.parquet"))
    if any(part.parent != folder for part in parts):
        raise InputError(
            f"{folder} is a folder with Parquet files in subfolders. Name one file, or read the "
            "folder with pandas and pass the frame."
        )
    return parts


def _read_parts(parts: list[Path], label: str) -> tuple[Grid, bool, str]:
    checksum, tables = hashlib.sha256(), []
    with _refuse_damaged(label, "a folder of Parquet files with the same columns"):
        for part in parts:
            checksum.update(data := _read_bytes(part))
            tables.append(_arrow_table(data))
        return read_typed(pa.concat_tables(tables), label), True, checksum.hexdigest()


def _arrow_table(data: bytes) -> pa.Table:
    if data.startswith(b"ARROW1"):
        table = pa.ipc.open_file(pa.BufferReader(data)).read_all()
    else:
        import pyarrow.parquet as pq

        table = pq.ParquetFile(pa.BufferReader(data)).read()
    table.validate(full=True)
    return table.drop_columns([n for n in table.column_names if n.startswith("__index_level_")])


@contextmanager
def _refuse_damaged(label: str, kind: str) -> Iterator[None]:
    """Turn whatever another library makes of a damaged file into one clear error."""
    try:
        yield
    except (WcrcError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust workbook reader is no Exception
        raise InputError(
            f"{label} can't be read as {kind}: it is damaged, has a password, or is of another "
            f"format ({type(error).__name__}). Save it again, or save the table as CSV."
        ) from error
