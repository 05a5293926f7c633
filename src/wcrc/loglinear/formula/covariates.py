"""The design matrix of covariates alone, for the estimators that model each person's chance."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wcrc.errors import InputError
from wcrc.loglinear.formula import parser, terms
from wcrc.loglinear.formula.expressions import Scope
from wcrc.loglinear.formula.factors import Variables
from wcrc.loglinear.formula.spec import DesignSpec
from wcrc.loglinear.formula.values import categories


@dataclass(frozen=True, eq=False)
class CovariateDesign:
    """A dense design matrix, with its columns' names and its formula written out."""

    matrix: np.ndarray
    names: list[str]
    offset: np.ndarray
    formula: str
    _spec: DesignSpec

    @property
    def variables(self) -> list[str]:
        """The columns that the formula uses."""
        return self._spec.variables

    def apply(self, frame: pd.DataFrame) -> np.ndarray:
        """Return the same columns for other rows."""
        return self._spec.build_from(frame).matrix.toarray()


def covariate_design(
    formula: parser.FormulaLike, frame: pd.DataFrame, context: Scope | None = None
) -> CovariateDesign:
    """Return the design of `formula` on the rows of `frame`, whose numeric columns are numbers."""
    frame = frame.rename(columns=str)
    numeric = tuple(name for name in frame if frame[name].dtype.kind in "fiu")
    data = {
        name: column.to_numpy(float, na_value=np.nan) if name in numeric else categories(column)
        for name, column in frame.items()
    }
    levels = {name: () if name in numeric else list(data[name].categories) for name in data}
    found = parser.parse(formula, Variables((), levels, numeric), context)
    for name in {name for term in found for factor in term for name in factor.variables}:
        if gaps := int(frame[name].isna().sum()):
            raise InputError(
                f"{name!r} is missing in {gaps:,} of the {len(frame):,} rows. Fill it in, or "
                "leave it out of the formula."
            )
    spec = DesignSpec(found, (), data, len(frame), len(frame))
    built = spec.build(data, len(frame))
    if not built.names:
        raise InputError("The formula has no terms. Write '~ 1' for a constant.")
    matrix = built.matrix.toarray()
    return CovariateDesign(matrix, built.names, built.offset, terms.write(found), spec)
