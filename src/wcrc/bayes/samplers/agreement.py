"""The chain of Jaro's model under one-to-one constraints, which sees only whether values agree."""

from typing import NamedTuple

import numpy as np

from wcrc.bayes.records import RecordBlock
from wcrc.bayes.samplers.groups import KeyGroups, no_groups
from wcrc.bayes.samplers.matching import MatchingState, Proposals, Ratios, Trace, record, sweep
from wcrc.runtime.kernels import compiled


class Comparisons(NamedTuple):
    """By key, all that m and u need to know of all the pairs."""

    start: np.ndarray  # each key's code for a missing value, and then the number of codes
    agreeing: np.ndarray
    differing: np.ndarray


class Agreement:
    """The m and u of one chain, started from the share of pairs that agree and a random m."""

    theta = np.zeros(0)

    def __init__(self, block: RecordBlock, rng: np.random.Generator) -> None:
        start = np.cumsum([0, *(len(values) + 1 for values in block.values)])
        codes = (block.padded + start[:-1]).astype(np.int32)
        hit = np.ones(start[-1])
        hit[start[:-1]] = 0
        first, second = zip(*block.counts, strict=True)
        agreeing = np.array([x @ y for x, y in zip(first, second, strict=True)], float)
        compared = np.array([x.sum() * y.sum() for x, y in zip(first, second, strict=True)], float)
        keys = len(agreeing)
        u = (agreeing + 1) / (compared + 2)
        self.rates = np.concatenate([u + (1 - u) * rng.uniform(0.6, 0.99, keys), u])
        self._comparisons = Comparisons(start, agreeing, compared - agreeing)
        self._ratios = Ratios(codes, hit, np.ones_like(hit), np.zeros(keys))

    def advance(
        self,
        state: MatchingState,
        proposals: Proposals,
        trace: Trace,
        thin: int,
        rng: np.random.Generator,
    ) -> None:
        """Fill `trace`, with `thin` sweeps to a draw."""
        model = self.rates, self._comparisons, self._ratios, no_groups()
        _advance(*model, state, proposals, trace, thin, rng)


@compiled
def _advance(
    rates: np.ndarray,
    comparisons: Comparisons,
    ratios: Ratios,
    groups: KeyGroups,
    state: MatchingState,
    proposals: Proposals,
    trace: Trace,
    thin: int,
    rng: np.random.Generator,
) -> None:
    start, codes, keys = comparisons.start, ratios.codes, len(ratios.loss)

    def draw_share(agreeing: float, differing: float) -> float:
        agree = rng.standard_gamma(agreeing + 1)
        return agree / (agree + rng.standard_gamma(differing + 1))

    for draw in range(len(trace.matches)):
        for _ in range(thin):
            for key in range(keys):
                m, u = rates[key], rates[keys + key]
                ratios.loss[key] = 1 - (1 - m) / (1 - u)
                for x in range(start[key] + 1, start[key + 1]):
                    ratios.agree[x] = m / u
            sweep(state, proposals, ratios, groups, rng)
            for key in range(keys):
                compared = agreeing = 0
                for a in range(state.n1):
                    x, y = codes[a, key], codes[state.partner[a], key]
                    both = (x != start[key]) & (y != start[key])
                    compared += both
                    agreeing += both & (x == y)
                differing = compared - agreeing
                rates[key] = draw_share(float(agreeing), float(differing))
                rates[keys + key] = draw_share(
                    comparisons.agreeing[key] - agreeing, comparisons.differing[key] - differing
                )
        record(state, rates, trace, draw)
