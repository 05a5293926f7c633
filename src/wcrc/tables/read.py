"""`read_table`: a `CaptureTable` from counts of histories, or from a row per person."""

import math
import re
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from wcrc import limits
from wcrc.errors import InputError, warn
from wcrc.io import options
from wcrc.io.count_columns import (
    ColumnRoles,
    assign_roles,
    read_counts,
    read_membership,
    with_plain_membership,
)
from wcrc.io.formats.non_records import TOTAL
from wcrc.io.read import Source, read_source
from wcrc.io.values.levels import encode_levels
from wcrc.io.values.text import name_key
from wcrc.runtime import display
from wcrc.tables.cells import share_out
from wcrc.tables.counts import distinct_rows
from wcrc.tables.table import CaptureTable

_EVERYONE = re.compile(r"(?:all|alle|both|overall|any|persons|tous|ensemble|todos|totals?)\b")
_FEW_LEVELS = 20
_MANY = 30  # so many persons on a list, and none on it alone, is hardly chance


def read_table(
    source: Any,
    *,
    lists: Sequence[str] | None = None,
    covariates: Sequence[str] | None = None,
    count: str | Literal[False] | None = None,
    missing: Sequence[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> CaptureTable:
    """Read a table with a column for each list, any covariates, and an optional count.

    Histories that have no row count as zero, and rows that repeat are added up.

    Parameters
    ----------
    source : path or frame
        In any format that `read_lists` takes, or what `CaptureTable.to_frame` returned.
    lists : sequence of str, optional
        By default, the columns that hold only 0 and 1, TRUE and FALSE, or yes and no. A table
        that has none of these may mark its lists with 1 or x, and leave the other cells empty.
    covariates : sequence of str, optional
        By default, all other columns. Name a covariate other than sex that is coded 0 and 1, or it
        is taken as a list. Columns that are left out are summed over. Persons whose covariate is
        missing are shared out over its levels, with a warning.
    count : str or False, optional
        The column of counts, which may be fractional. By default the one named count, freq,
        frequency or n. Without one, or with False, each row is one person.
    missing, decimal, encoding, sheet : optional
        As in `read_lists`.

    Returns
    -------
    CaptureTable
    """
    if isinstance(source, CaptureTable):
        return source
    table = read_source(
        source, encoding=encoding, sheet=sheet, missing=options.markers(missing), label="The table"
    )
    if table.frame.empty:
        raise InputError(f"{table.label} is empty. Give it a row for each history or person.")
    table = with_plain_membership(table, lists, covariates)
    roles = assign_roles(table, lists, covariates, count)
    member = np.column_stack([read_membership(table, name) for name in roles.lists])
    history = member @ (1 << np.arange(len(roles.lists)))
    seen = history > 0
    persons = read_counts(table, roles.count, decimal, seen) if roles.count else np.ones(len(seen))
    warnings = [*table.warnings, *roles.warnings]
    warnings += _check_unseen(table, roles, persons, seen, chosen=lists is not None)
    if covariates is None and roles.count is None:
        _refuse_identifiers(table, roles.covariates)
    levels, codes, notes = _covariates(table, roles, np.where(seen, persons, 0))
    shape = tuple(len(labels) for labels in levels.values())
    limits.CELLS.check(math.prod(shape) * (2 ** len(roles.lists) - 1), table.label)

    def add_up(amounts: np.ndarray) -> np.ndarray:
        kept = seen & (amounts > 0)
        return _add_up(history[kept], codes[:, kept], amounts[kept], shape, len(roles.lists))

    frequency = observed = add_up(persons)
    if roles.observed:
        observed = add_up(read_counts(table, roles.observed, decimal, seen))
    corrected = not np.allclose(observed, frequency)
    if corrected:
        notes.append(
            "The table's frequencies were corrected for linkage errors elsewhere. They are taken "
            "as exact, so intervals leave out the uncertainty of that correction."
        )
    result = CaptureTable(
        lists=tuple(roles.lists),
        covariates=levels,
        observed=observed,
        frequency=frequency,
        weights="given" if corrected else "none",
        sources={"counts": table.origin} if table.origin else {},
        warnings=warnings + notes,
    )
    result.warnings.extend(_check_lists(result, table.label, chosen=lists is not None))
    warn(result.warnings)
    return result


def _check_unseen(
    table: Source, roles: ColumnRoles, persons: np.ndarray, seen: np.ndarray, chosen: bool
) -> list[str]:
    """Refuse persons who are on no list, unless the caller's choice of lists explains them."""
    unseen = ~seen & (persons > 0)
    if not unseen.any():
        return []
    found = (
        f"{table.label} has {display.count(persons[unseen].sum())} persons who are on none of "
        f"the lists {', '.join(roles.lists)} ({table.name_rows(unseen)})"
    )
    if chosen:
        return [f"{found}. They were left out: their number is part of what is estimated."]
    raise InputError(
        f"{found}, and such persons can't be observed. Check that no list's column was missed; "
        "then remove those rows, or name the lists with lists= (--lists) to leave them out."
    )


def _covariates(
    table: Source, roles: ColumnRoles, persons: np.ndarray
) -> tuple[dict[str, tuple[str, ...]], np.ndarray, list[str]]:
    """Return each covariate's levels, the codes as covariates × rows, and the warnings."""
    levels = {}
    warnings: list[str] = []
    codes = np.empty((len(roles.covariates), len(persons)), np.int64)
    for place, name in enumerate(roles.covariates):
        coded = encode_levels(name, {table.label: table.frame[name]})
        labels, code = coded.values.to_pylist(), coded.codes[table.label]
        if roles.observed:  # to_frame wrote the levels in their order
            order = list(dict.fromkeys(code[code >= 0].tolist()))
            labels, code = [labels[i] for i in order], np.append(np.argsort(order), -1)[code]
        _check_levels(
            table.label, name, labels, np.bincount(code + 1, persons, len(labels) + 1)[1:]
        )
        levels[name], codes[place] = tuple(labels), code
        warnings += coded.warnings
        if (gaps := (code < 0) & (persons > 0)).any():
            warnings.append(
                f"{table.label}: the covariate {name!r} is missing for "
                f"{display.count(persons[gaps].sum())} persons ({table.name_rows(gaps)}). They "
                "were shared out over its levels like the others with the same history."
            )
    return levels, codes, warnings


def _refuse_identifiers(table: Source, names: list[str]) -> None:
    for name in names:
        if table.frame[name].nunique() > max(len(table.frame) / 2, _FEW_LEVELS):
            raise InputError(
                f"{table.label}: column {name!r} differs on most rows, so it looks like an "
                "identifier and not a covariate. Name the covariates, with covariates=[] if there "
                "are none."
            )


def _check_levels(label: str, name: str, levels: list[str], persons: np.ndarray) -> None:
    if not levels:
        raise InputError(f"{label}: column {name!r} has no values. Leave it out of covariates.")
    keys = [name_key(level) for level in levels]
    halves = np.flatnonzero(np.isclose(2 * persons, persons.sum(), rtol=1e-3))
    if any(map(TOTAL.fullmatch, keys)) or any(_EVERYONE.match(keys[level]) for level in halves):
        raise InputError(
            f"{label}: column {name!r} has rows of totals, which would count their persons twice. "
            "Remove those rows."
        )


def _add_up(
    history: np.ndarray, codes: np.ndarray, persons: np.ndarray, shape: tuple[int, ...], lists: int
) -> np.ndarray:
    """Return cells × histories, with rows that lack a covariate shared out by EM."""
    histories = 2**lists - 1
    if not (codes < 0).any():
        where = np.ravel_multi_index([*codes, history - 1], (*shape, histories))
        return np.bincount(where, persons, math.prod(shape) * histories).reshape(-1, histories)
    pattern = np.ravel_multi_index(tuple(codes + 1), [size + 1 for size in shape])
    kinds, kind = distinct_rows(np.column_stack([history, pattern]))
    totals = np.bincount(kind, persons)
    shares = share_out(kinds, totals, shape, lists).tocoo()
    result = np.zeros((math.prod(shape), histories))
    np.add.at(result, (shares.col, kinds[shares.row, 0] - 1), shares.data * totals[shares.row])
    return result


def _check_lists(table: CaptureTable, label: str, chosen: bool) -> list[str]:
    """Refuse an empty list, and warn of a column of 0 and 1 that may be a covariate."""
    by_history = table.frequency.sum(axis=0)
    sizes = by_history @ table.membership
    warnings = []
    for k, (name, size) in enumerate(zip(table.lists, sizes, strict=True)):
        if not size:
            raise InputError(
                f"{label} has nobody on the list {name!r}. Remove its column, or name the other "
                "lists with lists=."
            )
        if not chosen and len(table.lists) > 2 and size >= _MANY and not by_history[2**k - 1]:
            warnings.append(
                f"{label}: column {name!r} was taken as a list, but nobody is on it alone. If it "
                "is a covariate, name it in covariates (--covariates); if not, name the lists."
            )
    return warnings
