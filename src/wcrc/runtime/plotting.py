"""The shared look of wcrc's figures."""

import warnings
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK = "#1f4e79"
ACCENT = "#c8553d"
MUTED = "#8a939b"


def subplots(rows: int = 1, columns: int = 1, size: tuple[float, float] = (7, 3.6)) -> Any:
    """Return ``(figure, axes)`` as ``pyplot.subplots`` does, in the house style."""
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(rows, columns, figsize=size, layout="constrained")
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def axes(ax: "Axes | None" = None, size: tuple[float, float] = (7, 3.6)) -> "Axes":
    """Return the caller's axes, or those of a new figure."""
    return subplots(size=size)[1] if ax is None else ax


def persons_axis(ax: "Axes", label: str) -> None:
    """Finish an x axis of persons once all is drawn: few ticks, and a log scale if need be."""
    from matplotlib import ticker

    low, high = ax.dataLim.intervalx
    if 0 < 30 * low < high:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(ticker.LogLocator(numticks=5))
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    else:
        ax.locator_params(axis="x", nbins=6 if high < 1e7 else 4, integer=True)
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.set_xlabel(label)


def literal(text: object) -> str:
    """Return a user's name or level as a label that matplotlib won't read as mathematics."""
    return str(text).replace("$", r"\$")


def save(figure: Any, target: Any, kind: str | None = None) -> None:
    """Write a figure to a path or a buffer, and close it."""
    import matplotlib.pyplot as plt

    # Text stays text in SVG, where the reader's own fonts supply any letters that ours lack.
    settings: Any = {"svg.hashsalt": "wcrc", "svg.fonttype": "none"}
    try:
        with plt.rc_context(settings), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
            undated = {"Date": None, "Creator": None} if kind == "svg" else None
            figure.savefig(target, format=kind, dpi=150, metadata=undated)
    finally:
        plt.close(figure)
