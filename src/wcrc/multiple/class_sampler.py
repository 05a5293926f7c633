"""A Markov chain for the latent-class model, whose cost grows with the histories seen.

Gibbs sampling alone takes steps of the order of 1 / sqrt(persons), along ridges on which very
different classes give the same table. So each iteration also has a Hamiltonian move, with the
persons' classes and the unseen summed out, and exchanges of neighbouring classes.

The state is one array, (lists + 1) × classes, on scales where the information is about even. A
class's chance of being on a list is x²(3 - 2x), and its share of the stick that the earlier classes
left is 1 - exp(-t²). The last row holds t; the last class takes what is left, and has no t.
"""

import math
from typing import NamedTuple

import numpy as np

from wcrc.runtime.kernels import compiled, inlined

_ACCEPTANCE = 0.7
_PATH = 0.5  # the mean length of a trajectory, where x runs from 0 to 1
_EDGE = 1e-12


class Histories(NamedTuple):
    """History h is on the lists ``lists[starts[h]:starts[h + 1]]``."""

    starts: np.ndarray
    lists: np.ndarray


@compiled
def run_chain(
    histories: Histories,
    tables: np.ndarray,
    schedule: np.ndarray,
    warmup: int,
    shape: tuple[int, int],
    prior: tuple[float, float],
    most_steps: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return the unseen persons and the occupied classes at each iteration.

    Parameters
    ----------
    tables : array of whole numbers, tables × histories
    schedule : int array
        The table of each iteration.
    warmup : int
        The iterations in which the step size adapts.
    shape : the lists and the classes
    prior : the shape and the rate of the concentration's Gamma prior
    most_steps : int
        The most leapfrog steps in an iteration.
    """
    lists, classes = shape
    state, tally = np.empty((lists + 1, classes)), np.zeros((lists + 1, classes))
    work = np.zeros((5, lists + 3, classes))
    for k in range(classes):
        for j in range(lists + 1):
            state[j, k] = 0.1 + 0.8 * rng.random()
    alpha, trace = 1.0, np.empty((len(schedule), 2))
    step = 0.3 / math.sqrt(tables[schedule[0]].sum() + 1)
    for iteration in range(len(schedule)):
        counts = tables[schedule[iteration]]
        trace[iteration, 0] = _allocate(histories, counts, state, tally, work[0], rng)
        occupied = 0
        for k in range(classes):
            occupied += tally[lists, k] > 0
        trace[iteration, 1] = occupied
        alpha = _reorder(tally, alpha, prior, rng)
        _draw_classes(tally, alpha, state, rng)
        size = step * (0.5 + rng.random())
        steps = 1 + int(2 * rng.random() * min(_PATH / step, most_steps / 2))
        accepted = _hamiltonian(histories, counts, alpha, state, size, steps, work, rng)
        if iteration < warmup:
            step = min(step * math.exp((accepted - _ACCEPTANCE) / math.sqrt(iteration + 10)), 0.1)
    return trace


@inlined
def _chance(x: float) -> float:
    return x * x * (3 - 2 * x)


@compiled
def _allocate(
    histories: Histories,
    counts: np.ndarray,
    state: np.ndarray,
    tally: np.ndarray,
    work: np.ndarray,
    rng: np.random.Generator,
) -> float:
    """Draw the unseen, and tally each class's persons on each list and, in the last row, in all."""
    lists, classes = state.shape[0] - 1, state.shape[1]
    none, weight, rest = work[lists], work[lists + 1], work[lists + 2]
    log_stick, seen = 0.0, 0.0
    for k in range(classes):
        cut = state[lists, k] ** 2 if k < classes - 1 else np.inf
        log_share, log_missed = log_stick + math.log(-math.expm1(-cut)), 0.0
        for j in range(lists):
            off = math.log(_chance(1 - state[j, k]))
            work[j, k], tally[j, k] = math.log(_chance(state[j, k])) - off, 0.0
            log_missed += off
        none[k], log_stick = log_share + log_missed, log_stick - cut
        seen -= math.exp(log_share) * math.expm1(log_missed)
    # Under the prior 1/N the unseen are negative binomial: Poisson with a Gamma mean.
    size, unseen = rng.standard_gamma(counts.sum()) / seen, 0.0
    for k in range(classes):
        tally[lists, k] = rng.poisson(min(size * math.exp(none[k]), 1e15))
        unseen += tally[lists, k]
    for h in range(len(counts)):
        on, left = histories.lists[histories.starts[h] : histories.starts[h + 1]], int(counts[h])
        top, total = -np.inf, 0.0
        for k in range(classes):
            weight[k] = none[k]
            for j in on:
                weight[k] += work[j, k]
            top = max(top, weight[k])
        for k in range(classes - 1, -1, -1):
            weight[k] = math.exp(weight[k] - top)
            total += weight[k]
            rest[k] = total
        for k in range(classes):
            if left == 0:
                break
            taken = left if weight[k] >= rest[k] else rng.binomial(left, weight[k] / rest[k])
            left -= taken
            tally[lists, k] += taken
            for j in on:
                tally[j, k] += taken
    return unseen


@compiled
def _log_order(sizes: np.ndarray, alpha: float) -> float:
    """Return the log chance of classes of these sizes in this order, with the sticks summed out."""
    total, later = 0.0, sizes[-1]
    for k in range(len(sizes) - 2, -1, -1):
        if later + sizes[k] > 0:
            total += math.log(alpha) + math.lgamma(alpha + later)
            later += sizes[k]
            total += math.lgamma(1 + sizes[k]) - math.lgamma(1 + alpha + later)
    return total


@compiled
def _reorder(
    tally: np.ndarray, alpha: float, prior: tuple[float, float], rng: np.random.Generator
) -> float:
    """Exchange neighbouring classes, and return a new concentration, by Metropolis steps."""
    sizes = tally[-1]
    current = _log_order(sizes, alpha)
    for k in range(len(sizes) - 1):
        if sizes[k] + sizes[k + 1] == 0:
            continue
        sizes[k], sizes[k + 1] = sizes[k + 1], sizes[k]
        proposed = _log_order(sizes, alpha)
        if math.log(rng.random()) < proposed - current:
            current = proposed
            for j in range(len(tally) - 1):
                tally[j, k], tally[j, k + 1] = tally[j, k + 1], tally[j, k]
        else:
            sizes[k], sizes[k + 1] = sizes[k + 1], sizes[k]
    for _ in range(3):
        change = rng.standard_normal()
        other = alpha * math.exp(change)
        proposed = _log_order(sizes, other)
        gain = proposed - current + prior[0] * change - prior[1] * (other - alpha)
        if other > _EDGE and math.log(rng.random()) < gain:
            alpha, current = other, proposed
    return alpha


@compiled
def _draw_classes(
    tally: np.ndarray, alpha: float, state: np.ndarray, rng: np.random.Generator
) -> None:
    """Draw the chances and the sticks from their Beta distributions."""
    lists, later = len(state) - 1, 0.0
    for k in range(state.shape[1] - 1, -1, -1):
        size = tally[lists, k]
        for j in range(lists):
            on, off = (
                rng.standard_gamma(1 + tally[j, k]),
                rng.standard_gamma(1 + size - tally[j, k]),
            )
            x = 0.5 - math.sin(math.asin((off - on) / (off + on)) / 3)
            state[j, k] = min(max(x, _EDGE), 1 - _EDGE)
        # In logs, as a Gamma variate with a small shape underflows.
        log_odds = math.log(rng.standard_gamma(1 + size) / rng.standard_gamma(1 + alpha + later))
        log_odds += rng.standard_exponential() / (alpha + later)
        state[lists, k] = math.sqrt(max(log_odds, 0) + math.log1p(math.exp(-abs(log_odds))))
        later += size


@compiled
def _hamiltonian(
    histories: Histories,
    counts: np.ndarray,
    alpha: float,
    state: np.ndarray,
    size: float,
    steps: int,
    work: np.ndarray,
    rng: np.random.Generator,
) -> float:
    """Make one Hamiltonian move, and return its chance of acceptance. x is reflected at 0 and 1."""
    rows, classes = state.shape
    position, momentum, slope, scratch = work[1, :rows], work[2, :rows], work[3, :rows], work[4]
    gain = 0.0
    for j in range(rows):
        for k in range(classes):
            position[j, k], momentum[j, k] = state[j, k], rng.standard_normal()
            gain += momentum[j, k] ** 2 / 2
    gain -= _log_posterior(histories, counts, alpha, position, True, slope, scratch)
    for step in range(steps):
        kick = size if step else size / 2
        for j in range(rows):
            for k in range(classes):
                speed = momentum[j, k] + kick * slope[j, k]
                moved = position[j, k] + size * speed
                if moved < 0:
                    moved, speed = -moved, -speed
                elif moved > 1 and j < rows - 1:
                    moved, speed = 2 - moved, -speed
                if not (moved > 0 and (moved < 1 or j == rows - 1)):
                    return 0.0
                position[j, k], momentum[j, k] = moved, speed
        gain += _log_posterior(
            histories, counts, alpha, position, step == steps - 1, slope, scratch
        )
    for j in range(rows):
        for k in range(classes):
            gain -= (momentum[j, k] + size / 2 * slope[j, k]) ** 2 / 2
    if not math.isfinite(gain):
        return 0.0
    if math.log(rng.random()) < gain:
        for j in range(rows):
            for k in range(classes):
                state[j, k] = position[j, k]
    return math.exp(min(gain, 0))


@inlined
def _log_posterior(
    histories: Histories,
    counts: np.ndarray,
    alpha: float,
    state: np.ndarray,
    wanted: bool,
    slope: np.ndarray,
    work: np.ndarray,
) -> float:
    """Write the gradient into `slope`. Return the log density itself if it is `wanted`, else 0."""
    lists, classes = state.shape[0] - 1, state.shape[1]
    none, weight, passed = lists, lists + 1, lists + 2  # rows of `work`, after the lists' odds
    stick, value = 1.0, 0.0
    for k in range(classes):
        work[passed, k] = math.exp(-(state[lists, k] ** 2)) if k < classes - 1 else 0.0
        work[none, k] = stick * (1 - work[passed, k])
        stick *= work[passed, k]
    for j in range(lists):
        for k in range(classes):
            off = _chance(1 - state[j, k])
            work[j, k], slope[j, k] = _chance(state[j, k]) / off, 0.0
            work[none, k] *= off
    seen, persons = 1.0, 0.0
    for k in range(classes):
        seen -= work[none, k]
        slope[lists, k] = 0.0
    # The E step: `slope` collects each class's expected persons on each list, and in all.
    for h in range(len(counts)):
        if counts[h] == 0:
            continue
        first, last, total = histories.starts[h], histories.starts[h + 1], 0.0
        for k in range(classes):
            work[weight, k] = work[none, k]
        for at in range(first, last):
            row = histories.lists[at]
            for k in range(classes):
                work[weight, k] *= work[row, k]
        for k in range(classes):
            total += work[weight, k]
        scale, persons = counts[h] / total, persons + counts[h]
        if wanted:
            value += counts[h] * math.log(total / seen)
        for k in range(classes):
            slope[lists, k] += scale * work[weight, k]
        for at in range(first, last):
            row = histories.lists[at]
            for k in range(classes):
                slope[row, k] += scale * work[weight, k]
    later = 0.0
    for k in range(classes - 1, -1, -1):
        size, t = slope[lists, k] + persons / seen * work[none, k], state[lists, k]
        for j in range(lists):
            x, on = state[j, k], slope[j, k]
            up, down = (3 - 2 * x), (1 + 2 * x)
            pull = 6 * (on * (1 - x) ** 2 * down - (size - on) * x * x * up) / (up * down)
            slope[j, k] = (pull + 1 - 2 * x) / (x * (1 - x))
            if wanted:
                value += math.log(x * (1 - x))
        slope[lists, k] = 0.0
        if k < classes - 1:
            kept = work[passed, k]
            slope[lists, k] = 2 * t * (size * kept / (1 - kept) - later - alpha) + 1 / t
            if wanted:
                value += math.log(t) - alpha * t * t
        later += size
    return value
