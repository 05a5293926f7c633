"""What the estimate would be if an assumption that the table can't test were wrong."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wcrc.errors import InputError
from wcrc.loglinear.analysis import Analysis
from wcrc.loglinear.formula.design import Design
from wcrc.loglinear.solution import count_unseen
from wcrc.runtime import plotting
from wcrc.runtime.export import ResultTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELS = {
    "missed_links": "Matches not linked",
    "false_links": "Links that are false",
    "erroneous_captures": "Erroneous captures",
    "dependence": "Odds ratio of all lists",
}
_IMPOSSIBLE = "more than the table allows"


def tabulate(
    analysis: Analysis, design: Design, population: float, assumed: Mapping[str, Any]
) -> ResultTable:
    """Refit the model under each value of each assumption."""
    rows = [
        (assumption, value, *_refit(analysis, design, assumption, value))
        for assumption, values in assumed.items()
        for value in _check(assumption, values)
    ]
    frame = ResultTable(rows, columns=["assumption", "value", "population", "status"])
    frame.insert(3, "change", frame["population"] / population - 1)
    return frame


def plot(frame: pd.DataFrame, population: float, ax: "Axes | None") -> "Axes":
    """Draw a bar from the estimate to where each assumed value would move it."""
    ax = plotting.axes(ax, size=(7, 0.9 + 0.26 * len(frame)))
    heights = np.arange(len(frame)) + 0.6 * pd.factorize(frame["assumption"])[0]
    labels = []
    for height, row in zip(heights, frame.itertuples(), strict=True):
        value = f"{row.value:.3g}" if row.assumption == "dependence" else f"{row.value * 100:g}%"
        labels.append(f"{_LABELS[row.assumption]}: {value}")
        known = row.status == "ok"
        end = row.population if known else population
        lower = end < population
        colour = plotting.ACCENT if lower else plotting.INK
        ax.barh(height, end - population, 0.7, left=population, color=colour)
        ax.annotate(
            f"{row.change:+z.1%}" if known else row.status,
            (end, height),
            (-4 if lower else 4, 0),
            textcoords="offset points",
            ha="right" if lower else "left",
            va="center",
            fontsize="small",
        )
    ax.axvline(population, color=plotting.MUTED, linewidth=1)
    ax.set_yticks(heights, labels)
    ax.invert_yaxis()
    ax.use_sticky_edges = False
    ax.margins(x=0.18, y=0.02)
    ax.locator_params(axis="x", nbins=6)
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.set_xlabel("Population under each assumption")
    return ax


def _check(assumption: str, values: Any) -> list[float]:
    ratio = assumption == "dependence"
    try:
        numbers = np.array(values, float).ravel()
        valid = (numbers >= 1e-6) & (numbers <= 1e6) if ratio else (numbers >= 0) & (numbers < 1)
        if valid.all():
            return numbers.tolist()
    except (TypeError, ValueError):
        pass
    wanted = "odds ratios above 0, such as [0.5, 2]" if ratio else "shares below 1, such as [0.01]"
    raise InputError(f"{assumption} takes {wanted}, not {values!r}.")


def _refit(analysis: Analysis, design: Design, assumption: str, value: float) -> tuple[float, str]:
    table, ratio = analysis.table.frequency.astype(float), 1.0
    membership = analysis.table.membership
    if assumption == "dependence":
        # Only the unseen can move without changing the fit. They are in the numerator of the odds
        # ratio if the number of lists is even.
        ratio = value if membership.shape[1] % 2 == 0 else 1 / value
    elif assumption == "erroneous_captures":
        table[:, membership.sum(axis=1) == 1] *= 1 - value
    else:
        scale = 1 / (1 - value) if assumption == "missed_links" else 1 - value
        table = _scale_overlaps(table, membership, scale)
        if table.sum(axis=0).min() < -1e-9:
            return math.nan, _IMPOSSIBLE
        table = np.maximum(table, 0)
    y = table.ravel()
    unseen = ratio * count_unseen(design, analysis.adjusted(design, y), analysis.family)
    return y.sum() + unseen, "no finite estimate" if math.isnan(unseen) else "ok"


def _scale_overlaps(table: np.ndarray, membership: np.ndarray, scale: float) -> np.ndarray:
    """Return the table with each two lists' overlap times `scale`, and the lists' sizes kept.

    Each record stays with its person with probability √scale, and else stands alone. A scale above
    1 undoes that, as far as the cells have persons to give back.
    """
    stays, lists = math.sqrt(scale), membership.shape[1]
    full = np.pad(table, ((0, 0), (1, 0)))
    for k in range(lists):
        halves = full.reshape(len(table), -1, 2, 1 << k)
        halves[:, :, 0] += (1 - stays) * halves[:, :, 1]
        halves[:, :, 1] *= stays
    scaled = np.maximum(full[:, 1:], 0) * (membership.sum(axis=1) > 1)
    scaled[:, (1 << np.arange(lists)) - 1] = (table - scaled) @ membership
    return scaled
