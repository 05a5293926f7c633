"""`IncompleteEstimate`: what `fit` and `select` return for an incomplete table."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from wcrc.loglinear.estimates import ModelEstimate
from wcrc.loglinear.formula.terms import Term
from wcrc.loglinear.incomplete import goodness
from wcrc.loglinear.incomplete.bootstrap import IncompleteBootstrap
from wcrc.loglinear.incomplete.latent import latent_names
from wcrc.loglinear.incomplete.search import IncompleteRanking
from wcrc.loglinear.incomplete.solution import IncompleteSolution, maximise
from wcrc.loglinear.inference.coefficients import Coefficients
from wcrc.loglinear.inference.deviance import ModelFit
from wcrc.loglinear.inference.groups import GroupEstimates
from wcrc.loglinear.intervals.bootstrap import model_weights
from wcrc.loglinear.result import AveragedEstimate, LoglinearEstimate


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class IncompleteEstimate(LoglinearEstimate):
    """A log-linear estimate by the likelihood of what was recorded.

    Its `glm`, `residuals` and `sensitivity` are those of the table as the model completes it.
    """

    _solution: IncompleteSolution

    @property
    def deviance(self) -> float:
        return self._solution.deviance

    @property
    def df_resid(self) -> int:
        """The parameters of the saturated model, less this one's."""
        return self._solution.df

    def goodness_of_fit(self) -> dict[str, float]:
        """Return ``deviance``, ``pearson``, ``df``, ``p_value`` and ``simulated_p_value``."""
        df = self.df_resid
        return {
            "deviance": self.deviance,
            "pearson": float((self.residuals()["pearson_residual"] ** 2).sum()),
            "df": df,
            "p_value": float(special.chdtrc(df, self.deviance)) if df else np.nan,
            "simulated_p_value": goodness.simulated_p_value(self._solution),
        }

    def average(self) -> AveragedEstimate:
        """Return the mean of the ranked models' estimates, weighted by exp(-criterion / 2)."""
        ranking, data = self._ranking, self._solution.data
        if not isinstance(ranking, IncompleteRanking):
            return super().average()
        weights, listed = model_weights(ranking.delta), data.margins.listed
        seen = data.as_recorded(weights @ [each.completed[listed] for each in ranking.solutions])
        unseen = weights @ [each.unseen for each in ranking.solutions]
        bootstrap = IncompleteBootstrap(ranking.candidates, ranking.criterion, average=True)
        interval = bootstrap.interval(seen.population(unseen))
        return AveragedEstimate(
            population=interval.population,
            std_error=interval.std_error,
            observed=seen.observed,
            method=f"Average of log-linear models by {ranking.criterion.upper()} weight",
            interval=interval,
            uncorrected=None if self.uncorrected is None else ranking.mean_uncorrected,
            weights=self.weights,
            warnings=list(self.warnings),
            stages=self.stages,
            table=self.table,
            family=self.family,
            models=ranking.to_frame(),
            _groups=GroupEstimates(seen, unseen, bootstrap),
        )

    @cached_property
    def _coefficients(self) -> Coefficients:
        solution, design = self._solution, self._design
        support, order = self._bootstrap.solution.support, design.place
        covariance, limits = np.zeros((design.width,) * 2), np.full(design.width, np.nan)
        covariance[np.ix_(solution.columns, solution.columns)] = (
            solution.covariance + solution.linkage_covariance
        )
        limits[solution.columns] = support.limits[order][solution.columns]
        limits[(limits == 0) & (covariance.diagonal() == 0)] = np.nan
        values = self._bootstrap.solution.coefficients[order]
        return Coefficients(
            values, covariance, np.inf, limits, support.direction[order], support.free[order]
        )

    def _criterion(self, name: str) -> float:
        return self._solution.criterion(name)

    def _refit(self, model: Sequence[Term]) -> ModelEstimate:
        return self._fit_terms(self._solution.data.analysis, model)

    def _for_test(self, model: Sequence[Term]) -> ModelFit:
        fit, data = self._solution, self._solution.data
        if tuple(model) != self._design.terms:
            fit = maximise(data, data.analysis.frame.design(model))
        scores = fit.deviance, fit.criterion("aic"), fit.criterion("bic"), fit.population
        return ModelFit(fit.design, fit.means[data.margins.listed], 1.0, fit.df, *scores)

    def _details(self) -> list[tuple[str, str]]:
        table, latent = self.table, latent_names(self.table)
        lacking = [n for n in table.covariates if any(n in each for each in table.missing)]
        lacking = [name for name in lacking if name not in latent]
        gaps = [f"missing values of {', '.join(lacking)}"] * bool(lacking)
        gaps += [f"{len(table.covariates[name])} latent classes of {name}" for name in latent]
        gaps += ["lists that did not operate"] * (table.absent is not None)
        gaps += ["censored counts"] * (table.censored is not None)
        return [*super()._details(), ("Allows for", "; ".join(gaps))]
