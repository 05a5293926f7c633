"""Two partitions of the same records: the pairs that both join, and those in dispute.

A dispute is a smallest set of records that both partitions keep apart from all others, and divide
differently. Either side's version of it can be taken without touching any other entity.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from wcrc.limits import Limit
from wcrc.linkage.linkage import Linkage

SIDES = ("linkage", "other")
_PAIRS = Limit(
    20_000_000,
    "pairs of records in disputed entities",
    "Look for a default value that joins many records into one entity.",
)


@dataclass(frozen=True, eq=False)
class Overlay:
    """Every record's list and row, and its entity on each side, in the order of the lists."""

    names: tuple[str, ...]
    position: np.ndarray
    row: np.ndarray
    entities: tuple[np.ndarray, np.ndarray]

    @classmethod
    def of(cls, linkage: Linkage, other: Linkage) -> "Overlay":
        names = linkage.names
        sizes = [len(linkage.lists[name]) for name in names]
        first, second = (
            np.concatenate([side.entity_of[name] for name in names]).astype(np.int64)
            for side in (linkage, other)
        )
        rows = np.concatenate([np.arange(size) for size in sizes])
        return cls(names, np.repeat(np.arange(len(names)), sizes), rows, (first, second))

    @cached_property
    def dispute(self) -> np.ndarray:
        """Each record's dispute, numbered from 0 in the order of their first records, or -1."""
        first, second = self.entities
        start = first.max() + 1
        size = start + second.max() + 1
        graph = coo_array((np.ones(len(first)), (first, start + second)), (size, size))
        component = connected_components(graph, directed=False)[1]
        # Where the sides agree, a component is one entity of each.
        disputed = (np.bincount(component) > 2)[component[first]]
        numbers = np.full(len(first), -1)
        numbers[disputed] = pd.factorize(component[first][disputed])[0]
        return numbers

    def agreement(self) -> pd.DataFrame:
        """Count the pairs that both sides join, and one alone, between and within the lists."""
        first, second = self.entities
        shared = pd.factorize(first * (second.max() + 1) + second)[0]
        both, ours, theirs = map(self._count_pairs, (shared, first, second))
        j, k = np.triu_indices(len(self.names))
        names = pd.Index(self.names)
        table = pd.DataFrame(
            {
                "list": names.take(j),
                "other_list": names.take(k),
                "both": both[j, k],
                "linkage_only": (ours - both)[j, k],
                "other_only": (theirs - both)[j, k],
            }
        )
        return table[(j != k) | ((ours + theirs)[j, k] > 0)].reset_index(drop=True)

    def disputed_pairs(self, probabilities: Sequence[np.ndarray]) -> pd.DataFrame:
        """List the pairs that one side alone joins, with its probability of the later record."""
        records = np.flatnonzero(self.dispute >= 0)
        names, parts = pd.Index(self.names), []
        for side, label in enumerate(SIDES):
            own, opposite = self.entities[side], self.entities[1 - side]
            sizes = np.bincount(own[records])
            _PAIRS.check(int(sizes @ (sizes - 1)) // 2, "The comparison")
            members = pd.DataFrame({"entity": own[records], "record": records})
            i, j = members.merge(members, on="entity")[["record_x", "record_y"]].to_numpy().T
            kept = (i < j) & (opposite[i] != opposite[j])
            i, j = i[kept], j[kept]
            between = self.position[i] != self.position[j]
            columns = {
                "dispute": self.dispute[i],
                "list": names.take(self.position[i]),
                "row": self.row[i],
                "other_list": names.take(self.position[j]),
                "other_row": self.row[j],
                "linked_by": label,
                "probability": np.where(between, probabilities[side][j], np.nan),
            }
            parts.append(pd.DataFrame(columns))
        return pd.concat(parts).sort_values("dispute", kind="stable", ignore_index=True)

    def histories(self, side: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the capture history of each of a side's entities, and its dispute."""
        entity = self.entities[side]
        history, dispute = np.zeros((2, entity.max() + 1), np.int64)
        np.bitwise_or.at(history, entity, 1 << self.position)
        dispute[entity] = self.dispute
        return history, dispute

    def _count_pairs(self, entity: np.ndarray) -> np.ndarray:
        shape = (entity.max() + 1, len(self.names))
        counts = coo_array((np.ones(len(entity), np.int64), (entity, self.position)), shape).tocsr()
        pairs = (counts.T @ counts).toarray()
        np.fill_diagonal(pairs, (pairs.diagonal() - counts.sum(axis=0)) // 2)
        return pairs
