"""The columns of a count table: which are lists, covariates and counts, and what they hold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from wcrc import limits
from wcrc.errors import InputError, check_choice, suggest
from wcrc.io.read import UNNAMED, Source
from wcrc.io.values import arrays, numbers, text
from wcrc.io.values.spelling import flags, profile

_COUNT_NAMES = ("count", "counts", "freq", "frequency", "observed", "n")
_SEX_NAMES = ("sex", "gender", "female", "male")  # often coded 0 and 1, and never a list
_TICKS = ["X", "✓", "✔"]
_MOST_PERSONS = 1e15
_BOUND = r"^(?:<=|≤|<)\s*"
LISTS = replace(limits.LISTS, most=64)  # a table of counts may have more than a linkage


@dataclass(frozen=True)
class ColumnRoles:
    """The columns' names by role. `observed` is set for a table that `to_frame` wrote."""

    lists: list[str]
    covariates: list[str]
    count: str | None
    observed: str | None
    warnings: list[str]


def with_plain_membership(source: Source, lists: Any, covariates: Any) -> Source:
    """Put 0 and 1 where labels hide them, or where a table ticks the lists and leaves the rest."""
    named = find_columns(source, "lists", lists)
    frame = source.frame.assign(**{n: c for n, c in source.unlabelled.items() if n in named})
    others = find_columns(source, "covariates", covariates)
    ticked = {}
    for name in named or [name for name in frame.columns if name not in others]:
        member, empty = flags(frame[name]), frame[name].isna().to_numpy()
        if (member == 0).any() and (member >= 0).all() and text.name_key(name) not in _SEX_NAMES:
            return replace(source, frame=frame)  # this table writes its zeros, so a gap is unknown
        if not empty.all() and (empty | (member == 1) | frame[name].str.upper().isin(_TICKS)).all():
            ticked[name] = frame[name].mask(~empty, "1").fillna("0")
    return replace(source, frame=frame.assign(**ticked))


def assign_roles(
    source: Source, lists: Any, covariates: Any, count: Any, numeric: Sequence[str] = ()
) -> ColumnRoles:
    """Take the roles that the caller named, and work out the others or refuse to."""
    frame = source.frame
    named_lists = find_columns(source, "lists", lists)
    named_covariates = find_columns(source, "covariates", covariates)
    named_covariates += [name for name in numeric if name not in named_covariates]
    named_count = [] if count is None or count is False else find_columns(source, "count", [count])
    named = [*named_lists, *named_covariates, *named_count]
    if twice := [name for name in named if named.count(name) > 1]:
        raise InputError(f"The column {twice[0]!r} is named twice. Give each column one role.")
    free = [name for name in frame.columns if name not in named and not _is_label(frame[name])]

    by_key = {text.name_key(name): name for name in [*free, *named_count]}
    pair = [by_key[key] for key in ("frequency", "observed") if key in by_key]
    observed = None
    if len(pair) == 2 and count is not False and set(named_count) <= set(pair):
        free = [name for name in free if name not in pair]
        counted = (named_count or pair)[0]
        observed = pair[1]
    else:
        counted = _guess_count(source, free) if count is None else next(iter(named_count), None)
        free = [name for name in free if name != counted]

    found = named_lists if lists is not None else _guess_lists(source, free)
    if observed and lists is None:
        found = _leading_lists(source, found)
    if len(found) < 2:
        raise InputError(
            f"{source.label} needs a column of 0 and 1 (or TRUE and FALSE, or yes and no) for each "
            f"of at least two lists, and has {len(found)}. Check its header, or name the lists "
            "(--lists). For lists of records, use estimate or link."
        )
    LISTS.check(len(found), source.label)
    free = [name for name in free if name not in found]
    if counted is None and count is None:
        _refuse_possible_count(source, free, [*found, *named_covariates])
    if covariates is not None:
        return ColumnRoles(found, named_covariates, counted, observed, [])
    unusable = {} if observed else _unusable(frame, found, free, counted is not None)
    warnings = [
        f"{source.label}: column {name!r} was not taken as a covariate, as it {reason}. Name it "
        "in covariates (--covariates) if it is one."
        for name, reason in unusable.items()
    ]
    return ColumnRoles(
        found,
        [name for name in frame if name in {*free, *numeric} - set(unusable)],
        counted,
        observed,
        warnings,
    )


def read_membership(source: Source, name: str) -> np.ndarray:
    """Return a list's column as 0 and 1, and -1 where it is blank."""
    member = flags(source.frame[name])
    if ((member < 0) & source.frame[name].notna().to_numpy()).any():
        raise membership_error(source, name, member < 0)
    return member


def membership_error(source: Source, name: str, rows: np.ndarray) -> InputError:
    """Return the error for `rows` of a list's column that say neither yes nor no."""
    return InputError(
        f"{source.label}: column {name!r} is empty, or neither 0 nor 1 (TRUE or FALSE, yes or "
        f"no), in {source.name_rows(rows)}. Correct that or, if the column is not a list, name the "
        "lists and covariates. A list that did not operate must be blank throughout a level of a "
        "covariate."
    )


def split_bounds(source: Source, censored: Any) -> tuple[Source, np.ndarray, list[str]]:
    """Return the table without its marks of upper bounds, the rows that had one, and lists.

    `censored` names a column that flags those rows, the column of counts if it has some such as
    "<5", or the lists whose persons alone are upper bounds. A flag is told from a list by its name.
    """
    frame, bounded, lists = source.frame, np.zeros(len(source.frame), bool), []
    if censored is None and {"observed", "frequency", "censored"} <= set(frame.columns):
        censored = "censored"
    for name in find_columns(source, "censored", censored):
        marked = frame[name].str.contains(_BOUND).fillna(False).to_numpy(bool)
        if text.name_key(name) == "censored":
            if ((flags(frame[name]) < 0) & frame[name].notna().to_numpy()).any():
                raise InputError(f"{source.label}: column {name!r} must hold TRUE or FALSE.")
            marked, frame = flags(frame[name]) == 1, frame.drop(columns=name)
        elif marked.any() or _is_numeric(frame[name]):
            below = frame[name].str.fullmatch(r"<\s*[1-9]\d*").fillna(False).to_numpy(bool)
            bounds = frame[name].str.replace(_BOUND, "", regex=True)
            bounds[below] = [str(int(bound) - 1) for bound in bounds[below]]
            frame = frame.assign(**{name: bounds})
        else:
            lists.append(name)
        bounded |= marked
    return replace(source, frame=frame), bounded, lists


def read_counts(source: Source, name: str, decimal: str | None, seen: np.ndarray) -> np.ndarray:
    """Return a column of counts as floats. Only the history that is not `seen` may lack one."""
    values, places = arrays.distinct(pa.array(source.frame[name], arrays.TEXT))
    values = text.tidy(values)
    shapes = profile(values, arrays.tally(places, len(values)))
    mark = numbers.shown_mark(shapes)
    if decimal is not None:
        mark = check_choice("decimal", decimal, (".", ","))
    elif mark is None:
        # A count of 1234 without a thousands mark shows that 1.234 has none either.
        for doubt in (",", "."):
            if shapes[f"either {doubt}"] and not shapes["ungrouped"] and source.decimal != doubt:
                raise numbers.ambiguous(f"{source.label}: column {name!r}", doubt, "read_table")
        mark = "," if shapes["either ,"] else "."
    plain = numbers.read(values, mark)
    valid = arrays.matches(plain, r"-?\d+(?:\.\d+)?")
    persons = np.full(len(values), np.nan)
    persons[valid] = plain.filter(valid).cast(pa.float64()).to_numpy()
    persons = persons[places]
    empty = arrays.mask(values.is_null())[places]
    for wrong, fault in (
        (seen & empty, "is missing"),
        ((seen & np.isnan(persons)) | (persons >= _MOST_PERSONS), "is not a number of persons"),
        (persons < 0, "is negative"),
    ):
        if wrong.any():
            raise InputError(
                f"{source.label}: the count in column {name!r} {fault} in "
                f"{source.name_rows(wrong)}. Give each row a plain number, with 0 if nobody has "
                f"that history. For upper bounds such as <5, give censored={name!r}."
            )
    return np.nan_to_num(persons)


def listed(given: Any) -> list[Any]:
    """Return an argument that takes nothing, one name or several as a list."""
    if pd.api.types.is_list_like(given):
        return list(given)
    return [] if given is None or given == "" else [given]


def find_columns(source: Source, argument: str, wanted: Any) -> list[str]:
    """Return the table's spelling of the name or names that an `argument` gives."""
    found = []
    for name in listed(wanted):
        column = text.find_name(name, source.frame.columns)
        if column is None:
            raise InputError(
                f"{source.label} has no column {name!r}, which {argument} names. "
                f"{suggest(name, source.frame.columns)}"
            )
        found.append(column)
    return found


def _is_label(column: pd.Series) -> bool:
    """Whether this is the unnamed column of row labels that R and pandas write."""
    return str(column.name).startswith(UNNAMED) and column.is_unique


def _guess_count(source: Source, free: Sequence[str]) -> str | None:
    found = [name for name in free if text.name_key(name) in _COUNT_NAMES]
    # N may as well be a list, unless it holds what no list can, or 1 for everybody.
    frame = source.frame
    found = [n for n in found if len(n) > 1 or _is_numeric(frame[n]) or frame[n].isin(["1"]).all()]
    if len(found) > 1:
        raise InputError(
            f"{source.label} has the columns {found[0]!r} and {found[1]!r}, and either may hold "
            "the counts. Name the right one with count= (--count), and the covariates too."
        )
    return next(iter(found), None)


def _guess_lists(source: Source, free: Sequence[str]) -> list[str]:
    """Return the lists' columns. One that is blank for all who are off a list is a covariate."""
    found = [name for name in free if _is_list(source, name)]
    blank = {name: source.frame[name].isna().to_numpy() for name in found}
    gapped = [name for name in found if blank[name].any()]
    off = [flags(source.frame[name]) == 0 for name in found if gapped and name not in gapped]
    held = [name for name in gapped if any(rows.any() and blank[name][rows].all() for rows in off)]
    return [name for name in found if name not in held] if len(found) - len(held) > 1 else found


def _is_list(source: Source, name: str) -> bool:
    """Whether a column is a list's. One that nearly is counts too, so that its flaw is reported."""
    if text.name_key(name) in _SEX_NAMES:
        return False
    column = source.frame[name]
    member, empty = flags(column), column.isna().to_numpy()
    stray = (member < 0) & ~empty
    if not stray.any():
        return bool((member == 1).any() or not empty.any())
    both = (member == 0).any() and (member == 1).any()
    return bool(both and stray.sum() <= max(len(column) // 50, len(column) > 3))


def _leading_lists(source: Source, names: list[str]) -> list[str]:
    """Tell lists from 0/1 covariates as `to_frame` writes them: first, with every history."""
    history = np.zeros(len(source.frame), np.int64)
    for k, name in enumerate(names[: limits.LISTS.most]):
        history |= (flags(source.frame[name]) == 1).astype(np.int64) << k
        rows = np.bincount(history, minlength=2 << k)
        if k and not rows[0] and rows[1:].min() == rows.max():
            return names[: k + 1]
    return names


def _is_numeric(column: pd.Series) -> bool:
    """Whether a column holds numbers, and others than 0 and 1."""
    values, _ = arrays.distinct(pa.array(column.dropna(), arrays.TEXT))
    numeric = arrays.matches(text.tidy(values), numbers.PATTERN).sum() > len(values) / 2
    return bool(numeric and (flags(column.dropna()) < 0).any())


def _refuse_possible_count(source: Source, free: Sequence[str], others: Sequence[str]) -> None:
    """Refuse to take each row as one person while a column of numbers may hold the counts."""
    frame = source.frame
    for name in free:
        if not _is_numeric(frame[name]):
            continue
        # Among persons, whole rows repeat. Among counts they hardly do.
        if frame.duplicated([*others, *free]).mean() < 0.5:
            raise InputError(
                f"{source.label} has no column named count, and {name!r} holds numbers. If those "
                f"are the counts, give count={name!r} (--count). If each row is one person, give "
                "count=False (--no-count) and name the covariates."
            )


def _unusable(
    frame: pd.DataFrame, lists: list[str], free: list[str], counted: bool
) -> dict[str, str]:
    """Return the columns that can't be meant as covariates, with the reason."""
    levels = {name: frame[name].nunique() for name in free}
    unusable = {
        name: "is constant or mostly empty"
        for name in free
        if levels[name] < 2 or _mostly_empty(frame, name, lists)
    }
    # A row's number, name or percentage tells rows apart that the other columns already do.
    varied = [name for name in free if counted and levels[name] >= max(0.7 * len(frame), 3)]
    if varied and not frame.duplicated([*lists, *(n for n in free if n not in varied)]).any():
        unusable |= dict.fromkeys(varied, "differs on nearly every row")
    return unusable


def _mostly_empty(frame: pd.DataFrame, name: str, lists: list[str]) -> bool:
    """Whether a column is mostly empty, even on the one list that may hold it."""
    empty = frame[name].isna().to_numpy()
    members = (flags(frame[each]) == 1 for each in lists)
    return bool(empty.mean() > 0.5) and not any(
        empty[~on].all() and on.any() and empty[on].mean() <= 0.5 for on in members
    )
