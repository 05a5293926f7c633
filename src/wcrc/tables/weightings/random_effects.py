"""Random effects of the covariates' levels on each kind of error, fitted to all lists at once.

A group whose names are often misspelt has more missed links in every history and on every list.
Each of those holds too few answers to show it, but together they do. So every level gets one factor
on the odds of each kind of error. The factors have a gamma prior with mean 1, which is the looser
the more the levels are seen to differ.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from wcrc.numerics.ratios import normalise

_WEIGHTS = 2.0 ** np.arange(-1, 8)  # the prior's possible weights, in errors
_USUAL_MISFIT = 2.0
_LEAST_FACTOR = 1e-3
_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class ErrorCounts:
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
    def join(cls, lists: list["ErrorCounts"]) -> "ErrorCounts":
        """Put the groups of all lists side by side."""
        return cls(
            np.sum([one.seen for one in lists], axis=0),
            np.concatenate([one.expected for one in lists], axis=2),
            np.concatenate([one.chances for one in lists], axis=2),
        )

    def expected_given(self, factors: np.ndarray) -> np.ndarray:
        """Return the errors to expect in each cell, given cells × kinds of `factors`."""
        scale = 1 / (1 + self.chances @ (factors - 1)[..., None])
        return factors * (self.expected * scale).sum(axis=2)


@dataclass(frozen=True, eq=False)
class RandomEffects:
    """The factors that the audit as given leads to.

    Attributes
    ----------
    shape : tuple of int
    factors : list of float arrays
        For each covariate, levels × kinds, with the levels on that covariate's own axis.
    prior_weights : list of float arrays
        For each covariate, the prior's weight for each kind.
    """

    shape: tuple[int, ...]
    factors: list[np.ndarray]
    prior_weights: list[np.ndarray]

    @classmethod
    def fit(cls, counts: ErrorCounts, shape: tuple[int, ...]) -> "RandomEffects":
        """Fit the covariates in turn, to the one draw of `counts`."""
        seen = [_by_level(counts.seen, shape, axis)[0] for axis in range(len(shape))]
        factors = [np.ones_like(levels) for levels in seen]
        prior_weights: list[np.ndarray] = []
        for _ in range(_ROUNDS):
            for axis in range(len(shape)):
                expected = counts.expected_given(_by_cell(factors)[0])
                exposed = _by_level(expected, shape, axis)[0] / factors[axis]
                if axis == len(prior_weights):
                    prior_weights.append(_prior_weight(seen[axis], exposed))
                factors[axis] = _factor(seen[axis], exposed, prior_weights[axis])
        return cls(shape, factors, prior_weights)

    def __call__(self, counts: ErrorCounts, rng: np.random.Generator | None) -> np.ndarray:
        """Return draws × cells × kinds of factors, by one more round on redrawn answers.

        With `rng` the prior's share is drawn too, so a level that was hardly audited stays unsure.
        """
        expected = counts.expected_given(_by_cell(self.factors)[0])
        redrawn = []
        for axis, (factor, prior_weight) in enumerate(
            zip(self.factors, self.prior_weights, strict=True)
        ):
            seen = _by_level(counts.seen, self.shape, axis)
            exposed = _by_level(expected, self.shape, axis) / factor
            redrawn.append(_factor(seen, exposed, prior_weight, rng))
        return _by_cell(redrawn)


def _by_level(values: np.ndarray, shape: tuple[int, ...], axis: int) -> np.ndarray:
    """Add up draws × cells × kinds over all covariates but one, keeping an axis for each."""
    others = tuple(1 + other for other in range(len(shape)) if other != axis)
    return values.reshape(len(values), *shape, -1).sum(axis=others, keepdims=True)


def _by_cell(factors: list[np.ndarray]) -> np.ndarray:
    """Multiply the covariates' factors into draws × cells × kinds."""
    product = math.prod(factors[1:], start=factors[0])
    return product.reshape(-1, math.prod(product.shape[-1 - len(factors) : -1]), product.shape[-1])


def _prior_weight(seen: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return the prior's weight for each kind: a geometric mean under the negative binomial."""
    errors, usual = (values.reshape(-1, values.shape[-1], 1) for values in (seen, expected))
    fits = gammaln(errors + _WEIGHTS) - gammaln(_WEIGHTS) + _WEIGHTS * np.log(_WEIGHTS)
    fits = (fits - (errors + _WEIGHTS) * np.log(usual + _WEIGHTS)).sum(axis=0)
    weights = normalise(np.exp(fits - fits.max(axis=-1, keepdims=True)))
    return np.exp(weights @ np.log(_WEIGHTS))


def _factor(
    seen: np.ndarray,
    expected: np.ndarray,
    prior_weight: np.ndarray,
    rng: np.random.Generator | None = None,
) -> np.ndarray:
    """Return seen / expected, shrunk towards 1.

    The prior is loosened for a level that stands out, which its thin tail would hold back too much.
    """
    misfit = (seen - expected) ** 2 / (expected + expected**2 / prior_weight + 0.5)
    prior_weight = prior_weight / np.maximum(misfit / _USUAL_MISFIT, 1)
    prior = prior_weight if rng is None else rng.standard_gamma(prior_weight)
    return np.maximum((seen + prior) / (expected + prior_weight), _LEAST_FACTOR)
