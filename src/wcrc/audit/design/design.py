"""`SamplingDesign`: all that it takes to draw a sample again from its linkage."""

import base64
import binascii
import json
import zlib
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from wcrc.audit.design.classes import Classes, Sums
from wcrc.audit.design.frame import SamplingFrame
from wcrc.engine.protocol import Batches
from wcrc.errors import InputError
from wcrc.linkage.batches import AnyLinkage

VERSION = 2
_PREFIX = "wcrc"
_REMEDY = "Load the linkage that the audit was planned on, or plan a new audit."
_LONGEST_TEXT = 10_000_000


@dataclass(frozen=True)
class SamplingDesign:
    """A stratified sample of a linkage's records. Review sheets carry it as a code.

    Attributes
    ----------
    fingerprint : str
        The linkage's.
    covariates, keys : tuple of str
        The columns that the classes rest on.
    checksum : int
        Of the classes and their sizes, which also depend on the match probabilities.
    strata : tuple of int
        The stratum of each class that occurs, the classes being in ascending order.
    simple : bool
        Whether all records have the same chance.
    seed : int
    waves : tuple of tuples of int
        After each wave, the number of records drawn so far from each stratum.
    repeats : tuple of int
        The lists whose sampled records are also looked for on their own list. Merged duplicates
        can be drawn from these lists, and from no others.
    """

    fingerprint: str
    covariates: tuple[str, ...]
    keys: tuple[str, ...]
    checksum: int
    strata: tuple[int, ...]
    simple: bool
    seed: int
    waves: tuple[tuple[int, ...], ...]
    repeats: tuple[int, ...] = ()

    def code(self) -> str:
        """Return the design as one word that a spreadsheet leaves alone."""
        packed = zlib.compress(json.dumps([*asdict(self).values()], separators=(",", ":")).encode())
        return f"{_PREFIX}{VERSION}_{base64.b32encode(packed).decode().rstrip('=').lower()}"

    @classmethod
    def from_code(cls, code: str, source: str) -> "SamplingDesign":
        """Return the design that `code` spells. `source` names its place in a message."""
        head, _, body = code.lower().partition("_")
        if version_of(head) > VERSION:
            raise InputError(f"{source} was written by a later wcrc. Upgrade wcrc to read it.")
        try:
            packed = base64.b32decode(body.upper() + "=" * (-len(body) % 8))
            reader = zlib.decompressobj()
            parts = json.loads(reader.decompress(packed, _LONGEST_TEXT))
            if not reader.eof:
                raise ValueError(code)
            fingerprint, covariates, keys, checksum, strata, simple, seed, waves, *later = parts
            return cls(
                fingerprint,
                tuple(covariates),
                tuple(keys),
                checksum,
                tuple(strata),
                simple,
                seed,
                tuple(map(tuple, waves)),
                *map(tuple, later),
            )
        except (binascii.Error, zlib.error, ValueError, TypeError) as error:
            raise InputError(
                f"The plan code in {source} is damaged. Copy the column 'plan' back from the "
                "sheet as it was written."
            ) from error

    def describe(self) -> str:
        """Return a few words for a summary."""
        kind = "simple random" if self.simple else f"optimal, {len(self.waves[0]):,} strata"
        return kind + (f", {len(self.waves)} waves" if len(self.waves) > 1 else "")

    def continues(self, other: "SamplingDesign") -> bool:
        """Return whether this is `other`, or `other` with later waves."""
        return replace(self, waves=self.waves[: len(other.waves)]) == other


@dataclass(frozen=True, eq=False)
class Stratifier:
    """Puts records into a design's strata. Nothing in it grows with the number of records."""

    design: SamplingDesign
    classes: Classes

    @classmethod
    def rebuild(
        cls, frames: Batches[SamplingFrame], design: SamplingDesign, source: str
    ) -> "Stratifier":
        """Rebuild the classes that `design` was made on, or refuse a linkage that gives others."""
        classes = Classes.survey(frames, design.covariates)
        if classes.checksum != design.checksum:
            raise InputError(
                f"{source} belongs to another linkage, with the same links but other match "
                f"probabilities or values. {_REMEDY}"
            )
        return cls(design, classes)

    @cached_property
    def sums(self) -> Sums:
        """By stratum."""
        return self.classes.sums.merged(np.array(self.design.strata))

    def of(self, frame: SamplingFrame) -> np.ndarray:
        """Return each record's stratum. The frame must have the design's covariates and keys."""
        return np.array(self.design.strata, np.int16)[self.classes.of(frame)]

    def by_row(self, frame: SamplingFrame, sizes: dict[str, int]) -> dict[str, np.ndarray]:
        """Return `Audit.strata` for the frame of lists with these `sizes`."""
        stratum = self.of(frame)
        strata = {name: np.full(size, -1, np.int32) for name, size in sizes.items()}
        for k, own in enumerate(strata.values()):
            own[frame.row[frame.position == k]] = stratum[frame.position == k]
        return strata


def version_of(code: str) -> int:
    """Return the version of a plan code, or 0 if it has none."""
    number = code.lower().partition("_")[0].removeprefix(_PREFIX)
    return int(number) if number.isdecimal() and len(number) < 10 else 0


def check_linkage(linkage: Any, fingerprint: str = "", source: str = "The audit") -> None:
    """Refuse what is no linkage, or not the one with `fingerprint`."""
    if not isinstance(linkage, AnyLinkage):
        raise InputError(
            f"An audit needs a Linkage, not {type(linkage).__name__}. "
            "Make one with wcrc.link, or read a saved one with wcrc.load."
        )
    if fingerprint and fingerprint != linkage.fingerprint:
        raise InputError(
            f"{source} belongs to another linkage ({fingerprint}, not {linkage.fingerprint}). "
            f"{_REMEDY}"
        )
