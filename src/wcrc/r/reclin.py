"""Linking with the real reclin or reclin2."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from wcrc.errors import EstimationError, InputError, check_choice, warn
from wcrc.io.lists import Coded, Lists, read_lists
from wcrc.limits import Limit
from wcrc.linkage.classic import diagnostics, entities
from wcrc.linkage.classic.candidates import list_pairs
from wcrc.linkage.classic.decide import SELECTIONS
from wcrc.linkage.classic.keys import ClassicKey, read_keys
from wcrc.linkage.classic.linker import check_thresholds, read_blocks
from wcrc.linkage.classic.rules import RULES
from wcrc.linkage.classic.selection import greedy
from wcrc.linkage.linkage import Linkage
from wcrc.linkage.search.blocking import MAX_PAIRS
from wcrc.r import session
from wcrc.r.calls import call

PACKAGES = ("reclin2", "reclin")
R_PAIRS = Limit(50_000_000, "pairs for R to hold", "Block on a column, or use part of the lists.")
# The packages list all 2^keys patterns.
R_KEYS = Limit(20, "keys for R to tabulate", "Link on fewer columns.")
_LEAST_POSTERIOR = 1e-4
_REMEDY = (
    "reclin fails when a key always or never agrees, as a blocking column does, and its optimal "
    "selection fails on infinite weights. Drop that key, select greedily, or use reclin2."
)


@dataclass(frozen=True, eq=False)
class ProgramOutput:
    """What one program made of two lists.

    Attributes
    ----------
    candidates : DataFrame
        As `Step.candidates` lays them out, with the column ``selected``.
    patterns : dict
        The number of pairs with each tuple of agreements.
    """

    program: str
    candidates: pd.DataFrame
    patterns: dict[tuple[int, ...], int]
    m: np.ndarray
    u: np.ndarray
    p: float
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class ReclinJob:
    """A linkage for an R package to run."""

    lists: Lists
    package: str
    keys: list[ClassicKey]
    blocks: list[Coded]
    selection: str

    @classmethod
    def read(cls, lists: Any, on: Any, package: str, block: Any, selection: str) -> "ReclinJob":
        package = check_choice("package", package, PACKAGES)
        selection = check_choice("selection", selection, SELECTIONS)
        lists = read_lists(lists)
        keys = read_keys(lists, on, verbatim=True)
        R_KEYS.check(len(keys), "The linkage")
        if package == "reclin" and len(keys) == 1:
            raise InputError("reclin can't tabulate a single key. Add another, or use reclin2.")
        blocks, passes = read_blocks(lists, block, RULES[package])
        if len(passes) > 1:
            raise InputError("R is given one blocking pass. Name its columns in one flat list.")
        return cls(lists, package, keys, blocks, selection)

    def check_size(self, members: np.ndarray, name: str) -> None:
        """Refuse a step that R can't do, before R takes the memory."""
        sizes = len(members), len(self.lists[name])
        pairs = sizes[0] * sizes[1]
        if self.blocks:
            left, right = entities.sides(self.blocks, members, name)
            passes = [list(range(len(self.blocks)))]
            listed = list_pairs(left, right, sizes, passes, RULES[self.package], MAX_PAIRS)
            pairs = len(listed[0]) if listed else 0
        R_PAIRS.check(pairs, "The linkage")
        if not pairs:
            raise EstimationError(f"No record of {name!r} shares a block. Block on other columns.")

    def run(self, members: np.ndarray, name: str, threshold: float | None) -> ProgramOutput:
        """Link the list `name` to the entities, in R. The candidates gain a ``posterior``."""
        session.require_package(self.package)
        # Plain names can't clash with the packages' own columns, or break a formula.
        keys = [f"key{k}" for k in range(len(self.keys))]
        blocks = [f"block{k}" for k in range(len(self.blocks))]
        columns = [*(key.coded for key in self.keys), *self.blocks]
        frames = [
            pd.DataFrame(dict(zip(keys + blocks, map(_text, columns, side), strict=True)))
            for side in entities.sides(columns, members, name)
        ]
        job = {
            "keys": keys,
            "measures": [key.measure for key in self.keys],
            "thresholds": [float(key.threshold) for key in self.keys],
            "block": blocks or None,
            "threshold": None if threshold is None else float(threshold),
            "selection": self.selection,
        }
        found, warned = call(f"link_{self.package}", *frames, job, remedy=_REMEDY)
        scores = found["scores"].set_axis([f"score_{key.name}" for key in self.keys], axis=1)
        rows = pd.DataFrame({"entity": found["x"], "row": found["y"]}).astype(np.int32) - 1
        candidates = pd.concat([rows, scores], axis=1).assign(
            weight=found["weight"], posterior=found["posterior"], selected=found["selected"] == 1
        )
        return ProgramOutput(
            f"{self.package} {found['version'][0]}",
            candidates,
            count_patterns(found["patterns"], found["counts"]),
            found["m"].to_numpy(),
            found["u"].to_numpy(),
            float(found["p"][0]),
            tuple(f"{self.package} warned: {text}" for text in warned),
        )


def count_patterns(agreements: pd.DataFrame, counts: pd.Series) -> dict[tuple[int, ...], int]:
    """Return the patterns that occur, as `ProgramOutput` holds them."""
    rows = map(tuple, agreements.to_numpy(int).tolist())
    return {row: int(count) for row, count in zip(rows, counts, strict=True) if count}


def link_reclin(
    lists: Any,
    on: Sequence[str] | Mapping[str, str | None],
    *,
    package: str = "reclin2",
    block: Sequence[str] | None = None,
    threshold: float | None = None,
    selection: str = "optimal",
) -> Linkage:
    """Link lists with reclin or reclin2 itself, for the rest of the pipeline to correct.

    Parameters
    ----------
    lists, on, block, threshold, selection
        As for `wcrc.link_classic`, with one blocking pass at most.
    package : {"reclin2", "reclin"}

    Returns
    -------
    Linkage
        Its probabilities are the package's posteriors, scaled down where a record's add up to
        more than 1.
    """
    check_thresholds(threshold, None)
    job = ReclinJob.read(lists, on, package, block, selection)
    names = tuple(job.lists)
    members = entities.of_first(job.lists)
    columns = (*(key.coded for key in job.keys), *job.blocks)
    own = [*job.lists.warnings, *(text for column in columns for text in column.warnings)]
    if job.blocks:
        own.append(diagnostics.BLOCKED)
    probabilities, unsearched, found = [], {}, {}
    for name in names[1:]:
        job.check_size(members, name)
        stages = job.run(members, name, threshold)
        own += stages.warnings
        pairs = stages.candidates.rename(columns={"posterior": "probability"})
        kept = pairs["selected"] | (pairs["probability"] >= _LEAST_POSTERIOR)
        unsearched[name] = float(pairs["probability"][~kept].sum())
        pairs = pairs[kept].fillna({"probability": 0})
        for side in ("entity", "row"):
            pairs["probability"] /= (
                pairs.groupby(side)["probability"].transform("sum").clip(lower=1)
            )
        chosen = pairs[pairs["selected"]]
        links = chosen[greedy(*(chosen[c].to_numpy() for c in ("entity", "row", "weight")))]
        if len(links) < len(chosen):
            own.append(f"Adding {name}: {diagnostics.conflicts(len(chosen) - len(links))}")
        probabilities.append(entities.probability_rows(names, members, pairs))
        members = entities.extend(members, links, len(job.lists[name]))
        found[name] = {"m": stages.m.tolist(), "u": stages.u.tolist(), "p": stages.p}
    warn(own)
    return Linkage(
        lists=job.lists,
        members=members,
        method="classic",
        pairs=pd.concat(probabilities, ignore_index=True),
        unsearched=unsearched,
        keys={key.name: key.comparator for key in job.keys},
        model={"program": stages.program, "parameters": found},
        warnings=own,
    )


def _text(column: Coded, codes: np.ndarray) -> Any:
    return pd.array(column.values.to_pylist(), "string").take(codes, allow_fill=True)
