"""`Audit`: sampled records, each with its true match on every other list."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from wcrc.audit.design.design import SamplingDesign, Stratifier, check_linkage
from wcrc.audit.design.frame import Unmatched, count_unmatched, sampling_frame
from wcrc.audit.inference import rates
from wcrc.audit.inference.counts import AuditCounts, count_audit
from wcrc.audit.inference.error_model import probabilities_of
from wcrc.audit.inference.outcomes import ReviewerErrors
from wcrc.audit.inference.sample import ValidationSample
from wcrc.errors import check_level
from wcrc.io.batches import sizes_of
from wcrc.linkage.batches import AnyLinkage, Batch, DistributedLinkage, Together, batches
from wcrc.runtime import display

DISAGREEMENT_COLUMNS = [
    "question", "list", "row", "other_list", "file", "file_row", "answer", "taken"
]  # fmt: skip
AGREEMENT_COLUMNS = ["question", "matched", "answers", "wrong"]
# Counts the records and answers of a batch, given any covariate patterns.
AuditCounter = Callable[[Batch, np.ndarray | None], AuditCounts]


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
        Of several such rows, one that the record is linked to if there is one.
    repeats : int array, by record, or None
        The number of records that its person has on its own list, itself included; 0 where that
        was not asked.
    unshown : float array, records × lists, or None
        Were none of a question's candidates the person, the probability that the person is on
        that list nevertheless. On the record's own list, that of one more record than `repeats`.
        It is 0 where the whole list was searched.
    votes : int array, records × lists, or None
        The number of reviewers' answers that each match, or its absence, rests on.
    agreement : DataFrame
        A line for each ``question`` that was answered more than once: whether the person is taken
        to be ``matched`` among its candidates, by the majority or else by the linkage; the number
        of ``answers``; and how many of them are ``wrong`` about that.
    strata : dict of str to int array, or None
        For each list, the sampling stratum of every row, sampled or not; -1 for a merged duplicate.
        None means one stratum, except on a cluster, where the `stratifier` tells.
    sampled : {"records", "persons"}
        Whether records were drawn list by list, or persons with all their records, as an
        identifier does. With persons, the lists' samples are not independent.
    random_groups : int array, by record, or None
        For sampled persons, the groups in which they are resampled, each person in one.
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
    repeats: np.ndarray | None = None
    unshown: np.ndarray | None = None
    votes: np.ndarray | None = None
    agreement: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=AGREEMENT_COLUMNS))
    strata: dict[str, np.ndarray] | None = None
    sampled: str = "records"
    random_groups: np.ndarray | None = None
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
    def design(self) -> SamplingDesign | None:
        """How the sample was drawn; None if it was not planned."""
        return None if self.stratifier is None else self.stratifier.design

    def error_rates(self, linkage: AnyLinkage, level: float = 0.95) -> pd.DataFrame:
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
        return _error_rates(self, linkage, level)

    def summary(self, linkage: AnyLinkage | None = None) -> str:
        """Return the counts, disagreements and warnings as text; with `linkage`, error rates."""
        return display.as_text("Audit", self._rows(linkage), self.warnings)

    @property
    def _together(self) -> Together:
        return self.matches

    def _within(self, batch: Batch, unmatched: Unmatched) -> "Audit":
        """Return the answers about one batch, which must keep `_together` whole."""
        audit = self
        if batch.rows is not None:
            matches = np.column_stack([batch.own_rows(*own) for own in enumerate(self.matches.T)])
            position = pd.Index(self.names).get_indexer(self.records["list"])
            row = matches[np.arange(len(position)), position]
            strata = self.strata and {
                name: self.strata[name][own]
                for name, own in zip(self.names, batch.rows, strict=True)
            }
            records = self.records.assign(row=row)[row >= 0]
            repeats, unshown, votes, groups = (
                None if own is None else own[row >= 0]
                for own in (self.repeats, self.unshown, self.votes, self.random_groups)
            )
            audit = replace(self, records=records, matches=matches[row >= 0], strata=strata)
            audit = replace(
                audit, repeats=repeats, unshown=unshown, votes=votes, random_groups=groups
            )
        if self.stratifier is None or self.strata is not None:
            return audit
        design = self.stratifier.design
        frame = sampling_frame(
            batch.linkage, design.covariates, design.keys, unmatched, design.repeats
        )
        return replace(audit, strata=self.stratifier.by_row(frame, sizes_of(batch.linkage.lists)))

    @property
    def _repeats(self) -> tuple[int, ...]:
        """The lists on which every record was asked about its repeats."""
        if self.design is not None:
            return self.design.repeats
        return tuple(range(len(self.names) * (self.repeats is not None)))

    def _counter(self, linkage: AnyLinkage) -> AuditCounter:
        return partial(_count, self._within, self._repeats, count_unmatched(linkage))

    def _rows(self, linkage: AnyLinkage | None = None) -> display.Rows:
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


@dataclass(frozen=True, eq=False, repr=False)
class DistributedAudit:
    """The audit from an identifier, on a cluster.

    Its answers grow with the lists, so it holds only the way to find them in each batch.

    Attributes
    ----------
    names, fingerprint, sampled, design, warnings
        As in `Audit`.
    """

    linkage: DistributedLinkage
    warnings: list[str]
    _together: str
    _within: Callable[[Batch, Unmatched], Audit]
    _repeats: tuple[int, ...] = ()
    sampled: str = "persons"
    design: None = None
    agreement: None = None

    @property
    def names(self) -> tuple[str, ...]:
        return self.linkage.names

    @property
    def fingerprint(self) -> str:
        return self.linkage.fingerprint

    def error_rates(self, linkage: AnyLinkage, level: float = 0.95) -> pd.DataFrame:
        """As `Audit.error_rates`."""
        return _error_rates(self, linkage, level)

    def summary(self, linkage: AnyLinkage | None = None) -> str:
        """As `Audit.summary`."""
        return display.as_text("Audit", self._rows(linkage), self.warnings)

    def _counter(self, linkage: AnyLinkage) -> AuditCounter:
        return partial(_count, self._within, self._repeats, count_unmatched(linkage))

    def _rows(self, linkage: AnyLinkage | None = None) -> display.Rows:
        return summary_rows(self, linkage)

    def __repr__(self) -> str:
        return str(self.summary())


AnyAudit = Audit | DistributedAudit


def validation_sample(
    audit: AnyAudit, linkage: AnyLinkage, counts: AuditCounts
) -> ValidationSample:
    """Return the audit as a weighted sample, given the counts of all batches."""
    reviewers = ReviewerErrors.of(audit.agreement)
    return ValidationSample(counts, probabilities_of(linkage), audit._repeats, reviewers)


def _count(
    within: Callable[[Batch, Unmatched], Audit],
    repeats: tuple[int, ...],
    unmatched: Unmatched,
    batch: Batch,
    patterns: np.ndarray | None,
) -> AuditCounts:
    frame = sampling_frame(batch.linkage, (), (), unmatched, repeats)
    return count_audit(batch, frame, within(batch, unmatched), patterns)


def _error_rates(audit: AnyAudit, linkage: AnyLinkage, level: float) -> pd.DataFrame:
    check_linkage(linkage, audit.fingerprint)
    level, count = check_level(level), audit._counter(linkage)
    covariates = audit.design.covariates if audit.design else ()
    parts = batches(linkage, covariates=covariates, together=audit._together)
    sample = validation_sample(audit, linkage, parts.reduce(lambda batch: count(batch, None)))
    return rates.error_rates(audit.names, audit.sampled, sample, level)


def summary_rows(audit: AnyAudit, linkage: AnyLinkage | None = None) -> list[tuple[str, str]]:
    """Return the labelled values of `Audit.summary`."""
    if isinstance(audit, DistributedAudit):
        names, within = audit.names, audit._within
        counts = batches(audit.linkage, together=audit._together).reduce(
            lambda batch: list_counts(within(batch, None).records, names)
        )
        return [("Records answered", by_list(counts, names)), *_rate_rows(audit, linkage)]
    rows = [("Records answered", by_list(list_counts(audit.records, audit.names), audit.names))]
    if audit.design is not None:
        rows += [
            ("Design", audit.design.describe()),
            ("Non-response", f"{len(audit.unanswered):,}"),
        ]
    if outside := (~audit.records["in_scope"].astype(bool)).sum():
        rows.append(("Out of scope", f"{outside:,}"))
    if len(audit.disagreements):
        rows.append(("Disagreements", f"{audit.disagreements['question'].nunique():,}"))
    if len(audit.agreement):
        # Two answers that name different records agree that there is a match, but are not alike.
        disputed = audit.agreement["question"].isin(audit.disagreements["question"])
        agreed = ((audit.agreement["wrong"] == 0) & ~disputed).sum()
        rows.append(("Answered twice", f"{len(audit.agreement):,}, of which {agreed:,} alike"))
        rows.append(("Reviewers' errors", ReviewerErrors.of(audit.agreement).describe()))
    return rows + _rate_rows(audit, linkage)


def _rate_rows(audit: AnyAudit, linkage: AnyLinkage | None) -> list[tuple[str, str]]:
    rows = []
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
