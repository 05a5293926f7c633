"""The analysis of deviance: tests between nested models of one table."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from wcrc.errors import InputError
from wcrc.loglinear.analysis import Analysis
from wcrc.loglinear.formula.design import Design
from wcrc.loglinear.formula.terms import Term, write_term
from wcrc.loglinear.solution import count_unseen, maximise
from wcrc.numerics.ratios import divide
from wcrc.runtime.export import ResultTable


class ModelFit(NamedTuple):
    """What a test needs of a fitted model."""

    design: Design
    fitted: np.ndarray
    dispersion: float
    df_resid: int
    deviance: float
    aic: float
    bic: float
    population: float


Refit = Callable[[Sequence[Term]], ModelFit]


def refit(analysis: Analysis, design: Design) -> ModelFit:
    """Fit a model to the table itself: additions that reduce bias differ from model to model."""
    solution = maximise(design, analysis.y, analysis.family)
    aic, bic = (
        math.nan if analysis.family.quasi else solution.criterion(c) for c in ("aic", "bic")
    )
    unseen = count_unseen(design, analysis.adjusted(design, analysis.y), analysis.family)
    fit = solution.fitted, solution.dispersion, solution.df, solution.deviance
    return ModelFit(design, *fit, aic, bic, analysis.observed + unseen)


def chain(analysis: Analysis, fits: Sequence[ModelFit], labels: Sequence[str]) -> ResultTable:
    """Test each model against the one before it, with the dispersion of the largest."""
    largest = min(fits, key=lambda fit: fit.df_resid)
    rows = [_row(fits[0])]
    for before, fit in zip(fits, fits[1:], strict=False):  # noqa: RUF007
        larger, smaller = sorted((fit, before), key=lambda each: each.df_resid)
        if not _contains(larger.design, smaller.design):
            raise InputError(
                "The models are not nested: neither is a special case of the other. "
                "Compare their AIC or BIC with wcrc.compare."
            )
        rows.append(_row(fit) | _test(analysis, smaller, larger, largest.dispersion, largest))
    return _table(rows, labels)


def sequential(analysis: Analysis, terms: Sequence[Term], fit_terms: Refit) -> ResultTable:
    """Add a model's terms one at a time, from first to last."""
    offsets = [term for term in terms if term and term[0].offset]
    added = [term for term in terms if term and term not in offsets]
    fits = [fit_terms([(), *offsets, *added[:size]]) for size in range(len(added) + 1)]
    return chain(analysis, fits, ["1", *map(write_term, added)])


def drop_each(analysis: Analysis, terms: Sequence[Term], fit_terms: Refit) -> ResultTable:
    """Drop each term that no other contains."""
    whole = fit_terms(terms)
    # As in R, these F tests take the dispersion from the deviance.
    dispersion = float(divide(np.array(whole.deviance), np.array(whole.df_resid), math.nan))
    dispersion = dispersion if analysis.family.has_dispersion else 1.0
    rows, labels = [_row(whole)], ["<none>"]
    for term in terms:
        if term and not term[0].offset and not any(set(term) < set(other) for other in terms):
            smaller = fit_terms([(), *(other for other in terms if other and other != term)])
            rows.append(_row(smaller) | _test(analysis, smaller, whole, dispersion, whole))
            labels.append(write_term(term))
    return _table(rows, labels).rename_axis("dropped")


def _row(fit: ModelFit) -> dict[str, float]:
    return {name: getattr(fit, name) for name in ModelFit._fields[3:]}


def _table(rows: list[dict[str, float]], labels: Sequence[str]) -> ResultTable:
    columns = "df_resid deviance df deviance_change design_effect statistic p_value".split()  # noqa: SIM905
    return ResultTable(rows, pd.Index(labels, name="model"), [*columns, "aic", "bic", "population"])


def _contains(larger: Design, smaller: Design) -> bool:
    """Whether a generic predictor of the smaller model is one of the larger too."""
    generic = np.random.default_rng(0).uniform(1, 2, smaller.width) / smaller.magnitudes
    rows = smaller.frame.observable
    rest = smaller.seen(generic) + (smaller.offset - larger.offset)[:rows]
    for _ in range(2):  # the second pass removes the first one's rounding error
        rest = rest - larger.seen(larger.regress(np.ones(rows), rest))
    return bool(np.abs(rest).max() < 1e-6)


def _test(
    analysis: Analysis, smaller: ModelFit, larger: ModelFit, dispersion: float, largest: ModelFit
) -> dict[str, float]:
    """Return the likelihood-ratio test, or the F test where the dispersion is estimated."""
    from scipy import special

    df, change = smaller.df_resid - larger.df_resid, max(smaller.deviance - larger.deviance, 0)
    test = {"df": df, "deviance_change": change}
    if df == 0 or not dispersion > 0:
        return test
    effect, effective_df = _design_effect(analysis, smaller, larger, dispersion)
    statistic = change / dispersion / effect
    if analysis.family.has_dispersion:
        statistic /= df
        p_value = special.fdtrc(effective_df, largest.df_resid, statistic)
    else:
        p_value = special.chdtrc(effective_df, statistic * effective_df / df)
    return test | {"design_effect": effect, "statistic": statistic, "p_value": float(p_value)}


def _design_effect(
    analysis: Analysis, smaller: ModelFit, larger: ModelFit, dispersion: float
) -> tuple[float, float]:
    """Return Rao and Scott's (1984) second-order correction for the error of a corrected table.

    The change in deviance is then a weighted sum of chi-squares. This gives the weights' mean, and
    the degrees of freedom of the one chi-square that has the same mean and variance.
    """
    df = smaller.df_resid - larger.df_resid
    if analysis.table.noise is None:
        return 1.0, df
    mean = smaller.fitted
    weights = np.ones_like(mean) if analysis.family.gamma else mean
    scores = weights * divide(analysis.replicates - analysis.replicates.mean(axis=0), mean)
    tested = np.zeros_like(scores)
    for sign, design in ((1, larger.design), (-1, smaller.design)):
        factor, matrix = design.factorise(weights), design.matrix[: len(mean)]
        tested += sign * (np.array([design.solve(factor, s) for s in scores @ matrix]) @ matrix.T)
    tested *= np.sqrt(weights / dispersion / (len(tested) - 1))
    gram = tested.T @ tested if len(mean) < len(tested) else tested @ tested.T
    first, second = df + np.trace(gram), df + 2 * np.trace(gram) + (gram**2).sum()
    return float(first / df), float(first**2 / second)
