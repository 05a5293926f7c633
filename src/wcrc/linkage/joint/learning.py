"""The M step: m and the number of matches, allowing for the matches that the search missed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wcrc.linkage.joint.compare import OUTCOMES
from wcrc.linkage.joint.keys import DIFFERENT, EQUAL, LEVELS, MISSING, SWAPPED, Key
from wcrc.linkage.joint.lattice import Lattice

PRIOR_MATCHES = 8.0  # the weight of the prior on m
MOST_MISSED = 0.95
_EQUAL = 4 * EQUAL + 3


@dataclass(frozen=True)
class Parameters:
    """What EM estimates.

    Attributes
    ----------
    m : array, keys × outcomes
    found : float
        The expected matches among the candidates.
    missed : float
        The share of all matches that are not among them.
    """

    m: np.ndarray
    found: float
    missed: float

    @property
    def matches(self) -> float:
        """The expected matches, found or not."""
        return self.found / (1 - self.missed)

    def unseen(self, left: int, right: int) -> float:
        """Return the persons on neither side. Records whose match was missed count as unmatched.

        The halves keep it positive and finite when one side lies inside the other or apart from it.
        """
        alone = [max(size - self.found, 0) + 0.5 for size in (left, right)]
        return alone[0] * alone[1] / (self.matches + 0.5)


@dataclass(frozen=True)
class Prior:
    """The m that EM starts from and shrinks toward, and the keys whose m of equal is `fixed`."""

    m: np.ndarray
    fixed: Mapping[int, float]

    @classmethod
    def of(cls, keys: Sequence[Key], fixed: Mapping[int, float]) -> "Prior":
        """Expect a match to agree on most keys, and to be similar about as often as different."""
        m = np.zeros((len(keys), LEVELS, 4))
        for k, key in enumerate(keys):
            similar = [level for level in key.levels if EQUAL < level < DIFFERENT]
            shares = 0.6 ** np.arange(len(similar))
            total = 0.1 if key.misspelt_levels else 0.04
            m[k, similar] = np.outer(total * shares / max(shares.sum(), 1), [0.2, 0.35, 0.35, 0.1])
            m[k, DIFFERENT] = 0.04 * np.array([0.94, 0.025, 0.025, 0.01])
            m[k, SWAPPED, 0] = 0.005 * (key.partner >= 0)
            m[k, EQUAL, 3] = 1 - m[k].sum()
        return cls(_normalise(m.reshape(len(keys), OUTCOMES), fixed), fixed)

    def posterior(self, counts: np.ndarray) -> np.ndarray:
        """Return m, given the expected matches by key and outcome."""
        return _normalise(counts + PRIOR_MATCHES * self.m, self.fixed)


def _normalise(counts: np.ndarray, fixed: Mapping[int, float]) -> np.ndarray:
    m = counts.copy()
    m[:, 4 * MISSING] = 0
    m /= m.sum(axis=1, keepdims=True)
    for k, equal in fixed.items():
        m[k, _EQUAL] = 0
        m[k] *= (1 - equal) / m[k].sum()
        m[k, _EQUAL] = equal
    return m


@dataclass(frozen=True)
class Gaps:
    """Where matches can lie outside the candidates.

    Attributes
    ----------
    lattice : Lattice
    unfound : bool tensor
        The states that no join has found.
    sifted : array, keys × outcomes
        The share of all matches that lies in pairs that were found but too weak to keep.
    """

    lattice: Lattice
    unfound: np.ndarray
    sifted: np.ndarray


def maximise(counts: np.ndarray, m: np.ndarray, prior: Prior, gaps: Gaps, most: int) -> Parameters:
    """Update the parameters from `count_outcomes` of all candidates. Matches are at `most` so many.

    The candidates lack the matches that disagree most. Those are filled in from m and m is
    estimated again, which needs no further pass over the pairs.
    """
    found, lattice = float(counts[0].sum()), gaps.lattice
    limit = min(MOST_MISSED, max(1 - found / most, 0))
    for _ in range(25):
        lost = lattice.spread(m) * gaps.unfound
        share = float(lost.sum() + gaps.sifted[0].sum())
        missed = min(share, limit)
        unsearched = found * missed / (1 - missed) / max(share, 1e-300)
        filled = counts + unsearched * gaps.sifted
        for k, states, vector in zip(lattice.axes, lattice.states, lattice.vectors(m), strict=True):
            by_state = lost.reshape(len(vector), -1)
            filled[k] += unsearched * m[k] * (by_state.sum(axis=1) / vector)[states]
            lost = by_state.sum(axis=0)
        m, before = prior.posterior(filled), m
        if np.abs(m - before).max() < 1e-5:
            break
    return Parameters(m, found, missed)
