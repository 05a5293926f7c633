"""The shared look of wcrc's figures."""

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


def literal(text: object) -> str:
    """Return a user's name or level as a label that matplotlib won't read as mathematics."""
    return str(text).replace("$", r"\$")
