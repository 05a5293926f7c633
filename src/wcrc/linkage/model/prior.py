"""The prior on partitions: how many persons have each number of records on each list."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

_LATER_REPEATS = 3  # how many times as likely as a first repeat a further one may be
REPEAT_STEPS = 5  # the chance of one more record is the same from this many on


class PriorTables(NamedTuple):
    """`PartitionPrior` for the kernels.

    Attributes
    ----------
    histories : float array
        The expected persons with just one record on each list of a history.
    repeats : float array, lists × REPEAT_STEPS
        What a second, third, … record on a list multiplies that by.
    """

    histories: np.ndarray
    repeats: np.ndarray


@dataclass(frozen=True, eq=False)
class PartitionPrior:
    """Persons arise independently, so the prior of a partition is a product over its entities.

    An entity with r records on each list has the factor μ(r) ∏ r!, where μ(r) is the expected
    number of such persons. That is the expected number with its history, times the chance of its
    number of records on each list that it is on.

    Attributes
    ----------
    persons : float array
        The expected persons with each history, of which the empty one is first.
    hazards : float array, lists × REPEAT_STEPS
        The chance that a person with at least one, two, … records on a list has another.
    """

    persons: np.ndarray
    hazards: np.ndarray

    @classmethod
    def initial(cls, sizes: np.ndarray, repeats: float) -> "PartitionPrior":
        """Start from independent lists, of which the longest holds half the population."""
        return cls(
            _independent(sizes + 0.5, 2 * sizes.max() + 1),
            np.full((len(sizes), REPEAT_STEPS), repeats),
        )

    @classmethod
    def fit(cls, histories: np.ndarray, records: np.ndarray) -> "PartitionPrior":
        """Estimate it from the entities by history, and by list and records there (up to a cap).

        Each history is shrunk towards independent lists with the weight of one person, and each
        hazard towards the one before it.
        """
        lists = len(records)
        sizes, seen = _membership(lists).T @ histories + 0.5, histories[1:].sum() + lists / 2 - 0.25
        population = 2 * seen
        if lists > 1:
            from scipy.optimize import brentq

            def excess(log_size: float) -> float:
                return (
                    -np.expm1(np.log1p(-sizes / np.exp(log_size)).sum()) * np.exp(log_size) - seen
                )

            population = np.exp(brentq(excess, np.log(seen), np.log(seen) + 30))
        expected = _independent(sizes, population)
        hazards, before = np.empty((lists, REPEAT_STEPS)), np.zeros(lists)
        for step in range(REPEAT_STEPS):
            before = (records[:, step + 1] + before + 0.1) / (records[:, step] + 2)
            if step == REPEAT_STEPS - 1:  # the last count is of all further records
                before = (records[:, -1] + 0.1) / (records[:, -1] + records[:, step] + 1)
            hazards[:, step] = before
        # Or a few large groups of lookalikes would pass for persons who come again and again.
        hazards = np.minimum(hazards, _LATER_REPEATS * hazards[:, :1])
        return cls(expected * (histories + 1) / (expected + 1), hazards)

    @cached_property
    def tables(self) -> PriorTables:
        """The prior in the kernels' form."""
        stops = 1 - self.hazards
        once = np.exp(_membership(len(stops)) @ np.log(stops[:, 0]))
        following = np.column_stack([stops[:, 1:], stops[:, -1]])
        return PriorTables(self.persons * once, self.hazards * following / stops)

    @cached_property
    def overlaps(self) -> np.ndarray:
        """The expected persons on both of two lists, lists × lists."""
        on = _membership(len(self.hazards))
        return on.T @ (on * self.persons[:, None])

    def odds(self) -> np.ndarray:
        """Return the prior odds that two records, which have no other partner, are one person.

        Across two lists that is one over the number of persons who are on neither.
        """
        both, sizes = self.overlaps, np.diag(self.overlaps)
        odds = both / ((sizes[:, None] - both + 0.5) * (sizes - both + 0.5))
        np.fill_diagonal(odds, 2 * self.tables.repeats[:, 0] / (sizes * (1 - self.hazards[:, 0])))
        return odds


def _membership(lists: int) -> np.ndarray:
    return (np.arange(1 << lists)[:, None] >> np.arange(lists) & 1).astype(np.int8)


def _independent(sizes: np.ndarray, population: float) -> np.ndarray:
    covered = np.minimum(sizes / population, 1 - 1e-9)
    log_odds = _membership(len(sizes)) @ np.log(covered / (1 - covered))
    return population * np.exp(log_odds + np.log1p(-covered).sum())
