"""Sharing a correction among covariate cells, by a sample-size-dependent composite estimator."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wcrc.numerics.ratios import divide

_ENOUGH = 30  # the effective number of answers with which a domain's own estimate stands
_BANDS = 6  # of a measurement


@dataclass(frozen=True, eq=False)
class CompositeEstimator:
    """Moves a synthetic estimate towards the direct one, in each domain as far as it was audited.

    Attributes
    ----------
    sizes : float array, cells × quantities
        What each quantity's correction is in proportion to, in the synthetic estimate.
    answers : float array, by cell
        The effective sample size.
    domains : list of int arrays, by cell
        Ways to group the cells, taken in turn.
    """

    sizes: np.ndarray
    answers: np.ndarray
    domains: list[np.ndarray]

    def synthetic(self, totals: np.ndarray) -> np.ndarray:
        """Share out quantities × draws, as cells × quantities × draws."""
        return (self.sizes / self.sizes.sum(axis=0))[..., None] * totals

    def estimate(self, direct: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Return the estimate for a `direct` one, cells × quantities, with the same totals.

        `variance` is that of those totals. Domains that differ no more than it explains are shrunk
        further, by James and Stein's factor.
        """

        def shrunk(gap: np.ndarray, weight: np.ndarray, share: np.ndarray) -> np.ndarray:
            misfit = divide(gap[..., 0] ** 2, share * variance).sum(axis=0)
            kept = 1 - divide(np.array(np.count_nonzero(weight) - 3.0), misfit).clip(0, 1)
            return np.outer(weight, kept)[..., None] * gap

        return self._composite(direct[..., None], shrunk)[..., 0]

    def errors(self, direct: np.ndarray) -> np.ndarray:
        """Return that estimate's errors for the `direct` one's, cells × quantities × draws.

        With the best weight λ, a composite's mean squared error is λ times the direct variance.
        """
        return self._composite(direct, lambda gap, weight, _: np.sqrt(weight)[:, None, None] * gap)

    def _composite(self, direct: np.ndarray, shrunk: Callable[..., np.ndarray]) -> np.ndarray:
        estimate = self.synthetic(direct.sum(axis=0))
        for domain in self.domains:
            adding = sparse.csr_array((np.ones(len(domain)), (domain, np.arange(len(domain)))))
            sizes, weight = adding @ self.sizes, np.minimum(adding @ self.answers / _ENOUGH, 1)
            gap = adding @ (direct - estimate).reshape(len(domain), -1)
            gap = shrunk(gap.reshape(-1, *direct.shape[1:]), weight, sizes / sizes.sum(axis=0))
            estimate += divide(self.sizes, sizes[domain])[..., None] * gap[domain]
            estimate -= self.synthetic(gap.sum(axis=0))
        return estimate


def domains_of(codes: np.ndarray, numeric: list[bool], persons: np.ndarray) -> list[np.ndarray]:
    """Return each covariate's levels, and then their combinations.

    `codes` is covariates × cells. A `numeric` covariate is cut into bands of equal size.
    """
    domains = []
    for level, measured in zip(codes, numeric, strict=True):
        sizes = np.bincount(level, persons)
        quantile = (sizes.cumsum() - sizes / 2) / sizes.sum()
        band = np.minimum(quantile * _BANDS, _BANDS - 1).astype(np.int64)
        domains.append(band[level] if measured and len(sizes) > _BANDS else level)
    if len(domains) > 1:
        domains.append(np.unique(domains, axis=1, return_inverse=True)[1].ravel())
    return domains
