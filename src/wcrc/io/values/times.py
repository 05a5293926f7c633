"""Days, instants and durations that are stored as numbers, as the text that a calendar shows.

The numbers are floats that count from 1970, with NaN for missing. What can't be converted is
counted in `faults` under a description, so that the caller can name the column.
"""

import datetime
import re
import time
import zoneinfo
from collections import Counter
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wcrc.io.values import arrays

DAY = 86_400
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_OFFSET = re.compile(r"([-+])(\d\d):?(\d\d)?")
OUT_OF_RANGE = "dates outside the years 1 to 9999, which were read as missing"


def day_number(year: int, month: int = 1, day: int = 1) -> int:
    """Return the days from 1 January 1970 to a date."""
    return datetime.date(year, month, day).toordinal() - _EPOCH.toordinal()


FIRST, END = day_number(1) * DAY, (day_number(9999, 12, 31) + 1) * DAY  # in seconds


def from_days(days: np.ndarray, faults: Counter[str]) -> pa.Array:
    """Return YYYY-MM-DD."""
    with np.errstate(over="ignore"):
        return from_seconds(np.floor(days) * DAY, faults)


def from_seconds(seconds: np.ndarray, faults: Counter[str]) -> pa.Array:
    """Return YYYY-MM-DD, followed by HH:MM:SS unless that is midnight."""
    whole = np.floor(seconds + 5e-4)  # a float may fall just short of the second that was meant
    valid = (whole >= FIRST) & (whole < END)
    faults[OUT_OF_RANGE] += int(np.count_nonzero(~valid & ~np.isnan(seconds)))
    stamps = pa.array(np.where(valid, whole, 0).astype(np.int64), pa.timestamp("s"), mask=~valid)
    return pc.replace_substring(stamps.cast(arrays.TEXT), " 00:00:00", "")


def from_months(months: np.ndarray, faults: Counter[str]) -> pa.Array:
    """Return YYYY-MM."""
    known = np.clip(np.floor(np.nan_to_num(months)), -1e6, 1e6).astype(np.int64)
    days = known.astype("datetime64[M]").astype("datetime64[D]").astype(float)
    return pc.utf8_slice_codeunits(
        from_days(np.where(np.isnan(months), np.nan, days), faults), 0, 7
    )


def from_durations(seconds: np.ndarray) -> pa.Array:
    """Return durations and times of day as `clock` writes them."""
    distinct, places = np.unique(seconds, return_inverse=True)
    texts = [clock(value) if np.isfinite(value) else None for value in distinct.tolist()]
    return pa.array(texts, arrays.TEXT).take(places)


def clock(seconds: float) -> str:
    """Return HH:MM:SS, with any fraction of a second. The hours may exceed 24."""
    whole, fraction = divmod(round(abs(seconds) * 1e6), 10**6)
    text = f"{'-' * (seconds < 0)}{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}"
    return f"{text}.{fraction:06}".rstrip("0") if fraction else text


def in_zone(seconds: np.ndarray, zone: str | None, faults: Counter[str]) -> np.ndarray:
    """Return the wall-clock time of instants in a named zone, or with None in this machine's."""
    if zone in ("UTC", "GMT", "Z"):
        return seconds
    if fixed := _OFFSET.fullmatch(zone or ""):
        return seconds + int(f"{fixed[1]}1") * (int(fixed[2]) * 3600 + int(fixed[3] or 0) * 60)
    try:
        offset = _local_offset if zone is None else _offset_in(zoneinfo.ZoneInfo(zone))
    except (LookupError, ValueError, OSError):
        known = int(np.count_nonzero(~np.isnan(seconds)))
        faults[f"times in the unknown zone {zone!r}, which were read in UTC"] += known
        return seconds

    def offsets(instants: np.ndarray) -> np.ndarray:
        return np.array([offset(int(instant)) for instant in instants.tolist()], float)

    # Each day is looked up once. Only the days on which the clocks change need every instant.
    bounded = np.floor(np.clip(np.nan_to_num(seconds), FIRST + 2 * DAY, END - 3 * DAY))
    days, places = np.unique(bounded // DAY * DAY, return_inverse=True)
    shift = offsets(days)[places]
    changing = shift != offsets(days + DAY)[places]
    shift[changing] = offsets(bounded[changing])
    return seconds + shift


def _offset_in(zone: datetime.tzinfo) -> Callable[[int], float]:
    def offset(instant: int) -> float:
        there = (_EPOCH + datetime.timedelta(seconds=instant)).astimezone(zone)
        return (there.utcoffset() or datetime.timedelta()).total_seconds()

    return offset


def _local_offset(instant: int) -> float:
    try:
        return time.localtime(instant).tm_gmtoff
    except (OSError, OverflowError):  # Windows knows only 1970 to 3000: take that season of 1971
        year = 31_556_952
        return time.localtime(instant % year + year).tm_gmtoff
