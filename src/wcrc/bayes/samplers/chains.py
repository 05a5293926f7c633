"""Running one block's chains: warm-up, tuning, the length of the run, and keeping the draws."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from wcrc.bayes.records import RecordBlock
from wcrc.bayes.samplers import candidates
from wcrc.bayes.samplers.matching import MatchingState, Proposals, Trace, unlinked
from wcrc.numerics import chains as diagnostics
from wcrc.runtime import progress, threads

_FIRST_LOOK = 30  # sweeps
_WORK_AT_ONCE = 4_000_000  # records and cells times sweeps: about a second, between progress ticks
_MOST_PAIRS = 2_000_000  # that one chain keeps a count of
# A run is repeated with more sweeps to a draw until it has these, or the work is spent.
_EFFECTIVE_SHARE = 1 / 8
_R_HAT = 1.03


class ChainParameters(Protocol):
    """One chain's parameters. `rates` are by key; `theta` may be empty."""

    rates: np.ndarray
    theta: np.ndarray

    def advance(
        self,
        state: MatchingState,
        proposals: Proposals,
        trace: Trace,
        thin: int,
        rng: np.random.Generator,
    ) -> None:
        """Fill `trace`, with `thin` sweeps to a draw."""


@dataclass(frozen=True)
class ChainLengths:
    """How long to run.

    Attributes
    ----------
    thin, most_thin : int
        The sweeps to a draw on the first try, and the most on a later one.
    theta_step : int
        θ is kept from one draw in so many.
    parallel : bool
        Whether the chains get the threads, rather than the blocks.
    """

    g: float
    chains: int
    draws: int
    thin: int
    most_thin: int
    theta_step: int
    parallel: bool


@dataclass(frozen=True, eq=False)
class BlockDraws:
    """One block's posterior. The draws are chains × draws, and then by key or cell.

    Attributes
    ----------
    pairs, probability : arrays
        The pairs that were ever linked, as two of the block's records, and how often.
    r_hat, effective : float arrays
        For the population, the matches and each rate.
    """

    population: np.ndarray
    matches: np.ndarray
    rates: np.ndarray
    theta: np.ndarray
    pairs: np.ndarray
    probability: np.ndarray
    thin: int
    r_hat: np.ndarray
    effective: np.ndarray


def sample(
    block: RecordBlock,
    start: Callable[[np.random.Generator], ChainParameters],
    plan: ChainLengths,
    rng: np.random.Generator,
) -> BlockDraws:
    """Return the posterior of one block, from chains whose parameters `start` makes."""
    chains = [_Chain(block, start(own), plan.g, own) for own in rng.spawn(plan.chains)]
    proposals = pilot = candidates.near_best(block)
    _run(chains, proposals, plan, _FIRST_LOOK, 1, "Warming up")
    thin, sweeps = plan.thin, _FIRST_LOOK
    _run(chains, proposals, plan, sweeps, 1, "Warming up")
    while True:
        alone = np.mean([chain.state.alone for chain in chains], axis=0) * proposals.period / sweeps
        odds = float(np.mean([1 / (chain.state.unseen[0] + 1) for chain in chains]))
        proposals = candidates.widened(block, pilot, alone, odds)
        _run(chains, proposals, plan, plan.draws // 4, thin, "Warming up")
        _run(chains, proposals, plan, plan.draws, thin, "Sampling")
        run = _collect(chains, block, thin)
        short = _EFFECTIVE_SHARE * run.matches.size / run.effective[:2].min()
        if thin >= plan.most_thin or (short <= 1 and run.r_hat.max() <= _R_HAT):
            return run
        sweeps = plan.draws * thin
        thin = min(math.ceil(thin * min(max(1.4 * short, 2), 16)), plan.most_thin)


class _Chain:
    """One chain, and the draws of its current run."""

    def __init__(
        self, block: RecordBlock, model: ChainParameters, g: float, rng: np.random.Generator
    ) -> None:
        self.model, self.rng = model, rng
        self.state = unlinked(block.n1, block.n2, g, rng)
        self.forget()

    def forget(self) -> None:
        self.state.alone[:] = 0
        self.parts: list[tuple[np.ndarray, ...]] = []
        self.pairs, self.times = np.zeros(0, np.int64), np.zeros(0)

    def extend(self, proposals: Proposals, draws: range, thin: int, theta_step: int) -> None:
        n1, size = self.state.n1, len(draws)
        trace = Trace(
            np.empty(size, np.int64),
            np.empty(size, np.int64),
            np.empty((size, n1), np.int32),
            np.empty((size, len(self.model.rates))),
            np.empty((size, len(self.model.theta)), np.float32),
        )
        self.model.advance(self.state, proposals, trace, thin, self.rng)
        theta = trace.theta[np.array(draws) % theta_step == 0]
        self.parts.append((trace.population, trace.matches, trace.rates, theta))

        # Most links last, so count spells with one partner rather than draws.
        begins = np.ones((n1, size), bool)
        begins[:, 1:] = (trace.partners[1:] != trace.partners[:-1]).T
        a, draw = np.nonzero(begins)
        b, length = trace.partners[draw, a], np.diff(a * size + draw, append=n1 * size)
        self.pairs, self.times = _add_up(
            [self.pairs, (b.astype(np.int64) * n1 + a)[b >= 0]], [self.times, length[b >= 0]]
        )
        if len(self.pairs) > _MOST_PAIRS:
            kept = self.times > np.median(self.times)
            self.pairs, self.times = self.pairs[kept], self.times[kept]


def _run(
    chains: list[_Chain],
    proposals: Proposals,
    plan: ChainLengths,
    draws: int,
    thin: int,
    label: str,
) -> None:
    step = max(_WORK_AT_ONCE // (thin * (len(proposals.period) + len(chains[0].model.theta))), 1)

    def extend(job: tuple[_Chain, range]) -> None:
        job[0].extend(proposals, job[1], thin, plan.theta_step)

    for chain in chains:
        chain.forget()
    with progress.task(label, draws) as advance:
        for done in range(0, draws, step):
            part = range(draws)[done : done + step]
            jobs = [(chain, part) for chain in chains]
            for batch in [jobs] if plan.parallel else [[job] for job in jobs]:
                threads.each(extend, batch)
            advance(len(part))


def _add_up(keys: list[np.ndarray], amounts: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    distinct, which = np.unique(np.concatenate(keys), return_inverse=True)
    return distinct, np.bincount(which, np.concatenate(amounts), len(distinct))


def _collect(chains: list[_Chain], block: RecordBlock, thin: int) -> BlockDraws:
    population, matches, rates, theta = (
        np.stack([np.concatenate([part[i] for part in chain.parts]) for chain in chains])
        for i in range(4)
    )
    pairs, times = _add_up([chain.pairs for chain in chains], [chain.times for chain in chains])
    watched = [population, matches, *np.moveaxis(rates, 2, 0)]
    return BlockDraws(
        population,
        matches,
        rates,
        theta,
        np.column_stack([pairs % block.n1, pairs // block.n1]),
        times / matches.size,
        thin,
        r_hat=np.array([diagnostics.r_hat(draws) for draws in watched]),
        effective=np.array([diagnostics.effective_size(draws) for draws in watched]),
    )
