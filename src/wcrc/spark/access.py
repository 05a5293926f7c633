"""`SparkAccess`: the audit's `Access` to a linkage on a cluster."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from wcrc.audit.design.frame import Frame, frame_of
from wcrc.errors import InputError
from wcrc.linkage.linkage import Linkage
from wcrc.spark.codings import as_frame
from wcrc.spark.cutting import Piece
from wcrc.spark.lists import Shard
from wcrc.spark.replay import replay

if TYPE_CHECKING:
    from wcrc.spark.linkage import SparkLinkage

T = TypeVar("T")


@dataclass(frozen=True)
class SparkAccess:
    """Runs the audit's jobs on the executors."""

    linkage: "SparkLinkage"

    @property
    def sizes(self) -> dict[str, int]:
        return self.linkage.lists.sizes

    @property
    def columns(self) -> dict[str, Sequence[str]]:
        return dict(self.linkage.lists.columns)

    def over_frames(
        self,
        covariates: tuple[str, ...],
        keys: tuple[str, ...],
        job: Callable[[Frame], T],
        join: Callable[[T, T], T],
    ) -> T:
        linkage = self.linkage
        if keys and linkage.method != "joint":
            raise InputError(
                f"On Spark, an audit can use the keys only of a linkage that `link` made, and this "
                f"one is {linkage.method!r}. Open it with wcrc.load, on one machine."
            )

        def work(piece: Piece, own: Linkage) -> T:
            frame = frame_of(own, covariates, keys)
            return job(replace(frame, row=piece.whole_rows(frame.position, frame.row)))

        return linkage.on_pieces(linkage.cut(), work, covariates=covariates, join=join).result

    def over_blocks(
        self,
        name: str,
        columns: Sequence[str],
        job: Callable[[pd.DataFrame], T],
        join: Callable[[T, T], T],
        rows: np.ndarray | None = None,
    ) -> T:
        layout, position = self.linkage.lists.layout, self.linkage.names.index(name)

        def work(shard: Shard) -> T:
            own = layout.rows(position, shard.place)
            frame = as_frame(shard.tables[name].select(list(columns))).set_axis(own)
            return job(frame if rows is None else frame[np.isin(own, rows)])

        return replay(self.linkage.lists.shards, work, join=join).result

    def members_of(self, name: str, rows: np.ndarray) -> np.ndarray:
        position, lists = self.linkage.names.index(name), len(self.linkage.names)

        def work(piece: Piece, own: Linkage) -> Any:
            places = piece.own_rows(position, rows)
            members = own.members[own.entity_of[name][places[places >= 0]]]
            found = np.full((len(rows), lists), -1, np.int32)
            whole = [np.append(piece.rows[k], -1)[members[:, k]] for k in range(lists)]
            found[places >= 0] = np.column_stack(whole)
            return found

        return self.linkage.on_pieces(self.linkage.cut(), work, join=np.maximum).result
