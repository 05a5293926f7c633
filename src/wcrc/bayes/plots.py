"""The posterior of N, and the chains' traces."""

import math
from typing import TYPE_CHECKING

import numpy as np

from wcrc.bayes.size import Distribution
from wcrc.runtime import display, plotting

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BARS = 50


def posterior(size: Distribution, ax: "Axes | None") -> "Axes":
    """Draw the histogram of N, without the far tails."""
    ax = plotting.axes(ax)
    start, lower, median, upper, end = size.quantiles([0.001, 0.025, 0.5, 0.975, 0.995])
    edges = _edges(size.values, start, end)
    heights, _ = np.histogram(size.values, edges, weights=size.chances)
    inside = (edges[1:] > lower) & (edges[:-1] < upper)
    colours = np.where(inside, plotting.INK, plotting.MUTED)
    ax.bar(edges[:-1], heights, np.diff(edges), align="edge", color=colours, linewidth=0)
    ax.axvline(median, color=plotting.ACCENT)
    shown = [display.count(value) for value in (median, lower, upper)]
    ax.set_xlabel(f"Persons: median {shown[0]}, 95% interval {shown[1]} to {shown[2]}")
    ax.set_ylabel("Posterior probability")
    ax.xaxis.set_major_formatter("{x:,g}" if end < 1000 else "{x:,.0f}")
    return ax


def trace(series: dict[str, np.ndarray]) -> "Figure":
    """Draw a row for each array of chains × draws: the chains' paths, and their histograms."""
    figure, axes = plotting.subplots(len(series), 2, size=(9, 0.5 + 1.2 * len(series)))
    for (path, spread), (name, draws) in zip(axes, series.items(), strict=True):
        path.plot(draws.T, linewidth=0.5, alpha=0.7)
        path.set_ylabel(plotting.literal(name).replace("[", "\n[", 1), fontsize="small")
        if draws.max() > 50 * np.median(draws) > 0:
            path.set_yscale("log")
        edges = _edges(np.unique(draws), *np.quantile(draws, [0.001, 0.995], method="nearest"))
        for chain in draws:
            spread.stairs(np.histogram(chain, edges)[0], edges)
        spread.set_yticks([])
    axes[-1, 0].set_xlabel("Draw")
    axes[-1, 1].set_xlabel("Value, by chain")
    return figure


def _edges(values: np.ndarray, start: float, end: float) -> np.ndarray:
    """Return bins that each hold equally many steps of the values, so that no comb shows."""
    gaps = np.diff(values)
    unit = float(gaps.min()) if len(gaps) else 1.0
    width = unit * max(math.ceil((end - start) / unit / _BARS), 1)
    return np.arange(start - unit / 2, end + width, width)
