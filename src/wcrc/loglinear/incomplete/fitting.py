"""From a model of an incomplete table to its estimate, interval and warnings."""

import math
from collections.abc import Callable, Sequence

from wcrc.errors import InputError
from wcrc.loglinear.analysis import Analysis
from wcrc.loglinear.estimates import ModelEstimate
from wcrc.loglinear.formula.design import Design
from wcrc.loglinear.formula.terms import Term
from wcrc.loglinear.incomplete import goodness
from wcrc.loglinear.incomplete.bootstrap import IncompleteBootstrap
from wcrc.loglinear.incomplete.latent import latent_names
from wcrc.loglinear.incomplete.observations import Observations
from wcrc.loglinear.incomplete.profile import IncompleteProfile
from wcrc.loglinear.incomplete.result import IncompleteEstimate
from wcrc.loglinear.incomplete.search import IncompleteRanking, rank
from wcrc.loglinear.incomplete.solution import IncompleteSolution, identified_columns, maximise
from wcrc.loglinear.inference import diagnostics
from wcrc.loglinear.inference.groups import GroupEstimates
from wcrc.loglinear.intervals.bootstrap import Bootstrap
from wcrc.loglinear.intervals.profile import WidenedInterval
from wcrc.loglinear.search.space import ModelSpace
from wcrc.loglinear.solution import solve as solve_complete
from wcrc.numerics.intervals import Interval, LogNormalInterval
from wcrc.runtime import progress
from wcrc.runtime.caveats import Caveat
from wcrc.tables.table import CaptureTable

_MOST_PARAMETERS = 2_000  # the information is a dense matrix
_MOST_PROFILED = 200


def applies(analysis: Analysis, design: Design) -> bool:
    """Whether to fit the likelihood of an incomplete table.

    Where the options rule that out, missing values stay shared out, and other gaps are refused.
    """
    table = analysis.table
    if not table.incomplete:
        return False
    for name in set(latent_names(table)) - {
        n for t in design.terms for f in t for n in f.variables
    }:
        raise InputError(f"The formula leaves out the latent variable {name!r}. Add its terms.")
    large = design.width > _MOST_PARAMETERS
    if analysis.family.name == "poisson" and not analysis.reduce_bias and not large:
        return True
    cause = "reduce_bias" if analysis.reduce_bias else f"the family {analysis.family.name!r}"
    require_shared_out(
        table, f"a model of over {_MOST_PARAMETERS:,} parameters" if large else cause
    )
    if not large:
        identified_columns(Observations(analysis), design)
    return False


def require_shared_out(table: CaptureTable, option: str) -> None:
    """Refuse, in the name of an `option`, the gaps that sharing out can't fill."""
    table.require_complete(option, remedy="Do without that.")
    if latent_names(table):
        raise InputError(f"Latent classes can't be combined with {option}. Do without that.")


def shared_out_warnings(table: CaptureTable) -> list[str]:
    """Warn that an estimate took the shares of the missing values as known."""
    if not table.missing:
        return []
    share = 1 - (table.frequency * table.complete_share).sum() / table.frequency.sum()
    text = (
        f"The persons who lack a covariate ({share:.1%}) were shared out first, and the interval "
        "takes their shares as known. A plain Poisson fit or search, of at most "
        f"{_MOST_PARAMETERS:,} parameters, would allow for them."
    )
    return [Caveat(text, share / 4)]


def solve(analysis: Analysis, design: Design) -> IncompleteSolution:
    """Fit one model."""
    return maximise(Observations(analysis), design)


def select(analysis: Analysis, space: ModelSpace, criterion: str, keep: int) -> IncompleteRanking:
    """Rank the models of a search."""
    with progress.task("Searching models") as advance:
        return rank(Observations(analysis), space, criterion, keep, advance)


def build(
    solution: IncompleteSolution,
    interval: str | None,
    fit_terms: Callable[[Analysis, Sequence[Term]], ModelEstimate],
    ranking: IncompleteRanking | None = None,
) -> IncompleteEstimate:
    """Return the result of a fit, without issuing its warnings."""
    data, design, completed = solution.data, solution.design, solution.analysis
    ordinary = solve_complete(design, completed.y, completed.family)
    if interval is None:
        regular = not ordinary.zero_unseen.any() and design.width <= _MOST_PROFILED
        exact = data.table.noise is None and data.table.censored is None
        interval = "profile" if regular and exact else "bootstrap"
    bootstrap = IncompleteBootstrap([solution])
    if ranking is not None:
        bootstrap = IncompleteBootstrap(ranking.candidates, ranking.criterion)
    std_error, limits = _uncertainty(bootstrap, interval)
    warnings = diagnostics.review(completed, ordinary, test_fit=False)
    warnings += goodness.lack_of_fit(solution) + (ranking.warnings if ranking else [])
    warnings += diagnostics.bias(completed, [ordinary], std_error)
    seen, unmodelled = (
        data.as_recorded(completed.y),
        diagnostics.omitted_covariates(completed, ordinary),
    )
    chosen = f", chosen by {ranking.criterion.upper()}" if ranking else ""
    return IncompleteEstimate(
        population=solution.population,
        std_error=std_error,
        observed=float(solution.seen.sum()),
        method=f"Log-linear model{chosen}",
        interval=limits,
        uncorrected=solution.uncorrected if data.analysis.corrected else None,
        weights=data.table.weights,
        warnings=[*data.table.warnings, *warnings],
        table=data.table,
        family=completed.family.name,
        _groups=GroupEstimates(seen, solution.unseen, bootstrap, unmodelled),
        _bootstrap=Bootstrap(completed, ordinary, [design]),
        _fit_terms=fit_terms,
        _ranking=ranking,
        _solution=solution,
    )


def _uncertainty(bootstrap: IncompleteBootstrap, kind: str) -> tuple[float, Interval]:
    solution = bootstrap.candidates[0]
    table, population, floor = solution.data.table, solution.population, solution.data.floor()
    if kind == "bootstrap":
        drawn = bootstrap.interval(population)
        return drawn.std_error, drawn
    if kind == "profile" and table.censored is not None:
        raise InputError(
            "The profile likelihood needs the number of persons seen, which censored counts leave "
            "open. Use interval='bootstrap' or 'lognormal'."
        )
    std_error = math.sqrt(solution.variance)
    profile = IncompleteProfile(solution, float(solution.counts.sum()))
    if table.noise is None:
        normal = LogNormalInterval(population, std_error, floor)
        return std_error, profile if kind == "profile" else normal
    linkage = bootstrap.linkage_interval()
    std_error = math.hypot(std_error, linkage.std_error)
    if kind == "lognormal":
        method = "log-normal, with linkage errors"
        return std_error, LogNormalInterval(population, std_error, floor, method)
    method = "profile likelihood, widened for linkage errors"
    return std_error, WidenedInterval(population, (profile, linkage), floor, method)
