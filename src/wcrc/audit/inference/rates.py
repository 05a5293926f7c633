"""The rates of false and missed links that an audit shows, with intervals."""

import itertools
from collections.abc import Mapping

import numpy as np
import pandas as pd

from wcrc.audit.design.classes import Sums
from wcrc.audit.design.frame import SamplingFrame
from wcrc.linkage.batches import AnyLinkage, members_of
from wcrc.runtime.randomness import generator

_DRAWS = 4000
# What a record is to another list: its link is right; its link is false, and it has a match
# elsewhere or has none; it is linked but out of scope; it has no link, and has a match or has none.
_RIGHT, _MISPLACED, _FALSE, _OUTSIDE, _MISSED, _ALONE = range(6)
# Whether each outcome is a link, a false link, a match and a missed match.
_COUNTS_AS = np.array(
    [[1, 0, 1, 0], [1, 1, 1, 1], [1, 1, 0, 0], [0, 0, 0, 0], [0, 0, 1, 1], [0, 0, 0, 0]]
)


def error_rates(
    names: tuple[str, ...], sampled: str, sizes: np.ndarray, found: np.ndarray, level: float
) -> pd.DataFrame:
    """Return `Audit.error_rates`, from what `count_records` and `count_outcomes` give."""
    rng, totals = generator(0), {}
    for pair in itertools.combinations(range(len(names)), 2):
        views = [_ListAnswers(sizes[:, j, k], found[:, j, k]) for j, k in (pair, pair[::-1])]
        # Each list gets a share by its design's precision, which the answers can't sway.
        shares = np.array([view.precision for view in views])
        if sampled == "persons":
            shares = shares * (np.arange(2) == shares.argmax())
        label = " and ".join(names[k] for k in pair)
        if shares.any():
            parts = [
                (share / shares.sum(), v) for share, v in zip(shares, views, strict=True) if share
            ]
            totals[label] = _totals(parts, rng)
        else:
            totals[label] = np.full((1 + _DRAWS, 4), np.nan)
    if len(totals) > 1:
        totals = {"all": np.sum(list(totals.values()), axis=0), **totals}

    rows = []
    for label, counts in totals.items():
        for error, at in (("false link", 0), ("missed link", 2)):
            with np.errstate(invalid="ignore"):
                rates = counts[:, at + 1] / counts[:, at]
            lower, upper = np.quantile(np.nan_to_num(rates[1:]), [(1 - level) / 2, (1 + level) / 2])
            limits = np.minimum(lower, rates[0]), np.maximum(upper, rates[0])
            rows.append((label, error, rates[0], *limits, counts[0, at + 1]))
    return pd.DataFrame(rows, columns=["lists", "error", "rate", "lower", "upper", "count"])


def count_records(strata: Mapping[str, np.ndarray] | None, frame: SamplingFrame) -> np.ndarray:
    """Count the records: strata × own list × other list × (not linked to it, linked)."""
    lists, stratum = frame.linked.shape[1], np.zeros(len(frame.row), np.int64)
    for k, own in enumerate((strata or {}).values()):
        stratum[frame.position == k] = own[frame.row[frame.position == k]]
    return _count(stratum, frame.position, frame.linked, (lists, lists, 2))


def planned_records(sums: Sums) -> np.ndarray:
    """Return `count_records` from the sums of a plan's strata."""
    links = np.stack([sums.size[:, None] - sums.linked, sums.linked], axis=-1)
    return (sums.on_list > 0)[:, :, None, None] * links[:, None]


def count_outcomes(
    linkage: AnyLinkage, records: pd.DataFrame, match: np.ndarray, stratified: bool
) -> np.ndarray:
    """Count the answers: strata × own list × other list × outcomes."""
    lists, position = len(linkage.names), pd.Index(linkage.names).get_indexer(records["list"])
    link = members_of(linkage, position, records["row"].to_numpy())
    outcome = np.where(
        link >= 0,
        np.select([match == link, match >= 0], [_RIGHT, _MISPLACED], _FALSE),
        np.where(match >= 0, _MISSED, _ALONE),
    )
    # The rates are about the population: a record out of scope counts for nothing.
    outside = ~records["in_scope"].to_numpy(bool)
    outcome[outside] = np.where(link[outside] >= 0, _OUTSIDE, _ALONE)
    stratum = records["stratum"].to_numpy(np.int64) * stratified
    return _count(stratum, position, outcome, (lists, lists, len(_COUNTS_AS)))


def _count(
    stratum: np.ndarray, position: np.ndarray, kind: np.ndarray, shape: tuple[int, int, int]
) -> np.ndarray:
    """Count records by stratum, list and their `kind`, of which they have one for each list."""
    counts = np.zeros((stratum.max(initial=0) + 1, *shape))
    for k, own in enumerate(kind.T):
        place = (stratum * shape[0] + position) * shape[2] + own
        part = counts[:, :, k]
        part += np.bincount(place, minlength=part.size).reshape(part.shape)
    return counts


class _ListAnswers:
    """One list's answers about another list, in groups by stratum and by being linked to it.

    Attributes
    ----------
    linked : bool array
    found : float array, groups × outcomes
    rest : float array
        The records that each group's answers stand for, besides themselves.
    precision : float
        0 if the linked or the unlinked records have no answer at all.
    """

    def __init__(self, sizes: np.ndarray, outcomes: np.ndarray) -> None:
        size, found = sizes.ravel(), np.zeros((sizes.size, len(_COUNTS_AS)))
        # A last stratum without answers has no row among the outcomes.
        found[: 2 * len(outcomes)] = np.repeat(outcomes, 2, axis=0)
        found[0::2, :_MISSED] = found[1::2, _MISSED:] = 0
        answers, linked = found.sum(axis=1), np.arange(len(size)) % 2 == 1
        rest = np.maximum(size - answers, 0) * (answers > 0)
        complete = True
        for kind in (linked, ~linked):
            # Groups with no answer are taken to be like the others of their kind.
            heard = size * (kind & (answers > 0))
            complete &= bool(heard.any() or not size[kind].any())
            rest += heard / max(heard.sum(), 1) * size[kind & (answers == 0)].sum()
        kept = answers > 0
        self.linked, self.found, self.rest = linked[kept], found[kept], rest[kept]
        self.precision = complete / (
            1e-9 + np.sum(rest * (rest + answers) / np.maximum(answers, 1))
        )


def _totals(parts: list[tuple[float, _ListAnswers]], rng: np.random.Generator) -> np.ndarray:
    """Return the four totals of `_COUNTS_AS`: first the estimate, then draws around it.

    The draws are a Bayesian bootstrap of each group. On its own that would call a group with no
    error certain, so half the draws add an error where one would weigh most, and half a correct
    record, as the mid-p gamma interval does for a weighted sum of counts.
    """
    share = np.concatenate([np.full(len(view.rest), share) for share, view in parts])
    linked, found, rest = (
        np.concatenate([getattr(view, name) for _, view in parts])
        for name in ("linked", "found", "rest")
    )
    shape = np.tile(found.astype(float), (_DRAWS, 1, 1))
    weight = share * rest / found.sum(axis=1)
    for kind, wrong, right in ((linked, _MISPLACED, _RIGHT), (~linked, _MISSED, _ALONE)):
        if kind.any():
            heaviest = np.flatnonzero(kind)[weight[kind].argmax()]
            erring = rng.random(_DRAWS) < 0.5
            shape[np.arange(_DRAWS), heaviest, np.where(erring, wrong, right)] += 1
    mix = np.concatenate([found[None], rng.standard_gamma(shape)])
    outcomes = found + rest[:, None] * mix / mix.sum(axis=2, keepdims=True)
    return share @ outcomes @ _COUNTS_AS
