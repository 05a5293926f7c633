"""A model's coefficients, their covariance, and predictions from them."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wcrc import limits
from wcrc.loglinear.analysis import Analysis
from wcrc.loglinear.formula.design import Design
from wcrc.loglinear.solution import Solution
from wcrc.numerics.ratios import divide
from wcrc.runtime.export import ResultTable

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_DENSE = limits.Limit(
    100_000_000, "entries (cells times parameters)", "Use a smaller model for this."
)
_ZERO = 1e-6


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Estimates in the formula's order.

    Attributes
    ----------
    values, covariance : float array
        With `limits`, any finite solution and the generalised inverse that goes with it.
    df : float
        That of an estimated dispersion; infinite if it is known.
    limits, direction, free : float array or None
        As in `FacialSet`. Without them, `values` may themselves be infinite or NaN.
    """

    values: np.ndarray
    covariance: np.ndarray
    df: float = math.inf
    limits: np.ndarray | None = None
    direction: np.ndarray | None = None
    free: np.ndarray | None = None

    @classmethod
    def of(cls, analysis: Analysis, solution: Solution) -> "Coefficients":
        """Add the error of a table's correction to that of sampling, by the delta method."""
        design, support, gamma = solution.design, solution.support, solution.family.gamma
        factor = design.factorise(np.ones_like(solution.y) if gamma else solution.fitted)
        inverse = np.array([design.solve(factor, unit) for unit in np.eye(design.width)])
        covariance = solution.dispersion * inverse
        if analysis.table.noise is not None:
            errors = analysis.replicates - analysis.replicates.mean(axis=0)
            errors = divide(errors, solution.fitted) if gamma else errors * support.face
            shifts = errors @ design.matrix[: len(solution.y)] @ inverse
            covariance += shifts.T @ shifts / (len(shifts) - 1)
        order = design.place
        return cls(
            solution.coefficients[order],
            covariance[np.ix_(order, order)],
            solution.df if solution.family.has_dispersion else math.inf,
            *(each[order] for each in (support.limits, support.direction, support.free)),
        )

    @property
    def estimates(self) -> np.ndarray:
        """The values, with ±inf for one that diverges and NaN for one that is arbitrary."""
        return self.values if self.limits is None else self.values + self.limits

    @property
    def vcov(self) -> np.ndarray:
        """The covariance, with NaN where an estimate is not finite."""
        finite = np.isfinite(self.estimates)
        return np.where(np.outer(finite, finite), self.covariance, np.nan)

    def table(self, names: list[str], level: float) -> ResultTable:
        """Return Wald tests and limits: by the normal, or by t if the dispersion is estimated."""
        from scipy import special

        std_error = np.sqrt(np.diag(self.vcov))
        statistic = divide(self.estimates, std_error, math.nan)
        margin = special.stdtrit(self.df, (1 + level) / 2) * std_error
        columns = {
            "estimate": self.estimates,
            "std_error": std_error,
            "statistic": statistic,
            "p_value": 2 * special.stdtr(self.df, -np.abs(statistic)),
            "lower": self.estimates - margin,
            "upper": self.estimates + margin,
        }
        return ResultTable(columns, pd.Index(names, name="parameter"))

    def linear_predictor(self, rows: "csr_array") -> np.ndarray:
        """Return rows of a design times the coefficients: NaN where the fit doesn't settle it."""
        predictor = rows @ np.where(np.isfinite(self.values), self.values, 0)
        direction = self.direction
        if direction is None:
            direction = np.where(np.isinf(self.values), np.sign(self.values), 0)
        slope = rows @ direction
        moved = np.abs(slope if self.free is None else rows @ self.free) > _ZERO
        limit = np.where(np.abs(slope) > _ZERO, np.copysign(np.inf, slope), np.nan)
        return np.where(moved, limit, predictor)

    def std_errors(self, rows: "csr_array") -> np.ndarray:
        """Return the standard errors of the same."""
        known = np.isfinite(self.values)
        covariance = np.where(np.outer(known, known), self.covariance, 0)
        _DENSE.check(math.prod(rows.shape), "The rows' design matrix")
        return np.sqrt(np.maximum(rows.multiply(rows @ covariance).sum(axis=1), 0))


def design_frame(design: Design) -> pd.DataFrame:
    """Return the design matrix of the observable cells, with its columns in the formula's order."""
    rows = design.frame.observable
    _DENSE.check(rows * design.width, "The dense design matrix")
    return pd.DataFrame(design.matrix[:rows].toarray()[:, design.place], columns=design.names)
