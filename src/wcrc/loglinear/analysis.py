"""`Analysis`: a table, and the choices that hold for every model fitted to it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from wcrc.errors import EstimationError, check_choice, check_count
from wcrc.loglinear.family import FAMILIES, Family
from wcrc.loglinear.formula.design import Design, ModelFrame
from wcrc.loglinear.solution import Solution, additions, count_unseen
from wcrc.runtime.randomness import Seed, generator
from wcrc.tables.read import read_table
from wcrc.tables.table import CaptureTable

_DRAWN_CELLS = 20_000_000  # replications × cells held at once
_FEWEST_REPLICATIONS = 40
_COMPONENTS = 200


@dataclass(frozen=True, eq=False)
class Analysis:
    """A table with the family, the bias reduction and the random numbers to use on it."""

    table: CaptureTable
    family: Family
    reduce_bias: bool
    replications: int
    seed: int

    @classmethod
    def check(
        cls, source: Any, family: str, reduce_bias: bool, replications: int, seed: Seed
    ) -> "Analysis":
        """Return the analysis that a user's arguments describe."""
        chosen = Family(
            check_choice("family", str(family).replace("-", "").replace("_", ""), FAMILIES)
        )
        check_count("replications", replications, least=_FEWEST_REPLICATIONS)
        table = read_table(source)
        affordable = max(_DRAWN_CELLS // table.frequency.size, _FEWEST_REPLICATIONS)
        key = int(generator(seed).integers(2**63))
        return cls(table, chosen, bool(reduce_bias), min(int(replications), affordable), key)

    def overdispersed(self, solution: Solution) -> "Analysis":
        """Return the quasi-Poisson analysis with this fit's dispersion, or 1 if that is more."""
        if solution.df == 0:
            raise EstimationError(
                "The model is saturated, so nothing is left to estimate the quasi-Poisson "
                "dispersion from. Drop a term, or use the Poisson family."
            )
        return replace(self, family=replace(self.family, inflation=max(solution.dispersion, 1.0)))

    def require_overlap(self) -> None:
        """Refuse a table from which no model could estimate anything."""
        if not self.y.any():
            raise EstimationError("The table holds nobody. Check its counts.")
        if not self.table.frequency[:, self.table.membership.sum(axis=1) > 1].any():
            raise EstimationError(
                "No finite estimate: the lists have no overlap. Nobody is on more than one, so "
                "nothing shows how many they missed. Check that they cover the same population, "
                "and that the linkage keys are written alike on all of them."
            )

    @cached_property
    def frame(self) -> ModelFrame:
        return ModelFrame(self.table)

    @cached_property
    def y(self) -> np.ndarray:
        """The frequencies, by observable row."""
        return self.table.frequency.astype(float).ravel()

    @property
    def observed(self) -> float:
        """The persons on a list."""
        return float(self.y.sum())

    def population(self, unseen: np.ndarray) -> float:
        """Return the estimate that has these unseen persons, by covariate cell."""
        return self.observed + float(unseen.sum())

    @cached_property
    def adjacent(self) -> np.ndarray:
        """By observable row, the persons on one more list: a missed link would put them there."""
        full = np.pad(self.table.frequency.astype(float), ((0, 0), (1, 0)))
        adjacent = np.zeros_like(full)
        for k in range(len(self.table.lists)):
            halves = len(full), -1, 2, 1 << k
            adjacent.reshape(halves)[:, :, 0] += full.reshape(halves)[:, :, 1]
        return adjacent[:, 1:].ravel()

    @property
    def corrected(self) -> bool:
        table = self.table
        return table.weights != "none" or not np.array_equal(table.observed, table.frequency)

    @cached_property
    def replicates(self) -> np.ndarray:
        """Tables that another audit or linkage might have given; just `y` if it is exact."""
        if self.table.noise is None:
            return self.y[None]
        draws = self.table.noise.draw(self.stream(0), self.replications)
        return draws.reshape(self.replications, -1)

    def error_parameters(self, design: Design) -> float:
        """Return the deviance that a model is expected to take from the error of the correction.

        It is the sum of the design effects of its parameters, less their number. Both criteria
        charge twice that, as the design-based AIC does (Lumley and Scott 2015). BIC's own rate
        would drop real dependence that a small audit can't confirm, and the interval would miss.
        The Gamma family's dispersion already holds that error.
        """
        if self.table.noise is None or self.family.gamma:
            return 0.0
        if design.terms not in self._error_parameters:
            factor = design.factorise(self.y + 0.5)
            scores = self._error_components @ design.matrix[: len(self.y)]
            found = sum(float(score @ design.solve(factor, score)) for score in scores)
            self._error_parameters[design.terms] = found / self.family.inflation
        return self._error_parameters[design.terms]

    @cached_property
    def _error_parameters(self) -> dict[tuple, float]:
        return {}

    @cached_property
    def _error_components(self) -> np.ndarray:
        """Rows whose cross product is the covariance of the replicates."""
        drawn = self.replicates if len(self.y) < _COMPONENTS else self.replicates[:_COMPONENTS]
        centred = (drawn - drawn.mean(axis=0)) / np.sqrt(len(drawn) - 1)
        return np.linalg.qr(centred).R

    @property
    def replicates_by_cell(self) -> np.ndarray:
        """The same tables: replicates × covariate cells × histories."""
        return self.replicates.reshape(-1, *self.table.frequency.shape)

    @property
    def seen(self) -> np.ndarray:
        """The persons on a list: replicates × covariate cells."""
        return self.replicates_by_cell.sum(axis=2)

    @cached_property
    def list_sizes(self) -> np.ndarray:
        """The records on each list: replicates × covariate cells × lists."""
        return self.replicates_by_cell @ self.table.membership

    def stream(self, purpose: int) -> np.random.Generator:
        """Return random numbers that don't depend on what else was drawn, or in which order."""
        return np.random.default_rng([self.seed, purpose])

    def adjusted(self, design: Design, tables: np.ndarray) -> np.ndarray:
        """Return the frequencies to fit: with additions, if bias is to be reduced."""
        return tables + additions(design) if self.reduce_bias else tables

    def uncorrected(self, design: Design) -> float:
        """Return a model's estimate from the counts as linked; NaN if they give none."""
        as_linked = self.table.observed.astype(float).ravel()
        unseen = count_unseen(design, self.adjusted(design, as_linked), self.family)
        return float(as_linked.sum()) + unseen

    def floor(self, cells: np.ndarray | slice = slice(None)) -> float:
        """Return the persons known to exist in some covariate cells.

        If the overlaps are uncertain, so is the number seen; the longest list is still there.
        """
        seen = float(self.table.frequency[cells].sum())
        if self.table.noise is None:
            return seen
        return min(seen, float(self.list_sizes[:, cells].sum(axis=1).max(axis=1).min()))
