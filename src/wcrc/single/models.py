"""Regressions of the times that a person was seen.

A count y has the chance a(y) θ^y / G(θ), with log θ linear in the covariates. Visits to one list
are Poisson: a(y) = 1 / y!. The lists that a person is on, out of K, are binomial: a(y) = C(K, y).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from wcrc.multiple.horvitz_thompson import Unseen

_TIMES_TESTED = 30


@dataclass(frozen=True)
class CountFamily:
    """The Poisson distribution, or the binomial on so many `lists`."""

    lists: int | None = None

    def log_weight(self, y: Any) -> Any:
        """Return log a(y)."""
        if self.lists is None:
            return -special.gammaln(y + 1)
        return -np.log(self.lists + 1) - special.betaln(y + 1, self.lists - y + 1)

    def cumulants(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return log G, the mean and the variance at log θ = `eta`."""
        if self.lists is None:
            rate = np.exp(np.minimum(eta, 300))
            return rate, rate, rate
        mean = self.lists * special.expit(eta)
        return self.lists * np.logaddexp(0, eta), mean, mean * special.expit(-eta)


@dataclass(frozen=True, eq=False)
class CountRegression:
    """The counts by row, and their design."""

    family: CountFamily
    times: np.ndarray
    design: np.ndarray
    names: list[str]
    to_coefficients: np.ndarray
    offset: np.ndarray

    def predictor(self, beta: np.ndarray) -> np.ndarray:
        return self.design @ beta + self.offset

    def _inverse_chance(self, eta: np.ndarray) -> Unseen:
        """Count each person for one over the chance of a count above zero."""
        hazard, mean, _ = self.family.cumulants(eta)
        odds = np.exp(-hazard) / -np.expm1(-hazard)
        return Unseen(odds, odds * (1 + odds), -((1 + odds) * mean)[:, None] * self.design)


class ZeroTruncated(CountRegression):
    """The likelihood of all the counts, given that none is zero."""

    def derivatives(self, beta: np.ndarray, frequency: np.ndarray) -> tuple[Any, ...]:
        eta = self.predictor(beta)
        hazard, mean, variance = self.family.cumulants(eta)
        seen = -np.expm1(-hazard)
        value = self.family.log_weight(self.times) + self.times * eta - hazard - np.log(seen)
        weight = frequency * (variance / seen - (mean / seen) ** 2 * np.exp(-hazard))
        score = (frequency * (self.times - mean / seen)) @ self.design
        return frequency @ value, score, (self.design.T * weight) @ self.design

    def unseen(self, beta: np.ndarray) -> Unseen:
        return self._inverse_chance(self.predictor(beta))

    def times_seen(self, beta: np.ndarray) -> np.ndarray:
        """Return each row's chance of being seen once, twice and so on; the last holds the rest."""
        eta, y = self.predictor(beta)[:, None], np.arange(1, self.family.lists or _TIMES_TESTED)
        hazard = self.family.cumulants(eta)[0]
        chances = np.exp(self.family.log_weight(y) + y * eta - hazard) / -np.expm1(-hazard)
        return np.column_stack([chances, np.maximum(1 - chances.sum(axis=1), 0)])


class Zelterman(CountRegression):
    """A logistic regression of twice against once, whose θ gives every person's weight."""

    def derivatives(self, beta: np.ndarray, frequency: np.ndarray) -> tuple[Any, ...]:
        logit, twice, used = self.predictor(beta), self.times == 2, frequency * (self.times <= 2)
        chance = special.expit(logit)
        return (
            used @ (twice * logit - np.logaddexp(0, logit)),
            (used * (twice - chance)) @ self.design,
            (self.design.T * (used * chance * (1 - chance))) @ self.design,
        )

    def log_theta(self, beta: np.ndarray) -> np.ndarray:
        return self.predictor(beta) + self.family.log_weight(1) - self.family.log_weight(2)

    def unseen(self, beta: np.ndarray) -> Unseen:
        return self._inverse_chance(self.log_theta(beta))


class Chao(Zelterman):
    """The same regression. Only the persons seen once or twice stand for the unseen."""

    def unseen(self, beta: np.ndarray) -> Unseen:
        logit, eta, used = self.predictor(beta), self.log_theta(beta), self.times <= 2
        log_odds = -(self.family.log_weight(1) + eta + np.logaddexp(0, logit))
        odds = used * np.exp(np.minimum(log_odds, 300))
        return Unseen(odds, odds * (1 + odds), -(1 + special.expit(logit))[:, None] * self.design)
