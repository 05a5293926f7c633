"""`CaptureTable`: how many persons have each history, in each covariate cell."""

import itertools
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import pandas as pd


class Noise(Protocol):
    """The uncertainty that correcting for linkage errors leaves in a table."""

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Return `size` tables that another audit or linkage of these same lists might have given.

        The shape is (size, cells, histories). They are non-negative and centred on the table's
        frequencies. They leave out the chance of who is on the lists at all.
        """


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CaptureTable:
    """Frequencies of all observable histories in all covariate cells, zeros included.

    Attributes
    ----------
    lists : tuple of str
    covariates : dict of str to tuple of str
        Each covariate's levels. The cells are all their combinations, the last varying fastest.
    observed, frequency : float array, cells × (2 ** lists - 1)
        The counts as linked, and as corrected. Column h - 1 is the history h, which has bit k set
        for list k.
    weights : str
        The weighting that made `frequency`.
    noise : Noise or None
        None when the frequencies are taken as exact.
    warnings : list of str
    """

    lists: tuple[str, ...]
    covariates: dict[str, tuple[str, ...]] = field(default_factory=dict)
    observed: np.ndarray
    frequency: np.ndarray
    weights: str = "none"
    noise: Noise | None = None
    warnings: list[str] = field(default_factory=list)

    @property
    def membership(self) -> np.ndarray:
        """A 0/1 array, histories × lists."""
        return (np.arange(1, 1 << len(self.lists))[:, None] >> np.arange(len(self.lists))) & 1

    @property
    def cells(self) -> pd.DataFrame:
        """The covariates' levels in each cell: one row, with no columns, if there are none."""
        combinations = list(itertools.product(*self.covariates.values()))
        frame = pd.DataFrame(combinations, columns=list(self.covariates))
        return frame.astype({k: pd.CategoricalDtype(v) for k, v in self.covariates.items()})

    def to_frame(self) -> pd.DataFrame:
        """Return a row per cell and history: the lists, the covariates, observed and frequency."""
        cells, histories = self.frequency.shape
        frame = pd.DataFrame(np.tile(self.membership, (cells, 1)), columns=list(self.lists))
        levels = self.cells.iloc[np.repeat(np.arange(cells), histories)].reset_index(drop=True)
        return pd.concat([frame, levels], axis=1).assign(
            observed=self.observed.ravel(), frequency=self.frequency.ravel()
        )
