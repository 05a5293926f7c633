"""The records of an .xls workbook, after Microsoft's specifications [MS-CFB] and [MS-XLS]."""

import struct
from collections.abc import Iterator

import numpy as np

_ENTRY, _SMALL_SECTOR, _HEADER_SECTORS = 128, 64, 109
_FORMULA, _END, _SHEET, _FLAG_OR_ERROR = 0x06, 0x0A, 0x85, 0x205


def stream(data: bytes) -> tuple[bytes, np.ndarray]:
    """Return the workbook's stream of records, and where each of its bytes lies in `data`."""
    positions = _stream_positions(data, ("workbook", "book"))
    return np.frombuffer(data, np.uint8)[positions].tobytes(), positions


def records(content: bytes, at: int = 0) -> Iterator[tuple[int, int, bytes]]:
    """Yield the type, start and body of each record of the workbook itself, or of a sheet `at`."""
    while at + 4 <= len(content):
        kind, size = struct.unpack_from("<2H", content, at)
        if kind == _END:
            return
        yield kind, at + 4, content[at + 4 : at + 4 + size]
        at += 4 + size


def failed_columns(data: bytes, sheet: int) -> set[int]:
    """Return the columns of a sheet with errors, or with formulas whose saved result is empty."""
    content, _ = stream(data)
    starts = [body for kind, _, body in records(content) if kind == _SHEET]
    return {
        struct.unpack_from("<H", body, 2)[0]
        for kind, _, body in records(content, struct.unpack_from("<I", starts[sheet])[0])
        if (kind == _FLAG_OR_ERROR and body[7])
        or (kind == _FORMULA and body[12:14] == b"\xff\xff" and body[6] in (2, 3))
    }


def _stream_positions(data: bytes, names: tuple[str, ...]) -> np.ndarray:
    """Return where each byte of a stream lies in `data`: of the first of `names` that is there."""
    size = 1 << struct.unpack_from("<H", data, 30)[0]
    directory, _, cutoff, small_table, _, more, _ = struct.unpack_from("<7i", data, 48)
    content = np.frombuffer(data, np.uint8)

    def positions(sectors: list[int]) -> np.ndarray:
        places = (
            (np.array(sectors, np.int32)[:, None] + 1) * size + np.arange(size, dtype=np.int32)
        ).ravel()
        return places[places < len(data)]

    def integers(sectors: list[int]) -> list[int]:
        return content[positions(sectors)].view("<i4").tolist()

    table_sectors = list(struct.unpack_from(f"<{_HEADER_SECTORS}i", data, 76))
    while more >= 0 and len(table_sectors) * size <= len(data):
        *further, more = integers([more])
        table_sectors += further
    table = integers([sector for sector in table_sectors if sector >= 0])
    listing = content[positions(_chain(table, directory))].tobytes()
    entries = {
        listing[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0].lower(): at
        for at in range(0, len(listing), _ENTRY)
    }
    at = next(entries[name] for name in names if name in entries)
    start, length = struct.unpack_from("<iI", listing, at + 116)
    if length >= cutoff:
        return positions(_chain(table, start))[:length]
    # A short stream lies in small sectors, within the stream of the directory's first entry.
    small = positions(_chain(table, struct.unpack_from("<i", listing, 116)[0]))
    sectors = np.array(_chain(integers(_chain(table, small_table)), start))
    return small[(sectors[:, None] * _SMALL_SECTOR + np.arange(_SMALL_SECTOR)).ravel()[:length]]


def _chain(table: list[int], sector: int) -> list[int]:
    sectors: list[int] = []
    while sector >= 0:
        if len(sectors) > len(table):
            raise ValueError("the sectors form a loop")
        sectors.append(sector)
        sector = table[sector]
    return sectors
