"""What every estimate from a capture table can do, and what one from a single model can."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wcrc.errors import InputError, check_choice, check_level
from wcrc.loglinear.formula import terms
from wcrc.loglinear.formula.design import Design
from wcrc.loglinear.inference import groups, plots
from wcrc.loglinear.inference.coefficients import Coefficients, design_frame
from wcrc.loglinear.inference.deviance import ModelFit, chain, drop_each, sequential
from wcrc.results import Estimate
from wcrc.runtime.export import ResultTable
from wcrc.tables.table import CaptureTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from wcrc.loglinear.formula.parser import FormulaLike

Covariates = str | Sequence[str]
_FAMILIES = {"quasipoisson": "Quasi-Poisson"}
_MOST_SHOWN = 1000  # a larger model's summary and saved file have no coefficients


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TableEstimate(Estimate):
    """An estimate from a capture table, which can be split by the table's covariates.

    Attributes
    ----------
    table : CaptureTable
    family : {"poisson", "quasipoisson", "gamma"}
    """

    table: CaptureTable
    family: str
    _groups: groups.GroupEstimates

    def by(self, covariates: Covariates, level: float = 0.95) -> ResultTable:
        """Return the estimate for each level of a covariate, or each combination of several.

        Returns
        -------
        DataFrame
            Indexed by the levels: ``observed``, ``population``, ``std_error``, the bootstrap's
            ``lower`` and ``upper``, and a ``status``. That is "ok", or says why the group's own
            persons could not give an estimate.
        """
        return self._groups.by(groups.check_names(self.table, covariates), check_level(level))

    def coverage(self, by: Covariates | None = None, level: float = 0.95) -> ResultTable:
        """Return the share of the population that each list holds, in all or in each group.

        Returns
        -------
        DataFrame
            Indexed by any groups and the list: the persons ``listed``, their ``coverage``, and its
            ``lower`` and ``upper`` limit, which are those of the population turned round.
        """
        if by is None:
            total = [[self.population, *self.conf_int(level)]]
            return groups.list_coverage(self._groups.analysis.table, [], np.array(total))
        totals = self.by(by, level)[["population", "lower", "upper"]].to_numpy(float)
        names = groups.check_names(self.table, by)
        return groups.list_coverage(self._groups.analysis.table, names, totals)

    def plot(self, ax: "Axes | None" = None, by: Covariates | None = None) -> "Axes":
        """Draw the estimate and its 95% interval, or those of each group, and return the axes.

        Groups of a covariate that is a number or a period, such as a year, are drawn as a line.
        """
        return super().plot(ax) if by is None else plots.populations(self.by(by), ax)

    def plot_coverage(self, ax: "Axes | None" = None, by: Covariates | None = None) -> "Axes":
        """Draw the table that `coverage` gives, and return the axes."""
        return plots.coverage(self.coverage(by), ax)

    def _details(self) -> list[tuple[str, str]]:
        return [("Family", f"{_FAMILIES.get(self.family, self.family.capitalize())}, log link")]

    def _fields(self) -> dict[str, Any]:
        return {"family": self.family}

    def _tables(self) -> dict[str, pd.DataFrame]:
        shares = self.coverage().mul([1, 100, 100, 100])
        headings = ["Persons", "Coverage, %", "95% lower", "95% upper"]
        return {"Coverage of each list": shares.set_axis(headings, axis=1).rename_axis("List")}

    def _results(self) -> dict[str, pd.DataFrame]:
        left_out = {*self.table.numeric, *self._groups.unmodelled}
        names = [name for name in self.table.covariates if name not in left_out]
        return {"coverage": self.coverage(), **{f"by {name}": self.by(name) for name in names}}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ModelEstimate(TableEstimate):
    """An estimate from one log-linear model, whatever likelihood it was fitted by."""

    if TYPE_CHECKING:  # what a subclass supplies

        @property
        def _design(self) -> Design: ...
        @property
        def _coefficients(self) -> Coefficients: ...
        @property
        def deviance(self) -> float: ...
        @property
        def df_resid(self) -> int: ...
        @property
        def aic(self) -> float: ...
        @property
        def bic(self) -> float: ...
        def _refit(self, model: Sequence[terms.Term]) -> "ModelEstimate": ...

    @property
    def formula(self) -> str:
        """The model with every term written out, as `wcrc.fit` reads it."""
        return terms.write(self._design.terms)

    @property
    def params(self) -> pd.Series:
        """The coefficients: ±inf if empty cells drive one off, NaN if aliased or arbitrary."""
        return pd.Series(self._coefficients.estimates, self._design.names)

    @property
    def bse(self) -> pd.Series:
        """The coefficients' standard errors, which carry a corrected table's error."""
        return pd.Series(np.sqrt(np.diag(self._coefficients.vcov)), self._design.names)

    @property
    def design_matrix(self) -> pd.DataFrame:
        """A column per parameter, and a row for each row of ``table.to_frame()``."""
        return design_frame(self._design)

    def coefficients(self, level: float = 0.95) -> ResultTable:
        """Return a row per parameter, with Wald's test and limits.

        Returns
        -------
        DataFrame
            ``estimate``, ``std_error``, ``statistic``, ``p_value``, ``lower`` and ``upper``. The
            statistic is z, or t where the family's dispersion is estimated.
        """
        return self._coefficients.table(self._design.names, check_level(level))

    def vcov(self) -> ResultTable:
        """Return the coefficients' covariance matrix, which carries a corrected table's error."""
        return ResultTable(self._coefficients.vcov, self._design.names, self._design.names)

    def predict(
        self, frame: pd.DataFrame | None = None, kind: str = "response", std_error: bool = False
    ) -> "pd.Series | ResultTable":
        """Return the expected number of persons for rows of lists and covariates.

        Parameters
        ----------
        frame : DataFrame, optional
            A column for each variable of the model, with lists as 0 or 1. A row that is on no list
            gives the unseen. By default, the rows of ``table.to_frame()``.
        kind : {"response", "link"}
            The number, or its logarithm.
        std_error : bool
            Whether to return a DataFrame of ``predicted`` and ``std_error`` instead of a Series.
        """
        link, design = check_choice("kind", kind, ("response", "link")) == "link", self._design
        frame = pd.DataFrame(frame) if isinstance(frame, dict) else frame
        if frame is None:
            seen = slice(design.frame.observable)
            rows, offset = design.matrix[seen][:, design.place], design.offset[seen]
        else:
            rows, offset = design.rows_for(frame)
        logs = self._coefficients.linear_predictor(rows) + offset
        index = None if frame is None else frame.index
        predicted = pd.Series(logs if link else np.exp(logs), index, name="predicted")
        if not std_error:
            return predicted
        errors = np.where(np.isfinite(logs), self._coefficients.std_errors(rows), np.nan)
        return ResultTable(predicted).assign(std_error=errors * (1 if link else predicted))

    def update(
        self, formula: "FormulaLike", context: Mapping[str, Any] | None = None
    ) -> "ModelEstimate":
        """Fit a changed model to the same table, with the same options and seed.

        In `formula`, "." is the present model, as in ``". ~ . + a:b"``. After `select`, the result
        is a plain fit, whose interval takes its model for given. `context` is as for `fit`.
        """
        from wcrc.loglinear.formula import parser

        frame = self._design.frame
        changed = parser.parse_model(formula, frame.table, context, self._design.terms)
        return replace(self._refit(changed), stages=self.stages)

    def drop1(self) -> ResultTable:
        """Drop each term that no other contains, and test the loss of fit, as R's `drop1` does.

        Returns
        -------
        DataFrame
            The model itself, as ``<none>``, then a row per term, with the columns of `wcrc.anova`.
        """
        return drop_each(self._groups.analysis, self._design.terms, self._for_test)

    def _for_test(self, model: Sequence[terms.Term]) -> ModelFit:
        """Return what a test needs of another model of the same table."""
        fit = self if tuple(model) == self._design.terms else self._refit(model)
        fitted = np.nan_to_num(np.asarray(fit.predict()), posinf=0)
        return ModelFit(
            fit._design, fitted, 1.0, fit.df_resid, fit.deviance, fit.aic, fit.bic, fit.population
        )

    def _reported(self) -> list[int]:
        """The parameters for a summary. Those of a measurement's single values would show them."""
        factors = self._design.column_factors
        kept = [
            k
            for k, column in enumerate(factors)
            if not any(f.kind == "numeric" and f.categorical for f in column)
        ]
        return kept if len(factors) <= _MOST_SHOWN else []

    def _tables(self) -> dict[str, pd.DataFrame]:
        if not (kept := self._reported()):
            return super()._tables()
        statistic = "z" if self._coefficients.df == np.inf else "t"
        shown = self.coefficients().iloc[kept, :4].rename_axis("Parameter")
        shown = shown.set_axis(["Estimate", "Std. error", statistic, "p"], axis=1)
        return {"Coefficients": shown, **super()._tables()}

    def _results(self) -> dict[str, pd.DataFrame]:
        if not (kept := self._reported()):
            return super()._results()
        own = {"coefficients": self.coefficients().iloc[kept], "vcov": self.vcov().iloc[kept, kept]}
        return own | super()._results()


def anova(*fits: ModelEstimate) -> ResultTable:
    """Test nested log-linear models of one table against each other, as R's `anova` does.

    The test is the likelihood ratio, or F where the family's dispersion is estimated. On a
    corrected table it has Rao and Scott's (1984) second-order correction.

    Parameters
    ----------
    *fits : Estimate
        Results of `fit` or `select`. Each is tested against the one before it. A single one has
        its terms added one at a time.

    Returns
    -------
    DataFrame
        Each model's ``df_resid``, ``deviance``, ``aic``, ``bic`` and ``population``. Its test has
        ``df``, ``deviance_change``, the ``design_effect`` by which linkage errors inflate that,
        the corrected ``statistic`` and its ``p_value``.

    References
    ----------
    Rao, J.N.K. and Scott, A.J. (1984). On chi-squared tests for multiway contingency tables with
    cell proportions estimated from survey data. Annals of Statistics 12, 46–60.

    Examples
    --------
    >>> import pandas as pd, wcrc
    >>> histories = ["100", "010", "001", "110", "101", "011", "111"]
    >>> counts = pd.DataFrame([[*map(int, each)] for each in histories], columns=["a", "b", "c"])
    >>> counts["count"] = [300, 200, 250, 130, 110, 90, 70]
    >>> smaller = wcrc.fit("~ a + b + c", counts)
    >>> tests = wcrc.anova(smaller, smaller.update(". ~ . + a:b"))
    >>> round(float(tests["p_value"].iloc[1]), 3)
    0.011
    """
    if not fits or not all(isinstance(fit, ModelEstimate) for fit in fits):
        raise InputError(
            "anova takes results of wcrc.fit or wcrc.select, without by= or average(). "
            "For other estimates, use wcrc.compare."
        )
    first, analysis = fits[0], fits[0]._groups.analysis
    for fit in fits:
        same = (fit.table.lists, fit.table.covariates) == (
            first.table.lists,
            first.table.covariates,
        )
        if not same or not np.array_equal(fit.table.frequency, first.table.frequency):
            raise InputError("The fits are of different tables. Fit every model to the same one.")
        if fit.family != first.family:
            raise InputError("The fits are of different families. Give them all the same one.")
    if len(fits) == 1:
        return sequential(analysis, first._design.terms, first._for_test)
    tested = [fit._for_test(fit._design.terms) for fit in fits]
    return chain(analysis, tested, [fit.formula for fit in fits])
