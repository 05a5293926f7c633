"""Warnings about a fitted model."""

import math
from collections.abc import Sequence

import numpy as np

from wcrc.loglinear import goodness
from wcrc.loglinear.search import influence
from wcrc.loglinear.setting import Setting
from wcrc.loglinear.solution import Solution, additions
from wcrc.runtime.display import count


def review(setting: Setting, solution: Solution) -> list[str]:
    """Return what a reader should know about a fit."""
    checks = (_hanging, _boundary, _left_out, _misfit, _gamma)
    return [message for check in checks if (message := check(setting, solution))]


def bias(setting: Setting, solutions: Sequence[Solution], std_error: float) -> list[str]:
    """Warn where the small-sample bias of many strata adds up to more than the standard error."""
    if setting.reduce_bias or setting.layout.cells == 1:
        return []
    excess = -sum(float(each.influence @ additions(each.design)) for each in solutions)
    if excess <= max(std_error, 1):
        return []
    return [
        f"Small overlaps bias the estimate upwards in each stratum, by about {count(excess)} "
        "persons in all, which is more than the standard error. Use reduce_bias=True, merge "
        "levels, or let the strata share parameters."
    ]


def unnamed(setting: Setting, solution: Solution) -> list[str]:
    """Return the covariates, with more than one level, that are in none of the model's terms."""
    named = {factor.name for term in solution.design.terms for factor in term}
    covariates = setting.table.covariates
    return [name for name, levels in covariates.items() if len(levels) > 1 and name not in named]


def _hanging(setting: Setting, solution: Solution) -> str | None:
    found = influence.on_few(setting, solution)
    return found.warning if found else None


def _boundary(setting: Setting, solution: Solution) -> str | None:
    layout, support = setting.layout, solution.support
    cells = np.flatnonzero(solution.zero_unseen)
    if not len(cells):
        return None
    empty = np.flatnonzero(~support.face)
    empty = empty[np.isin(layout.cell[empty], cells)]
    empty = empty[np.argsort(np.bitwise_count(layout.history[empty]), kind="stable")]
    where = "" if len(cells) == layout.cells else f" in {len(cells)} of the covariate cells"
    return (
        f"The model puts the number of unseen persons at zero{where}, because nobody is in "
        f"{layout.name_cells(empty, most=3)}. That takes some list to be complete: if none is, "
        "the estimate is too low. Go by the upper limit, or use a simpler model."
    )


def _left_out(setting: Setting, solution: Solution) -> str | None:
    factors = {factor for term in solution.design.terms for factor in term}
    if any(factor.kind == "curve" and factor.name == "captures" for factor in factors):
        return None
    named = {factor.name for factor in factors}
    missing = [name for name in setting.table.lists if name not in named]
    if not missing:
        return None
    return (
        f"The formula leaves out {', '.join(missing)}, which assumes that such a list holds "
        "exactly half the population. Add every list as a term."
    )


def _misfit(setting: Setting, solution: Solution) -> str | None:
    df = solution.df
    deviance = goodness.count_deviance(solution)
    if df == 0 or deviance < df + 3 * math.sqrt(2 * df):
        return None
    if goodness.simulated_p_value(setting, solution) > max(0.002, 1 / setting.replications):
        return None
    missing = unnamed(setting, solution)
    remedy = f"Add {', '.join(missing)}" if missing else "See residuals() and add interactions"
    return (
        f"The model fits the table poorly (Poisson deviance {count(deviance)} on {df:,} degrees "
        f"of freedom), and the interval doesn't allow for that. {remedy}."
    )


def _gamma(setting: Setting, solution: Solution) -> str | None:
    if not solution.family.gamma or solution.df > 0:
        return None
    return (
        "A saturated Gamma model has no dispersion or likelihood, so AIC and BIC are missing. "
        "The Poisson family gives the same estimate, with both."
    )
