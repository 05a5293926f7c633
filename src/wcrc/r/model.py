"""A fitted log-linear model, restated as a data frame and a formula for R."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from wcrc.errors import InputError
from wcrc.loglinear.result import LoglinearEstimate
from wcrc.loglinear.solution import Solution

_RESERVED = re.compile(
    r"if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN|NA.*"
)


def solution_of(fit: Any) -> Solution:
    """Return the one model behind `fit`, or refuse an estimate of another kind."""
    if not isinstance(fit, LoglinearEstimate):
        raise InputError(
            f"R can refit one log-linear model, not a {type(fit).__name__}. "
            "Give a result of wcrc.fit or wcrc.select, without by= or average()."
        )
    return fit._bootstrap.solution


def unseen_design(solution: Solution) -> np.ndarray:
    """Return the rows of the design matrix for the persons on no list."""
    return solution.design.matrix[len(solution.y) :].toarray()[:, solution.design.place]


def model_frame(
    fit: LoglinearEstimate, rename: Callable[[str], str] = str
) -> tuple[pd.DataFrame, str, np.ndarray]:
    """Return the predictors, the formula's right side, and the frequencies.

    The rows are those of ``table.to_frame()`` and then one for each covariate cell's unseen, whose
    frequency is NaN. Where R's formulas have no word for a term, the predictors are the columns of
    the design matrix.
    """
    solution, table = solution_of(fit), fit.table
    terms, cells = solution.design.terms, table.cells
    y = np.append(solution.y, np.full(len(cells), np.nan))
    plain = all(
        (factor.kind == "list" and not factor.categorical)
        or (
            factor.kind == "covariate" and not factor.reference and cells[factor.name].nunique() > 1
        )
        for term in terms
        for factor in term
    )
    if not plain:
        values = np.vstack([fit.design_matrix, unseen_design(solution)])
        frame = pd.DataFrame(values, columns=[f"x{k + 1}" for k in range(values.shape[1])])
        return frame, " + ".join(["0", *frame.columns]), y
    unseen = pd.DataFrame(0, cells.index, list(table.lists)).join(cells)
    frame = pd.concat([table.to_frame()[unseen.columns], unseen], ignore_index=True)
    parts = [":".join(quote(rename(factor.name)) for factor in term) for term in terms if term]
    return (
        frame.rename(columns=rename),
        " + ".join(parts if () in terms else ["0", *parts]) or "1",
        y,
    )


def quote(name: str) -> str:
    """Return `name` as R code must spell it."""
    if re.fullmatch(r"[A-Za-z][A-Za-z0-9_.]*", name) and not _RESERVED.fullmatch(name):
        return name
    return "`" + name.replace("\\", "\\\\").replace("`", "\\`") + "`"
