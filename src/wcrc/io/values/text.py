"""Text that reads the same but is stored differently, and names that match whatever their case."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wcrc.io.values import arrays

# Spaces, with the NULs, byte-order marks and zero-width spaces that exports leave around values.
PADDING = "\0\t\n\v\f\r \x1a\x85\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"
_ZEROS = (0x660, 0x6F0, 0x966, 0x9E6, 0xE50, 0x1040)  # Arabic, Persian, Indic, Thai and Burmese
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("‘’ʼ´", "'")
    | dict.fromkeys("“”„", '"')
    | dict.fromkeys("‐‑‒–—−", "-")
    | dict.fromkeys("\xa0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\xad\u200b\u200e\u200f\ufeff", "")
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
    | {chr(zero + digit): str(digit) for zero in _ZEROS for digit in range(10)}
)
# Only the accents of Latin, Greek and Cyrillic go: in other scripts the marks are vowels.
_UNACCENTED = str.maketrans(
    dict.fromkeys(map(chr, range(0x300, 0x370)), "")
    | dict(zip("ØŁĐÐĦŦ", "OLDDHT", strict=True))
    | {"Æ": "AE", "Œ": "OE", "Þ": "TH", "ẞ": "SS"}
)
_GARBLED = re.compile("[ÂÃÄÅÐÑØÙ][^\0-\x7f]|â€")  # UTF-8 that was opened as cp1252
_AS_BYTES = {ord(bytes([b]).decode("cp1252", "ignore") or chr(b)): b for b in range(0x80, 0xA0)}
_PROTECTED = r"""="[^"]*"|'\d+"""  # so that a spreadsheet takes it as text
_PLACEHOLDERS = ["-", "--", "---", "?", "??", "???", "*", "_"]
_JOINERS = re.compile(r"[\s_.-]+")


def tidy_one(text: str) -> str:
    """Compose the accents, and undo a word processor's quotes, dashes and spaces."""
    if _GARBLED.search(text):
        with suppress(UnicodeError):
            text = text.translate(_AS_BYTES).encode("latin-1").decode()
    return unicodedata.normalize("NFC", text.translate(_TYPOGRAPHY)).strip(PADDING)


def fold_one(text: str) -> str:
    """Return `text` in capitals and without accents."""
    if text.isascii():
        return text.upper()
    apart = unicodedata.normalize("NFKD", text).upper()
    return unicodedata.normalize("NFC", apart.translate(_UNACCENTED))


def trim(values: pa.Array) -> pa.Array:
    """Strip the padding of each value, and make empty values missing."""
    if not arrays.is_plain(values):
        values = pc.utf8_trim(values, PADDING)
    _, bounds = arrays.raw(values)
    empty = bounds[1:] == bounds[:-1]
    return arrays.blank(values, empty) if _any_present(values, empty) else values


def tidy(values: pa.Array) -> pa.Array:
    """Apply `tidy_one` to distinct values, read ="01" and '01 as 01, and blank empty ones."""
    if not arrays.is_plain(values):
        values = trim(arrays.update(values, _beyond_ascii(values), arrays.each(tidy_one)))
    if arrays.holds(values, "='"):
        protected = arrays.matches(values, _PROTECTED)
        values = arrays.update(values, protected, lambda some: pc.ascii_trim(some, "='\""))
    return trim(values)


def fold(values: pa.Array) -> pa.Array:
    """Apply `fold_one` to distinct values, shrink runs of spaces, and drop a last full stop.

    A placeholder such as ? becomes missing, as two records that have it agree on nothing.
    """
    if not arrays.is_plain(values):
        values = arrays.update(values, _beyond_ascii(values), arrays.each(fold_one))
        values = trim(pc.replace_substring_regex(values, r"\s\s+|[\t\n\f\r]", " "))
    if arrays.holds(values, "."):
        values = trim(pc.ascii_rtrim(values, "."))
    if arrays.holds(values, "-?*_"):
        values = arrays.blank(values, arrays.among(values, _PLACEHOLDERS))
    return pc.ascii_upper(values)


def name_key(name: object) -> str:
    """Return what two spellings of one column's, list's or level's name have in common."""
    return " ".join(tidy_one(str(name)).casefold().split())


def find_name(name: object, known: Iterable[str]) -> str | None:
    """Return the one of `known` that `name` means: `Birth Date` also finds `birth_date`.

    The exact spelling comes first, so `A` and `a` can be two names.
    """
    choices = list(dict.fromkeys(known))
    if isinstance(name, str) and name in choices:
        return name
    wanted = name_key(name)
    near = [choice for choice in choices if name_key(choice) == wanted]
    if not near and (bare := _JOINERS.sub("", wanted)):
        near = [choice for choice in choices if _JOINERS.sub("", name_key(choice)) == bare]
    return near[0] if len(near) == 1 else None


def _any_present(values: pa.Array, where: np.ndarray) -> bool:
    return bool(where.any() and (where & arrays.mask(values.is_valid())).any())


def _beyond_ascii(values: pa.Array) -> np.ndarray:
    return arrays.mask(pc.invert(pc.string_is_ascii(values)))
