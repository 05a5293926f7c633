"""Disclosure control: rounding, and suppressing small counts with those that reveal them."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wcrc.errors import check_count
from wcrc.runtime import display

SUPPRESSED = "[c]"
_NUMBER = r"(?<![\w.])\d(?:[\d,]*\d)?(?:\.\d+)?(?:e[-+]?\d+)?(?P<percent>%)?"


@dataclass(frozen=True)
class DisclosureRules:
    """The base that numbers of persons are rounded to, and the least count that may be shown."""

    round_to: int | None = None
    suppress_below: int | None = None

    def __post_init__(self) -> None:
        if self.round_to is not None:
            check_count("round_to", self.round_to)
        if self.suppress_below is not None:
            check_count("suppress_below", self.suppress_below, least=2)

    @property
    def active(self) -> bool:
        return self.round_to is not None or self.suppress_below is not None

    def round(self, value: float) -> float:
        """Round a number of persons to the base, with halves going up."""
        if not self.active or not math.isfinite(value):
            return value
        base = self.round_to or 1
        return float(base * math.floor(value / base + 0.5))

    def count(self, value: float) -> str:
        """Format a number of persons as it may be shown."""
        return display.count(self.round(value))

    def redact(self, text: str, names: Iterable[str] = ()) -> str:
        """Take the numbers out of free text, in which a count can't be told from other figures.

        Percentages stay, in whole numbers. So do the `names` of lists and levels, except for short
        numbers, which may be counts.
        """
        if not self.active:
            return text
        kept = {name for name in names if re.search(r"\d", name)}
        kept -= {name for name in kept if re.fullmatch(r"[\d.]{1,3}", name)}
        pattern = "|".join(["(?!)", *map(re.escape, sorted(kept, key=len, reverse=True))])

        def replace(found: re.Match[str]) -> str:
            if found["name"]:
                return found[0]
            if not found["percent"]:
                return SUPPRESSED
            share = float(found[0][:-1].replace(",", ""))
            return "under 1%" if 0 < share < 1 else f"{share:,.0f}%"

        return re.sub(rf"(?P<name>(?:{pattern})(?!\w))|{_NUMBER}", replace, text)


def suppress(cells: np.ndarray, sums: sparse.csr_array, least: int) -> np.ndarray:
    """Choose the sums to withhold, so that no small one can be worked out from the others.

    For each sum under `least`, find another table of whole persons in which that sum is at least
    `least`, and which changes as few of the remaining sums as it can. Withhold every sum that it
    changes. The two tables then publish alike, so arithmetic can't tell the small sum's value, or
    even that it is small. This is the sequential heuristic for secondary cell suppression.

    Parameters
    ----------
    cells : array
        The counts of the cells that aren't empty. A reader knows that each holds a person.
    sums : sparse 0/1 array, sums × cells
        All that is to be published, single cells too.

    Returns
    -------
    bool array
        Whether to withhold each sum.
    """
    values = sums @ cells
    small = (values > 0) & (values < least)
    withheld, exposed = small.copy(), small.copy()
    # A total is worth more to a reader than the cells in it, and a large count more than a small.
    worth = sums.sum(axis=1) + np.log1p(values) / 10
    for target in np.argsort(values, kind="stable"):
        if exposed[target]:
            shortfall = math.ceil(least - values[target])
            change = sums @ _other_table(cells, sums, worth * ~withheld, target, shortfall)
            withheld |= change != 0
            exposed &= values + change < least
    return withheld


def _other_table(
    cells: np.ndarray, sums: sparse.csr_array, cost: np.ndarray, target: int, shortfall: int
) -> np.ndarray:
    """Return whole changes to the cells that raise the `target` sum, at the least `cost`."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    # The variables are the cells' changes, and then the rise and the fall of each published sum.
    published = np.flatnonzero(cost)
    moves = sparse.hstack([-sparse.eye_array(len(published)), sparse.eye_array(len(published))])
    lowest = np.minimum(np.ceil(1 - cells), 0)
    padding = np.zeros(2 * len(published))
    constraints = [LinearConstraint(np.append(sums[[target]].toarray(), padding), lb=shortfall)]
    if len(published):
        constraints.append(LinearConstraint(sparse.hstack([sums[published], moves]), 0, 0))
    solved = milp(
        np.append(np.zeros(len(cells)), np.tile(cost[published], 2)),
        constraints=constraints,
        bounds=Bounds(np.append(lowest, padding), np.inf),
        integrality=np.append(np.ones(len(cells)), padding),
    )
    return np.rint(solved.x[: len(cells)])
