"""Figures of an estimate by group, and over time."""

import re
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wcrc.results.comparison import draw_intervals
from wcrc.runtime import plotting
from wcrc.runtime.export import ResultTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PERIOD = re.compile(r"\d{4}[-/ ]?(\d|[QHWM]\d)[-/\d]*", re.IGNORECASE)  # 2019-03, 2019Q1
_MOST_TICKS = 12


def populations(groups: ResultTable, ax: "Axes | None") -> "Axes":
    """Draw `by`'s table: along a covariate that is a number or a period, or else row by row."""
    names = list(groups.index.names)
    along = next((name for name in names if _is_ordered(groups.index.unique(name))), None)
    if along is None:
        return draw_intervals(groups, "Persons, with the 95% interval", ax)
    ax = _lines(groups, along, "population", ax)
    ax.set_ylabel("Persons, with the 95% interval")
    ax.yaxis.set_major_formatter("{x:,.0f}")
    return ax


def coverage(shares: ResultTable, ax: "Axes | None") -> "Axes":
    """Draw `coverage`'s table: a bar for each list, or a line for each along the last covariate."""
    from matplotlib.ticker import PercentFormatter

    if shares.index.nlevels > 1:
        ax = _lines(shares, shares.index.names[-2], "coverage", ax)
    else:
        ax, rows = plotting.axes(ax, size=(7, 1 + 0.32 * len(shares))), range(len(shares))
        ax.barh(rows, shares["coverage"], 0.6, color=plotting.MUTED)
        ax.hlines(rows, shares["lower"], shares["upper"], color=plotting.INK, linewidth=2)
        ax.set_yticks(rows, [plotting.literal(name) for name in shares.index])
        ax.invert_yaxis()
    axis = ax.yaxis if shares.index.nlevels > 1 else ax.xaxis
    axis.set_major_formatter(PercentFormatter(1))
    axis.set_label_text("Share of the population, with the 95% interval")
    return ax


def _numbers(levels: pd.Index) -> np.ndarray:
    return pd.to_numeric(levels, errors="coerce").to_numpy(float)


def _is_ordered(levels: pd.Index) -> bool:
    periods = all(_PERIOD.fullmatch(str(level)) for level in levels)
    return len(levels) > 2 and (periods or not np.isnan(_numbers(levels)).any())


def _lines(table: ResultTable, along: str, value: str, ax: "Axes | None") -> "Axes":
    """Draw a line with a band for each combination of the index's other levels."""
    ax, levels = plotting.axes(ax), table.index.unique(along)
    places = _numbers(levels)
    if np.isnan(places).any():
        places, step = np.arange(len(levels)), -(-len(levels) // _MOST_TICKS)
        ax.set_xticks(places[::step], [plotting.literal(level) for level in levels[::step]])
    elif (places % 1 == 0).all():
        ax.locator_params(axis="x", integer=True)
    others = [k for k, name in enumerate(table.index.names) if name != along]
    lines = table.groupby(level=others if others[1:] else others[0], sort=False) if others else None
    for key, rows in [("Estimate", table)] if lines is None else lines:
        x = places[levels.get_indexer(rows.index.get_level_values(along))]
        x, rows = np.sort(x), rows.iloc[np.argsort(x)]
        label = plotting.literal(", ".join(map(str, key)) if isinstance(key, tuple) else key)
        style, colour = "o-" if len(x) < 30 else "-", None if others else plotting.INK
        line = ax.plot(x, rows[value], style, color=colour, label=label, markersize=4)[0]
        ax.fill_between(x, rows["lower"], rows["upper"], color=line.get_color(), alpha=0.18, lw=0)
        if not others:
            ax.plot(x, rows["observed"], "--", color=plotting.MUTED, label="Seen on a list")
    ax.set_xlabel(plotting.literal(along))
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False, fontsize="small")
    return ax
