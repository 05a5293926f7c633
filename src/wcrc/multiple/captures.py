"""`Captures`: the persons seen, in the form that the estimators here and in `single` take."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wcrc.errors import EstimationError, InputError
from wcrc.tables.table import CaptureTable

if TYPE_CHECKING:
    from wcrc.loglinear.formula.parser import FormulaLike


@dataclass(frozen=True, kw_only=True, eq=False)
class Captures:
    """Rows of persons who have the same captures and covariates.

    Attributes
    ----------
    counts : array, rows × lists
        The times that a row's persons are on each list.
    covariates : DataFrame
        Its index numbers the rows of the whole, also in a subset.
    frequencies : array, (1 + replicates) × rows
        The persons in each row: as corrected, then in each replicate of the correction.
    observed : array or None
        The persons as linked; None where nothing was corrected.
    """

    counts: np.ndarray
    covariates: pd.DataFrame
    frequencies: np.ndarray
    observed: np.ndarray | None = None
    table: CaptureTable | None = None
    weights: str | None = None
    warnings: list[str] = field(default_factory=list)

    @staticmethod
    def of_table(table: CaptureTable, replicates: int, rng: np.random.Generator) -> "Captures":
        """Return the histories seen in a table, with replicates if it has a sampling error."""
        seen = table.seen(replicates, rng)
        corrected = table.weights != "none" or not np.array_equal(seen.observed, seen.frequency)
        return Captures(
            counts=seen.membership,
            covariates=seen.covariates.reset_index(drop=True),
            frequencies=np.vstack([seen.frequency, *([] if seen.draws is None else [seen.draws])]),
            observed=seen.observed if corrected else None,
            table=table,
            weights=table.weights,
            warnings=list(table.warnings),
        )

    @property
    def frequency(self) -> np.ndarray:
        return self.frequencies[0]

    def take(self, rows: np.ndarray) -> "Captures":
        """Return some of the rows, without the warnings on the whole."""
        return replace(
            self,
            counts=self.counts[rows],
            covariates=self.covariates.iloc[rows],
            frequencies=self.frequencies[:, rows],
            observed=None if self.observed is None else self.observed[rows],
            warnings=[],
        )

    def as_linked(self) -> "Captures":
        """Return the persons with the links taken at face value."""
        assert self.observed is not None
        return replace(self, frequencies=self.observed[None], observed=None)

    def by_history(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the distinct rows of `counts`, and `frequencies` added up over the covariates."""
        histories, row = np.unique(self.counts, axis=0, return_inverse=True)
        return histories, np.array([np.bincount(row.ravel(), own) for own in self.frequencies])

    def require_recaptures(self) -> None:
        """Refuse persons of whom none was seen twice."""
        if not self.frequency[self.counts.sum(axis=1) > 1].any():
            raise EstimationError(
                "No finite estimate: nobody was seen more than once, so nothing shows how many "
                "were missed. Check the counts, and that the linkage can find a person's records."
            )


def for_formula(table: CaptureTable, formula: "FormulaLike") -> CaptureTable:
    """Return `table` with the covariates as numbers that a formula of covariates takes as such."""
    from wcrc.loglinear.formula.parser import variables

    names, numeric = variables(formula, [*table.covariates, *table.lists])
    if lists := [name for name in names if name in table.lists]:
        raise InputError(
            f"The formula names the list {lists[0]!r}, but here it takes covariates alone. If that "
            "column is a covariate, name it in read_table(covariates=)."
        )
    numeric = [name for name in numeric if name in table.covariates and name not in table.numeric]
    return table.with_numeric(numeric) if numeric else table
