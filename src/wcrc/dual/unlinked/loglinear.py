"""The mixture with interactions between keys.

Members of a household share surname and address, and a forename tells the sex. The model of
independent keys can explain such pairs only as matches. Here each class is log-linear instead.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from wcrc.dual.unlinked import subsets
from wcrc.dual.unlinked.table import PatternTable

RIDGE = 1e-3  # keeps the steps finite where a parameter heads for infinity
_STEPS = 200


class Term(NamedTuple):
    """Keys that go wrong together among matches, or agree together among non-matches."""

    among_matches: bool
    keys: tuple[int, ...]

    def describe(self, names: list[str]) -> str:
        """Return the term in words, given the keys' names."""
        parts = ["missing", "wrong"] if self == GAPS else [names[key] for key in self.keys]
        return " × ".join(parts) + " among matches" * self.among_matches


# Carelessly made records both lack values and have wrong ones.
GAPS = Term(True, ())


@dataclass(frozen=True, eq=False)
class Fit:
    """A log-linear mixture at one value of its parameters.

    Attributes
    ----------
    theta : array
        The logits of p, of each m and of each u, then a coefficient for each term.
    classes : array, 2 × 2 × 2 ** keys
        The probabilities of the complete patterns: among matches and among non-matches, and in
        each for the pairs that lack no key and for the rest.
    converged : bool
    """

    model: "Model"
    terms: tuple[Term, ...]
    theta: np.ndarray
    classes: np.ndarray
    converged: bool = True

    @property
    def p(self) -> float:
        return float(special.expit(self.theta[0]))

    @property
    def at_bound(self) -> bool:
        """Whether every record of the shorter list is taken to have a match."""
        return self.p * self.model.table.longer > 1 - 1e-9

    @cached_property
    def by_class(self) -> np.ndarray:
        """The probabilities of the table's patterns, 2 × patterns."""
        return (self.model.margins @ self.classes.reshape(2, -1).T).T

    @cached_property
    def chances(self) -> np.ndarray:
        return np.maximum(np.array([self.p, 1 - self.p]) @ self.by_class, 1e-300)

    @cached_property
    def deviance(self) -> float:
        return self.model.table.deviance(self.chances)

    @property
    def slopes(self) -> np.ndarray:
        """The derivatives of the patterns' log probabilities, patterns × parameters."""
        design, p = self.model.design(self.terms), self.p
        weighted = self.classes[..., None] * (design - self.classes[:, :, None] @ design)
        of_p = p * (1 - p) * (self.classes[0] - self.classes[1]).ravel()
        of_rest = (p * weighted[0] + (1 - p) * weighted[1]).reshape(len(of_p), -1)
        changes = self.model.margins @ np.column_stack([of_p, of_rest])
        return changes / self.chances[:, None]

    @cached_property
    def derivatives(self) -> tuple[np.ndarray, np.ndarray]:
        """The score and the expected information."""
        slopes, expected = self.slopes, self.model.table.totals * self.chances
        information = (slopes.T * expected) @ slopes + RIDGE * np.eye(len(self.theta))
        return (self.model.table.counts - expected) @ slopes, information

    def refit(self, counts: np.ndarray) -> np.ndarray:
        """Return p for tables drawn from this fit, after one scoring step from it."""
        _, information = self.derivatives
        influence = self.slopes @ np.linalg.solve(information, np.eye(len(self.theta))[0])
        return special.expit(self.theta[0] + counts @ influence)


class Model:
    """The log-linear mixtures of one table."""

    def __init__(self, table: PatternTable) -> None:
        self.table = table
        self.bits = (np.arange(1 << table.keys)[:, None] >> np.arange(table.keys)) & 1
        # A pattern with gaps is the sum of the complete patterns that fill them.
        row = np.arange(len(table.counts))
        column = (table.outcomes == subsets.EQUAL) @ (1 << np.arange(table.keys))
        column += len(self.bits) * table.has_gap
        for key in range(table.keys):
            gap = table.outcomes[row, key] == subsets.MISSING
            row, column = np.r_[row, row[gap]], np.r_[column, column[gap] | 1 << key]
        shape = len(table.counts), 2 * len(self.bits)
        self.margins = sparse.csr_array((np.ones(len(row)), (row, column)), shape)

    def design(self, terms: tuple[Term, ...]) -> np.ndarray:
        """Return the design of `Fit.classes`, with a last axis for the parameters other than p."""
        keys = self.table.keys
        design = np.zeros((2, 2, len(self.bits), 2 * keys + len(terms)))
        design[0, ..., :keys] = design[1, ..., keys : 2 * keys] = self.bits
        for column, term in enumerate(terms, 2 * keys):
            if term == GAPS:
                design[0, 1, :, column] = keys - self.bits.sum(axis=1)
            else:
                side = 0 if term.among_matches else 1
                design[side, ..., column] = (self.bits[:, term.keys] == side).all(axis=1)
        return design

    def at(self, terms: tuple[Term, ...], theta: np.ndarray) -> Fit:
        """Evaluate the model. Terms that `theta` doesn't reach have the coefficient 0."""
        theta = np.pad(theta, (0, 1 + 2 * self.table.keys + len(terms) - len(theta)))
        return Fit(self, terms, theta, special.softmax(self.design(terms) @ theta[1:], axis=2))

    def fit(self, terms: tuple[Term, ...], start: np.ndarray) -> Fit:
        """Maximise the likelihood by damped Fisher scoring."""
        highest = special.logit(1 / self.table.longer)
        fit, damping = self.at(terms, start), 1e-4
        for _ in range(_STEPS):
            score, information = fit.derivatives
            free = np.ones(len(score), bool)
            free[0] = fit.theta[0] < highest or score[0] < 0
            matrix = information[np.ix_(free, free)]
            step = np.zeros(len(free))
            step[free] = np.linalg.solve(matrix + np.diag(damping * matrix.diagonal()), score[free])
            if step @ score < 1e-3 and damping < 1e-3:
                return fit
            theta = fit.theta + step.clip(-2, 2)
            theta[0] = min(theta[0], highest)
            trial = self.at(terms, theta)
            if trial.deviance <= fit.deviance + 1e-6:
                fit, damping = trial, damping / 10
            else:
                damping = max(10 * damping, 1e-6)
        return replace(fit, converged=False)
