"""Latent variables: covariates that everyone lacks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from wcrc import limits
from wcrc.errors import InputError, check_count
from wcrc.tables.table import CaptureTable, Replicates

_STARTS = 12


def with_latent(table: CaptureTable, latent: Mapping[str, int] | None) -> CaptureTable:
    """Return the table with each latent variable as a last covariate, its persons split equally."""
    if latent is not None and not isinstance(latent, Mapping):
        raise InputError("latent takes a name and its number of classes, as in {'X': 2}.")
    for name, classes in (latent or {}).items():
        table = _split(table, name, check_count(f"latent[{name!r}]", classes, least=2))
    return table


def latent_names(table: CaptureTable) -> list[str]:
    """Return the covariates that everyone lacks."""
    if not table.missing or table.complete_share.any():
        return []
    return [name for name in table.covariates if all(name in lacking for lacking in table.missing)]


def random_splits(table: CaptureTable, rng: np.random.Generator) -> list[np.ndarray]:
    """Return completed tables to start from, in which each level and list leans to some class."""
    sizes = [len(levels) for levels in table.covariates.values()]
    known = len(sizes) - len(latent_names(table))
    classes, splits = math.prod(sizes[known:]), []
    for _ in range(_STARTS):
        by_history = rng.normal(size=(classes, len(table.lists))) @ table.membership.T / 2
        logs = np.zeros((math.prod(sizes[:known]), 1, 1)) + by_history
        for size, codes in zip(sizes[:known], table.codes, strict=False):
            logs += rng.normal(size=(size, classes, 1))[codes[::classes]]
        shares = special.softmax(logs, axis=1).reshape(table.frequency.shape)
        splits.append(table.frequency * classes * shares)
    return splits


def largest_first(table: CaptureTable, frequency: np.ndarray, persons: np.ndarray) -> np.ndarray:
    """Return a completed table with its classes ordered by size, given the `persons` by cell."""
    sizes = [len(levels) for levels in table.covariates.values()]
    cells = frequency.reshape(*sizes, -1)
    for axis in range(len(sizes) - len(latent_names(table)), len(sizes)):
        cells = cells.take(
            np.argsort(-np.bincount(table.codes[axis], persons), kind="stable"), axis
        )
    return cells.reshape(table.frequency.shape)


@dataclass(frozen=True, eq=False)
class _SplitReplicates:
    """A table's replicates, split equally among latent classes."""

    whole: Replicates
    classes: int

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return np.repeat(self.whole.draw(rng, size), self.classes, axis=1) / self.classes


def _split(table: CaptureTable, name: str, classes: int) -> CaptureTable:
    if not isinstance(name, str) or name in (*table.lists, *table.covariates):
        raise InputError(f"A latent variable needs a name that no column has, not {name!r}.")
    limits.CELLS.check(table.frequency.size * classes, "The table, with its latent classes,")

    def repeat(values: np.ndarray) -> np.ndarray:
        return np.repeat(values, classes, axis=0)

    patterns = {(): table.complete_share, **table.missing}
    return replace(
        table,
        covariates=table.covariates | {name: tuple(str(k + 1) for k in range(classes))},
        observed=repeat(table.observed) / classes,
        frequency=repeat(table.frequency) / classes,
        noise=table.noise and _SplitReplicates(table.noise, classes),
        missing={(*lacking, name): repeat(share) for lacking, share in patterns.items()},
        absent=None if table.absent is None else repeat(table.absent),
        censored=None if table.censored is None else repeat(table.censored),
        weigh_records=None,
    )
