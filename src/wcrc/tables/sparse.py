"""`SparseTable`: a table of many lists, or of many covariate values."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from wcrc import limits
from wcrc.errors import LimitError
from wcrc.runtime.randomness import Seed
from wcrc.tables.seen import SeenHistories
from wcrc.tables.table import CaptureTable


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SparseTable(CaptureTable):
    """A table with too many cells to hold, of which only those with persons are kept.

    Attributes
    ----------
    membership_seen : int8 array, rows × lists
    codes_seen : int array, covariates × rows
        Each row's levels; -1 where missing.
    counts_seen : float array, 2 × rows
        As linked, and as corrected.
    """

    observed: np.ndarray = field(init=False)
    frequency: np.ndarray = field(init=False)
    membership_seen: np.ndarray
    codes_seen: np.ndarray
    counts_seen: np.ndarray

    def __getattr__(self, name: str) -> Any:
        if name in ("observed", "frequency"):
            raise self._refusal()
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    @property
    def membership(self) -> np.ndarray:
        raise self._refusal()

    def seen(self, draws: int = 0, rng: Seed = None) -> SeenHistories:
        return SeenHistories(
            membership=self.membership_seen,
            covariates=self._decode(self.codes_seen),
            observed=self.counts_seen[0],
            frequency=self.counts_seen[1],
        )

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each history and cell that holds someone."""
        seen = self.seen()
        frame = pd.DataFrame(seen.membership, columns=list(self.lists)).join(seen.covariates)
        return frame.assign(observed=seen.observed, frequency=seen.frequency)

    def _totals(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        seen = self.seen().by_history()
        bits = np.uint64(1) << np.arange(len(self.lists), dtype=np.uint64)
        return seen.membership.astype(np.uint64) @ bits, seen.observed, seen.frequency

    def _refusal(self) -> LimitError:
        cells = math.prod(map(len, self.covariates.values()))
        return LimitError(
            f"The table has {len(self.lists)} lists"
            + (f" in {cells:,} combinations of covariate levels" if cells > 1 else "")
            + f", and this needs all its cells, of which the limit is {limits.CELLS.most:,}. Use "
            "wcrc.multiple.latent_classes or wcrc.multiple.huggins, which need only the histories "
            "seen; or use fewer covariates, or merge lists."
        )
