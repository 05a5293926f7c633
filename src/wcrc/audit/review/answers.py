"""`read_audit`: reviewers' sheets, checked and combined."""

import itertools
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wcrc.audit.audit import DISAGREEMENT_COLUMNS, Audit
from wcrc.audit.design.design import SamplingDesign, Stratifier, check_linkage
from wcrc.audit.design.frame import sampling_frames
from wcrc.audit.design.sample import UNKNOWN, AuditSample
from wcrc.audit.review import layout
from wcrc.audit.review.filled import NO_MATCH, OUT_OF_SCOPE, Answers, Sheet, answers_of, refuse
from wcrc.errors import InputError, warn
from wcrc.io.formats.grid import name_rows
from wcrc.io.formats.typed import is_frame
from wcrc.linkage.batches import AnyLinkage

Given = Mapping[tuple[int, int], int]
_QUESTIONS_NAMED = 12
_IN_WORDS = {NO_MATCH: layout.NONE, UNKNOWN: layout.UNSURE, OUT_OF_SCOPE: layout.OUTSIDE}


def read_audit(files: Any, linkage: AnyLinkage) -> Audit:
    """Read filled-in review sheets, or the answers that the review page saved.

    A record counts as non-response if any of its questions is unanswered or "can't tell". Where
    reviewers disagree the majority decides; without one, the record is non-response.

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
        For a sheet from another linkage or plan, or with unreadable or contradictory answers. The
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
    reviewers = [answers_of(sheet, sample) for sheet in sheets]
    for answers in reviewers:
        problems = [
            f"{name_rows(answers.rows_of(pair))}: {why}"
            for pair, why in _contradictions(sample, answers.given)
        ]
        refuse(f"{answers.label} has contradictory answers", problems)

    given, disagreements = _combine(sample, reviewers)
    notes = [note for answers in reviewers for note in answers.warnings]
    if len(disagreements):
        notes.append(_about(disagreements))
    audit = sample.audit(*_matches(sample, given), notes, disagreements=disagreements)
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
    frames = sampling_frames(linkage, latest.covariates, latest.keys)
    return AuditSample.draw(linkage, frames, Stratifier.rebuild(frames, latest, source))


def _matches(sample: AuditSample, given: Given) -> tuple[np.ndarray, np.ndarray]:
    """Return the answers as matches, records × lists, and whether each record is in scope."""
    matches = sample.blank()
    for key, meant in given.items():
        matches[key] = meant
    return matches, (matches != OUT_OF_SCOPE).all(axis=1)


def _contradictions(sample: AuditSample, given: Given) -> Iterator[tuple[tuple[int, int], str]]:
    """Yield the pairs of sampled records whose answers make them one person, and yet differ."""
    matches, in_scope = _matches(sample, given)
    claims = defaultdict(list)
    for place, k in zip(*np.nonzero(matches >= 0), strict=True):
        claims[k, matches[place, k]].append(int(place))
    pairs = {pair for places in claims.values() for pair in itertools.combinations(places, 2)}
    for first, second in sorted(pairs):
        rows = matches[[first, second]]
        differ = np.flatnonzero((rows[0] != rows[1]) & (rows != UNKNOWN).all(axis=0))
        if in_scope[first] != in_scope[second]:
            yield (first, second), "a record that is out of scope is given as another's match"
        elif len(differ):
            name = sample.linkage.names[differ[0]]
            if (rows[:, differ[0]] >= 0).all():
                why = f"one person is given two records of {name!r} (a duplicate is out of scope)"
            else:
                why = f"one person is said both to be on {name!r} and not to be"
            yield (first, second), why


def _combine(sample: AuditSample, reviewers: list[Answers]) -> tuple[Given, pd.DataFrame]:
    """Return the answers that stand, and a line for each reviewer's answer that is in dispute."""
    votes: dict[tuple[int, int], list[int]] = defaultdict(list)
    for answers in reviewers:
        for key, meant in answers.given.items():
            if meant != UNKNOWN:
                votes[key].append(meant)
    given = {}
    for key, cast in votes.items():
        [(meant, count)] = Counter(cast).most_common(1)
        if 2 * count > len(cast):
            given[key] = meant
    disputed = {key for key, cast in votes.items() if len(set(cast)) > 1}
    # Reviewers may also contradict each other across questions, about one person.
    clashing = {place for pair, _ in _contradictions(sample, given) for place in pair}
    disputed |= {key for key in given if key[0] in clashing}
    given = {key: meant for key, meant in given.items() if key[0] not in clashing}

    names, lines = sample.linkage.names, []
    for key in sorted(disputed):
        (place, other), own = key, sample.position[key[0]]
        number = layout.question_number(place, own, other, len(names))
        about = (number, names[own], sample.row[place], names[other])
        taken = _in_words(given[key]) if key in given else None
        lines += [
            (*about, answers.label, answers.rows[key], _in_words(answers.given[key]), taken)
            for answers in reviewers
            if key in answers.given
        ]
    return given, pd.DataFrame(lines, columns=DISAGREEMENT_COLUMNS)


def _about(disagreements: pd.DataFrame) -> str:
    questions = disagreements.drop_duplicates("question")
    numbers = [str(number) for number in questions["question"][:_QUESTIONS_NAMED]]
    named = ", ".join(numbers + ["…"] * (len(questions) > len(numbers)))
    return (
        f"The reviewers disagree on {len(questions):,} of the questions (no. {named}). Those "
        f"without a majority ({questions['taken'].isna().sum():,}) count as non-response. The "
        "audit's summary lists the answers: correct the sheets, or add another reviewer's."
    )


def _in_words(meant: int) -> str:
    return _IN_WORDS.get(meant, f"row {meant}")
