"""A rough model of the linkage errors in every group, fitted to the audit as a whole.

It has a handful of parameters, so one group's answers hardly move it. That makes it fit for the
jobs that a group's own answers would bias: weighing the lists against each other, judging the
variance where no error was seen, and standing in where nothing was audited.
"""

from dataclasses import dataclass

import numpy as np

from wcrc.tables.histories import bits, divide
from wcrc.tables.sample import THIN, ListSample, Sample

_MOST_SCALING = 3.0  # errors beyond this multiple of the expected ones are spread evenly
_MOST_WEIGHT = 3.0  # no answer counts here for more than this multiple of the average one
_DISTRUST = 0.25  # the part of the cautious model that ignores the match probabilities
_MOST_FLIPS = 0.98
_ENOUGH = 30  # audited records of one list and history that need no help from the model
_MOST_BORROWED = 10


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """One list's expected outcomes, as groups × outcomes.

    Attributes
    ----------
    likely : float array
        The best guess. It has no errors if the audit found none.
    cautious : float array
        A guess under which every error is possible.
    borrowed : float array
        The answers that the model adds to thin groups.
    """

    likely: np.ndarray
    cautious: np.ndarray
    borrowed: np.ndarray


def fit_error_model(sample: Sample) -> list[ErrorModel]:
    """Return each list's model.

    A record is wrongly on or off each other list independently. The chances are those of the match
    probabilities, scaled to what the audit found, plus an even rate for what they don't explain.
    """
    everyone = sample.lists
    average = sum(one.size.sum() for one in everyone) / sum(one.audited.sum() for one in everyone)
    linked = np.vstack([one.linked for one in everyone])
    doubts = np.vstack([one.doubts for one in everyone])
    exposure = np.vstack([_exposure(one) for one in everyone])
    seen = np.vstack([_flips(one) for one in everyone])
    size = np.concatenate([one.size for one in everyone])[:, None]
    audited = np.concatenate([one.counts[:, 1:].sum(axis=1) for one in everyone])[:, None]
    weight = np.minimum(divide(size, audited), _MOST_WEIGHT * average)

    totals = [weight * part for part in (seen, audited * doubts, audited * exposure)]

    likely, cautious = np.zeros((2, *linked.shape))
    for kind in (linked == 1, linked == 0):  # false links, then missed ones
        found, expected, exposed = (float(total[kind].sum()) for total in totals)
        scale, rate = _explain(found, expected, exposed)
        likely[kind] = (scale * doubts + rate * exposure)[kind]
        # Half an error more, among one record more, keeps every rate above zero.
        found, exposed = found + average / 2, exposed + average
        scale, rate = _explain(found, expected, exposed)
        trusting = scale * doubts + rate * exposure
        cautious[kind] = (trusting + _DISTRUST * (found / exposed * exposure - trusting))[kind]

    models, start = [], 0
    for one, outside in zip(everyone, _out_of_scope(sample), strict=True):
        own = slice(start, start + len(one.size))
        start = own.stop
        unseen = 0.5 / sum(other.audited.sum() for other in everyone) * sample.out_of_scope
        guess = _outcomes(one, likely[own], outside)
        wary = _outcomes(one, cautious[own], np.minimum(outside + unseen, _MOST_FLIPS))
        models.append(ErrorModel(guess, wary, _borrowed(one, sample.planned)[:, None] * guess))
    return models


def _explain(found: float, expected: float, exposed: float) -> tuple[float, float]:
    """Return the multiple of the expected errors, and the even rate, that give those found."""
    scale = min(found / expected, _MOST_SCALING) if expected > 0 else 0.0
    return scale, max(found - scale * expected, 0) / exposed if exposed > 0 else 0.0


def _flips(one: ListSample) -> np.ndarray:
    """Return how many audited records are wrongly on or off each list, groups × lists."""
    on = one.counts[:, 1:] @ bits(one.outcomes[1:], one.linked.shape[1])
    return np.where(one.linked, one.counts[:, 1:].sum(axis=1, keepdims=True) - on, on)


def _exposure(one: ListSample) -> np.ndarray:
    """Return each record's part in the even rates, groups × lists.

    A false link can be any link. A missed link is a spoilt record that has dropped out of its
    entity: so a history gains from those with one list more, and a record that is alone may
    itself have dropped out of any.
    """
    lists = one.linked.shape[1]
    records = np.bincount(one.history, one.size, 1 << lists)
    sources = records[one.history[:, None] | 1 << np.arange(lists)] + 0.5
    sources += np.outer(one.linked.sum(axis=1) == 1, one.size @ one.linked)
    exposure = np.where(one.linked, 1.0, sources / records[one.history, None])
    exposure[:, one.position] = 0
    return exposure


def _borrowed(one: ListSample, planned: bool) -> np.ndarray:
    """Return how many answers' worth the model counts in each group.

    A planned audit borrows nothing, so that it stays unbiased whatever the model is worth.
    """
    lacking = np.maximum(1 - one.in_family(one.audited) / _ENOUGH, 0)
    return _MOST_BORROWED * lacking * one.unsampled_part * (not planned)


def _out_of_scope(sample: Sample) -> list[np.ndarray]:
    """Return each group's share out of scope: that of its list's records that are alone, or linked.

    Where few of those were audited, the other lists make up the number.
    """
    kinds = [np.eye(2)[(one.linked.sum(axis=1) > 1).astype(int)] for one in sample.lists]
    found = np.array([one.counts[:, 0] @ k for one, k in zip(sample.lists, kinds, strict=True)])
    audited = np.array([one.audited @ k for one, k in zip(sample.lists, kinds, strict=True)])
    borrowed = np.maximum(THIN - audited, 0)
    shares = (found + borrowed * divide(found.sum(axis=0), audited.sum(axis=0))) / (
        audited + borrowed
    )
    return [kind @ share for kind, share in zip(kinds, shares, strict=True)]


def _outcomes(one: ListSample, flips: np.ndarray, outside: np.ndarray) -> np.ndarray:
    flips = np.minimum(flips, _MOST_FLIPS)
    on = np.where(one.linked, 1 - flips, flips)
    inside = np.ones((len(on), len(one.outcomes) - 1))
    for chance, holds in zip(on.T, bits(one.outcomes[1:], on.shape[1]).T, strict=True):
        inside *= np.where(holds, chance[:, None], 1 - chance[:, None])
    return np.column_stack([outside, (1 - outside[:, None]) * inside])
