"""What each dispute does to the estimate: the model is refitted with that dispute alone changed."""

import math
import warnings
from collections import Counter
from functools import cache

import numpy as np

from wcrc import limits
from wcrc.comparison.disputes import Overlay
from wcrc.errors import EstimationError, WcrcWarning
from wcrc.loglinear.fitting import fit
from wcrc.tables.table import CaptureTable


def effects(overlay: Overlay, formula: str) -> tuple[float, float, np.ndarray]:
    """Return each side's estimate, and the first's change if it yields on each dispute.

    An estimate that the table can't support is NaN.
    """
    size = 2 ** len(overlay.names)
    limits.CELLS.check(size - 1, "The comparison's table")
    changes: list[Counter[int]] = [Counter() for _ in range(overlay.dispute.max() + 1)]
    counts = []
    for side, sign in enumerate((-1, 1)):
        history, dispute = overlay.histories(side)
        counts.append(np.bincount(history, minlength=size).astype(float))
        disputed = dispute >= 0
        for number, own in zip(dispute[disputed].tolist(), history[disputed].tolist(), strict=True):
            changes[number][own] += sign
    ours, theirs = (_population(overlay.names, side, formula) for side in counts)

    # Thousands of disputes change the table in a few dozen ways.
    @cache
    def effect(change: frozenset[tuple[int, int]]) -> float:
        changed = counts[0].copy()
        for history, persons in change:
            changed[history] += persons
        return _population(overlay.names, changed, formula) - ours

    kinds = (frozenset(item for item in change.items() if item[1]) for change in changes)
    return ours, theirs, np.array([effect(kind) for kind in kinds], float)


def _population(names: tuple[str, ...], counts: np.ndarray, formula: str) -> float:
    table = CaptureTable(lists=names, observed=counts[None, 1:], frequency=counts[None, 1:])
    try:
        with warnings.catch_warnings(action="ignore", category=WcrcWarning):
            return fit(formula, table, interval="lognormal").population
    except EstimationError:
        return math.nan
