"""What calamine doesn't tell of an .xlsx sheet: its size beforehand, and why cells are empty."""

import io
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from wcrc import limits
from wcrc.io.formats import compression

_CELL = re.compile(rb' r="([A-Z]{1,3})(\d{1,9})"[^<>]*(?<!/)><[^/]')  # one that has content
_ERROR = re.compile(rb'<c r="([A-Z]{1,3})\d+"[^<>]* t="e"')
_FORMULA = rb'<c r="([A-Z]{1,3})(\d+)"(?![^<>]* t="str")[^<>]*><f(?:[^<>]*/>|[^<>]*>[^<]*</f>)'
_NO_RESULT = rb"(?:<v ?/>|<v>%b</v>)?</c>"
_BLOCK, _LONGEST_CELL = 1 << 22, 1 << 14


def check_size(data: bytes, label: str) -> None:
    """Refuse a sheet by its extent, as the reader sets memory aside for every empty cell in it.

    The extent that a sheet states won't do: some writers leave it out, and formatting widens it.
    """
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        compression.check_ratio(
            sum(part.file_size for part in archive.infolist()), len(data), label
        )
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                width, height = 0, 0
                for block in _blocks(archive, name):
                    if cells := _CELL.findall(block):
                        width = max(width, *(_column(c) + 1 for c in {c for c, _ in cells}))
                        height = max(height, int(cells[-1][1]))
                limits.SHEET_CELLS.check(width * height, f"A sheet of {label}")


def failed_cells(
    data: bytes, sheet: str, zero_is_none: bool
) -> tuple[set[tuple[int, int]], set[int]]:
    """Return the rows and columns of the formulas that have no result, and the columns with errors.

    Only a spreadsheet calculates. A library saves no result, or with `zero_is_none` always 0.
    """
    formulas: set[tuple[int, int]] = set()
    errors: set[int] = set()
    archive = zipfile.ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
    if archive and (part := _part_of(archive, sheet)):
        pattern = re.compile(_FORMULA + _NO_RESULT % (b"0?" if zero_is_none else b""))
        for block in _blocks(archive, part):
            if b"<f" in block:
                formulas |= {
                    (int(row) - 1, _column(letters)) for letters, row in pattern.findall(block)
                }
            if b't="e"' in block:
                errors |= set(map(_column, set(_ERROR.findall(block))))
    return formulas, errors


def _part_of(archive: zipfile.ZipFile, sheet: str) -> str | None:
    try:
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    except (KeyError, ElementTree.ParseError):
        return None
    named = [own.attrib for own in book.iterfind("{*}sheets/{*}sheet") if own.get("name") == sheet]
    ids = [value for own in named for key, value in own.items() if key.endswith("}id")]
    targets = [link.get("Target", "") for link in links if link.get("Id") in ids]
    parts = [target[1:] if target.startswith("/") else f"xl/{target}" for target in targets]
    return next((part for part in parts if part in archive.namelist()), None)


def _blocks(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    """Yield a part in blocks that overlap, so that each cell is whole in one of them."""
    overlap = b""
    with archive.open(name) as part:
        while block := part.read(_BLOCK):
            yield overlap + block
            overlap = block[-_LONGEST_CELL:]


def _column(letters: bytes) -> int:
    return sum((digit - ord("@")) * 26**power for power, digit in enumerate(letters[::-1])) - 1
