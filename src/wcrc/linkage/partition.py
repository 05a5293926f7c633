"""The data of a linkage, which its constructors, measures of quality and saved form work on."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from wcrc.io.lists import Lists


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Partition:
    """The lists' records, divided into entities. `Linkage` describes the attributes."""

    lists: Lists
    members: np.ndarray
    method: str
    pairs: pd.DataFrame | None = None
    unsearched: dict[str, float] = field(default_factory=dict)
    duplicates: pd.DataFrame | None = None
    draws: pd.DataFrame | None = None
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
