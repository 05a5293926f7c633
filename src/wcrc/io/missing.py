"""Text that stands for a missing value, told from text that only looks so."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wcrc.io import arrays, dates, numbers
from wcrc.io.layout import Grid

_SIGNS = (
    *(".", "N/A", "n/a", "NaN", "NaT", "<NA>", "\\N"),
    *("#N/A", "#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!"),
)
_WORDS = ("NA", "NULL", "null", "nan")  # also surnames, and the code of Namibia
_SAMPLE = 200


def mark_missing(grid: Grid, label: str, markers: Collection[str] | None, typed: bool) -> Grid:
    """Make `markers` missing; by default the usual ones, where the table shows that they are.

    A word such as NA is missing if it stands among numbers or dates anywhere in the table, or if a
    text file has no empty cell, and so no other way to leave a value out. Otherwise it is a value.
    """
    candidates = [*_SIGNS, *_WORDS] if markers is None else list(markers)
    found = [_find(column, candidates) for column in grid.columns]
    warnings = []
    chosen = set(_SIGNS if markers is None else markers)
    for word in _WORDS if markers is None else ():
        holders = [place for place, counts in enumerate(found) if word in counts]
        in_text = [place for place in holders if not _is_measured(grid.columns[place], candidates)]
        no_gaps = not typed and not any(column.null_count for column in grid.columns)
        if len(in_text) < len(holders) or no_gaps:
            chosen.add(word)
        if in_text:
            where = ", ".join(f"{grid.names[p]!r} ({found[p][word]:,} rows)" for p in in_text)
            reading = (
                "a missing value. If it is a real value, give missing=[]"
                if word in chosen
                else f"a real value. If it marks missing values, give missing=[{word!r}]"
            )
            warnings.append(f"{label}: {word} in column {where} was read as {reading}.")
    columns = [
        arrays.blank(column, arrays.among(column, list(chosen)))
        if chosen & counts.keys()
        else column
        for column, counts in zip(grid.columns, found, strict=True)
    ]
    return replace(grid, columns=columns, warnings=grid.warnings + warnings)


def _find(column: pa.ChunkedArray, markers: list[str]) -> dict[str, int]:
    """Count each marker in `column`. Only cells that start like one are looked up."""
    firsts = {marker.encode()[0] for marker in markers if marker}
    suspects = []
    for chunk in column.chunks:
        data, bounds = arrays.raw(chunk)
        content = data.tobytes()
        if present := [first for first in firsts if first in content]:
            starts = data.take(bounds[:-1], mode="clip")
            suspects.append(chunk.take(np.flatnonzero(np.any([starts == p for p in present], 0))))
    cells = pa.chunked_array(suspects, arrays.TEXT)
    if not len(cells):
        return {}
    counts = pc.value_counts(cells.filter(arrays.among(cells, markers))).to_pylist()
    return {item["values"]: item["counts"] for item in counts}


def _is_measured(column: pa.ChunkedArray, markers: list[str]) -> bool:
    """Whether the other values are numbers or dates, or there are none."""
    others = column.filter(~arrays.among(column, markers)).drop_null()[:_SAMPLE]
    measured = arrays.matches(others, f"{numbers.PATTERN}|{dates.PATTERN}|TRUE|FALSE")
    return measured.sum() >= 0.9 * len(others)
