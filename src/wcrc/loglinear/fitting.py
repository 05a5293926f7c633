"""`fit`: a population size from one log-linear model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from wcrc.errors import EstimationError, InputError, check_choice, warn
from wcrc.loglinear.analysis import Analysis
from wcrc.loglinear.estimates import TableEstimate
from wcrc.loglinear.formula.design import Design
from wcrc.loglinear.formula.terms import Term
from wcrc.loglinear.incomplete import fitting as incomplete
from wcrc.loglinear.incomplete.latent import with_latent
from wcrc.loglinear.inference import diagnostics
from wcrc.loglinear.inference.groups import GroupEstimates
from wcrc.loglinear.intervals.bootstrap import Bootstrap
from wcrc.loglinear.intervals.profile import ProfileInterval, WidenedInterval
from wcrc.loglinear.result import LoglinearEstimate
from wcrc.loglinear.search.ranking import Ranking
from wcrc.loglinear.solution import Solution, solve
from wcrc.numerics.intervals import Interval, LogNormalInterval
from wcrc.runtime.randomness import Seed
from wcrc.tables.read import read_table

if TYPE_CHECKING:
    from wcrc.loglinear.formula.parser import FormulaLike

_INTERVALS = ("profile", "lognormal", "bootstrap")
_MOST_UNSEEN = 1e12  # for each person seen; beyond it the fit is rounding error
_Result = TypeVar("_Result", bound=TableEstimate)


def fit(
    formula: "FormulaLike",
    table: Any,
    family: str = "poisson",
    *,
    latent: Mapping[str, int] | None = None,
    interval: str | None = None,
    reduce_bias: bool = False,
    replications: int = 1000,
    seed: Seed = None,
    context: Mapping[str, Any] | None = None,
) -> LoglinearEstimate:
    """Estimate the population's size with one log-linear model.

    Parameters
    ----------
    formula : str, formulaic.Formula or patsy.ModelDesc
        In R's, formulaic's or patsy's spelling, such as ``"~ (census + tax) * ns(age, 3) + sex"``;
        ``.`` stands for all lists and covariates. Or a model's name in Rcapture: "M0", "Mt", or
        "Mh" or "Mth" with "Chao", "Poisson2", "Darroch" or "Gamma3.5". Text can call only known
        transforms and the functions of `context`.
    table : CaptureTable, path or DataFrame
        It may be incomplete: covariates missing, lists that did not operate, censored counts.
    family : {"poisson", "quasipoisson", "gamma"}
    latent : dict, optional
        Unobserved categories that the formula names, with their numbers of classes: ``{"X": 2}``.
    interval : {"profile", "lognormal", "bootstrap"}, optional
        By default the profile likelihood for Poisson counts, and the bootstrap for a corrected
        table or the Gamma family. Each of them carries a corrected table's sampling error.
    reduce_bias : bool
        Apply the generalised Chapman adjustment, for tables with small overlaps.
    replications : int
        The draws of the bootstrap and of the table's sampling error.
    seed : int or Generator, optional
    context : mapping, optional
        The functions and constants that the formula may name; by default, those that the calling
        code can see. Give ``{}`` for a formula that someone else wrote.

    Returns
    -------
    LoglinearEstimate

    Raises
    ------
    InputError
        If the formula has an unknown name, or a term that holds all lists.
    EstimationError
        If empty cells leave no finite estimate, or the Gamma family meets a zero, or an incomplete
        table doesn't identify a term.

    References
    ----------
    Bishop, Y.M.M., Fienberg, S.E. and Holland, P.W. (1975). Discrete Multivariate Analysis: Theory
    and Practice. Cambridge, MA: MIT Press.

    Examples
    --------
    >>> import pandas as pd, wcrc
    >>> counts = pd.DataFrame({"a": [1, 1, 0], "b": [1, 0, 1], "count": [104, 20, 38]})
    >>> round(wcrc.fit("~ a + b", counts).population, 1)
    169.3
    """
    from wcrc.loglinear.formula import parser

    parser.check_type(formula)
    if isinstance(table, pd.DataFrame):
        numbers = [name for name in table.select_dtypes("number") if table[name].nunique() > 2]
        numeric = parser.variables(formula, list(map(str, numbers)), context)[1]
        table = read_table(table, numeric=[name for name in numeric if name in numbers])
    table = with_latent(read_table(table), latent)
    terms = parser.parse_model(formula, table, context)
    analysis = Analysis.check(table, family, reduce_bias, replications, seed)
    interval = None if interval is None else check_interval(interval, analysis)
    return fit_terms(analysis, terms, interval)


def fit_terms(
    analysis: Analysis, terms: Sequence[Term], interval: str | None = None
) -> LoglinearEstimate:
    """Fit a formula that has been read, and issue the result's warnings."""
    from wcrc.loglinear.formula import parser

    if numeric := parser.numeric_covariates(terms, analysis.table):
        analysis = replace(analysis, table=analysis.table.with_numeric(numeric))
    design, kind = analysis.frame.design(terms), interval
    analysis.require_overlap()
    if incomplete.applies(analysis, design):
        found = incomplete.solve(analysis, design)
        if (convex := _solve_convex(found.analysis, design).design) is not design:
            return fit_terms(analysis, convex.terms, interval)
        return announce(incomplete.build(found, interval, partial(fit_terms, interval=interval)))
    solution = _solve_convex(analysis, design)
    if not solution.unseen.sum() < _MOST_UNSEEN * analysis.y.sum():
        raise EstimationError(
            "No finite estimate: the table all but fails to tell this model's terms from the "
            "number of unseen persons. Drop a term of the highest order, or a curve."
        )
    if analysis.family.quasi:
        analysis = analysis.overdispersed(solution)
        solution = replace(solution, family=analysis.family)
    if kind is None:
        # The profile is far too short where the unseen are estimated at zero.
        regular = not analysis.family.gamma and not solution.zero_unseen.any()
        kind = "profile" if regular and analysis.table.noise is None else "bootstrap"
    result = build(Bootstrap(analysis, solution, [solution.design]), kind)
    return announce(replace(result, _fit_terms=partial(fit_terms, interval=interval)))


def check_interval(interval: str, analysis: Analysis) -> str:
    """Return the kind of interval that `interval` names, if the family has it."""
    kind = check_choice("interval", str(interval).replace("-", ""), _INTERVALS)
    if kind == "profile" and analysis.family.gamma:
        raise InputError(
            "The profile likelihood is that of counts, so it needs the Poisson family. "
            "With Gamma, use interval='bootstrap' or 'lognormal'."
        )
    return kind


def build(bootstrap: Bootstrap, interval: str, ranking: Ranking | None = None) -> LoglinearEstimate:
    """Return the result of a fit, without issuing its warnings."""
    analysis, solution = bootstrap.analysis, bootstrap.solution
    table, design = analysis.table, solution.design
    population = analysis.population(solution.unseen)
    std_error, limits = _uncertainty(bootstrap, interval, population)
    warnings = diagnostics.review(analysis, solution) + (ranking.warnings if ranking else [])
    warnings += diagnostics.bias(analysis, [solution], std_error)
    warnings += incomplete.shared_out_warnings(table)
    unmodelled = diagnostics.omitted_covariates(analysis, solution)
    chosen = f", chosen by {ranking.criterion.upper()}" if ranking else ""
    return LoglinearEstimate(
        population=population,
        std_error=std_error,
        observed=analysis.observed,
        method=f"Log-linear model{chosen}",
        interval=limits,
        uncorrected=analysis.uncorrected(design) if analysis.corrected else None,
        weights=table.weights,
        warnings=[*table.warnings, *warnings],
        table=table,
        family=analysis.family.name,
        _groups=GroupEstimates(analysis, solution.unseen, bootstrap, unmodelled),
        _bootstrap=bootstrap,
        _fit_terms=fit_terms,
        _ranking=ranking,
    )


def announce(result: _Result) -> _Result:
    """Issue the warnings that a result adds to its table's, and return it."""
    warn(result.warnings[len(result.table.warnings) :])
    return result


def _uncertainty(bootstrap: Bootstrap, kind: str, population: float) -> tuple[float, Interval]:
    analysis, solution = bootstrap.analysis, bootstrap.solution
    floor = analysis.floor()
    if kind == "bootstrap":
        drawn = bootstrap.interval(population)
        return drawn.std_error, drawn
    std_error = math.sqrt(solution.variance)
    profile = ProfileInterval(solution, analysis.observed)
    if analysis.table.noise is None:
        normal = LogNormalInterval(population, std_error, floor)
        return std_error, profile if kind == "profile" else normal
    linkage = bootstrap.linkage_interval(population)
    std_error = math.hypot(std_error, linkage.std_error)
    if kind == "lognormal":
        method = "log-normal, with linkage errors"
        return std_error, LogNormalInterval(population, std_error, floor, method)
    method = "profile likelihood, widened for linkage errors"
    return std_error, WidenedInterval(population, (profile, linkage), floor, method)


def _solve_convex(analysis: Analysis, design: Design) -> Solution:
    """Fit a model, less any bends of Chao's curve that come out negative.

    A mixture of catchabilities can only bend the curve upwards.
    """
    while True:
        solution = solve(design, analysis.adjusted(design, analysis.y), analysis.family)
        limits = solution.support.limits
        values = np.where(limits == 0, solution.coefficients, limits)[design.place]
        by_name = dict(zip(design.names, values, strict=True))
        negative = [
            term
            for term in design.terms
            if term and (term[0].kind, term[0].name) == ("curve", "chao")
            if not by_name[term[0].label] >= 0
        ]
        if not negative:
            return solution
        design = analysis.frame.design([term for term in design.terms if term != negative[0]])
