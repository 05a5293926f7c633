"""The figures that only the report draws. They are given rounded values, and no suppressed ones."""

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wcrc.runtime import display, plotting

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PALE = "#dfe3e6"


def intervals(frame: pd.DataFrame, marked: str) -> "Axes":
    """Draw each row's ``population`` with its ``lower`` and ``upper`` limit, one row set off."""
    ax = plotting.axes(size=(7, 0.8 + 0.42 * len(frame)))
    for y, (name, row) in enumerate(frame.iterrows()):
        colour = plotting.INK if name == marked else plotting.MUTED
        ax.plot(row["population"], y, "o", color=colour)
        label = display.count(row["population"])
        ax.annotate(label, (row["population"], y), (0, 6), textcoords="offset points", ha="center")
        _interval(ax, y, row["lower"], row["upper"], colour)
    names = [textwrap.fill(str(name), 36, max_lines=2, placeholder="…") for name in frame.index]
    ax.set_yticks(range(len(frame)), [*map(plotting.literal, names)])
    ax.set_ylim(len(frame) - 0.5, -0.8)
    ax.margins(x=0.1)
    plotting.persons_axis(ax, "Persons")
    return ax


def groups(frame: pd.DataFrame) -> "Axes":
    """Draw each group's persons seen and unseen as one bar, with the interval of its total."""
    ax = plotting.axes(size=(7, 1.1 + 0.3 * len(frame)))
    rows = np.arange(len(frame))
    ax.barh(rows, frame["population"], 0.62, color=_PALE, label="On no list (estimated)")
    ax.barh(rows, frame["observed"], 0.62, color=plotting.INK, label="Seen on a list")
    for y, row in enumerate(frame.itertuples()):
        _interval(ax, y, row.lower, row.upper, plotting.ACCENT)
    ax.set_yticks(rows, [_label(str(level)) for level in frame.index])
    ax.set(
        ylim=(len(frame) - 0.5, -0.5),
        xlim=(0, min(ax.get_xlim()[1], 3 * frame["population"].max())),
    )
    ax.locator_params(axis="x", nbins=6, integer=True)
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.set_xlabel("Persons")
    ax.legend(frameon=False, ncols=2, loc="lower left", bbox_to_anchor=(0, 1), reverse=True)
    return ax


def overlap(on: pd.DataFrame, series: Mapping[str, np.ndarray]) -> "Axes":
    """Draw the persons with each history as bars, beside dots that mark the history's lists."""
    rows, lists = np.arange(len(on)), len(on.columns)
    figure, (dots, bars) = plotting.subplots(1, 2, size=(7, 1.3 + 0.34 * len(on)))
    dots.get_gridspec().set_width_ratios([min(lists, 14), 16])
    for k, name in enumerate(on):
        colours = np.where(on[name].isna(), "white", np.where(on[name] == 1, plotting.INK, _PALE))
        dots.scatter(np.full(len(on), k), rows, s=min(70, 600 / lists), c=colours)
    dots.set_xticks(range(lists), [*map(_label, on)], fontsize=min(10, 130 / lists))
    dots.xaxis.tick_top()
    for label in dots.get_xticklabels():
        label.set(rotation=50, rotation_mode="anchor", ha="left", va="center")
    dots.set(xlim=(-0.6, lists - 0.4))
    dots.tick_params(length=0)
    dots.spines[:].set_visible(False)
    height = 0.8 / len(series)
    palette = [plotting.MUTED, plotting.INK][-len(series) :]
    for place, (name, values) in enumerate(series.items()):
        at = rows - 0.4 + height * (place + 0.5)
        group = bars.barh(at, values, height, color=palette[place], label=name)
        labels = [display.count(round(value)) for value in values]
        bars.bar_label(group, labels, padding=3, fontsize="x-small")
    for ax in figure.axes:
        ax.set(ylim=(len(on) - 0.4, -0.6), yticks=[])
    bars.margins(x=0.12)
    plotting.persons_axis(bars, "Persons")
    if len(series) > 1:
        bars.legend(frameon=False, loc="lower right")
    return bars


def models(ranked: pd.DataFrame, lower: float, upper: float) -> "Axes":
    """Draw the estimates of the best models, in order, over the reported interval."""
    ax = plotting.axes(size=(7, 1.1 + 0.22 * len(ranked)))
    rank = np.arange(1, len(ranked) + 1)
    ax.scatter(ranked["population"], rank, 14 + 130 * ranked["weight"], plotting.INK, zorder=2)
    if np.isfinite(upper):
        ax.axvspan(lower, upper, color=plotting.MUTED, alpha=0.22, linewidth=0)
    ax.set(yticks=rank, ylim=(len(ranked) + 0.7, 0.3), ylabel="Rank")
    plotting.persons_axis(ax, "Population")
    return ax


def residuals(fitted: np.ndarray, scaled: np.ndarray) -> "Axes":
    """Draw each cell's scaled residual against its fitted value."""
    ax = plotting.axes(size=(7, 2.8))
    colours = np.where(np.abs(scaled) > 3, plotting.ACCENT, plotting.INK)
    ax.scatter(fitted, scaled, 18, colours, alpha=0.8, rasterized=len(fitted) > 2000)
    for height, style in ((-3, ":"), (0, "-"), (3, ":")):
        ax.axhline(height, color=plotting.MUTED, linewidth=1, linestyle=style)
    if fitted.max() > 30 * fitted.min():
        ax.set(xscale="symlog", xlim=(fitted.min() / 2, 2 * fitted.max()))
    else:
        ax.set_xlim(0, 1.1 * fitted.max())
        ax.locator_params(axis="x", nbins=6, integer=True)
    ax.set(xlabel="Fitted persons in the cell", ylabel="Scaled residual")
    ax.xaxis.set_major_formatter("{x:,.0f}")
    return ax


def _label(name: str) -> str:
    return plotting.literal(name if len(name) <= 20 else f"{name[:19]}…")


def _interval(ax: "Axes", y: int, lower: float, upper: float, colour: str) -> None:
    """Draw an interval, if there is one. Without an upper limit it is an arrow to the edge."""
    if np.isfinite(upper):
        ax.hlines(y, lower, upper, color=colour, linewidth=2)
    elif np.isfinite(lower):
        ax.plot(lower, y, "|", color=colour)
        arrow = {"arrowstyle": "->", "color": colour, "linewidth": 2}
        ax.annotate("", (1, y), (lower, y), ax.get_yaxis_transform(), "data", arrow)
