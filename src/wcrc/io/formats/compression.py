"""Compressed files and zip archives."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any

from wcrc import limits
from wcrc.errors import InputError

_OPENERS: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
SUFFIXES = (*_OPENERS, ".zip")
_ALWAYS_ALLOWED = 1 << 26  # bytes; so little may be packed however tightly
_BLOCK = 1 << 24


def decompress(data: bytes, suffix: str, label: str) -> bytes:
    """Return the one file that is packed in `data`."""
    packed, whole = io.BytesIO(data), io.BytesIO()
    with _only_member(packed, label) if suffix == ".zip" else _OPENERS[suffix](packed) as stream:
        while whole.write(stream.read(_BLOCK)):
            check_ratio(whole.tell(), packed.tell(), label)
    return whole.getvalue()


def check_ratio(unpacked: int, packed: int, label: str) -> None:
    """Refuse a small file that unpacks to far more than any table would."""
    if unpacked > max(_ALWAYS_ALLOWED, limits.COMPRESSION.most * packed):
        raise limits.COMPRESSION.refusal(label)


def _only_member(packed: io.BytesIO, label: str) -> Any:
    archive = zipfile.ZipFile(packed)
    members = [
        member
        for member in archive.infolist()  # macOS adds hidden files of its own
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
    ]
    if len(members) != 1:
        raise InputError(f"{label} holds {len(members):,} files. Unpack it, and name one of them.")
    return archive.open(members[0])
