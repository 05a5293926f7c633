"""Goodness of fit and residuals."""

import math

import numpy as np
import pandas as pd

from wcrc.loglinear.analysis import Analysis
from wcrc.loglinear.family import Family
from wcrc.loglinear.solution import Solution
from wcrc.numerics.ratios import divide
from wcrc.runtime.export import ResultTable

_POISSON = Family("poisson")


def residuals(analysis: Analysis, solution: Solution) -> ResultTable:
    """Return the table's frame with fitted values and three kinds of residual."""
    y, fitted = solution.y, solution.fitted
    deviances = solution.family.unit_deviances(y, fitted)
    variance = solution.family.inflation * fitted + analysis.replicates.var(axis=0)
    added = {
        "fitted": fitted,
        "pearson_residual": solution.pearson_residuals,
        "deviance_residual": np.sign(y - fitted) * np.sqrt(deviances),
        "scaled_residual": divide(y - fitted, np.sqrt(variance)),
    }
    return ResultTable(pd.concat([analysis.table.to_frame(), pd.DataFrame(added)], axis=1))


def statistics(analysis: Analysis, solution: Solution) -> dict[str, float]:
    """Return the deviance, Pearson's statistic, their degrees of freedom and the p-values."""
    from scipy.special import chdtrc

    testable = solution.df > 0 and not solution.family.gamma
    return {
        "deviance": solution.deviance,
        "pearson": float((solution.pearson_residuals**2).sum()),
        "df": solution.df,
        "p_value": float(chdtrc(solution.df, solution.deviance)) if testable else math.nan,
        "simulated_p_value": simulated_p_value(analysis, solution),
    }


def count_deviance(solution: Solution) -> float:
    """Return the Poisson deviance of the fitted values, whichever family gave them."""
    return float(_POISSON.unit_deviances(solution.y, solution.fitted).sum())


def simulated_p_value(analysis: Analysis, solution: Solution) -> float:
    """Return the share of tables drawn from the fit, with any linkage error, that fit as badly.

    Unlike the chi-square test, this holds for sparse and for corrected tables.
    """
    if solution.df == 0:
        return math.nan
    design, fitted = solution.design, solution.fitted
    counts = analysis.stream(2).poisson(fitted, (analysis.replications, len(fitted)))
    tables = np.vstack([solution.y, np.maximum(counts + analysis.replicates - analysis.y, 0)])
    start = _POISSON.estimate(design, tables.mean(axis=0), 1e-4)
    losses = _POISSON.fit(design, tables, tolerance=1e-4, start=start)[1]
    excess = losses - _POISSON.saturated_loss(tables)
    return float(np.mean(excess >= excess[0] - 1e-3))
