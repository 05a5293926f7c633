"""`SeenHistories`: a table as the rows that hold someone, for any number of lists."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wcrc.numerics.counts import distinct_rows


@dataclass(frozen=True, kw_only=True, eq=False)
class SeenHistories:
    """A row for each history and covariate cell in which someone was seen.

    Attributes
    ----------
    membership : int8 array, rows × lists
    covariates : DataFrame
        A float column for each numeric covariate, and a categorical one for each other. A value is
        missing only in a table that is too large to have all its cells.
    observed, frequency : float array, by row
        The counts as linked, and as corrected.
    draws : float array, draws × rows, or None
        Replicates of `frequency`. None where it is taken as exact.
    """

    membership: np.ndarray
    covariates: pd.DataFrame
    observed: np.ndarray
    frequency: np.ndarray
    draws: np.ndarray | None = None

    def by_history(self) -> "SeenHistories":
        """Return a row for each history, added up over the covariates."""
        reversed_histories, row = distinct_rows(self.membership[:, ::-1])

        def add_up(values: np.ndarray) -> np.ndarray:
            sums = np.zeros((len(reversed_histories), *values.shape[:-1]))
            np.add.at(sums, row, values.T)
            return sums.T

        return SeenHistories(
            membership=reversed_histories[:, ::-1].astype(np.int8),
            covariates=pd.DataFrame(index=range(len(reversed_histories))),
            observed=add_up(self.observed),
            frequency=add_up(self.frequency),
            draws=None if self.draws is None else add_up(self.draws),
        )
