"""SPSS, Stata and SAS files, with their labels, missing codes, dates and encoding."""

import io
import re
import struct
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wcrc import limits
from wcrc.errors import DependencyError, InputError, suggest
from wcrc.io.formats.encodings import decode_fields
from wcrc.io.formats.grid import Grid
from wcrc.io.formats.statistical import date_formats
from wcrc.io.formats.typed import fault_warnings, to_text
from wcrc.io.values import arrays
from wcrc.io.values.text import PADDING, find_name

READERS = {
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".por": "read_por",
    ".dta": "read_dta",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
}
_SIGNATURES = {
    ".sav": (b"$FL2@(#)", b"$FL3@(#)"),
    ".dta": (b"<stata_dta>",),
    ".sas7bdat": (bytes(12) + b"\xc2\xea\x81\x60",),
    ".xpt": (b"HEADER RECORD*******LIB",),
}
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(?:ER|V8)  HEADER RECORD!{7}")
_BYTES = "ISO-8859-1"  # gives each byte a letter, so that the bytes can be decoded afterwards


class _Variable(NamedTuple):
    name: str
    values: pa.Array
    display: str | None
    labels: Mapping[Any, str]


def format_of(data: bytes) -> str | None:
    """Return the usual ending of a file that starts with `data`, if that shows its format."""
    return next((suffix for suffix, starts in _SIGNATURES.items() if data.startswith(starts)), None)


def catalogues(file: Path) -> list[Path]:
    """Return the files beside a SAS data set that may hold its labels."""
    if file.suffix.lower() != ".sas7bdat":
        return []
    names = _catalogue_names(file.name)
    return [other for other in file.parent.glob("*.*") if other.name.lower() in names]


def choose_catalogue(name: str, beside: Mapping[str, bytes]) -> bytes | None:
    """Return the catalogue that is named after the file `name`, or else the default one."""
    known = {other.lower(): content for other, content in beside.items()}
    return next((known[other] for other in _catalogue_names(name) if other in known), None)


def read_labelled(
    data: bytes,
    suffix: str,
    catalogue: bytes | None,
    label: str,
    encoding: str | None,
    sheet: str | None,
) -> Grid:
    """Return the table in `data`, with labels for codes and the declared missing codes missing."""
    if suffix == ".xpt":
        data = _member(data, label, sheet)
    grid = Grid([], [])

    def decoded(
        content: bytes, read: Callable[..., list[_Variable]], stated: bool
    ) -> list[_Variable]:
        if stated:
            try:
                return read(content)
            except (_library(label).ReadstatError, UnicodeError):
                if suffix == ".por":
                    raise
        variables, warnings = _decode(read(content, encoding=_BYTES), label, encoding, stated)
        if stated:  # the bytes could be read, so it was their encoding that failed
            warnings = [f"{label} has text that is not in the encoding that it states.", *warnings]
        grid.warnings.extend(warnings)
        return variables

    def read_data(content: bytes, **options: str) -> list[_Variable]:
        return _read_variables(content, suffix, label, **options)

    def read_catalogue(content: bytes, **options: str) -> list[_Variable]:
        _, meta = _library(label).read_sas7bcat(
            io.BytesIO(content), output_format="dict", **options
        )
        return [_Variable(name, pa.nulls(0), None, own) for name, own in meta.value_labels.items()]

    variables, formats = decoded(data, read_data, _states_encoding(data, suffix)), {}
    if catalogue and suffix == ".sas7bdat":
        try:
            found = decoded(catalogue, read_catalogue, _states_encoding(catalogue, suffix))
            formats = {date_formats.format_name(entry.name): entry.labels for entry in found}
        except _library(label).ReadstatError:
            grid.warnings.append(
                f"The catalogue of labels beside {label} can't be read, so its codes were kept."
            )
    for name, values, display, labels in variables:
        labels = labels or formats.get(date_formats.format_name(display), {})
        _add_column(grid, _Variable(name, values, display, labels), suffix, label)
    return grid


def _add_column(grid: Grid, variable: _Variable, suffix: str, label: str) -> None:
    name, values, display, labels = variable
    faults: Counter[str] = Counter()
    is_text = values.type == arrays.TEXT
    convert = None if is_text else date_formats.converter(suffix, display)
    codes = column = to_text(values)
    # A tagged missing value has a letter for a code, and is missing whatever its label.
    labels = {
        code: text
        for code, text in labels.items()
        if isinstance(code, str) == is_text and code == code
    }
    keys = to_text(pa.array(sorted(labels)).cast(values.type, safe=False)).to_pylist()
    names = {
        key: labels[code].strip(PADDING) for key, code in zip(keys, sorted(labels), strict=True)
    }
    names = {key: text for key, text in names.items() if key and text}
    labelled = arrays.among(codes, list(names))
    if convert:
        numbers = np.where(labelled, np.nan, values.to_numpy(zero_copy_only=False).astype(float))
        with np.errstate(over="ignore"):
            column = to_text(convert(numbers, faults))
    if names:
        column = pc.if_else(
            labelled, arrays.rewrite(codes, lambda v: arrays.translate(v, names)), column
        )
        grid.unlabelled[name], grid.levels[name] = codes, tuple(dict.fromkeys(names.values()))
    grid.names.append(name)
    grid.columns.append(column)
    grid.warnings.extend(fault_warnings(label, name, faults))


def _read_variables(data: bytes, suffix: str, label: str, **options: str) -> list[_Variable]:
    # The library's own conversion knows few display formats, and fails on one date out of range.
    columns, meta = getattr(_library(label), READERS[suffix])(
        io.BytesIO(data), disable_datetime_conversion=True, output_format="dict", **options
    )
    limits.COLUMNS.check(len(columns), label)
    # Stata stores 1.88 in single precision by default, and as a double that is 1.8799999952.
    types = {"string": arrays.TEXT, "float": pa.float32()}
    return [
        _Variable(
            name or "",
            pa.array(
                values,
                types.get(meta.readstat_variable_types[name], pa.float64()),
                from_pandas=True,
            ),
            meta.original_variable_types[name],
            meta.variable_value_labels.get(name, {}),
        )
        for name, values in columns.items()
    ]


def _states_encoding(data: bytes, suffix: str) -> bool:
    if suffix == ".dta":  # Stata 14 brought Unicode, with format 118
        release = re.match(rb"<stata_dta><header><release>(\d+)", data)
        return bool(release and int(release[1]) >= 118)
    if suffix == ".sas7bdat":
        return data[70:71] != b"\0"
    if suffix in (".sav", ".zsav"):
        order = "<" if data[64:65] != b"\0" else ">"
        # One record may name the encoding. Another numbers it, where 1 to 4 name no code page.
        named, numbered = (data.find(struct.pack(f"{order}3i", 7, *r)) for r in ((20, 1), (3, 4)))
        code = struct.unpack_from(f"{order}i", data, numbered + 44)[0] if numbered >= 0 else 0
        return named >= 0 or code > 4
    return suffix == ".por"


def _decode(
    variables: list[_Variable], label: str, encoding: str | None, stated: bool
) -> tuple[list[_Variable], list[str]]:
    """Decode the names, labels and values that were read as bytes.

    Where a `stated` encoding failed, the text that is sound UTF-8 stays that.
    """
    texts: list[Any] = []
    for name, values, _, labels in variables:
        texts += [name, *labels, *labels.values()]
        if values.type == arrays.TEXT:
            texts += values.filter(pc.invert(pc.string_is_ascii(values))).unique().to_pylist()
    raw = {
        text.encode(_BYTES): text for text in texts if isinstance(text, str) and not text.isascii()
    }
    sound = {c: text for c in raw if stated and (text := c.decode(errors="ignore")).encode() == c}
    decoded, warnings = decode_fields([c for c in raw if c not in sound], label, encoding)
    decoded |= sound
    table: dict[Any, str] = {raw[content]: text for content, text in decoded.items()}
    return [
        _Variable(
            table.get(name, name),
            arrays.translate(values, table) if values.type == arrays.TEXT else values,
            display,
            {table.get(code, code): table.get(text, text) for code, text in labels.items()},
        )
        for name, values, display, labels in variables
    ], warnings


def _member(data: bytes, label: str, sheet: str | None) -> bytes:
    """Return a SAS transport file with one data set. The library would read on into the next."""
    starts = [found.start() for found in _MEMBER.finditer(data) if found.start() % 80 == 0]
    if len(starts) < 2:
        return data
    width = 32 if b"LIBV8" in data[:80] else 8
    members = {
        data[start + 168 :][:width].decode(_BYTES).strip(PADDING): slice(start, end)
        for start, end in zip(starts, [*starts[1:], len(data)], strict=True)
    }
    if (name := find_name(sheet, members)) is None:
        raise InputError(
            f"{label} holds several data sets. Name one with sheet= (--sheet). "
            + suggest(sheet, members)
        )
    return data[: starts[0]] + data[members[name]]


def _catalogue_names(name: str) -> tuple[str, str]:
    return f"{Path(name).stem.lower()}.sas7bcat", "formats.sas7bcat"


def _library(label: str) -> Any:
    try:
        import pyreadstat
    except ImportError as error:
        raise DependencyError(
            f"Reading {label} needs the package pyreadstat. Install it with "
            "`pip install 'wcrc[formats]'`, or save the table as CSV."
        ) from error
    return pyreadstat
