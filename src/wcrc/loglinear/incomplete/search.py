"""The search among the models that an incomplete table identifies, by its own likelihood."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wcrc.errors import EstimationError
from wcrc.loglinear.formula import terms
from wcrc.loglinear.incomplete.observations import Observations
from wcrc.loglinear.incomplete.solution import IncompleteSolution, identified_columns, maximise
from wcrc.loglinear.intervals.bootstrap import model_weights
from wcrc.loglinear.search import heterogeneity
from wcrc.loglinear.search.ranking import Ranking, usability
from wcrc.loglinear.search.search import ModelSearch
from wcrc.loglinear.search.space import Model, ModelSpace
from wcrc.runtime.export import ResultTable

_BEAM = 2  # the search ends when none of this many best models has an untried neighbour
# The budget is in arithmetic operations, so that results don't depend on the machine.
_MOST_WORK = 1.5e10
_WORK_PER_FIT = 1e7
_SMALL = 300  # parameters, up to which a test of identification takes no time
_OUT_OF_REACH = 30.0  # a redrawn table hardly ever favours a model this far behind


@dataclass(frozen=True, eq=False, kw_only=True)
class IncompleteRanking(Ranking):
    """The best models, with their `solutions`. Its analysis is that of a completed table."""

    solutions: list[IncompleteSolution]
    about_search: list[str]

    @property
    def warnings(self) -> list[str]:
        return super().warnings + self.about_search

    @property
    def candidates(self) -> list[IncompleteSolution]:
        """The models that the bootstrap chooses among."""
        return self.solutions[: np.count_nonzero(self.delta < _OUT_OF_REACH)]

    def population(self, rank: int) -> float:
        return self.solutions[rank].population

    def to_frame(self) -> ResultTable:
        rows = [
            {
                "formula": terms.write(each.design.terms),
                "population": each.population,
                "std_error": math.sqrt(each.variance),
                "deviance": each.deviance,
                "df": each.df,
                "parameters": len(each.columns),
                "aic": each.criterion("aic"),
                "bic": each.criterion("bic"),
            }
            for each in self.solutions
        ]
        table = ResultTable(rows).assign(delta=self.delta, weight=model_weights(self.delta))
        return self._with_error_parameters(table)

    @property
    def mean_uncorrected(self) -> float:
        values = np.array([each.uncorrected for each in self.candidates])
        exists = np.flatnonzero(~np.isnan(values))
        return math.nan if 0 not in exists else model_weights(self.delta[exists]) @ values[exists]


def rank(
    data: Observations, space: ModelSpace, criterion: str, keep: int, advance: Callable[[], None]
) -> IncompleteRanking:
    """Return the `keep` best models that a stepwise search finds.

    The ordinary search of a completed table proposes where to start. Its own criteria would take
    the imputed counts as evidence for the model that imputed them.
    """
    least = maximise(data, space.design(space.least))
    space, completed = _without_unidentified(data, space), least.analysis
    usable = usability(completed)
    proposals = ModelSearch.of(completed, space, criterion, keep, usable)
    proposals.run(advance)
    ranked, fitted, work = {space.least: least}, {space.least}, 0.0

    def score(model: Model) -> tuple[float, int]:
        return round(ranked[model].score(criterion), 5), len(ranked[model].columns)

    def attempt(model: Model) -> None:
        nonlocal work
        if model in fitted or work > _MOST_WORK or not space.within_limits(model):
            return
        fitted.add(model)
        design = space.design(model)
        work += _WORK_PER_FIT + least.likelihood.work * (design.width / len(least.columns)) ** 2
        advance()
        try:
            if usable(design):
                ranked[model] = maximise(data, design)
        except EstimationError:
            return
        if len(ranked) > keep:
            del ranked[max(ranked, key=score)]

    for model in proposals.models:
        attempt(model)
    expanded: set[Model] = set()
    last_tried: dict[Model, int] = {}
    while untried := [m for m in sorted(ranked, key=score)[:_BEAM] if m not in expanded]:
        centre, best = untried[0], min(map(score, ranked))
        # The terms that have waited longest go first, and the first gain is taken at once.
        for model in sorted(space.neighbours(centre), key=lambda m: last_tried.get(m ^ centre, 0)):
            if space.admits(model):
                attempt(model)
                last_tried[model ^ centre] = len(fitted)
            if model in ranked and score(model) < best:
                break
        else:
            expanded.add(centre)

    models = sorted(ranked, key=score)
    scores = np.array([score(model)[0] for model in models])
    solutions = [ranked[model] for model in models]
    if data.table.numeric:  # formulaic codes a number beside its own margin in its own way
        solutions[0] = maximise(data, data.analysis.frame.design(solutions[0].design.terms))
    about_search = heterogeneity.review(proposals, usable, solutions[0].population)
    if work > _MOST_WORK:
        about_search.append(
            f"The search was stopped after {len(fitted):,} models, and a better one may lie "
            "nearby. Narrow it with max_order, include or exclude, or give a formula."
        )
    agreed = proposals.models[:1] == models[:1]
    return IncompleteRanking(
        analysis=completed,
        criterion=criterion,
        designs=[each.design for each in solutions],
        delta=scores - scores[0],
        neighbours=[],
        left_out=Ranking.of(completed, criterion, proposals, usable).left_out if agreed else None,
        search="stepwise",
        fitted=len(fitted),
        solutions=solutions,
        about_search=about_search,
    )


def _without_unidentified(data: Observations, space: ModelSpace) -> ModelSpace:
    """Rule out the interactions of two variables that the table can't identify."""
    lost = set()
    for term in map(sum, itertools.combinations(space.mains, 2)):
        model = space.least | {term}
        if space.allows(term) and space.within_limits(model) and space.parameters(model) <= _SMALL:
            try:
                identified_columns(data, space.design(model))
            except EstimationError:
                lost.add(term)
    return ModelSpace(space.frame, replace(space.scope, exclude=space.scope.exclude | lost))
