"""`truncated_poisson`, `chao` and `zelterman`."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from wcrc.errors import EstimationError
from wcrc.multiple import horvitz_thompson, strata
from wcrc.multiple.captures import Captures, for_formula
from wcrc.multiple.horvitz_thompson import RegressionFit
from wcrc.multiple.regression import RegressionEstimate, misfit, regression_estimate
from wcrc.runtime.caveats import Caveat
from wcrc.runtime.randomness import Seed, generator
from wcrc.single import models
from wcrc.single.counts import read_counts
from wcrc.tables.table import CaptureTable

if TYPE_CHECKING:
    from wcrc.loglinear.formula.parser import FormulaLike

_MODELS: dict[str, tuple[Any, str]] = {
    "truncated_poisson": (models.ZeroTruncated, "Zero-truncated {} regression"),
    "chao": (models.Chao, "Chao's lower bound ({})"),
    "zelterman": (models.Zelterman, "Zelterman's estimator ({})"),
}
_FEW_TWICE = 10
Keys = Iterable[str] | Mapping[str, str | None]


def truncated_poisson(
    data: Any,
    count: str | None = None,
    formula: "FormulaLike" = "~ 1",
    *,
    frequency: str | None = None,
    on: Keys | None = None,
    by: strata.By = None,
    seed: Seed = None,
) -> RegressionEstimate | strata.StratumTotal:
    """Estimate a population from a Poisson regression of the times that persons were seen.

    Persons who differ in ways that the formula leaves out make the estimate too low.

    Parameters
    ----------
    data : DataFrame, path, Linkage or CaptureTable
        A row for each person, with `count`. Or a linkage, for the repeats that it merged within
        a list. Or a table, in which the count is the number of lists a person is on, and binomial.
    count : str
        The column of the times that a person was seen; for a linkage, the name of the list.
    formula : str
        Of covariates, such as ``"~ sex + log(age)"``. It always has an intercept.
    frequency : str, optional
        The column of the persons that each row stands for.
    on : list of str, or dict, optional
        Keys, as for `wcrc.link`. Each row is then a record, and the linker finds the repeats. Its
        uncertainty goes into the interval, as does that of a linkage from `wcrc.link`.
    by : str or list of str, optional
        Fit each level of these covariates on its own, and add up the estimates.
    seed : int or Generator, optional
        For the replicates that carry a corrected table's uncertainty.

    Returns
    -------
    Estimate
        With ``coefficients()``, ``vcov()``, ``llf``, ``aic`` and ``by(covariate)``; or, with `by`,
        with ``strata`` and ``fits``.

    References
    ----------
    van der Heijden, P.G.M., Bustami, R., Cruyff, M.J.L.F., Engbersen, G. and van Houwelingen, H.C.
    (2003). Point and interval estimation of the population size using the truncated Poisson
    regression model. Statistical Modelling 3, 305–322.

    Examples
    --------
    >>> import pandas as pd, wcrc
    >>> seen = pd.DataFrame({"visits": [1, 2, 3, 4], "persons": [303, 76, 13, 2]})
    >>> round(wcrc.single.truncated_poisson(seen, "visits", frequency="persons").population, -2)
    1000.0
    """
    return _estimate("truncated_poisson", data, count, formula, frequency, on, by, seed)


def chao(
    data: Any,
    count: str | None = None,
    formula: "FormulaLike" = "~ 1",
    *,
    frequency: str | None = None,
    on: Keys | None = None,
    by: strata.By = None,
    seed: Seed = None,
) -> RegressionEstimate | strata.StratumTotal:
    """Estimate a lower bound for a population, which holds however much persons differ.

    Without covariates, f1 persons seen once and f2 seen twice leave f1² / (2 f2) unseen. The result
    is like that of `truncated_poisson`. The coefficients are those of a logistic regression of
    twice against once.

    Parameters
    ----------
    data, count, formula, frequency, on, by, seed
        As for `truncated_poisson`.

    References
    ----------
    Chao, A. (1987). Estimating the population size for capture-recapture data with unequal
    catchability. Biometrics 43, 783–791.

    Böhning, D., Vidal-Diez, A., Lerdsuwansri, R., Viwatwongkasem, C. and Arnold, M. (2013). A
    generalization of Chao's estimator for covariate information. Biometrics 69, 1033–1042.

    Examples
    --------
    >>> import pandas as pd, wcrc
    >>> seen = pd.DataFrame({"visits": [1] * 100 + [2] * 25 + [7] * 5})
    >>> round(wcrc.single.chao(seen, "visits").population)
    330
    """
    return _estimate("chao", data, count, formula, frequency, on, by, seed)


def zelterman(
    data: Any,
    count: str | None = None,
    formula: "FormulaLike" = "~ 1",
    *,
    frequency: str | None = None,
    on: Keys | None = None,
    by: strata.By = None,
    seed: Seed = None,
) -> RegressionEstimate | strata.StratumTotal:
    """Estimate a population from the rate that the persons seen once or twice imply.

    Without covariates the rate is 2 f2 / f1, and every person seen counts for 1 / (1 - exp(-rate)).
    That is too much where many were seen often. The result is like that of `truncated_poisson`, and
    the coefficients those of `chao`.

    Parameters
    ----------
    data, count, formula, frequency, on, by, seed
        As for `truncated_poisson`.

    References
    ----------
    Zelterman, D. (1988). Robust estimation in truncated discrete distributions with application to
    capture-recapture experiments. Journal of Statistical Planning and Inference 18, 225–237.

    Böhning, D. and van der Heijden, P.G.M. (2009). A covariate adjustment for zero-truncated
    approaches to estimating the size of hidden and elusive populations. Annals of Applied
    Statistics 3, 595–610.

    Examples
    --------
    >>> import pandas as pd, wcrc
    >>> seen = pd.DataFrame({"visits": [1] * 100 + [2] * 25 + [7] * 5})
    >>> round(wcrc.single.zelterman(seen, "visits").population, 1)
    330.4
    """
    return _estimate("zelterman", data, count, formula, frequency, on, by, seed)


def _estimate(
    estimator: str,
    data: Any,
    count: str | None,
    formula: "FormulaLike",
    frequency: str | None,
    on: Keys | None,
    by: strata.By,
    seed: Seed,
) -> Any:
    from wcrc.loglinear.formula.covariates import covariate_design
    from wcrc.loglinear.formula.parser import variables

    if isinstance(data, CaptureTable):
        data = for_formula(data, formula)
    groups = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    wanted = [*variables(formula)[0], *map(str, groups)]
    captures = read_counts(data, count, frequency, on, wanted, generator(seed))
    captures.require_recaptures()
    design, (kind, title) = covariate_design(formula, captures.covariates), _MODELS[estimator]
    family = models.CountFamily(None if captures.table is None else len(captures.table.lists))

    def fit(part: Captures) -> RegressionEstimate:
        rows, times = part.covariates.index, part.counts[:, 0].astype(float)
        twice, warnings = part.frequency @ (times == 2), []
        if kind is not models.ZeroTruncated and not twice:
            raise EstimationError(
                "No finite estimate: nobody was seen exactly twice. Use truncated_poisson, which "
                "takes all the counts."
            )
        columns = horvitz_thompson.orthogonal_design(
            design.matrix[rows], design.names, part.frequency
        )
        model = kind(family, times, *columns, design.offset[rows])
        fitted = RegressionFit.of(model, part)
        if kind is not models.ZeroTruncated:
            if twice < _FEW_TWICE:
                warnings.append(
                    f"Fewer than {_FEW_TWICE} persons were seen exactly twice, so the estimate is "
                    "unstable and tends to be too high. Use a longer period, or larger groups."
                )
        elif found := misfit(part, model.times_seen(fitted.parameters[0])):
            remedy = (
                "Persons differ in ways that the formula leaves out, or change once they are seen, "
                "and the estimate is probably too low. Add covariates, or use chao."
            )
            warnings.append(Caveat(f"{found} {remedy}", math.inf))
        return regression_estimate(
            fitted,
            warnings,
            method=title.format("binomial" if family.lists else "Poisson"),
            estimator=estimator,
            formula=design.formula,
            _variables=design.variables,
        )

    return strata.estimate(captures, by, fit)
