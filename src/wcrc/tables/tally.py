"""`Tally`: all that a table and its correction need to know of a linkage, as additive counts.

The functions here take any set of whole entities, so a cluster can count its partitions one by one
and add the results. Nothing in a tally grows with the number of records.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from wcrc.numerics.counts import Counts

# An audit without strata is sorted into these bands of the chance that a history is wrong.
# The edges avoid the round numbers that tied records have.
_BAND_EDGES = np.array([0.021, 0.19, 0.53, 0.87])


@dataclass(frozen=True, kw_only=True, eq=False)
class Tally:
    """Counts of records by group: list, observed history, stratum, band and covariate pattern.

    Attributes
    ----------
    lists : tuple of str
    covariates : dict of str to tuple of str
        Each covariate's levels.
    records : Counts
        By group: the records; those in an entity whose records disagree on a covariate; and for
        each list, how many the match probabilities expect to be wrongly on it or off it.
    answers : Counts or None
        The audit, from `count_answers`.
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
    answers: Counts | None = None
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
        for name in ("records", "answers", "shifts", "doubts"):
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
    strata : int array, entities × lists, or None
        Each record's sampling stratum, if the audit has strata.
    chances : float array, records × lists, or None
        Each record's probability of a match on each list, in the order of `records`. Only an audit
        makes use of it.
    """

    present: np.ndarray
    values: np.ndarray
    shape: tuple[int, ...]
    strata: np.ndarray | None = None
    chances: np.ndarray | None = None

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
    def error_probabilities(self) -> np.ndarray:
        """The chance that each record is wrongly on or off each list, records × lists."""
        linked = self.present[self.records[1]]
        return np.zeros(linked.shape) if self.chances is None else np.abs(linked - self.chances)

    @cached_property
    def groups(self) -> np.ndarray:
        """Each record's list, history, stratum, band and pattern."""
        position, entity = self.records
        stratum = band = np.zeros(len(entity), np.int64)
        if self.strata is not None:
            stratum = self.strata[entity, position]
        elif self.chances is not None:
            band = np.searchsorted(_BAND_EDGES, self.error_probabilities.max(axis=1))
        columns = position, self.histories[entity], stratum, band, self.patterns[entity, position]
        return np.array(columns).T


def count_records(part: EntityArrays) -> Counts:
    """Return `Tally.records` for some entities."""
    conflicted = part.conflicted[part.records[1]]
    return Counts.of(
        part.groups, np.array([np.ones(len(conflicted)), conflicted, *part.error_probabilities.T]).T
    )


def count_answers(
    groups: np.ndarray,
    truth: np.ndarray,
    unit: np.ndarray,
    conflicts: np.ndarray,
    lists: int,
) -> Counts:
    """Return `Tally.answers` for some whole sampling units.

    Its keys are a unit's true history and then, for each list, the history, stratum, band and
    pattern of its audited record there (zeros if it has none). Its sums are the units, and
    `conflicts` added up.

    Parameters
    ----------
    groups : int array
        The rows of `EntityArrays.groups` of the audited records.
    truth : int array
        Their true histories; 0 if out of scope.
    unit : int array
        Their sampling units, counted from 0: the persons, or else the records themselves.
    conflicts : bool array, records × 4
        Whether a record's entity disagrees on a covariate; whether it does so though all its
        records are truly that person's; whether the record has a match that it isn't linked to;
        and whether such a match has another value of a covariate.
    """
    units = int(unit.max(initial=-1)) + 1
    keys = np.zeros((units, 1 + 4 * lists), np.int64)
    keys[unit, 0] = truth
    keys[unit[:, None], 1 + 4 * groups[:, :1] + np.arange(4)] = groups[:, 1:]
    sums = [np.bincount(unit, column, units) for column in conflicts.T]
    return Counts.of(keys, np.column_stack([np.ones(units), *sums]))
