"""Whether a few persons, whom linkage errors could have put in their cells, carry an estimate.

The most influential cells that hold few persons between them are cut to a quarter, and the
model is fitted again.
"""

import bisect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wcrc.loglinear.analysis import Analysis
from wcrc.loglinear.solution import Solution
from wcrc.runtime.display import count

_FEW_PERSONS = 10
_FEW_SHARE = 0.005
_PLAUSIBLE_MISSES = 0.02  # the share of links that may be missed, where no audit has checked
_UNSEEN_MISSES = 0.001  # the share that neither an audit nor a linkage model can rule out
_WARNING_SHIFT = 0.25
_REFUSAL_SHIFT = 1.0
_MOST_CELLS = 500

_Allowance = Callable[[float, float], float]
"""How many persons count as few in some cells, given their standard error and `adjacent`."""


@dataclass(frozen=True, eq=False)
class InfluentialCells:
    """Observable rows that an estimate may rest on, the most influential first."""

    analysis: Analysis
    solution: Solution
    rows: np.ndarray

    @property
    def population(self) -> float:
        return self.analysis.population(self.solution.unseen)

    @cached_property
    def reduced(self) -> float:
        """The estimate if these cells held a quarter as many persons."""
        y = self.solution.y.copy()
        y[self.rows] -= 0.75 * self.analysis.y[self.rows]
        return self.analysis.population(self.solution.refit_unseen(y))

    @property
    def std_error(self) -> float:
        """The standard deviation that the correction leaves in these cells' total."""
        return float(self.analysis.replicates[:, self.rows].sum(axis=1).std())

    @property
    def cells(self) -> str:
        """The persons and their cells, in words."""
        y = self.analysis.y
        return (
            f"{count(y[self.rows].sum())} of the {count(y.sum())} persons seen, in "
            + self.analysis.frame.name_cells(self.rows)
        )

    @property
    def warning(self) -> str:
        persons, adjacent = (
            self.analysis.y[self.rows].sum(),
            self.analysis.adjacent[self.rows].sum(),
        )
        if self.std_error**2 > persons:
            cause = (
                "The correction for linkage errors leaves that count uncertain by "
                f"±{count(2 * self.std_error)}; auditing more records would make it more precise."
            )
        elif _FEW_PERSONS < persons <= _PLAUSIBLE_MISSES * adjacent:
            cause = f"Missing {persons / adjacent:.2%} of the links would put them all there."
        else:
            cause = "A few missed or false links, or chance, could account for that."
        return (
            f"The estimate rests on {self.cells}: with a quarter as many there it would be "
            f"{count(self.reduced)}, not {count(self.population)}. {cause} Check those links, and "
            "compare with simpler models."
        )

    def shifts(self, share: float) -> bool:
        """Whether cutting the cells moves the estimate by more than a share of it."""
        return len(self.rows) > 0 and abs(self.reduced / self.population - 1) > share

    def trimmed(self, share: float) -> "InfluentialCells":
        """Return the fewest leading rows that still shift it, with their histories kept whole."""
        analysis, rows = self.analysis, self.rows

        def enough(size: int) -> bool:
            return replace(self, rows=rows[:size]).shifts(share)

        needed = np.arange(len(rows)) <= bisect.bisect(range(1, len(rows)), False, key=enough)
        histories = analysis.frame.history[rows] - 1
        filled = np.count_nonzero(analysis.table.frequency, axis=0)
        whole = np.bincount(histories, minlength=len(filled)) == filled
        kept = needed | (whole[histories] & np.isin(histories, histories[needed]))
        return replace(self, rows=rows[kept])


def few_persons(analysis: Analysis, solution: Solution) -> InfluentialCells | None:
    """Return cells with few persons, linkage errors apart, that move the estimate by 25%."""
    seen = analysis.y.sum()
    few = max(np.clip(seen / 10, _FEW_PERSONS / 2, _FEW_PERSONS), _FEW_SHARE * seen)
    misses = 0 if analysis.table.weights in ("direct", "sequential") else _PLAUSIBLE_MISSES

    def allowance(std_error: float, adjacent: float) -> float:
        return max(few, misses * adjacent) + 2 * std_error

    for influence in (-solution.influence, solution.influence):
        found = InfluentialCells(analysis, solution, _gather(analysis, influence, allowance))
        if found.shifts(_WARNING_SHIFT):
            return found.trimmed(_WARNING_SHIFT)
    return None


def maybe_empty(analysis: Analysis, solution: Solution) -> InfluentialCells | None:
    """Return cells that a corrected table can't tell from empty, and that double the estimate."""
    found = InfluentialCells(
        analysis, solution, _gather(analysis, -solution.influence, _detection_limit)
    )
    return found.trimmed(_REFUSAL_SHIFT) if found.shifts(_REFUSAL_SHIFT) else None


def has_doubtful_cells(analysis: Analysis) -> bool:
    """Whether the table is a corrected one, with cells that only linkage errors may have filled."""
    if analysis.table.noise is None:
        return False
    cells = zip(analysis.y, analysis.replicates.std(axis=0), analysis.adjacent, strict=True)
    return any(0 < persons <= _detection_limit(*rest) for persons, *rest in cells)


def _detection_limit(std_error: float, adjacent: float) -> float:
    return 2 * std_error + _UNSEEN_MISSES * adjacent


def _gather(analysis: Analysis, influence: np.ndarray, allowance: _Allowance) -> np.ndarray:
    """Return rows by falling influence, skipping any that would make their persons too many."""
    y, order = analysis.y, np.argsort(-influence, kind="stable")
    rows, drawn, persons, adjacent = [], np.zeros(len(analysis.replicates)), 0.0, 0.0
    for row in order[(influence[order] > 0) & (y[order] > 0)][:_MOST_CELLS]:
        together = drawn + analysis.replicates[:, row]
        if persons + y[row] <= allowance(float(together.std()), adjacent + analysis.adjacent[row]):
            rows.append(row)
            drawn, persons, adjacent = together, persons + y[row], adjacent + analysis.adjacent[row]
    return np.array(rows, int)
