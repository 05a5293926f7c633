"""The Poisson, quasi-Poisson and Gamma families, and fitting many tables under them."""

import math
from dataclasses import dataclass

import numpy as np

from wcrc.loglinear.formula.design import Design
from wcrc.numerics import sparse_newton

FAMILIES = ("poisson", "quasipoisson", "gamma")
CRITERIA = ("bic", "aic")

_lgamma = np.vectorize(math.lgamma, otypes=[float])


@dataclass(frozen=True)
class Family:
    """A likelihood with a log link. Its methods take one table, or a stack of them.

    Attributes
    ----------
    inflation : float
        For quasi-Poisson, how many times its mean a count's variance is taken to be.
    """

    name: str
    inflation: float = 1.0

    @property
    def quasi(self) -> bool:
        return self.name == "quasipoisson"

    @property
    def has_dispersion(self) -> bool:
        return self.name != "poisson"

    @property
    def gamma(self) -> bool:
        return self.name == "gamma"

    def fit(
        self,
        design: Design,
        tables: np.ndarray,
        *,
        tolerance: float,
        start: np.ndarray | None = None,
        offset: np.ndarray | None = None,
        ceilings: np.ndarray | float = np.inf,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the coefficients and the loss for each row of `tables`.

        A table may also fill the design's rows for the unseen. A loss that is sure to pass its
        ceiling may come back as infinite.
        """
        tables = np.require(np.atleast_2d(tables), float, ["C", "W"])
        count, rows = tables.shape
        offset = design.offset[:rows] if offset is None else design.offset[:rows] + offset
        if start is None:
            start = self._start(design, tables[0], offset)
        coefficients, losses = np.empty((count, design.width)), np.empty(count)
        coefficients[0], losses[:] = start, ceilings
        space = np.empty((7, rows)), np.empty((2, design.envelope)), np.empty(design.width)
        sparse_newton.minimise(
            design.rows, tables, offset, self.gamma, tolerance, coefficients, losses, *space
        )
        return coefficients, losses

    def estimate(
        self, design: Design, y: np.ndarray, tolerance: float, offset: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the coefficients for one table."""
        return self.fit(design, y, tolerance=tolerance, offset=offset)[0][0]

    def saturated_loss(self, tables: np.ndarray) -> np.ndarray:
        """Return the loss of a perfect fit. The deviance is twice the loss above it."""
        logs = np.log(np.where(tables > 0, tables, 1))
        return (1 + logs if self.gamma else tables * (1 - logs)).sum(axis=-1)

    def unit_deviances(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """Return each cell's part of the deviance."""
        positive = (y > 0) & (mean > 0)
        logs = np.log(np.divide(y, mean, out=np.ones(np.shape(positive)), where=positive))
        halves = np.expm1(logs) - logs if self.gamma else y * logs - (y - mean)
        return 2 * np.maximum(halves, 0)

    def scaled_deviance(self, deviance: np.ndarray | float, cells: int) -> np.ndarray:
        """Return -2 log-likelihood, less the part that is the same for all models.

        As in R, the Gamma likelihood is taken at the dispersion deviance / cells.
        """
        if not self.gamma:
            return np.asarray(deviance) / self.inflation
        shape = cells / np.maximum(deviance, 1e-7 * cells)
        return cells * (1 - 2 * (shape * np.log(shape) - shape - _lgamma(shape)))

    def constant(self, y: np.ndarray) -> float:
        """Return the part of -2 log-likelihood that `scaled_deviance` leaves out."""
        if self.gamma:
            return 2 * float(np.log(y).sum())
        return 2 * float(self.saturated_loss(y) + _lgamma(y[y > 0] + 1).sum()) / self.inflation

    def penalty(self, criterion: str, parameters: float, persons: float) -> float:
        """Return what a criterion charges for the parameters, Gamma's dispersion among them."""
        each = 2 if criterion == "aic" else math.log(max(persons, 1))
        return each * (parameters + self.gamma)

    def has_likelihood(self, parameters: int, cells: int) -> bool:
        """False for a saturated Gamma model, whose dispersion is zero."""
        return not self.gamma or parameters < cells

    def _start(self, design: Design, y: np.ndarray, offset: np.ndarray) -> np.ndarray:
        guess = y if self.gamma else y + 0.1
        usable = np.isfinite(offset)
        weights = usable * (1.0 if self.gamma else guess)
        return design.regress(weights, np.log(guess) - np.where(usable, offset, 0))
