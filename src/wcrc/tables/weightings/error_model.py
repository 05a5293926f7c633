"""A working model of the linkage errors in every group, fitted to the audit as a whole.

It has a handful of parameters, so one group's answers hardly move it. That makes it fit for the
jobs that a group's own answers would bias: weighing the lists against each other, judging the
variance where no error was seen, and helping out where little was audited.

The errors are those that the match probabilities expect, scaled to what the audit found, and then
some at uniform rates. At those rates any link may be false, and any record may have an error that
splits it from its entity.
"""

from dataclasses import dataclass

import numpy as np

from wcrc.numerics.ratios import divide, normalise
from wcrc.tables.histories import bits
from wcrc.tables.weightings.sample import MIN_ANSWERS, ListSample, ValidationSample

_MOST_SCALING = 3.0  # errors beyond this multiple of the expected ones go to the uniform rates
_MOST_WEIGHT = 3.0  # no answer counts here for more than this multiple of the average one
_UNIFORM_SHARE = 0.25  # the part of the smoothed model that ignores the match probabilities
_MOST_CHANCE = 0.98
_ENOUGH = 30  # audited records of one list and history that need no help from the model
_MOST_PSEUDO_COUNTS = 10


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """One list's expected outcomes, as groups × outcomes.

    Attributes
    ----------
    fitted : float array
        The estimate. It has no errors if the audit found none.
    smoothed : float array
        An estimate under which every error is possible.
    pseudo_counts : float array
        What the model adds to the answers of groups that have few.
    """

    fitted: np.ndarray
    smoothed: np.ndarray
    pseudo_counts: np.ndarray


def fit_error_model(sample: ValidationSample) -> list[ErrorModel]:
    """Return each list's model."""
    audited = sum(one.audited.sum() for one in sample.lists)
    average = sum(one.size.sum() for one in sample.lists) / audited
    statistics = [_sufficient_statistics(one, _MOST_WEIGHT * average) for one in sample.lists]
    found, expected, exposed = np.sum(statistics, axis=0)
    fitted = _parameters(found, expected, exposed)
    # Half an error more, among one record more, keeps every rate above zero. An identifier shows
    # a missed link from both its ends.
    found = found + average / 2 * np.array([1 if sample.planned else 2, 1])
    exposed = exposed + average
    smoothed = (1 - _UNIFORM_SHARE) * _parameters(found, expected, exposed)
    smoothed += _UNIFORM_SHARE * _parameters(found, np.zeros(2), exposed)

    models = []
    for one, outside in zip(sample.lists, _out_of_scope(sample), strict=True):
        predicted = _outcomes(one, fitted, outside)
        outside = np.minimum(outside + 0.5 / audited * sample.out_of_scope, _MOST_CHANCE)
        # A planned audit borrows nothing, so that it stays unbiased whatever the model is worth.
        lacking = np.maximum(1 - one.history_total(one.audited) / _ENOUGH, 0) * (not sample.planned)
        pseudo_counts = (_MOST_PSEUDO_COUNTS * lacking * one.unsampled_share)[:, None] * predicted
        models.append(ErrorModel(predicted, _outcomes(one, smoothed, outside), pseudo_counts))
    return models


def _sufficient_statistics(one: ListSample, most_weight: float) -> np.ndarray:
    """Return the errors found, expected and exposed to the uniform rates, × (missed, false)."""
    audited = one.counts[:, 1:].sum(axis=1, keepdims=True)
    on = one.counts[:, 1:] @ bits(one.outcomes[1:], one.linked.shape[1])
    found = np.where(one.linked, audited - on, on)
    dropped = _dropouts(one) @ bits(one.outcomes[1:], one.linked.shape[1])
    exposure = _exposure(one) + dropped * (1 - one.linked)
    weight = np.minimum(divide(one.size[:, None], audited), most_weight)
    parts = weight * np.array([found, audited * one.error_probabilities, audited * exposure])
    return np.column_stack([parts[:, one.linked == kind].sum(axis=1) for kind in (0, 1)])


def _parameters(found: np.ndarray, expected: np.ndarray, exposed: np.ndarray) -> np.ndarray:
    """Return the multiples of the expected errors, and the uniform rates, that give those found."""
    scale = np.minimum(divide(found, expected), _MOST_SCALING)
    return np.array([scale, divide(np.maximum(found - scale * expected, 0), exposed)])


def _exposure(one: ListSample) -> np.ndarray:
    """Return each record's chance of an error about each other list, per unit of the uniform rates.

    A history gains the entities from which one more list's record has dropped out.
    """
    lists = one.linked.shape[1]
    records = np.bincount(one.history, one.size, 1 << lists)
    sources = records[one.history[:, None] | 1 << np.arange(lists)] + 0.5
    exposure = np.where(one.linked, 1.0, sources / records[one.history, None])
    exposure[:, one.position] = 0
    return exposure


def _dropouts(one: ListSample) -> np.ndarray:
    """Return the chance, per unit of the uniform rate, of dropping out of each history."""
    alone = one.linked.sum(axis=1) == 1
    sources = (one.size * ~alone) @ one.unchanged[:, 1:]
    return np.outer(alone, sources / max(one.size @ alone, 1))


def _out_of_scope(sample: ValidationSample) -> list[np.ndarray]:
    """Return each group's share out of scope: that of its list's records that are alone, or linked.

    Where few of those were audited, the other lists make up the number.
    """
    kinds = [np.eye(2)[(one.linked.sum(axis=1) > 1).astype(int)] for one in sample.lists]
    found = np.array([one.counts[:, 0] @ k for one, k in zip(sample.lists, kinds, strict=True)])
    audited = np.array([one.audited @ k for one, k in zip(sample.lists, kinds, strict=True)])
    pseudo_counts = np.maximum(MIN_ANSWERS - audited, 0)
    overall = divide(found.sum(axis=0), audited.sum(axis=0))
    shares = (found + pseudo_counts * overall) / (audited + pseudo_counts)
    return [kind @ share for kind, share in zip(kinds, shares, strict=True)]


def _outcomes(one: ListSample, parameters: np.ndarray, outside: np.ndarray) -> np.ndarray:
    """Return groups × outcomes, given the parameters that `_parameters` returns."""
    scale, rate = parameters
    dropped = rate[0] * _dropouts(one)
    stays = np.maximum(1 - dropped.sum(axis=1, keepdims=True), 1 - _MOST_CHANCE)
    errors = scale[one.linked] * one.error_probabilities + rate[one.linked] * _exposure(one)
    errors = np.minimum(errors / stays, _MOST_CHANCE)
    inside = np.ones_like(dropped)
    for chance, holds in zip(
        np.where(one.linked, 1 - errors, errors).T,
        bits(one.outcomes[1:], errors.shape[1]).T,
        strict=True,
    ):
        inside *= np.where(holds, chance[:, None], 1 - chance[:, None])
    inside = stays * inside + (1 - stays) * normalise(dropped)
    return np.column_stack([outside, (1 - outside[:, None]) * inside])
