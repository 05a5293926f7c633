"""Dates and times in SPSS, Stata and SAS, which are numbers that only a display format explains."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wcrc.io.values import arrays, times

Converter = Callable[[np.ndarray, Counter[str]], pa.Array]

_DAY = times.DAY
_SPSS_EPOCH, _EPOCH_1960 = times.day_number(1582, 10, 14), times.day_number(1960)
_LANGUAGES = (
    "EUR|AFR|CAT|CRO|CSY|DAN|DES|DEU|ENG|ESP|FIN|FRA|FRS|HUN|ITA|MAC|NLD|NOR|POL|PTG|RUS|SLO|SVE"
)
_SAS_DATETIME = (
    r"DATETIME|DATEAMPM|MDYAMPM|DT(?:DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)|NLDATM\w*"
    rf"|(?:[BE]|IS|ND)8601(?:D[NTXZ]|LX)|(?:{_LANGUAGES})DFDT|JDATEYT\w*|JNENGOT\w*"
)
_SAS_DATE = (
    r"DATE|DAY|DOWNAME|JULDAY|JULIAN|MONNAME|MONTH|MONYY|QTRR?|YEAR|YYMON|PDJUL[GI]"
    r"|(?:DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYQZ|(?:YY)?WEEK[UVW]|WEEKDA(?:TE|TX|Y)"
    r"|WORDDAT[EX]|NLDATE\w*|(?:[BE]|IS|ND)8601DA|MINGUO|J?NENGOW?|JDATE\w*|HDATE|HEBDATE"
    rf"|(?:{_LANGUAGES})DF(?:DD|DE|DN|DWN|MN|MY|WDX|WKX)"
)
_SAS_TIME = (
    r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIM(?:E|AP)|(?:[BE]|IS|ND)8601(?:T[MXZ]|LZ)|JTIME\w*"
)
_SAS_NOT_LEAP = [times.day_number(year, 2, 29) for year in (4000, 8000)]
# The months at whose start a leap second had just been added. Stata's %tC counts these seconds.
_LEAP_SECONDS = sorted(
    [times.day_number(1900 + y) for y in (*range(73, 81), 88, 90, 91, 96, 99, 106, 109, 117)]
    + [times.day_number(1900 + y, 7) for y in (72, 81, 82, 83, 85, 92, 93, 94, 97, 112, 115)]
)
_STATA_CLOCK = re.compile(r"(?:[Hh][Hh]|MM|mm|SS|ss|\.s+|[AaPp]\.?[Mm]\.?|!.|[-.,:/\\_+ ])+")


def converter(suffix: str, display: str | None) -> Converter | None:
    """Return what turns a column's numbers into text, or None if they are no dates or times."""
    if suffix == ".dta":
        return _stata(display or "")
    name = format_name(display)
    return _sas(name) if suffix in (".sas7bdat", ".xpt") else _spss(name)


def format_name(display: str | None) -> str:
    """Return a format of SAS or SPSS without its width and decimals."""
    return re.sub(r"\d*\.?\d*$", "", (display or "").upper())


def _durations(seconds: np.ndarray, _: Counter[str]) -> pa.Array:
    return times.from_durations(seconds)


def _spss(name: str) -> Converter | None:
    if name in ("DATE", "ADATE", "EDATE", "JDATE", "SDATE", "QYR", "MOYR", "WKYR"):
        return lambda seconds, faults: times.from_days(seconds / _DAY + _SPSS_EPOCH, faults)
    if name in ("DATETIME", "YMDHMS"):
        return lambda seconds, faults: times.from_seconds(seconds + _SPSS_EPOCH * _DAY, faults)
    return _durations if name in ("TIME", "DTIME", "MTIME") else None


def _sas(name: str) -> Converter | None:
    if re.fullmatch(_SAS_DATETIME, name):
        return lambda seconds, faults: times.from_seconds(_sas_seconds(seconds), faults)
    if re.fullmatch(_SAS_DATE, name):
        return lambda days, faults: times.from_days(_sas_seconds(days * _DAY) / _DAY, faults)
    return _durations if re.fullmatch(_SAS_TIME, name) else None


def _sas_seconds(seconds: np.ndarray) -> np.ndarray:
    """SAS has no leap day in 4000 and 8000. Other programs that write its files have both."""
    plain = shown = seconds + _EPOCH_1960 * _DAY
    for day in _SAS_NOT_LEAP:
        shown = shown + _DAY * (shown >= day * _DAY)
    return np.where(shown < times.END, shown, plain)


def _stata(display: str) -> Converter | None:
    found = re.fullmatch(r"%-?(?:t([cCdwmqhb])|(d))(.*)", display)
    if not found:
        return None
    unit, details = found[1] or found[2], found[3]
    if unit == "d":
        return lambda days, faults: times.from_days(days + _EPOCH_1960, faults)
    if unit == "m":
        return lambda months, faults: times.from_months(months - 120, faults)
    if unit in "cC":
        return lambda values, faults: _stata_clock(values, unit == "C", details, faults)
    if unit == "b":
        return _business_days
    return lambda counts, faults: _stata_periods(counts, unit, faults)


def _stata_clock(
    milliseconds: np.ndarray, leaps: bool, details: str, faults: Counter[str]
) -> pa.Array:
    seconds = milliseconds / 1000 + _EPOCH_1960 * _DAY
    if leaps:
        added = np.array(_LEAP_SECONDS) * _DAY + np.arange(len(_LEAP_SECONDS))
        seconds = seconds - added.searchsorted(seconds, "right")
    # A time of day is stored as one on 1 January 1960.
    if _STATA_CLOCK.fullmatch(details) and not np.any(np.abs(milliseconds) >= 1000 * _DAY):
        return times.from_durations(milliseconds / 1000)
    return times.from_seconds(seconds, faults)


def _stata_periods(counts: np.ndarray, unit: str, faults: Counter[str]) -> pa.Array:
    """Write weeks, quarters and half-years as Stata does: 1960w1, 1960q1 and 1960h1."""
    with np.errstate(invalid="ignore"):
        years, within = np.divmod(np.floor(counts), {"w": 52, "q": 4, "h": 2}[unit])
    year = pc.utf8_slice_codeunits(times.from_months((years - 10) * 12, faults), 0, 4)
    number = pa.array(np.nan_to_num(within).astype(int) + 1).cast(arrays.TEXT)
    return pc.binary_join_element_wise(year, number, pa.scalar(unit, arrays.TEXT))


def _business_days(counts: np.ndarray, faults: Counter[str]) -> pa.Array:
    fault = "dates of a business calendar that isn't in the file, which were read as day numbers"
    faults[fault] += int(np.count_nonzero(~np.isnan(counts)))
    return pa.array(counts, from_pandas=True)
