"""Horvitz-Thompson estimates from a regression of the captures, fitted to the persons seen."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import special

from wcrc.errors import EstimationError
from wcrc.multiple.captures import Captures
from wcrc.numerics import newton
from wcrc.numerics.intervals import DrawsInterval, Interval, LogNormalInterval
from wcrc.runtime import display

REPLICATES = 200
# A parameter that runs to infinity stops with a standard error of thousands, on the log scale.
UNBOUNDED = 100
_NORMAL_SCORES = special.ndtri((np.arange(400) + 0.5) / 400)


class Unseen(NamedTuple):
    """For one person of each row: the unseen whom they stand for, that number's variance when the
    parameters are known, and the derivatives of its logarithm (rows × parameters)."""

    persons: np.ndarray
    variance: np.ndarray
    slopes: np.ndarray


class CaptureRegression(Protocol):
    """A likelihood that is conditional on being seen."""

    names: list[str]
    to_coefficients: np.ndarray  # from the parameters, which belong to an orthogonal design

    def derivatives(self, beta: np.ndarray, frequency: np.ndarray) -> tuple[Any, ...]:
        """Return the log-likelihood, the score and the information."""

    def unseen(self, beta: np.ndarray) -> Unseen: ...


@dataclass(frozen=True, eq=False)
class WeightedSize:
    """The persons seen and unseen: as estimated, then in each replicate of a corrected table.

    `variance` is the estimate's, were the links right.
    """

    seen: np.ndarray
    unseen: np.ndarray
    variance: float

    def __add__(self, other: "WeightedSize") -> "WeightedSize":
        return WeightedSize(
            self.seen + other.seen, self.unseen + other.unseen, self.variance + other.variance
        )

    def plus_seen(self, seen: np.ndarray) -> "WeightedSize":
        return replace(self, seen=self.seen + seen)

    def summarise(self) -> tuple[float, float, Interval]:
        sizes, std_error = self.seen + self.unseen, math.sqrt(self.variance)
        population = float(sizes[0])
        if len(sizes) == 1:
            return population, std_error, LogNormalInterval(population, std_error, self.seen[0])
        spread = math.sqrt(math.log1p((std_error / max(self.unseen[0], 1e-9)) ** 2))
        draws = self.seen[1:, None] + np.outer(self.unseen[1:], np.exp(spread * _NORMAL_SCORES))
        # A replicate without recaptures in some group has no finite size: pull in the outer 2%.
        linkage = np.clip(sizes[1:], *np.quantile(sizes[1:], [0.01, 0.99])).std(ddof=1)
        interval = DrawsInterval(draws.ravel(), 0, "log-normal, over replicates of the correction")
        return population, math.hypot(std_error, linkage), interval


@dataclass(frozen=True, eq=False)
class RegressionFit:
    """A regression's `parameters`, as estimated and in each replicate, and their covariance."""

    model: CaptureRegression
    captures: Captures
    parameters: np.ndarray
    covariance: np.ndarray
    llf: float

    @staticmethod
    def of(model: CaptureRegression, captures: Captures) -> "RegressionFit":
        """Maximise the likelihood, or refuse a model under which the size has no bound."""

        def maximise(tables: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            def derivatives(betas: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, ...]:
                parts = map(model.derivatives, betas, tables[which])
                return tuple(map(np.array, zip(*parts, strict=True)))

            starts = np.tile(start, (len(tables), 1))
            return newton.maximise(derivatives, starts, longest_step=3, tolerance=1e-12)

        with np.errstate(all="ignore"):
            beta, converged = maximise(
                captures.frequencies[:1], np.zeros(model.to_coefficients.shape[1])
            )
        llf, _, information = model.derivatives(beta[0], captures.frequency)
        values, vectors = np.linalg.eigh(information)
        covariance = vectors / np.maximum(values, 1e-14) @ vectors.T
        persons, _, slopes = model.unseen(beta[0])
        slopes = slopes * (persons / (1 + persons))[:, None]  # now of the log of the weights
        unbounded = ((slopes @ covariance) * slopes).sum(axis=1) > UNBOUNDED**2
        if not converged[0] or captures.frequency[unbounded].any():
            who = display.count(captures.frequency[unbounded if converged[0] else ...].sum())
            raise EstimationError(
                f"No finite estimate: the model can't tell how likely {who} of the persons were "
                "to be seen, as happens when nobody with their covariates was seen twice. Merge "
                "levels, or drop a term."
            )
        if len(captures.frequencies) > 1:
            with np.errstate(all="ignore"):
                beta = np.vstack([beta, maximise(captures.frequencies[1:], beta[0])[0]])
        return RegressionFit(model, captures, beta, covariance, float(llf))

    def sizes(self, groups: list[Any]) -> list[WeightedSize]:
        """Return the size of the population that each group of rows stands for."""
        frequencies = self.captures.frequencies
        persons, variance, slopes = self.model.unseen(self.parameters[0])
        unseen = frequencies * [persons, *(self.model.unseen(b)[0] for b in self.parameters[1:])]
        sizes = []
        for rows in groups:
            gradient = unseen[0, rows] @ slopes[rows]
            total = frequencies[0, rows] @ variance[rows] + gradient @ self.covariance @ gradient
            sizes.append(
                WeightedSize(frequencies[:, rows].sum(axis=1), unseen[:, rows].sum(axis=1), total)
            )
        return sizes


def orthogonal_design(
    matrix: np.ndarray, names: list[str], frequency: np.ndarray
) -> tuple[np.ndarray, list[str], np.ndarray]:
    """Return an orthogonal design with an intercept first, and the way back to `matrix`.

    A column that the earlier ones determine, among the persons seen, is left out.

    Returns
    -------
    design : array, rows × columns
    names : list of str
        The columns that were kept.
    change : array
        Takes coefficients of `design` to those of the columns that were kept.
    """
    matrix, names = np.column_stack([np.ones(len(matrix)), matrix]), ["Intercept", *names]
    seen = matrix[frequency > 0]
    basis = np.empty((len(seen), 0))
    kept: list[int] = []
    for place, column in enumerate(seen.T):
        rest = column - basis @ (column @ basis)
        rest -= basis @ (rest @ basis)
        if (length := np.linalg.norm(rest)) > 1e-9 * np.linalg.norm(column):
            basis, kept = np.column_stack([basis, rest / length]), [*kept, place]
    change = np.triu(np.linalg.inv(basis.T @ seen[:, kept])) / np.abs(basis).max(axis=0)
    return matrix[:, kept] @ change, [names[place] for place in kept], change
