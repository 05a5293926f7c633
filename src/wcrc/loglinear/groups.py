"""Groups of covariate cells, and their estimates from the bootstrap's draws."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from wcrc.errors import InputError, check_choice
from wcrc.intervals import DrawsInterval
from wcrc.loglinear.bootstrap import spread
from wcrc.loglinear.setting import Setting
from wcrc.tables.table import CaptureTable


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
    index = pd.MultiIndex.from_product([table.covariates[name] for name in names], names=names)
    return index if len(names) > 1 else index.get_level_values(0), cells.reshape(len(index), -1)


def summarise(
    setting: Setting, unseen: np.ndarray, draws: np.ndarray, names: Sequence[str], level: float
) -> pd.DataFrame:
    """Return a row per group, from the unseen and the drawn populations by covariate cell."""
    table, rows = setting.table, []
    index, groups = split(table, names)
    for cells in groups:
        frequency, totals = table.frequency[cells].sum(axis=0), draws[:, cells].sum(axis=1)
        limits = DrawsInterval(totals, setting.floor(cells), "").limits(level)
        seen = float(frequency.sum())
        status = coverage(frequency, table.membership) or "ok"
        rows.append((seen, seen + unseen[cells].sum(), spread(totals), *limits, status))
    columns = ["observed", "population", "std_error", "lower", "upper", "status"]
    return pd.DataFrame(rows, index, columns)


def coverage(frequency: np.ndarray, membership: np.ndarray) -> str | None:
    """Say why a group's frequencies, by history, can't give an estimate of their own; or None."""
    if not frequency.any():
        return "nobody seen"
    if np.count_nonzero(frequency @ membership) == 1:
        return "seen on one list only"
    return None if frequency[membership.sum(axis=1) > 1].any() else "no overlap"
