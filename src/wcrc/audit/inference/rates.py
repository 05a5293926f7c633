"""The rates of false and missed links that an audit shows, with intervals."""

import itertools

import numpy as np
import pandas as pd

from wcrc.audit.inference.sample import ValidationSample
from wcrc.runtime.randomness import generator

_DRAWS = 2000


def error_rates(
    names: tuple[str, ...], sampled: str, sample: ValidationSample, level: float
) -> pd.DataFrame:
    """Return `Audit.error_rates`."""
    totals = {}
    by_list = _totals(sample, generator(0)) if len(sample.count) else None
    for pair in itertools.combinations(range(len(names)), 2):
        views = (pair, pair[::-1])
        # Each list gets a share by its design's precision, which the answers can't sway.
        shares = np.array([_precision(sample, *view) for view in views])
        if sampled == "persons":
            shares = shares * (np.arange(2) == shares.argmax())
        label = " and ".join(names[k] for k in pair)
        totals[label] = np.full((3, 1 + _DRAWS), np.nan)
        if by_list is not None and shares.any():
            totals[label] = np.average([by_list[view] for view in views], axis=0, weights=shares)
    if len(totals) > 1:
        totals = {"all": np.sum(list(totals.values()), axis=0), **totals}

    rows = []
    for label, (links, false, missed) in totals.items():
        matches = links - false + missed
        for error, count, whole in (("false link", false, links), ("missed link", missed, matches)):
            with np.errstate(invalid="ignore", divide="ignore"):
                rates = np.clip(count / whole, 0, 1)
            lower, upper = np.quantile(np.nan_to_num(rates[1:]), [(1 - level) / 2, (1 + level) / 2])
            limits = np.minimum(lower, rates[0]), np.maximum(upper, rates[0])
            rows.append((label, error, rates[0], *limits, np.maximum(count[0], 0)))
    return pd.DataFrame(rows, columns=["lists", "error", "rate", "lower", "upper", "count"])


def _precision(sample: ValidationSample, own: int, other: int) -> float:
    """Return 0 if the records that are linked to the `other` list, or the rest, have no answer."""
    here, linked = sample.position == own, sample.history >> other & 1 == 1
    if any(
        kind.any() and not sample.audited[kind].any() for kind in (here & linked, here & ~linked)
    ):
        return 0.0
    return 1 / (1e-9 + sample.size[here] @ (sample.weight[here] - 1).clip(0))


def _totals(sample: ValidationSample, rng: np.random.Generator) -> np.ndarray:
    """Return own list × other list × (links, false links, missed links) × (estimate, draws).

    The draws keep the prior counts of the errors, which gives Jeffreys's interval for a rate.
    """
    outcomes, linked = sample.outcomes, sample.bits(sample.history)

    def values(rates: np.ndarray) -> np.ndarray:
        right = sample.right / np.where(outcomes.once, 1 - rates[1], 1)
        own, inside = linked[sample.group], outcomes.in_scope[:, None]
        found = [
            own * (inside - 1.0),
            inside * (own - right),
            inside * (outcomes.matched(rates) - right),
        ]
        return np.stack(found, axis=-1) * outcomes.as_linked[:, None, None]

    rates, weight = sample.reviewers.rates, sample.count * sample.weight[sample.group]
    changes, errors = sample.draw(rng, _DRAWS)
    changes = sample.post_stratify(changes)
    errors = errors.reshape(len(linked), -1, _DRAWS)[:, :-1]
    errors += (sample.prior[:, :-1] * (sample.weight[:, None] - 1))[..., None]
    mistakes, found = sample.reviewers.draw(rng, _DRAWS), values(rates)
    slopes = np.array([(values(rates + step) - found) / 1e-4 for step in 1e-4 * np.eye(2)])

    totals = np.zeros((sample.lists, sample.lists, 3, 1 + _DRAWS))
    for k, own in enumerate(totals):
        here, rows = sample.position == k, sample.position[sample.group] == k
        own[:, 0] += (sample.groups.sums[here, 1] @ linked[here])[:, None]
        own += np.tensordot(weight[rows], found[rows], 1)[..., None]
        own[..., 1:] += np.tensordot(found[rows], changes[rows], (0, 0))
        own[..., 1:] += np.tensordot(
            np.tensordot(slopes[:, rows], weight[rows], (1, 0)), mistakes, (0, 1)
        )
        for kind, exposed in ((1, linked), (2, ~linked)):
            share = exposed[here] * sample.mean_share[here, None]
            own[:, kind, 1:] += np.einsum("gl,gld->ld", share, errors[here])
    return totals
