"""The M step: m and the number of matches, allowing for the matches that the search missed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wcrc.linkage.keys.comparators import DIFFERENT, EQUAL, LEVELS, MISSING, SIMILAR, SWAPPED, Key
from wcrc.linkage.keys.compare import OUTCOMES
from wcrc.linkage.model.dependence import Dependence
from wcrc.linkage.search.lattice import Lattice
from wcrc.numerics import squarem

PRIOR_MATCHES = 8.0  # the weight of the prior on m
MOST_MISSED = 0.95
_EQUAL = 4 * EQUAL + 3


@dataclass(frozen=True)
class JointParameters:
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

    def alone(self, k: int, key: Key) -> "Prior":
        """Return the prior for linking on one key, where nothing can reveal a match that differs.

        Such matches are taken not to exist, or a faultless identifier would seem to miss some.
        """
        if k in self.fixed:
            return self
        m = self.m.reshape(-1, LEVELS, 4).copy()
        m[k, DIFFERENT] *= 1e-6
        m[k, SIMILAR:DIFFERENT, : 1 if key.sketched else 4] *= 1e-6
        return Prior(_normalise(m.reshape(self.m.shape), self.fixed), self.fixed)

    def posterior(self, counts: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        """Return m, from the matches with each outcome among the `exposure` that would show it.

        A key with few errors where they would show is taken to have few elsewhere too.
        """
        errors = self.m * (np.arange(OUTCOMES) != _EQUAL)
        seen, expected = (counts * (errors > 0)).sum(axis=1), (exposure * errors).sum(axis=1)
        weight = PRIOR_MATCHES * np.maximum((expected + 0.5) / (seen + 0.5), 1)[:, None]
        imagined = PRIOR_MATCHES * self.m
        imagined[:, _EQUAL] += weight[:, 0] - PRIOR_MATCHES
        return _normalise((counts + imagined) / (exposure + weight), self.fixed)

    def cap(self, m: np.ndarray, most: np.ndarray) -> np.ndarray:
        """Return `m` with each key's errors scaled down to a share of at `most` so much."""
        errors = 1 - m[:, _EQUAL]
        capped = m * np.minimum(most / errors, 1)[:, None]
        capped[:, _EQUAL] = 1 - np.minimum(most, errors)
        return _normalise(capped, self.fixed)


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

    def moved(self, before: np.ndarray, after: np.ndarray) -> "Gaps":
        """Return the gaps once m has gone from `before` to `after`, one key at a time."""
        sifted = self.sifted * np.divide(after, before, out=np.ones_like(after), where=before > 0)
        total, totals = self.sifted[0].sum() + 1e-300, sifted.sum(axis=1, keepdims=True) + 1e-300
        return replace(self, sifted=sifted / totals * total * min(np.prod(totals / total), 1))


def maximise(
    counts: np.ndarray, m: np.ndarray, prior: Prior, gaps: Gaps, dependence: Dependence, most: int
) -> JointParameters:
    """Update the parameters from `count_outcomes` of all candidates. Matches are at `most` so many.

    The candidates lack the matches that disagree most. How many follows from m, and m is then
    estimated again, which needs no further pass over the pairs.
    """
    found, lattice = float(counts[0].sum()), gaps.lattice
    limit = min(MOST_MISSED, max(1 - found / most, 0))
    # What dependence does to each state hardly changes with m, so it is worked out once.
    unfound = gaps.unfound * lattice.lifts(m, dependence)
    for _ in range(25):
        lost = lattice.spread(m) * unfound
        share = float(lost.sum() + gaps.sifted[0].sum())
        missed = min(share, limit)
        unsearched = found * missed / (1 - missed) / max(share, 1e-300)
        seen, hidden = counts + unsearched * gaps.sifted, np.zeros_like(m)
        for k, states, vector in zip(lattice.axes, lattice.states, lattice.vectors(m), strict=True):
            by_state = lost.reshape(len(vector), -1)
            hidden[k] = unsearched * (by_state.sum(axis=1) / vector)[states]
            lost = by_state.sum(axis=0)
        compared = (seen + hidden * m)[:, 4 * EQUAL :].sum(axis=1, keepdims=True)
        m, before = prior.posterior(seen, np.maximum(compared - hidden, 0)), m
        if np.abs(m - before).max() < 1e-5:
            break
    return JointParameters(m, found, missed)


def squarem_step(
    path: Sequence[JointParameters], prior: Prior, most: int, longest: float
) -> JointParameters:
    """Return where three successive steps of EM are heading, going at most `longest` times as far.

    This is SQUAREM. With weak keys, plain EM creeps for hundreds of iterations, each of them a
    pass over millions of pairs.
    """
    counts = np.array([[*(p.m * p.found).flat, p.found, p.matches, most - p.found] for p in path])
    counts[:, -3:] = np.maximum(counts[:, -3:], 0) + 0.5
    used = (counts > 0).all(axis=0)
    ahead = counts[-1].copy()
    ahead[used] = np.exp(squarem.extrapolate(np.log(counts[:, used]), ahead[used], longest, 1))
    found, matches, alone = ahead[-3:]
    m = _normalise(ahead[:-3].reshape(prior.m.shape), prior.fixed)
    missed = float(np.clip(1 - found / matches, 0, MOST_MISSED))
    return JointParameters(
        m, float(np.clip(found * (most + 1) / (found + alone) - 0.5, 0, most)), missed
    )
