"""`write_report`: the sections in order, as one HTML file."""

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from wcrc.errors import InputError, check_level
from wcrc.io.atomic import atomic_file
from wcrc.report import basis_sections, data_sections, model_sections
from wcrc.report.blocks import Facts, Section, Text, figure
from wcrc.results import Estimate, Stages
from wcrc.runtime import progress
from wcrc.runtime.display import count
from wcrc.tables.table import CaptureTable


def write_report(
    result: Estimate,
    path: str | os.PathLike[str],
    *,
    linkage: Any = None,
    audit: Any = None,
    title: str = "Estimate of population size",
    level: float = 0.95,
) -> None:
    """Write a self-contained HTML report that a reader can follow without the code.

    It shows counts, column names and the covariates' levels, and no individual's values.

    Parameters
    ----------
    result : Estimate
    path : path
        Ends in ``.html``.
    linkage : Linkage, optional
    audit : Audit, optional
        Those behind a result of `fit` or `select`. A result of `estimate` knows its own.
    title : str
    level : float
        Of the intervals.
    """
    from jinja2 import Environment, PackageLoader

    if not isinstance(result, Estimate):
        raise InputError(f"A report needs an Estimate, not {type(result).__name__}.")
    check_path(path)
    stages = result.stages
    if linkage is not None:
        stages = replace(stages, lists=linkage.lists, linkage=linkage)
    if audit is not None:
        stages = replace(stages, audit=audit)
    with progress.task("Writing the report"):
        sections = _sections(result, stages, check_level(level))
    lower, upper = result.conf_int(level)
    environment = Environment(
        loader=PackageLoader("wcrc.report", "."), autoescape=True, trim_blocks=True
    )
    html = environment.get_template("page.html").render(
        title=title,
        population=count(result.population),
        interval=f"{level * 100:g}% interval {count(lower)} to {count(upper)}",
        warnings=result.warnings,
        sections=sections,
    )
    with atomic_file(path) as scratch:
        scratch.write_text(html, encoding="utf-8", errors="replace")


def check_path(path: str | os.PathLike[str]) -> None:
    """Refuse a name that isn't an HTML file's, which may be an input's by mistake."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is an HTML file, so its name must end in .html, not {path}.")


def _sections(result: Estimate, stages: Stages, level: float) -> list[Section]:
    counts: CaptureTable | None = getattr(result, "table", None)
    sections = [
        _estimate(result, level),
        data_sections.overlap(counts, stages.linkage),
        data_sections.linking(stages.linkage),
        data_sections.auditing(stages.audit, stages.linkage),
        data_sections.frequencies(counts),
        model_sections.candidate_models(result, level),
        model_sections.groups(result, level),
        model_sections.fit(result),
        model_sections.sensitivity(result),
        model_sections.chains(result),
        basis_sections.assumptions(result, stages, counts),
        basis_sections.reproducibility(stages, counts),
    ]
    return [section for section in sections if section is not None]


def _estimate(result: Estimate, level: float) -> Section:
    unseen = max(result.population - result.observed, 0)
    text = (
        f"The lists hold about {count(result.observed)} different persons. An estimated "
        f"{count(unseen)} more, {unseen / result.population:.1%} of the population, are on none."
    )
    if result.uncorrected is not None and math.isfinite(result.uncorrected):
        shift = result.uncorrected / result.population - 1
        gap = f"{abs(shift):.1%} {'higher' if shift > 0 else 'lower'}"
        text += (
            f" Without the correction for linkage errors the estimate would be "
            f"{count(result.uncorrected)}, {gap if abs(shift) >= 0.0005 else 'about the same'}."
        )
    picture = figure("The estimate and its uncertainty.", result.plot())
    rows = [("Method", result.method), *result._rows(level)]
    return Section("The estimate", [Text(text), picture, Facts(rows)])
