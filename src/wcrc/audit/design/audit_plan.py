"""`AuditPlan`: the records to review, and the precision to expect of them."""

import bisect
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wcrc.audit.audit import Audit, by_list, list_counts
from wcrc.audit.design.forecast import Allocation, Forecast
from wcrc.audit.design.sample import AuditSample
from wcrc.audit.identifier.truth import true_answers
from wcrc.audit.identifier.values import column_names
from wcrc.errors import EstimationError, InputError, check_count, warn
from wcrc.runtime import display, plotting

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from wcrc.audit.review.ties import Ties

_USUAL_SIZES = (50, 100, 200, 400, 800, 1600, 3200)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AuditPlan:
    """A sample of records to review. `plan_audit` makes it.

    Attributes
    ----------
    warnings : list of str
    """

    _sample: AuditSample
    _forecast: Forecast
    _choice: Allocation
    warnings: list[str] = field(default_factory=list)
    _known_ties: dict[tuple[str, ...] | None, "Ties"] = field(default_factory=dict)

    @cached_property
    def records(self) -> pd.DataFrame:
        """The records to review: ``list``, ``row``, ``stratum`` and ``inclusion_probability``.

        A later wave lists only its new records, with the probability of being in any wave so far.
        """
        sample = self._sample
        chance = (self._choice.drawn / sample.sizes)[sample.stratum]
        records = sample.records.assign(inclusion_probability=chance)
        return records.iloc[sample.latest].reset_index(drop=True)

    @cached_property
    def strata(self) -> pd.DataFrame:
        """Each stratum's ``list``, ``records``, ``sampled`` and ``inclusion_probability``.

        ``linked`` is the share of its records that have a link, and ``expected_matched`` the share
        that have a match by the linkage's probabilities, on the list where that share is highest.
        """
        sums = self._sample.stratifier.sums
        known = self._forecast.probabilities != "none"
        elsewhere = np.where(sums.on_list > 0, 0, sums.chance).max(axis=1)
        return pd.DataFrame(
            {
                "list": pd.Index(self._sample.linkage.names).take(sums.position),
                "records": self._sample.sizes,
                "sampled": self._choice.drawn,
                "inclusion_probability": self._choice.drawn / sums.size,
                "linked": 1 - sums.alone / sums.size,
                "expected_matched": elsewhere / sums.size if known else np.nan,
            }
        ).rename_axis("stratum")

    def write(
        self,
        path: str | os.PathLike[str],
        *,
        columns: str | Sequence[str] | None = None,
        candidates: int | None = None,
        show_decision: bool = False,
        twice: float = 0.0,
    ) -> None:
        """Write the review sheet, as ``.xlsx``, ``.csv`` or a self-contained ``.html`` page.

        It holds records of the lists, so protect it as you do the lists. There is a warning if
        many of its records tie with another person's on the columns shown.

        Parameters
        ----------
        path : path
        columns : sequence of str, optional
            The columns to show and to search for candidates. By default all of them.
        candidates : int, optional
            How many records to offer in every question, from 1 to 12. By default there are three
            where the linkage is sure and more where it is not, at most eight on average.
        show_decision : bool
            Mark the candidate that the software linked. That sways reviewers, so it is off.
        twice : float
            The share of the questions to ask again at the end, such as 0.2. The second answers
            show how often reviewers err.
        """
        from wcrc.audit.review.writing import checked_review, write_file, writer_for

        writer, shown = writer_for(path), None if columns is None else column_names(columns)
        review = checked_review(self._sample, shown, candidates, show_decision, twice)
        write_file(review, path, writer)
        warn(self._ties(shown).warnings())

    def serve(
        self,
        answers: str | os.PathLike[str],
        *,
        columns: str | Sequence[str] | None = None,
        candidates: int | None = None,
        show_decision: bool = False,
        twice: float = 0.0,
        port: int = 0,
    ) -> None:
        """Serve the review page, with a search of the lists, until you interrupt it.

        It prints the page's address, which works only on this computer and holds a secret token.

        Parameters
        ----------
        answers : path
            The ``.csv`` file for `read_audit`, in which each answer is saved at once. If it holds
            answers to this plan, the review goes on from there.
        columns, candidates, show_decision, twice
            As in `write`. No other column can be seen or searched.
        port : int
            By default any that is free.
        """
        from wcrc.audit.review.page.server import ReviewServer, check_arguments
        from wcrc.audit.review.questions import search_for
        from wcrc.audit.review.writing import checked_review

        check_arguments(answers, port)
        shown = None if columns is None else column_names(columns)
        review = checked_review(self._sample, shown, candidates, show_decision, twice)
        warn(self._ties(shown).warnings())
        search = search_for(self._sample.linkage, shown, review.show_decision)[1]
        ReviewServer(review, search, Path(answers), int(port)).run()

    def resolve(self, truth: str) -> Audit:
        """Return the audit that a faultless reviewer would give, earlier waves included.

        Parameters
        ----------
        truth : str
            A column with one value for each person. A record with no value is non-response. It
            finds every match, as only a reviewer who searches the lists could.
        """
        audit = self._sample.audit(*true_answers(self._sample, truth))
        warn(audit.warnings)
        return audit

    def precision(self, sizes: Iterable[int] | None = None) -> pd.DataFrame:
        """Return the precision to expect from an audit of each size, planned as this one was.

        The figures are for lists that are independent; a richer model has a larger error.

        Parameters
        ----------
        sizes : iterable of int, optional
            Numbers of records, on top of any earlier waves. By default this plan's and some others.

        Returns
        -------
        DataFrame
            ``size``; ``audit_error``, the standard error due to the audit; ``std_error``, which
            adds the chance of who is on the lists; and ``margin``, half the 95% interval as a share
            of the population.
        """
        forecast = self._forecast
        if sizes is None:
            usual = (size for size in _USUAL_SIZES if forecast.smallest <= size <= forecast.largest)
            sizes = sorted({*usual, len(self.records)})
        rows = []
        for wanted in sizes if isinstance(sizes, Iterable) else [sizes]:
            size = min(check_count("size", wanted, forecast.smallest), forecast.largest)
            choice = forecast.choose(size)
            rows.append((size, choice.audit_error, choice.std_error, choice.margin))
        return pd.DataFrame(rows, columns=["size", "audit_error", "std_error", "margin"])

    def size_for(self, margin: float) -> int:
        """Return the records to review for a 95% interval of ± `margin`, such as 0.02 for 2%."""
        if isinstance(margin, bool) or not isinstance(margin, Real) or not 0 < margin < 1:
            raise InputError(
                f"The margin must lie between 0 and 1, such as 0.02 for ±2%, not {margin!r}."
            )
        forecast = self._forecast
        if (best := forecast.choose(forecast.largest).margin) > margin:
            raise EstimationError(
                f"No audit gives a margin of {margin:.2%}: with every record reviewed it would be "
                f"{best:.2%}, from the chance of who is on the lists. Ask for more than that."
            )
        sizes = range(forecast.smallest, forecast.largest + 1)
        place = bisect.bisect_left(sizes, True, key=lambda n: forecast.choose(n).margin <= margin)
        return sizes[place]

    def summary(self, columns: str | Sequence[str] | None = None) -> str:
        """Return the sample, the precision to expect and the warnings as text.

        It also counts the records on which a review can't beat the model, as they tie with another
        person's on the `columns` to show (by default all), and names the columns that would help.
        """
        shown = None if columns is None else column_names(columns)
        return display.as_text("Audit plan", self._rows(shown), self.warnings)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the expected margin against the audit's size, and return the axes."""
        ax, curve = plotting.axes(ax), self.precision()
        ax.plot(curve["size"], curve["margin"], color=plotting.INK)
        ax.plot(len(self.records), self._choice.margin, "o", color=plotting.ACCENT)
        ax.set_xscale("log")
        ax.set_xticks(curve["size"], [f"{size:,}" for size in curve["size"]])
        ax.minorticks_off()
        ax.set_ylim(bottom=0)
        ax.yaxis.set_major_formatter("±{x:.1%}")
        ax.set(xlabel="Records reviewed", ylabel="Expected 95% margin")
        return ax

    def _ties(self, columns: tuple[str, ...] | None) -> "Ties":
        from wcrc.audit.review.ties import Ties

        if columns not in self._known_ties:
            self._known_ties[columns] = Ties.of(self._sample, columns)
        return self._known_ties[columns]

    def _rows(self, columns: tuple[str, ...] | None = None) -> list[tuple[str, str]]:
        design, choice = self._sample.design, self._choice
        names, curve = self._sample.linkage.names, self.precision()
        rows = [
            ("Records to review", by_list(list_counts(self.records, names), names)),
            ("Design", design.describe()),
            ("Expected margin", f"±{choice.margin:.2%} of the population (95%)"),
            (
                "Expected std. error",
                f"{display.count(choice.std_error)}; "
                f"from the audit alone {display.count(choice.audit_error)}",
            ),
            ("Forecast from", self._forecast.basis),
            (
                "Margin by size",
                ", ".join(
                    f"{n:,}: ±{m:.2%}" for n, m in zip(curve["size"], curve["margin"], strict=True)
                ),
            ),
        ]
        if not self._forecast.out_of_scope.any() and (few := self._sample.undersampled_lists()):
            note = (
                f"none expected. Too few unlinked records are drawn to find any ({few}), so "
                "give out_of_scope (--out-of-scope) if you suspect some"
            )
            rows.append(("Out of scope", note))
        return rows + self._ties(columns).rows()

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return display.as_html("Audit plan", self._rows(), self.warnings)
