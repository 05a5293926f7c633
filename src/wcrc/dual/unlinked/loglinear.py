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
from wcrc.numerics import newton

RIDGE = 1e-3  # keeps the steps finite where a parameter heads for infinity


class KeyInteraction(NamedTuple):
    """Keys that go wrong together among matches, or agree together among non-matches."""

    among_matches: bool
    keys: tuple[int, ...]

    def describe(self, names: list[str]) -> str:
        """Return the term in words, given the keys' names."""
        parts = ["missing", "wrong"] if self == GAPS else [names[key] for key in self.keys]
        return " × ".join(parts) + " among matches" * self.among_matches


# Carelessly made records both lack values and have wrong ones.
GAPS = KeyInteraction(True, ())


@dataclass(frozen=True, eq=False)
class MixtureFit:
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

    model: "LogLinearMixture"
    terms: tuple[KeyInteraction, ...]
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


class LogLinearMixture:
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

    def design(self, terms: tuple[KeyInteraction, ...]) -> np.ndarray:
        """Return the design of `MixtureFit.classes`; its last axis is the parameters after p."""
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

    def at(self, terms: tuple[KeyInteraction, ...], theta: np.ndarray) -> MixtureFit:
        """Evaluate the model. Terms that `theta` doesn't reach have the coefficient 0."""
        theta = np.pad(theta, (0, 1 + 2 * self.table.keys + len(terms) - len(theta)))
        return MixtureFit(
            self, terms, theta, special.softmax(self.design(terms) @ theta[1:], axis=2)
        )

    def fit(self, terms: tuple[KeyInteraction, ...], start: np.ndarray) -> MixtureFit:
        """Maximise the likelihood by damped Fisher scoring."""

        def derivatives(theta: np.ndarray, _: np.ndarray) -> tuple[np.ndarray, ...]:
            fit = self.at(terms, theta[0])
            return np.array([-fit.deviance / 2]), *(part[None] for part in fit.derivatives)

        first = self.at(terms, start).theta
        upper = np.r_[special.logit(1 / self.table.longer), np.full(len(first) - 1, np.inf)]
        (theta,), (converged,) = newton.maximise(
            derivatives, first[None], upper=upper, longest_step=2, tolerance=1e-3, rounding=5e-7
        )
        return replace(self.at(terms, theta), converged=bool(converged))
