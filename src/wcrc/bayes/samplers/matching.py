"""Compiled moves on the one-to-one matching and on the number of unseen persons.

Both sampled models use these. Records are numbered through the first list and on through the
second, and list 0 or 1 is a record's side. The state holds the unseen persons rather than N, so
that a link can come or go even when nobody is unseen. docs/methods/bayes.md has the formulas.
"""

import math
from typing import NamedTuple

import numpy as np

from wcrc.bayes.samplers.groups import KeyGroups, joint_chance
from wcrc.bayes.size import MOST_UNSEEN
from wcrc.runtime.kernels import inlined

MOST_CANDIDATES = 40
# Random records that stand in for all those which are not a record's candidates.
STAND_INS = 2


class Proposals(NamedTuple):
    """Where each record looks for a partner. It affects the mixing, but not the posterior."""

    candidates: np.ndarray  # records × width, the likeliest first
    length: np.ndarray  # how many of them each record has
    near_best: np.ndarray  # how many of those are near enough to the best to be worth an exchange
    period: np.ndarray  # a record is visited once in so many sweeps: a power of two


class Ratios(NamedTuple):
    """The likelihood ratio of a link, key by key.

    It is ``agree[x]`` for two values x, and ``1 - loss[key] * hit[x] * hit[y]`` for x and y.
    A key's missing values have a code of their own, with no hit and an `agree` of 1.
    """

    codes: np.ndarray  # (records + 1) × keys; the last row, that of partner -1, is all missing
    hit: np.ndarray
    agree: np.ndarray
    loss: np.ndarray


class MatchingState(NamedTuple):
    """One chain's matching."""

    n1: int
    n2: int
    g: float
    partner: np.ndarray  # -1 for a record that is free
    free: np.ndarray  # each side's free records, packed from that side's first number
    place: np.ndarray  # where a free record stands in `free`
    spare: np.ndarray  # how many each side has
    unseen: np.ndarray  # one number
    sweeps: np.ndarray  # one number: the sweeps so far
    alone: np.ndarray  # each record's chance of being free, summed over its visits
    options: np.ndarray  # room for one record's possible partners
    running: np.ndarray  # and for the running total of their weights
    candidate_of: np.ndarray  # room to mark one record's candidates


class Trace(NamedTuple):
    """Room for a run of draws, one to a row."""

    population: np.ndarray
    matches: np.ndarray
    partners: np.ndarray  # for each record of the first list
    rates: np.ndarray  # the model's values for each key
    theta: np.ndarray


def unlinked(n1: int, n2: int, g: float, rng: np.random.Generator) -> MatchingState:
    """Return a matching with no links, and a number of unseen that differs between chains."""
    records = np.arange(n1 + n2, dtype=np.int32)
    unseen = math.ceil(g + (n1 + n2) * 10 ** rng.uniform(-2, 0))
    return MatchingState(
        n1,
        n2,
        float(g),
        partner=np.full_like(records, -1),
        free=records,
        place=records.copy(),
        spare=np.array([n1, n2]),
        unseen=np.array([unseen]),
        sweeps=np.array([0]),
        alone=np.zeros(n1 + n2),
        options=np.zeros(MOST_CANDIDATES + STAND_INS, np.int32),
        running=np.zeros(MOST_CANDIDATES + STAND_INS),
        candidate_of=np.zeros_like(records),
    )


@inlined
def sweep(
    state: MatchingState,
    proposals: Proposals,
    ratios: Ratios,
    groups: KeyGroups,
    rng: np.random.Generator,
) -> None:
    """Offer each record a new partner and an exchange of partners, then redraw the unseen."""
    n1, n2, partner, free, place = state.n1, state.n2, state.partner, state.free, state.place
    spare, candidates = state.spare, proposals.candidates
    codes, hit, agree, loss = ratios
    dependent = len(groups.offset) > 0
    options, running, candidate_of = state.options, state.running, state.candidate_of
    candidate_of[:] = -1

    def ratio(a: int, b: int) -> float:
        value = 1.0
        for key in range(codes.shape[1]):
            x, y = np.uint32(codes[np.uint32(a), key]), np.uint32(codes[np.uint32(b), key])
            same, different = agree[x], 1 - loss[key] * hit[x] * hit[y]
            value *= same if x == y else different
        if dependent:
            together = joint_chance(groups, np.int64(a), np.int64(b))
            value *= together / (groups.chance[a] * groups.chance[b])
        return value

    def release(record: int) -> None:
        side = int(record >= n1)
        place[record] = side * n1 + spare[side]
        free[place[record]] = record
        spare[side] += 1
        partner[record] = -1

    def attach(record: int, other: int) -> None:
        side = int(record >= n1)
        spare[side] -= 1
        last = free[side * n1 + spare[side]]
        free[place[record]], place[last] = last, place[record]
        partner[record] = other

    for a in range(n1 + n2):
        if (state.sweeps[0] + a) & (proposals.period[a] - 1):
            continue
        old, far = partner[a], int(a < n1)
        if old >= 0:
            release(a)
            release(old)
        size = float(n2 + spare[0] + state.unseen[0])
        if spare[far] == 0 or size <= state.g:
            state.alone[a] += 1
            continue
        odds = size * size / ((size - state.g) * (size - n1) * (size - n2))
        total, found = 0.0, 0
        for j in range(proposals.length[a]):
            b = candidates[a, j]
            candidate_of[b] = a
            options[found] = b
            found += partner[b] < 0
        listed = found
        # Conditional importance sampling: a partner that is no candidate is its own stand-in.
        for j in range(STAND_INS if listed < spare[far] else 0):
            b = old
            if j > 0 or old < 0 or candidate_of[old] == a:
                b = free[far * n1 + int(rng.random() * spare[far])]
            options[found] = b
            found += candidate_of[b] != a
        for j in range(found):
            total += odds * ratio(a, options[j]) * (1 if j < listed else spare[far] / STAND_INS)
            running[j] = total
        state.alone[a] += 1 / (1 + total)
        point = rng.random() * (1 + total)
        if point >= total:
            continue
        chosen = 0
        while running[chosen] <= point:
            chosen += 1
        b = options[chosen]
        attach(a, b)
        attach(b, a)

        # Two linked pairs of look-alikes could never cross over by way of free records.
        near_best = proposals.near_best[a]
        if near_best > 1:
            other = candidates[a, int(rng.random() * near_best)]
            holder, reversible = partner[other], False
            for j in range(near_best):
                reversible |= candidates[a, j] == b
            if reversible and holder >= 0 and holder != a:
                before = ratio(a, b) * ratio(holder, other)
                if rng.random() * before < ratio(a, other) * ratio(holder, b):
                    partner[a], partner[other] = other, a
                    partner[holder], partner[b] = b, holder
    state.unseen[0] = _draw_unseen(n1, n2, n2 + spare[0], state.g, state.unseen[0], rng)
    state.sweeps[0] += 1


@inlined
def _draw_unseen(
    n1: int, n2: int, seen: int, g: float, unseen: int, rng: np.random.Generator
) -> int:
    """Take a slice-sampling step in log(1 + unseen), shrinking from the whole range."""

    def height(y: float) -> float:
        count = math.floor(math.expm1(y))
        size = seen + count + 1.0
        if size <= g:
            return -math.inf
        lists = math.lgamma(size - n1) + math.lgamma(size - n2) - 2 * math.lgamma(size)
        return y + math.lgamma(size - g) + lists - math.lgamma(count + 1.0)

    here = math.log1p(unseen + rng.random())
    level = height(here) + math.log1p(-rng.random())
    low, high = 0.0, math.log1p(MOST_UNSEEN + 1)
    while True:
        y = low + rng.random() * (high - low)
        if height(y) >= level:
            return math.floor(math.expm1(y))
        if y < here:
            low = y
        else:
            high = y


@inlined
def record(state: MatchingState, rates: np.ndarray, trace: Trace, draw: int) -> None:
    """Write the matching and the keys' rates to one row of the trace."""
    trace.matches[draw] = state.n1 - state.spare[0]
    trace.population[draw] = state.n2 + state.spare[0] + state.unseen[0]
    for a in range(state.n1):
        trace.partners[draw, a] = state.partner[a]
    for j in range(len(rates)):
        trace.rates[draw, j] = rates[j]
