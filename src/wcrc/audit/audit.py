"""`Audit`: sampled records, each with its true match on every other list."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from wcrc.audit.design.design import Design, Stratifier, check_linkage
from wcrc.audit.inference import rates
from wcrc.engine.pieces import total
from wcrc.errors import check_level
from wcrc.linkage.linkage import Linkage
from wcrc.runtime import display

DISAGREEMENT_COLUMNS = [
    "question", "list", "row", "other_list", "file", "file_row", "answer", "taken"
]  # fmt: skip


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Audit:
    """What is known to be true of a sample of records.

    Within a list and a stratum, the answered records count as a simple random sample.

    Attributes
    ----------
    names : tuple of str
        The lists, in the linkage's order.
    records : DataFrame
        One row per answered record: ``list``, ``row``, ``stratum`` (an integer) and ``in_scope``
        (False for a record that is no member of the population).
    matches : int32 array, records × lists
        The row on each list that is truly the same person, or -1. On its own list, its own row.
    strata : dict of str to int array, or None
        For each list, the sampling stratum of every row, sampled or not; -1 for a merged duplicate.
        None means one stratum, except on a cluster, where the `stratifier` tells.
    sampled : {"records", "persons"}
        Whether records were drawn list by list, or persons with all their records, as an
        identifier does. With persons, the lists' samples are not independent.
    fingerprint : str
        That of the linkage which was audited.
    warnings : list of str
    stratifier : Stratifier or None
        The plan's strata and design, for a further wave to build on; None if it was not planned.
    unanswered : DataFrame
        The non-response: ``list``, ``row`` and ``stratum``.
    disagreements : DataFrame
        A line for each reviewer's ``answer`` to a disputed ``question``: the record's ``list`` and
        ``row``, the ``other_list``, the ``file`` and ``file_row`` where the answer stands, and the
        answer that was ``taken``, which is missing where none was.
    """

    names: tuple[str, ...]
    records: pd.DataFrame
    matches: np.ndarray
    strata: dict[str, np.ndarray] | None = None
    sampled: str = "records"
    fingerprint: str = ""
    warnings: list[str] = field(default_factory=list)
    stratifier: Stratifier | None = None
    unanswered: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["list", "row", "stratum"])
    )
    disagreements: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=DISAGREEMENT_COLUMNS)
    )

    @property
    def design(self) -> Design | None:
        """How the sample was drawn; None if it was not planned."""
        return None if self.stratifier is None else self.stratifier.design

    def error_rates(self, linkage: Linkage, level: float = 0.95) -> pd.DataFrame:
        """Estimate the share of links that are false, and of matches that were missed.

        Parameters
        ----------
        linkage : Linkage
            The one that was audited.
        level : float
            Of the intervals.

        Returns
        -------
        DataFrame
            For each two ``lists``, after "all" of them if there are more: the ``error`` ("false
            link" or "missed link"), its ``rate``, the ``lower`` and ``upper`` limit, and the
            estimated ``count`` of such pairs. NaN where the answers can't tell.
        """
        check_linkage(linkage, self.fingerprint)
        return rates.error_rates(self, linkage, check_level(level))

    def summary(self, linkage: Linkage | None = None) -> str:
        """Return the counts, disagreements and warnings as text; with `linkage`, error rates."""
        return display.as_text("Audit", self._rows(linkage), self.warnings)

    def _rows(self, linkage: Linkage | None = None) -> display.Rows:
        rows = summary_rows(self, linkage)
        for number, lines in self.disagreements.groupby("question"):
            given = [f"{a.answer} ({a.file}, row {a.file_row})" for a in lines.itertuples()]
            taken = lines["taken"].fillna("no answer").iloc[0]
            rows.append((f"Question {number}", f"{' or '.join(given)}; taken as {taken}"))
        return rows

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return display.as_html("Audit", self._rows(), self.warnings)


def summary_rows(audit: Audit, linkage: Linkage | None = None) -> list[tuple[str, str]]:
    """Return the labelled values of `Audit.summary`."""
    counts, outside = total(
        (list_counts(audit.records, audit.names), (~audit.records["in_scope"].astype(bool)).sum())
    )
    rows = [("Records answered", by_list(counts, audit.names))]
    if audit.design is not None:
        rows += [
            ("Design", audit.design.describe()),
            ("Non-response", f"{len(audit.unanswered):,}"),
        ]
    if outside:
        rows.append(("Out of scope", f"{outside:,}"))
    if len(audit.disagreements):
        rows.append(("Disagreements", f"{audit.disagreements['question'].nunique():,}"))
    if linkage is not None:
        overall = audit.error_rates(linkage).head(2).itertuples()
        for line, whole in zip(overall, ("links", "matches"), strict=True):
            text = f"{line.rate:.2%} of {whole} (95% interval {line.lower:.2%} to {line.upper:.2%})"
            rows.append((f"{line.error.capitalize()}s", "unknown" if np.isnan(line.rate) else text))
    return rows


def list_counts(records: pd.DataFrame, names: tuple[str, ...]) -> np.ndarray:
    """Return how many of `records` are on each list."""
    return np.bincount(pd.Index(names).get_indexer(records["list"]), minlength=len(names))


def by_list(counts: np.ndarray, names: tuple[str, ...]) -> str:
    """Return the total of `list_counts`, and each list's part, as text."""
    parts = "; ".join(f"{name} {count:,}" for name, count in zip(names, counts, strict=True))
    return f"{counts.sum():,} ({parts})"
