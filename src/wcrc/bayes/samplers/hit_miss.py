"""The hierarchical model's chain: hit-miss errors on true values that are drawn from θ."""

from typing import NamedTuple

import numpy as np

from wcrc.bayes.samplers.groups import KeyGroups, draw_truth, refresh
from wcrc.bayes.samplers.layout import FactorEntries, ThetaLayout
from wcrc.bayes.samplers.matching import MatchingState, Proposals, Ratios, Trace, record, sweep
from wcrc.runtime.kernels import compiled, inlined

# A gamma draw with a small shape underflows to 0, and a row of zeros has no shares.
_SMALLEST = 1e-100


class HitMissParameters(NamedTuple):
    """One chain's β and what its draw needs, by key: first the independent keys."""

    beta: np.ndarray
    miss: np.ndarray
    levels: np.ndarray
    recorded: np.ndarray  # the values that are not missing
    start: np.ndarray  # where each independent key's table starts in θ, and where the last ends
    hits: np.ndarray  # the values that show the truth
    counts: np.ndarray  # by cell of θ: the persons whose true values are known to lie there
    shares: np.ndarray  # room for the Dirichlet draws, by slot
    totals: np.ndarray  # and for their sums, by row


class HitMiss:
    """The parameters of one chain, started from the lists' own frequencies and a random β."""

    def __init__(self, layout: ThetaLayout, rng: np.random.Generator) -> None:
        plain, keys = layout.plain_codes.shape[1], len(layout.levels)
        beta, miss, theta = np.zeros(keys), np.zeros(keys), np.zeros(layout.cells)
        terms = 3 ** int(np.diff(layout.first).max(initial=0))
        self.rates, self.theta, self._factors = beta, theta, layout.factors
        self._parameters = HitMissParameters(
            beta,
            miss,
            layout.levels,
            layout.recorded,
            layout.offsets[: plain + 1],
            hits=np.round(layout.recorded * rng.uniform(0.6, 0.99, keys)),
            counts=layout.counts.copy(),
            shares=np.zeros(len(layout.factors.prior)),
            totals=np.zeros(layout.factors.row[-1] + 1),
        )
        cells = layout.offsets[plain]
        self._ratios = Ratios(layout.plain_codes, np.zeros(cells), np.ones(cells), np.ones(plain))
        self._groups = KeyGroups(
            layout.offsets[plain:-1],
            layout.first,
            layout.stride,
            layout.extent,
            layout.group_codes,
            theta,
            beta[plain:],
            miss[plain:],
            chance=np.ones(len(layout.group_codes) - 1 if plain < keys else 0),
            cells=np.zeros(terms, np.uint64),
            weights=np.zeros(terms),
        )

    def advance(
        self,
        state: MatchingState,
        proposals: Proposals,
        trace: Trace,
        thin: int,
        rng: np.random.Generator,
    ) -> None:
        """Fill `trace`, with `thin` sweeps to a draw."""
        model = self._parameters, self._factors, self._ratios, self._groups
        _advance(*model, state, proposals, trace, thin, rng)


@compiled
def _advance(
    parameters: HitMissParameters,
    factors: FactorEntries,
    ratios: Ratios,
    groups: KeyGroups,
    state: MatchingState,
    proposals: Proposals,
    trace: Trace,
    thin: int,
    rng: np.random.Generator,
) -> None:
    for draw in range(len(trace.matches)):
        for _ in range(thin):
            _draw_parameters(parameters, factors, ratios, groups, rng)
            sweep(state, proposals, ratios, groups, rng)
            _draw_hits(parameters, state, ratios, groups, rng)
        record(state, parameters.beta, trace, draw)
        for cell in range(len(groups.theta)):
            trace.theta[draw, cell] = groups.theta[cell]


@inlined
def _draw_hits(
    parameters: HitMissParameters,
    state: MatchingState,
    ratios: Ratios,
    groups: KeyGroups,
    rng: np.random.Generator,
) -> None:
    """Draw which values are hits, and count the true values that they reveal.

    An independent key's true value that no record shows says nothing of θ, so it stays summed out.
    """
    codes, hit, agree, _ = ratios
    plain, counts, hits = codes.shape[1], parameters.counts, parameters.hits
    counts[:], hits[:] = 0, 0
    dependent_hits = hits[plain:]
    for a in range(state.n1 + state.n2):
        b = np.int64(state.partner[a])
        if 0 <= b < a:
            continue
        for key in range(plain):
            x, y = np.uint32(codes[a, key]), np.uint32(codes[b, key])
            only_x, only_y = hit[x] * (1 - hit[y]), hit[y] * (1 - hit[x])
            neither = (1 - hit[x]) * (1 - hit[y])
            point = rng.random() * (agree[x] if x == y else 1 - hit[x] * hit[y]) - neither
            if point >= 0:
                counts[y if point < only_y else x] += 1
                hits[key] += 2 if x == y and point >= only_x + only_y else 1
        if len(dependent_hits):
            draw_truth(groups, a, b, counts, dependent_hits, rng)


@inlined
def _draw_parameters(
    parameters: HitMissParameters,
    factors: FactorEntries,
    ratios: Ratios,
    groups: KeyGroups,
    rng: np.random.Generator,
) -> None:
    """Draw θ and β given the hits, and bring the likelihood ratios up to date."""
    theta, beta, miss = groups.theta, parameters.beta, parameters.miss
    counts, hits = parameters.counts, parameters.hits
    shares, totals = parameters.shares, parameters.totals
    shares[:], totals[:] = 0, 0
    for entry in range(len(factors.cell)):
        shares[factors.slot[entry]] += counts[factors.cell[entry]]
        theta[factors.cell[entry]] = 1.0
    for slot in range(len(shares)):
        shares[slot] = rng.standard_gamma(factors.prior[slot] + shares[slot]) + _SMALLEST
        totals[factors.row[slot]] += shares[slot]
    for slot in range(len(shares)):
        shares[slot] /= totals[factors.row[slot]]
    for entry in range(len(factors.cell)):
        theta[factors.cell[entry]] *= shares[factors.slot[entry]]

    for key in range(len(beta)):
        right = rng.standard_gamma(hits[key] + 1)
        wrong = rng.standard_gamma(parameters.recorded[key] - hits[key] + 1)
        beta[key] = right / (right + wrong)
        miss[key] = wrong / (right + wrong) / parameters.levels[key]
    for key in range(len(parameters.start) - 1):
        for x in range(parameters.start[key] + 1, parameters.start[key + 1]):
            chance = beta[key] * theta[x] + miss[key]
            hit = ratios.hit[x] = beta[key] * theta[x] / chance
            ratios.agree[x] = 1 - hit * hit + hit * beta[key] / chance
    refresh(groups)
