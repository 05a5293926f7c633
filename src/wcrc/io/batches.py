"""The records of a list in batches, whichever engine holds them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from wcrc.engine.local import LocalBatches
from wcrc.engine.protocol import Batches
from wcrc.io.lists import Lists
from wcrc.runtime import display

_BATCH_ROWS = 1 << 17


class DistributedLists(ABC):
    """The counterpart of `Lists` on a cluster.

    Attributes
    ----------
    sizes : dict of str to int
        Each list's number of records.
    outline : Lists
        The lists without their records.
    """

    sizes: dict[str, int]
    outline: Lists

    @property
    def columns(self) -> dict[str, list[str]]:
        """Each list's columns."""
        return columns_of(self.outline)

    @property
    def sources(self) -> dict[str, dict[str, str]]:
        """As `Lists.sources`."""
        return self.outline.sources

    @property
    def warnings(self) -> tuple[str, ...]:
        """As `Lists.warnings`."""
        return self.outline.warnings

    @property
    def levels(self) -> dict[str, dict[str, tuple[str, ...]]]:
        """As `Lists.levels`."""
        return self.outline.levels

    @abstractmethod
    def batches(self, name: str, columns: Sequence[str]) -> Batches[pd.DataFrame]:
        """Do the work of `list_batches`."""

    def column(self, name: str) -> dict[str, str]:
        """Return how each list that has the column `name` spells it, or refuse the name."""
        return {key: str(column.name) for key, column in self.outline.column(name).items()}

    def __iter__(self) -> Iterator[str]:
        return iter(self.sizes)

    def __len__(self) -> int:
        return len(self.sizes)

    def __repr__(self) -> str:
        rows = [
            (name, f"{size:,} records: {', '.join(self.columns[name])}")
            for name, size in self.sizes.items()
        ]
        return str(display.as_text(f"{len(self)} lists on Spark", rows, self.warnings))


AnyLists = Lists | DistributedLists


def sizes_of(lists: AnyLists) -> dict[str, int]:
    """Return each list's number of records."""
    if isinstance(lists, DistributedLists):
        return lists.sizes
    return {name: len(frame) for name, frame in lists.items()}


def columns_of(lists: AnyLists) -> dict[str, list[str]]:
    """Return each list's columns."""
    if isinstance(lists, DistributedLists):
        return lists.columns
    return {name: list(frame.columns) for name, frame in lists.items()}


def list_batches(lists: AnyLists, name: str, columns: Sequence[str]) -> Batches[pd.DataFrame]:
    """Return `columns` of one list, as it spells them. A batch's index is its row numbers."""
    if isinstance(lists, DistributedLists):
        return lists.batches(name, columns)
    frame = lists[name][list(columns)]
    starts = range(0, len(frame), _BATCH_ROWS)
    return LocalBatches([frame.iloc[at : at + _BATCH_ROWS] for at in starts], f"Searching {name}")


def fetch(lists: AnyLists, name: str, columns: Sequence[str], rows: np.ndarray) -> pd.DataFrame:
    """Return `columns` of some rows of a list, each row once, with the rows as its index."""
    if isinstance(lists, Lists):
        return lists[name][list(columns)].take(np.unique(rows))
    found = lists.batches(name, columns).reduce(
        lambda batch: batch[batch.index.isin(rows)], lambda *two: pd.concat(two)
    )
    return found.sort_index()
