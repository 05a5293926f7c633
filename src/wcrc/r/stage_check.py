"""The same classic linkage in wcrc and in R, compared stage by stage."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from wcrc.errors import InputError, WcrcWarning
from wcrc.io.lists import ListsLike
from wcrc.linkage.classic import diagnostics, entities
from wcrc.linkage.classic.linker import link_classic
from wcrc.linkage.classic.step import Step
from wcrc.r import session
from wcrc.r.check import AGREES, DIFFERS, TIES, Check, CheckedStage, check_stage, gaps
from wcrc.r.reclin import R_PAIRS, Keys, ProgramOutput, ReclinJob, count_patterns
from wcrc.runtime import display

TOLERANCE = 1e-8
_ROUNDING = 1e-15
_PAIR = ["entity", "row"]


def check_stages(
    lists: ListsLike,
    on: Keys,
    package: str,
    block: Sequence[str] | None,
    threshold: float | None,
    selection: str,
) -> Check:
    """Link two lists with `wcrc.link_classic` and with an R package, and compare every stage."""
    job = ReclinJob.read(lists, on, package, block, selection)
    if len(job.lists) != 2:
        raise InputError(f"A cross-check takes two lists, not {len(job.lists)}. Check each two.")
    session.require_package(job.package)
    members, name = entities.of_first(job.lists), list(job.lists)[1]
    job.check_size(members, name)
    # The report carries these warnings, and no linkage comes back for them to be about.
    with warnings.catch_warnings(action="ignore", category=WcrcWarning):
        linkage = link_classic(
            job.lists, on, block=block, threshold=threshold, selection=selection, rules=job.package
        )
    step = linkage.steps[name]
    sizes = len(members), len(job.lists[name])
    notes = [text for text in linkage.warnings if text != diagnostics.BLOCKED]
    notes += [
        f"{key.name!r} has values of one character. R's Jaccard score of two of them is 1 or "
        "missing, depending on the pairs before it; wcrc's is missing. Use another comparator."
        for key in job.keys
        if key.measure == "jaccard" and 1 in map(len, key.coded.values.to_pylist())
    ]
    ours = output_of(step, notes)
    theirs = job.run(members, name, step.threshold)
    return compare(ours, theirs, sizes, step.threshold, job.selection)


def output_of(step: Step, notes: Sequence[str] = ()) -> ProgramOutput:
    """Lay out wcrc's stages as R's are."""
    candidates, patterns = step.candidates(R_PAIRS.most), step.patterns
    links = step.pairs[step.pairs["decision"] == "link"]
    return ProgramOutput(
        "wcrc",
        candidates.assign(selected=np.isin(_numbers(candidates), _numbers(links))),
        count_patterns(patterns.filter(regex="^agree_"), patterns["pairs"]),
        step.parameters["m"].to_numpy(),
        step.parameters["u"].to_numpy(),
        step.p,
        tuple(notes),
    )


def compare(
    ours: ProgramOutput,
    theirs: ProgramOutput,
    sizes: tuple[int, int],
    threshold: float,
    selection: str,
) -> Check:
    """Compare two programs' stages."""
    a, b, unshared = _align(ours.candidates, theirs.candidates)
    listed = [len(side.candidates) for side in (ours, theirs)]
    # A pair that R lists twice shows in the lengths alone.
    missing = max(len(unshared), abs(listed[0] - listed[1]))
    note = f"{listed[0]:,} in wcrc, {listed[1]:,} in R"
    scores = [name for name in a.columns if name.startswith("score_")]
    counts = [
        abs(ours.patterns.get(pattern, 0) - theirs.patterns.get(pattern, 0))
        for pattern in ours.patterns | theirs.patterns
    ]
    score_row, different_scores = _values("comparison scores", a, b, scores, TOLERANCE)
    weight_row, different_weights = _values(
        "weights", a, b, ["weight"], _weight_tolerance(ours, a[scores])
    )

    links = [int(side.candidates["selected"].sum()) for side in (ours, theirs)]
    off = a["selected"] != b["selected"]
    if links != [a["selected"].sum(), b["selected"].sum()]:
        verdict = DIFFERS
    elif off.any():
        tied = all(_is_valid(a, side, threshold, selection) for side in (a, b))
        verdict = TIES if tied else DIFFERS
    else:
        verdict = AGREES
    different_links = _differences("links", a[off], a["selected"][off], b["selected"][off], verdict)
    how = f"{links[0]:,} in wcrc, {links[1]:,} in R ({selection}, threshold {threshold:.4g})"
    own, other = (math.prod(sizes) / count if count else math.inf for count in links)
    both = f"{display.count(own)} in wcrc, {display.count(other)} in R"

    rows = [
        check_stage("candidate pairs", missing, 0, note),
        score_row,
        check_stage("pattern counts", counts, 0, f"{len(counts):,} patterns"),
        *(check_stage(x, gaps(getattr(ours, x), getattr(theirs, x)), TOLERANCE) for x in "mup"),
        weight_row,
        CheckedStage("selected links", float(off.sum()), verdict, how),
        CheckedStage(
            "population", float(gaps(own, other)), AGREES if own == other else verdict, both
        ),
    ]
    differences = pd.concat(
        [unshared, different_scores, different_weights, different_links], ignore_index=True
    )
    return Check(
        theirs.program, pd.DataFrame(rows), differences, [*ours.warnings, *theirs.warnings]
    )


def _align(a: pd.DataFrame, b: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Return the pairs that both programs have, in one order, and a list of the others."""
    place = pd.Index(_numbers(a)).get_indexer(_numbers(b))
    shared = place >= 0
    only_ours = np.ones(len(a), bool)
    only_ours[place[shared]] = False
    unshared = [
        _differences("candidate pairs", a[only_ours], 1, 0, DIFFERS),
        _differences("candidate pairs", b[~shared], 0, 1, DIFFERS),
    ]
    a, b = (side.reset_index(drop=True) for side in (a.iloc[place[shared]], b[shared]))
    return a, b, pd.concat(unshared)


def _values(
    stage: str, a: pd.DataFrame, b: pd.DataFrame, columns: list[str], tolerance: Any
) -> tuple[CheckedStage, pd.DataFrame]:
    """Compare columns pair by pair, and list the pairs that differ by more than `tolerance`."""
    largest, listed = 0.0, []
    for column in columns:
        gap = gaps(a[column], b[column])
        off = gap > tolerance
        listed.append(_differences(column, a[off], a[column][off], b[column][off], DIFFERS))
        largest = max(largest, float(gap.max(initial=0)))
    return CheckedStage(stage, largest, DIFFERS if any(map(len, listed)) else AGREES), pd.concat(
        listed
    )


def _weight_tolerance(ours: ProgramOutput, scores: pd.DataFrame) -> np.ndarray:
    """Return how far each weight may be off: where m is all but 1, 1 - m is mostly rounding."""
    tolerance = np.full(len(scores), TOLERANCE)
    for (_, column), *chances in zip(scores.items(), ours.m, ours.u, strict=True):
        score = column.fillna(1).to_numpy()
        for chance in chances:
            with np.errstate(divide="ignore", invalid="ignore"):
                error = _ROUNDING * (1 - score) / (score * chance + (1 - score) * (1 - chance))
            tolerance += np.fmax(error, 0)
    return tolerance


def _is_valid(ours: pd.DataFrame, side: pd.DataFrame, threshold: float, selection: str) -> bool:
    """Tell whether, on our weights, some way of breaking ties gives the selection of `side`."""
    weight, chosen = ours["weight"], side["selected"]
    clear = weight > threshold + TOLERANCE
    if not (weight[chosen] >= threshold - TOLERANCE).all():
        return False
    if selection == "threshold":
        return bool(chosen[clear].all())
    if any(ours[end][chosen].duplicated().any() for end in _PAIR):
        return False
    if selection == "optimal":
        # A pair on the threshold itself may have been open to one program only.
        edge = weight[(chosen != ours["selected"]) & ~clear].abs().sum()
        gap = abs(weight[chosen].sum() - weight[ours["selected"]].sum())
        return bool(gap <= edge + TOLERANCE * chosen.sum())
    # Greedy passes over a pair only for one at least as good that has either of its records.
    passed = ours[clear & ~chosen]
    competing = [passed[end].map(ours[chosen].set_index(end)["weight"]) for end in _PAIR]
    return bool((np.fmax(*competing) >= passed["weight"] - TOLERANCE).all())


def _numbers(pairs: pd.DataFrame) -> np.ndarray:
    return pairs["entity"].to_numpy(np.int64) << 32 | pairs["row"].to_numpy(np.int64)


def _differences(
    stage: str, pairs: pd.DataFrame, ours: Any, theirs: Any, verdict: str
) -> pd.DataFrame:
    columns = {"stage": stage, "row_a": pairs["entity"], "row_b": pairs["row"]}
    table = pd.DataFrame(columns | {"wcrc": ours, "r": theirs, "verdict": verdict})
    return table.astype({"wcrc": float, "r": float})
