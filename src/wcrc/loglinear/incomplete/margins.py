"""`ObservedMargins`: the counts of an incomplete table, each a sum of cells of the full one.

The full table has the rows of a design: every history in every covariate cell, and then the unseen
of each covariate cell.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from wcrc.numerics.ratios import divide
from wcrc.tables.table import CaptureTable


@dataclass(frozen=True, eq=False)
class ObservedMargins:
    """Every count that the table could hold, zeros included.

    Attributes
    ----------
    members : sparse array, margins × cells of the full table
        1 for the cells that a margin adds up.
    allocation : sparse array, margins × entries of `CaptureTable.frequency`
        Takes back the sharing out of missing values.
    history : int array
        The lists that a margin's persons were recorded on.
    pattern : int array
        Which covariates they lack, as a place in `CaptureTable.missing` counted from 1; 0 for none.
    response : float array
        The share of that pattern among the persons with that history.
    censored : bool array
        Whether the count is only an upper bound.
    observable : bool array, by cell of the full table
        Whether its persons are on a list that operated.
    cell : int array, by cell of the full table
        Its covariate cell.
    """

    members: sparse.csr_array
    allocation: sparse.csr_array
    history: np.ndarray
    pattern: np.ndarray
    response: np.ndarray
    censored: np.ndarray
    observable: np.ndarray
    cell: np.ndarray

    @classmethod
    def of(cls, table: CaptureTable) -> "ObservedMargins":
        cells, histories = table.frequency.shape
        cell, history = np.divmod(np.arange(cells * histories), histories)
        history += 1
        recorded = table.recorded_histories.ravel()
        patterns = [((), table.complete_share), *table.missing.items()]
        members, allocation, kinds = [], [], []
        for pattern, (lacking, shares) in enumerate(patterns):
            share, group = shares.ravel(), _groups(table, lacking)[cell] * (histories + 1)
            held = np.flatnonzero(np.isin(recorded, history[share > 0]))
            keys, margin = np.unique((group + recorded)[held], return_inverse=True)
            shape = len(keys), cells * (histories + 1)
            members.append(sparse.csr_array((np.ones(len(held)), (margin, held)), shape))
            # Conflicting records can leave part of a person on a list where it didn't operate.
            key = group + np.where(np.isin(group + history, keys), history, recorded)
            used = np.flatnonzero(np.isin(key, keys) & (share > 0))
            place = keys.searchsorted(key[used]), used
            allocation.append(sparse.csr_array((share[used], place), (len(keys), len(share))))
            persons = (shares * table.frequency).sum(axis=0)
            response = divide(persons, table.frequency.sum(axis=0), 1.0)
            own = keys % (histories + 1)
            kinds.append((own, np.full(len(keys), pattern), response[own - 1]))
        joined, shared = (sparse.vstack(parts, format="csr") for parts in (members, allocation))
        exact = np.ones(joined.shape[1])
        if table.censored is not None:
            exact[: len(cell)] = ~table.censored.ravel()
        # A bound of zero is an exact count.
        censored = (joined @ exact == 0) & (shared @ table.frequency.ravel() > 0)
        own, patterns_of, responses = map(np.concatenate, zip(*kinds, strict=True))
        observable = np.r_[recorded > 0, np.zeros(cells, bool)]
        return cls(
            joined, shared, own, patterns_of, responses, censored, observable, np.r_[cell, :cells]
        )

    @cached_property
    def by_cell(self) -> sparse.csr_array:
        """Covariate cells × cells of the full table: adds up the histories and the unseen."""
        return sparse.csr_array((np.ones(len(self.cell)), (self.cell, np.arange(len(self.cell)))))

    @property
    def listed(self) -> np.ndarray:
        """Marks the cells of the full table whose persons are on a list, operating or not."""
        return np.arange(len(self.cell)) < len(self.cell) - self.by_cell.shape[0]

    def counts(self, tables: np.ndarray) -> np.ndarray:
        """Return the margins of one table of frequencies, flattened, or of a stack of them."""
        return (self.allocation @ tables.T).T

    def take(self, chosen: np.ndarray) -> "ObservedMargins":
        """Return the margins that `chosen` marks. One that is zero adds nothing to a likelihood."""
        names = "members", "allocation", "history", "pattern", "response", "censored"
        kept = np.flatnonzero(chosen)
        return replace(self, **{name: getattr(self, name)[kept] for name in names})

    @cached_property
    def dimension(self) -> int:
        """The number of parameters of the saturated model. A censored count determines none."""
        total = 0
        for history in np.unique(self.history):
            own = (self.history == history) & ~self.censored
            patterns = np.unique(self.pattern[own])
            if len(patterns) < 2 or patterns[0] == 0:
                total += int(np.sum(own & np.isin(self.pattern, patterns[:1])))
            else:
                members = self.members[np.flatnonzero(own)]
                total += np.linalg.matrix_rank((members @ members.T).toarray(), hermitian=True)
        return int(total)


def _groups(table: CaptureTable, lacking: tuple[str, ...]) -> np.ndarray:
    """Number the covariate cells, alike where they differ only in the covariates `lacking`."""
    group = np.zeros(len(table.frequency), np.int64)
    for (name, levels), codes in zip(table.covariates.items(), table.codes, strict=True):
        if name not in lacking:
            group = group * len(levels) + codes
    return group
