"""`Observations`: what an incomplete table recorded, for every model that is fitted to it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from wcrc.loglinear.analysis import Analysis
from wcrc.loglinear.incomplete.likelihood import saturated
from wcrc.loglinear.incomplete.margins import ObservedMargins
from wcrc.tables.table import CaptureTable


@dataclass(frozen=True, eq=False)
class Observations:
    """The counts of a table, as they were before missing values were shared out."""

    analysis: Analysis

    @property
    def table(self) -> CaptureTable:
        return self.analysis.table

    @cached_property
    def possible(self) -> ObservedMargins:
        """All margins, zeros included."""
        return ObservedMargins.of(self.table)

    @cached_property
    def margins(self) -> ObservedMargins:
        """The margins that hold someone in the table, as linked or corrected, or in a replicate."""
        anyone = (
            self.analysis.replicates.max(axis=0) + self.analysis.y + self.table.observed.ravel()
        )
        return self.possible.take(self.possible.counts(anyone) > 0)

    @cached_property
    def counts(self) -> np.ndarray:
        return self.margins.counts(self.analysis.y)

    @cached_property
    def replicates(self) -> np.ndarray:
        """The counts that another audit or linkage might have given; just `counts` if exact."""
        return self.margins.counts(self.analysis.replicates)

    @cached_property
    def constant(self) -> float:
        """The part of the log-likelihood that holds no parameter of the model."""
        exact = ~self.margins.censored
        counts, response = self.counts[exact], self.margins.response[exact]
        return float(
            (
                special.xlogy(counts, np.maximum(response, 1e-300)) - special.gammaln(counts + 1)
            ).sum()
        )

    @cached_property
    def saturated(self) -> float:
        """The log-likelihood, less `constant`, of the model that has a mean for every cell."""
        return float(saturated(self.margins, self.counts[None])[0])

    def completed(self, frequency: np.ndarray) -> Analysis:
        """Return the analysis of a table that lacks nothing, with these frequencies."""
        table, frequency = self.table, frequency.reshape(self.table.frequency.shape)
        shifted = self.analysis.replicates_by_cell + (frequency - table.frequency)
        table = replace(
            table,
            observed=table.observed if self.analysis.corrected else frequency,
            frequency=frequency,
            noise=table.noise and _FixedReplicates(np.maximum(shifted, 0)),
            missing={},
            absent=None,
            censored=None,
        )
        return replace(self.analysis, table=table)

    def as_recorded(self, completed: np.ndarray) -> Analysis:
        """Return the analysis of the persons seen in a completed table, by recorded history."""
        recorded = self.table.recorded_histories
        frequency = np.zeros((len(recorded), recorded.shape[1] + 1))
        place = np.arange(len(recorded))[:, None], recorded
        np.add.at(frequency, place, completed.reshape(recorded.shape))
        return _GroupAnalysis(**vars(self.completed(frequency[:, 1:])), data=self)

    def floor(self, cells: np.ndarray | slice = slice(None)) -> float:
        """Return the persons who are known to be in some covariate cells."""
        outside = ~np.isin(self.margins.cell, np.arange(len(self.table.frequency))[cells])
        inside = (self.margins.members @ outside == 0) & ~self.margins.censored
        return float(min((self.replicates @ inside).min(), self.counts @ inside))


@dataclass(frozen=True, eq=False, kw_only=True)
class _GroupAnalysis(Analysis):
    """An analysis whose groups hold imputed persons, who set no lower limit."""

    data: Observations

    def floor(self, cells: np.ndarray | slice = slice(None)) -> float:
        return self.data.floor(cells)


@dataclass(frozen=True, eq=False)
class _FixedReplicates:
    """Replicates that were drawn before."""

    tables: np.ndarray

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return self.tables[np.arange(size) % len(self.tables)]
