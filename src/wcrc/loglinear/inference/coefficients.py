"""A fit as statsmodels reports it."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from wcrc import limits
from wcrc.errors import EstimationError
from wcrc.loglinear.solution import Solution

_DENSE = limits.Limit(
    100_000_000, "entries (cells times parameters)", "Use a smaller model for this."
)


def design_frame(solution: Solution) -> pd.DataFrame:
    """Return the design matrix of the observable cells, with its columns in the formula's order."""
    design = solution.design
    _DENSE.check(len(solution.y) * design.width, "The dense design matrix")
    return pd.DataFrame(
        design.matrix.toarray()[: len(solution.y), design.place], columns=design.names
    )


def fit_glm(solution: Solution) -> Any:
    """Return statsmodels' result, on the cells with a positive mean and the columns they need."""
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM
    from statsmodels.tools.sm_exceptions import ModelWarning

    design, face = solution.design, solution.support.face
    matrix = design_frame(solution).loc[face, design.independent(face)[design.place]]
    response = pd.Series(solution.y, name="frequency")[face]
    log = families.links.Log()
    family = families.Gamma(log) if solution.family.gamma else families.Poisson(log)
    # A saturated model is usual here, and statsmodels takes it for perfect separation.
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", ModelWarning)
        saturated = solution.family.gamma and solution.df == 0
        try:
            start = np.linalg.lstsq(matrix, np.log(solution.fitted[face]))[0]
            return GLM(response, matrix, family).fit(start, scale=1.0 if saturated else None)
        except ValueError as error:
            raise EstimationError(
                "statsmodels can't give the coefficients, as the model's terms are all but "
                "collinear on this table. Drop a term of the highest order."
            ) from error


def estimates(solution: Solution, glm: Any) -> tuple[pd.Series, pd.Series]:
    """Return every parameter and its standard error, those that diverge included."""
    design = solution.design
    limit = pd.Series(solution.support.limits[design.place], design.names)
    finite = limit == 0
    scaled = not solution.family.gamma or solution.df > 0
    return (
        glm.params.reindex(design.names).where(finite, limit),
        glm.bse.reindex(design.names).where(finite & scaled),
    )
