"""How much more prone to each kind of error a covariate's levels are, judged on all lists at once.

A group whose names are often misspelt has more missed links in every history and on every list.
Each of those holds too few answers to show it, but together they do. So every level gets one factor
on the odds of each kind of error. The factors have a gamma prior with mean 1, which is the looser
the more the levels are seen to differ.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from wcrc.tables.histories import normalise

_STRENGTHS = 2.0 ** np.arange(-1, 8)  # the prior's possible weights, in errors
_USUAL_MISFIT = 2.0
_LEAST_FACTOR = 1e-3
_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Evidence:
    """The errors in the audit, beside those that rates shared by all cells lead one to expect.

    Attributes
    ----------
    seen : float array, draws × cells × kinds of error
    expected, chances : float array, draws × cells × groups × kinds of error
        The errors among a group's audited records, and the chance of one in each record.
    """

    seen: np.ndarray
    expected: np.ndarray
    chances: np.ndarray

    @classmethod
    def join(cls, lists: list["Evidence"]) -> "Evidence":
        """Put the groups of all lists side by side."""
        return cls(
            np.sum([one.seen for one in lists], axis=0),
            np.concatenate([one.expected for one in lists], axis=2),
            np.concatenate([one.chances for one in lists], axis=2),
        )

    def under(self, factors: np.ndarray) -> np.ndarray:
        """Return the errors to expect in each cell, given cells × kinds of `factors`."""
        scale = 1 / (1 + self.chances @ (factors - 1)[..., None])
        return factors * (self.expected * scale).sum(axis=2)


@dataclass(frozen=True, eq=False)
class Proneness:
    """The factors that the audit as given leads to.

    Attributes
    ----------
    shape : tuple of int
    factors : list of float arrays
        For each covariate, levels × kinds, with the levels on that covariate's own axis.
    strengths : list of float arrays
        For each covariate, the prior's weight for each kind.
    """

    shape: tuple[int, ...]
    factors: list[np.ndarray]
    strengths: list[np.ndarray]

    @classmethod
    def fit(cls, evidence: Evidence, shape: tuple[int, ...]) -> "Proneness":
        """Fit the covariates in turn, to the one draw of `evidence`."""
        seen = [_by_level(evidence.seen, shape, axis)[0] for axis in range(len(shape))]
        factors = [np.ones_like(levels) for levels in seen]
        strengths: list[np.ndarray] = []
        for _ in range(_ROUNDS):
            for axis in range(len(shape)):
                expected = evidence.under(_by_cell(factors)[0])
                exposed = _by_level(expected, shape, axis)[0] / factors[axis]
                if axis == len(strengths):
                    strengths.append(_strength(seen[axis], exposed))
                factors[axis] = _factor(seen[axis], exposed, strengths[axis])
        return cls(shape, factors, strengths)

    def __call__(self, evidence: Evidence, rng: np.random.Generator | None) -> np.ndarray:
        """Return draws × cells × kinds of factors, by one more round on redrawn answers.

        With `rng` the prior's share is drawn too, so a level that was hardly audited stays unsure.
        """
        expected = evidence.under(_by_cell(self.factors)[0])
        redrawn = []
        for axis, (factor, strength) in enumerate(zip(self.factors, self.strengths, strict=True)):
            seen = _by_level(evidence.seen, self.shape, axis)
            exposed = _by_level(expected, self.shape, axis) / factor
            redrawn.append(_factor(seen, exposed, strength, rng))
        return _by_cell(redrawn)


def _by_level(values: np.ndarray, shape: tuple[int, ...], axis: int) -> np.ndarray:
    """Add up draws × cells × kinds over all covariates but one, keeping an axis for each."""
    others = tuple(1 + other for other in range(len(shape)) if other != axis)
    return values.reshape(len(values), *shape, -1).sum(axis=others, keepdims=True)


def _by_cell(factors: list[np.ndarray]) -> np.ndarray:
    """Multiply the covariates' factors into draws × cells × kinds."""
    product = math.prod(factors[1:], start=factors[0])
    return product.reshape(-1, math.prod(product.shape[-1 - len(factors) : -1]), product.shape[-1])


def _strength(seen: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return the prior's weight for each kind: a geometric mean under the negative binomial."""
    errors, usual = (values.reshape(-1, values.shape[-1], 1) for values in (seen, expected))
    fits = gammaln(errors + _STRENGTHS) - gammaln(_STRENGTHS) + _STRENGTHS * np.log(_STRENGTHS)
    fits = (fits - (errors + _STRENGTHS) * np.log(usual + _STRENGTHS)).sum(axis=0)
    weights = normalise(np.exp(fits - fits.max(axis=-1, keepdims=True)))
    return np.exp(weights @ np.log(_STRENGTHS))


def _factor(
    seen: np.ndarray,
    expected: np.ndarray,
    strength: np.ndarray,
    rng: np.random.Generator | None = None,
) -> np.ndarray:
    """Return seen / expected, shrunk towards 1.

    The prior is loosened for a level that stands out, which its thin tail would hold back too much.
    """
    misfit = (seen - expected) ** 2 / (expected + expected**2 / strength + 0.5)
    strength = strength / np.maximum(misfit / _USUAL_MISFIT, 1)
    prior = strength if rng is None else rng.standard_gamma(strength)
    return np.maximum((seen + prior) / (expected + strength), _LEAST_FACTOR)
