"""A fitted log-linear model, restated as a data frame and a formula for R."""

import json
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from wcrc.errors import InputError
from wcrc.loglinear.formula.terms import Factor
from wcrc.loglinear.result import LoglinearEstimate
from wcrc.loglinear.solution import Solution
from wcrc.tables.table import CaptureTable

_RESERVED = re.compile(
    r"if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN|NA.*"
)
_QUOTED = r"""`(?:[^`\\]|\\.)*`|"(?:[^"\\]|\\.)*\""""
_WORD = re.compile(
    r"""(?P<same>"(?:[^"\\]|\\.)*"|[0-9.]+(?:e[-+]?[0-9]+)?(?!\w)|[-+*^(),<>=!&|\s]|/(?!/))
      | (?P<function>[\w.]+(?=\()) | (?P<argument>[\w.]+(?=\s*=[^=]))
      | (?P<name>`(?:[^`\\]|\\.)*`|[\w.]+) | .""",
    re.VERBOSE,
)
# What means the same in R as in wcrc, when it is given numbers.
_R_WORDS = {
    "function": {
        *("I", "offset", "as.numeric", "poly", "bs", "ns", "cut", "scale", "c", "factor"),
        *("log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "floor", "ceiling", "sin", "cos"),
        *("pmin", "pmax", "ifelse", "mean", "min", "max", "relevel", "interaction"),
    },
    "argument": {"df", "degree", "knots", "raw", "breaks", "right", "ref", "intercept", "base"},
}
_CONSTANTS = {"TRUE": "TRUE", "True": "TRUE", "FALSE": "FALSE", "False": "FALSE", "Inf": "Inf"}
_OF_CATEGORIES = re.compile(r"(?:relevel|interaction)\([^\W\d][^()]*\)")
_CHAINED_COMPARISON = re.compile(r"(?:[<>]=?|[=!]=)[^<>=&|,]+(?:[<>]|[=!]=)")


def solution_of(fit: Any) -> Solution:
    """Return the one model behind `fit`, or refuse an estimate of another kind."""
    if not isinstance(fit, LoglinearEstimate):
        raise InputError(
            f"R can refit one log-linear model, not a {type(fit).__name__}. "
            "Give a result of wcrc.fit or wcrc.select, without by= or average()."
        )
    return fit._bootstrap.solution


def table_of(fit: LoglinearEstimate) -> CaptureTable:
    """Return the table that R fits: an incomplete one as the model completes it."""
    return fit._bootstrap.analysis.table


def unseen_design(solution: Solution) -> np.ndarray:
    """Return the rows of the design matrix for the persons on no list."""
    return solution.design.matrix[len(solution.y) :].toarray()[:, solution.design.place]


def model_frame(
    fit: LoglinearEstimate, rename: Callable[[str], str] = str
) -> tuple[pd.DataFrame, str, np.ndarray]:
    """Return the predictors, the formula's right side, and the frequencies.

    The rows are those of ``table.to_frame()`` and then one for each covariate cell's unseen, whose
    frequency is NaN. R computes the terms itself, splines and offsets included. Where its formulas
    have no word for one, the predictors are the columns of the design matrix.
    """
    solution, table = solution_of(fit), table_of(fit)
    design, cells = solution.design, table.cells
    y = np.append(solution.y, np.full(len(cells), np.nan))
    factors = {factor for term in design.terms for factor in term}
    spelled = {factor: _spell(factor, table, rename) for factor in factors}
    if not all(spelled.values()):
        values = np.vstack([fit.design_matrix, unseen_design(solution)])
        frame = pd.DataFrame(values, columns=[f"x{k + 1}" for k in range(values.shape[1])])
        parts = ["0", *frame.columns]
        if has_offset(solution):
            frame, parts = frame.assign(fixed=design.offset), [*parts, "offset(fixed)"]
        return frame, " + ".join(parts), y
    unseen = pd.DataFrame(0, cells.index, list(table.lists)).join(cells)
    frame = pd.concat([table.to_frame()[unseen.columns], unseen], ignore_index=True)
    parts = [":".join(spelled[factor] for factor in term) for term in design.terms if term]
    return (
        frame.rename(columns=rename),
        " + ".join(parts if () in design.terms else ["0", *parts]) or "1",
        y,
    )


def has_offset(solution: Solution) -> bool:
    """Tell whether the model has a term whose coefficient is fixed at 1."""
    return any(factor.offset for term in solution.design.terms for factor in term)


def _spell(factor: Factor, table: CaptureTable, rename: Callable[[str], str]) -> str:
    """Return a factor as R writes it, or "" if R has no word for it or might read it otherwise."""
    if factor.kind == "curve":
        return ""
    if factor.kind == "expression":
        return _spell_expression(factor, table, rename)
    name = quote(rename(factor.name))
    if not factor.categorical:
        return name
    if factor.kind != "list" and len(table.covariates[factor.name]) < 2:
        return ""
    if factor.kind != "covariate":
        name = f"factor({name})"
    if factor.reference is None:
        return name
    return f"relevel({name}, {json.dumps(factor.reference, ensure_ascii=False)})"


def _spell_expression(factor: Factor, table: CaptureTable, rename: Callable[[str], str]) -> str:
    text = re.sub(r"\bnp\.(?=\w+\()", "", factor.name)
    numbers = {*table.lists, *table.numeric}
    of_categories = _OF_CATEGORIES.fullmatch(re.sub(_QUOTED, "x", text))
    if not (numbers.isdisjoint if of_categories else numbers.issuperset)(factor.variables):
        return ""
    if _CHAINED_COMPARISON.search(text):
        return ""
    words = []
    for found in _WORD.finditer(text):
        word, kind = found[0], found.lastgroup
        name = re.sub(r"\\(.)", r"\1", word[1:-1]) if word[0] == "`" else word
        if kind == "name" and name in factor.variables:
            word = quote(rename(name))
        elif kind == "name" and word in _CONSTANTS:
            word = _CONSTANTS[word]
        elif kind != "same" and word not in _R_WORDS.get(kind or "", ()):
            return ""
        words.append(word)
    return "".join(words)


def quote(name: str) -> str:
    """Return `name` as R code must spell it."""
    if re.fullmatch(r"[A-Za-z][A-Za-z0-9_.]*", name) and not _RESERVED.fullmatch(name):
        return name
    return "`" + name.replace("\\", "\\\\").replace("`", "\\`") + "`"
