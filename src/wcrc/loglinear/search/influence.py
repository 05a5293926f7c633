"""Whether a few persons, whom linkage errors could have put in their cells, carry an estimate.

The most influential cells that hold few persons between them are thinned to a quarter, and the
model is fitted again.
"""

import bisect
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wcrc.loglinear.setting import Setting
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
"""How many persons count as few in some cells, given the cells' noise and their `spill`."""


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
        persons, spill = self.setting.y[self.rows].sum(), self.setting.spill[self.rows].sum()
        if self.noise**2 > persons:
            cause = (
                "The correction for linkage errors leaves that count uncertain by "
                f"±{count(2 * self.noise)}; auditing more records would steady it."
            )
        elif _FEW_PERSONS < persons <= _PLAUSIBLE_MISSES * spill:
            cause = f"Missing {persons / spill:.2%} of the links would put them all there."
        else:
            cause = "A few missed or false links, or chance, could account for that."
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
    """Return cells with few persons, linkage errors apart, that move the estimate by 25%."""
    seen = setting.y.sum()
    few = max(np.clip(seen / 10, _FEW_PERSONS / 2, _FEW_PERSONS), _FEW_SHARE * seen)
    misses = 0 if setting.table.weights in ("direct", "sequential") else _PLAUSIBLE_MISSES

    def allowance(noise: float, spill: float) -> float:
        return max(few, misses * spill) + 2 * noise

    for influence in (-solution.influence, solution.influence):
        found = Hanging(setting, solution, _gather(setting, influence, allowance))
        if found.shifts(_WARNING_SHIFT):
            return found.trimmed(_WARNING_SHIFT)
    return None


def on_noise(setting: Setting, solution: Solution) -> Hanging | None:
    """Return cells that a corrected table can't tell from empty, and that double the estimate."""
    found = Hanging(setting, solution, _gather(setting, -solution.influence, _as_good_as_empty))
    return found.trimmed(_REFUSAL_SHIFT) if found.shifts(_REFUSAL_SHIFT) else None


def has_doubtful_cells(setting: Setting) -> bool:
    """Whether the table is a corrected one, with cells that only linkage errors may have filled."""
    if setting.table.noise is None:
        return False
    cells = zip(setting.y, setting.noisy.std(axis=0), setting.spill, strict=True)
    return any(0 < persons <= _as_good_as_empty(noise, spill) for persons, noise, spill in cells)


def _as_good_as_empty(noise: float, spill: float) -> float:
    return 2 * noise + _UNSEEN_MISSES * spill


def _gather(setting: Setting, influence: np.ndarray, allowance: _Allowance) -> np.ndarray:
    """Return rows by falling influence, skipping any that would make their persons too many."""
    y, order = setting.y, np.argsort(-influence, kind="stable")
    rows, drawn, persons, spill = [], np.zeros(len(setting.noisy)), 0.0, 0.0
    for row in order[(influence[order] > 0) & (y[order] > 0)][:_MOST_CELLS]:
        together = drawn + setting.noisy[:, row]
        if persons + y[row] <= allowance(float(together.std()), spill + setting.spill[row]):
            rows.append(row)
            drawn, persons, spill = together, persons + y[row], spill + setting.spill[row]
    return np.array(rows, int)
