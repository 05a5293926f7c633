"""The number formats of an Excel workbook, which alone tell a date from a number.

calamine turns every serial number below 1 into a time of day, and doesn't know the built-in date
formats of East Asia and Thailand. It has no option for raw values. So the formats are changed in a
copy of the workbook in memory, and calamine reads that.
"""

import datetime
import io
import re
import struct
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np

from wcrc.io.formats.workbooks import xls

_GENERAL, _TIME, _DATE_AND_TIME, _DURATION = 0, 21, 22, 46
_REGIONAL_DATES = {*range(27, 32), 36, *range(50, 55), 57, 58, *range(71, 75), 77, 81}
_REGIONAL = _REGIONAL_DATES | {*range(32, 36), 55, 56, 75, 76, *range(78, 81)}
_DATES = {*range(14, 18), _DATE_AND_TIME} | _REGIONAL_DATES
_TIMES = {*range(18, 22), 45, 47} | _REGIONAL - _DATES
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*\]|General', re.IGNORECASE)
_XF = re.compile(rb"""(<(?:\w+:)?xf\b[^>]*?\bnumFmtId=["'])(\d+)""")
_LEAP_DAY = 60  # Excel gives this number to 29 February 1900, which never was


@dataclass(frozen=True)
class Styles:
    """What a workbook says about its numbers.

    Attributes
    ----------
    codes : dict
        The workbook's own formats by number.
    writer : {"Excel", "LibreOffice", "XlsxWriter"}
        Whose count of the days before March 1900 it follows.
    rewrite : function
        Returns the workbook with each style's format number replaced.
    """

    used: set[int]
    codes: dict[int, str]
    from_1904: bool
    writer: str
    rewrite: Callable[[Callable[[int], int]], bytes]
    before_97: bool = False

    def with_known_dates(self) -> bytes | None:
        """Return the workbook with the formats that calamine misjudges replaced, if it has any."""
        doubtful = self.used & _REGIONAL - set(self.codes)
        if self.before_97:  # there it misreads the workbook's own formats
            doubtful |= self.used & set(self.codes)
        known = {number: self._built_in(number) for number in doubtful}
        return self.rewrite(lambda number: known.get(number, number)) if known else None

    def with_serial_numbers(self) -> bytes:
        """Return the workbook with its dates as plain numbers, and its times as durations."""
        plain = {_DATE_AND_TIME: _GENERAL, _TIME: _DURATION}
        return self.rewrite(lambda number: plain.get(self._built_in(number), number))

    def date_text(self, serial: float) -> str | None:
        """Return the day and time that a serial number stands for, or None if there is none."""
        day, second = divmod(round(serial * 86_400), 86_400)
        epoch = datetime.date(1904, 1, 1) if self.from_1904 else datetime.date(1899, 12, 30)
        clock = f" {datetime.timedelta(seconds=second)!s:0>8}" * bool(second)
        if not self.from_1904 and self.writer != "LibreOffice" and day <= _LEAP_DAY:
            if day == _LEAP_DAY:
                return f"1900-02-29{clock}"
            if day == 0:  # shown as 0 January 1900: a time alone, or a reference to an empty cell
                return clock.strip() or None
            # Excel shows no negative date. Most writers count those as LibreOffice does.
            day += day > 0 or self.writer == "XlsxWriter"
        try:
            return f"{epoch + datetime.timedelta(day)}{clock}"
        except OverflowError:
            return None

    def _built_in(self, number: int) -> int:
        """Return the built-in format of the same kind: a date, a time, a duration or a number."""
        if number not in self.codes:
            return _DATE_AND_TIME if number in _DATES else _TIME if number in _TIMES else number
        if re.search(r"\[(h+|m+|s+)\]", self.codes[number].lower()):
            return _DURATION
        code = _LITERAL.sub("", self.codes[number]).partition(";")[0].lower()
        if re.search("[hs]", code) and not re.search("[dy]|mmm", code):
            return _TIME
        return _DATE_AND_TIME if re.search("[dmy]", code) else _GENERAL


def has_password(data: bytes) -> bool:
    """Whether a workbook that can't be opened is encrypted."""
    if data.startswith(b"PK"):
        archive, manifest = zipfile.ZipFile(io.BytesIO(data)), "META-INF/manifest.xml"
        return manifest in archive.namelist() and b"encryption-data" in archive.read(manifest)
    if "EncryptedPackage".encode("utf-16-le") in data:
        return True
    return any(kind == 0x2F for kind, _, _ in xls.records(xls.stream(data)[0]))  # FilePass


def read_styles(data: bytes) -> Styles | None:
    """Return the styles of an .xlsx, .xlsb or .xls workbook. Others store their dates as such."""
    if not data.startswith(b"PK"):
        return _of_xls(data)
    archive = zipfile.ZipFile(io.BytesIO(data))
    parts = {
        name.lower().replace("\\", "/").rpartition("/")[2]: name for name in archive.namelist()
    }
    for ending, reader in ((".xml", _of_xlsx), (".bin", _of_xlsb)):
        if f"workbook{ending}" in parts and f"styles{ending}" in parts:
            return reader(
                archive, archive.read(parts[f"workbook{ending}"]), parts[f"styles{ending}"]
            )
    return None


def _of_xlsx(archive: zipfile.ZipFile, book: bytes, part: str) -> Styles:
    styles = archive.read(part)
    formats = ElementTree.fromstring(styles).iterfind("{*}numFmts/{*}numFmt")
    writer = "LibreOffice" if b'appName="Calc"' in book else "Excel"
    if b'rupBuild="4505"' in book and b"fullCalcOnLoad" in book:
        writer = "XlsxWriter"

    def rewrite(change: Callable[[int], int]) -> bytes:
        return _repack(
            archive, part, _XF.sub(lambda xf: b"%b%d" % (xf[1], change(int(xf[2]))), styles)
        )

    return Styles(
        {int(number) for _, number in _XF.findall(styles)},
        {int(own.get("numFmtId", 0)): own.get("formatCode", "") for own in formats},
        bool(re.search(rb"""\bdate1904=["'](?:1|true)""", book)),
        writer,
        rewrite,
    )


def _of_xlsb(archive: zipfile.ZipFile, book: bytes, part: str) -> Styles:
    """See [MS-XLSB] on BrtFmt (44), BrtXF (47) and BrtWbProp (153)."""
    styles = archive.read(part)
    records = list(_xlsb_records(styles))
    places = np.array([[at + 2, at + 3] for kind, at, _ in records if kind == 47], int)
    codes = {
        _short(styles, at): styles[at + 6 : end].decode("utf-16-le", "replace")
        for kind, at, end in records
        if kind == 44
    }
    return Styles(
        set(_numbers(styles, places)),
        codes,
        any(book[at] & 1 for kind, at, _ in _xlsb_records(book) if kind == 153),
        "Excel",
        lambda change: _repack(archive, part, _patched(styles, places, change)),
    )


def _xlsb_records(data: bytes) -> Iterator[tuple[int, int, int]]:
    """Yield each record's type, start and end."""
    at = 0
    while at < len(data):
        header = [0, 0]  # the type and the size, in seven bits to a byte
        for place in range(2):
            for shift in range(0, 28, 7):
                header[place] |= (data[at] & 0x7F) << shift
                at += 1
                if data[at - 1] < 0x80:
                    break
        yield header[0], at, at + header[1]
        at += header[1]


def _of_xls(data: bytes) -> Styles:
    """See [MS-XLS] on the records Date1904, WriteAccess, XF and Format."""
    stream, positions = xls.stream(data)
    unicode = _short(stream, 4) >= 0x600  # the version: Excel 97 or later
    starts, codes, from_1904, writer = [], {}, False, "Excel"
    for kind, at, body in xls.records(stream):
        if kind == 0x22:
            from_1904 = body[0] == 1
        elif kind == 0x5C and body[3:].rstrip() == b"Calc":
            writer = "LibreOffice"
        elif kind == 0xE0:
            starts.append(at + 2)
        elif kind == 0x41E and len(body) > 3 + unicode:
            wide = unicode and body[4] & 1
            code = body[5 if unicode else 3 :].decode("utf-16-le" if wide else "latin-1", "replace")
            codes[_short(body, 0)] = code
    places = positions[np.array(starts, int)[:, None] + [0, 1]]
    used = set(_numbers(data, places))
    return Styles(
        used, codes, from_1904, writer, lambda change: _patched(data, places, change), not unicode
    )


def _short(data: bytes, at: int) -> int:
    return struct.unpack_from("<H", data, at)[0]


def _numbers(data: bytes, places: np.ndarray) -> list[int]:
    """Return the 16-bit numbers whose two bytes lie at each row of `places`."""
    return np.frombuffer(data, np.uint8)[places.ravel()].view("<u2").tolist()


def _patched(data: bytes, places: np.ndarray, change: Callable[[int], int]) -> bytes:
    copy = np.frombuffer(data, np.uint8).copy()
    copy[places.ravel()] = np.array(list(map(change, _numbers(data, places))), "<u2").view(np.uint8)
    return copy.tobytes()


def _repack(archive: zipfile.ZipFile, part: str, content: bytes) -> bytes:
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as packed:
        for name in dict.fromkeys(archive.namelist()):
            packed.writestr(name, content if name == part else archive.read(name))
    return copy.getvalue()
