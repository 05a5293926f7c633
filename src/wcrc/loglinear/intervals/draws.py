"""`Draws`: a bootstrap's populations, and the interval that they give for any covariate cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wcrc.numerics.intervals import DrawsInterval

_TOLERATED_DRIFT = 0.2  # of the distance between the quartiles; a single stratum stays within it


@dataclass(frozen=True, eq=False)
class Draws:
    """Drawn populations by covariate cell.

    Attributes
    ----------
    populations : float array, replications × covariate cells
    centres : float array, by covariate cell
        The estimate, plus the median change that choosing the model again makes to it.
    """

    populations: np.ndarray
    centres: np.ndarray

    @classmethod
    def join(cls, seen: np.ndarray, parts: Sequence[tuple[np.ndarray, "Draws"]]) -> "Draws":
        """Put strata's draws in their cells. The other cells keep the draws of the persons seen."""
        populations, centres = seen.copy(), seen.mean(axis=0)
        for cells, part in parts:
            populations[:, cells], centres[cells] = part.populations, part.centres
        return cls(populations, centres)

    def totals(self, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return the draws of some cells' total.

        An estimate divides by overlaps, so its draws run high on average. Over many strata that
        adds up faster than their spread, and would carry the interval clear of the estimate.
        """
        totals = self.populations[:, cells].sum(axis=1)
        first, median, third = np.quantile(totals, [0.25, 0.5, 0.75])
        drift = median - self.centres[cells].sum()
        tolerated = max(_TOLERATED_DRIFT * (third - first), 1)
        return totals - (drift - np.clip(drift, -tolerated, tolerated))


@dataclass(frozen=True, eq=False)
class BootstrapInterval(DrawsInterval):
    """Percentile limits, stretched where need be to hold the estimate."""

    population: float

    @property
    def std_error(self) -> float:
        """The draws' standard deviation, with the outer 1% pulled in: a ratio has wild tails."""
        return float(np.clip(self.draws, *np.quantile(self.draws, [0.005, 0.995])).std(ddof=1))

    def simulation_error(self, level: float) -> tuple[float, float]:
        """Return the limits' standard errors from seed to seed (Woodruff 1952)."""
        tail = (1 - level) / 2
        reach = 2 * math.sqrt(tail * (1 - tail) / len(self.draws))
        shares = np.clip([[tail - reach, 1 - tail - reach], [tail + reach, 1 - tail + reach]], 0, 1)
        below, above = np.maximum(np.quantile(self.draws, shares), self.floor)
        lower, upper = (above - below) * reach / (shares[1] - shares[0]) / 2
        return float(lower), float(upper)

    def limits(self, level: float) -> tuple[float, float]:
        lower, upper = super().limits(level)
        return min(lower, self.population), max(upper, self.population)
