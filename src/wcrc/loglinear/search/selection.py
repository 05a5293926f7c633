"""`select`: a population size from the best hierarchical model."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from wcrc.errors import InputError, check_choice, check_count
from wcrc.loglinear.analysis import Analysis
from wcrc.loglinear.family import CRITERIA
from wcrc.loglinear.fitting import announce, build, check_interval, fit_terms
from wcrc.loglinear.formula.terms import Term, write_term
from wcrc.loglinear.incomplete import fitting as incomplete
from wcrc.loglinear.inference import groups
from wcrc.loglinear.intervals.bootstrap import Bootstrap
from wcrc.loglinear.result import LoglinearEstimate
from wcrc.loglinear.search import many_lists, strata
from wcrc.loglinear.search.heterogeneity import review
from wcrc.loglinear.search.ranking import Ranking, usability
from wcrc.loglinear.search.search import ModelSearch
from wcrc.loglinear.search.space import ModelSpace, Scope
from wcrc.loglinear.solution import Solution, maximise, solve
from wcrc.runtime import progress
from wcrc.runtime.randomness import Seed
from wcrc.tables.table import CaptureTable


def select(
    table: Any,
    criterion: str = "bic",
    *,
    family: str = "poisson",
    by: str | Sequence[str] | None = None,
    max_order: int | None = None,
    max_terms: int | None = None,
    include: str | None = None,
    exclude: str | None = None,
    heterogeneity: bool = False,
    keep: int = 40,
    interval: str = "bootstrap",
    reduce_bias: bool = False,
    replications: int = 1000,
    seed: Seed = None,
) -> Any:
    """Estimate the population's size with the best hierarchical log-linear model.

    Every model has the main effects of all lists and covariates. Models with no finite estimate
    are left out. A numeric covariate enters an interaction as a line or a natural spline.
    The search is exact where it can be, and else stepwise; the result says which. On a corrected
    table, the criterion also charges for the correction's error that a model would fit.

    Parameters
    ----------
    table : CaptureTable, path or DataFrame
    criterion : {"bic", "aic"}
    family : {"poisson", "quasipoisson", "gamma"}
    by : str or list of str, optional
        Covariates whose levels each get a model of their own. The result is their total.
    max_order, max_terms : int, optional
        The most variables in an interaction, and the most interactions in a model.
    include, exclude : str, optional
        Interactions that every model, or no model, has, such as ``"tax:gp + gp:sex"``.
    heterogeneity : bool
        Whether a model may have a curve of unequal catchability: Darroch's, Poisson or gamma.
        Without this, the result warns if one would do better.
    keep : int
        How many models to rank, and to choose among again in the bootstrap.
    interval : {"bootstrap", "profile", "lognormal"}
        Only the bootstrap carries the choice of model.
    reduce_bias, replications, seed
        As for `fit`.

    Returns
    -------
    LoglinearEstimate
        Its ``models`` ranks the best models. With `by`, a `StratifiedEstimate`.

    References
    ----------
    Bishop, Y.M.M., Fienberg, S.E. and Holland, P.W. (1975). Discrete Multivariate Analysis: Theory
    and Practice. Cambridge, MA: MIT Press.

    Lumley, T. and Scott, A. (2015). AIC and BIC for modeling with complex survey data. Journal of
    Survey Statistics and Methodology 3, 1–18.

    Examples
    --------
    >>> import pandas as pd, wcrc
    >>> counts = pd.DataFrame({"a": [1, 1, 0], "b": [1, 0, 1], "count": [104, 20, 38]})
    >>> round(wcrc.select(counts).population, 1)
    169.3
    """
    criterion = check_choice("criterion", criterion, CRITERIA)
    analysis = Analysis.check(table, family, reduce_bias, replications, seed)
    selector = _Selector(
        criterion,
        math.inf if max_order is None else check_count("max_order", max_order),
        math.inf if max_terms is None else check_count("max_terms", max_terms, least=0),
        _read_terms("include", include, analysis.table),
        _read_terms("exclude", exclude, analysis.table),
        bool(heterogeneity),
        check_count("keep", keep),
        check_interval(interval, analysis),
    )
    selector.scope(analysis.table)
    analysis.require_overlap()
    if by is None:
        return announce(selector.choose(analysis))
    if selector.interval != "bootstrap":
        raise InputError("A total over strata has only the bootstrap interval. Drop `interval`.")
    return announce(
        strata.estimate(analysis, groups.check_names(analysis.table, by), selector.choose)
    )


@dataclass(frozen=True)
class _Selector:
    """The options of a search, which can be applied to a table or to each of its strata."""

    criterion: str
    max_order: float
    max_terms: float
    include: tuple[Term, ...]
    exclude: tuple[Term, ...]
    heterogeneity: bool
    keep: int
    interval: str

    def choose(self, analysis: Analysis) -> LoglinearEstimate:
        space = ModelSpace(analysis.frame, self.scope(analysis.table))
        if len(space.least) > self.max_terms:
            raise InputError(
                f"`include` needs {len(space.least)} interactions, more than max_terms allows."
            )
        if incomplete.applies(analysis, space.design(space.least)):
            found = incomplete.select(analysis, space, self.criterion, self.keep)
            return incomplete.build(found.solutions[0], self.interval, fit_terms, found)
        # Refuses a table that no model can fit, such as one with a zero under Gamma.
        simplest = solve(space.design(space.least), analysis.y, analysis.family)
        if analysis.family.quasi:
            analysis = analysis.overdispersed(_general_model(analysis, space) or simplest)
        search: ModelSearch
        usable: Callable[[Any], bool]
        if many := many_lists.applies(analysis, simplest):
            search = many_lists.MarginalSearch(space, analysis, self.criterion, self.keep)
            usable = search.has_estimate
        else:
            usable = usability(analysis)
            search = ModelSearch.of(analysis, space, self.criterion, self.keep, usable)
        with progress.task("Searching models") as advance:
            search.run(advance)
        kind = many_lists.MarginalRanking if many else Ranking
        ranking = kind.of(analysis, self.criterion, search, usable)
        solution = ranking.estimate(0)
        if analysis.table.numeric:  # formulaic codes a number beside its own margin in its own way
            design = analysis.frame.design(solution.design.terms)
            solution = solve(design, solution.y, analysis.family)
        bootstrap = many_lists.MarginalBootstrap if many else Bootstrap
        candidates = ranking.designs + ranking.neighbours
        drawn = bootstrap(analysis, solution, candidates, self.criterion)
        result = build(drawn, self.interval, ranking)
        result.warnings.extend(review(search, usable, result.population))
        return result

    def scope(self, table: CaptureTable) -> Scope:
        """Return the bounds as masks. Within a stratum, its own covariates are constant."""
        bits = {name: 1 << k for k, name in enumerate((*table.lists, *table.covariates))}
        include = {sum({bits.get(factor.name, 0) for factor in term}) for term in self.include}
        exclude = {
            sum({bits[factor.name] for factor in term})
            for term in self.exclude
            if len(term) > 1 and all(factor.name in bits for factor in term)
        }
        if any(banned & term == banned for banned in exclude for term in include):
            raise InputError("`exclude` has a term that `include` needs. Drop it from one of them.")
        if self.heterogeneity and len(table.lists) < 3:
            raise InputError(
                "Two lists can't show unequal catchability. Add a third, or drop `heterogeneity`."
            )
        terms = frozenset(include), frozenset(exclude)
        return Scope(self.max_order, self.max_terms, *terms, self.heterogeneity)


def _general_model(analysis: Analysis, space: ModelSpace) -> Solution | None:
    """Fit all two-way terms, for the one dispersion that all models are compared under."""
    pairs = (first | second for first, second in itertools.combinations(space.mains, 2))
    model = space.least.union(filter(space.allows, pairs))
    if not space.within_limits(model) or space.parameters(model) >= len(analysis.y):
        return None
    return maximise(space.design(model), analysis.y, analysis.family)


def _read_terms(argument: str, text: str | None, table: CaptureTable) -> tuple[Term, ...]:
    if text is None:
        return ()
    if not isinstance(text, str):
        raise InputError(f"`{argument}` takes terms as in a formula, such as 'A:B + B:sex'.")
    from wcrc.loglinear.formula import parser

    terms = (parser.parse_model if argument == "include" else parser.parse)(text, table, {})
    for term in terms:
        if any(factor.kind in ("curve", "expression") for factor in term):
            raise InputError(
                f"The search is over lists and covariates, so `{argument}` can't have "
                f"{write_term(term)}. Use wcrc.fit for that model, or heterogeneity=True."
            )
    if argument == "exclude" and all(len(term) < 2 for term in terms):
        raise InputError("`exclude` takes interactions, such as 'A:B'. Main effects always stay.")
    return terms
