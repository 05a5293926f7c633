"""The data frames in R's files, with each column as its class would print it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wcrc import limits
from wcrc.errors import InputError, suggest
from wcrc.io.formats.encodings import decode_fields
from wcrc.io.formats.grid import Grid
from wcrc.io.formats.statistical.r_objects import NA_INTEGER, RType, RValue, unserialise
from wcrc.io.formats.typed import cell_text, fault_warnings, to_text
from wcrc.io.values import arrays, times
from wcrc.io.values.text import find_name

SUFFIXES = (".rds", ".rda", ".rdata")
_ATOMIC = (RType.LOGICAL, RType.INTEGER, RType.DOUBLE, RType.COMPLEX, RType.STRINGS, RType.RAW)
_NO_ZONE = "times without a zone, which were read in this machine's, as R would show them"


class _UnreadableError(Exception):
    """A column has a class that only its own package can turn into values."""


def read_r(data: bytes, label: str, encoding: str | None, sheet: str | None) -> Grid:
    """Return the only data frame in an uncompressed file of R, or the one named `sheet`."""
    frame = _choose(unserialise(data), label, sheet)
    holders = [value.values for value in _within(frame) if value.kind == RType.STRINGS]
    unknown = dict.fromkeys(text for texts in holders for text in texts if isinstance(text, bytes))
    decoded, warnings = decode_fields(unknown, label, encoding)
    for texts in holders if decoded else ():
        texts[:] = [decoded.get(text, text) for text in texts]
    grid, rows = Grid([], [], warnings=warnings), _count_rows(frame)
    for name, column in _columns("", frame, rows):
        limits.COLUMNS.check(len(grid.names) + 1, label)
        try:
            _add_column(grid, name, column, rows, label)
        except _UnreadableError:
            kind = next(iter(column.get("class")), "list")
            warnings.append(
                f"{label}: column {name!r} was left out, as its class {kind} can't be read outside "
                "R. If you need it, convert it with as.character and save the file again."
            )
    return grid


def _choose(content: RValue, label: str, sheet: str | None) -> RValue:
    if _is_frame(content):
        return content
    named = content.values if content.kind == RType.PAIRLIST else ()
    if content.kind == RType.LIST:
        names = content.get("names") or range(1, len(content.values) + 1)
        named = zip(names, content.values, strict=True)
    frames = {cell_text(name): item for name, item in named if _is_frame(item)}
    if not frames:
        raise InputError(f"{label} holds no data frame. Save as.data.frame(x) with saveRDS.")
    name = next(iter(frames)) if len(frames) == 1 else find_name(sheet, frames)
    if name is None:
        raise InputError(
            f"{label} holds several data frames. Name one with sheet= (--sheet). "
            + suggest(sheet, frames)
        )
    return frames[name]


def _is_frame(value: RValue) -> bool:
    return value.kind == RType.LIST and "data.frame" in value.get("class")


def _within(value: RValue) -> Iterator[RValue]:
    yield value
    for part in [*value.attributes.values(), *(value.values if value.kind == RType.LIST else ())]:
        yield from _within(part)


def _count_rows(frame: RValue) -> int:
    names = frame.get("row.names")
    if len(names) == 2 and names[0] == NA_INTEGER:  # R's short form of 1 to n
        return abs(int(names[1]))
    return len(names) or (len(frame.values[0].values) if frame.values else 0)


def _columns(name: str, value: RValue, rows: int) -> Iterator[tuple[str, RValue]]:
    """Yield the vectors in a frame, with a matrix or an inner frame spread out as R prints it."""
    parts, shape = [], value.get("dim")
    if _is_frame(value):
        parts = list(zip(value.get("names") or [""] * len(value.values), value.values, strict=True))
    elif len(shape) == 2 and shape[0] == rows:
        limits.COLUMNS.check(int(shape[1]), f"The matrix {name!r}")
        titles = value.get("dimnames")[1].values if value.get("dimnames") else ()
        attributes = {key: item for key, item in value.attributes.items() if key != "dim"}
        for place, title in enumerate(titles or range(1, shape[1] + 1)):
            values = value.values[place * rows : (place + 1) * rows]
            parts.append((title, replace(value, values=values, attributes=attributes)))
    else:
        yield name, value
    for title, part in parts:
        own = "" if name and len(parts) == 1 else cell_text(title)
        yield from _columns(".".join(filter(None, [name, own])), part, rows)


def _add_column(grid: Grid, name: str, value: RValue, rows: int, label: str) -> None:
    faults: Counter[str] = Counter()
    column = _text(value, faults)
    if len(column) != rows:
        raise _UnreadableError
    if "factor" in value.get("class"):
        grid.levels[name] = tuple(to_text(_levels(value)).drop_null().to_pylist())
    elif names := _labels(value):
        grid.unlabelled[name], grid.levels[name] = column, tuple(dict.fromkeys(names.values()))
        column = arrays.rewrite(column, lambda codes: arrays.translate(codes, names))
    grid.names.append(name)
    grid.columns.append(column)
    grid.warnings.extend(fault_warnings(label, name, faults))


def _text(value: RValue, faults: Counter[str]) -> pa.ChunkedArray:
    """Return a vector as text, with its declared missing codes missing."""
    classes = set(value.get("class"))
    if "POSIXlt" in classes:
        return to_text(_broken_down(value, faults))
    if value.kind == RType.LIST and not value.is_s4 and "vctrs_rcrd" not in classes:
        cells: list[list[str | None]] = [
            _text(item, faults).to_pylist() if item.kind != RType.NULL else []
            for item in value.values
        ]
        return to_text(pa.array(cells, pa.list_(arrays.TEXT)))
    if value.kind not in _ATOMIC or value.is_s4:  # the slots of an S4 class change its meaning
        raise _UnreadableError
    if "factor" in classes:
        return to_text(_levels(value).take(pc.subtract(_plain(value), 1).cast(pa.int64())))
    if (
        value.kind in (RType.INTEGER, RType.DOUBLE)
        and (shown := _as_time(value, classes, faults)) is not None
    ):
        return to_text(shown)
    column = _plain(value)
    if "na_values" in value.attributes:
        codes = _plain(value.attributes["na_values"]).cast(column.type, safe=False)
        column = pc.if_else(pc.is_in(column, codes), None, column)
    if len(bounds := value.get("na_range")) == 2 and value.kind != RType.STRINGS:
        numbers = _floats(value)
        column = pc.if_else((numbers >= bounds[0]) & (numbers <= bounds[1]), None, column)
    return to_text(column)


def _plain(value: RValue) -> pa.Array:
    """Return a vector's stored values, with NA missing."""
    if value.kind == RType.STRINGS:
        return pa.array(value.values, arrays.TEXT)
    values = np.asarray(
        value.values, {RType.INTEGER: "i4", RType.DOUBLE: "f8"}.get(RType(value.kind))
    )
    if value.kind == RType.COMPLEX:
        return pa.array(
            [None if z != z else f"{z.real:.15g}{z.imag:+.15g}i" for z in values], arrays.TEXT
        )
    if value.kind == RType.RAW:
        return pa.array([f"{byte:02x}" for byte in values], arrays.TEXT)
    if "integer64" in value.get("class"):  # bit64 stores each integer in the bits of a double
        whole = values.view(np.int64)
        return pa.array(whole, mask=whole == np.iinfo(np.int64).min)
    if value.kind == RType.DOUBLE:
        return pa.array(values, from_pandas=True)
    return pa.array(
        values != 0 if value.kind == RType.LOGICAL else values, mask=values == NA_INTEGER
    )


def _floats(value: RValue) -> np.ndarray:
    return _plain(value).cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def _levels(factor: RValue) -> pa.Array:
    return _plain(factor.attributes["levels"])


def _labels(value: RValue) -> dict[str, str]:
    """Return the labels that haven keeps from SPSS, Stata and SAS, in the order of their codes."""
    labels = value.attributes.get("labels")
    if not labels or not {"haven_labelled", "labelled"} & set(value.get("class")):
        return {}
    codes = _plain(labels)
    named = list(zip(to_text(codes).to_pylist(), labels.get("names"), strict=False))
    ordered = [named[place] for place in pc.sort_indices(codes).to_pylist()] if named else []
    return {code: name.strip() for code, name in ordered if code and name and name.strip()}


def _as_time(value: RValue, classes: set[Any], faults: Counter[str]) -> pa.Array | None:
    if "Date" in classes:
        return times.from_days(_floats(value), faults)
    if "POSIXct" in classes:
        zone = next(iter(value.get("tzone")), None) or None
        seconds = times.in_zone(_floats(value), zone, faults)
        if zone is None:  # midnights all round show that this is the zone that they were made in
            faults[_NO_ZONE] += int(np.count_nonzero(seconds[np.isfinite(seconds)] % times.DAY))
        return times.from_seconds(seconds, faults)
    if classes & {"hms", "ITime"}:
        return times.from_durations(_floats(value))
    if "yearmon" in classes:
        return times.from_months(np.round((_floats(value) - 1970) * 12), faults)
    if "dates" in classes:  # of the package chron
        month, day, year = (
            map(int, value.get("origin")) if len(value.get("origin")) else (1, 1, 1970)
        )
        return times.from_seconds(
            (_floats(value) + times.day_number(year, month, day)) * times.DAY, faults
        )
    if "times" in classes:
        return times.from_durations(np.round(_floats(value) * times.DAY, 3))
    return None


def _broken_down(value: RValue, faults: Counter[str]) -> pa.Array:
    """Return a POSIXlt, which holds the wall-clock time in parts that may overflow."""
    second, minute, hour, day, month, year = np.broadcast_arrays(*map(_floats, value.values[:6]))
    months = (year - 70) * 12 + month
    first = np.nan_to_num(months).astype(np.int64).astype("datetime64[M]").astype("datetime64[D]")
    days = np.where(np.isnan(months), np.nan, first.astype(float) + day - 1)
    return times.from_seconds(days * times.DAY + hour * 3600 + minute * 60 + second, faults)
