"""The interval of the estimators that divide n1·n2 by an overlap."""

import math
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np


@dataclass(frozen=True, eq=False)
class ScoreInterval:
    """The populations whose expected overlap lies near enough to the estimated one.

    Unlike limits built on a standard error, these have a width when one list lies inside the other,
    and a lower limit when the lists don't meet.

    Attributes
    ----------
    errors : array or None
        Draws of the error that linkage leaves in `overlap`. They widen each side on its own, by
        the method of variance estimates recovery.
    """

    n1: float
    n2: float
    overlap: float
    errors: np.ndarray | None = field(default=None, repr=False)

    @property
    def method(self) -> str:
        return "score" if self.errors is None else "score, with linkage error"

    @property
    def std_error(self) -> float:
        """The standard error of n1·n2 / overlap, by the delta method."""
        linkage = 0.0 if self.errors is None else float(self.errors.var())
        spread = math.sqrt(self._variance(self.overlap) + linkage)
        return self.n1 * self.n2 / self.overlap**2 * spread

    def limits(self, level: float) -> tuple[float, float]:
        z = NormalDist().inv_cdf((1 + level) / 2)
        shorter = min(self.n1, self.n2)
        down = up = 0.0
        if self.errors is not None:
            down, up = np.quantile(self.errors, [(1 - level) / 2, (1 + level) / 2])
        fewest = self.overlap - math.hypot(self._reach(0, z), min(down, 0))
        most = min(self.overlap + math.hypot(self._reach(shorter, z), max(up, 0)), shorter)
        seen = self.n1 + self.n2 - min(self.overlap + max(up, 0), shorter)
        pairs = self.n1 * self.n2
        return max(pairs / most, seen), pairs / fewest if fewest > 0 else math.inf

    def _variance(self, expected: float) -> float:
        """That of the hypergeometric overlap of independent lists."""
        return max(expected * (1 - expected / self.n1) * (1 - expected / self.n2), 0.0)

    def _reach(self, outside: float, z: float) -> float:
        """Return how far toward `outside` an expected overlap can lie, by bisection."""
        inside = self.overlap
        for _ in range(60):
            middle = (inside + outside) / 2
            if (middle - self.overlap) ** 2 <= z**2 * self._variance(middle):
                inside = middle
            else:
                outside = middle
        return abs(inside - self.overlap)
