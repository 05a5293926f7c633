"""`write_report`: the sections in order, numbered, in the format that the file's name asks for."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from wcrc.audit.audit import AnyAudit
from wcrc.errors import InputError, check_level
from wcrc.io.read import FilePath
from wcrc.linkage.batches import AnyLinkage
from wcrc.report import alternatives
from wcrc.report.blocks import Content, Document, Figure, Section, Table
from wcrc.report.disclosure import DisclosureRules
from wcrc.report.formats import page, word, workbook
from wcrc.report.sections import basis, data, methods, model
from wcrc.report.sections import result as outcome
from wcrc.report.subject import Subject
from wcrc.results import Estimate
from wcrc.runtime import caveats, progress
from wcrc.runtime.atomic import atomic_file

_WRITERS = {".html": page, ".htm": page, ".docx": word, ".xlsx": workbook}


def write_report(
    result: Estimate,
    path: FilePath | Sequence[FilePath],
    *,
    linkage: AnyLinkage | None = None,
    audit: AnyAudit | None = None,
    title: str = "Estimate of population size",
    level: float = 0.95,
    compare: Mapping[str, Estimate] | Sequence[Estimate] | None = None,
    round_to: int | None = None,
    suppress_below: int | None = None,
) -> None:
    """Write a report that a reader can follow without the code.

    It shows counts, column names and the covariates' levels, and no individual's values.

    Parameters
    ----------
    result : Estimate
    path : path, or list of paths
        Ends in ``.html`` for a self-contained page, ``.docx`` for Word, or ``.xlsx`` for a workbook
        of the tables.
    linkage : Linkage, optional
    audit : Audit, optional
        Those behind a result of `fit` or `select`. A result of `estimate` knows its own.
    title : str
    level : float
        Of the intervals.
    compare : list of Estimate, or dict of names to them, optional
        The estimates to set beside `result`. By default, a few quick ones from the same table. An
        empty list leaves the comparison out.
    round_to : int, optional
        Round all numbers of persons to a multiple of this.
    suppress_below : int, optional
        Suppress the counts under this, and enough others that they can't be had by subtraction.

    Examples
    --------
    >>> import pandas as pd, wcrc
    >>> counts = pd.DataFrame({"a": [1, 1, 0], "b": [1, 0, 1], "count": [104, 20, 38]})
    >>> result = wcrc.fit("~ a + b", counts)
    >>> wcrc.write_report(result, ["report.html", "tables.xlsx"], round_to=5)
    """
    if not isinstance(result, Estimate):
        raise InputError(f"A report needs an Estimate, not {type(result).__name__}.")
    paths = [path] if isinstance(path, str) or not isinstance(path, Sequence) else path
    checked = [check_path(one) for one in paths]
    rules, level = DisclosureRules(round_to, suppress_below), check_level(level)
    stages = result.stages
    if linkage is not None:
        stages = replace(stages, lists=linkage.lists, linkage=linkage)
    if audit is not None:
        stages = replace(stages, audit=audit)
    with progress.task("Writing the report"):
        others = alternatives.usual(result) if compare is None else alternatives.by_name(compare)
        document = _document(Subject(result, stages, level, rules, others), title)
        for target in checked:
            with atomic_file(target) as scratch:
                _WRITERS[target.suffix.lower()].write(document, scratch)


def check_path(path: FilePath) -> Path:
    """Refuse a name that isn't a report's, which may be an input's by mistake."""
    if Path(path).suffix.lower() not in _WRITERS:
        raise InputError(f"A report's name must end in .html, .docx or .xlsx, not {path}.")
    return Path(path)


def _document(subject: Subject, title: str) -> Document:
    warnings = outcome.warnings(subject)
    minor = warnings.pop(caveats.MINOR, None)
    parts = [
        outcome.estimate(subject),
        methods.methods(subject),
        data.lists(subject),
        outcome.groups(subject),
        outcome.comparison(subject),
        model.model(subject),
        model.candidate_models(subject),
        model.sensitivity(subject),
        model.chains(subject),
        data.linking(subject),
        data.auditing(subject),
        data.frequencies(subject),
        basis.assumptions(subject),
        None if minor is None else Section(minor.heading, [replace(minor, heading="")]),
        methods.references(subject),
        basis.reproducibility(subject),
    ]
    count = subject.rules.count
    lower, upper = subject.result.conf_int(subject.level)
    reach = f"{count(lower)} to {count(upper)}" if upper < math.inf else f"{count(lower)} or more"
    return Document(
        title,
        count(subject.result.population),
        f"{subject.percent} interval {reach}",
        list(warnings.values()),
        _numbered(part for part in parts if part is not None),
    )


def _numbered(sections: Iterable[Section]) -> list[Section]:
    counters = {Table: itertools.count(1), Figure: itertools.count(1)}

    def label(block: Content) -> Content:
        if not isinstance(block, Table | Figure):
            return block
        return replace(block, label=f"{type(block).__name__} {next(counters[type(block)])}")

    return [replace(section, blocks=[*map(label, section.blocks)]) for section in sections]
