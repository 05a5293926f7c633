"""`audit_from_id`: an audit from a trusted identifier that some persons have."""

import itertools
from dataclasses import dataclass
from functools import partial
from typing import overload

import numpy as np
import pandas as pd

from wcrc.audit.audit import AnyAudit, Audit, DistributedAudit
from wcrc.audit.identifier.gaps import count_gaps, fill_gaps, judge_gaps
from wcrc.errors import InputError, warn
from wcrc.io.lists import Coded
from wcrc.io.values.text import find_name
from wcrc.linkage.batches import AnyLinkage, Batch, batches
from wcrc.linkage.entity_values import by_entity
from wcrc.linkage.linkage import Linkage

_TELLING_LINKS = 10
_LEAST_AGREEMENT = 0.02  # of the links that have the identifier on both sides


@overload
def audit_from_id(linkage: Linkage, column: str) -> Audit: ...
@overload
def audit_from_id(linkage: AnyLinkage, column: str) -> AnyAudit: ...
def audit_from_id(linkage: AnyLinkage, column: str) -> AnyAudit:
    """Take the true matches of the records that have a trusted identifier.

    Parameters
    ----------
    linkage : Linkage
    column : str
        An identifier that a person has on all their records or on none. Those who have it should
        be no easier to link than the rest, so leave it out of the linking keys.

    Returns
    -------
    Audit

    Notes
    -----
    An identifier that stands on several records of one list is left out, with a warning. One that
    is missing record by record is allowed for if the gaps can hide only a few missed links, and is
    refused otherwise.

    Examples
    --------
    >>> import pandas as pd, wcrc
    >>> lists = {"a": pd.DataFrame({"id": range(80)}), "b": pd.DataFrame({"id": range(40, 100)})}
    >>> linkage = wcrc.Linkage.from_entities(lists, "id")
    >>> len(wcrc.audit_from_id(linkage, "id").records)
    140
    """
    if not isinstance(column, str):
        raise InputError(f"The identifier must be the name of one column, not {column!r}.")
    if not isinstance(linkage, AnyLinkage):
        raise InputError(
            f"audit_from_id needs a Linkage, not {type(linkage).__name__}. Call link first."
        )
    identified = batches(linkage, together=column).map(partial(_Identified.of, column))
    usage, agreement, lacking, gaps, spelling = identified.reduce(_Identified.counts)

    _require_everywhere(linkage.names, usage[0], column)
    notes = [*spelling, *_repeats(linkage.names, usage, column)]
    _require_shared(linkage.names, agreement, column)
    distrust, about_gaps = judge_gaps(linkage, gaps, column)
    notes += about_gaps
    if lacking and find_name(column, linkage.keys):
        notes.append(
            f"{column!r} is also a linking key, so the audited persons were easier to link than "
            "the rest, and the audit understates the errors. Link again without that column."
        )
    warn(notes)
    if isinstance(linkage, Linkage):
        return identified.reduce(lambda whole: whole.audit(distrust, notes))
    return DistributedAudit(
        linkage, notes, column, lambda batch, _: _Identified.of(column, batch).audit(distrust, [])
    )


@dataclass(frozen=True, eq=False)
class _Identified:
    """A batch with the results of `_without_repeats`."""

    linkage: Linkage
    coded: Coded
    ids: np.ndarray
    usage: np.ndarray

    @classmethod
    def of(cls, column: str, batch: Batch) -> "_Identified":
        coded = batch.linkage.lists.encode(column, fold=True)
        return cls(batch.linkage, coded, *_without_repeats(by_entity(batch.linkage, coded.codes)))

    def counts(self) -> tuple:
        lacking = np.count_nonzero((self.ids < 0) & (self.linkage.members >= 0))
        gaps, warnings = count_gaps(self.linkage, self.ids), dict.fromkeys(self.coded.warnings)
        return self.usage, _agreement(self.ids), lacking, gaps, warnings

    def audit(self, distrust: dict[int, np.ndarray], warnings: list[str]) -> Audit:
        linkage, values = self.linkage, self.coded.values
        ids = fill_gaps(linkage, self.ids, values, distrust)
        matches = np.full((len(values), len(linkage.names)), -1, np.int32)
        entity, position = np.nonzero(ids >= 0)
        matches[ids[entity, position], position] = linkage.members[entity, position]
        return audit_of_persons(linkage, matches, warnings)


def audit_of_persons(linkage: Linkage, matches: np.ndarray, warnings: list[str]) -> Audit:
    """Return the audit of all records of some persons, given each one's row on each list or -1."""
    position, person = np.nonzero(matches.T >= 0)
    records = pd.DataFrame(
        {
            "list": pd.Categorical.from_codes(position, list(linkage.names)),
            "row": matches[person, position],
            "stratum": 0,
            "in_scope": True,
        }
    )
    return Audit(
        names=linkage.names,
        records=records,
        matches=matches[person],
        sampled="persons",
        fingerprint=linkage.fingerprint,
        warnings=warnings,
    )


def _without_repeats(ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Blank, on every list, the identifiers that stand twice on any: they don't name one record.

    Also return, for each list, its identifiers, the repeated ones, and the records that those have.
    """
    repeated = np.zeros(ids.max(initial=-1) + 2, bool)
    usage = []
    for on_list in ids.T:
        times = np.bincount(on_list[on_list >= 0], minlength=len(repeated))
        repeated |= times > 1
        usage.append([(times > 0).sum(), (times > 1).sum(), times[times > 1].sum()])
    return np.where(repeated[ids], -1, ids), np.transpose(usage)


def _agreement(ids: np.ndarray) -> np.ndarray:
    """Return, for each two lists, the links with an identifier on both sides, and with the same."""
    counts = []
    for left, right in itertools.combinations(ids.T, 2):
        both = (left >= 0) & (right >= 0)
        counts.append([both.sum(), (both & (left == right)).sum()])
    return np.array(counts)


def _require_everywhere(names: tuple[str, ...], identifiers: np.ndarray, column: str) -> None:
    if not identifiers.any():
        raise InputError(
            f"There is no audited record: {column!r} is empty on every list. "
            "Name an identifier that some persons have, or draw a sample with plan_audit."
        )
    if not identifiers.all():
        raise InputError(
            f"List {names[identifiers.argmin()]!r} has no audited record: it has no value of "
            f"{column!r}, so the identifier can't tell who is on it. Add the identifier to that "
            "list, leave the list out, or draw a sample with plan_audit."
        )


def _repeats(names: tuple[str, ...], usage: np.ndarray, column: str) -> list[str]:
    """Return the warning about repeated identifiers, or refuse a column that is mostly those."""
    found = []
    for name, (identifiers, repeated, records) in zip(names, usage.T, strict=True):
        if 2 * repeated > identifiers:
            raise InputError(
                f"{column!r} doesn't identify persons: most of its values stand on several records "
                f"of list {name!r}. Name another column, or merge the list's duplicates first."
            )
        if repeated:
            found.append(f"{repeated:,} on {records:,} records of {name!r}")
    if not found:
        return []
    return [
        f"Some values of {column!r} are repeated within a list ({'; '.join(found)}), and the audit "
        "leaves them out. If they are placeholders, nothing is lost. If those records are "
        "duplicates, they still count as separate persons: merge them when linking."
    ]


def _require_shared(names: tuple[str, ...], agreement: np.ndarray, column: str) -> None:
    """Refuse a column in which each list numbers its records in its own way."""
    pairs = itertools.combinations(names, 2)
    for (left, right), (both, same) in zip(pairs, agreement, strict=True):
        if both >= _TELLING_LINKS and same < _LEAST_AGREEMENT * both:
            raise InputError(
                f"{column!r} differs on {both - same:,} of the {both:,} links between {left!r} and "
                f"{right!r} that have it on both sides. The lists seem to use different "
                "identifiers: name one that they share, written in the same way."
            )
