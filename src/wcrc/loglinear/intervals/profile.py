"""The multinomial profile likelihood interval (Cormack 1992)."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from statistics import NormalDist

import numpy as np

from wcrc.loglinear.solution import Solution, predict_seen, predict_unseen
from wcrc.numerics.intervals import Interval

_FARTHEST = 1e6  # times the estimate; beyond it the upper limit counts as unbounded


@dataclass(frozen=True, eq=False)
class ProfileInterval:
    """The population sizes that a likelihood-ratio test would not reject.

    Attributes
    ----------
    seen : float
        The persons on a list, without any additions that reduce bias.
    """

    solution: Solution = field(repr=False)
    seen: float
    method: str = "profile likelihood"

    def limits(self, level: float) -> tuple[float, float]:
        from scipy.optimize import brentq

        peak, height = self._peak
        cutoff = (
            height - self.solution.family.inflation * NormalDist().inv_cdf((1 + level) / 2) ** 2 / 2
        )

        def excess(log_unseen: float) -> float:
            return self._log_likelihood(math.expm1(log_unseen)) - cutoff

        lower = 0.0 if excess(0) >= 0 else brentq(excess, 0, peak, xtol=1e-9)
        farthest = math.log(_FARTHEST * (self.seen + math.expm1(peak)))
        near, step = peak, 0.25
        while excess(near + step) > 0:
            near, step = near + step, min(2 * step, 2)
            if near > farthest:
                return self.seen + math.expm1(lower), math.inf
        upper = brentq(excess, near, near + step, xtol=1e-9)
        return self.seen + math.expm1(lower), self.seen + math.expm1(upper)

    @cached_property
    def _peak(self) -> tuple[float, float]:
        """The log of one plus the likeliest number of unseen persons, and the height there."""
        from scipy.optimize import minimize_scalar

        best = minimize_scalar(
            lambda log_unseen: -self._log_likelihood(math.expm1(log_unseen)),
            bounds=(0, math.log(2 + 1.5 * self.solution.unseen.sum())),
            method="bounded",
            options={"xatol": 1e-7},
        )
        height, peak = max((-best.fun, best.x), (self._log_likelihood(0), 0.0))
        return peak, height

    def _log_likelihood(self, unseen: float) -> float:
        """Return the log-likelihood, up to a constant, if `unseen` persons are on no list."""
        solution = self.solution
        design, family, y = solution.design, solution.family, solution.y
        counted = y.reshape(design.frame.cells, -1).sum(axis=1)
        inhabited = (counted > 0) | ~solution.support.vanishing
        shares = solution.unseen + 1e-3 * counted / counted.sum()
        filled = np.r_[y, unseen * shares / shares.sum()]
        offset = np.r_[np.zeros(len(y)), np.where(inhabited, 0, -np.inf)]
        beta = family.estimate(design, filled, 1e-11, offset)
        collapsed = np.r_[y, unseen]

        def assess(beta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
            mean = predict_seen(design, beta)
            missed = predict_unseen(design, beta) * inhabited
            return family.unit_deviances(collapsed, np.r_[mean, missed.sum()]).sum(), mean, missed

        deviance, mean, missed = assess(beta)
        # Only the total of the unseen is fixed, so their shares over covariate cells are fitted
        # too, by Fisher scoring. The collapsed cell adds rank one to the information.
        for _ in range(200 if len(counted) > 1 and unseen > 0 else 0):
            total, slope = missed.sum(), design.margins(0, missed)
            score = design.margins(y - mean, (unseen / total - 1) * missed)
            factor = design.factorise(np.r_[mean, 1e-9 * missed])
            step, along = design.solve(factor, score), design.solve(factor, slope)
            step -= along * (slope @ step) / (total + slope @ along)
            while step @ score > 1e-9 and not (trial := assess(beta + step))[0] < deviance:
                step /= 2
            if not step @ score > 1e-9:
                break
            beta, (deviance, mean, missed) = beta + step, trial
        return _stirling_gap(y.sum() + unseen) - _stirling_gap(unseen) - deviance / 2


@dataclass(frozen=True)
class WidenedInterval:
    """Two independent intervals around one estimate, added in quadrature (Zou and Donner 2008)."""

    population: float
    parts: tuple[Interval, Interval]
    floor: float
    method: str

    def limits(self, level: float) -> tuple[float, float]:
        gaps = np.array([part.limits(level) for part in self.parts]) - self.population
        below, above = np.hypot(*gaps)
        return max(self.population - below, self.floor), self.population + above


def _stirling_gap(count: float) -> float:
    """Return ln(count!) - count ln(count) + count, without cancellation for a large count."""
    if count > 1e4:
        return math.log(2 * math.pi * count) / 2 + 1 / (12 * count)
    return math.lgamma(count + 1) - count * math.log(count) + count if count else 0.0
