"""The profile likelihood of an incomplete table's population."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse, special

from wcrc.loglinear.incomplete.likelihood import MarginLikelihood
from wcrc.loglinear.incomplete.solution import IncompleteSolution
from wcrc.loglinear.intervals.profile import ProfileInterval, _stirling_gap


@dataclass(frozen=True, eq=False)
class IncompleteProfile(ProfileInterval):
    """Takes the number of unseen persons as one more margin, of the cells that no list shows."""

    solution: IncompleteSolution = field(repr=False)  # type: ignore[assignment]

    @cached_property
    def _likelihood(self) -> MarginLikelihood:
        solution, margins = self.solution, self.solution.data.margins
        # Unseen that the estimate puts at zero may rise, where anyone was seen.
        unseen = solution.unobservable | (~margins.observable & (solution.seen > 0)[margins.cell])
        members = sparse.vstack([margins.members, sparse.csr_array(unseen[None] * 1.0)], "csr")
        extended = replace(
            margins,
            members=members,
            censored=np.append(margins.censored, False),
            observable=margins.observable | unseen,
        )
        return MarginLikelihood(extended, solution.likelihood.matrix, solution.likelihood.offset)

    def _log_likelihood(self, unseen: float) -> float:
        counts = np.append(self.solution.counts, unseen)[None]
        found = self._likelihood.maximise(counts, self.solution.coefficients[None], 1e-9)[0]
        value = self._likelihood.expect(found, counts).value[0] - self.solution.step.value[0]
        perfect = special.xlogy(unseen, unseen) - unseen
        return float(_stirling_gap(self.seen + unseen) - _stirling_gap(unseen) + value - perfect)
