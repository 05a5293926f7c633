"""Audits of a linkage on a cluster, as an `Audit` for each piece."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wcrc.audit.access import LocalAccess
from wcrc.audit.audit import Audit, summary_rows
from wcrc.audit.design.design import check_linkage
from wcrc.audit.identifier.from_id import audit_from_id
from wcrc.errors import InputError, check_level, warn
from wcrc.linkage.linkage import Linkage
from wcrc.runtime import display
from wcrc.spark import cutting
from wcrc.spark.cluster import Spread
from wcrc.spark.cutting import Cut, Piece
from wcrc.spark.replay import either
from wcrc.spark.rows import Rows

if TYPE_CHECKING:
    from wcrc.spark.linkage import SparkLinkage


@dataclass(frozen=True, eq=False, repr=False)
class IdentifierAudit:
    """The `Audit` from an identifier. Its answers grow with the lists, so the executors hold them.

    Attributes
    ----------
    names, fingerprint, sampled, design, warnings
        As in `Audit`.
    """

    linkage: "SparkLinkage"
    cut: Cut
    audits: Spread
    warnings: list[str]
    sampled: str = "persons"
    design: None = None

    @classmethod
    def of(cls, linkage: "SparkLinkage", column: str) -> "IdentifierAudit":
        if not isinstance(column, str):
            raise InputError(f"The identifier must be the name of one column, not {column!r}.")
        cut = linkage.cut(column)
        done = linkage.on_pieces(
            cut,
            lambda _, own: audit_from_id(own, column),
            columns=[column],
            report=lambda audit: audit.warnings,
            join=either,
        )
        warn(done.result)
        return cls(linkage, cut, done.spread.keep(), done.result)

    @property
    def names(self) -> tuple[str, ...]:
        return self.linkage.names

    @property
    def fingerprint(self) -> str:
        return self.linkage.fingerprint

    def error_rates(self, linkage: Any, level: float = 0.95) -> pd.DataFrame:
        """As `Audit.error_rates`."""
        check_linkage(linkage, self.fingerprint)
        level = check_level(level)
        return self._whole(lambda own, audit: audit.error_rates(own, level))

    def summary(self, linkage: Any = None) -> str:
        """As `Audit.summary`."""
        return display.as_text("Audit", self._rows(linkage), self.warnings)

    def _rows(self, linkage: Any = None) -> list[tuple[str, str]]:
        if rates := linkage is not None:
            check_linkage(linkage, self.fingerprint)
        return self._whole(lambda own, audit: summary_rows(audit, own if rates else None))

    def _whole(self, work: Callable[[Linkage, Audit], Any]) -> Any:
        return self.linkage.on_pieces(
            self.cut, lambda _, own, audit: work(own, audit), self.audits, join=either
        ).result

    def __repr__(self) -> str:
        return str(self.summary())


def by_piece(linkage: "SparkLinkage", audit: Audit | IdentifierAudit | None) -> tuple[Cut, Spread]:
    """Return pieces that no answer leads out of, and the audit of each."""
    if isinstance(audit, IdentifierAudit):
        return audit.cut, audit.audits
    places = linkage.tables.cluster.places
    if audit is None:
        return linkage.cut(), places.map(lambda _: None)
    position = pd.Index(audit.names).get_indexer(audit.records["list"])
    rows, layout = audit.records["row"].to_numpy(), linkage.lists.layout
    record, other = np.nonzero(audit.matches >= 0)
    ties = Rows(
        i=layout.ids(position, rows)[record], j=layout.ids(other, audit.matches[record, other])
    )
    cut = cutting.cut(
        linkage.lists,
        linkage.tables,
        places.map(lambda at: ties.take(layout.home(ties["i"]) == at)),
    )

    def part(piece: Piece | None) -> Audit | None:
        if piece is None:
            return None
        matches = np.column_stack([piece.own_rows(k, own) for k, own in enumerate(audit.matches.T)])
        own_row = matches[np.arange(len(position)), position]
        here, strata = own_row >= 0, audit.strata
        if strata is not None:
            strata = {n: strata[n][own] for n, own in zip(audit.names, piece.rows, strict=True)}
        records = audit.records.assign(row=own_row)[here]
        return replace(audit, records=records, matches=matches[here], strata=strata)

    return cut, cut.pieces.map(part)


def with_strata(audit: Audit | None, piece: Linkage) -> Audit | None:
    """Give a planned audit the stratum of each record of a piece."""
    if audit is None or audit.stratifier is None or audit.strata is not None:
        return audit
    design, access = audit.stratifier.design, LocalAccess(piece)
    frame = access.frame(design.covariates, design.keys)
    return replace(audit, strata=audit.stratifier.by_row(frame, access.sizes))
