"""The points on which wcrc's classic linkage, reclin's and reclin2's differ."""

from dataclasses import dataclass, replace

import numpy as np

from wcrc.linkage.classic.em import MISSING, Mixture, em_round

_RECLIN_START = {"m": 0.95, "u": 0.02, "p": 0.05}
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
        fixed, seen = ~np.isnan(known_m), self.evidence(patterns)
        m, u = (np.full(len(fixed), _RECLIN_START[name]) for name in "mu")
        model = Mixture(np.where(fixed, known_m, m), u, _RECLIN_START["p"])
        while not model.converged and model.iterations < max_iterations:
            new = em_round(model, seen, counts)
            m = np.where(fixed, known_m, np.clip(new.m, *self.bounds))
            u = np.clip(new.u, *self.bounds)
            change = ((m - model.m) ** 2).sum() + ((u - model.u) ** 2).sum()
            model = replace(new, m=m, u=u, converged=bool(change < _RECLIN_TOLERANCE))
        # Both packages end on a round that updates p alone.
        return replace(model, p=em_round(model, seen, counts).p)


RULES = {
    rules.name: rules
    for rules in (
        Rules("wcrc"),
        Rules("reclin", reclin=True, strict=True),
        Rules("reclin2", reclin=True, bounds=(0.0001, 0.999)),
    )
}
