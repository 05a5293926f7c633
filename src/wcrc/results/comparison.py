"""`compare`: any estimates, side by side."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from wcrc.errors import InputError, check_level
from wcrc.results import Estimate
from wcrc.runtime import plotting
from wcrc.runtime.export import ResultTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class EstimateComparison(ResultTable):
    """What `compare` returns: a row for each estimate."""

    @property
    def _constructor(self) -> type["EstimateComparison"]:
        return EstimateComparison

    def plot(self, ax: "Axes | None" = None) -> "Axes":  # type: ignore[override]
        """Draw the estimates with their intervals and the persons seen, and return the axes."""
        return draw_intervals(self, "Persons, with the interval", ax)


def compare(
    *estimates: Estimate | Sequence[Estimate] | Mapping[str, Estimate],
    level: float = 0.95,
    **named: Estimate,
) -> EstimateComparison:
    """Put estimates of any kind side by side.

    Parameters
    ----------
    *estimates : Estimate, or a list or dict of them
        Each is labelled by its key, or else by its formula or its method.
    level : float
        That of the intervals.
    **named : Estimate
        More estimates, each under its own label.

    Returns
    -------
    DataFrame
        ``method``, ``population``, ``std_error``, ``lower``, ``upper``, ``observed`` and the number
        of ``warnings``; where an estimate has them, also ``formula``, ``uncorrected``,
        ``deviance``, ``df_resid``, ``aic`` and ``bic``. The last four compare only fits of one
        kind to one table. It has ``plot()``, ``to_markdown()`` and ``to_latex()``.

    Examples
    --------
    >>> import wcrc
    >>> both = wcrc.compare(plain=wcrc.dual.petersen(124, 142, 104))
    >>> round(float(both.loc["plain", "population"]), 1)
    169.3
    """
    level = check_level(level)
    labelled: list[tuple[str | None, object]] = []
    for given in (*estimates, named):
        if isinstance(given, Mapping):
            labelled += [(str(label), each) for label, each in given.items()]
        else:
            labelled += [(None, e) for e in (given if isinstance(given, list | tuple) else [given])]
    if not labelled:
        raise InputError("There is nothing to compare. Give one estimate or more.")
    rows: dict[str, dict[str, object]] = {}
    for label, estimate in labelled:
        if not isinstance(estimate, Estimate):
            raise InputError(
                f"compare takes estimates, not a {type(estimate).__name__}. "
                "For linkages, use wcrc.compare_linkages."
            )
        fields = estimate.to_dict(level)
        fields["lower"], fields["upper"] = estimate.conf_int(level)
        fields["warnings"] = len(estimate.warnings)
        plain_fit = fields["formula"] and estimate.method == "Log-linear model"
        name = base = label or (fields["formula"] if plain_fit else estimate.method)
        copies = 1
        while name in rows:
            name = f"{base} ({(copies := copies + 1)})"
        rows[name] = {key: fields.get(key) for key in (*_ALWAYS, *_OPTIONAL)}
    table = EstimateComparison(list(rows.values()), list(rows)).rename_axis("estimate")
    table = table.drop(columns=[name for name in _OPTIONAL if table[name].isna().all()])
    numbers = table.columns.difference(["method", "formula", "warnings"])
    return table.astype(dict.fromkeys(numbers, float))


_ALWAYS = ("method", "population", "std_error", "lower", "upper", "observed", "warnings")
_OPTIONAL = ("formula", "uncorrected", "deviance", "df_resid", "aic", "bic")


def draw_intervals(table: ResultTable, label: str, ax: "Axes | None") -> "Axes":
    """Draw each row's ``population`` between ``lower`` and ``upper``, and its ``observed``."""
    ax = plotting.axes(ax, size=(7, min(1.1 + 0.32 * len(table), 30)))
    rows = range(len(table))
    ax.plot(table["observed"], rows, "|", color=plotting.MUTED, label="Seen on a list")
    ax.plot(table["population"], rows, "o", color=plotting.INK, label="Estimate")
    for row, lower, upper in zip(rows, table["lower"], table["upper"], strict=True):
        if math.isfinite(upper):
            ax.hlines(row, lower, upper, color=plotting.INK, linewidth=2)
        else:
            ax.plot(lower, row, "|", color=plotting.INK)
            arrow = {"arrowstyle": "->", "color": plotting.INK, "linewidth": 2}
            ax.annotate("", (1, row), (lower, row), ax.get_yaxis_transform(), "data", arrow)
    names = [
        ", ".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in table.index
    ]
    ax.set_yticks(rows, [plotting.literal(n if len(n) < 60 else n[:58] + "…") for n in names])
    ax.set_ylim(len(table) - 0.5, -0.5)
    ax.legend(frameon=False, fontsize="small", ncols=2, loc="lower right", bbox_to_anchor=(1, 1))
    plotting.persons_axis(ax, label)
    return ax
