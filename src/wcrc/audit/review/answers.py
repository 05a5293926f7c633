"""`read_audit`: reviewers' sheets, checked and combined."""

import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from wcrc.audit.audit import Audit
from wcrc.audit.design.design import SamplingDesign, Stratifier, check_linkage
from wcrc.audit.design.frame import sampling_frames
from wcrc.audit.design.sample import AuditSample
from wcrc.audit.review import layout
from wcrc.audit.review.filled import Sheet, answers_of
from wcrc.audit.review.majority import audit_of
from wcrc.errors import InputError, warn
from wcrc.io.formats.typed import is_frame
from wcrc.linkage.batches import AnyLinkage


def read_audit(files: Any, linkage: AnyLinkage) -> Audit:
    """Read filled-in review sheets, or the answers that the review page saved.

    A record counts as non-response if any of its questions is unanswered or "can't tell". Where a
    question has several answers the majority decides; without one, the record is non-response.

    Parameters
    ----------
    files : path or frame, or a sequence of them
        One for each reviewer and wave. They may be sorted, split or saved in another format.
    linkage : Linkage
        The one that the audit was planned on.

    Returns
    -------
    Audit

    Raises
    ------
    WcrcError
        For a sheet from another linkage or plan, or with an answer that can't be understood. The
        message names the rows.

    Examples
    --------
    >>> import pandas as pd, wcrc
    >>> lists = {"a": pd.DataFrame({"id": range(80)}), "b": pd.DataFrame({"id": range(40, 100)})}
    >>> linkage = wcrc.Linkage.from_entities(lists, "id")
    >>> wcrc.plan_audit(linkage, 30, seed=1).write("review.csv", columns=["id"])
    >>> sheet = pd.read_csv("review.csv", dtype=str)
    >>> sheet.loc[sheet["option"] == "record", "answer"] = "none"  # a reviewer's work
    >>> len(wcrc.read_audit(sheet, linkage).records)
    30
    """
    check_linkage(linkage)
    sheets = _sheets(distinct_files(files))
    for sheet in sheets:
        if any(entry.plan.startswith(layout.DISPUTES) for entry in sheet.entries):
            raise InputError(
                f"{sheet.label} holds disputed pairs, which are no random sample and can't correct "
                "an estimate. Give it to compare_linkages as review= (cross-check --review)."
            )
    sample = _sample(sheets, linkage)
    read = [answers_of(sheet, sample) for sheet in sheets]
    reviewers = [answers for rounds, _ in read for answers in rounds]
    audit = audit_of(sample, reviewers, [note for _, notes in read for note in notes])
    if audit.records.empty:
        raise InputError(
            f"No record is fully answered in {', '.join(sheet.label for sheet in sheets)}. Fill in "
            f"the column {layout.ANSWER!r}, and save the file before reading it."
        )
    warn(audit.warnings)
    return audit


def distinct_files(files: Any) -> list[Any]:
    """Return the files or frames, each once: a file that is named twice must not vote twice."""
    many = isinstance(files, Iterable) and not isinstance(files, str) and not is_frame(files)
    by_identity: dict[object, Any] = {}
    for file in files if many else [files]:
        is_path = isinstance(file, str | os.PathLike)
        if is_path and Path(file).suffix.lower() == ".html":
            raise InputError(
                f"{file} is the review page, which holds no answers. Open it, choose "
                "'Download answers', and read the CSV file that it saves."
            )
        by_identity.setdefault(Path(file).resolve() if is_path else id(file), file)
    if not by_identity:
        raise InputError("No review sheet was given. Name at least one file.")
    return list(by_identity.values())


def _sheets(files: list[Any]) -> list[Sheet]:
    """Read the files. Those that share a name are told apart by their place among them."""
    sheets = [Sheet.read(file) for file in files]
    named = Counter(sheet.label for sheet in sheets)
    return [
        replace(sheet, label=f"{sheet.label} (no. {place})") if named[sheet.label] > 1 else sheet
        for place, sheet in enumerate(sheets, start=1)
    ]


def _sample(sheets: list[Sheet], linkage: AnyLinkage) -> AuditSample:
    """Draw the sample again, from the design of the latest wave among the sheets."""
    designs = {
        where: SamplingDesign.from_code(code, where)
        for sheet in sheets
        for code, where in sheet.codes().items()
    }
    for where, design in designs.items():
        check_linkage(linkage, design.fingerprint, where)
    source, latest = max(designs.items(), key=lambda item: len(item[1].waves))
    for where, design in designs.items():
        if not latest.continues(design):
            raise InputError(
                f"{where} and {source} come from different plans, whose samples can't be joined. "
                "Read one plan's sheets, and enlarge an audit by a further wave."
            )
    frames = sampling_frames(linkage, latest.covariates, latest.keys, latest.repeats)
    return AuditSample.draw(linkage, frames, Stratifier.rebuild(frames, latest, source))
