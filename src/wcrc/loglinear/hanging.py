"""Whether a few persons, whom linkage errors could have put in their cells, carry an estimate.

The most influential cells that hold few persons between them are thinned to a quarter, and the
model is fitted again.
"""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wcrc.display import count
from wcrc.loglinear.setting import Setting
from wcrc.loglinear.solution import Solution

_FEW_PERSONS = 10
_FEW_SHARE = 0.005
_WARNING_SHIFT = 0.25
_REFUSAL_SHIFT = 1.0
_MOST_CELLS = 500


@dataclass(frozen=True, eq=False)
class Hanging:
    """Observable rows that an estimate may hang on, the most influential first."""

    setting: Setting
    solution: Solution
    rows: np.ndarray

    @property
    def population(self) -> float:
        return float(self.setting.y.sum() + self.solution.unseen.sum())

    @cached_property
    def thinned(self) -> float:
        """The estimate if these cells held a quarter as many persons."""
        y = self.solution.y.copy()
        y[self.rows] -= 0.75 * self.setting.y[self.rows]
        return float(self.setting.y.sum() + self.solution.reweigh(y).sum())

    @property
    def noise(self) -> float:
        """The standard deviation that the correction leaves in these cells' total."""
        return float(self.setting.noisy[:, self.rows].sum(axis=1).std())

    @property
    def cells(self) -> str:
        """The persons and their cells, in words."""
        y = self.setting.y
        return (
            f"{count(y[self.rows].sum())} of the {count(y.sum())} persons seen, in "
            + self.setting.layout.name_cells(self.rows)
        )

    @property
    def warning(self) -> str:
        cause = (
            f"The correction for linkage errors leaves that count uncertain by "
            f"±{count(2 * self.noise)}; a larger audit would steady it."
            if self.noise**2 > self.setting.y[self.rows].sum()
            else "A few missed or false links, or chance, could account for that."
        )
        return (
            f"The estimate hangs on {self.cells}: with a quarter as many there it would be "
            f"{count(self.thinned)}, not {count(self.population)}. {cause} Check those links, and "
            "compare with simpler models."
        )

    def shifts(self, share: float) -> bool:
        """Whether thinning the cells moves the estimate by more than a share of it."""
        return len(self.rows) > 0 and abs(self.thinned / self.population - 1) > share

    def trimmed(self, share: float) -> "Hanging":
        """Return the fewest leading rows that still shift it, with their histories kept whole."""
        setting, rows = self.setting, self.rows

        def enough(size: int) -> bool:
            return Hanging(setting, self.solution, rows[:size]).shifts(share)

        needed = np.arange(len(rows)) <= bisect.bisect(range(1, len(rows)), False, key=enough)
        histories = setting.layout.history[rows] - 1
        filled = np.count_nonzero(setting.table.frequency, axis=0)
        whole = np.bincount(histories, minlength=len(filled)) == filled
        kept = needed | (whole[histories] & np.isin(histories, histories[needed]))
        return Hanging(setting, self.solution, rows[kept])


def on_few(setting: Setting, solution: Solution) -> Hanging | None:
    """Return cells with few persons, or few beyond their noise, that move the estimate by 25%."""
    seen = setting.y.sum()
    few = max(min(_FEW_PERSONS, seen / 10), _FEW_SHARE * seen)
    for influence in (-solution.influence, solution.influence):
        rows = _gather(setting, influence, lambda persons, noise: persons - 2 * noise <= few)
        if (found := Hanging(setting, solution, rows)).shifts(_WARNING_SHIFT):
            return found.trimmed(_WARNING_SHIFT)
    return None


def on_noise(setting: Setting, solution: Solution) -> Hanging | None:
    """Return cells that a corrected table can't tell from empty, and that double the estimate."""
    found = Hanging(setting, solution, _gather(setting, -solution.influence, _could_be_empty))
    return found.trimmed(_REFUSAL_SHIFT) if found.shifts(_REFUSAL_SHIFT) else None


def has_doubtful_cells(setting: Setting) -> bool:
    """Whether `on_noise` could find anything in this table."""
    if setting.table.noise is None:
        return False
    filled = setting.y > 0
    return any(map(_could_be_empty, setting.y[filled], setting.noisy.std(axis=0)[filled]))


def _could_be_empty(persons: float, noise: float) -> bool:
    return persons <= 2 * math.sqrt(noise**2 + persons)


def _gather(
    setting: Setting, influence: np.ndarray, is_few: Callable[[float, float], bool]
) -> np.ndarray:
    """Return rows by falling influence, skipping any that would make their persons too many."""
    y, order = setting.y, np.argsort(-influence, kind="stable")
    rows, drawn, persons = [], np.zeros(len(setting.noisy)), 0.0
    for row in order[(influence[order] > 0) & (y[order] > 0)][:_MOST_CELLS]:
        together = drawn + setting.noisy[:, row]
        if is_few(persons + y[row], float(together.std())):
            rows.append(row)
            drawn, persons = together, persons + y[row]
    return np.array(rows, int)
