"""`Tally`: all that a table and its correction need to know of a linkage, as additive counts.

The functions here take any set of whole entities, so a cluster can count its partitions one by one
and add the results. Nothing in a tally grows with the number of records.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from wcrc.audit.inference.counts import AuditCounts
from wcrc.numerics.counts import Counts


@dataclass(frozen=True, kw_only=True, eq=False)
class Tally:
    """Counts of records by list, observed history and covariate pattern.

    Attributes
    ----------
    lists : tuple of str
    covariates : dict of str to tuple of str
        Each covariate's levels.
    records : Counts
        The records, and those in an entity whose records disagree on a covariate.
    audit : AuditCounts or None
    shifts, doubts : Counts or None
        What the match probabilities change in the table, and how surely, from `count_expected`.
        For a linkage with draws, just the shifts from `count_drawn`.
    unsearched, unsearched_repeats : dict
        For each list, the matches with earlier lists and the repeats that `shifts` leaves out.
    sources : dict
        As `Lists.sources`.
    warnings : list of str
        From reading the covariates.
    """

    lists: tuple[str, ...]
    covariates: dict[str, tuple[str, ...]]
    records: Counts
    audit: AuditCounts | None = None
    shifts: Counts | None = None
    doubts: Counts | None = None
    unsearched: dict[str, float] = field(default_factory=dict)
    unsearched_repeats: dict[str, float] = field(default_factory=dict)
    sources: dict[str, dict[str, str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of levels of each covariate."""
        return tuple(map(len, self.covariates.values()))

    def __add__(self, other: "Tally") -> "Tally":
        sums = {}
        for name in ("records", "audit", "shifts", "doubts"):
            mine, theirs = getattr(self, name), getattr(other, name)
            sums[name] = mine + theirs if mine and theirs else mine or theirs
        return replace(self, **sums)


@dataclass(frozen=True, kw_only=True, eq=False)
class EntityArrays:
    """Some whole entities.

    Attributes
    ----------
    present : bool array, entities × lists
    values : int array, covariates × entities × lists
        Each record's level, or -1.
    shape : tuple of int
        The number of levels of each covariate.
    """

    present: np.ndarray
    values: np.ndarray
    shape: tuple[int, ...]

    @cached_property
    def records(self) -> tuple[np.ndarray, ...]:
        """The list and the entity of each record, list by list."""
        return np.nonzero(self.present.T)

    @cached_property
    def histories(self) -> np.ndarray:
        """Each entity's observed history."""
        return self.present @ (1 << np.arange(self.present.shape[1]))

    @cached_property
    def filled(self) -> np.ndarray:
        """`values`, in which a record without one takes that of its entity's first that has."""
        first = np.full(self.values.shape[:2], -1)
        for k in reversed(range(self.present.shape[1])):
            first = np.where(self.values[..., k] >= 0, self.values[..., k], first)
        return np.where(self.values >= 0, self.values, first[..., None])

    @cached_property
    def patterns(self) -> np.ndarray:
        """The covariates of each record as one number, entities × lists. Digit 0 is missing."""
        patterns = np.zeros(self.present.shape, np.int64)
        for levels, values in zip(self.shape, self.filled, strict=True):
            patterns = patterns * (levels + 1) + values + 1
        return patterns

    @cached_property
    def conflicted(self) -> np.ndarray:
        """Whether each entity's records disagree on a covariate."""
        first = self.patterns[np.arange(len(self.present)), self.present.argmax(axis=1)]
        return (self.present & (self.patterns != first[:, None])).any(axis=1)

    @cached_property
    def groups(self) -> np.ndarray:
        """Each record's list, history and pattern."""
        position, entity = self.records
        return np.array([position, self.histories[entity], self.patterns[entity, position]]).T


def count_records(part: EntityArrays) -> Counts:
    """Return `Tally.records` for some entities."""
    conflicted = part.conflicted[part.records[1]]
    return Counts.of(part.groups, np.array([np.ones(len(conflicted)), conflicted]).T)
