"""The bootstrap of sampling, linkage errors and the choice of model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wcrc.loglinear import existence
from wcrc.loglinear.analysis import Analysis
from wcrc.loglinear.formula.design import Design
from wcrc.loglinear.intervals.draws import BootstrapInterval, Draws
from wcrc.loglinear.solution import Solution, predict_unseen
from wcrc.runtime import progress, threads

# Chunks go by the table's size alone, so that the result doesn't depend on the number of threads.
_CHUNK_TABLES = 125
_CHUNK_CELLS = 16_000
_TOLERANCE = 1e-4
_NO_WEIGHT = 14.0  # a model this far behind the best has under a thousandth of its weight


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """Draws of the population, each from a redrawn table and the model that it favours.

    Attributes
    ----------
    solution : Solution
        The fit to the table itself.
    candidates : sequence of Design
        The models to choose among, the fitted one first and then the likeliest winners.
    average : bool
        Whether a draw averages over the models, instead of taking the best.
    """

    analysis: Analysis
    solution: Solution
    candidates: Sequence[Design]
    criterion: str = "bic"
    average: bool = False

    @property
    def method(self) -> str:
        sources = ["sampling"]
        if self.analysis.table.noise is not None:
            sources.append("linkage errors")
        if len(self.candidates) > 1:
            sources.append("the choice of model")
        *others, last = sources
        return f"bootstrap of {', '.join(others)}{' and ' if others else ''}{last}"

    @cached_property
    def draws(self) -> Draws:
        analysis, rng = self.analysis, self.analysis.stream(1)
        tables = self._redraw(rng)
        unseen, centres = self.refit(tables), self._estimates
        if len(self.candidates) > 1:
            centres = (
                centres
                + np.median(unseen, axis=0)
                - np.median(self.conditional.refit(tables), axis=0)
            )
        # The unseen are a count with that mean; this is the term f0 in the usual variance.
        scale = analysis.family.inflation
        counted = scale * rng.poisson(np.minimum(unseen, 1e12) / scale)
        return Draws(analysis.seen + np.where(unseen < 1e12, counted, unseen), centres)

    @property
    def conditional(self) -> "Bootstrap":
        """The bootstrap that is conditional on the fitted model."""
        return replace(self, candidates=self.candidates[:1])

    def interval(self, population: float) -> BootstrapInterval:
        """Return the interval for the whole population."""
        return BootstrapInterval(
            self.draws.totals(), self.analysis.floor(), self.method, population
        )

    def linkage_interval(self, population: float) -> BootstrapInterval:
        """Return the interval that the correction's error alone would give the fitted model."""
        analysis = self.analysis
        totals = Draws(
            analysis.seen + self.conditional.refit(analysis.replicates), self._estimates
        ).totals()
        return BootstrapInterval(totals, analysis.floor(), "linkage errors", population)

    def refit(self, tables: np.ndarray) -> np.ndarray:
        """Return the unseen in each covariate cell, for each of the tables."""
        analysis, family = self.analysis, self.analysis.family
        # No cell may empty altogether, so that each candidate keeps its finite estimate.
        tables = np.maximum(tables, 1e-3 * analysis.y)
        centre = tables.mean(axis=0)
        weights = self._model_weights(tables, centre)
        unseen = np.zeros((len(tables), analysis.frame.cells))
        for design, weight in zip(self.candidates, weights, strict=True):
            used = np.flatnonzero(weight)
            if len(used):
                mean, drawn = (analysis.adjusted(design, y) for y in (centre, tables[used]))
                start = family.estimate(design, mean, _TOLERANCE)
                coefficients, _ = family.fit(design, drawn, tolerance=_TOLERANCE, start=start)
                kept = ~existence.vanishing(design, mean)
                unseen[used] += weight[used, None] * predict_unseen(design, coefficients) * kept
        return unseen

    @property
    def _estimates(self) -> np.ndarray:
        return self.analysis.table.frequency.sum(axis=1) + self.solution.unseen

    def _redraw(self, rng: np.random.Generator) -> np.ndarray:
        """Return tables with the sampling variance of counts, on top of the correction's error.

        Gamma draws, as in the Bayesian bootstrap, suit fractional frequencies and never lose a
        cell that an estimate needs.
        """
        analysis, support = self.analysis, self.solution.support
        # Where empty cells put the unseen at zero, half a person there gives an upper limit.
        at_zero = self.solution.zero_unseen
        empty = ~support.face.reshape(len(at_zero), -1) & at_zero[:, None]
        half = (empty / np.maximum(2 * empty.sum(axis=1, keepdims=True), 1)).ravel()
        scale, shape = analysis.family.inflation, (analysis.replications, len(analysis.y))
        return scale * rng.standard_gamma((analysis.replicates + half) / scale, shape)

    def _model_weights(self, tables: np.ndarray, centre: np.ndarray) -> np.ndarray:
        """Return each candidate's weight in each table: candidates × tables."""
        if len(self.candidates) == 1:
            return np.ones((1, len(tables)))
        family, persons = self.analysis.family, self.analysis.observed
        starts = [family.estimate(design, centre, _TOLERANCE) for design in self.candidates]
        penalties = [
            family.penalty(self.criterion, each.rank, persons)
            + 2 * self.analysis.error_parameters(each)
            for each in self.candidates
        ]
        size = max(_CHUNK_TABLES, _CHUNK_CELLS // len(centre))
        chunks = [tables[at : at + size] for at in range(0, len(tables), size)]
        with progress.task("Bootstrap", len(chunks) * len(self.candidates)) as advance:

            def score(chunk: np.ndarray) -> np.ndarray:
                least, best = family.saturated_loss(chunk), np.full(len(chunk), np.inf)
                scores = np.full((len(self.candidates), len(chunk)), np.inf)
                for design, start, penalty, out in zip(
                    self.candidates, starts, penalties, scores, strict=True
                ):
                    room = best + (_NO_WEIGHT if self.average else 0) - penalty
                    if family.gamma or room.max() > 0:
                        _, losses = family.fit(
                            design,
                            chunk,
                            tolerance=_TOLERANCE,
                            start=start,
                            ceilings=least + room * family.inflation / 2,
                        )
                        out[:] = family.scaled_deviance(2 * (losses - least), len(centre)) + penalty
                        best = np.minimum(best, out)
                    advance()
                return scores

            scores = np.hstack(threads.each(score, chunks))
        if not self.average:
            return (np.arange(len(scores))[:, None] == scores.argmin(axis=0)).astype(float)
        delta = scores - scores.min(axis=0)
        return model_weights(np.where(delta < _NO_WEIGHT, delta, np.inf))


def model_weights(delta: np.ndarray) -> np.ndarray:
    """Return Akaike or Schwarz weights from the models' distances to the best, along axis 0."""
    weights = np.exp(-delta / 2)
    return weights / weights.sum(axis=0)
