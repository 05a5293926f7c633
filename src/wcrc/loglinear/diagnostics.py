"""Warnings about a fitted model."""

import bisect
import math

import numpy as np

from wcrc.display import count
from wcrc.loglinear import goodness
from wcrc.loglinear.setting import Setting
from wcrc.loglinear.solution import Solution

_FEW_PERSONS = 10
_FEW_SHARE = 0.005
_KEPT = 0.25  # what is left of the few persons in the refit
_LARGE_SHIFT = 0.25


def review(setting: Setting, solution: Solution) -> list[str]:
    """Return what a reader should know about a fit."""
    checks = (_hanging, _boundary, _left_out, _misfit, _gamma)
    return [message for check in checks if (message := check(setting, solution))]


def unnamed(setting: Setting, solution: Solution) -> list[str]:
    """Return the covariates, with more than one level, that are in none of the model's terms."""
    named = {factor.name for term in solution.design.terms for factor in term}
    covariates = setting.table.covariates
    return [name for name, levels in covariates.items() if len(levels) > 1 and name not in named]


def _hanging(setting: Setting, solution: Solution) -> str | None:
    """Warn if a few persons, whom linkage errors could have put in their cells, carry the estimate.

    The most influential cells that hold few persons between them are thinned, and the model is
    refitted. Each direction is tried on its own.
    """
    population = setting.y.sum() + solution.unseen.sum()

    def thinned(rows: np.ndarray) -> float:
        y = solution.y.copy()
        y[rows] -= (1 - _KEPT) * setting.y[rows]
        return float(setting.y.sum() + solution.reweigh(y).sum())

    def matters(rows: np.ndarray) -> bool:
        return abs(thinned(rows) / population - 1) > _LARGE_SHIFT

    for sign in (-1, 1):
        rows = _few(setting, sign * solution.influence)
        if len(rows) and matters(rows):
            break
    else:
        return None
    needed = bisect.bisect(range(1, len(rows)), False, key=lambda n: matters(rows[:n])) + 1
    # A history that is among the few in every covariate cell is named whole.
    histories = setting.layout.history
    whole = [h for h in histories[rows[:needed]] if _all_of(setting, rows, h)]
    rows = rows[(np.arange(len(rows)) < needed) | np.isin(histories[rows], whole)]
    persons, noise = setting.y[rows].sum(), setting.noisy[:, rows].sum(axis=1).std()
    cause = (
        f"The correction for linkage errors leaves that count uncertain by ±{count(2 * noise)}; "
        "a larger audit would steady it."
        if noise > math.sqrt(persons)
        else "A few missed or false links, or chance, could account for that."
    )
    return (
        f"The estimate hangs on {count(persons)} of the {count(setting.y.sum())} persons seen, in "
        f"{'cell' if len(rows) == 1 else 'cells'} {setting.layout.name_cells(rows)}: with a "
        f"quarter as many there it would be {count(thinned(rows))}, not {count(population)}. "
        f"{cause} Check those links, and compare with simpler models."
    )


def _few(setting: Setting, influence: np.ndarray) -> np.ndarray:
    """Return the rows of most influence that together hold few persons, or few beyond noise."""
    y = setting.y
    few = max(min(_FEW_PERSONS, y.sum() / 10), _FEW_SHARE * y.sum())
    order = np.argsort(-influence, kind="stable")
    rows, drawn, persons = [], np.zeros(len(setting.noisy)), 0.0
    for row in order[(influence[order] > 0) & (y[order] > 0)][:2000]:
        together = drawn + setting.noisy[:, row]
        if persons + y[row] - 2 * together.std() <= few:
            rows.append(row)
            drawn, persons = together, persons + y[row]
    return np.array(rows, int)


def _all_of(setting: Setting, rows: np.ndarray, history: int) -> bool:
    found = np.count_nonzero(setting.layout.history[rows] == history)
    return bool(found == np.count_nonzero(setting.table.frequency[:, history - 1]))


def _boundary(setting: Setting, solution: Solution) -> str | None:
    layout, support = setting.layout, solution.support
    cells = np.flatnonzero(support.vanishing & setting.table.frequency.any(axis=1))
    if not len(cells):
        return None
    empty = np.flatnonzero(~support.face)
    empty = empty[np.isin(layout.cell[empty], cells)]
    empty = empty[np.argsort(np.bitwise_count(layout.history[empty]), kind="stable")]
    where = "" if len(cells) == layout.cells else f" in {len(cells)} of the covariate cells"
    return (
        f"The model puts the number of unseen persons at zero{where}, because nobody is in cell "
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
