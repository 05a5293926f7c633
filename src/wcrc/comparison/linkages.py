"""`compare_linkages`, and the `LinkageComparison` that it returns."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from wcrc.comparison import review as reviewing
from wcrc.comparison.disputes import SIDES, Overlay
from wcrc.comparison.effects import effects
from wcrc.errors import InputError, warn
from wcrc.io.read import FilePath
from wcrc.linkage.linkage import Linkage, load
from wcrc.results import plain
from wcrc.runtime import display

INDEPENDENCE = "~ ."


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LinkageComparison:
    """Where two linkages of the same lists agree and differ. It shows rows, and no values.

    Attributes
    ----------
    linkage, other : Linkage
    agreement : DataFrame
        For each ``list`` and ``other_list``, the pairs of records that ``both`` linkages take for
        one person, and those that are ``linkage_only`` and ``other_only``. A list stands beside
        itself if either linkage merges repeats within it.
    pairs : DataFrame
        The pairs in dispute: ``dispute``, ``list``, ``row``, ``other_list``, ``other_row`` (from
        0), which linkage they are ``linked_by``, and that one's ``probability``. After a review,
        ``match`` holds the answer.
    disputes : DataFrame
        A row for each set of records that the linkages divide differently: its ``records``, its
        ``persons`` by the linkage and ``other_persons`` by the other, and its ``effect``, the
        change in `population` if the other is right about it alone.
    population, other_population : float
        Each linkage's estimate by `formula`, with its links taken at face value.
    formula : str
    notes : dict of str to str
        How the other linkage was made, where `wcrc.r.cross_check` made it.
    warnings : list of str
    """

    linkage: Linkage
    other: Linkage
    agreement: pd.DataFrame
    pairs: pd.DataFrame
    disputes: pd.DataFrame
    population: float
    other_population: float
    formula: str
    notes: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def agrees(self) -> bool:
        """Whether the linkages have the same entities."""
        return self.disputes.empty

    def write(
        self, path: FilePath, *, columns: Sequence[str] | None = None, size: int | None = None
    ) -> None:
        """Write the disputed pairs as a review sheet: ``.xlsx``, ``.csv`` or an ``.html`` page.

        It hides which linkage made each link. It holds records, so protect it as you do the lists.
        Give the filled sheet to `compare_linkages` as `review`.

        Parameters
        ----------
        path : path
        columns : sequence of str, optional
            The columns to show. By default all of them.
        size : int, optional
            Write only so many disputes, those with the largest effect.
        """
        reviewing.write(self.linkage, self.other, self.pairs, self.disputes, path, columns, size)

    def summary(self) -> str:
        """Return the totals, both estimates and the warnings as text."""
        return display.as_text(self._title(), self._rows(), self.warnings)

    def to_dict(self) -> dict[str, Any]:
        """Return the comparison as plain values for JSON."""
        tables = {
            "agreement": self.agreement,
            "disputes": self.disputes.reset_index(),
            "pairs": self.pairs.astype(object).where(self.pairs.notna(), None),
        }
        return plain(
            {
                "agrees": self.agrees,
                "program": self.other.model.get("program"),
                "population": self.population,
                "other_population": self.other_population,
                "formula": self.formula,
                **self._totals(),
                **{name: table.to_dict("records") for name, table in tables.items()},
                "notes": self.notes,
                "warnings": self.warnings,
            }
        )

    def _totals(self) -> dict[str, int]:
        return self.agreement[["both", "linkage_only", "other_only"]].sum().to_dict()

    def _labels(self) -> tuple[str, str]:
        program = self.other.model.get("program")
        return ("the linkage", program.split()[0]) if program else ("the first", "the second")

    def _title(self) -> str:
        program = self.other.model.get("program")
        return f"The linkage beside {program}" if program else "Two linkages compared"

    def _rows(self) -> list[tuple[str, str]]:
        first, second = self._labels()

        def split(both: int, ours: int, theirs: int) -> str:
            return f"{both:,} by both, {ours:,} by {first} alone, {theirs:,} by {second} alone"

        rows = [*self.notes.items(), ("Pairs linked", split(*self._totals().values()))]
        if len(self.agreement) > 1:
            rows += [
                (f"  within {a}" if a == b else f"  {a} and {b}", split(*counts))
                for a, b, *counts in self.agreement.itertuples(index=False)
            ]
        shift = self.other_population / self.population - 1
        ours, theirs = map(display.count, (self.population, self.other_population))
        change = f" ({shift:+z.1%})" if math.isfinite(shift) else ""
        model = "independent lists" if self.formula == INDEPENDENCE else self.formula
        rows += [
            ("Population", f"{ours} by {first}, {theirs} by {second}{change}"),
            ("Model", f"{model}, with the links at face value"),
            ("Disputes", f"{len(self.disputes):,}, over {self.disputes.records.sum():,} records"),
        ]
        effect = self.disputes["effect"].round(6)
        for word, own in (("raise", effect[effect > 0]), ("lower", -effect[effect < 0])):
            if len(own):
                sizes = f"by {display.count(own.sum())} in all, and by {own.max():,.2f} at most"
                rows.append((f"  {word} it", f"{len(own):,} if {second} is right, {sizes}"))
        if "match" in self.pairs:
            judged = self.pairs.dropna(subset="match")
            right = int((judged["match"] == (judged["linked_by"] == SIDES[0])).sum())
            verdict = f"{first} is right on {right:,}, {second} on {len(judged) - right:,}"
            rows.append(("Reviewed", f"{len(judged):,} of {len(self.pairs):,} pairs: {verdict}"))
        return rows

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return display.as_html(self._title(), self._rows(), self.warnings)


def compare_linkages(
    linkage: Linkage | FilePath,
    other: Linkage | FilePath,
    *,
    formula: str = INDEPENDENCE,
    review: FilePath | Sequence[FilePath] | None = None,
) -> LinkageComparison:
    """Find where two linkages of the same lists differ, and what each dispute does to the estimate.

    Parameters
    ----------
    linkage, other : Linkage, or the folder of a saved one
        Their lists have the same names, and the same records in the same order.
    formula : str
        The log-linear model, in the lists alone, that turns links into a population. By default
        the lists are independent, which for two is Petersen's estimate.
    review : path or list of paths, optional
        Filled sheets from `LinkageComparison.write`, to count how often each linkage is right.

    Returns
    -------
    LinkageComparison

    Notes
    -----
    Agreement is counted over pairs of records. Each effect comes from a refit by `wcrc.fit`. Both
    linkages can make the same mistake, so only an audit measures the errors of either.

    Examples
    --------
    >>> import pandas as pd, wcrc
    >>> a, b = {"id": [1, 2, 3], "guess": [1, 2, 3]}, {"id": [1, 2, 4], "guess": [1, 5, 4]}
    >>> lists = {"a": pd.DataFrame(a), "b": pd.DataFrame(b)}
    >>> sides = [wcrc.Linkage.from_entities(lists, column) for column in ("id", "guess")]
    >>> wcrc.compare_linkages(*sides).disputes.round(1).to_dict("records")
    [{'records': 2, 'persons': 1, 'other_persons': 2, 'effect': 4.5}]
    """
    linkage, other = in_memory(linkage), in_memory(other)
    own = _check_same_lists(linkage, other)
    overlay = Overlay.of(linkage, other)
    pairs = overlay.disputed_pairs(
        [_probabilities(side, linkage.names) for side in (linkage, other)]
    )
    ours, theirs, effect = effects(overlay, formula)
    columns = {
        "records": overlay.dispute,
        "persons": overlay.histories(0)[1],
        "other_persons": overlay.histories(1)[1],
    }
    disputes = pd.DataFrame({name: np.bincount(x[x >= 0]) for name, x in columns.items()})
    if np.isnan([ours, theirs, *effect]).any():
        own.append(
            f"The model {formula} has no finite estimate for one of the linkages, or after some "
            "dispute is changed. Those figures are missing. Try a model with fewer interactions."
        )
    if review is not None:
        pairs["match"], conflicts = reviewing.read(linkage, other, pairs, review)
        own += conflicts
    warn(own)
    return LinkageComparison(
        linkage=linkage,
        other=other,
        agreement=overlay.agreement(),
        pairs=pairs,
        disputes=disputes.assign(effect=effect).rename_axis("dispute"),
        population=ours,
        other_population=theirs,
        formula=formula,
        warnings=own,
    )


def in_memory(linkage: object) -> Linkage:
    """Return the linkage that is given or named."""
    if isinstance(linkage, str | os.PathLike):
        return load(linkage)
    if not isinstance(linkage, Linkage):
        raise InputError(
            f"Give a Linkage or the folder of a saved one, not {type(linkage).__name__}. Build one "
            "from another program's output with Linkage.from_pairs; save one that is on Spark."
        )
    return linkage


def _probabilities(linkage: Linkage, names: Sequence[str]) -> np.ndarray:
    records = linkage.records
    return np.concatenate([records["probability"][records["list"] == name] for name in names])


def _check_same_lists(linkage: Linkage, other: Linkage) -> list[str]:
    """Refuse linkages of different lists, and warn of columns that were changed between them."""
    sizes = [{name: len(frame) for name, frame in side.lists.items()} for side in (linkage, other)]
    if sizes[0] != sizes[1]:
        told = [", ".join(f"{name} ({size:,})" for name, size in own.items()) for own in sizes]
        raise InputError(
            f"The linkages are of different lists: {told[0]} against {told[1]}. Link the same "
            "records, under the same names."
        )
    decisions = {side.model.get("column") for side in (linkage, other)}
    found = []
    for name, ours in linkage.lists.items():
        theirs = other.lists[name]
        shared = [column for column in ours if column in theirs and column not in decisions]
        changed = [column for column in shared if not _equal(ours[column], theirs[column])]
        if changed and changed == shared:
            raise InputError(
                f"No column of {name!r} has the same values in both linkages, so its records "
                "differ or are in another order. Link the same records, in the same order."
            )
        if changed:
            found.append(
                f"The linkages hold different values in {', '.join(map(repr, changed))} of "
                f"{name!r}. Records were paired by row, so check that their order is the same."
            )
    return found


def _equal(ours: pd.Series, theirs: pd.Series) -> bool:
    return bool((ours.fillna("") == theirs.fillna("")).all())
