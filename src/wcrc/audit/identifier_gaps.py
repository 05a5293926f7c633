"""An identifier that is missing record by record: finding the gaps, and allowing for them.

Take a linked record whose identifier stands nowhere on the other list. If persons have the
identifier on all their records or on none, the link is false, and the record at its other end is
a stranger's, which has an identifier as often as any record does. Too few of those reveal gaps.
"""

import math
from dataclasses import dataclass

import numpy as np

from wcrc.errors import InputError
from wcrc.linkage.linkage import Linkage
from wcrc.linkage.quality import record_probabilities

_PROOF = 1e-4  # a chance this small shows gaps
_HINT = 1e-2  # and this one is worth a warning
_SURE = 0.98
_PROVING_EXCESS = 4.0
_HINTING_EXCESS = 2.0
_TOLERATED_BIAS = 0.0025  # missed links that gaps may hide, as a share of the matches


@dataclass(frozen=True)
class _Links:
    """What the identifiers on the other lists say about the links to one list.

    Attributes
    ----------
    share : float
        The list's records that have an identifier.
    confirmed, missed : int
        Identifiers that stand on this list in the same entity, and in another one.
    contradicted : int
        Identifiers that aren't on this list, though linked to a record that has one.
    one_sided, identifiers : int array
        The entities where such an identifier is linked to a record without one, and those
        identifiers.
    """

    share: float
    confirmed: int
    missed: int
    contradicted: int
    one_sided: np.ndarray
    identifiers: np.ndarray

    @property
    def false_links(self) -> int:
        """How many of the one-sided links are false, judging by the contradicted ones."""
        return min(round(self.contradicted * (1 - self.share) / self.share), len(self.one_sided))

    @property
    def chance(self) -> float:
        """Chernoff's bound on the chance of so few contradictions, if there were no gaps."""
        bare, tried = len(self.one_sided), len(self.one_sided) + self.contradicted
        if self.contradicted >= tried * self.share:
            return 1.0
        parts = ((self.contradicted, self.share), (bare, 1 - self.share))
        return math.exp(-sum(n * math.log(n / (tried * p)) for n, p in parts if n))


def fill_gaps(linkage: Linkage, ids: np.ndarray, column: str) -> tuple[np.ndarray, list[str]]:
    """Return `ids` (entities × lists) with gaps filled across trusted links, and the warnings."""
    filled, notes = ids.copy(), []
    probability = None
    for k, name in enumerate(linkage.names):
        links = _examine(linkage, ids, k)
        if not len(links.one_sided):
            continue
        if probability is None:
            probability = np.nan_to_num(record_probabilities(linkage))
        excess = _sure_excess(linkage, ids, k, links, probability)
        if links.chance >= _PROOF and excess < _PROVING_EXCESS:
            if links.chance < _HINT or excess > _HINTING_EXCESS:
                notes.append(
                    f"{len(links.one_sided):,} links have {column!r} on one side and not on list "
                    f"{name!r}. They count as false links. If the identifier is merely missing on "
                    "those records, the estimate is too high: fill it in, or use plan_audit."
                )
            continue
        # Shuffled first, so that equal probabilities don't pick links by the files' order.
        order = np.random.default_rng(0).permutation(len(links.one_sided))
        order = order[np.argsort(probability[links.one_sided[order], k], kind="stable")]
        trusted = order[links.false_links :]
        notes.append(_allow_or_refuse(links, len(trusted), name, column))
        filled[links.one_sided[trusted], k] = links.identifiers[trusted]
    return filled, notes


def _examine(linkage: Linkage, ids: np.ndarray, k: int) -> _Links:
    own, present = ids[:, k], linkage.members[:, k] >= 0
    on_list = np.zeros(ids.max() + 2, bool)
    on_list[own[own >= 0]] = True
    others = np.delete(ids, k, axis=1)
    entity, position = np.nonzero(others >= 0)
    identifier = others[entity, position]
    confirmed = np.unique(identifier[own[entity] == identifier])
    found = np.unique(identifier[on_list[identifier]])
    lost = present[entity] & ~on_list[identifier]
    bare = lost & (own[entity] < 0)
    # One identifier to a record, and one record to an identifier.
    entities, first = np.unique(entity[bare], return_index=True)
    identifiers, first = np.unique(identifier[bare][first], return_index=True)
    return _Links(
        share=max(int((own >= 0).sum()), 1) / int(present.sum()),
        confirmed=len(confirmed),
        missed=len(found) - len(confirmed),
        contradicted=len(np.unique(entity[lost & ~bare])),
        one_sided=entities[first],
        identifiers=identifiers,
    )


def _sure_excess(
    linkage: Linkage, ids: np.ndarray, k: int, links: _Links, probability: np.ndarray
) -> float:
    """Return the sure links that are one-sided, over those the joint model expects to be false.

    This finds gaps that are too few for the count of contradictions to show. Other linkers'
    probabilities aren't calibrated well enough for it.
    """
    if linkage.method != "joint" or 2 * links.false_links > len(links.one_sided):
        return 0.0
    sure = probability[:, k] >= _SURE
    audited = sure & (np.delete(ids, k, axis=1) >= 0).any(axis=1)
    return float(sure[links.one_sided].sum() / (2 + (1 - probability[audited, k]).sum()))


def _allow_or_refuse(links: _Links, gaps: int, name: str, column: str) -> str:
    """Return the warning about `gaps` trusted links, unless they can hide too many missed ones."""
    absent = gaps / max(gaps + links.confirmed, 1)
    # Half a missed link is added: a handful of confirmed links can't show that none is missed.
    hidden = absent * (links.missed + 0.5) / (links.confirmed + links.missed + 0.5)
    finding = (
        f"{column!r} is missing record by record: list {name!r} lacks it on about {absent:.1%} of "
        f"the records whose person has it on another list ({gaps:,} links)."
    )
    if hidden > _TOLERATED_BIAS:
        raise InputError(
            f"{finding} A missing partner then proves nothing, so the identifier can't serve as "
            "the audit. Keep it only for persons who have it on all their records; or use it as a "
            "linking key, and draw the audit with plan_audit."
        )
    return (
        f"{finding} The audit takes those links as true. It can't see a missed link where the "
        f"identifier is absent, so the estimate may be up to {max(hidden, 1e-4):.2%} too high."
    )
