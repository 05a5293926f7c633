"""A fit as a statsmodels result that knows its formula. Importing this module takes a second."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM, GLMResults, GLMResultsWrapper
from statsmodels.tools.sm_exceptions import ModelWarning

from wcrc.errors import EstimationError
from wcrc.loglinear.formula import terms
from wcrc.loglinear.formula.design import Design
from wcrc.loglinear.inference.coefficients import Coefficients, design_frame
from wcrc.loglinear.solution import Solution

_EMPTY = -30.0  # the log of the largest mean that stands for an empty cell's zero
_UNKNOWN = 1e8  # the variance of a coefficient that has no finite estimate


class FormulaResults(GLMResults):
    """Predicts from rows of lists and covariates, and has wcrc's AIC and BIC."""

    design: Design
    criteria: tuple[float, float]

    @property
    def aic(self) -> float:
        return self.criteria[0]

    @property
    def bic(self) -> float:
        return self.criteria[1]

    def predict(self, exog: Any = None, transform: bool = True, *args: Any, **options: Any) -> Any:
        return super().predict(self._rows(exog, transform, options), False, *args, **options)

    def get_prediction(self, exog: Any = None, *, transform: bool = True, **options: Any) -> Any:
        rows = self._rows(exog, transform, options)
        return super().get_prediction(rows, transform=False, **options)

    def _rows(self, exog: Any, transform: bool, options: dict[str, Any]) -> Any:
        """Return the design of a user's rows, and put their offset among the options."""
        exog, names = pd.DataFrame(exog) if isinstance(exog, dict) else exog, self.model.exog_names
        if not transform or not isinstance(exog, pd.DataFrame) or list(exog.columns) == names:
            return exog
        rows, offset = self.design.rows_for(exog)
        if offset.any():
            options.setdefault("offset", offset)
        return pd.DataFrame(rows.toarray(), exog.index, self.design.names)[names]


def fit_glm(solution: Solution, coefficients: Coefficients, aic: float, bic: float) -> Any:
    """Return statsmodels' fit of all cells, without the aliased columns.

    It runs on the facial set, where the maximum exists. Coefficients that diverge then move along
    their direction until the other cells' means vanish, which is where R's glm stops too.
    """
    design, face, order = solution.design, solution.support.face, solution.design.place
    matrix, response = design_frame(design), pd.Series(solution.y, name="frequency")
    offset = design.offset[: len(face)]
    log = families.links.Log()
    family = families.Gamma(log) if solution.family.gamma else families.Poisson(log)
    needed, kept = design.independent(face)[order], ~design.aliased[order]
    scale = solution.dispersion if solution.df else 1.0

    def model(rows: np.ndarray, columns: np.ndarray) -> GLM:
        shift = offset[rows] if offset.any() else None
        return GLM(response[rows], matrix.loc[rows, columns], family, offset=shift)

    # A saturated model is usual here, and statsmodels takes it for perfect separation.
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", ModelWarning)
        try:
            target = np.log(solution.fitted[face]) - offset[face]
            start = np.linalg.lstsq(matrix.loc[face, needed], target)[0]
            fitted = model(face, needed).fit(start, scale=scale)
        except ValueError as error:
            raise EstimationError(
                "statsmodels can't give the coefficients, as the model's terms are all but "
                "collinear on this table. Drop a term of the highest order."
            ) from error
    params, direction = np.zeros(design.width), solution.support.direction[order]
    params[needed], covariance = fitted.params, np.nan_to_num(coefficients.covariance)
    if not face.all():
        empty = matrix.to_numpy()[~face]
        params += direction * np.max(
            (_EMPTY - empty @ params - offset[~face]) / (empty @ direction)
        )
        covariance = covariance + _UNKNOWN * np.outer(direction, direction)
    if solution.family.gamma and not solution.df:
        covariance = np.full_like(covariance, np.nan)
    whole = model(np.ones_like(face), kept)
    whole.formula, whole.scale, whole.scaletype = (
        f"frequency {terms.write(design.terms)}",
        scale,
        scale,
    )
    whole.data.frame = design.frame.table.to_frame()
    unscaled = covariance[np.ix_(kept, kept)] / scale
    results = FormulaResults(whole, params[kept], unscaled, scale, use_t=coefficients.df < np.inf)
    whole.mu, results.design, results.criteria = results.mu, design, (aic, bic)
    for name in ("method", "mle_settings", "fit_history", "converged"):
        setattr(results, name, getattr(fitted, name))
    return GLMResultsWrapper(results)
