"""One model fitted to an incomplete table."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from wcrc.errors import EstimationError
from wcrc.loglinear import existence
from wcrc.loglinear.analysis import Analysis
from wcrc.loglinear.family import Family
from wcrc.loglinear.formula import terms
from wcrc.loglinear.formula.design import Design
from wcrc.loglinear.incomplete import identification, latent
from wcrc.loglinear.incomplete.likelihood import Expectation, MarginLikelihood
from wcrc.loglinear.incomplete.observations import Observations

_TOLERANCE = 1e-10
_NOBODY = 1e-6  # a smaller mean is on its way to zero
_EM_STEPS = 15
_START = 0.1
_NAMED = 4


@dataclass(frozen=True, eq=False)
class IncompleteSolution:
    """The maximum of the likelihood, where it determines the population of every covariate cell.

    Attributes
    ----------
    columns : int array
        The parameters that were fitted, in the formula's order. The others have no effect on any
        count or population, and are held at zero.
    counts : float array, by margin
    coefficients : float array, by those columns
    """

    data: Observations
    design: Design
    columns: np.ndarray
    likelihood: MarginLikelihood
    counts: np.ndarray
    coefficients: np.ndarray

    def refit(self, counts: np.ndarray) -> "IncompleteSolution":
        """Return the same model's maximum for other counts, whether or not it gives an estimate."""
        found = self.likelihood.maximise(counts[None], self.coefficients[None], _TOLERANCE)[0]
        return replace(self, counts=counts, coefficients=found[0])

    @property
    def family(self) -> Family:
        return self.data.analysis.family

    @cached_property
    def step(self) -> Expectation:
        """The E step at the maximum."""
        return self.likelihood.expect(self.coefficients[None], self.counts[None])

    @cached_property
    def means(self) -> np.ndarray:
        """The fitted values of the full table."""
        return np.where(self.step.means[0] > _NOBODY, self.step.means[0], 0)

    @cached_property
    def completed(self) -> np.ndarray:
        """The persons expected in each cell of the full table, given the counts."""
        expected = np.where(self.data.margins.observable, self.step.completed[0], self.means)
        return np.where(expected > _NOBODY * (self.means == 0), expected, 0)

    @cached_property
    def support(self) -> existence.FacialSet:
        """What the empty cells of the completed table leave of the estimate."""
        return existence.examine(self.design, self.completed[self.data.margins.listed])

    @cached_property
    def unobservable(self) -> np.ndarray:
        """Marks the cells of the full table that no list shows, and whose size the model tells."""
        margins = self.data.margins
        return ~margins.observable & (margins.listed | ~self.support.vanishing[margins.cell])

    @property
    def seen(self) -> np.ndarray:
        """The members of the population on a list, by covariate cell."""
        return self.data.margins.by_cell @ self.step.completed[0]

    @property
    def unseen(self) -> np.ndarray:
        return self.data.margins.by_cell @ (self.step.means[0] * self.unobservable)

    @property
    def population(self) -> float:
        return float(self.seen.sum() + self.unseen.sum())

    @cached_property
    def analysis(self) -> Analysis:
        """The analysis of the completed table, whose ordinary fit has these same coefficients."""
        return self.data.completed(self.completed[self.data.margins.listed])

    @cached_property
    def linkage_covariance(self) -> np.ndarray:
        """What the error of the table's correction adds to `covariance`, by the delta method."""
        likelihood, counts = self.likelihood, self.data.replicates
        at, parts = self.coefficients[None], likelihood.chunks(len(counts))
        scores = np.vstack(
            [likelihood.score(likelihood.expect(at, counts[part])) for part in parts]
        )
        shifts = (scores - scores.mean(axis=0)) @ self.covariance
        return shifts.T @ shifts / max(len(shifts) - 1, 1)

    @cached_property
    def information(self) -> np.ndarray:
        """The observed information, without the cells that are on their way to zero."""
        vanishing = (self.step.means - self.means) * self.data.margins.observable
        lost = self.step.completed - self.completed * self.data.margins.observable
        whole = self.likelihood.information(self.step)
        return (whole - self.likelihood.gram(vanishing - lost))[0]

    @cached_property
    def covariance(self) -> np.ndarray:
        """A generalised inverse of the information."""
        complete = self.likelihood.gram(self.means[None] * self.data.margins.listed)[0]
        lost = identification.unidentified(complete, self.information)
        free = ~identification.aliased(complete) & ~lost
        kept, inverse = np.ix_(free, free), np.zeros_like(complete)
        scale = np.outer(*[complete.diagonal()[free] ** -0.5] * 2)
        inverse[kept] = linalg.inv(self.information[kept] * scale) * scale
        return inverse

    @cached_property
    def variance(self) -> float:
        """The variance of the estimate's error, from who is on the lists and what they lack."""
        step, likelihood = self.step, self.likelihood
        bounded = likelihood.to_cells @ (step.shares * step.variance[:, likelihood.margin])[0]
        gradient = likelihood.matrix.T @ (bounded + self.means * self.unobservable)
        return float(self.unseen.sum() + bounded.sum() + gradient @ self.covariance @ gradient)

    @cached_property
    def uncorrected(self) -> float:
        """The same model's estimate from the counts as linked; NaN if they give none."""
        as_linked = self.data.margins.counts(self.data.table.observed.ravel())
        try:
            return maximise(self.data, self.design, as_linked).population
        except EstimationError:
            return math.nan

    @property
    def log_likelihood(self) -> float:
        return float(self.step.value[0]) + self.data.constant

    @property
    def deviance(self) -> float:
        return max(2 * (self.data.saturated - float(self.step.value[0])), 0.0)

    @property
    def df(self) -> int:
        return self.data.possible.dimension - len(self.columns)

    def score(self, criterion: str) -> float:
        """Return the criterion, with its charge for `Analysis.error_parameters`."""
        return self.criterion(criterion) + 2 * self.data.analysis.error_parameters(self.design)

    def criterion(self, name: str) -> float:
        """Return AIC or BIC."""
        each = 2 if name == "aic" else math.log(max(self.counts.sum(), 1))
        return each * len(self.columns) - 2 * self.log_likelihood


def maximise(
    data: Observations, design: Design, counts: np.ndarray | None = None
) -> IncompleteSolution:
    """Fit a model, or raise an `EstimationError` that names the terms or cells at fault."""
    columns, matrix = identified_columns(data, design)
    likelihood = MarginLikelihood(data.margins, matrix, design.offset)
    counts = data.counts if counts is None else counts

    def best_from(tables: list[np.ndarray]) -> tuple[IncompleteSolution, bool]:
        starts = np.array([_start(likelihood, table) for table in tables])
        found, converged = likelihood.maximise(counts[None], starts, _TOLERANCE, _EM_STEPS)
        best = np.argmax(likelihood.expect(found, counts[None]).value + 1e-4 * converged)
        solution = IncompleteSolution(data, design, columns, likelihood, counts, found[best])
        return solution, converged[best]

    if not latent.latent_names(data.table):
        solution, converged = best_from([data.table.frequency])
    else:
        solution, converged = best_from(latent.random_splits(data.table, data.analysis.stream(5)))
        fitted, persons = solution.means[data.margins.listed], data.margins.by_cell @ solution.means
        relabelled, settled = best_from([latent.largest_first(data.table, fitted, persons)])
        if relabelled.step.value[0] > solution.step.value[0] - 1e-4:
            solution, converged = relabelled, settled
    if solution.support.failure is not None:
        raise existence.refusal(design, solution.completed[data.margins.listed], solution.support)
    needed = identification.open_at_maximum(likelihood, solution.means, solution.information)
    if needed.any():
        raise _refusal(design, columns[needed], "these counts leave", ", or merge sparse levels")
    if not converged:
        raise EstimationError(
            "No finite estimate: the likelihood of this incomplete table has no maximum that "
            "could be found. Drop an interaction, or merge sparse levels."
        )
    return solution


def identified_columns(data: Observations, design: Design) -> tuple[np.ndarray, sparse.csr_array]:
    """Return the columns to fit, and their matrix. Refuse a term that no counts could identify.

    Single columns of a term may go, if no population depends on them: a list's effect in the one
    year in which it did not operate, say.
    """
    matrix = design.matrix[:, design.place]
    lost, needed = identification.open_columns(data.possible, matrix)
    kept = ~lost & ~identification.aliased((matrix.T @ matrix).toarray())
    partly = {design.column_factors[column] for column in np.flatnonzero(kept)}
    fatal = [
        at for at in np.flatnonzero(lost) if needed[at] or design.column_factors[at] not in partly
    ]
    if fatal:
        raise _refusal(design, np.array(fatal), "whatever its counts, this table leaves", "")
    return np.flatnonzero(kept), sparse.csr_array(matrix[:, kept])


def _start(likelihood: MarginLikelihood, table: np.ndarray) -> np.ndarray:
    """Return the weighted least squares fit to the logs of a completed table."""
    guess = np.pad(table.ravel() + _START, (0, len(table)), constant_values=1)
    weights = guess * likelihood.margins.observable + 1e-3 * likelihood.margins.listed
    gram = likelihood.gram(weights[None])[0]
    gram[np.diag_indices_from(gram)] = gram.diagonal() * (1 + 1e-10) + 1e-10
    return np.linalg.solve(
        gram, likelihood.matrix.T @ (weights * (np.log(guess) - likelihood.offset))
    )


def _refusal(design: Design, columns: np.ndarray, subject: str, more: str) -> EstimationError:
    # A search's designs know their columns' factors, and their terms only when built again.
    by_column = design.column_factors
    if not set(by_column) <= set(design.terms):
        by_column = design.column_terms
    lost = list(dict.fromkeys(by_column[column] for column in columns))
    named = ", ".join(map(terms.write_term, lost[:_NAMED])) + ", …" * (len(lost) > _NAMED)
    verb, pronoun = ("is", "it") if len(lost) == 1 else ("are", "them")
    rest = tuple(term for term in design.terms if term not in lost)
    if any(len(term) < 2 for term in lost):
        remedy = "Drop an interaction or a latent class, or add a list or covariate that shows it"
    else:
        remedy = f"Drop {pronoun}, as in {terms.write(rest)}{more}"
    return EstimationError(
        f"{named} {verb} not identified: {subject} no way to tell {pronoun} from the model's other "
        f"terms, given what was not recorded. {remedy}."
    )
