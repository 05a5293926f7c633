"""Groups of covariate cells, and their estimates from the bootstrap's draws."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from wcrc.errors import InputError, check_choice
from wcrc.loglinear.analysis import Analysis
from wcrc.loglinear.formula.terms import quote
from wcrc.loglinear.intervals.draws import BootstrapInterval, Draws
from wcrc.numerics.ratios import divide
from wcrc.runtime.export import ResultTable
from wcrc.tables.table import CaptureTable


class DrawsSource(Protocol):
    """A bootstrap."""

    @property
    def draws(self) -> Draws: ...


@dataclass(frozen=True, eq=False)
class GroupEstimates:
    """An estimate by covariate cell, from which that of any group follows.

    Attributes
    ----------
    unseen : float array, by covariate cell
    source : DrawsSource or Draws
        The draws, or a bootstrap that need not run until a group is asked for.
    unmodelled : sequence of str
        The covariates that the model says nothing of.
    status : array of str by covariate cell, or None
        For strata that were fitted apart: "ok", or why the cell's stratum has no estimate.
    """

    analysis: Analysis
    unseen: np.ndarray
    source: DrawsSource | Draws
    unmodelled: Sequence[str] = ()
    status: np.ndarray | None = None

    def by(self, names: Sequence[str], level: float) -> ResultTable:
        """Return a row for each combination of these covariates' levels."""
        for name in names:
            if name in self.unmodelled:
                raise InputError(
                    f"The model leaves out {name!r}, so it gives every level the same number of "
                    f"unseen persons. Add '+ {quote(name)}' to the formula."
                )
        index, groups = split(self.analysis.table, names)
        columns = ["observed", "population", "std_error", "lower", "upper", "status"]
        return ResultTable([self._row(cells, level) for cells in groups], index, columns)

    def _row(self, cells: np.ndarray, level: float) -> tuple[float | str, ...]:
        table = self.analysis.table
        draws = self.source if isinstance(self.source, Draws) else self.source.draws
        frequency = table.frequency[cells].sum(axis=0)
        seen = float(frequency.sum())
        population = seen + float(self.unseen[cells].sum())
        interval = BootstrapInterval(
            draws.totals(cells), self.analysis.floor(cells), "", population
        )
        std_error, (lower, upper) = interval.std_error, interval.limits(level)
        if self.status is None:
            status = obstacle(frequency, table.membership) or "ok"
        else:
            kinds = set(self.status[cells])
            if "ok" not in kinds:
                std_error = upper = math.nan
            status = kinds.pop() if len(kinds) == 1 else "some strata have no estimate"
        return seen, population, std_error, lower, upper, status


def check_names(table: CaptureTable, covariates: str | Sequence[str]) -> list[str]:
    """Return the table's own spelling of one covariate, or several."""
    if not table.covariates:
        raise InputError("The table has no covariates to group by. Tabulate it with some.")
    names = covariates if isinstance(covariates, list | tuple) else [covariates]
    if not names:
        raise InputError(f"Name a covariate to group by: {', '.join(table.covariates)}.")
    return list(dict.fromkeys(check_choice("covariate", name, table.covariates) for name in names))


def split(table: CaptureTable, names: Sequence[str]) -> tuple[pd.Index, np.ndarray]:
    """Return the combinations of these covariates' levels, and the cells of each as a row."""
    every = list(table.covariates)
    cells = np.arange(len(table.frequency)).reshape([len(table.covariates[k]) for k in every])
    cells = np.moveaxis(cells, [every.index(name) for name in names], range(len(names)))
    levels = [table.values(k) if k in table.numeric else table.covariates[k] for k in names]
    index = pd.MultiIndex.from_product(levels, names=names)
    return index if len(names) > 1 else index.get_level_values(0), cells.reshape(len(index), -1)


def list_coverage(table: CaptureTable, names: Sequence[str], totals: np.ndarray) -> ResultTable:
    """Return each list's share of each group, given the groups' estimates and limits as rows."""
    sizes, index = table.frequency @ table.membership, pd.Index(table.lists, name="list")
    if names:
        groups, cells = split(table, names)
        levels = [groups.unique(name) for name in names]
        index = pd.MultiIndex.from_product([*levels, index], names=[*names, "list"])
    listed = (sizes[cells].sum(axis=1) if names else sizes.sum(axis=0)).ravel()
    population, lower, upper = totals.repeat(len(table.lists), axis=0).T
    shares = {"coverage": population, "lower": upper, "upper": lower}
    shares = {name: np.minimum(divide(listed, each, np.nan), 1) for name, each in shares.items()}
    return ResultTable({"listed": listed, **shares}, index)


def obstacle(frequency: np.ndarray, membership: np.ndarray) -> str | None:
    """Say why a group's frequencies, by history, can't give an estimate of their own; or None."""
    if not frequency.any():
        return "nobody seen"
    if np.count_nonzero(frequency @ membership) == 1:
        return "seen on one list only"
    return None if frequency[membership.sum(axis=1) > 1].any() else "no overlap"
