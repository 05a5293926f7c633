"""`Forecast`: the best audit of any size, and its precision, from the classes' sums alone."""

import math
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np

from wcrc.audit.design import allocation
from wcrc.audit.design.anticipated import Anticipated, anticipate
from wcrc.audit.design.classes import Classes, Sums, add_by


@dataclass(frozen=True, eq=False)
class EarlierWaves:
    """The earlier waves: their strata and sample sizes, and each answer's stratum and history."""

    strata: np.ndarray
    drawn: np.ndarray
    stratum: np.ndarray
    found: np.ndarray

    def out_of_scope(self, sums: Sums) -> np.ndarray:
        """Return the share of each list to expect out of scope, from the classes' `sums`.

        What was found on one list is suspected of them all.
        """
        strata = sums.merged(self.strata)
        exposure = (strata.alone / strata.size)[self.stratum].sum()
        rate = min((~self.found.any(axis=1)).sum() / max(exposure, 1), 0.5)
        return rate * add_by(sums.position, sums.alone) / sums.on_list.sum(axis=0)


@dataclass(frozen=True, eq=False)
class Allocation:
    """The stratum of each class, the records drawn so far from each, and what to expect."""

    strata: np.ndarray
    drawn: np.ndarray
    population: float
    audit_error: float
    std_error: float

    @property
    def margin(self) -> float:
        """Half the 95% interval, as a share of the population."""
        return NormalDist().inv_cdf(0.975) * self.std_error / self.population


@dataclass(frozen=True, eq=False)
class Forecast:
    """What planning needs. Nothing in it grows with the number of records.

    Attributes
    ----------
    classes : Classes
    probabilities : {"joint", "other", "none"}
        Where the match probabilities come from.
    out_of_scope : float array
        The share of each list that is expected to be out of scope.
    repeats, simple
        As in `SamplingDesign`.
    earlier : EarlierWaves or None
    """

    classes: Classes
    probabilities: str
    out_of_scope: np.ndarray
    repeats: tuple[int, ...]
    simple: bool
    earlier: EarlierWaves | None = None

    @property
    def sums(self) -> Sums:
        """By class."""
        return self.classes.sums

    @property
    def basis(self) -> str:
        """What the forecast rests on, in words."""
        if self.earlier is not None:
            return f"the {len(self.earlier.stratum):,} earlier answers, for independent lists"
        if self.probabilities == "none":
            return "a rough guess, as there are no match probabilities; a first wave will tell more"
        return "the match probabilities, for independent lists"

    @property
    def smallest(self) -> int:
        """The least size that a wave can have."""
        if self.earlier is not None:
            return min(1, self.largest)
        return int(np.minimum(self.sums.on_list.sum(axis=0), allocation.LEAST).sum())

    @property
    def largest(self) -> int:
        """The number of records that are left to draw."""
        return int(self.sums.size.sum() - (0 if self.earlier is None else self.earlier.drawn.sum()))

    def choose(self, size: int) -> Allocation:
        """Return the design that adds `size` records."""
        if self.earlier is None:
            group, anticipated = self._groups[0], self._groups[1].with_error_floor(size)
            joined = (
                anticipated.sums.position
                if self.simple
                else allocation.form_strata(anticipated, size)
            )
            strata, anticipated = joined[group], anticipated.merged(joined)
            before = lost = np.zeros(joined.max() + 1, np.int64)
        else:
            strata, before = self.earlier.strata, self.earlier.drawn
            anticipated = self._learned(self.earlier).with_error_floor(
                len(self.earlier.stratum) + size
            )
            lost = before - np.bincount(self.earlier.stratum, minlength=len(before))
        total = int(before.sum()) + size
        drawn = allocation.allocate(anticipated, total, before, proportional=self.simple)
        # Non-response makes no stratum worse than one that has a single answer.
        answers = np.maximum(drawn - lost, 1)
        if self.simple:
            anticipated, answers = self._by_history(answers)
        estimate, noise = anticipated.estimate(), anticipated.audit_variance(answers)
        return Allocation(
            strata,
            drawn,
            population=float(estimate.population[0]),
            audit_error=math.sqrt(noise),
            std_error=math.sqrt(noise + estimate.variance[0]),
        )

    @cached_property
    def _groups(self) -> tuple[np.ndarray, Anticipated]:
        group = allocation.first_groups(self.classes.families, self.sums.position, self.sums.size)
        asked = np.isin(np.arange(len(self.out_of_scope)), self.repeats)
        sums = self.sums.merged(group)
        return group, anticipate(sums, self.probabilities, self.out_of_scope, asked)

    def _merged(self, label: np.ndarray) -> Anticipated:
        """Return the anticipated for any labels of the classes that keep the first groups whole."""
        group, anticipated = self._groups
        return anticipated.merged(label[np.unique(group, return_index=True)[1]])

    def _learned(self, earlier: EarlierWaves) -> Anticipated:
        return self._merged(earlier.strata).after(earlier.stratum, earlier.found)

    def _by_history(self, answers: np.ndarray) -> tuple[Anticipated, np.ndarray]:
        """A simple sample is grouped by history afterwards, each group getting its due share."""
        anticipated = self._groups[1]
        anticipated = anticipated.merged(
            allocation.histories_of(anticipated.sums)
        ).with_error_floor(answers.sum())
        rate = answers / anticipated.sums.on_list.sum(axis=0)
        return anticipated, rate[anticipated.sums.position] * anticipated.sums.size
