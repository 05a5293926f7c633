"""`Linkage`: which records of the lists are taken to be one person."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from wcrc.io.lists import Lists, read_lists


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Linkage:
    """Lists whose records are grouped into entities.

    Attributes
    ----------
    lists : Lists
    members : int32 array, entities × lists
        Each entity's row on each list, or -1. A row stands here once, unless it was merged into
        another as a duplicate.
    pairs : DataFrame or None
        The match probabilities; None for a linkage without them. The columns are ``list``,
        ``row``, ``other_list``, ``other_row`` and ``probability``, the two list columns being
        categorical in the lists' order. ``other_list`` comes before ``list``, and the other record
        stands for its whole entity on the lists before ``list``. For each list, a record's
        probabilities add up to at most 1, and so do an earlier entity's.
    unsearched : dict of str to float
        For each list, its records that are expected to have a match on an earlier list outside
        `pairs`, because the search didn't reach it or its probability is too small to keep.
    duplicates : DataFrame or None
        Records that repeat another of their own list: ``list``, ``row``, ``duplicate_of`` and
        ``merged``.
    keys : dict of str to str
        The linking columns, each with its comparator's name.
    method : str
        ``"joint"``, ``"classic"``, ``"entities"`` or ``"pairs"``.
    model : dict
        What the linker learned, as plain values for JSON.
    warnings : list of str
    """

    lists: Lists
    members: np.ndarray
    method: str
    pairs: pd.DataFrame | None = None
    unsearched: dict[str, float] = field(default_factory=dict)
    duplicates: pd.DataFrame | None = None
    keys: dict[str, str] = field(default_factory=dict)
    model: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def names(self) -> tuple[str, ...]:
        """The lists' names, in the order of the columns of `members`."""
        return tuple(self.lists)

    @cached_property
    def histories(self) -> np.ndarray:
        """Each entity's history, with bit k set when it is on list k."""
        return (self.members >= 0) @ (1 << np.arange(len(self.lists)))

    @cached_property
    def entity_of(self) -> dict[str, np.ndarray]:
        """For each list, the entity of every row. A merged duplicate has its original's."""
        entities = {}
        for rows, (name, frame) in zip(self.members.T, self.lists.items(), strict=True):
            entity = np.full(len(frame), -1, np.int32)
            entity[rows[rows >= 0]] = np.flatnonzero(rows >= 0)
            if self.duplicates is not None:
                merged = self.duplicates[self.duplicates["merged"] & (self.duplicates.list == name)]
                entity[merged["row"]] = entity[merged["duplicate_of"]]
            entities[name] = entity
        return entities

    @classmethod
    def from_entities(cls, lists: Any, column: str) -> "Linkage":
        """Take the entities from a column that holds the same value on one person's records."""
        lists = read_lists(lists)
        coded = lists.encode(column)
        members = np.full((len(coded.values), len(lists)), -1, np.int32)
        for k, codes in enumerate(coded.codes.values()):
            members[codes, k] = np.arange(len(codes))
        return cls(lists=lists, members=members, method="entities")
