"""Opening a file: its checksum, and the reader for its format."""

import hashlib
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from wcrc.errors import InputError, WcrcError
from wcrc.io.formats import compression, folders, parquet
from wcrc.io.formats.delimited import read_delimited, split_single_column
from wcrc.io.formats.encodings import to_utf8
from wcrc.io.formats.grid import Grid
from wcrc.io.formats.non_records import drop_non_records
from wcrc.io.formats.statistical import r_frames, readstat
from wcrc.io.formats.typed import read_typed
from wcrc.io.formats.workbooks.sheets import read_workbook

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
    label = file.name
    if os.path.isdir(file) and (parts := folders.list_parts(file)):  # noqa: PTH112 (pathlib's can raise)
        with _refuse_damaged(label, "a folder of Parquet files"):
            return _read_parts(parts, label), True, folders.checksum(parts)
    data = _read_bytes(file)
    checksum, name = hashlib.sha256(data).hexdigest(), label
    beside: dict[str, bytes] = {}
    if file.suffix.lower() in compression.SUFFIXES:
        with _refuse_damaged(label, f"a {file.suffix.lower()} archive"):
            beside = compression.unpack(data, name, label)
        name, data = next(iter(beside.items()))
    nearby = readstat.catalogues(file.parent / name)
    beside = {other.name: _read_bytes(other) for other in nearby} | beside
    if grid := _read_typed_file(data, name, beside, label, encoding, sheet):
        return grid, True, checksum
    if data.startswith(_WORKBOOK):
        with _refuse_damaged(label, "a workbook"):
            grid = read_workbook(data, label, sheet, expect)
    elif (suffix := Path(name).suffix.lower()) in _BINARY_SUFFIXES:
        raise InputError(
            f"{label} is not a {suffix} file inside: it is damaged, or misnamed. Save it again, or "
            "give it the ending of its true format."
        )
    else:
        data, guessed = to_utf8(data, label, encoding)
        grid = read_delimited(data, label, expect)
        grid = replace(grid, warnings=guessed + grid.warnings)
    return drop_non_records(split_single_column(grid, label, expect), label), False, checksum


def _read_typed_file(
    data: bytes,
    name: str,
    beside: dict[str, bytes],
    label: str,
    encoding: str | None,
    sheet: str | None,
) -> Grid | None:
    """Read a file whose columns have types, or return None. Its contents outrank its `name`."""
    if parquet.is_arrow(data):
        with _refuse_damaged(label, "Parquet or Feather"):
            return read_typed(parquet.read_arrow(data), label)
    suffix = readstat.format_of(data) or name[name.rfind(".") :].lower()  # also of R's .RData
    if suffix in readstat.READERS:
        with _refuse_damaged(label, f"a {suffix} file"):
            catalogue = readstat.choose_catalogue(name, beside)
            return readstat.read_labelled(data, suffix, catalogue, label, encoding, sheet)
    if suffix in r_frames.SUFFIXES:
        with _refuse_damaged(label, f"a {suffix} file"):
            return r_frames.read_r(compression.decompress(data, label), label, encoding, sheet)
    return None


def _read_bytes(file: Path) -> bytes:
    try:
        return file.read_bytes()
    except FileNotFoundError:
        raise InputError(f"There is no file {file}. Check its name and folder.") from None
    except (OSError, ValueError) as error:
        if os.path.isdir(file):  # noqa: PTH112 (pathlib's can raise)
            raise InputError(f"{file} is a folder. Name a file in it.") from None
        raise InputError(
            f"Can't read {file}: {getattr(error, 'strerror', error)}. Check its name and your "
            "permissions, and close it if it is open."
        ) from error


def _read_parts(parts: list[parquet.Part], label: str) -> Grid:
    """Join the parts' columns by name. Their types may differ, as they end as text."""
    tables = [(part, table) for part in parts for table in parquet.read_part(part)]
    names = tables[0][1].column_names
    for part, table in tables:
        if differing := set(names) ^ set(table.column_names):
            raise InputError(
                f"The parts of {label} have different columns: {min(differing)!r} is in only one "
                f"of {parts[0].path.name} and {part.path.name}. Keep one table in each folder."
            )
    alike = [table if table.column_names == names else table.select(names) for _, table in tables]
    runs = itertools.groupby(alike, lambda table: table.schema)
    grids = [read_typed(pa.concat_tables(list(run)), label) for _, run in runs]
    columns = [
        pa.chunked_array([chunk for column in same for chunk in column.chunks], same[0].type)
        for same in zip(*(grid.columns for grid in grids), strict=True)
    ]
    warnings = [warning for grid in grids for warning in grid.warnings]
    return replace(grids[0], columns=columns, warnings=warnings)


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
