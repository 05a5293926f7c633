"""The bootstrap of an incomplete table: its counts are redrawn, and what they lack is imputed."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wcrc.loglinear.incomplete.solution import IncompleteSolution
from wcrc.loglinear.intervals.bootstrap import model_weights
from wcrc.loglinear.intervals.draws import BootstrapInterval, Draws
from wcrc.runtime import progress

_TOLERANCE = 1e-3
_MOST_WORK = 3e10  # a larger bootstrap takes one Newton step for each table
_NO_WEIGHT = 1e-3


@dataclass(frozen=True, eq=False)
class IncompleteBootstrap:
    """Draws of the population by covariate cell, each under the model that its counts favour.

    Attributes
    ----------
    candidates : sequence of IncompleteSolution
        The chosen model first.
    average : bool
        Whether a draw averages over the models, instead of taking the best.
    """

    candidates: Sequence[IncompleteSolution]
    criterion: str = "bic"
    average: bool = False

    @property
    def method(self) -> str:
        sources = ["sampling", "what was not recorded"]
        sources += ["linkage errors"] * (self.candidates[0].data.table.noise is not None)
        sources += ["the choice of model"] * (len(self.candidates) > 1)
        return f"bootstrap of {', '.join(sources[:-1])} and {sources[-1]}"

    @cached_property
    def draws(self) -> Draws:
        chosen = self.candidates[0]
        analysis = chosen.data.analysis
        rng = analysis.stream(1)
        counts = np.broadcast_to(
            chosen.data.replicates, (analysis.replications, len(chosen.counts))
        )
        # Gamma draws, as in the Bayesian bootstrap, suit fractional counts and never lose one.
        redrawn = np.maximum(rng.standard_gamma(counts), 1e-3 * chosen.counts)
        centres = chosen.seen + chosen.unseen
        held = _populations(_centred(chosen), counts, redrawn, rng)
        if len(self.candidates) == 1:
            return Draws(held, centres)
        candidates = list(map(_centred, self.candidates))
        weights = self._weigh(candidates, redrawn)
        populations = weights[0, :, None] * held
        with progress.task("Bootstrap", len(candidates) - 1) as advance:
            for solution, weight in zip(candidates[1:], weights[1:], strict=True):
                if len(used := np.flatnonzero(weight)):
                    own = _populations(solution, counts[used], redrawn[used], rng)
                    populations[used] += weight[used, None] * own
                advance()
        return Draws(populations, centres + np.median(populations, 0) - np.median(held, 0))

    def interval(self, population: float) -> BootstrapInterval:
        """Return the interval for the whole population."""
        floor = self.candidates[0].data.floor()
        return BootstrapInterval(self.draws.totals(), floor, self.method, population)

    def linkage_interval(self) -> BootstrapInterval:
        """Return the interval that the table's correction alone would give the chosen model."""
        chosen = self.candidates[0]
        counts = np.maximum(chosen.data.replicates, 1e-3 * chosen.counts)
        populations = _populations(_centred(chosen), counts, counts, None)
        totals = Draws(populations, chosen.seen + chosen.unseen).totals()
        return BootstrapInterval(totals, chosen.data.floor(), "linkage errors", chosen.population)

    def _weigh(self, candidates: Sequence[IncompleteSolution], redrawn: np.ndarray) -> np.ndarray:
        """Return candidates × draws of weights, from a quadratic around each one's maximum."""
        scores = np.empty((len(candidates), len(redrawn)))
        for solution, out in zip(candidates, scores, strict=True):
            penalty = solution.score(self.criterion) + 2 * solution.log_likelihood
            for chunk in solution.likelihood.chunks(len(redrawn)):
                out[chunk] = penalty - 2 * _one_step(solution, redrawn[chunk])[1]
        if not self.average:
            return (np.arange(len(scores))[:, None] == scores.argmin(axis=0)).astype(float)
        weights = model_weights(scores - scores.min(axis=0))
        weights[weights < _NO_WEIGHT] = 0
        return weights / weights.sum(axis=0)


def _centred(solution: IncompleteSolution) -> IncompleteSolution:
    """Return the fit to the mean of the replicates, which may fill cells that the table doesn't."""
    if solution.data.table.noise is None:
        return solution
    return solution.refit(np.maximum(solution.data.replicates.mean(axis=0), 1e-3 * solution.counts))


def _one_step(solution: IncompleteSolution, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where one Newton step takes the coefficients and the log-likelihood."""
    likelihood = solution.likelihood
    step = likelihood.expect(solution.coefficients[None], counts)
    score = likelihood.score(step)
    change = score @ solution.covariance
    return solution.coefficients + change, step.value + (change * score).sum(axis=1) / 2


def _populations(
    solution: IncompleteSolution,
    counts: np.ndarray,
    redrawn: np.ndarray,
    rng: np.random.Generator | None,
) -> np.ndarray:
    """Fit the `redrawn` counts, and complete the `counts` under each fit: draws × covariate cells.

    With `rng`, the persons who lack a value, those under a bound and the unseen are drawn too.
    """
    likelihood, margins = solution.likelihood, solution.data.margins
    exact = likelihood.work * solution.data.analysis.replications < _MOST_WORK
    parts = []
    for chunk in likelihood.chunks(len(counts)):
        if exact:
            found = likelihood.maximise(redrawn[chunk], solution.coefficients[None], _TOLERANCE)[0]
        else:
            found = _one_step(solution, redrawn[chunk])[0]
        step = likelihood.expect(found, counts[chunk])
        persons, unseen = step.persons, (margins.by_cell @ (step.means * solution.unobservable).T).T
        placed = step.shares * persons[:, likelihood.margin]
        if rng is not None:
            unseen = np.where(unseen < 1e12, rng.poisson(np.minimum(unseen, 1e12)), unseen)
            persons = rng.normal(persons, np.sqrt(step.variance)).clip(0, counts[chunk])
            # Normal draws with a multinomial's covariance, which holds for fractional counts too.
            placed = rng.normal(0, np.sqrt(placed))
            excess = np.add.reduceat(placed, margins.members.indptr[:-1], axis=1)
            placed += step.shares * (persons - excess)[:, likelihood.margin]
        parts.append((margins.by_cell @ (likelihood.to_cells @ placed.T)).T + unseen)
    return np.vstack(parts)
