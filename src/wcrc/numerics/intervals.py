"""Intervals for a population size that can be read at any confidence level."""

import math
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Protocol

import numpy as np


class Interval(Protocol):
    """How an estimate finds its limits."""

    @property
    def method(self) -> str:
        """A few words that name the method in a summary."""

    def limits(self, level: float) -> tuple[float, float]:
        """Return the lower and upper limit at a confidence level between 0 and 1."""


@dataclass(frozen=True)
class LogNormalInterval:
    """Chao's interval: the number above `floor`, the persons known to exist, is log-normal."""

    population: float
    std_error: float
    floor: float
    method: str = "log-normal"

    def limits(self, level: float) -> tuple[float, float]:
        z = NormalDist().inv_cdf((1 + level) / 2)
        unseen = self.population - self.floor
        if unseen <= 0:
            return self.population, self.population + z * self.std_error
        factor = math.exp(z * math.sqrt(math.log1p((self.std_error / unseen) ** 2)))
        return self.floor + unseen / factor, self.floor + unseen * factor


@dataclass(frozen=True, eq=False)
class DrawsInterval:
    """Equal-tailed limits from bootstrap or posterior draws, which may be infinite."""

    draws: np.ndarray = field(repr=False)
    floor: float
    method: str

    def limits(self, level: float) -> tuple[float, float]:
        tail = (1 - level) / 2
        # Interpolating beside an infinite draw would give NaN.
        lower = np.quantile(self.draws, tail, method="lower")
        upper = np.quantile(self.draws, 1 - tail, method="higher")
        return max(float(lower), self.floor), max(float(upper), self.floor)
