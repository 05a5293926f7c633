"""Compressed files and zip archives."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any

import pyarrow as pa

from wcrc import limits
from wcrc.errors import InputError

_OPENERS: dict[str, Callable[..., Any]] = {
    ".gz": gzip.open,
    ".bz2": bz2.open,
    ".xz": lzma.open,
    ".zst": lambda packed: pa.CompressedInputStream(packed, "zstd"),
}
_SIGNATURES = {".gz": b"\x1f\x8b", ".bz2": b"BZh", ".xz": b"\xfd7zXZ", ".zst": b"\x28\xb5\x2f\xfd"}
SUFFIXES = (*_OPENERS, ".zip")
_ALWAYS_ALLOWED = 1 << 26  # bytes; so little may be packed however tightly
_BLOCK = 1 << 24


def unpack(data: bytes, name: str, label: str) -> dict[str, bytes]:
    """Return the files that are packed in the file `name`: a table, then any SAS catalogues."""
    path, packed = PurePosixPath(name), io.BytesIO(data)
    if path.suffix.lower() != ".zip":
        return {path.stem: _read(_OPENERS[path.suffix.lower()](packed), packed, label)}
    archive = zipfile.ZipFile(packed)
    files = [(PurePosixPath(m.filename).name, m) for m in archive.infolist() if not m.is_dir()]
    files = [file for file in files if not file[0].startswith(".")]  # macOS adds hidden files
    catalogues = [file for file in files if file[0].lower().endswith(".sas7bcat")]
    tables = [file for file in files if file not in catalogues]
    if len(tables) != 1:
        raise InputError(f"{label} holds {len(files):,} files. Unpack it, and name one of them.")
    check_ratio(sum(member.file_size for _, member in files), len(data), label)
    return {own: _read(archive.open(m), packed, label) for own, m in tables + catalogues}


def decompress(data: bytes, label: str) -> bytes:
    """Return `data` without whichever compression its first bytes show."""
    for suffix, signature in _SIGNATURES.items():
        if data.startswith(signature):
            packed = io.BytesIO(data)
            return _read(_OPENERS[suffix](packed), packed, label)
    return data


def check_ratio(unpacked: int, packed: int, label: str) -> None:
    """Refuse a small file that unpacks to far more than any table would."""
    if unpacked > max(_ALWAYS_ALLOWED, limits.COMPRESSION.most * packed):
        raise limits.COMPRESSION.refusal(label)


def _read(stream: Any, packed: io.BytesIO, label: str) -> bytes:
    whole = io.BytesIO()
    with stream:
        while whole.write(stream.read(_BLOCK)):
            check_ratio(whole.tell(), packed.tell(), label)
    return whole.getvalue()
