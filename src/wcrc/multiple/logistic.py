"""`huggins`: a logistic regression for each list, by the likelihood of the persons seen."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from wcrc.errors import InputError, check_choice
from wcrc.limits import Limit
from wcrc.multiple import horvitz_thompson, strata
from wcrc.multiple.captures import Captures, for_formula
from wcrc.multiple.horvitz_thompson import RegressionFit, Unseen
from wcrc.multiple.regression import RegressionEstimate, misfit, regression_estimate
from wcrc.runtime.caveats import Caveat
from wcrc.runtime.randomness import Seed, generator
from wcrc.tables.read import read_table

if TYPE_CHECKING:
    from wcrc.loglinear.formula.parser import FormulaLike

_CHOICES = ("common", "separate")
_PARAMETERS = Limit(500, "parameters", "Use common slopes, fewer terms, or `by`.")


def huggins(
    formula: "FormulaLike",
    table: Any,
    *,
    slopes: str = "common",
    intercepts: str = "separate",
    by: strata.By = None,
    seed: Seed = None,
) -> RegressionEstimate | strata.StratumTotal:
    """Estimate a population whose chances of being on the lists depend on covariates.

    The lists are taken to be independent given the covariates. Each person seen counts for one
    over their chance of being on any list.

    Parameters
    ----------
    formula : str
        Of covariates alone, such as ``"~ bs(age, df=4) + sex"``. It always has an intercept.
    table : CaptureTable, path or DataFrame
        A corrected table's uncertainty goes into the standard errors and the interval.
    slopes, intercepts : {"common", "separate"}
        Whether the lists share them. The defaults are the model Mth, a common intercept makes it
        Mh, and separate slopes make it Alho's.
    by : str or list of str, optional
        Fit each level of these covariates on its own, and add up the estimates.
    seed : int or Generator, optional
        For the replicates of a corrected table.

    Returns
    -------
    Estimate
        With ``coefficients()``, ``vcov()``, ``llf``, ``aic`` and ``by(covariate)``; or, with `by`,
        with ``strata`` and ``fits``.

    Raises
    ------
    EstimationError
        If nobody with some covariates is on two lists, so that there is no finite estimate.

    References
    ----------
    Huggins, R.M. (1989). On the statistical analysis of capture experiments. Biometrika 76,
    133–140.

    Alho, J.M. (1990). Logistic regression in capture-recapture models. Biometrics 46, 623–635.

    Examples
    --------
    >>> import pandas as pd, wcrc
    >>> counts = pd.DataFrame({
    ...     "a": [1, 1, 0] * 2, "b": [1, 0, 1] * 2, "sex": list("FFFMMM"),
    ...     "count": [60, 40, 30, 20, 40, 30],
    ... })
    >>> round(wcrc.multiple.huggins("~ sex", counts, slopes="separate").population)
    300
    """
    from wcrc.loglinear.formula.covariates import covariate_design

    own_slopes = check_choice("slopes", slopes, _CHOICES) == "separate"
    own_intercepts = check_choice("intercepts", intercepts, _CHOICES) == "separate"
    if own_slopes and not own_intercepts:
        raise InputError("Separate slopes need separate intercepts. Leave out `intercepts`.")
    table = for_formula(read_table(table), formula)
    captures = Captures.of_table(table, horvitz_thompson.REPLICATES, generator(seed))
    captures.require_recaptures()
    design = covariate_design(formula, captures.covariates)

    def fit(part: Captures) -> RegressionEstimate:
        rows = part.covariates.index
        model = ConditionalLogistic(
            part,
            *horvitz_thompson.orthogonal_design(design.matrix[rows], design.names, part.frequency),
            offset=design.offset[rows],
            separate=(own_intercepts, own_slopes),
        )
        fitted = RegressionFit.of(model, part)
        warnings: list[str] = []
        if found := misfit(part, model.times_seen(fitted.parameters[0])):
            remedy = (
                "The lists depend on each other, or persons differ in ways that the formula leaves "
                "out, which mostly makes the estimate too low. Add covariates, or compare with "
                "wcrc.select and wcrc.multiple.latent_classes."
            )
            warnings.append(Caveat(f"{found} {remedy}", math.inf))
        kind = (
            "Huggins and Alho"
            if own_slopes
            else "Huggins, Mth"
            if own_intercepts
            else "Huggins, Mh"
        )
        return regression_estimate(
            fitted,
            warnings,
            method=f"Conditional logistic regression ({kind})",
            estimator="huggins",
            formula=design.formula,
            _variables=design.variables,
        )

    return strata.estimate(captures, by, fit)


class ConditionalLogistic:
    """Independent logistic regressions for the lists, given that a person is on at least one.

    `separate` says whether each list has its own intercept, and its own slopes.
    """

    def __init__(
        self,
        captures: Captures,
        design: np.ndarray,
        names: list[str],
        change: np.ndarray,
        offset: np.ndarray,
        separate: tuple[bool, bool],
    ) -> None:
        assert captures.table is not None
        self.on_list, self.design, self.offset = captures.counts, design, offset[:, None]
        lists = captures.table.lists
        self.names: list[str] = []
        self.place = np.empty((len(lists), len(names)), int)  # each list's parameter for a column
        for column, name in enumerate(names):
            own = separate[column > 0]
            self.place[:, column] = len(self.names) + own * np.arange(len(lists))
            self.names += [f"{name}:{label}" for label in lists] if own else [name]
        _PARAMETERS.check(len(self.names), "The model")
        self.to_coefficients = np.zeros((len(self.names), len(self.names)))
        for places in self.place:
            self.to_coefficients[np.ix_(places, places)] = change

    def _chances(self, beta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the logits and the chances, rows × lists, and minus the log chance of no list."""
        logits = self.design @ beta[self.place].T + self.offset
        return logits, special.expit(logits), np.logaddexp(0, logits).sum(axis=1)

    def _by_parameter(self, by_list: np.ndarray) -> np.ndarray:
        """Turn derivatives by each list's logit into derivatives by the parameters, row by row."""
        result = np.zeros((len(self.names), len(by_list)))
        for places, column in zip(self.place.T, self.design.T, strict=True):
            if places[0] == places[-1]:
                result[places[0]] = by_list.sum(axis=1) * column
            else:
                result[places] = by_list.T * column
        return result.T

    def derivatives(self, beta: np.ndarray, frequency: np.ndarray) -> tuple[Any, ...]:
        logits, chances, hazard = self._chances(beta)
        seen = -np.expm1(-hazard)
        value = frequency @ ((self.on_list * logits).sum(axis=1) - hazard - np.log(seen))
        score = frequency @ self._by_parameter(self.on_list - chances / seen[:, None])
        slopes = self._by_parameter(chances)
        information = -(slopes.T * (frequency * np.exp(-hazard) / seen**2)) @ slopes
        for places, chance in zip(self.place, chances.T, strict=True):
            weighted = self.design.T * (frequency * chance * (1 - chance) / seen)
            information[places[:, None], places] += weighted @ self.design
        return value, score, information

    def unseen(self, beta: np.ndarray) -> Unseen:
        _, chances, hazard = self._chances(beta)
        odds = np.exp(-hazard) / -np.expm1(-hazard)
        return Unseen(odds, odds * (1 + odds), -self._by_parameter(chances) * (1 + odds)[:, None])

    def times_seen(self, beta: np.ndarray) -> np.ndarray:
        """Return each row's chance of being on one list, two lists and so on, given any."""
        _, chances, hazard = self._chances(beta)
        times = np.zeros((len(self.place) + 1, len(chances)))
        times[0] = 1
        for chance in chances.T:
            times = times * (1 - chance) + np.roll(times, 1, axis=0) * chance
        return (times[1:] / -np.expm1(-hazard)).T
