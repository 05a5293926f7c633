"""`Ranking`: the best models of a search, with their estimates."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from wcrc.loglinear import existence
from wcrc.loglinear.formula import terms
from wcrc.loglinear.formula.design import Design
from wcrc.loglinear.intervals.bootstrap import model_weights
from wcrc.loglinear.search import influence
from wcrc.loglinear.search.search import Search
from wcrc.loglinear.setting import Setting
from wcrc.loglinear.solution import Solution, solve
from wcrc.runtime.display import count

_NEAR = 4.0  # a model within this of the best has over an eighth of its weight
_WIDE = 1.25
_STEADY = 0.1  # the most that the chosen model's thin cells may move a steady model's estimate


def usability(setting: Setting) -> Callable[[Design], bool]:
    """Return the test of whether a model may be chosen.

    Its estimate must be finite. In a corrected table, it must not owe that to cells which linkage
    errors may have filled: a few missed links would else bring back a model that has no estimate.
    """
    doubtful, full = influence.has_doubtful_cells(setting), bool(setting.y.all())

    def usable(design: Design) -> bool:
        return (full or existence.is_finite(design, setting.y)) and not (
            doubtful and influence.on_noise(setting, solve(design, setting.y, setting.family))
        )

    return usable


@dataclass(frozen=True, eq=False)
class Ranking:
    """What a search found.

    Attributes
    ----------
    designs : list of Design
        The ranked models, the best first.
    behind : float array
        How much worse each one's criterion is than the first's.
    neighbours : list of Design
        Further models, a step from the best, that a redrawn table might favour.
    left_out : Design or None
        The best model that is not usable, if it would have come first.
    search : {"exact", "stepwise"}
    fitted : int
        The number of models that the search fitted.
    """

    setting: Setting
    criterion: str
    designs: list[Design]
    behind: np.ndarray
    neighbours: list[Design]
    left_out: Design | None
    search: str
    fitted: int
    _estimates: dict[int, Solution] = field(default_factory=dict)

    @classmethod
    def of(
        cls, setting: Setting, criterion: str, search: Search, usable: Callable[[Design], bool]
    ) -> "Ranking":
        """Return the outcome of a finished search."""
        # Nothing is ranked if the only model is a saturated Gamma one, which has no criterion.
        space, models = search.space, search.models or [search.space.least]
        scores = np.array([score for score, _, _ in search.ranked] or [0.0])
        near = [
            space.design(model)
            for model in space.neighbours(models[0])
            if model in search.misfits and model not in models and search.admits(model)
        ]
        better = [each for each in search.refused if each[0] < scores[0]]
        return cls(
            setting,
            criterion,
            [search.designs.get(model) or space.design(model) for model in models],
            scores - scores[0],
            [design for design in near if usable(design)],
            space.design(min(better, key=lambda each: each[0])[1]) if better else None,
            "exact" if search.exact else "stepwise",
            len(search.misfits),
        )

    def estimate(self, rank: int) -> Solution:
        """Return the fit that gives a ranked model's estimate."""
        if rank not in self._estimates:
            setting, design = self.setting, self.designs[rank]
            y = setting.adjusted(design, setting.y)
            self._estimates[rank] = solve(design, y, setting.family)
        return self._estimates[rank]

    def population(self, rank: int) -> float:
        return float(self.setting.y.sum() + self.estimate(rank).unseen.sum())

    @property
    def frame(self) -> pd.DataFrame:
        """A row per ranked model. Its standard error takes the model and the table as given."""
        setting, ranks = self.setting, range(len(self.designs))
        ranked_by = [
            solve(design, setting.y, setting.family) if setting.reduce_bias else self.estimate(rank)
            for rank, design in enumerate(self.designs)
        ]
        return pd.DataFrame(
            {
                "formula": [terms.write(design.terms) for design in self.designs],
                "population": [self.population(rank) for rank in ranks],
                "std_error": np.sqrt([self.estimate(rank).variance for rank in ranks]),
                "deviance": [each.deviance for each in ranked_by],
                "df": [each.df for each in ranked_by],
                "parameters": [design.width for design in self.designs],
                "aic": [each.criterion("aic") for each in ranked_by],
                "bic": [each.criterion("bic") for each in ranked_by],
                "delta": self.behind,
                "weight": model_weights(self.behind),
            }
        )

    @property
    def mean_unseen(self) -> np.ndarray:
        """The unseen in each covariate cell, averaged over the models."""
        unseen = [self.estimate(rank).unseen for rank in range(len(self.designs))]
        return model_weights(self.behind) @ unseen

    @property
    def mean_uncorrected(self) -> float:
        """The same average of the estimates from the counts as linked, over those that exist."""
        values = np.array([self.setting.uncorrected(design) for design in self.designs])
        exists = ~np.isnan(values)
        if not exists[0]:
            return math.nan
        return float(model_weights(self.behind[exists]) @ values[exists])

    @property
    def description(self) -> str:
        how = "no other model can be better" if self.search == "exact" else "others may be better"
        return f"{self.search}, by {self.criterion.upper()}: {self.fitted:,} fitted, and {how}"

    @property
    def warnings(self) -> list[str]:
        messages = (self._steadier(), self._disagreement(), self._exclusion())
        return [message for message in messages if message]

    def _steadier(self) -> str | None:
        """Name the best model that doesn't hang on a few persons, if the chosen one does."""
        setting = self.setting
        found = influence.on_few(setting, self.estimate(0))
        if found is None:
            return None
        for rank in range(1, len(self.designs)):
            each = self.estimate(rank)
            if not (
                replace(found, solution=each).shifts(_STEADY) or influence.on_few(setting, each)
            ):
                return (
                    "The best model that doesn't hang on a few persons gives "
                    f"{count(self.population(rank))}: {terms.write(each.design.terms)}. Its "
                    f"{self.criterion.upper()} is worse by {count(self.behind[rank])}."
                )
        return None

    def _disagreement(self) -> str | None:
        near = np.array(
            [self.population(rank) for rank in np.flatnonzero(self.behind <= _NEAR).tolist()]
        )
        if near.max() <= _WIDE * near.min():
            return None
        return (
            f"Models that fit almost equally well ({self.criterion.upper()} within {_NEAR:g}) "
            f"disagree, from {count(near.min())} to {count(near.max())}. The data can't "
            "settle which is right: report the interval, and see `models` and average()."
        )

    def _exclusion(self) -> str | None:
        design, y = self.left_out, self.setting.y
        if design is None:
            return None
        lead = f"The model with the best {self.criterion.upper()}, {terms.write(design.terms)},"
        close = "If that dependence is real, the table sets no upper bound on the population."
        support = existence.examine(design, y)
        if support.failure is not None:
            empty = design.layout.name_cells(existence.culprits(design, y, support))
            return (
                f"{lead} was left out, as it has no finite estimate. The choice hangs on nobody "
                f"being in {empty}. {close}"
            )
        found = influence.on_noise(self.setting, solve(design, y, self.setting.family))
        if found is None:
            return None
        return (
            f"{lead} was left out. Its estimate, {count(found.population)}, hangs on "
            f"{found.cells}. Linkage errors alone may have put them there, so that count can't "
            f"be told from nobody. {close}"
        )
