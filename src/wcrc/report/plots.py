"""The figures that only the report draws."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wcrc.runtime import display, plotting

if TYPE_CHECKING:
    from matplotlib.axes import Axes

HISTORIES_SHOWN = 20


def overlap(lists: Sequence[str], observed: np.ndarray, corrected: np.ndarray | None) -> "Axes":
    """Draw the persons with each history as bars, beside dots that mark the history's lists."""
    shown = np.argsort(-(observed if corrected is None else corrected), kind="stable")
    shown = shown[:HISTORIES_SHOWN]
    rows = np.arange(len(shown))
    figure, (dots, bars) = plotting.subplots(1, 2, size=(7, 1.3 + 0.36 * len(shown)))
    dots.get_gridspec().set_width_ratios([min(len(lists), 10), 16])
    for k in range(len(lists)):
        colours = np.where((shown + 1) >> k & 1, plotting.INK, "#dfe3e6")
        dots.scatter(np.full(len(shown), k), rows, s=min(70, 600 / len(lists)), c=colours)
    dots.set_xticks(range(len(lists)), [_label(name) for name in lists])
    dots.xaxis.tick_top()
    for label in dots.get_xticklabels():
        label.set(rotation=50, rotation_mode="anchor", ha="left", va="center")
    dots.set(xlim=(-0.6, len(lists) - 0.4))
    dots.tick_params(length=0)
    dots.spines[:].set_visible(False)
    series = [("As linked", observed, plotting.MUTED), ("Corrected", corrected, plotting.INK)]
    drawn = [(label, values, colour) for label, values, colour in series if values is not None]
    height = 0.8 / len(drawn)
    for place, (label, values, colour) in enumerate(drawn):
        at = rows - 0.4 + height * (place + 0.5)
        group = bars.barh(at, values[shown], height, color=colour, label=label)
        labels = [display.count(round(value)) for value in values[shown]]
        bars.bar_label(group, labels, padding=3, fontsize="x-small")
    for ax in figure.axes:
        ax.set(ylim=(len(shown) - 0.4, -0.6), yticks=[])
    bars.margins(x=0.12)
    plotting.persons_axis(bars, "Persons")
    if corrected is not None:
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
    ax.set(xscale="symlog", xlim=(0, 2 * fitted.max()))
    ax.set(xlabel="Fitted persons in the cell", ylabel="Scaled residual")
    ax.xaxis.set_major_formatter("{x:,.0f}")
    return ax


def _label(name: str) -> str:
    return plotting.literal(name if len(name) <= 20 else f"{name[:19]}…")
