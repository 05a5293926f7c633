"""The report's sections on what the estimate rests on: its assumptions, and how to repeat it."""

import json
import platform
from importlib import metadata
from typing import Any

from wcrc import __version__
from wcrc.bayes.results import SampledPosterior
from wcrc.report.blocks import Content, Facts, Paragraph, Section, Table, words
from wcrc.report.subject import Subject
from wcrc.results import Estimate, Stages, plain

_LIBRARIES = ("numpy", "scipy", "pandas", "pyarrow", "numba", "statsmodels", "formulaic")


def assumptions(subject: Subject) -> Section:
    """State in plain words what must be true for the estimate to hold."""
    result, stages, counts = subject.result, subject.stages, subject.table
    lists = len(counts.lists) if counts is not None else 2
    alike = "persons with the same covariates" if counts and counts.covariates else "all persons"
    dependence = (
        "Being on one list doesn't change the chance of being on the other. Two lists can't test "
        "this. If they tend to find the same persons, the estimate is too low."
        if lists == 2
        else "The lists depend on each other only as the model says, and there is no dependence "
        "among all of them at once. The data can't test that last part."
    )
    rows = [
        ("One population", "The lists cover the same population at the same time."),
        ("Everyone can be listed", "Persons who could never be on any list are not estimated."),
        ("Only members", "Each record is a member of the population, and is on its list once."),
        ("Similar chances", f"The chance of being on a list is much the same for {alike}."),
        ("Dependence", dependence),
        ("Linkage", _linkage_assumption(result, stages)),
    ]
    return Section("Assumptions", [Facts(rows)])


def _linkage_assumption(result: Estimate, stages: Stages) -> str:
    as_linked = stages.linkage is not None and result.uncorrected is None
    if result.weights == "none" or (as_linked and not isinstance(result, SampledPosterior)):
        return "The links are right: none is false, and none was missed."
    if stages.audit is not None or result.weights in ("direct", "sequential"):
        return "The audit's answers are right, and the audited records are like the others."
    if result.weights == "given":
        return "The supplied corrections for linkage errors are right."
    return "The model of how the keys agree, for one person and by chance, is right."


def reproducibility(subject: Subject) -> Section:
    """List the settings, versions and input checksums that repeat the estimate."""
    stages, counts = subject.stages, subject.table
    rows = [(name, _setting(value)) for name, value in stages.settings.items() if value is not None]
    if stages.settings and stages.settings.get("seed") is None:
        rows.append(("seed", "0 (the default)"))
    if stages.linkage is not None:
        rows.append(("Linkage fingerprint", stages.linkage.fingerprint))
    versions = [f"wcrc {__version__}", f"Python {platform.python_version()}"]
    versions += [f"{name} {metadata.version(name)}" for name in _LIBRARIES]
    blocks: list[Content] = [
        Paragraph("The same inputs, settings and versions give the same figures."),
        Facts([*rows, ("Versions", ", ".join(versions))]),
    ]
    sources = getattr(stages.lists, "sources", {}) | (counts.sources if counts else {})
    if sources:
        columns = [words("Input", sources), words("File", (s["file"] for s in sources.values()))]
        # A small table of counts could be found from its checksum, by trying the hidden cells.
        if stages.lists is not None or subject.cells_are_public:
            columns.append(words("SHA-256", (source["sha256"] for source in sources.values())))
        blocks.append(Table("Input files", columns))
    return Section("Repeating this estimate", blocks)


def _setting(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, list | tuple) and all(isinstance(item, str) for item in value):
        return ", ".join(value)
    return json.dumps(plain(value), ensure_ascii=False, default=lambda other: type(other).__name__)
