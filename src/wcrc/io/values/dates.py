"""Dates in their usual spellings. The order of day and month is shown by the values, or given."""

import re
from collections import Counter
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wcrc.errors import InputError
from wcrc.io.values import arrays

ORDERS = ("dmy", "mdy", "ymd")
# English, Dutch, German, French, Spanish, Italian and Portuguese.
_MONTH_NAMES = (
    "JANUARY JANUARI JANUAR JÄNNER JANVIER ENERO GENNAIO JANEIRO",
    "FEBRUARY FEBRUARI FEBRUAR FÉVRIER FEVRIER FEBRERO FEBBRAIO FEVEREIRO",
    "MARCH MAART MRT MÄRZ MRZ MARS MARZO MARÇO",
    "APRIL AVRIL ABRIL APRILE",
    "MAY MEI MAI MAYO MAGGIO MAIO",
    "JUNE JUNI JUIN JUNIO GIUGNO JUNHO",
    "JULY JULI JUILLET JULIO LUGLIO JULHO",
    "AUGUST AUGUSTUS AOÛT AOUT AGOSTO",
    "SEPTEMBER SEPTEMBRE SEPTIEMBRE SETTEMBRE SETEMBRO",
    "OCTOBER OKTOBER OCTOBRE OCTUBRE OTTOBRE OUTUBRO",
    "NOVEMBER NOVEMBRE NOVIEMBRE NOVEMBRO",
    "DECEMBER DEZEMBER DÉCEMBRE DECEMBRE DICIEMBRE DICEMBRE DEZEMBRO",
)
MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, 5, None)
    if name[:length] != "JUI"  # June or July
}

_ZONE = r"(?:Z|UTC|[-+]\d\d(?::?\d\d)?)?"
_TIME = rf"(?:(?:[T :]|, )\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[AaPp][Mm])? ?{_ZONE})?"
_YEAR, _WORD, _DAY = r"(?:\d\d|\d{4})", r"[A-Za-zÀ-ÿ]{3,10}\.?", r"\d\d?(?:st|nd|rd|th|er|\.)?"
_SPELLINGS = (
    r"\d{4}[-/. 年년] ?\d\d?[-/. 月월] ?\d\d?[.日일]?",
    rf"\d\d?[-/.]\d\d?[-/.]{_YEAR}\.?|\d\d?\.? \d\d?\.? \d{{4}}\.?",
    rf"{_DAY}[-/ ]?(?:de )?{_WORD},?[-/ ]?(?:de )?{_YEAR}",
    rf"{_WORD}[-/ ]{_DAY},?[-/ ]{_YEAR}",
    rf"\d{{4}}[-/ ]{_WORD}[-/ ]\d\d?",
)
_WEEKDAY = r"(?:(?i:mon|tue|wed|thu|fri|sat|sun)[a-zA-Z]{0,6},? )?"
PATTERN = f"{_WEEKDAY}(?:{'|'.join(_SPELLINGS)}){_TIME}"
_FULL_YEAR, _TWO = r"(?:1[89]|20)\d\d", r"[0-3]\d"
YEAR_FIRST = rf"{_FULL_YEAR}(?:0[1-9]|1[0-2]){_TWO}"  # 19600131
YEAR_LAST = rf"[0-3]?\d{_TWO}{_FULL_YEAR}"  # 31011960, which may have lost its leading zero
FLOAT_RUN = r"\d{7,8}\.0"
YEAR = r"(?:[1-9]\d\d|1\d{3}|2[01]\d\d|2200)(?:\.0+)?"
AGE = r"(?:[1-9]?\d|1[01]\d|120)(?:\.0+)?"
_MONTH = rf"(?:0?[1-9]|1[0-2]|(?i:{'|'.join(MONTHS)})\.?)"
_RECENT = r"(?:1[6-9]|2[01])\d\d"  # other numbers with a dash are more often codes
YEAR_MONTH = rf"{_RECENT}[-/ ]{_MONTH}|{_MONTH}[-/ ]{_RECENT}"
_ISO = r"\d{4}-\d\d-\d\d"
_CLOCK = re.compile(r"[T :](\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? ?([AaPp](?=[Mm]))?.*")
_TOKEN = re.compile(r"\d+|[^\W\d_]{3,}")
_PIVOT = 30  # a two-digit year stands for 1930 to 2029
_EVIDENCE = 0.02  # the share of dates that must rule an order out
TYPING_ERRORS = 0.1  # the share of dates that may be impossible in the right order


def profile(values: pa.Array, rows: np.ndarray) -> Counter[str]:
    """Count the rows of values that match `PATTERN`, by the orders in which they are dates."""
    iso = arrays.matches(values, _ISO)
    counts = Counter(date=int(rows[iso].sum()))
    for text, weight in zip(values.filter(~iso).to_pylist(), rows[~iso].tolist(), strict=True):
        parts, time = _split(text)
        readings = {order: _read(parts, order) for order in ORDERS}
        found = {reading for reading in readings.values() if reading}
        if not found:
            continue
        counts["date"] += weight
        counts["timed"] += weight * bool(time)
        counts["short year"] += weight * (short := not _has_century(parts))
        if len({readings[order] for order in (ORDERS if short else ORDERS[:2])}) > 1:
            counts["ordered"] += weight
            for order, reading in readings.items():
                counts[f"not {order}"] += weight * (reading is None)
    return counts


def profile_partial(values: pa.Array, rows: np.ndarray) -> Counter[str]:
    """Count the rows that could hold a year, a month of a year, an age, or a zero for none."""
    shapes = {"year": YEAR, "year month": YEAR_MONTH, "age": AGE, "zero": r"0(?:\.0+)?"}
    return Counter(
        {name: int(rows[arrays.matches(values, own)].sum()) for name, own in shapes.items()}
    )


def decide_order(subject: str, counts: Counter[str]) -> str | None:
    """Return the one order that fits a list's dates, or None if several do."""
    if not counts["ordered"]:
        return ORDERS[0]  # every order reads them alike
    fitting = [order for order in ORDERS if fits(counts, order, _EVIDENCE)]
    fitting = fitting or [order for order in ORDERS if fits(counts, order, TYPING_ERRORS)]
    if not fitting:
        raise InputError(
            f"{subject} mixes dates that have the day first with dates that have the month or "
            "year first. Save them all as YYYY-MM-DD."
        )
    return fitting[0] if len(fitting) == 1 else None


def fits(counts: Counter[str], order: str, slack: float) -> bool:
    """Whether all the counted dates but the share `slack` can be read in `order`."""
    return counts[f"not {order}"] <= slack * counts["ordered"]


def decide_orders(column: str, profiles: Mapping[str, Counter[str]]) -> dict[str, str | None]:
    """Return each list's order. It is None for all lists or for none."""
    orders = {
        name: decide_order(f"Column {column!r} of list {name!r}", counts)
        for name, counts in profiles.items()
    }
    unknown = [name for name, order in orders.items() if order is None]
    if unknown and len(unknown) < len(orders):
        raise InputError(
            f"In column {column!r} of list {unknown[0]!r}, a date like 01/02/2003 is ambiguous: "
            "no value shows whether the day or the month comes first. Say which with "
            f"read_lists(date_order={{{unknown[0]!r}: 'dmy'}}) or 'mdy' (--date-order), or save "
            "the dates as YYYY-MM-DD."
        )
    return orders


def require_years(column: str, name: str, counts: Counter[str], finer: int, most: float) -> None:
    """Refuse a list with few dates, beside one that has them, unless it has years instead.

    `finer` counts its dates and months, and the share `most` makes a kind of value its own.
    """
    known, remedy = counts["rows"] - counts["zero"], "Save it there as YYYY-MM-DD"
    if counts["age"] - counts["zero"] >= most * known:
        held, remedy = (
            "small whole numbers",
            "If they are ages, give link ages=. If not, save them as YYYY-MM-DD",
        )
    elif counts["year"] + finer >= most * known:
        return
    elif counts["number"] >= most * counts["rows"]:
        held = "plain numbers, such as a spreadsheet's day numbers"
    else:
        held = "no dates in a known spelling"
    raise InputError(
        f"Column {column!r} holds dates on another list, but on list {name!r} it holds {held}. "
        f"{remedy}."
    )


def canonical(values: pa.Array, order: str | None, century: bool, times: bool) -> pa.Array:
    """Respell values that match `PATTERN` as YYYY-MM-DD; with no `order`, as padded numbers.

    A day of 00 is left off, and then a month of 00 too.
    Without `century`, every year goes into the hundred that two-digit years stand for.
    """

    def respell(text: str) -> str | None:
        parts, time = _split(text)
        if not "".join(parts).strip("0"):  # a database's way to have no date
            return None
        reading = _read(parts, order) if order else None
        if reading:
            year, month, day = reading
            text = f"{year if century else _in_window(year % 100):04}-{month:02}-{day:02}"
            text = re.sub("(-00)+$", "", text)
        elif all(map(str.isdecimal, parts)):
            text = "/".join(part.zfill(2) for part in parts)
        return f"{text} {time}" if times and time else text

    done = arrays.matches(values, _ISO) if century and order else np.zeros(len(values), bool)
    done &= ~arrays.mask(pc.ends_with(values, "-00"))
    return arrays.update(values, ~done, arrays.each(respell))


def canonical_partial(values: pa.Array, century: bool) -> pa.Array:
    """Respell the years among `values` as YYYY, and the months of a year as YYYY-MM."""

    def respell(text: str) -> str:
        year, *month = sorted(
            _TOKEN.findall(re.sub(r"\.0+$", "", text)), key=_is_year, reverse=True
        )
        numbers = [int(part) if part.isdecimal() else MONTHS[part.upper()] for part in month]
        first = int(year) if century else _in_window(int(year) % 100)
        return "-".join([f"{first:04}", *(f"{number:02}" for number in numbers)])

    partial = arrays.matches(values, f"{YEAR}|{YEAR_MONTH}")
    return arrays.update(values, partial, arrays.each(respell))


def disambiguate(values: pa.Array, order: str) -> pa.Array:
    """Respell dates written in `order` so that they need no order, and lose nothing."""

    def respell(text: str) -> str:
        parts, time = _split(text)
        reading = _read(parts, order)
        if not reading:
            return text
        year, month, day = reading
        if _has_century(parts):
            return f"{year:04}-{month:02}-{day:02} {time}".rstrip()
        return f"{day:02} {_MONTH_NAMES[month - 1][:3]} {year % 100:02} {time}".rstrip()

    return arrays.update(values, arrays.matches(values, PATTERN), arrays.each(respell))


def separate(values: pa.Array) -> pa.Array:
    """Put separators into dates that are written as one run of digits."""
    values = arrays.update(  # as a column of floats is saved
        values, arrays.matches(values, FLOAT_RUN), lambda some: pc.utf8_slice_codeunits(some, 0, -2)
    )
    for pattern, respell in (
        (YEAR_FIRST, lambda text: f"{text[:4]}-{text[4:6]}-{text[6:]}"),
        (YEAR_LAST, lambda text: f"{text[:-6]}/{text[-6:-4]}/{text[-4:]}"),
    ):
        values = arrays.update(values, arrays.matches(values, pattern), arrays.each(respell))
    return values


def _split(text: str) -> tuple[list[str], str]:
    """Return a date's three parts, and its time of day unless that is midnight."""
    clock = _CLOCK.search(text) if ":" in text else None
    if clock is None:
        return _TOKEN.findall(text)[-3:], ""
    hour = int(clock[1]) % 12 + 12 * (clock[4] in "Pp") if clock[4] else int(clock[1])
    time = f"{hour:02}:{clock[2]}:{clock[3] or '00'}"
    return _TOKEN.findall(text[: clock.start()])[-3:], "" if time == "00:00:00" else time


def _read(parts: list[str], order: str) -> tuple[int, int, int] | None:
    """Return the year, month and day. `order` counts only where the spelling leaves it open.

    The 31st of February and day 0 pass, as registers hold such dates and they still link.
    """
    if len(parts) != 3:
        return None
    first, second, _ = parts
    if not first.isdecimal():
        order = "mdy"
    elif len(first) == 4:
        order = "ymd"
    elif not second.isdecimal():
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    number = int(month) if month.isdecimal() else MONTHS.get(month.upper(), 13)
    if number > 12 or not (day + year).isdecimal() or len(day) > 2 or int(day) > 31:
        return None
    if len(year) not in (2, 4):
        return None
    return int(year) if len(year) == 4 else _in_window(int(year)), number, int(day)


def _has_century(parts: list[str]) -> bool:
    return any(map(_is_year, parts))


def _is_year(part: str) -> bool:
    return len(part) == 4 and part.isdecimal()


def _in_window(year: int) -> int:
    return year + (2000 if year < _PIVOT else 1900)
