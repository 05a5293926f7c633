"""`Ranking`: the best models of a search, with their estimates."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from wcrc.display import count
from wcrc.loglinear import existence, terms
from wcrc.loglinear.bootstrap import model_weights
from wcrc.loglinear.design import Design
from wcrc.loglinear.search import Search
from wcrc.loglinear.setting import Setting
from wcrc.loglinear.solution import Solution, solve

_NEAR = 4.0  # a model within this of the best has over an eighth of its weight
_WIDE = 1.25


@dataclass(frozen=True, eq=False)
class Ranking:
    """What a search found.

    Attributes
    ----------
    designs : list of Design
        The ranked models, the best first.
    neighbours : list of Design
        Further models, a step from the best, that a redrawn table might favour.
    left_out : Design or None
        The best model with no finite estimate, if it would have come first.
    search : {"exact", "stepwise"}
    fitted : int
        The number of models that the search fitted.
    """

    setting: Setting
    criterion: str
    designs: list[Design]
    neighbours: list[Design]
    left_out: Design | None
    search: str
    fitted: int

    @classmethod
    def of(cls, setting: Setting, criterion: str, search: Search) -> "Ranking":
        """Return the outcome of a finished search."""
        space, models = search.space, search.models or [search.space.least]
        near = [
            space.design(model)
            for model in space.neighbours(models[0])
            if model in search.misfits and model not in models and search.admits(model)
        ]
        best_score = search.ranked[0][0] if search.ranked else -math.inf
        better = [each for each in search.refused if each[0] < best_score]
        return cls(
            setting,
            criterion,
            [space.design(model) for model in models],
            [design for design in near if existence.is_finite(design, setting.y)],
            space.design(min(better, key=lambda each: each[0])[1]) if better else None,
            "exact" if search.exact else "stepwise",
            len(search.misfits),
        )

    @cached_property
    def solutions(self) -> list[Solution]:
        """The fits that the models were ranked by."""
        return [solve(design, self.setting.y, self.setting.family) for design in self.designs]

    @cached_property
    def estimates(self) -> list[Solution]:
        """The fits that give their estimates."""
        setting = self.setting
        if not setting.reduce_bias:
            return self.solutions
        return [solve(d, setting.adjusted(d, setting.y), setting.family) for d in self.designs]

    @cached_property
    def frame(self) -> pd.DataFrame:
        seen = self.setting.y.sum()
        frame = pd.DataFrame(
            {
                "formula": terms.write(ranked.design.terms),
                "population": seen + estimate.unseen.sum(),
                "std_error": math.sqrt(estimate.variance),
                "deviance": ranked.deviance,
                "df": ranked.df,
                "parameters": ranked.design.width,
                "aic": ranked.criterion("aic"),
                "bic": ranked.criterion("bic"),
            }
            for ranked, estimate in zip(self.solutions, self.estimates, strict=True)
        )
        # The one model of a saturated Gamma fit has no criterion, and all the weight.
        behind = (frame[self.criterion] - frame[self.criterion].min()).fillna(0)
        return frame.assign(delta=behind, weight=model_weights(behind.to_numpy()))

    @property
    def mean_unseen(self) -> np.ndarray:
        """The unseen in each covariate cell, averaged over the models."""
        return self.frame["weight"].to_numpy() @ [each.unseen for each in self.estimates]

    @property
    def description(self) -> str:
        how = "no other model can be better" if self.search == "exact" else "others may be better"
        return f"{self.search}, by {self.criterion.upper()}: {self.fitted:,} fitted, and {how}"

    @property
    def warnings(self) -> list[str]:
        return [message for message in (self._disagreement(), self._exclusion()) if message]

    def _disagreement(self) -> str | None:
        near = self.frame[self.frame["delta"] <= _NEAR].sort_values("population")
        low, high = near.iloc[0], near.iloc[-1]
        if high.population <= _WIDE * low.population:
            return None
        return (
            f"Models that fit almost equally well ({self.criterion.upper()} within {_NEAR:g}) "
            f"disagree, from {count(low.population)} to {count(high.population)}. The data can't "
            "settle which is right: report the interval, and see `models` and average()."
        )

    def _exclusion(self) -> str | None:
        design, y = self.left_out, self.setting.y
        if design is None:
            return None
        empty = existence.culprits(design, y, existence.examine(design, y))
        return (
            f"A model with a better {self.criterion.upper()} was left out, as it has no finite "
            f"estimate: {terms.write(design.terms)}. The choice hangs on nobody being in cell "
            f"{design.layout.name_cells(empty)}; if that dependence is real, the table sets no "
            "upper bound on the population."
        )
