"""From weights to links, pairs for review, and match probabilities."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wcrc.limits import Limit
from wcrc.linkage.assignment import Graph
from wcrc.linkage.classic.model import CandidateModel
from wcrc.linkage.classic.selection import greedy, optimal

SELECTIONS = ("optimal", "greedy", "threshold")
# Pairs below the thresholds are kept for their probabilities: down to this posterior, and up to
# this many for each record.
_LEAST_POSTERIOR = 1e-4
_PAIRS_PER_RECORD = 20
_SWEEPS = 50
# Above the rounding error of a weight, and below any difference that means something.
_SLACK = 1e-9

TieOrder = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Decision:
    """The table `Step.pairs`, its threshold, and the matches expected outside it."""

    pairs: pd.DataFrame
    threshold: float
    unsearched: float


def even_odds(model: CandidateModel) -> float:
    """Return the weight at which a pair is as likely to match as not."""
    return math.log((1 - model.mixture.p) / model.mixture.p)


def decide(
    model: CandidateModel,
    threshold: float | None,
    review: float | None,
    selection: str,
    tie_order: TieOrder,
    max_pairs: int,
) -> Decision:
    """Select the links among the candidates."""
    if threshold is None:
        best = float(np.nanmax(model.ratios))
        threshold = min(even_odds(model), best - _SLACK) if best > _SLACK else even_odds(model)
    lowest = threshold if review is None else min(review, threshold)
    likely = _likely_patterns(model)
    kept = likely | ~(model.ceilings < lowest - _SLACK)
    Limit(
        max_pairs // 4, "pairs that may reach the threshold", "Raise the threshold or max_pairs."
    ).check(int(model.counts[kept].sum()), "The linkage")

    i, j = model.candidates.having(model.numbers[kept])
    weight, pattern = model.weights(i, j), model.pattern_of(i, j)
    keep = np.flatnonzero(likely[pattern] | (weight >= lowest))
    keep = keep[tie_order(i[keep], j[keep])]
    i, j, weight, pattern = i[keep], j[keep], weight[keep], pattern[keep]

    above = model.rules.passes(weight, threshold)
    linked = np.zeros(len(weight), bool)
    if selection == "optimal":
        # Summing whole weights, as reclin does, prefers two doubtful links to one sure one.
        gain = weight[above] if model.rules.reclin else weight[above] - threshold + _SLACK
        linked[above] = optimal(i[above], j[above], np.minimum(gain, 1e4))
    else:
        linked[above] = greedy(i[above], j[above], weight[above])
    link, doubtful = linked, model.rules.passes(weight, lowest) & ~above
    if selection == "threshold":
        link = above
    else:
        doubtful &= ~np.isin(i, i[linked]) & ~np.isin(j, j[linked])

    probability = _probabilities(model, i, j, pattern)
    dropped = model.counts - np.bincount(pattern, minlength=len(model.counts))
    room = max(min(model.candidates.sizes) - probability.sum(), 0)
    decision = pd.Categorical.from_codes(2 * link + doubtful, ["non-link", "review", "link"])
    pairs = pd.DataFrame(
        {
            "entity": i,
            "row": j,
            "weight": weight,
            "probability": probability,
            "decision": decision,
            "linked": linked,
        }
    )
    return Decision(pairs, threshold, float(min(np.nansum(dropped * model.posteriors), room)))


def _likely_patterns(model: CandidateModel) -> np.ndarray:
    order = np.argsort(-model.posteriors, kind="stable")
    within = np.empty(len(order), bool)
    within[order] = model.counts[order].cumsum() <= _PAIRS_PER_RECORD * sum(model.candidates.sizes)
    return within & (model.posteriors >= _LEAST_POSTERIOR)


def _probabilities(
    model: CandidateModel, i: np.ndarray, j: np.ndarray, pattern: np.ndarray
) -> np.ndarray:
    """Return the pairs' chances of matching, given that a record has one match at most.

    A pair then competes only for records that have no other match, so its prior odds are p over
    the share of the pairs whose two records are both free.
    """
    p, sizes = model.mixture.p, model.candidates.sizes
    free = math.prod(max(1 - model.matches / size, size**-0.5) for size in sizes)
    odds = np.exp(np.clip(np.nan_to_num(model.ratios, nan=-np.inf), -50, 50)) * p / free
    graph, order = Graph.build(i, j)
    probability = np.empty(len(order))
    probability[order] = graph.probabilities(odds[pattern[order]], np.ones(len(order)), _SWEEPS)
    return probability
