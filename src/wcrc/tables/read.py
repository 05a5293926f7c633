"""`read_table`: a `CaptureTable` from counts of histories, or from a row per person."""

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from wcrc import limits
from wcrc.errors import InputError, suggest, warn
from wcrc.io.read import read_frame
from wcrc.tables.table import CaptureTable

_FLAGS = dict.fromkeys(["1", "1.0", "true", "yes", "t", "y"], 1) | dict.fromkeys(
    ["0", "0.0", "false", "no", "f", "n"], 0
)


def read_table(
    source: Any,
    *,
    lists: Sequence[str] | None = None,
    covariates: Sequence[str] | None = None,
    count: str | Literal[False] | None = None,
) -> CaptureTable:
    """Read a table with a 0/1 column per list, any covariates and an optional count."""
    if isinstance(source, CaptureTable):
        return source
    frame = read_frame(source)
    by_fold = {name.casefold(): name for name in frame.columns}

    def find(name: str) -> str:
        if str(name).casefold() not in by_fold:
            raise InputError(f"The table has no column {name!r}. {suggest(name, frame.columns)}")
        return by_fold[str(name).casefold()]

    known = [by_fold[name] for name in ("count", "frequency", "freq") if name in by_fold]
    counted = find(count) if count else known[0] if known and count is None else None
    observed = by_fold.get("observed", counted) if counted == by_fold.get("frequency") else counted
    flags = {name: frame[name].str.strip().str.lower().map(_FLAGS) for name in frame.columns}
    groups = [find(name) for name in covariates or ()]
    rest = [name for name in frame.columns if name not in (counted, observed, *groups)]
    names = [find(n) for n in lists] if lists else [n for n in rest if flags[n].notna().all()]
    if covariates is None:
        groups = [name for name in rest if name not in names]
    if len(names) < 2:
        raise InputError("A table needs a 0/1 column for each of at least two lists.")
    limits.LISTS.check(len(names), "The table")
    coded = {name: pd.factorize(frame[name], sort=True) for name in groups}
    shape = [len(levels) for _, levels in coded.values()] + [2 ** len(names) - 1]
    limits.CELLS.check(math.prod(shape), "The table")
    history = sum(flags[name].to_numpy(int) << k for k, name in enumerate(names))
    where = np.ravel_multi_index([codes for codes, _ in coded.values()] + [history - 1], shape)

    def total(name: str | None) -> np.ndarray:
        persons = frame[name].to_numpy(float) if name else np.ones(len(frame))
        return np.bincount(where, persons, math.prod(shape)).reshape(-1, shape[-1])

    table = CaptureTable(
        lists=tuple(names),
        covariates={name: tuple(levels) for name, (_, levels) in coded.items()},
        observed=total(observed),
        frequency=total(counted),
    )
    warn(table.warnings)
    return table
