"""The mixture fitted to a step's candidate pairs, and the weights that it gives them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wcrc.errors import EstimationError
from wcrc.linkage.classic.candidates import Candidates
from wcrc.linkage.classic.keys import EXACT
from wcrc.linkage.classic.mixture import MISSING, Mixture, fit_mixture
from wcrc.linkage.classic.rules import Rules


@dataclass(frozen=True, eq=False)
class CandidateModel:
    """A mixture, with the `numbers` of the patterns that it was fitted to and their `counts`.

    Its p is a share of `pairs` pairs: the candidates, or else all pairs.
    """

    candidates: Candidates
    rules: Rules
    numbers: np.ndarray
    counts: np.ndarray
    mixture: Mixture
    pairs: int

    @classmethod
    def fit(
        cls,
        candidates: Candidates,
        rules: Rules,
        known_m: np.ndarray,
        max_iterations: int,
        *,
        all_pairs: bool,
    ) -> "CandidateModel":
        """Fit the mixture. `known_m` is NaN for the keys whose m is to be estimated.

        With `all_pairs`, u is the chance of agreement among all pairs, and those that were not
        compared count as disagreeing.
        """
        numbers, counts = candidates.count_patterns()
        patterns = candidates.patterns(numbers)
        pairs = math.prod(candidates.sizes) if all_pairs else len(candidates)
        if rules.reclin:
            mixture = rules.fit_as_in_r(patterns, counts, known_m, max_iterations)
        else:
            start, fixed = _start(candidates, pairs), ~np.isnan(known_m)
            mixture = fit_mixture(
                np.pad(patterns, ((0, 1), (0, 0))),
                np.append(counts, pairs - len(candidates)),
                m=np.where(fixed, known_m, start.m),
                u=start.u,
                p=start.p,
                fix_m=fixed,
                fix_u=all_pairs,
                max_iterations=max_iterations,
            )
        if not (0 < mixture.p < 1 and np.isfinite([mixture.m, mixture.u]).all()):
            raise EstimationError(
                f"Under {rules.name}'s rules the EM puts all pairs in one class. Add keys, block "
                "more loosely, or use rules='wcrc'."
            )
        return cls(candidates, rules, numbers, counts, mixture, pairs)

    @property
    def matches(self) -> float:
        """The number of matches that the EM finds."""
        return self.mixture.p * self.pairs

    @cached_property
    def patterns(self) -> np.ndarray:
        return self.candidates.patterns(self.numbers)

    @cached_property
    def ratios(self) -> np.ndarray:
        """Each pattern's log likelihood ratio, as the EM sees it."""
        return self.mixture.weights(self.rules.evidence(self.patterns))

    @cached_property
    def posteriors(self) -> np.ndarray:
        return self.mixture.posterior(self.ratios)

    @cached_property
    def ceilings(self) -> np.ndarray:
        """The highest weight that a pair with each pattern can have."""
        if not self.rules.reclin:
            return self.ratios
        total = np.zeros(len(self.patterns))
        for k, (key, agrees) in enumerate(zip(self.candidates.keys, self.patterns.T, strict=True)):
            end = np.where(agrees == MISSING, np.nan, agrees)
            other = end if key.measure == EXACT else end * 0 + key.threshold
            with np.errstate(invalid="ignore"):
                total += np.maximum(self._interpolate(k, end), self._interpolate(k, other))
        return total

    def pattern_of(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Return the place of each pair's pattern in `patterns`."""
        return np.searchsorted(self.numbers, self.candidates.pattern_numbers(i, j))

    def weights(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Return the weights that selection goes by."""
        if not self.rules.reclin:
            return self.ratios[self.pattern_of(i, j)]
        total = np.zeros(len(i))
        with np.errstate(invalid="ignore"):
            for k, scores in enumerate(self.candidates.scores(i, j)):
                total += self._interpolate(k, scores)
        return total

    def _interpolate(self, k: int, scores: np.ndarray) -> np.ndarray:
        """reclin's weight of a key: a score mixes the two likelihoods, and no score gives 0."""
        match, other = (
            scores * q[k] + (1 - scores) * (1 - q[k]) for q in (self.mixture.m, self.mixture.u)
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            weights = np.log(match / other)
        return np.where(np.isnan(weights), 0, weights)


def _start(candidates: Candidates, pairs: int) -> Mixture:
    """Start near the class of matches, lest the EM settle on another split, such as households."""
    sides = zip(candidates.keys, candidates.left, candidates.right, strict=True)
    u = np.array([key.chance_agreement(left, right) for key, left, right in sides])
    return Mixture(np.maximum(0.9, np.sqrt(u)), u, min(min(candidates.sizes) / pairs, 0.5))
