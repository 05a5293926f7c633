"""A model of its own for each stratum, and their total."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from wcrc import progress
from wcrc.display import count
from wcrc.errors import EstimationError
from wcrc.intervals import DrawsInterval
from wcrc.loglinear import groups
from wcrc.loglinear.bootstrap import spread
from wcrc.loglinear.result import LoglinearEstimate, TableEstimate
from wcrc.loglinear.setting import Setting
from wcrc.tables.table import CaptureTable

_NAMED = 5  # strata that a warning lists by name


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StratifiedEstimate(TableEstimate):
    """The total of strata that each have their own log-linear model.

    Attributes
    ----------
    strata : DataFrame
        A row per stratum, as `by` gives, with its ``formula``. A stratum whose status is not "ok"
        has no estimate, and adds only the persons seen to the total.
    fits : dict
        The `LoglinearEstimate` of each stratum that has one, by its level or tuple of levels.
    """

    strata: pd.DataFrame
    fits: dict[Hashable, LoglinearEstimate]
    _setting: Setting
    _unseen: np.ndarray
    _draws: np.ndarray
    _status: np.ndarray

    def _groups(self, names: list[str], level: float) -> pd.DataFrame:
        return _summarise(self._setting, self._unseen, self._draws, self._status, names, level)

    def _details(self) -> list[tuple[str, str]]:
        rows = [
            ("Strata", f"{len(self.strata):,}, of which {len(self.fits):,} have an estimate"),
            ("Family", f"{self.family.capitalize()}, log link"),
        ]
        for key, fit in list(self.fits.items())[: 12 if len(self.fits) <= 12 else 0]:
            rows.append((f"  {_label(key)}", f"{count(fit.population)} from {fit.formula}"))
        return rows

    def _fields(self) -> dict[str, Any]:
        strata = [
            {"stratum": _label(key), **row} for key, row in self.strata.to_dict("index").items()
        ]
        return {"family": self.family, "by": list(self.strata.index.names), "strata": strata}


@dataclass(frozen=True, eq=False)
class _Share:
    """A stratum's part of draws that were made for the whole table, which keeps them in step."""

    draws: np.ndarray

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        return self.draws[np.arange(size) % len(self.draws)]


def estimate(
    setting: Setting, names: list[str], choose: Callable[[Setting], LoglinearEstimate]
) -> StratifiedEstimate:
    """Apply `choose` to each combination of these covariates' levels, and add up the results."""
    table = setting.table
    index, members = groups.split(table, names)
    noisy = setting.noisy.reshape(-1, *table.frequency.shape)
    draws = np.broadcast_to(noisy.sum(axis=2), (setting.replications, len(table.frequency))).copy()
    unseen, status = np.zeros(len(table.frequency)), np.full(len(table.frequency), "ok", object)
    seeds = setting.stream(3).integers(2**63, size=len(index)).tolist()
    fits: dict[Hashable, LoglinearEstimate] = {}
    for key, cells, seed in progress.track(list(zip(index, members, seeds, strict=True)), "Strata"):
        part = CaptureTable(
            lists=table.lists,
            covariates={k: levels for k, levels in table.covariates.items() if k not in names},
            observed=table.observed[cells],
            frequency=table.frequency[cells],
            weights=table.weights,
            noise=None if table.noise is None else _Share(noisy[:, cells]),
        )
        if problem := groups.coverage(part.frequency.sum(axis=0), table.membership):
            status[cells] = problem
            continue
        try:
            fit = fits[key] = choose(replace(setting, table=part, seed=seed))
        except EstimationError:
            status[cells] = "zero under Gamma" if setting.family.gamma else "no finite estimate"
            continue
        unseen[cells], draws[:, cells] = fit._bootstrap.solution.unseen, fit._bootstrap.populations
    if not fits:
        raise EstimationError(
            f"No stratum of {', '.join(names)} has an estimate of its own "
            f"({', '.join(dict.fromkeys(status))}). Merge levels, or drop `by`."
        )
    strata = _summarise(setting, unseen, draws, status, names, 0.95)
    strata["formula"] = [fits[key].formula if key in fits else None for key in index]
    first, totals, seen = next(iter(fits.values())), draws.sum(axis=1), float(setting.y.sum())
    return StratifiedEstimate(
        population=seen + float(unseen.sum()),
        std_error=spread(totals),
        observed=seen,
        method=f"{first.method} for each level of {' and '.join(names)}",
        interval=DrawsInterval(totals, setting.floor(), first.interval.method),
        uncorrected=_uncorrected(table, fits) if setting.corrected else None,
        weights=table.weights,
        warnings=[*table.warnings, *_warnings(strata, fits)],
        table=table,
        family=setting.family.name,
        strata=strata,
        fits=fits,
        _setting=setting,
        _unseen=unseen,
        _draws=draws,
        _status=status,
    )


def _summarise(
    setting: Setting,
    unseen: np.ndarray,
    draws: np.ndarray,
    status: np.ndarray,
    names: list[str],
    level: float,
) -> pd.DataFrame:
    frame = groups.summarise(setting, unseen, draws, names, level)
    found = [set(status[cells]) for cells in groups.split(setting.table, names)[1]]
    frame["status"] = [
        next(iter(kinds)) if len(kinds) == 1 else "some strata have no estimate" for kinds in found
    ]
    frame.loc[["ok" not in kinds for kinds in found], ["std_error", "upper"]] = math.nan
    return frame


def _uncorrected(table: CaptureTable, fits: dict[Hashable, LoglinearEstimate]) -> float:
    unseen = [(fit.uncorrected or 0) - fit.table.observed.sum() for fit in fits.values()]
    return float(table.observed.sum() + sum(unseen))


def _warnings(strata: pd.DataFrame, fits: dict[Hashable, LoglinearEstimate]) -> list[str]:
    messages = []
    failed = strata[(strata["status"] != "ok") & (strata["observed"] > 0)]
    if len(failed):
        named = [f"{_label(key)} ({why})" for key, why in failed["status"].items()]
        messages.append(
            f"The total is too low: {len(failed):,} of the {len(strata):,} strata have no "
            f"estimate, and add only the {count(failed['observed'].sum())} persons seen in them: "
            f"{', '.join(named[:_NAMED])}{', …' if len(named) > _NAMED else ''}. Merge levels, or "
            "drop `by` so that the strata share one model."
        )
    flagged = sorted((k for k in fits if fits[k].warnings), key=lambda k: -fits[k].population)
    messages += [
        f"{_label(key)}: {text}" for key in flagged[:_NAMED] for text in fits[key].warnings
    ]
    if len(flagged) > _NAMED:
        messages.append(f"{len(flagged) - _NAMED:,} smaller strata have warnings too: see `fits`.")
    return messages


def _label(key: Hashable) -> str:
    return ", ".join(key) if isinstance(key, tuple) else str(key)
