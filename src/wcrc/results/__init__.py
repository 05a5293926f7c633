"""`Estimate`: what every estimator returns."""

import json
import math
import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import wcrc
from wcrc.errors import check_level
from wcrc.runtime import caveats, display, plotting
from wcrc.runtime.atomic import atomic_file

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from wcrc.numerics.intervals import Interval
    from wcrc.runtime.export import ResultTable

SAVED_FORMAT = ("wcrc estimate", 1)
_SAVED_LEVELS = (0.1, 0.3, 0.5, 0.6, 0.68, 0.75, 0.8, 0.85, 0.9, 0.95, 0.975, 0.99, 0.995, 0.999)


@runtime_checkable
class Simulated(Protocol):
    """An interval from random draws."""

    def simulation_error(self, level: float) -> tuple[float, float] | None:
        """Return the standard errors of its limits from seed to seed."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Stages:
    """What `wcrc.estimate` made on the way to its result. A stage that didn't run is None.

    Attributes
    ----------
    lists : Lists or None
    linkage : Linkage or None
    audit : Audit or None
    settings : dict
        The arguments that repeat the run, as plain values.
    """

    lists: Any = None
    linkage: Any = None
    audit: Any = None
    settings: dict[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        made = [name for name in ("lists", "linkage", "audit") if getattr(self, name) is not None]
        return f"Stages({', '.join([*made, 'settings'])})"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Estimate:
    """An estimate of a population's size.

    Attributes
    ----------
    population, std_error : float
        The estimate, counting seen and unseen persons, and its standard error.
    observed : float
        The persons on at least one list, after any correction for linkage errors.
    method : str
        The estimator, in words.
    uncorrected : float or None
        The estimate with the links taken at face value; None where nothing was corrected.
    weights : str or None
        The weighting that corrected the table; None where no table is used.
    warnings : list of str
        What a reader should know before using the estimate, from every stage.
    stages : Stages
        The lists, linkage and audit behind a result of `wcrc.estimate`.
    """

    population: float
    std_error: float
    observed: float
    method: str
    interval: "Interval"
    uncorrected: float | None = None
    weights: str | None = None
    warnings: list[str] = field(default_factory=list)
    stages: Stages = field(default_factory=Stages)

    def conf_int(self, level: float = 0.95) -> tuple[float, float]:
        """Return the lower and upper limit of the interval at `level`."""
        lower, upper = self.interval.limits(check_level(level))
        return float(lower), float(upper)

    def summary(self, level: float = 0.95) -> str:
        """Return the estimate, its interval, the model and the warnings as text."""
        return display.as_text(self.method, self._rows(level), self.warnings, self._tables())

    def to_dict(self, level: float = 0.95) -> dict[str, Any]:
        """Return the result as plain values for JSON. A number that isn't finite is None."""
        lower, upper = self.conf_int(level)
        return plain(
            {
                "population": self.population,
                "std_error": self.std_error,
                "lower": lower,
                "upper": upper,
                "level": level,
                "interval": self.interval.method,
                **({"simulation_error": error} if (error := self._simulation_error(level)) else {}),
                "observed": self.observed,
                "uncorrected": self.uncorrected,
                "method": self.method,
                "formula": None,
                "family": None,
                "weights": self.weights,
                **self._fields(),
                "warnings": self.warnings,
            }
        )

    def to_markdown(self, level: float = 0.95) -> str:
        """Return the summary, with its tables and warnings, as Markdown tables."""
        return "\n".join(table.to_markdown() for table in self._exported(level))

    def to_latex(self, level: float = 0.95) -> str:
        """Return the same as LaTeX tables, which need the booktabs package."""
        return "\n".join(table.to_latex() for table in self._exported(level))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the estimate as JSON for `wcrc.load_estimate`, without lists, links or cells."""
        lower, upper = zip(*map(self.conf_int, _SAVED_LEVELS), strict=True)
        numbers = ("population", "std_error", "observed", "uncorrected")
        saved = {
            "format": SAVED_FORMAT,
            "wcrc": wcrc.__version__,
            "method": self.method,
            "numbers": {k: _number(v) for k in numbers if (v := getattr(self, k)) is not None},
            "interval": {
                "method": self.interval.method,
                "levels": _SAVED_LEVELS,
                "lower": [*map(_number, lower)],
                "upper": [*map(_number, upper)],
                "simulation_error": [*map(self._simulation_error, _SAVED_LEVELS)],
            },
            "weights": self.weights,
            "warnings": self.warnings,
            "warning_effects": caveats.store(self.warnings),
            "settings": self.stages.settings,
            "fields": self._fields(),
            "details": self._details(),
            "tables": {caption: _encode(table) for caption, table in self._tables().items()},
            "results": {name: _encode(table) for name, table in self._results().items()},
        }
        text = json.dumps(plain(saved), allow_nan=False, default=lambda v: type(v).__name__)
        with atomic_file(path) as scratch:
            scratch.write_text(text + "\n", encoding="utf-8")

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the estimate and its 95% interval beside the persons seen, and return the axes."""
        ax = plotting.axes(ax, size=(7, 2.2))
        lower, upper = self.conf_int()
        points = {"Seen on a list": self.observed, "Estimate": self.population}
        if self.uncorrected is not None and math.isfinite(self.uncorrected):
            points["Uncorrected"] = self.uncorrected
        for y, (label, value) in enumerate(points.items()):
            ax.plot(value, y, "o", color=plotting.INK if label == "Estimate" else plotting.MUTED)
            ax.annotate(
                display.count(value), (value, y), (0, 7), textcoords="offset points", ha="center"
            )
        if math.isfinite(upper):
            ax.hlines(1, lower, upper, color=plotting.INK, linewidth=2)
        else:
            ax.plot(lower, 1, "|", color=plotting.INK)
            arrow = {"arrowstyle": "->", "color": plotting.INK, "linewidth": 2}
            ax.annotate("", (1, 1), (lower, 1), ax.get_yaxis_transform(), "data", arrow)
        ax.set_yticks(range(len(points)), list(points))
        ax.set_ylim(len(points) - 0.5, -0.7)
        ax.margins(x=0.08)
        plotting.persons_axis(ax, "Persons, with the 95% interval")
        return ax

    def _details(self) -> list[tuple[str, str]]:
        """An estimator's own rows of the summary."""
        return []

    def _fields(self) -> dict[str, Any]:
        """An estimator's own entries of `to_dict`."""
        return {}

    def _tables(self) -> dict[str, "pd.DataFrame"]:
        """An estimator's own tables of the summary, by caption. None has an individual's values."""
        return {}

    def _results(self) -> dict[str, "pd.DataFrame"]:
        """The tables that a saved estimate keeps, such as "coefficients" and "by sex"."""
        return {}

    def _simulation_error(self, level: float) -> tuple[float, float] | None:
        """The limits' standard errors, if they come from random draws."""
        return (
            self.interval.simulation_error(level) if isinstance(self.interval, Simulated) else None
        )

    def _exported(self, level: float) -> list["ResultTable"]:
        from wcrc.runtime.export import ResultTable

        tables = [ResultTable(self._rows(level), columns=[self.method, "Value"])]
        tables += map(ResultTable, self._tables().values())
        return tables + [ResultTable({"Warnings": caveats.ranked(self.warnings)})] * any(
            self.warnings
        )

    def _rows(self, level: float = 0.95) -> list[tuple[str, str]]:
        lower, upper = map(display.count, self.conf_int(level))
        rows = [
            ("Population", display.count(self.population)),
            (f"{level * 100:g}% interval", f"{lower} to {upper} ({self.interval.method})"),
            ("Standard error", display.count(self.std_error)),
            ("Seen on a list", display.count(self.observed)),
        ]
        if error := self._simulation_error(level):
            text = "{} in the lower limit and {} in the upper (standard errors from seed to seed)"
            rows.insert(2, ("Simulation error", text.format(*map(display.count, error))))
        if self.uncorrected is not None:
            shift = self.uncorrected / self.population - 1
            note = f" ({shift:+z.1%})" if math.isfinite(shift) else ""
            rows.append(("Uncorrected", display.count(self.uncorrected) + note))
        if self.weights is not None:
            rows.append(("Weights", self.weights))
        return rows + self._details()

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return display.as_html(self.method, self._rows(), self.warnings, self._tables())


def _number(value: float) -> float | str:
    """Strict JSON has no inf or nan, so those are written as text."""
    return float(value) if math.isfinite(value) else str(value)


def _encode(table: "pd.DataFrame") -> dict[str, Any]:
    def column(name: Any, values: Any) -> dict[str, Any]:
        real = values.dtype.kind == "f"
        return {"name": name, "float": real, "values": [_number(v) if real else v for v in values]}

    levels = enumerate(table.index.names)
    return {
        "index": [column(name, table.index.get_level_values(k)) for k, name in levels],
        "columns": [column(name, values) for name, values in table.items()],
    }


def plain(value: Any) -> Any:
    """Return `value` with NumPy types, tuples and non-finite numbers made fit for strict JSON."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
