"""Numbers as people write them: decimal commas, thousands marks, exponents, padding with zeros."""

from collections import Counter
from collections.abc import Mapping
from decimal import Context, Decimal
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wcrc.errors import InputError
from wcrc.io.values import arrays

_LEAD = r"[-+]?[1-9]\d{0,2}"
# A bare 12E3 is more often a code than a number, so an exponent needs its sign or a fraction.
_EXPONENT = r"[-+]?\d(?:[.,]\d+[eE][-+]?|[eE][-+])\d{1,3}"
_SHAPES = {
    ".": rf"[-+]?\d*\.\d+|{_LEAD}(?:[, ']\d\d\d)+\.\d+|{_LEAD}(?:,\d\d\d){{2,}}",
    ",": rf"[-+]?\d+,\d+|{_LEAD}(?:[. ']\d\d\d)+,\d+|{_LEAD}(?:\.\d\d\d){{2,}}",
}
_EITHER = {".": rf"{_LEAD}\.\d\d\d", ",": rf"{_LEAD},\d\d\d"}  # 1.234 and 1,234
PATTERN = "|".join([r"[-+]?\d+", rf"{_LEAD}(?:[ ']\d\d\d)+", _EXPONENT, *_SHAPES.values()])
_CODE_WIDTH = 3  # 01 is the number 1, but 001 may be a code
_ROUNDED_FROM = 12  # spreadsheets show whole numbers of this many digits with an exponent
_FLOAT_DIGITS = 16
_NOISY = r"-?\d*\.\d*(?:0{5}|9{5})\d{1,2}"  # 0.30000000000000004


def profile_digits(values: pa.Array, rows: np.ndarray) -> Counter[str]:
    """Count the rows of values that are all digits, by width and by having a leading zero."""
    widths = pc.binary_length(values).to_numpy()
    by_width = np.bincount(widths, rows)
    counts = Counter({f"width {w}": int(by_width[w]) for w in np.flatnonzero(by_width)})
    padded = arrays.mask(pc.starts_with(values, "0")) & (widths >= _CODE_WIDTH)
    counts.update(number=int(rows.sum()), digits=int(rows.sum()), padded=int(rows[padded].sum()))
    counts["bit"] = int(rows[arrays.among(values, ["0", "1"])].sum()) if counts["width 1"] else 0
    counts["ungrouped"] = int(rows[widths > 3].sum())
    return counts


def profile(values: pa.Array, rows: np.ndarray) -> Counter[str]:
    """Count the rows of values that match `PATTERN`, by what they show of the decimal mark."""
    counts = Counter(number=int(rows.sum()))
    for mark, shape in _SHAPES.items():
        either = arrays.matches(values, _EITHER[mark])
        counts[f"decimal {mark}"] = int(rows[arrays.matches(values, shape) & ~either].sum())
        counts[f"either {mark}"] = int(rows[either].sum())
    counts["tenths"] = int(rows[arrays.matches(values, r"\d+\.[1-9]")].sum())
    counts["end zero"] = int(rows[arrays.matches(values, r"\d+\.[1-9]0")].sum())
    rounded = values.filter(exponents := arrays.matches(values, _EXPONENT)).to_pylist()
    counts["rounded"] = int(rows[exponents][[_expand(text) is None for text in rounded]].sum())
    return counts


def shown_mark(counts: Counter[str]) -> str | None:
    """Return the decimal mark that some values show beyond doubt, if any do."""
    if not counts["decimal ."] and not counts["decimal ,"]:
        return None
    return "," if counts["decimal ,"] > counts["decimal ."] else "."


def decide_marks(column: str, profiles: Mapping[str, Counter[str]]) -> dict[str, str | None]:
    """Return each list's decimal mark: None where 1,234 can only be compared as it is written."""
    marks: dict[str, str | None] = {}
    for name, counts in profiles.items():
        marks[name] = shown_mark(counts)
        if marks[name]:
            continue
        doubt = max(_EITHER, key=lambda mark: counts[f"either {mark}"])
        marks[name] = None if counts["either ,"] else "."
        if counts[f"either {doubt}"] <= 0.05 * counts["rows"]:
            continue
        others = [other for other in profiles.values() if not other[f"either {doubt}"]]
        if any(other["ungrouped" if doubt == "." else "number"] for other in others):
            raise ambiguous(f"Column {column!r} of list {name!r}", doubt, "read_lists")
    return marks


def ambiguous(subject: str, mark: str, reader: str) -> InputError:
    """Return the error for numbers that could be read in two ways."""
    return InputError(
        f"{subject} has numbers like 1{mark}234, in which {mark!r} may mark decimals or thousands. "
        f"Name the decimal mark with {reader}(decimal='.') or decimal=',' (--decimal), or save "
        "the numbers without thousands marks."
    )


def decide_widths(profiles: Mapping[str, Counter[str]]) -> dict[str, int] | None:
    """Return the width to pad each list's codes to, or None if leading zeros mean nothing.

    Codes such as postcodes keep their zeros, and a list that has lost them gets them back.
    """
    widths = {
        name: _fixed_width(counts)
        for name, counts in profiles.items()
        if counts["padded"] > 0.01 * counts["digits"]
    }
    if widths and all(widths.values()):
        full = max(widths.values())
        return {name: 0 if widths.get(name) == full else full for name in profiles}
    with_numbers = [name for name, counts in profiles.items() if counts["number"]]
    return dict.fromkeys(profiles, 0) if widths and len(widths) == len(with_numbers) else None


def read(values: pa.Array, mark: str | None, end_zeros: bool = False) -> pa.Array:
    """Respell the numbers among `values` as plain decimals, keeping any leading zeros.

    No value passes through a float, so every digit is kept. `mark` settles only those like 1,234,
    which stay as they are without it. A number that has lost digits to rounding becomes missing.
    """
    return arrays.update(
        values, arrays.matches(values, PATTERN), partial(_canonical, mark, end_zeros)
    )


def strip_zeros(values: pa.Array) -> pa.Array:
    """Drop the leading zeros of whole numbers."""
    padded = arrays.mask(pc.starts_with(values, "0")) & arrays.mask(pc.ascii_is_decimal(values))
    return arrays.update(
        values, padded, lambda text: pc.ascii_lpad(pc.ascii_ltrim(text, "0"), 1, "0")
    )


def pad_zeros(values: pa.Array, width: int) -> pa.Array:
    """Pad whole numbers with leading zeros."""
    whole = arrays.mask(pc.ascii_is_decimal(values))
    return arrays.update(values, whole, lambda text: pc.ascii_lpad(text, width, "0"))


def _canonical(mark: str | None, end_zeros: bool, values: pa.Array) -> pa.Array:
    exponents = arrays.matches(values, _EXPONENT)
    point, comma = (arrays.matches(values, _EITHER[sign]) for sign in ".,")
    with_comma = arrays.matches(values, _SHAPES[","]) & ~comma | (point | comma) & (mark == ",")
    swapped = arrays.update(
        values,
        with_comma,
        lambda v: pc.replace_substring(pc.replace_substring(v, ".", ""), ",", "."),
    )
    steps = [("[, '+]", ""), (r"^(-?)\.", r"\10."), (r"\.0+$", ""), ("^-0$", "0")]
    for pattern, replacement in steps + ([] if end_zeros else [(r"(\.\d*[1-9])0+$", r"\1")]):
        swapped = pc.replace_substring_regex(swapped, pattern, replacement)
    plain = pc.if_else(exponents | comma & (mark is None), values, swapped)
    plain = arrays.update(plain, exponents, arrays.each(_expand))
    return arrays.update(plain, arrays.matches(plain, _NOISY), arrays.each(_without_noise))


def _without_noise(text: str) -> str:
    """Round away the digits that only a float's binary form put there."""
    number = Decimal(text)
    if not _FLOAT_DIGITS <= len(number.as_tuple().digits) <= _FLOAT_DIGITS + 1:
        return text
    return f"{number.normalize(Context(prec=_FLOAT_DIGITS - 1)):f}"


def _fixed_width(counts: Counter[str]) -> int:
    """Return the width that most whole numbers have, or 0 if they vary."""
    for key, rows in counts.items():
        if key.startswith("width ") and rows >= 0.8 * counts["digits"]:
            width = int(key.removeprefix("width "))
            return width if width >= _CODE_WIDTH else 0
    return 0


def _expand(text: str) -> str | None:
    number = Decimal(text.replace(",", "."))
    size = number.adjusted() + 1
    if size > _FLOAT_DIGITS or _ROUNDED_FROM <= size > len(number.as_tuple().digits):
        return None
    return f"{number.normalize():f}"
