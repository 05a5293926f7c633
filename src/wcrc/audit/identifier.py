"""`audit_from_id`: an audit from a trusted identifier that some persons have."""

import itertools

import numpy as np
import pandas as pd

from wcrc.audit.audit import Audit
from wcrc.audit.identifier_gaps import fill_gaps
from wcrc.errors import InputError, warn
from wcrc.linkage.linkage import Linkage


def audit_from_id(linkage: Linkage, column: str) -> Audit:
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
    """
    if not isinstance(linkage, Linkage):
        raise InputError(
            f"audit_from_id needs a Linkage, not {type(linkage).__name__}. Call link first."
        )
    if not isinstance(column, str):
        raise InputError(f"The identifier must be the name of one column, not {column!r}.")
    coded = linkage.lists.encode(column, fold=True)
    _require_everywhere(linkage.names, coded.codes, column)
    ids = _by_entity(linkage, coded.codes)
    ids, repeats = _without_repeats(ids, linkage.names, column)
    _require_shared(ids, linkage.names, column)
    ids, gaps = fill_gaps(linkage, ids, column)
    notes = [*coded.warnings, *repeats, *gaps, *_used_as_key(linkage, ids, column)]

    matches = np.full((len(coded.values), len(linkage.names)), -1, np.int32)
    entity, position = np.nonzero(ids >= 0)
    matches[ids[entity, position], position] = linkage.members[entity, position]
    warn(notes)
    return audit_of_persons(linkage, matches, notes)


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


def _require_everywhere(names: tuple[str, ...], codes: dict[str, np.ndarray], column: str) -> None:
    without = [name for name in names if not (codes[name] >= 0).any()]
    if len(without) == len(names):
        raise InputError(
            f"There is no audited record: {column!r} is empty on every list. "
            "Name an identifier that some persons have, or draw a sample with plan_audit."
        )
    if without:
        raise InputError(
            f"List {without[0]!r} has no audited record: it has no value of {column!r}, so the "
            "identifier can't tell who is on it. Add the identifier to that list, leave the list "
            "out, or draw a sample with plan_audit."
        )


def _by_entity(linkage: Linkage, codes: dict[str, np.ndarray]) -> np.ndarray:
    """Return the identifiers as entities × lists. A merged duplicate lends its own, if need be."""
    ids = np.full(linkage.members.shape, -1, np.int32)
    for k, name in enumerate(linkage.names):
        has = codes[name] >= 0
        ids[linkage.entity_of[name][has], k] = codes[name][has]
        rows = linkage.members[:, k]
        own = (rows >= 0) & has[rows]
        ids[own, k] = codes[name][rows[own]]
    return ids


def _without_repeats(
    ids: np.ndarray, names: tuple[str, ...], column: str
) -> tuple[np.ndarray, list[str]]:
    """Blank, on every list, the identifiers that stand twice on any: they don't name one record."""
    repeated = np.zeros(ids.max() + 2, bool)
    found = []
    for name, on_list in zip(names, ids.T, strict=True):
        times = np.bincount(on_list[on_list >= 0], minlength=len(repeated))
        repeated |= times > 1
        if (times > 1).sum() * 2 > (times > 0).sum():
            raise InputError(
                f"{column!r} doesn't identify persons: most of its values stand on several records "
                f"of list {name!r}. Name another column, or merge the list's duplicates first."
            )
        if (times > 1).any():
            found.append(f"{(times > 1).sum():,} on {times[times > 1].sum():,} records of {name!r}")
    if not found:
        return ids, []
    return np.where(repeated[ids], -1, ids), [
        f"Some values of {column!r} are repeated within a list ({'; '.join(found)}), and the audit "
        "leaves them out. If they are placeholders, nothing is lost. If those records are "
        "duplicates, they still count as separate persons: merge them when linking."
    ]


def _require_shared(ids: np.ndarray, names: tuple[str, ...], column: str) -> None:
    """Refuse a column in which each list numbers its records in its own way."""
    if not (ids >= 0).any():
        raise InputError(
            f"There is no audited record: every value of {column!r} is repeated within a list. "
            "Name another identifier, or merge the duplicates first."
        )
    for j, k in itertools.combinations(range(len(names)), 2):
        both = (ids[:, j] >= 0) & (ids[:, k] >= 0)
        same = int((ids[both, j] == ids[both, k]).sum())
        if both.sum() >= 10 and same < 0.02 * both.sum():
            raise InputError(
                f"{column!r} differs on {both.sum() - same:,} of the {both.sum():,} links between "
                f"{names[j]!r} and {names[k]!r} that have it on both sides. The lists seem to use "
                "different identifiers: name one that they share, written in the same way."
            )


def _used_as_key(linkage: Linkage, ids: np.ndarray, column: str) -> list[str]:
    is_key = column.strip().casefold() in {key.casefold() for key in linkage.keys}
    if not is_key or ((ids >= 0) == (linkage.members >= 0)).all():
        return []
    return [
        f"{column!r} is also a linking key, so the audited persons were easier to link than the "
        "rest, and the audit understates the errors. Link again without that column."
    ]
