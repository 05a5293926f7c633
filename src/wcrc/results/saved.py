"""Opening an estimate that `Estimate.save` wrote."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from wcrc.errors import InputError, suggest
from wcrc.results import SAVED_FORMAT, Estimate, Stages
from wcrc.runtime import caveats
from wcrc.runtime.export import ResultTable


@dataclass(frozen=True)
class SavedInterval:
    """Limits at the levels that were saved. Between those, they are linear in the normal score."""

    method: str
    levels: list[float]
    lower: list[float]
    upper: list[float]
    errors: dict[float, tuple[float, float] | None]

    def simulation_error(self, level: float) -> tuple[float, float] | None:
        return self.errors.get(level)

    def limits(self, level: float) -> tuple[float, float]:
        if not self.levels[0] <= level <= self.levels[-1]:
            raise InputError(
                f"A saved estimate has limits at levels from {self.levels[0]} to "
                f"{self.levels[-1]}, not {level}. Fit it again for that one."
            )
        if level in self.levels:
            return self.lower[self.levels.index(level)], self.upper[self.levels.index(level)]
        at, *scores = (NormalDist().inv_cdf((1 + each) / 2) for each in (level, *self.levels))
        return float(np.interp(at, scores, self.lower)), float(np.interp(at, scores, self.upper))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SavedEstimate(Estimate):
    """An estimate as it was saved. The entries of `to_dict`, such as `formula`, are attributes.

    It has no data, so it can't be refitted. Its tables have the 95% limits.
    """

    _saved: dict[str, Any]

    def __getattr__(self, name: str) -> Any:
        fields = self.__dict__.get("_saved", {}).get("fields", {})
        if name not in fields:
            raise AttributeError(f"A saved estimate has no {name!r}. Fit it again for that.")
        return fields[name]

    def coefficients(self) -> ResultTable:
        """Return the table of coefficients."""
        return self._table("coefficients")

    def vcov(self) -> ResultTable:
        """Return their covariance matrix."""
        return self._table("vcov")

    def coverage(self) -> ResultTable:
        """Return each list's share of the population."""
        return self._table("coverage")

    def by(self, covariate: str) -> ResultTable:
        """Return the estimate for each level of a categorical covariate."""
        return self._table(f"by {covariate}")

    @property
    def models(self) -> ResultTable | None:
        """The best models of a search."""
        return self._table("models") if "models" in self._saved["results"] else None

    def _table(self, name: str) -> ResultTable:
        if name not in (results := self._saved["results"]):
            remedy = suggest(name, results) if results else "Fit it again for that."
            raise InputError(f"The estimate was saved without a table {name!r}. {remedy}")
        return _decode(results[name])

    def _details(self) -> list[tuple[str, str]]:
        return [(label, text) for label, text in self._saved["details"]]

    def _fields(self) -> dict[str, Any]:
        return dict(self._saved["fields"])

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {caption: _decode(table) for caption, table in self._saved["tables"].items()}

    def _results(self) -> dict[str, pd.DataFrame]:
        return {name: self._table(name) for name in self._saved["results"]}


def load_estimate(path: str | os.PathLike[str]) -> SavedEstimate:
    """Open an estimate that `Estimate.save` wrote. The file is JSON, and nothing in it is run.

    Parameters
    ----------
    path : path

    Returns
    -------
    Estimate
        It shows, exports, plots and compares as the original did. A log-linear one also has
        ``coefficients()``, ``vcov()``, ``coverage()``, ``by(covariate)`` and ``models``.

    Examples
    --------
    >>> import tempfile, wcrc
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     wcrc.dual.petersen(124, 142, 104).save(f"{folder}/estimate.json")
    ...     round(wcrc.load_estimate(f"{folder}/estimate.json").population, 1)
    169.3
    """
    try:
        saved = json.loads(Path(path).read_bytes())
        if saved["format"][0] == SAVED_FORMAT[0] and saved["format"][1] > SAVED_FORMAT[1]:
            raise InputError(f"{path} was saved by wcrc {saved['wcrc']}. Upgrade to open it.")
        numbers, limits = saved["numbers"], saved["interval"]
        levels, lower, upper = ([*map(float, limits[k])] for k in ("levels", "lower", "upper"))
        errors = dict(zip(levels, limits["simulation_error"], strict=True))
        estimate = SavedEstimate(
            population=float(numbers["population"]),
            std_error=float(numbers["std_error"]),
            observed=float(numbers["observed"]),
            uncorrected=float(numbers["uncorrected"]) if "uncorrected" in numbers else None,
            method=saved["method"],
            interval=SavedInterval(limits["method"], levels, lower, upper, errors),
            weights=saved["weights"],
            warnings=caveats.restore(saved["warnings"], saved["warning_effects"]),
            stages=Stages(settings=saved["settings"]),
            _saved=saved,
        )
        estimate.summary(), estimate.to_dict(), estimate._results()  # so that damage shows now
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror}. Check the path.") from error
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path} is no saved estimate, or is damaged. Give a file that an estimate's save() "
            "wrote; wcrc.load opens a saved linkage."
        ) from error
    return estimate


def _decode(saved: dict[str, Any]) -> ResultTable:
    def values(column: dict[str, Any]) -> pd.Index:
        kept = column["values"]
        return pd.Index([*map(float, kept)] if column["float"] else kept, name=column["name"])

    levels = [values(level) for level in saved["index"]]
    index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]
    return ResultTable({each["name"]: values(each) for each in saved["columns"]}, index)
