"""The times that each person was seen, from a frame, a linkage or a capture table."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wcrc.errors import InputError, check_choice, suggest, warn
from wcrc.io import coded
from wcrc.io.read import read_frame
from wcrc.io.values.text import find_name
from wcrc.linkage.linkage import Linkage
from wcrc.multiple.captures import Captures
from wcrc.multiple.horvitz_thompson import REPLICATES
from wcrc.tables.table import CaptureTable

_FREQUENCY_NAMES = ("count", "freq", "frequency")


def read_counts(
    data: Any, count: str | None, frequency: str | None, rng: np.random.Generator
) -> Captures:
    """Return the persons seen, with one column of counts."""
    if not isinstance(data, CaptureTable | Linkage):
        return _of_frame(data, count, frequency)
    if frequency is not None or (count is not None and isinstance(data, CaptureTable)):
        raise InputError(
            "A table or a linkage holds its own counts, so name no column for them. Give any "
            "formula as formula=."
        )
    if isinstance(data, Linkage):
        return _of_linkage(data, count)
    captures = Captures.of_table(data, REPLICATES, rng)
    return replace(captures, counts=captures.counts.sum(axis=1, keepdims=True))


def _of_frame(data: Any, count: str | None, frequency: str | None) -> Captures:
    if isinstance(data, pd.DataFrame) and data.columns.is_unique:
        frame = data.rename(columns=str).reset_index(drop=True)
    else:
        frame = _typed(read_frame(data))
    if count is None:
        raise InputError(
            "Name the column that says how many times each person was seen. "
            + suggest("", frame.columns)
        )
    times, persons, notes = _take(frame, count), np.ones(len(frame)), []
    if frequency is not None:
        persons = _take(frame, frequency)
    elif likely := [name for name in frame if name.casefold() in _FREQUENCY_NAMES]:
        notes.append(
            f"Each row was taken as one person. If the column {likely[0]!r} says how many persons "
            f"a row stands for, pass frequency={likely[0]!r}."
        )
    if wrong := int((((times < 1) & (persons > 0)) | (times % 1 > 0)).sum()):
        raise InputError(
            f"{count!r} must be a whole number of at least 1, as only persons who were seen can be "
            f"in the data, and is not in {wrong:,} rows. Correct or remove those."
        )
    warn(notes)
    rows = persons > 0
    return Captures(
        counts=times[rows, None],
        covariates=frame[rows].reset_index(drop=True),
        frequencies=persons[None, rows],
        warnings=notes,
    )


def _take(frame: pd.DataFrame, name: str) -> np.ndarray:
    """Remove a column of numbers from `frame`, and return it."""
    found = name if isinstance(name, str) and name in frame else find_name(name, frame.columns)
    if found is None:
        raise InputError(f"The data have no column {name!r}. {suggest(name, frame.columns)}")
    values = pd.to_numeric(frame.pop(found).astype(object), errors="coerce").to_numpy(float)
    if wrong := int((~(np.isfinite(values) & (values >= 0))).sum()):
        raise InputError(
            f"{name!r} is missing, negative or not a number in {wrong:,} rows. Correct those."
        )
    return values


def _typed(frame: pd.DataFrame) -> pd.DataFrame:
    """Turn the columns of text that hold only numbers into numbers."""
    columns = {}
    for name, column in frame.items():
        found = coded.encode(str(name), {"list": column}, fold=False, must_overlap=False)
        values = pd.Series(found.values.to_pylist(), dtype=object)
        numbers = pd.to_numeric(values, errors="coerce")
        if found.kind == "number" and numbers.notna().all():
            values = numbers
        columns[name] = values.reindex(found.codes["list"]).to_numpy()
    return pd.DataFrame(columns)


def _of_linkage(linkage: Linkage, name: str | None) -> Captures:
    if name is None:
        raise InputError(
            "Name the list whose repeats to count, as `count`, or pass wcrc.tabulate(linkage) to "
            f"count each person's lists. {suggest('', linkage.names)}"
        )
    name = check_choice("list", name, linkage.names)
    return _of_repeats(linkage.lists[name], linkage.entity_of[name], linkage.warnings)


def _of_repeats(frame: pd.DataFrame, person: np.ndarray, earlier: list[str]) -> Captures:
    """Count each person's records. A covariate has its first value among them."""
    persons = _typed(frame).groupby(person)
    note = (
        "The repeats that the linker found are taken as right, and the interval leaves out their "
        "errors. Missing a share of the repeats raises the estimate by about that share or more."
    )
    warn([note])
    return Captures(
        counts=persons.size().to_numpy()[:, None],
        covariates=persons.first().reset_index(drop=True),
        frequencies=np.ones((1, persons.ngroups)),
        warnings=[*earlier, note],
    )
