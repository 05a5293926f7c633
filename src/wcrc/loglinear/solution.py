"""One model fitted to one table."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wcrc.errors import EstimationError
from wcrc.loglinear import existence
from wcrc.loglinear.family import Family
from wcrc.loglinear.formula.design import Design
from wcrc.numerics.ratios import divide


@dataclass(frozen=True, eq=False)
class Solution:
    """The maximum of the likelihood, where it gives a finite estimate.

    Attributes
    ----------
    y : float array, by observable row
        The frequencies that were fitted, with any additions that reduce bias.
    fitted : float array, by observable row
    unseen : float array, by covariate cell
    """

    design: Design
    family: Family
    y: np.ndarray
    support: existence.FacialSet
    coefficients: np.ndarray
    fitted: np.ndarray
    unseen: np.ndarray

    @cached_property
    def deviance(self) -> float:
        return float(self.family.unit_deviances(self.y, self.fitted).sum())

    @property
    def df(self) -> int:
        """Residual degrees of freedom. As in R, a parameter at minus infinity counts."""
        return len(self.y) - self.design.rank

    @cached_property
    def pearson_residuals(self) -> np.ndarray:
        spread = self.fitted if self.family.gamma else np.sqrt(self.fitted)
        return divide(self.y - self.fitted, spread)

    @property
    def dispersion(self) -> float:
        """Pearson's estimate, for a family that has one; NaN if the model is saturated."""
        if not self.family.has_dispersion:
            return 1.0
        return float((self.pearson_residuals**2).sum()) / self.df if self.df else math.nan

    @cached_property
    def log_likelihood(self) -> float:
        if not self.family.has_likelihood(self.design.rank, len(self.y)):
            return math.nan
        scaled = float(self.family.scaled_deviance(self.deviance, len(self.y)))
        return -(scaled + self.family.constant(self.y)) / 2

    def criterion(self, name: str) -> float:
        """Return AIC or BIC."""
        return self.family.penalty(name, self.design.rank, self.y.sum()) - 2 * self.log_likelihood

    @property
    def zero_unseen(self) -> np.ndarray:
        """The covariate cells that have persons, and whose unseen are estimated at zero."""
        return self.support.vanishing & self.y.reshape(len(self.unseen), -1).any(axis=1)

    def refit_unseen(self, y: np.ndarray) -> np.ndarray:
        """Return the unseen for other frequencies that have the same empty cells."""
        return _solve_on(self.support, self.design, y, self.family).unseen

    @cached_property
    def influence(self) -> np.ndarray:
        """By observable row, how many unseen persons one more person in that cell adds."""
        design, gamma = self.design, self.family.gamma
        factor = design.factorise(self.y / self.fitted if gamma else self.fitted)
        slopes = design.seen(design.solve(factor, design.margins(0, self.unseen)))
        return slopes / self.fitted if gamma else np.where(self.support.face, slopes, 0)

    @property
    def variance(self) -> float:
        """The variance of the estimate's error, from the chance of who is on the lists."""
        return self.family.inflation * float(self.unseen.sum() + self.influence**2 @ self.fitted)


def solve(design: Design, y: np.ndarray, family: Family) -> Solution:
    """Fit the frequencies `y`, or raise an `EstimationError` that names the cells at fault."""
    if family.gamma and not y.all():
        empty = np.flatnonzero(y == 0)
        raise EstimationError(
            f"The Gamma family can't take a zero frequency, and the table has {len(empty)}: "
            f"{design.frame.name_cells(empty)}. Use the Poisson family, which can."
        )
    support = existence.examine(design, y)
    if support.failure is not None:
        raise existence.refusal(design, y, support)
    return _solve_on(support, design, y, family)


def maximise(design: Design, y: np.ndarray, family: Family) -> Solution:
    """Fit the observable cells, whether or not that settles the unseen."""
    return _solve_on(existence.examine(design, y), design, y, family)


def _solve_on(
    support: existence.FacialSet, design: Design, y: np.ndarray, family: Family
) -> Solution:
    offset = np.where(support.face, 0.0, -np.inf)
    coefficients = family.estimate(design, y, 1e-14, offset)
    fitted = predict_seen(design, coefficients) * support.face
    unseen = np.where(support.vanishing, 0, predict_unseen(design, coefficients))
    return Solution(design, family, y, support, coefficients, fitted, unseen)


def count_unseen(design: Design, y: np.ndarray, family: Family) -> float:
    """Return the number of unseen persons, or NaN where the table gives the model no estimate."""
    try:
        return float(solve(design, y, family).unseen.sum())
    except EstimationError:
        return math.nan


def predict_seen(design: Design, coefficients: np.ndarray) -> np.ndarray:
    """Return the means of the observable cells."""
    offset = design.offset[: design.frame.observable]
    return np.exp(np.minimum(design.seen(coefficients) + offset, 200))


def predict_unseen(design: Design, coefficients: np.ndarray) -> np.ndarray:
    """Return the unseen by covariate cell, for one vector of coefficients or a stack of them."""
    offset = design.offset[design.frame.observable :]
    return np.exp(np.minimum(design.unseen(coefficients) + offset, 200))


def additions(design: Design) -> np.ndarray:
    """Return what the generalised Chapman estimator adds to each cell to reduce bias.

    That is -min(z, 0), z being the unseen's row of the design's pseudo-inverse (Zult, van der
    Heijden and Bakker 2025). With covariates, z is the mean over their cells, times the number of
    times that the covariates repeat the lists' parameters: strata with parameters of their own
    each get the whole addition, and strata that share them share it.
    """
    frame = design.frame
    factor = design.factorise(np.ones(frame.observable))
    z = design.seen(design.solve(factor, design.margins(0, 1 / frame.cells)))
    of_lists = [
        frozenset(f for f in factors if f.kind == "curve" or set(f.variables) & set(frame.lists))
        for factors in design.column_factors
    ]
    of_lists = [factors for factors in of_lists if factors]
    return np.where(z < -1e-12, -z, 0) * len(of_lists) / max(len(set(of_lists)), 1)
