"""`Ranking`: the best models of a search, with their estimates."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from wcrc.display import count
from wcrc.loglinear import existence, hanging, terms
from wcrc.loglinear.bootstrap import model_weights
from wcrc.loglinear.design import Design
from wcrc.loglinear.search import Search
from wcrc.loglinear.setting import Setting
from wcrc.loglinear.solution import Solution, solve

_NEAR = 4.0  # a model within this of the best has over an eighth of its weight
_WIDE = 1.25


def usability(setting: Setting) -> Callable[[Design], bool]:
    """Return the test of whether a model may be chosen.

    Its estimate must be finite. In a corrected table, it must not owe that to cells which linkage
    errors may have filled: a few missed links would else bring back a model that has no estimate.
    """
    doubtful = hanging.has_doubtful_cells(setting)

    def usable(design: Design) -> bool:
        return existence.is_finite(design, setting.y) and not (
            doubtful and hanging.on_noise(setting, solve(design, setting.y, setting.family))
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
            [space.design(model) for model in models],
            scores - scores[0],
            [design for design in near if usable(design)],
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
    def populations(self) -> np.ndarray:
        return self.setting.y.sum() + np.array([each.unseen.sum() for each in self.estimates])

    @property
    def frame(self) -> pd.DataFrame:
        """A row per ranked model. Its standard error takes the model and the table as given."""
        return pd.DataFrame(
            {
                "formula": [terms.write(design.terms) for design in self.designs],
                "population": self.populations,
                "std_error": np.sqrt([each.variance for each in self.estimates]),
                "deviance": [each.deviance for each in self.solutions],
                "df": [each.df for each in self.solutions],
                "parameters": [design.width for design in self.designs],
                "aic": [each.criterion("aic") for each in self.solutions],
                "bic": [each.criterion("bic") for each in self.solutions],
                "delta": self.behind,
                "weight": model_weights(self.behind),
            }
        )

    @property
    def mean_unseen(self) -> np.ndarray:
        """The unseen in each covariate cell, averaged over the models."""
        return model_weights(self.behind) @ [each.unseen for each in self.estimates]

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
        steady = (each for each in self.estimates if not hanging.on_few(self.setting, each))
        first = next(steady, self.estimates[0])
        if first is self.estimates[0]:
            return None
        rank = self.estimates.index(first)
        return (
            f"The best model that doesn't hang on a few persons gives "
            f"{count(self.populations[rank])}: {terms.write(first.design.terms)}. Its "
            f"{self.criterion.upper()} is worse by {count(self.behind[rank])}."
        )

    def _disagreement(self) -> str | None:
        near = self.populations[self.behind <= _NEAR]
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
        found = hanging.on_noise(self.setting, solve(design, y, self.setting.family))
        return found and (
            f"{lead} was left out. Its estimate, {count(found.population)}, hangs on "
            f"{found.cells}. With linkage errors worth ±{count(2 * found.noise)} persons there, "
            f"that can't be told from nobody; a larger audit could. {close}"
        )
