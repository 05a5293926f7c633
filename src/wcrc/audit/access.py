"""`Access`: the one way from an audit to the records, wherever they are kept.

Whatever it returns is bounded by the size of the audit. So a cluster can plan an audit, write its
sheets and read the answers by supplying these few methods.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Protocol, TypeVar

import numpy as np
import pandas as pd

from wcrc.audit.design.frame import Frame, frame_of
from wcrc.linkage.linkage import Linkage
from wcrc.runtime import progress, threads

T = TypeVar("T")
_BLOCK_ROWS = 1 << 17


class Access(Protocol):
    """Jobs and joins can be pickled, and a join's result doesn't depend on the order of parts."""

    @property
    def sizes(self) -> dict[str, int]:
        """The rows of each list."""

    @property
    def columns(self) -> dict[str, Sequence[str]]:
        """The columns of each list."""

    def over_frames(
        self,
        covariates: tuple[str, ...],
        keys: tuple[str, ...],
        job: Callable[[Frame], T],
        join: Callable[[T, T], T],
    ) -> T:
        """Join the results of `job` on parts of the sampling frame, none of them empty."""

    def over_blocks(
        self,
        name: str,
        columns: Sequence[str],
        job: Callable[[pd.DataFrame], T],
        join: Callable[[T, T], T],
        rows: np.ndarray | None = None,
    ) -> T:
        """Join the results of `job` on parts of a list, or of some distinct `rows` of it.

        A part holds `columns`, spelled as on that list, and its index is the row numbers.
        """

    def members_of(self, name: str, rows: np.ndarray) -> np.ndarray:
        """Return the members of each row's entity, rows × lists."""


@dataclass(frozen=True, eq=False)
class LocalAccess:
    """The `Access` to a linkage in memory. It keeps the frames that it has made."""

    linkage: Linkage
    _frames: dict[tuple[tuple[str, ...], ...], Frame] = field(default_factory=dict)

    @property
    def sizes(self) -> dict[str, int]:
        return {name: len(frame) for name, frame in self.linkage.lists.items()}

    @property
    def columns(self) -> dict[str, Sequence[str]]:
        return {name: list(frame.columns) for name, frame in self.linkage.lists.items()}

    def frame(self, covariates: tuple[str, ...], keys: tuple[str, ...]) -> Frame:
        """Return the whole sampling frame."""
        if (covariates, keys) not in self._frames:
            self._frames[covariates, keys] = frame_of(self.linkage, covariates, keys)
        return self._frames[covariates, keys]

    def over_frames(
        self,
        covariates: tuple[str, ...],
        keys: tuple[str, ...],
        job: Callable[[Frame], T],
        join: Callable[[T, T], T],
    ) -> T:
        return job(self.frame(covariates, keys))

    def over_blocks(
        self,
        name: str,
        columns: Sequence[str],
        job: Callable[[pd.DataFrame], T],
        join: Callable[[T, T], T],
        rows: np.ndarray | None = None,
    ) -> T:
        frame = self.linkage.lists[name][list(columns)]
        if rows is not None:
            return job(frame.take(rows))
        blocks = [frame.iloc[at : at + _BLOCK_ROWS] for at in range(0, len(frame), _BLOCK_ROWS)]
        with progress.task(f"Searching {name}", len(blocks)) as advance:

            def run(block: pd.DataFrame) -> T:
                result = job(block)
                advance()
                return result

            return reduce(join, threads.each(run, blocks))

    def members_of(self, name: str, rows: np.ndarray) -> np.ndarray:
        return self.linkage.members[self.linkage.entity_of[name][rows]]


def access_to(linkage: Linkage) -> Access:
    """Return the linkage's own `Access`, if it is on a cluster, and else a local one."""
    return getattr(linkage, "access", None) or LocalAccess(linkage)


def fetch(access: Access, name: str, columns: Sequence[str], rows: np.ndarray) -> pd.DataFrame:
    """Return `columns` of some rows of a list, each row once, with the rows as its index."""
    return access.over_blocks(name, columns, _whole, _stacked, np.unique(rows)).sort_index()


def members_of(access: Access, position: np.ndarray, row: np.ndarray) -> np.ndarray:
    """Return the members of the entities of records that are on any of the lists."""
    members = np.empty((len(row), len(access.sizes)), np.int64)
    for k, name in enumerate(access.sizes):
        if (here := position == k).any():
            members[here] = access.members_of(name, row[here])
    return members


def _whole(block: pd.DataFrame) -> pd.DataFrame:
    return block


def _stacked(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([first, second])
