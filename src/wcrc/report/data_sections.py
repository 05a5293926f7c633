"""The report's sections on the data: the overlap, the linkage, the audit and the table."""

from typing import Any

import numpy as np

from wcrc.audit.audit import Audit, summary_rows
from wcrc.linkage.linkage import Linkage
from wcrc.report import plots
from wcrc.report.blocks import Block, Facts, Section, Text, figure, pick, table
from wcrc.runtime.display import count
from wcrc.tables.table import CaptureTable

_WEIGHTINGS = {
    "direct": "Each audited record stands for the records like it, and the audit's answers give "
    "the true size of every group.",
    "sequential": "The lists are added one at a time, and each overlap is scaled by the audit's "
    "ratio of true matches to links.",
    "posterior": "Each possible link counts by its probability of being a true match.",
    "none": "The counts are used as they are.",
    "given": "The corrected counts were supplied with the table.",
}


def overlap(counts: CaptureTable | None, linkage: Any) -> Section | None:
    """Show how the lists overlap, from the table or else from the links."""
    if counts is not None:
        names, observed = counts.lists, counts.observed.sum(axis=0)
        corrected = None if counts.weights == "none" else counts.frequency.sum(axis=0)
    elif isinstance(linkage, Linkage):
        names, corrected = linkage.names, None
        observed = np.bincount(linkage.histories, minlength=1 << len(names))[1:]
    else:
        return None
    caption = "Persons by the lists that they are on. A dark dot marks a list."
    if len(observed) > plots.HISTORIES_SHOWN:
        caption += f" The {plots.HISTORIES_SHOWN} largest groups are shown."
    text = (
        "The estimate comes from the overlap. If most persons on one list are on the others too, "
        "few can be missing from all of them; a small overlap means that many are."
    )
    picture = figure(caption, plots.overlap(names, observed, corrected))
    return Section("How the lists overlap", [Text(text), picture])


def linking(linkage: Any) -> Section | None:
    """Show the links, their expected errors, and what each key contributed."""
    if linkage is None:
        return None
    text = (
        "A link is a decision that two records belong to one person, and an entity is a set of "
        "linked records. A missed link counts one person twice, which raises the estimate; a false "
        "link lowers it."
    )
    if linkage.keys:
        text += f" The lists were linked on {', '.join(linkage.keys)}."
    facts = [(label, value) for label, value in linkage._rows() if not label.startswith(" ")]
    blocks: list[Block] = [Text(text), Facts(facts)]
    levels = [
        (step["list"], key, level["level"], level["m"], level["u"])
        for step in linkage.model.get("steps", [])
        for key, key_levels in step["keys"].items()
        for level in key_levels
    ]
    if levels:
        headings = ["List added", "Key", "Values are", "Among matches (m)", "By chance (u)"]
        formats = [None, None, None, ".2%", ".3%"]
        columns = list(zip(headings, zip(*levels, strict=True), formats, strict=True))
        blocks.append(table("How often each key agrees", columns))
    return Section("Linkage", blocks)


def auditing(audit: Audit | None, linkage: Any) -> Section | None:
    """Show the audit's size and the error rates that it found, or say that there was none."""
    if audit is None:
        text = "There was no audit, so the links were not checked against an outside source."
        return None if linkage is None else Section("Audit", [Text(text)])
    text = (
        "For a sample of records the true matches were established apart from the linkage, "
        + ("by a trusted identifier." if audit.sampled == "persons" else "by review.")
        + " The sample shows how often the linkage errs."
    )
    rows = summary_rows(audit)
    blocks: list[Block] = [Text(text), Facts(rows)]
    if linkage is not None:
        layout: dict[str, Any] = {"lists": ("Lists", None), "error": ("Error", None)}
        layout |= {
            "rate": ("Rate", ".2%"),
            "lower": ("Lower limit", ".2%"),
            "upper": ("Upper limit", ".2%"),
        }
        caption = "False links among links, and missed links among matches, with 95% intervals"
        blocks.append(table(caption, pick(audit.error_rates(linkage), layout)))
    return Section("Audit", blocks)


def frequencies(counts: CaptureTable | None) -> Section | None:
    """Show every cell of the table, with its weight."""
    if counts is None:
        return None
    cells, histories = counts.frequency.shape
    observed, frequency = counts.observed.ravel(), counts.frequency.ravel()
    kept = np.flatnonzero((observed > 0) | (frequency > 0))
    levels = counts.cells.iloc[kept // histories]
    columns: list[Any] = [(name, levels[name], None) for name in counts.covariates]
    columns.append(("On", [counts.describe(h + 1) for h in kept % histories], None))
    columns.append(("Persons" if counts.weights == "none" else "As linked", observed[kept], count))
    text = _WEIGHTINGS[counts.weights]
    if counts.weights != "none":
        weight = frequency[kept] / np.where(observed[kept] > 0, observed[kept], np.nan)
        columns += [("Corrected", frequency[kept], count), ("Weight", weight, ".3f")]
        text += " A weight is the corrected count over the count as linked."
    caption = "The persons seen"
    if empty := cells * histories - len(kept):
        caption += f". Empty cells ({empty:,}) are not shown, but are part of the fit"
    facts = Facts([("Weighting", counts.weights), *counts.notes.items()])
    return Section("The table", [Text(text), facts, table(caption, columns)])
