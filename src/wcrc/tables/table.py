"""`CaptureTable`: how many persons have each history, in each covariate cell."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np
import pandas as pd

from wcrc.errors import InputError, check_choice
from wcrc.io.values.levels import as_numbers, measurement_warning
from wcrc.runtime import display
from wcrc.runtime.randomness import Seed, generator
from wcrc.tables import histories
from wcrc.tables.seen import SeenHistories

_ROWS_SHOWN = 32


class Replicates(Protocol):
    """The source of replicate tables, which carry the sampling error of a table's correction."""

    def draw(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """Return `size` tables that another audit or linkage of these same lists might have given.

        The shape is (size, cells, histories). They are non-negative and centred on the table's
        frequencies. They leave out the chance of who is on the lists at all.
        """


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CaptureTable:
    """Frequencies of all observable histories in all covariate cells, zeros included.

    Attributes
    ----------
    lists : tuple of str
    covariates : dict of str to tuple of str
        Each covariate's levels. The cells are all their combinations, the last varying fastest.
    numeric : tuple of str
        The covariates that are measurements. Their levels are their distinct values.
    observed, frequency : float array, cells × (2 ** lists - 1)
        The counts as linked, and as corrected. Column h - 1 is the history h, which has bit k set
        for list k.
    weights : str
        The weighting that made `frequency`.
    noise : Replicates or None
        Draws replicates of `frequency`. None when the frequencies are taken as exact.
    missing : dict of tuple of str to float array, cells × histories
        For each set of covariates that some persons lack, those persons' share in every frequency,
        over which they were shared out.
    absent : bool array, cells × lists, or None
        Where a list did not operate. Its persons there count as not on it.
    censored : bool array, cells × histories, or None
        The frequencies that are only upper bounds.
    notes : dict of str to str
        What the weighting rests on, and what was done about the covariates.
    sources : dict
        For each list or table that came from a file, its ``file`` name and ``sha256``.
    warnings : list of str
    weigh_records : callable or None
        Makes `record_weights`, for a table whose records are at hand.
    """

    lists: tuple[str, ...]
    covariates: dict[str, tuple[str, ...]] = field(default_factory=dict)
    numeric: tuple[str, ...] = ()
    observed: np.ndarray
    frequency: np.ndarray
    weights: str = "none"
    noise: Replicates | None = None
    missing: dict[tuple[str, ...], np.ndarray] = field(default_factory=dict)
    absent: np.ndarray | None = None
    censored: np.ndarray | None = None
    notes: dict[str, str] = field(default_factory=dict)
    sources: dict[str, dict[str, str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    weigh_records: Callable[["CaptureTable"], pd.DataFrame] | None = None

    @property
    def membership(self) -> np.ndarray:
        """A 0/1 array, histories × lists."""
        return histories.membership(len(self.lists))

    @property
    def codes(self) -> np.ndarray:
        """The place of each cell's level in each covariate, covariates × cells."""
        shape = [len(levels) for levels in self.covariates.values()]
        return np.indices(shape).reshape(len(shape), len(self.frequency))

    @property
    def cells(self) -> pd.DataFrame:
        """The covariates' values in each cell: one row, with no columns, if there are none."""
        return self._decode(self.codes)

    @property
    def incomplete(self) -> bool:
        """Whether covariates are missing, a list is absent somewhere, or counts are censored."""
        return bool(self.missing) or self.absent is not None or self.censored is not None

    @property
    def complete_share(self) -> np.ndarray:
        """The share of each frequency whose persons lack no covariate, cells × histories."""
        share = 1 - sum(self.missing.values(), np.zeros(self.frequency.shape))
        return np.where(share > 1e-9, share, 0)

    @property
    def recorded_histories(self) -> np.ndarray:
        """What each history leaves on the lists that operated, cells × histories."""
        every = np.broadcast_to(np.arange(self.frequency.shape[1]) + 1, self.frequency.shape)
        if self.absent is None:
            return every
        return every & (~self.absent @ (1 << np.arange(len(self.lists))))[:, None]

    def values(self, name: str) -> np.ndarray:
        """Return the number that each level of a covariate stands for."""
        return as_numbers(name, self.covariates[check_choice("covariate", name, self.covariates)])

    def with_numeric(self, names: Iterable[str]) -> Self:
        """Return the table in which these covariates, too, are measurements."""
        added = {check_choice("covariate", name, self.covariates) for name in names}
        if added <= set(self.numeric):
            return self
        for name in added:
            self.values(name)
        outdated = {measurement_warning(name, self.covariates[name]) for name in added}
        return replace(
            self,
            numeric=tuple(name for name in self.covariates if name in {*added, *self.numeric}),
            warnings=[warning for warning in self.warnings if warning not in outdated],
        )

    def require_complete(
        self, estimator: str, remedy: str = "Use wcrc.fit or wcrc.select."
    ) -> None:
        """Refuse, in the name of `estimator`, counts that can't be taken as they stand."""
        for flaw, what in (
            (self.absent, "a list that did not operate everywhere"),
            (self.censored, "censored counts"),
        ):
            if flaw is not None:
                raise InputError(
                    f"The table has {what}, which {estimator} can't allow for. {remedy}"
                )

    def seen(self, draws: int = 0, rng: Seed = None) -> SeenHistories:
        """Return the histories that hold someone, with their covariates and frequencies.

        With `draws`, a corrected table gives so many replicates of them, and the rows include those
        that only a replicate fills.
        """
        self.require_complete("this estimator")
        filled, replicates = (self.frequency > 0) | (self.observed > 0), None
        if draws and self.noise is not None:
            replicates = self.noise.draw(generator(rng), draws)
            filled |= replicates.any(axis=0)
        cell, column = np.nonzero(filled)
        return SeenHistories(
            membership=histories.bits(column + 1, len(self.lists)).astype(np.int8),
            covariates=self._decode(self.codes[:, cell]),
            observed=self.observed[filled],
            frequency=self.frequency[filled],
            draws=None if replicates is None else replicates[:, filled],
        )

    def to_frame(self) -> pd.DataFrame:
        """Return a row per cell and history: the lists, the covariates, observed and frequency.

        A list is blank where it did not operate. Upper bounds are marked in a column ``censored``.
        """
        cells, columns = self.frequency.shape
        cell = np.repeat(np.arange(cells), columns)
        frame = pd.DataFrame(np.tile(self.membership, (cells, 1)), columns=list(self.lists))
        if self.absent is not None:
            frame = frame.astype("Int64").mask(self.absent[cell])
        frame = pd.concat([frame, self._decode(self.codes[:, cell])], axis=1).assign(
            observed=self.observed.ravel(), frequency=self.frequency.ravel()
        )
        return frame if self.censored is None else frame.assign(censored=self.censored.ravel())

    @cached_property
    def record_weights(self) -> pd.DataFrame:
        """Every record's ``list``, ``row`` (from 0) and ``weight``, in `Linkage.records`' order.

        The weight is the corrected frequency of the record's cell over its observed one.
        """
        if self.weigh_records is None:
            raise InputError(
                "This table has no records at hand: it was read from counts, or made on a cluster. "
                "Divide frequency by observed in to_frame() for the weight of each cell."
            )
        return self.weigh_records(self)

    def describe(self, history: int) -> str:
        """Return a history in words, such as ``"census and tax only"``."""
        names = [name for k, name in enumerate(self.lists) if history >> k & 1]
        words = " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
        return words if len(names) == len(self.lists) else f"{words} only"

    def summary(self) -> str:
        """Return the weighting, each history's total and the warnings as text."""
        return display.as_text(self._title(), self._rows(), self.warnings)

    def _decode(self, codes: np.ndarray) -> pd.DataFrame:
        columns = {
            name: np.append(self.values(name), np.nan)[code]
            if name in self.numeric
            else pd.Categorical.from_codes(code, pd.Index(levels))
            for (name, levels), code in zip(self.covariates.items(), codes, strict=True)
        }
        return pd.DataFrame(columns, index=pd.RangeIndex(codes.shape[1]))

    def _totals(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the histories, and the observed and corrected persons with each."""
        every = np.arange(self.frequency.shape[1]) + 1
        return every, self.observed.sum(axis=0), self.frequency.sum(axis=0)

    def _title(self) -> str:
        return f"Capture table of {len(self.lists)} lists"

    def _rows(self) -> list[tuple[str, str]]:
        def persons(observed: float, frequency: float) -> str:
            if self.weights == "none":
                return display.count(frequency)
            weight = f", weight {frequency / observed:.3f}" if observed else ""
            return f"{display.count(frequency)} (observed {display.count(observed)}{weight})"

        rows = [("Lists", ", ".join(self.lists))]
        if self.covariates:
            levels = [
                f"{name} ({len(levels):,} {'values' if name in self.numeric else 'levels'})"
                for name, levels in self.covariates.items()
            ]
            rows.append(("Covariates", ", ".join(levels)))
        history, observed, frequency = (totals.round(6) for totals in self._totals())
        rows += [("Weights", self.weights), *self.notes.items()]
        rows.append(("Seen on a list", persons(observed.sum().round(4), frequency.sum().round(4))))
        shown = np.sort(np.argsort(-frequency, kind="stable")[:_ROWS_SHOWN])
        for at in shown:
            rows.append(
                (f"  {self.describe(int(history[at]))}", persons(observed[at], frequency[at]))
            )
        if len(shown) < len(frequency):
            rows.append(("  …", f"{len(frequency) - len(shown):,} rarer histories: see to_frame()"))
        return rows

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return display.as_html(self._title(), self._rows(), self.warnings)
