"""`AuditCounts`: all that an estimator needs of the records and their answers, as sums.

The counts of batches add up, and don't grow with the number of records.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from wcrc.audit.design.frame import SamplingFrame
from wcrc.linkage.batches import Batch
from wcrc.numerics.counts import Counts

# Bands of the chance that a record is wrongly linked. The edges avoid the round numbers that tied
# records have.
_BAND_EDGES = np.array([0.021, 0.19, 0.53, 0.87])


class AuditAnswers(Protocol):
    """The attributes of an `Audit` that are counted."""

    @property
    def records(self) -> pd.DataFrame: ...
    @property
    def matches(self) -> np.ndarray: ...
    @property
    def repeats(self) -> np.ndarray | None: ...
    @property
    def unshown(self) -> np.ndarray | None: ...
    @property
    def votes(self) -> np.ndarray | None: ...
    @property
    def random_groups(self) -> np.ndarray | None: ...
    @property
    def strata(self) -> dict[str, np.ndarray] | None: ...
    @property
    def sampled(self) -> str: ...


@dataclass(frozen=True, eq=False)
class AuditCounts:
    """The records and the answers, by list, observed history, stratum, band and covariate pattern.

    Attributes
    ----------
    records : Counts
        Its sums are the records; their `SamplingFrame.share`, `expected` and `unsure`; and for each
        list, `expected` times the probability of a match there.
    answers : Counts
        Its further keys are the sampling unit; the history that was found, or 0 if out of scope;
        `Audit.repeats`; and as sets of lists, the links that are right and the answers that were
        given only once. Its sums are the first three of `records`, and `Audit.unshown`.
    """

    records: Counts
    answers: Counts

    def __add__(self, other: "AuditCounts") -> "AuditCounts":
        return AuditCounts(self.records + other.records, self.answers + other.answers)


def count_audit(
    batch: Batch, frame: SamplingFrame, audit: AuditAnswers, patterns: np.ndarray | None = None
) -> AuditCounts:
    """Count one batch. `patterns` holds the covariates, entities × lists."""
    linkage, bits = batch.linkage, 1 << np.arange(len(batch.linkage.names))
    start = np.cumsum([0, *map(len, linkage.lists.values())])
    stratum = pattern = np.zeros(len(frame.row), np.int64)
    if audit.strata is not None:
        strata = np.concatenate([audit.strata[name] for name in linkage.names])
        stratum = strata[start[frame.position] + frame.row]
    if patterns is not None:
        pattern = patterns[frame.entity, frame.position]
    band = np.searchsorted(_BAND_EDGES, frame.doubt)
    keys = np.column_stack([frame.position, frame.linked @ bits, stratum, band, pattern])
    sums = np.column_stack([np.ones(len(keys)), frame.share, frame.expected])
    records = Counts.of(keys, np.c_[sums, frame.unsure, frame.expected[:, None] * frame.chance])

    entity_of = np.concatenate([*linkage.entity_of.values(), [-1]])
    matched = entity_of[np.where(audit.matches >= 0, start[:-1] + audit.matches, -1)]
    position = pd.Index(linkage.names).get_indexer(audit.records["list"])
    row = audit.records["row"].to_numpy(np.int64)
    entity = entity_of[start[position] + row]
    # A merged duplicate that the frame doesn't hold stands for its original.
    place = np.full(start[-1], -1)
    place[start[frame.position] + frame.row] = np.arange(len(keys))
    at = place[start[position] + row]
    at = np.where(at >= 0, at, place[start[position] + linkage.members[entity, position]])

    unit = audit.random_groups
    if unit is None:
        if audit.sampled == "persons":
            position = (audit.matches >= 0).argmax(axis=1)
            row = audit.matches[np.arange(len(row)), position]
        unit = position.astype(np.int64) << 48 | batch.whole_rows(position, row)
    nothing = np.zeros(matched.shape, np.int64)
    answers = [
        unit,
        (matched >= 0) @ bits * audit.records["in_scope"].to_numpy(bool),
        nothing[:, 0] if audit.repeats is None else audit.repeats,
        (matched == entity[:, None]) @ bits,
        (nothing if audit.votes is None else audit.votes == 1) @ bits,
    ]
    unshown = nothing if audit.unshown is None else audit.unshown
    return AuditCounts(
        records, Counts.of(np.column_stack([keys[at], *answers]), np.c_[sums[at], unshown])
    )
