"""`CaptureTable`: how many persons have each history, in each covariate cell."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd

from wcrc.errors import InputError
from wcrc.runtime import display
from wcrc.tables import histories

_ROWS_SHOWN = 32


class Replicates(Protocol):
    """The source of replicate tables, which carry the sampling error of a table's correction."""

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
    noise : Replicates or None
        Draws replicates of `frequency`. None when the frequencies are taken as exact.
    notes : dict of str to str
        What the weighting rests on, and what was done about the covariates.
    sources : dict
        For each list or table that came from a file, its ``file`` name and ``sha256``.
    warnings : list of str
    weigh_records : callable or None
        Makes `record_weights`, for a table whose records are at hand.
    """

    lists: tuple[str, ...]
    covariates: dict[str, tuple[str, ...]] = field(default_factory=dict)
    observed: np.ndarray
    frequency: np.ndarray
    weights: str = "none"
    noise: Replicates | None = None
    notes: dict[str, str] = field(default_factory=dict)
    sources: dict[str, dict[str, str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    weigh_records: Callable[["CaptureTable"], pd.DataFrame] | None = None

    @property
    def membership(self) -> np.ndarray:
        """A 0/1 array, histories × lists."""
        return histories.membership(len(self.lists))

    @property
    def cells(self) -> pd.DataFrame:
        """The covariates' levels in each cell: one row, with no columns, if there are none."""
        combinations = list(itertools.product(*self.covariates.values()))
        frame = pd.DataFrame(combinations, columns=list(self.covariates))
        return frame.astype({k: pd.CategoricalDtype(v) for k, v in self.covariates.items()})

    def to_frame(self) -> pd.DataFrame:
        """Return a row per cell and history: the lists, the covariates, observed and frequency."""
        cells, columns = self.frequency.shape
        frame = pd.DataFrame(np.tile(self.membership, (cells, 1)), columns=list(self.lists))
        levels = self.cells.iloc[np.repeat(np.arange(cells), columns)].reset_index(drop=True)
        return pd.concat([frame, levels], axis=1).assign(
            observed=self.observed.ravel(), frequency=self.frequency.ravel()
        )

    @cached_property
    def record_weights(self) -> pd.DataFrame:
        """Every record's ``list``, ``row`` (from 0) and ``weight``, in `Linkage.records`' order.

        The weight is the corrected frequency of the record's cell over its observed one.
        """
        if self.weigh_records is None:
            raise InputError(
                "This table has no records at hand: it was read from counts, or made on a cluster. "
                "Divide frequency by observed in to_frame() for the weight of each cell."
            )
        return self.weigh_records(self)

    def describe(self, history: int) -> str:
        """Return a history in words, such as ``"census and tax only"``."""
        names = [name for k, name in enumerate(self.lists) if history >> k & 1]
        words = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
        return words if len(names) == len(self.lists) else f"{words} only"

    def summary(self) -> str:
        """Return the weighting, each history's total and the warnings as text."""
        return display.as_text(self._title(), self._rows(), self.warnings)

    def _title(self) -> str:
        return f"Capture table of {len(self.lists)} lists"

    def _rows(self) -> list[tuple[str, str]]:
        def persons(observed: float, frequency: float) -> str:
            if self.weights == "none":
                return display.count(frequency)
            weight = f", weight {frequency / observed:.3f}" if observed else ""
            return f"{display.count(frequency)} (observed {display.count(observed)}{weight})"

        rows = [("Lists", ", ".join(self.lists))]
        if self.covariates:
            levels = [
                f"{name} ({len(levels):,} levels)" for name, levels in self.covariates.items()
            ]
            rows.append(("Covariates", ", ".join(levels)))
        observed, frequency = (
            self.observed.sum(axis=0).round(6),
            self.frequency.sum(axis=0).round(6),
        )
        rows += [("Weights", self.weights), *self.notes.items()]
        rows.append(("Seen on a list", persons(observed.sum().round(4), frequency.sum().round(4))))
        shown = np.sort(np.argsort(-frequency, kind="stable")[:_ROWS_SHOWN])
        rows += [(f"  {self.describe(h + 1)}", persons(observed[h], frequency[h])) for h in shown]
        if len(shown) < len(frequency):
            rows.append(("  …", f"{len(frequency) - len(shown):,} rarer histories: see to_frame()"))
        return rows

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return display.as_html(self._title(), self._rows(), self.warnings)
