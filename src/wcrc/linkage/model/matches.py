"""`MatchModel`: how two records of one person agree, and its M step."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wcrc.linkage.keys.comparators import DEFAULT, DIFFERENT, EQUAL, LEVELS, WITHIN, Key
from wcrc.linkage.model.likelihood import GAPS
from wcrc.linkage.model.statistics import MatchCounts

# Each level is an agreement, a small error or a large one.
GRADE = np.select([np.arange(LEVELS) <= WITHIN, np.arange(LEVELS) < DEFAULT], [0, 1], 2)
BY_GRADE = np.eye(3)[GRADE]
# The weights of the priors, in matches.
_OF_M, _OF_CLASS, _OF_GAPS, _OF_FOUND = 8.0, 50.0, 10.0, 30.0
_SHARES = np.array([0.6, 0.3, 0.1])


@dataclass(frozen=True, eq=False)
class MatchModel:
    """Matches fall in latent classes, within which the keys' errors are independent.

    Each pair of lists, and each list with itself, has its own m. A class multiplies the odds of
    each key's small and large errors, by the same factors on all lists.

    Attributes
    ----------
    lists : int
    prior : float array, pairs of lists × keys × levels
    fixed : mapping of int to float
        The keys whose m of equality is known.
    replaceable : bool array, lists × keys
        Whether the list's other keys tell its persons apart.
    m : float array, like `prior`
    errors : float array, keys × grades × classes
    shares : float array, pairs of lists × GAPS × classes
    """

    lists: int
    prior: np.ndarray
    fixed: Mapping[int, float]
    replaceable: np.ndarray
    m: np.ndarray
    errors: np.ndarray
    shares: np.ndarray

    @classmethod
    def initial(
        cls,
        keys: Sequence[Key],
        replaceable: np.ndarray,
        seen: np.ndarray,
        fixed: Mapping[int, float],
    ) -> "MatchModel":
        """Start from the comparators' priors. `seen` tells which levels any sampled pair reached.

        The others are mostly out of reach, as equality is between a year and a full date.
        """
        prior, lists = np.zeros((len(keys), LEVELS)), len(replaceable)
        for k, key in enumerate(keys):
            prior[k, list(key.levels)] = [level.prior for level in key.levels.values()]
        reach = np.where(seen, 1, 0.02)
        reach[:, :, DEFAULT + 1 :] = reach[:lists, :, EQUAL] = 1
        reach[:, :, EQUAL] = np.where(seen[:, :, WITHIN], reach[:, :, EQUAL], 1)
        prior = _shares(prior * reach, 2)
        errors = np.tile(_prior_errors(len(keys)), (len(keys), 1, 1))
        shares = np.tile(_SHARES, (len(prior), GAPS, 1))
        return cls(lists, prior, fixed, replaceable, _fix(prior, fixed), errors, shares)

    @property
    def by_class(self) -> np.ndarray:
        """Each class's m, pairs of lists × keys × levels × classes."""
        return _fix(_shares(self.m[..., None] * self.errors[:, GRADE], 2), self.fixed)

    def loosened(self) -> "MatchModel":
        """Go halfway back to the prior, since errors that weren't looked for seem absent."""
        m = (self.m + self.prior) / 2
        m[: self.lists, :, DIFFERENT] += self.replaceable / len(self.errors)
        m = _fix(_shares(m, 2), self.fixed)
        errors = (self.errors / self.errors[:, :1] + _prior_errors(len(self.errors))) / 2
        return replace(self, m=m, errors=errors)

    def refit(
        self, counts: MatchCounts, levels_found: np.ndarray, classes_found: np.ndarray
    ) -> "MatchModel":
        """Do the M step, given the shares of the matches in each count that the search finds."""
        # The shares are shrunk towards 1, or in short lists one chance pair would stand for many.
        matches = counts.pairs[:, None, None, None]
        levels_found = (matches * levels_found + _OF_FOUND) / (matches + _OF_FOUND)
        levels, classes = counts.levels / levels_found, counts.classes / classes_found
        totals, within = levels.sum(axis=3), slice(self.lists)
        # A pair of lists borrows from the other pairs, and repeats borrow from all of them.
        across = totals[self.lists :].sum(axis=0)
        others = across - totals * (np.arange(len(totals)) >= self.lists)[:, None, None]
        possible = self.prior / np.maximum(self.prior.max(axis=0), 1e-300) > 0.1
        prior = _shares(others * np.where(possible, 1, 0.02) + _OF_M * self.prior, 2)
        prior[within] = 0.8 * prior[within] + 0.2 * self.prior[within]
        m = _shares(totals + _OF_M * prior, 2)
        m[within] = _like_matches(
            m[within], 2 * np.maximum(_shares(across, 1), self.prior[within]), self.replaceable
        )
        m = _fix(m, self.fixed)

        # One step of proportional fitting, with each key shrunk towards the class's common factor.
        graded = m @ BY_GRADE
        # It takes the counts as they are, so that errors which are hard to find weigh little.
        observed = np.einsum("pklz,lg->kgz", counts.levels, BY_GRADE)
        found = levels_found[:, :, [EQUAL, WITHIN + 1, DIFFERENT]]
        fitted = _shares(graded[..., None] * self.errors, 2) / self.errors
        expected = np.einsum("pkz,pkgz->kgz", levels.sum(axis=2), fitted * found)
        common = (observed.sum(axis=0) + _prior_errors(len(observed))) / (expected.sum(axis=0) + 1)
        weight = _OF_CLASS * graded[-1][..., None] + 1e-9
        errors = (observed + weight * common) / (expected + weight)

        # The classes' sizes are held, or one would take all matches before the others had adapted.
        classes = classes * _SHARES / _shares(classes.sum(axis=1, keepdims=True) + _SHARES, 2)
        by_gaps = _shares(classes.sum(axis=0) + _OF_GAPS * _SHARES, 1)
        shares = _shares(classes + _OF_GAPS * by_gaps, 2)
        return replace(self, m=m, errors=errors, shares=shares)


def _prior_errors(keys: int) -> np.ndarray:
    """Return the odds ratios of no error, a small one and a large one, by class.

    Two large errors together can be seen only where the other keys still tell who it is. With few
    keys the lists can't correct this prior, so it stays close to independence.
    """
    large = np.array([0.2, 1.5, 6]) ** np.clip((keys - 2) / 3, 1 / 3, 1)
    return np.array([[1, 1, 1], [0.4, 1.5, 3], large])


def _like_matches(m: np.ndarray, most: np.ndarray, replaceable: np.ndarray) -> np.ndarray:
    """Hold the errors of repeats to `most`, but for one key on average that may be replaced.

    A repeat may give an alias or a new address. With more freedom, housemates would pass for one.
    """
    excess = np.maximum(m - most, 0) * (GRADE > 0)
    replaced = excess[..., DIFFERENT] * replaceable
    excess[..., DIFFERENT] -= replaced / np.maximum(replaced.sum(axis=1, keepdims=True), 1)
    m = m - excess
    m[..., EQUAL] += excess.sum(axis=2)
    return m


def _shares(weights: np.ndarray, axis: int) -> np.ndarray:
    return weights / np.maximum(weights.sum(axis=axis, keepdims=True), 1e-300)


def _fix(m: np.ndarray, fixed: Mapping[int, float]) -> np.ndarray:
    m = m.copy()
    for k, equal in fixed.items():
        m[:, k, EQUAL] = 0
        m[:, k] = _shares(m[:, k], 1) * (1 - equal)
        m[:, k, EQUAL] = equal
    return m
