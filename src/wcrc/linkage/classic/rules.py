"""The points on which wcrc's classic linkage, reclin's and reclin2's differ."""

from dataclasses import dataclass

import numpy as np

from wcrc.linkage.classic.mixture import MISSING, Mixture, MixtureLikelihood

_RECLIN_START = 0.05, 0.95, 0.02  # p, m and u
_RECLIN_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Rules:
    """One package's conventions.

    Attributes
    ----------
    reclin : bool
        What both R packages share: text is compared verbatim, missing values form a block and
        count as disagreement in the EM, which stops early, and weights interpolate the scores.
    strict : bool
        A weight must exceed the threshold, not merely reach it.
    bounds : two floats
        What the R packages clamp m and u to.
    """

    name: str
    reclin: bool = False
    strict: bool = False
    bounds: tuple[float, float] = (0, 1)

    def passes(self, weights: np.ndarray, threshold: float) -> np.ndarray:
        """Tell which weights clear the threshold."""
        return weights > threshold if self.strict else weights >= threshold

    def evidence(self, patterns: np.ndarray) -> np.ndarray:
        """Return the patterns as the EM sees them."""
        return np.where(patterns == MISSING, 0, patterns) if self.reclin else patterns

    def fit_as_in_r(
        self, patterns: np.ndarray, counts: np.ndarray, known_m: np.ndarray, max_iterations: int
    ) -> Mixture:
        """Run plain EM from the R packages' start to their stopping rule."""
        likelihood, keys = MixtureLikelihood(self.evidence(patterns), counts[None]), len(known_m)
        known = np.r_[np.nan, known_m, np.full(keys, np.nan)]
        theta = np.where(np.isnan(known), np.repeat(_RECLIN_START, [1, keys, keys]), known)
        rounds, converged = 0, False
        while not converged and rounds < max_iterations:
            new = likelihood.em_round(theta[None])[0]
            new[1:] = np.where(np.isnan(known), new.clip(*self.bounds), known)[1:]
            converged = bool(((new - theta)[1:] ** 2).sum() < _RECLIN_TOLERANCE)
            theta, rounds = new, rounds + 1
        # Both packages end on a round that updates p alone.
        theta[0] = likelihood.em_round(theta[None])[0, 0]
        return Mixture.of(theta, rounds, converged)


RULES = {
    rules.name: rules
    for rules in (
        Rules("wcrc"),
        Rules("reclin", reclin=True, strict=True),
        Rules("reclin2", reclin=True, bounds=(0.0001, 0.999)),
    )
}
