"""`Sample`: the records that a design draws from its linkage."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wcrc.audit.audit import Audit
from wcrc.audit.design import Classified, Design
from wcrc.linkage.hashing import mix
from wcrc.linkage.linkage import Linkage

UNKNOWN = -2  # in place of a matching row: no usable answer
_WORRYING_NON_RESPONSE = 0.1
# An out-of-scope rate that rests on fewer unlinked records than this is little more than a guess.
_FEW_FOR_SCOPE = 20


def ticket(seed: int, position: np.ndarray, row: np.ndarray) -> np.ndarray:
    """Return each record's lottery number; no two are equal. A stratum gives its lowest."""
    record = (position.astype(np.uint64) << np.uint64(48)) + row.astype(np.uint64)
    return mix(mix(record) ^ mix(np.array([seed], np.uint64)))


@dataclass(frozen=True, eq=False)
class Sample:
    """The records of all waves, in the order of review.

    Attributes
    ----------
    position, row, stratum, wave : int arrays
        For each drawn record. The first wave is 0.
    strata : dict of str to int array
        The stratum of every row of each list; -1 for a merged duplicate.
    sizes : int array
        The records in each stratum.
    """

    linkage: Linkage
    design: Design
    position: np.ndarray
    row: np.ndarray
    stratum: np.ndarray
    wave: np.ndarray
    strata: dict[str, np.ndarray]
    sizes: np.ndarray

    @classmethod
    def draw(cls, linkage: Linkage, classified: Classified, design: Design) -> "Sample":
        frame, waves = classified.frame, np.array(design.waves)
        stratum = np.array(design.strata, np.int32)[classified.index]
        numbers = ticket(design.seed, frame.position, frame.row)
        parts, wave_parts = [], []
        for h, wanted in enumerate(waves[-1]):
            members = np.flatnonzero(stratum == h)
            lowest = members[np.argpartition(numbers[members], wanted - 1)[:wanted]]
            parts.append(lowest[np.argsort(numbers[lowest])])
            wave_parts.append(np.searchsorted(waves[:, h], np.arange(wanted), side="right"))
        drawn, wave = np.concatenate(parts), np.concatenate(wave_parts)
        # A fresh shuffle: the order then tells a reviewer nothing, and a sheet that is left
        # half done is still a random sample.
        order = np.lexsort((ticket(design.seed + 1, frame.position[drawn], frame.row[drawn]), wave))
        drawn = drawn[order]

        strata = {}
        for k, (name, records) in enumerate(linkage.lists.items()):
            strata[name] = np.full(len(records), -1, np.int32)
            strata[name][frame.row[frame.position == k]] = stratum[frame.position == k]
        return cls(
            linkage,
            design,
            frame.position[drawn],
            frame.row[drawn],
            stratum[drawn],
            wave[order],
            strata,
            np.bincount(stratum),
        )

    @property
    def latest(self) -> np.ndarray:
        """The places of the last wave's records."""
        return np.flatnonzero(self.wave == len(self.design.waves) - 1)

    @property
    def records(self) -> pd.DataFrame:
        names = pd.Index(self.linkage.names)
        return pd.DataFrame(
            {
                "list": names.take(self.position),
                "row": self.row.astype(np.int64),
                "stratum": self.stratum.astype(np.int64),
            }
        )

    def blank(self) -> np.ndarray:
        """Return the matches, records × lists, before any answer is known."""
        matches = np.full((len(self.row), len(self.linkage.names)), UNKNOWN, np.int32)
        matches[np.arange(len(self.row)), self.position] = self.row
        return matches

    def audit(
        self, matches: np.ndarray, in_scope: np.ndarray, notes: list[str], **more: Any
    ) -> Audit:
        """Return the audit of these answers. A record with any match `UNKNOWN` is non-response."""
        matches = np.where(in_scope[:, None], matches, np.maximum(self.blank(), -1))
        answered = (matches != UNKNOWN).all(axis=1)
        records = self.records
        return Audit(
            names=self.linkage.names,
            records=records.assign(in_scope=in_scope)[answered].reset_index(drop=True),
            matches=matches[answered],
            strata=self.strata,
            fingerprint=self.design.fingerprint,
            design=self.design,
            unanswered=records[~answered].reset_index(drop=True),
            warnings=[*notes, *self._non_response(answered), *self._scope(answered, in_scope)],
            **more,
        )

    def _non_response(self, answered: np.ndarray) -> list[str]:
        notes = []
        if not answered.all():
            note = (
                f"{(~answered).sum():,} of the {len(answered):,} sampled records have no usable "
                "answer. They count as non-response: the other answers in their strata stand for "
                "them."
            )
            if (~answered).mean() > _WORRYING_NON_RESPONSE:
                note += " If the hard cases were left out, the correction is biased: review them."
            notes.append(note)
        silent = np.bincount(self.stratum[answered], minlength=len(self.sizes)) == 0
        if silent.any():
            notes.append(
                f"{silent.sum():,} of the {len(silent):,} strata, with "
                f"{self.sizes[silent].sum():,} records, have no answer. Review more of the sample."
            )
        return notes

    def _scope(self, answered: np.ndarray, in_scope: np.ndarray) -> list[str]:
        if in_scope.all():
            return []
        linkage, thin = self.linkage, []
        alone = (linkage.members >= 0).sum(axis=1) == 1
        for k, name in enumerate(linkage.names):
            reviewed = alone[linkage.entity_of[name][self.row[answered & (self.position == k)]]]
            if reviewed.sum() < min(_FEW_FOR_SCOPE, (linkage.members[alone, k] >= 0).sum() / 2):
                thin.append(f"{reviewed.sum()} of {name!r}")
        if not thin:
            return []
        return [
            "Some records are out of scope, but too few unlinked records were reviewed to tell how "
            f"many each list holds ({', '.join(thin)}). Draw a second wave, which will look there."
        ]
