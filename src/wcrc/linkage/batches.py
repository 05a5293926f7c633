"""A linkage in batches that no pair leads out of, whichever engine holds it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wcrc.engine.local import LocalBatches
from wcrc.engine.protocol import Batches, add
from wcrc.errors import InputError
from wcrc.io.batches import DistributedLists
from wcrc.linkage import learnt, quality
from wcrc.linkage.linkage import Linkage
from wcrc.runtime import display

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Further records that must share a batch: those with one value of a column, or those that stand
# in one row of an array like `Linkage.members`.
Together = str | np.ndarray | None


@dataclass(frozen=True, eq=False)
class Batch:
    """Some connected components of a linkage.

    Attributes
    ----------
    linkage : Linkage
        Their entities and pairs, with their records numbered from 0.
    rows : list of int array, or None
        For each list, those records' rows in the whole of it, ascending. None if this is the whole.
    warnings : tuple of str
        What had to be given up so that the components fit in batches.
    """

    linkage: Linkage
    rows: list[np.ndarray] | None = None
    warnings: tuple[str, ...] = ()

    def whole_rows(self, position: np.ndarray | int, rows: np.ndarray) -> np.ndarray:
        """Return the rows in the whole lists of some of the batch's records. -1 stays -1."""
        if self.rows is None:
            return rows
        starts = np.cumsum([0, *map(len, self.rows)])
        places = np.where(rows >= 0, starts[position] + rows, -1)
        return np.concatenate([*self.rows, [-1]])[places]

    def own_rows(self, position: int, rows: np.ndarray) -> np.ndarray:
        """Return the batch's numbers for rows of a whole list, or -1 for those that it lacks."""
        if self.rows is None:
            return rows
        return pd.Index(self.rows[position]).get_indexer(rows).astype(np.int32)


class DistributedLinkage(ABC):
    """The counterpart of `Linkage` on a cluster.

    Attributes
    ----------
    lists : DistributedLists
    pairs : int or None
        The number of pairs that have a match probability; None for a linkage without them.
    method, unsearched, keys, model, warnings
        As in `Linkage`.
    """

    lists: DistributedLists
    pairs: int | None
    method: str
    unsearched: dict[str, float]
    keys: dict[str, str]
    model: dict[str, Any]
    warnings: list[str]

    @property
    def names(self) -> tuple[str, ...]:
        """The lists' names."""
        return tuple(self.lists)

    @property
    @abstractmethod
    def fingerprint(self) -> str:
        """As `Linkage.fingerprint`, and equal to it for the same entities."""

    @abstractmethod
    def batches(
        self, covariates: Sequence[str], together: Together, numeric: Sequence[str] = ()
    ) -> Batches[Batch]:
        """Do the work of `batches`."""

    def summary(self, truth: str | None = None) -> str:
        """As `Linkage.summary`."""
        return display.as_text(self._title(), self._rows(truth), self.warnings, self._tables())

    def evaluate(self, truth: str) -> quality.Accuracy:
        """As `Linkage.evaluate`."""
        persons = batches(self, together=truth)
        counts = persons.reduce(lambda batch: quality.truth_counts(batch.linkage, truth))
        return quality.accuracy(counts, truth)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """As `Linkage.plot`."""
        return learnt.plot_weights(self.keys, self.model, ax)

    def explain(self, name: str, row: int, other_name: str, other_row: int) -> pd.DataFrame:
        """Refuse, as `Linkage.explain` needs the lists in memory."""
        raise InputError(
            "A pair can be explained only on one machine. Save the linkage, and open it with "
            "wcrc.load."
        )

    def expected_errors(self) -> tuple[float, float] | None:
        """Return the false and the missed links that the match probabilities imply."""
        return quality.errors_of(*self._counts)

    @cached_property
    def _counts(self) -> tuple[dict[str, Any], dict[str, float]]:
        return batches(self).reduce(
            lambda batch: (quality.link_counts(batch.linkage), batch.linkage.unsearched),
            lambda first, second: (add(first[0], second[0]), first[1]),
        )

    def _title(self) -> str:
        return f"Linkage of {len(self.lists)} lists ({self.method}), on Spark"

    def _rows(self, truth: str | None = None) -> display.Rows:
        scores = [] if truth is None else [quality.accuracy_row(self.evaluate(truth), truth)]
        return quality.count_rows(*self._counts) + scores + learnt.rows(self.model)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return learnt.tables(self.keys, self.model)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return display.as_html(self._title(), self._rows(), self.warnings, self._tables())


AnyLinkage = Linkage | DistributedLinkage


def batches(
    linkage: AnyLinkage,
    *,
    covariates: Sequence[str] = (),
    numeric: Sequence[str] = (),
    together: Together = None,
) -> Batches[Batch]:
    """Return a linkage in batches. One in memory is a single batch.

    A batch's lists can code the `covariates`, the `numeric` ones and the column `together` as the
    whole lists do.
    """
    if isinstance(linkage, DistributedLinkage):
        return linkage.batches(covariates, together, numeric)
    return LocalBatches([Batch(linkage)])


def members_of(linkage: AnyLinkage, position: np.ndarray | int, rows: np.ndarray) -> np.ndarray:
    """Return the members of some records' entities, records × lists."""
    return batches(linkage).reduce(partial(_members, position, rows), np.maximum)


def _members(position: np.ndarray | int, rows: np.ndarray, batch: Batch) -> np.ndarray:
    linkage, lists = batch.linkage, np.arange(len(batch.linkage.names))
    members = np.full((len(rows), len(lists)), -1, np.int64)
    for k, name in enumerate(linkage.names):
        own = batch.own_rows(k, rows)
        here = (position == k) & (own >= 0)
        members[here] = batch.whole_rows(lists, linkage.members[linkage.entity_of[name][own[here]]])
    return members
