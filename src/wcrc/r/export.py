"""A table and a plain R script that refits it, for readers who have R and no Python."""

import json
import os
from pathlib import Path

from wcrc.loglinear.incomplete.result import IncompleteEstimate
from wcrc.loglinear.result import LoglinearEstimate
from wcrc.r.model import model_frame, quote, table_of
from wcrc.runtime.atomic import atomic_file

_SCRIPT = """\
# Refit a log-linear model to table.csv, with base R alone. Run it in that file's folder.
#
# The table's weighting: {weights}. Rows with no frequency are the persons on no list.
# wcrc's estimate was {population:.4f}. Its interval may also carry an audit's sampling error and
# the choice of the model, which the standard errors below leave out.

library(splines)
cells <- read.csv("table.csv", colClasses = "character", check.names = FALSE,
                  na.strings = character(), encoding = "UTF-8")
levels <- list({levels})
for (name in names(levels)) cells[[name]] <- factor(cells[[name]], levels[[name]])
for (name in setdiff(names(cells), names(levels))) cells[[name]] <- as.numeric(cells[[name]])
seen <- !is.na(cells${response})

fit <- glm({response} ~ {formula},
           family = {family}, data = cells[seen, ], control = list(epsilon = 1e-10, maxit = 200))
print(summary(fit{dispersion}))

observed <- {observed}
population <- observed + sum(predict(fit, cells[!seen, ], type = "response"))
cat(sprintf("Population: %.4f\\n", population))
"""


def export_script(fit: LoglinearEstimate, folder: str | os.PathLike[str]) -> Path:
    """Write ``table.csv`` and ``refit.R``, which needs only base R, and return the script's path.

    This needs neither R nor rpy2. The table holds frequencies, and no records.

    Parameters
    ----------
    fit : a result of `wcrc.fit` or `wcrc.select`
    folder : path
        Made if need be. Files of those two names are replaced.

    Examples
    --------
    >>> import pandas as pd, wcrc
    >>> counts = pd.DataFrame({"a": [1, 1, 0], "b": [1, 0, 1], "count": [104, 20, 38]})
    >>> wcrc.r.export_script(wcrc.fit("~ a + b", counts), "refit").name
    'refit.R'
    """
    frame, formula, y = model_frame(fit)
    fitted, response = table_of(fit), "frequency"
    while response in frame:
        response += "_"
    factors = [
        f"{quote(name)} = c({', '.join(json.dumps(level, ensure_ascii=False) for level in levels)})"
        for name, levels in fitted.covariates.items()
        if name in frame and name not in fitted.numeric
    ]
    seen = y[: fitted.frequency.size]
    # quasipoisson() solves the same equations as poisson(), and doesn't mind fractions.
    fractions = fit.family == "poisson" and bool((seen % 1).any())
    family = "quasipoisson()" if fractions or fit.family == "quasipoisson" else "poisson()"
    adjusted = (seen != fitted.frequency.ravel()).any()
    script = _SCRIPT.format(
        weights=fitted.weights
        + (", with additions that reduce bias" if adjusted else "")
        + (", as the model completes it" if isinstance(fit, IncompleteEstimate) else ""),
        population=fit.population,
        levels=", ".join(factors),
        response=response,
        formula=formula,
        family='Gamma(link = "log")' if fit.family == "gamma" else family,
        dispersion=", dispersion = 1" if fractions else "",
        observed=float(fitted.frequency.sum()) if adjusted else f"sum(cells${response}[seen])",
    )
    home = Path(folder)
    with atomic_file(home / "table.csv") as table, atomic_file(home / "refit.R") as code:
        frame.assign(**{response: y}).to_csv(table, index=False, lineterminator="\n")
        code.write_text(script, encoding="utf-8")
    return home / "refit.R"
