"""`SparkLinkage`: a linkage that stays on the executors."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa

from wcrc.audit.audit import Audit
from wcrc.linkage import fingerprint, quality
from wcrc.linkage.linkage import Linkage
from wcrc.runtime import display
from wcrc.spark import audits, cutting, session
from wcrc.spark.access import SparkAccess
from wcrc.spark.cluster import Spread
from wcrc.spark.codings import as_frame
from wcrc.spark.cutting import Cut, Piece
from wcrc.spark.lists import SparkLists
from wcrc.spark.replay import Replay, either, replay
from wcrc.tables.local import tally_of
from wcrc.tables.tally import Tally


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SparkLinkage:
    """A `Linkage` whose records, entities and pairs are on a Spark cluster.

    It lasts as long as its session: `save` it to keep it. The audit, `tabulate` and `estimate` take
    it as they take a `Linkage`.

    Attributes
    ----------
    lists : SparkLists
    pairs : int or None
        The number of pairs that have a match probability; None for a linkage without them.
    method, unsearched, keys, model, warnings
        As in `Linkage`.
    """

    lists: SparkLists
    tables: Spread
    pairs: int | None
    method: str
    unsearched: dict[str, float]
    keys: dict[str, str]
    model: dict[str, Any]
    warnings: list[str]
    _cuts: dict[str | None, Cut] = field(default_factory=dict)

    @property
    def names(self) -> tuple[str, ...]:
        """The lists' names."""
        return tuple(self.lists)

    @cached_property
    def fingerprint(self) -> str:
        """As `Linkage.fingerprint`, and equal to it for the same entities."""
        first = self.lists.layout.bounds
        heads, members = self.lists.shards.reduce(
            lambda shard, tables: (
                [
                    table.take(np.arange(np.clip(fingerprint.HEAD_ROWS - start, 0, len(table))))
                    for table, start in zip(
                        shard.tables.values(), first[:, shard.place], strict=True
                    )
                ],
                fingerprint.members_sum(tables["members"]["members"]),
            ),
            self.tables,
            join=lambda a, b: (
                list(map(pa.concat_tables, zip(a[0], b[0], strict=True))),
                a[1] + b[1],
            ),
        )
        return fingerprint.fingerprint(self.lists.sizes, [as_frame(h) for h in heads], members)

    @cached_property
    def records(self) -> Any:
        """As `Linkage.records`, in a Spark DataFrame. Entities' numbers ascend, but with gaps."""
        cut = self.cut()
        frames = self.on_pieces(cut, _records, report=lambda _: 0).spread
        return session.data_frame(frames, "list string, row long, entity long, probability double")

    @property
    def access(self) -> SparkAccess:
        """The audit's way to the records."""
        return SparkAccess(self)

    def summary(self, truth: str | None = None) -> str:
        """As `Linkage.summary`."""
        return display.as_text(self._title(), self._rows(truth), self.warnings)

    def evaluate(self, truth: str) -> quality.Accuracy:
        """As `Linkage.evaluate`."""
        return self._whole(partial(quality.evaluate, truth=truth), truth)

    def expected_errors(self) -> tuple[float, float] | None:
        """Return the false and the missed links that the match probabilities imply."""
        return self._whole(quality.expected_errors)

    def save(self, path: str | os.PathLike[str]) -> None:
        """As `Linkage.save`. The executors write the tables, so they must all see `path`."""
        from wcrc.spark.storage import save

        save(self, path)

    def audit_from_id(self, column: str) -> audits.IdentifierAudit:
        """Do the work of `wcrc.audit_from_id`."""
        return audits.IdentifierAudit.of(self, column)

    def tally(
        self,
        covariates: Sequence[str],
        audit: "Audit | audits.IdentifierAudit | None",
        weights: str,
    ) -> Tally:
        """Do the counting for `wcrc.tabulate`."""
        design = None if audit is None else audit.design
        cut, audited = audits.by_piece(self, audit)

        def count(piece: Piece, linkage: Linkage, own: Audit | None) -> Tally:
            return tally_of(linkage, covariates, audits.with_strata(own, linkage), weights)

        wanted = [*covariates, *(design.covariates if design else ())]
        tally = self.on_pieces(cut, count, audited, covariates=wanted).result
        notes = [*tally.warnings]
        if cut.dropped.any() and weights != "none":
            notes.append(
                f"Doubtful pairs form a web too large for one executor, so the weakest, worth "
                f"{display.count(cut.dropped.sum())} matches, count as matches outside the pairs. "
                "That widens the interval. Add keys, or raise spark.wcrc.partitionRows."
            )
        return replace(tally, sources=self.lists.sources, warnings=notes)

    def cut(self, column: str | None = None) -> Cut:
        """Return the linkage in pieces. The records with one value of `column` stay together."""
        if column is None and self._cuts:
            whole = (cut for cut in self._cuts.values() if not cut.dropped.any())
            if found := next(whole, self._cuts.get(None)):
                return found
        if column not in self._cuts:
            ties = None if column is None else cutting.same_value(self.lists, column)
            self._cuts.clear()
            self._cuts[column] = cutting.cut(self.lists, self.tables, ties)
        return self._cuts[column]

    def on_pieces(
        self,
        cut: Cut,
        work: Callable[..., Any],
        *others: Spread,
        columns: Iterable[str] = (),
        covariates: Iterable[str] = (),
        **joining: Any,
    ) -> Replay:
        """Call `work` with each piece and its `Linkage`, which can code the named columns."""
        codings, unsearched = self.lists.codings(columns, covariates), dict(self.unsearched)
        for name, dropped in zip(self.names, cut.dropped.tolist(), strict=True):
            if dropped:
                unsearched[name] = unsearched.get(name, 0.0) + dropped
        fields = {"method": self.method, "keys": self.keys, "model": self.model}
        fields["unsearched"] = unsearched

        def run(piece: Piece, *values: Any) -> Any:
            return work(piece, piece.linkage(fields, codings), *values)

        return replay(cut.pieces, run, *others, **joining)

    def _whole(self, work: Callable[[Linkage], Any], column: str | None = None) -> Any:
        """Return the result of local code that takes all its sums from `pieces.total`."""
        columns = [] if column is None else [column]
        return self.on_pieces(
            self.cut(column), lambda _, linkage: work(linkage), columns=columns, join=either
        ).result

    def _title(self) -> str:
        return f"Linkage of {len(self.lists)} lists ({self.method}), on Spark"

    def _rows(self, truth: str | None = None) -> display.Rows:
        return self._whole(partial(quality.summary_rows, truth=truth), truth)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return display.as_html(self._title(), self._rows(), self.warnings)


def _records(piece: Piece, linkage: Linkage) -> pa.Table:
    own = linkage.records
    return pa.table(
        {
            "list": pa.array(own["list"], pa.string()),
            "row": np.concatenate(piece.rows, dtype=np.int64),
            "entity": piece.tables["members"]["entity"][own["entity"]].astype(np.int64),
            "probability": own["probability"].to_numpy(),
        }
    )
