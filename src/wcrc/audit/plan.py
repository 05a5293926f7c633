"""`plan_audit` and `AuditPlan`: which records to review."""

import bisect
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wcrc import display, plotting
from wcrc.audit.audit import Audit
from wcrc.audit.classes import sums_of
from wcrc.audit.design import Classified, Design, check_linkage
from wcrc.audit.forecast import Choice, Earlier, Forecast
from wcrc.audit.sample import Sample
from wcrc.audit.truth import true_answers
from wcrc.errors import EstimationError, InputError, check_choice, check_count, warn
from wcrc.linkage.linkage import Linkage
from wcrc.randomness import Seed, generator

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Z = NormalDist().inv_cdf(0.975)
_USUAL_SIZES = (50, 100, 200, 400, 800, 1600, 3200)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AuditPlan:
    """A sample of records to review. `plan_audit` makes it.

    Attributes
    ----------
    warnings : list of str
    """

    _sample: Sample
    _forecast: Forecast
    _choice: Choice
    warnings: list[str] = field(default_factory=list)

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
        sums = self._forecast.sums.merged(self._choice.strata)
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
        candidates: int = 4,
        show_decision: bool = False,
    ) -> None:
        """Write the review sheet, as ``.xlsx``, ``.csv`` or a self-contained ``.html`` page.

        It holds records of the lists, so protect it as you do the lists.

        Parameters
        ----------
        path : path
        columns : sequence of str, optional
            The columns to show and to search for candidates. By default all of them.
        candidates : int
            How many records of each other list to offer, from 1 to 9.
        show_decision : bool
            Mark the candidate that the software linked. That sways reviewers, so it is off.
        """
        from wcrc.audit.review import write_review

        shown = None if columns is None else _columns(columns)
        write_review(self._sample, path, shown, candidates, show_decision)

    def resolve(self, truth: str) -> Audit:
        """Return the audit that a faultless reviewer would give, earlier waves included.

        Parameters
        ----------
        truth : str
            A column with one value for each person. A record with no value is non-response. Where
            a list holds a person twice, the surplus record is out of scope.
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
            rows.append((size, choice.audit_error, choice.std_error, _margin(choice)))
        return pd.DataFrame(rows, columns=["size", "audit_error", "std_error", "margin"])

    def size_for(self, margin: float) -> int:
        """Return the records to review for a 95% interval of ± `margin`, such as 0.02 for 2%."""
        if isinstance(margin, bool) or not isinstance(margin, Real) or not 0 < margin < 1:
            raise InputError(
                f"The margin must lie between 0 and 1, such as 0.02 for ±2%, not {margin!r}."
            )
        forecast = self._forecast
        if (best := _margin(forecast.choose(forecast.largest))) > margin:
            raise EstimationError(
                f"No audit gives a margin of {margin:.2%}: with every record reviewed it would be "
                f"{best:.2%}, from the chance of who is on the lists. Ask for more than that."
            )
        sizes = range(forecast.smallest, forecast.largest + 1)
        place = bisect.bisect_left(sizes, True, key=lambda n: _margin(forecast.choose(n)) <= margin)
        return sizes[place]

    def summary(self) -> str:
        """Return the sample, the precision to expect and the warnings as text."""
        return display.as_text("Audit plan", self._rows(), self.warnings)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the expected margin against the audit's size, and return the axes."""
        ax, curve = plotting.axes(ax), self.precision()
        ax.plot(curve["size"], curve["margin"], color=plotting.INK)
        ax.plot(len(self.records), _margin(self._choice), "o", color=plotting.ACCENT)
        ax.set_xscale("log")
        ax.set_xticks(curve["size"], [f"{size:,}" for size in curve["size"]])
        ax.minorticks_off()
        ax.set_ylim(bottom=0)
        ax.yaxis.set_major_formatter("±{x:.1%}")
        ax.set(xlabel="Records reviewed", ylabel="Expected 95% margin")
        return ax

    def _rows(self) -> list[tuple[str, str]]:
        design, choice = self._sample.design, self._choice
        counts = self.records["list"].value_counts()
        by_list = "; ".join(f"{n} {counts.get(n, 0):,}" for n in self._sample.linkage.names)
        curve = self.precision()
        return [
            ("Records to review", f"{len(self.records):,} ({by_list})"),
            ("Design", design.describe()),
            ("Expected margin", f"±{_margin(choice):.2%} of the population (95%)"),
            (
                "Expected std. error",
                f"{display.count(choice.std_error)}; "
                f"from the audit alone {display.count(choice.audit_error)}",
            ),
            (
                "Margin by size",
                ", ".join(
                    f"{n:,}: ±{m:.2%}" for n, m in zip(curve["size"], curve["margin"], strict=True)
                ),
            ),
        ]

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return display.as_html("Audit plan", self._rows(), self.warnings)


def plan_audit(
    linkage: Linkage,
    size: int = 200,
    *,
    covariates: str | Sequence[str] | None = None,
    design: str | None = None,
    on: str | Sequence[str] | None = None,
    out_of_scope: float | Mapping[str, float] | None = None,
    after: Audit | None = None,
    seed: Seed = None,
) -> AuditPlan:
    """Draw the records whose review tells most about the population's size.

    Every record keeps a chance of being drawn, so a wrong linkage model costs precision and not
    validity.

    Parameters
    ----------
    linkage : Linkage
        With or without match probabilities.
    size : int
        The number of records to review.
    covariates : sequence of str, optional
        Those that the estimate will use. Cells where an error matters more get more records.
    design : {"optimal", "simple"}, optional
        Stratified to minimise the variance (the default), or the same chance for every record.
    on : sequence of str, optional
        The linking keys, for a linkage that was made elsewhere and doesn't know them. Records that
        lack a key are then sampled apart.
    out_of_scope : float or mapping of list name to float, optional
        The share of records that you expect to be no members of the population. Give it if you
        suspect any: otherwise few records are drawn from a list that linkage errors don't need.
    after : Audit, optional
        The answers so far, for a further wave of `size` new records. It keeps the first wave's
        strata and seed, and goes where the answers show it is needed.
    seed : int, optional

    Returns
    -------
    AuditPlan
    """
    check_linkage(linkage)
    if empty := [
        n for n, rows in zip(linkage.names, linkage.members.T, strict=True) if (rows < 0).all()
    ]:
        raise InputError(f"List {empty[0]!r} has no records to audit. Leave it out.")
    simple = (
        design is not None and check_choice("design", design, ("optimal", "simple")) == "simple"
    )
    if after is None:
        names, keys = _columns(covariates), _columns(on) or tuple(linkage.keys)
        classified, earlier = Classified.of(linkage, names, keys), None
        number = int(generator(seed).integers(2**32))
        base = Design(linkage.fingerprint, names, keys, classified.checksum, (), simple, number, ())
    else:
        base = _first_design(after, covariates, on, None if design is None else simple)
        classified, earlier = Classified.again(linkage, base, "The audit"), _earlier(after, base)

    sums = sums_of(classified.frame, classified.index)
    if out_of_scope is None and earlier is not None:
        outside = earlier.out_of_scope(sums)
    else:
        outside = _shares(out_of_scope or 0.0, linkage.names)
    source = "none" if linkage.pairs is None else "joint" if linkage.method == "joint" else "other"
    forecast = Forecast(classified.classes, sums, source, outside, base.simple, earlier)
    if not forecast.largest:
        raise InputError("The earlier waves hold every record, so none is left to draw.")

    notes = []
    size = check_count("size", size, least=forecast.smallest)
    if size > forecast.largest:
        notes.append(f"Only {forecast.largest:,} records can be drawn, so the plan takes them all.")
    choice = forecast.choose(min(size, forecast.largest))
    waves = (*base.waves, tuple(choice.drawn.tolist()))
    chosen = replace(base, strata=tuple(choice.strata.tolist()), waves=waves)
    warn(notes)
    return AuditPlan(
        _sample=Sample.draw(linkage, classified, chosen),
        _forecast=forecast,
        _choice=choice,
        warnings=[*linkage.warnings, *notes],
    )


def _margin(choice: Choice) -> float:
    return _Z * choice.std_error / choice.population


def _columns(names: str | Iterable[str] | None) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(() if names is None else names)


def _shares(given: float | Mapping[str, float], names: Sequence[str]) -> np.ndarray:
    by_list = given if isinstance(given, Mapping) else dict.fromkeys(names, given)
    shares = np.zeros(len(names))
    for name, share in by_list.items():
        if isinstance(share, bool) or not isinstance(share, Real) or not 0 <= share < 1:
            raise InputError(
                f"out_of_scope must be a share from 0 to below 1, such as 0.03, not {share!r}."
            )
        shares[names.index(check_choice("list", name, names))] = share
    return shares


def _first_design(
    after: Audit,
    covariates: str | Sequence[str] | None,
    on: str | Sequence[str] | None,
    simple: bool | None,
) -> Design:
    if not isinstance(after, Audit) or after.design is None:
        raise InputError(
            "A further wave builds on a planned audit. For `after`, give what read_audit or "
            "AuditPlan.resolve returned."
        )
    first = after.design
    for argument, given, kept in (
        ("covariates", covariates, first.covariates),
        ("on", on, first.keys),
    ):
        if given and {n.casefold() for n in _columns(given)} != {n.casefold() for n in kept}:
            raise InputError(
                f"A further wave keeps the first wave's strata. Leave out `{argument}`."
            )
    if simple not in (None, first.simple):
        raise InputError("A further wave keeps the first wave's design. Leave out `design`.")
    return first


def _earlier(after: Audit, design: Design) -> Earlier:
    return Earlier(
        strata=np.array(design.strata),
        drawn=np.array(design.waves[-1]),
        stratum=after.records["stratum"].to_numpy(),
        found=(after.matches >= 0) & after.records["in_scope"].to_numpy()[:, None],
    )
