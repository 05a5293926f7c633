"""The records that reviewers point at: by a candidate's row, a typed row, or a column's value."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from wcrc.audit.identifier.values import Column
from wcrc.io.batches import AnyLists, columns_of, fetch, sizes_of
from wcrc.io.values.spelling import Spelling
from wcrc.io.values.text import find_name, fold_one, name_key
from wcrc.linkage.batches import AnyLinkage, members_of

_ROWS_BACK = 2  # one who counts from 1, and counts the header too
_MOST_REPEATS = 9  # a value that more records have singles out nobody
_MUCH_MORE_ALIKE = 2  # columns


class Pointer(NamedTuple):
    """A record of `list`. `typed_for` is the sampled record, if the reviewer typed the row."""

    list: str
    row: int | None = None
    column: str | None = None
    value: str = ""
    typed_for: tuple[str, int] | None = None


class Target(NamedTuple):
    """The rows pointed at, each with its entity's, and any reason to think another was meant."""

    rows: dict[int, int]
    doubt: str = ""


def follow(linkage: AnyLinkage, pointers: Sequence[Pointer]) -> dict[Pointer, Target | str]:
    """Return each pointer's target, or the reason that it has none."""
    found: dict[Pointer, Target | str] = {}
    lists = linkage.lists
    for k, (name, size) in enumerate(sizes_of(lists).items()):
        rows: dict[Pointer, list[int]] = {}
        by_title = defaultdict(list)
        for pointer in {pointer for pointer in pointers if pointer.list == name}:
            if pointer.column is None and pointer.row is not None and pointer.row < size:
                rows[pointer] = [pointer.row]
            elif pointer.column is None:
                found[pointer] = f"{name!r} has only the rows 0 to {size - 1}"
            elif title := find_name(pointer.column, columns_of(lists)[name]):
                by_title[title].append(pointer)
            else:
                found[pointer] = f"what stands before the = is not a column of {name!r}"
        for title, naming in by_title.items():
            rows |= _having(lists, name, title, naming)

        every = np.unique([row for own in rows.values() for row in own]).astype(np.int64)
        original = dict(
            zip(every.tolist(), members_of(linkage, k, every)[:, k].tolist(), strict=True)
        )
        doubts = _miscounted(lists, name, [pointer for pointer in rows if pointer.typed_for])
        for pointer, own in rows.items():
            persons = {original[row] for row in own}
            if len(persons) > 1 and len(own) <= _MOST_REPEATS:
                doubts[pointer] = f"{len(own)} records of {name!r} have that value: check them all."
            if len(persons) == 1 or 0 < len(own) <= _MOST_REPEATS:
                found[pointer] = Target(
                    {row: original[row] for row in own}, doubts.get(pointer, "")
                )
            else:
                how_many = "too many records" if persons else "no records"
                found[pointer] = f"{how_many} of {name!r} have that value; name the person's alone"
    return found


def _having(
    lists: AnyLists, name: str, title: str, pointers: list[Pointer]
) -> dict[Pointer, list[int]]:
    # With a width of 0, leading zeros count and none are added.
    column = Column({name: title}, {name: Spelling(mark=None, width=0)}, fold=True)
    values = column.texts(name, pd.DataFrame({title: [pointer.value for pointer in pointers]}))
    rows = column.find(lists, name, values).groupby("value")["row"].agg(list)
    return {pointer: rows.get(value, []) for pointer, value in zip(pointers, values, strict=True)}


def _miscounted(lists: AnyLists, name: str, pointers: list[Pointer]) -> dict[Pointer, str]:
    """Return a warning for each typed row that is far less like its record than one just above."""
    if not pointers:
        return {}
    cases = []
    needed: dict[str, list[int]] = defaultdict(list)
    for pointer in pointers:
        assert pointer.typed_for is not None and pointer.row is not None
        near = range(pointer.row, max(pointer.row - _ROWS_BACK, 0) - 1, -1)
        cases.append((pointer, pointer.typed_for, near))
        needed[name] += near
        needed[pointer.typed_for[0]].append(pointer.typed_for[1])
    values = {
        (own, row): {(name_key(title), fold_one(value)) for title, value in record.dropna().items()}
        for own, rows in needed.items()
        for row, record in fetch(lists, own, columns_of(lists)[own], np.array(rows)).iterrows()
    }
    doubts = {}
    for pointer, record, near in cases:
        agreeing = [len(values[record] & values[name, row]) for row in near]
        if max(agreeing) >= agreeing[0] + _MUCH_MORE_ALIKE:
            doubts[pointer] = (
                f"the record is much more like row {near[np.argmax(agreeing)]} of {name!r} than "
                f"row {pointer.row}, which was given. Rows count from 0, below the header: "
                "check it."
            )
    return doubts
