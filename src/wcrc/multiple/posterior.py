"""What the two Bayesian estimators for several lists have in common."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from wcrc.bayes import plots
from wcrc.bayes.size import Distribution
from wcrc.multiple.strata import CaptureEstimate
from wcrc.runtime import display

if TYPE_CHECKING:
    from matplotlib.axes import Axes

REPLICATES = 100


@dataclass(frozen=True, eq=False)
class PosteriorSize:
    """Draws of a population's size, and its `exact` distribution if that is known.

    For a corrected table the draws come in equal runs, one for each replicate in turn. So the
    errors of the correction, which strata share, stay together in a sum. `central` are the draws
    whose median is the estimate, which may be the same ones.
    """

    draws: np.ndarray
    central: np.ndarray
    exact: Distribution | None = None

    def __add__(self, other: "PosteriorSize") -> "PosteriorSize":
        return PosteriorSize(self.draws + other.draws, self.central + other.central)

    def plus_seen(self, seen: np.ndarray) -> "PosteriorSize":
        tables = tables_of(seen)
        draws = self.draws + tables[runs(len(self.draws), len(tables))]
        return PosteriorSize(draws, self.central + seen[0])

    def summarise(self) -> tuple[float, float, Distribution]:
        size = self.exact or Distribution.of_draws(self.draws)
        # The tail is so heavy that the variance need not exist, and the draws' is never stable.
        values = size.values.clip(*size.quantiles([0.005, 0.995]))
        spread = np.sqrt(size.chances @ (values - size.chances @ values) ** 2)
        centre = self.exact or Distribution.of_draws(self.central)
        return centre.quantile(0.5), float(spread), size


def tables_of(frequencies: np.ndarray) -> np.ndarray:
    """Return the replicates of `Captures.frequencies`, or the table itself if it has none."""
    return frequencies[1:] if len(frequencies) > 1 else frequencies


def runs(draws: int, tables: int) -> np.ndarray:
    """Return the table that each draw belongs to."""
    return np.arange(draws) * tables // draws


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PosteriorEstimate(CaptureEstimate):
    """A posterior of the population's size.

    `population` is its median, and `std_error` its standard deviation with the outer 1% pulled in.
    """

    interval: Distribution

    @property
    def mean(self) -> float:
        """The posterior mean. With few recaptures it is unstable, or depends on the upper bound."""
        return self.interval.mean

    def quantile(self, q: Any) -> Any:
        """Return the least N that has a share `q` of the posterior at or below it.

        `q` is a number from 0 to 1, which gives a float, or a sequence, which gives an array.
        """
        return self.interval.quantile(q)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the posterior of N with its median and 95% interval, and return the axes."""
        return plots.posterior(self.interval, ax)

    def _details(self) -> list[tuple[str, str]]:
        return [("Posterior mean", display.count(self.mean))]

    def _fields(self) -> dict[str, Any]:
        return super()._fields() | {"mean": self.mean}


def prior_warnings(size: PosteriorSize, lists: int) -> list[str]:
    """Warn where the prior, and not the data, sets the estimate or its upper limit."""
    median, _, interval = size.summarise()
    if lists < 3:
        return [
            "Two lists can't show whether they depend on each other, so the answer to that comes "
            "from the prior alone. Add a list, or assume independence with wcrc.fit."
        ]
    if interval.limits(0.95)[1] > 5 * median:
        return [
            "The upper 95% limit is over five times the estimate: the lists overlap too little "
            "to bound the size, and the prior does. Merge lists or groups, or report the lower "
            "limit alone."
        ]
    return []
