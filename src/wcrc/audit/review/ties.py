"""The sampled records that no reviewer could tell from another person's, and what would help."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from wcrc.audit.design.sample import AuditSample
from wcrc.audit.identifier.values import Column
from wcrc.audit.review.questions import audit_columns
from wcrc.audit.review.search import prepared
from wcrc.audit.review.weights import ColumnWeights, ReviewRecords
from wcrc.io.values.text import find_name
from wcrc.linkage.batches import Batch, batches

_MANY = 0.05  # of the records to review
_COLUMNS_NAMED = 5


@dataclass(frozen=True)
class Ties:
    """How far the columns that are shown let a reviewer do better than the linker.

    A record ties if another list has its values in all the columns that the two share, and either
    list has them for more than one entity.

    Attributes
    ----------
    records, tied : int
        The records to review, and those of them that tie.
    beyond_keys : list of str, or None
        The columns shown that lists share and the linker didn't use; None if its keys are unknown.
    settled : dict of str to int
        The tied records that each further column would settle, from the most down.
    comparable : bool
        Whether the lists share any column.
    """

    records: int
    tied: int
    beyond_keys: list[str] | None
    settled: dict[str, int]
    comparable: bool = True

    @classmethod
    def of(cls, sample: AuditSample, columns: Sequence[str] | None) -> "Ties":
        """Compare the latest wave with all records. `columns` is as in `AuditPlan.write`."""
        linkage, latest = sample.linkage, sample.latest
        every = {name: own for name, own in audit_columns(linkage, None).items() if len(own) > 1}
        chosen = audit_columns(linkage, columns).values()
        shown = [any(own.items() & titles.items() for titles in chosen) for own in every.values()]
        if not every:
            return cls(len(latest), len(latest), [], {}, comparable=False)
        learn = partial(ColumnWeights.learn, linkage, list(every.values()))
        weights, names = prepared(linkage, "shared columns", None, learn), list(every)

        pairs, places = [], []
        for k in np.unique(sample.position[latest]):
            name, own = linkage.names[k], np.flatnonzero(sample.position[latest] == k)
            found = ReviewRecords.fetch(
                linkage.lists, name, sample.row[latest[own]], weights.columns
            )
            for other in (other for other in linkage.names if other != name):
                both = [at for at, c in enumerate(weights.columns) if {name, other} <= {*c.titles}]
                further = [at for at in both if not shown[at] and _agrees(weights, name, other, at)]
                pairs.append(_Pair(found, other, [at for at in both if shown[at]], further))
                places.append(own)
        counts = batches(linkage).reduce(partial(_count, weights.columns, pairs))

        tied = np.zeros((1 + len(names), len(latest)), bool)  # as shown, and with each column
        for own, (ours, theirs) in zip(places, counts, strict=True):
            tied[:, own] |= (theirs > 0) & (np.maximum(ours, theirs) > 1)
        settled = pd.Series(tied[0].sum() - tied[1:].sum(axis=1), names)
        settled = settled[settled > 0].sort_values(ascending=False, kind="stable")
        beyond = [
            name
            for name, is_shown, is_key in zip(names, shown, weights.is_key, strict=True)
            if is_shown and not is_key and find_name(name, sample.design.keys) is None
        ]
        known = beyond if sample.design.keys else None
        return cls(len(latest), int(tied[0].sum()), known, settled.to_dict())

    def rows(self) -> list[tuple[str, str]]:
        """Return the lines for a plan's summary."""
        if not self.comparable:
            return [("A reviewer sees", "no column to compare, as the lists share none")]
        rows = []
        if self.beyond_keys is not None:
            sees = "only the linking keys, and so knows no more than the linker"
            if self.beyond_keys:
                sees = f"more than the linker did: {_some(self.beyond_keys)}"
            rows.append(("A reviewer sees", sees))
        if not self.tied:
            return [*rows, ("Ties", "none on the columns shown")]
        return [*rows, ("Ties", self._finding()), ("Further columns", self._remedy())]

    def warnings(self) -> list[str]:
        """Return a warning if ties are many."""
        if self.tied < _MANY * self.records:
            return []
        return [f"{self._finding()}. Of further columns, {self._remedy()}."]

    def _finding(self) -> str:
        return (
            f"{self.tied:,} of the {self.records:,} records to review can't be told from another "
            "person's by the columns shown, so on those a review can't beat the model"
        )

    def _remedy(self) -> str:
        if not self.settled:
            return "none on the lists would help: reviewers need another source, such as case files"
        first, *rest = self.settled
        more = [f"{name} {self.settled[name]:,}" for name in rest]
        return _some([f"{first} would settle {self.settled[first]:,}", *more])


class _Pair(NamedTuple):
    """Some sampled records of one list, and the columns that it shares with the `other`."""

    records: ReviewRecords
    other: str
    shown: list[int]
    further: list[int]


def _some(names: list[str]) -> str:
    return ", ".join(names[:_COLUMNS_NAMED] + ["…"] * (len(names) > _COLUMNS_NAMED))


def _agrees(weights: ColumnWeights, name: str, other: str, at: int) -> bool:
    """Tell if most links agree on a column. Each list's own serial number would part every tie."""
    ours, theirs = weights.linked[name][at], weights.linked[other][at]
    both = (ours != "") & (theirs != "")
    return bool(2 * (ours == theirs)[both].sum() > both.sum())


def _count(columns: list[Column], pairs: list[_Pair], batch: Batch) -> list[np.ndarray]:
    return [
        np.array([_alike(columns, pair, name, batch) for name in (pair.records.name, pair.other)])
        for pair in pairs
    ]


def _alike(columns: list[Column], pair: _Pair, name: str, batch: Batch) -> np.ndarray:
    """Count the entities of a list that have each record's values, (1 + columns) × records.

    The first line is for the columns shown. Each other adds one, in which a gap rules out nobody.
    """
    frame, wanted = batch.linkage.lists[name], pair.records.values

    def coded(at: int, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Number the wanted values from 1 and a gap 0. Any other value is -1."""
        known = pd.Index(np.unique(np.append(wanted[at], "")), dtype=object)
        values, places = columns[at].coded(name, frame[[columns[at].titles[name]]].take(rows))
        codes = known.get_indexer(values.fill_null("").to_numpy(zero_copy_only=False))
        return known.get_indexer(wanted[at]), codes[places]

    size, rows = wanted.shape[1], np.arange(len(frame))
    ours, theirs = np.zeros(size, np.int64), np.zeros(len(rows), np.int64)
    for at in pair.shown:
        own, codes = coded(at, rows)
        ours, groups = pd.factorize(ours << 32 | own)
        theirs = pd.Index(groups).get_indexer(theirs << 32 | codes)
        rows, theirs = rows[theirs >= 0], theirs[theirs >= 0]
    first = np.unique(theirs << 32 | batch.linkage.entity_of[name][rows], return_index=True)[1]
    rows, theirs = rows[first], theirs[first]

    counts = np.tile(np.bincount(theirs, minlength=size)[ours], (1 + len(columns), 1))
    for at in pair.further:
        own, codes = coded(at, rows)
        held = np.sort(theirs << 32 | codes)
        equal, gaps = (
            np.searchsorted(held, key, "right") - np.searchsorted(held, key)
            for key in (ours << 32 | own, ours << 32)
        )
        counts[1 + at, own > 0] = (equal + gaps)[own > 0]
    return counts
