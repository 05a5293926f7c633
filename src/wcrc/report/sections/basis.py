"""The report's sections on what the estimate rests on: its assumptions, and how to repeat it."""

import json
import platform
from importlib import metadata
from typing import Any

from wcrc import __version__
from wcrc.bayes.results import SampledPosterior
from wcrc.multiple.strata import CaptureEstimate
from wcrc.report.blocks import Content, Facts, Paragraph, Section, Table, words
from wcrc.report.subject import Subject
from wcrc.results import plain

_LIBRARIES = ("numpy", "scipy", "pandas", "pyarrow", "numba", "statsmodels", "formulaic")
_TWO_LISTS = (
    "Being on one list doesn't change the chance of being on the other. Two lists can't test "
    "this. If they tend to find the same persons, the estimate is too low."
)
_AS_MODELLED = (
    "The lists depend on each other only as the model says, and there is no dependence among all "
    "of them at once. The data can't test that last part."
)
_NO_REACTION = "Having been seen doesn't change a person's chance of being seen again."
_DEPENDENCE = {
    "huggins": "The lists are independent among persons with the same covariates.",
    "latent_classes": "The lists are independent within each latent class.",
    **dict.fromkeys(("chao", "zelterman", "truncated_poisson"), _NO_REACTION),
}
_CHANCES = {
    "latent_classes": "Persons may differ in their chances, but no large class is all but unseen.",
    "chao": "Persons may differ in their chances. The more they do, the further the estimate falls "
    "below the truth: it is a lower bound.",
    "zelterman": "The unseen are like the persons who were seen once or twice.",
}


def assumptions(subject: Subject) -> Section:
    """State in plain words what must be true for the estimate to hold."""
    table, estimator = subject.table, subject.estimator or ""
    if table is not None:
        two_lists, by_covariates = len(table.lists) == 2, bool(table.covariates)
    else:
        by_covariates = subject.is_loglinear or bool(estimator)
        two_lists = not by_covariates
    alike = "persons who are alike on the model's covariates" if by_covariates else "all persons"
    chances = f"The chance of being listed is much the same for {alike}."
    rows = [
        ("One population", "The data cover one population at one time."),
        ("Everyone can be listed", "Persons who could never be on any list are not estimated."),
        ("Only members", "Each record is of a member of the population."),
        ("Chances of being listed", _CHANCES.get(estimator, chances)),
        ("Dependence", _DEPENDENCE.get(estimator, _TWO_LISTS if two_lists else _AS_MODELLED)),
        ("Linkage", _linkage_assumption(subject)),
    ]
    return Section("Assumptions", [Facts(rows)])


def _linkage_assumption(subject: Subject) -> str:
    result, stages, audit = subject.result, subject.stages, subject.review
    as_linked = stages.linkage is not None and result.uncorrected is None
    if isinstance(result, CaptureEstimate) and result.table is None:
        if stages.linkage is not None or stages.settings.get("on"):
            return "The model of how one person's records agree, and others' by chance, is right."
        return "Each person's records were all recognised as theirs, and no others were."
    if result.weights == "none" or (as_linked and not isinstance(result, SampledPosterior)):
        return "The links are right: none is false, and none was missed."
    if audit is not None and not audit.agreement.empty:
        return "Reviewers don't repeat a mistake, and the audited records are like the others."
    by_audit = stages.audit is not None and subject.weighting != "posterior"
    if by_audit or result.weights in ("direct", "sequential"):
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
