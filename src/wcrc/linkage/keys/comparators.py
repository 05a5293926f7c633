"""The linking columns: their comparators, and the levels of agreement that each tells apart."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wcrc.errors import InputError
from wcrc.linkage.keys.parsing import parse_keys as parse_keys

# Levels 2 to 6 are a comparator's own degrees of similarity, from the closest down.
MISSING, EQUAL, SIMILAR, DIFFERENT, SWAPPED = 0, 1, 2, 7, 8
LEVELS = 9

COMPARATORS = {
    "exact": (),
    "name": ("one edit", "two edits", "part", "initial", "alike"),
    "code": ("one edit", "two edits", "same start"),
    "number": ("close", "near", "one digit"),
    "date": ("day and month swapped", "one digit", "one part", "same year"),
    "text": ("one edit", "80% alike", "60% alike", "45% alike", "30% alike"),
}
EXACT, NAME, CODE, NUMBER, DATE, TEXT = range(len(COMPARATORS))

# These levels mostly hold a value and a misspelling of it, so a rare value weighs more in them.
_MISSPELLINGS = ("one edit", "two edits", "part", "initial")


@dataclass(frozen=True)
class Key:
    """One linking column.

    Attributes
    ----------
    name, comparator : str
    step : float
        Numbers are close when they differ by no more than this.
    partner : int
        The position of the key whose values may be swapped with this one's, or -1.
    """

    name: str
    comparator: str
    step: float = 1.0
    partner: int = -1

    @property
    def method(self) -> int:
        """The comparator's number, for the kernels."""
        return list(COMPARATORS).index(self.comparator)

    @property
    def levels(self) -> dict[int, str]:
        """The levels that two values can reach, with their names."""
        similar = dict(enumerate(COMPARATORS[self.comparator], SIMILAR))
        swapped = {SWAPPED: "swapped"} if self.partner >= 0 else {}
        return {EQUAL: "equal", **similar, **swapped, DIFFERENT: "different"}

    @property
    def misspelt_levels(self) -> list[int]:
        """The similar levels whose weight grows with the rarity of the values."""
        return [level for level, name in self.levels.items() if name in _MISSPELLINGS]

    @property
    def sketched(self) -> bool:
        """Whether values have a head and a tail, on which unequal values can still be joined."""
        return self.comparator not in ("exact", "number")


def infer_keys(
    wanted: Mapping[str, str | None], kinds: Sequence[str], samples: Sequence[Sequence[str]]
) -> list[Key]:
    """Settle the keys from each column's kind (text, number or date) and a sample of its values."""
    keys = []
    for (name, comparator), kind, sample in zip(wanted.items(), kinds, samples, strict=True):
        if comparator in ("number", "date") and kind != comparator:
            raise InputError(
                f"The key {name!r} can't be compared as a {comparator}, because not all its values "
                f"are {comparator}s. Clean the column, or use the comparator 'code'."
            )
        comparator = comparator or _infer_comparator(kind, sample)
        keys.append(Key(name, comparator, _step(sample) if comparator == "number" else 1.0))
    for first, second in _swappable(keys, samples):
        keys[first] = replace(keys[first], partner=second)
        keys[second] = replace(keys[second], partner=first)
    return keys


def _infer_comparator(kind: str, sample: Sequence[str]) -> str:
    if kind == "date":
        return "date"
    if not sample or (len(set(sample)) <= 2 and len(sample) >= 20):
        return "exact"
    text = "".join(sample)
    length = len(text) / len(sample)
    if kind == "number":
        # Whole numbers that are long or very varied identify: they err in a digit, not in size.
        whole = sum(map(str.isdigit, sample)) > 0.9 * len(sample)
        return "code" if whole and (length > 4.5 or len(set(sample)) > 400) else "number"
    if length <= 2 and len(set(sample)) < 60:
        return "exact"
    digits, words = sum(map(str.isdigit, text)) / len(text), 1 + text.count(" ") / len(sample)
    if words >= 1.8 and length >= 10 and digits < 0.5:
        return "text"
    return "code" if digits >= 0.15 else "name"


def as_numbers(values: pa.Array | Sequence[str]) -> np.ndarray:
    """Return the values of a column of numbers, with NaN for the stray ones that are none."""
    text = pa.array(values, pa.large_string())
    plain = pc.match_substring_regex(text, r"^-?\d{1,300}(\.\d+)?$")
    return pc.if_else(plain, text, None).cast(pa.float64()).to_numpy(zero_copy_only=False)


def _step(sample: Sequence[str]) -> float:
    numbers = as_numbers(sample)
    numbers = numbers[~np.isnan(numbers)]
    gaps = np.diff(np.unique(numbers))
    if not len(gaps):
        return 1.0
    low, high = np.quantile(numbers, [0.25, 0.75], method="nearest")
    resolution = 1.0 if (numbers == np.round(numbers)).all() else gaps.min()
    return float(max(resolution, (high - low) / 100))


def shared_mass(first: Sequence[Any], second: Sequence[Any]) -> float:
    """Return the share that two samples' distributions have in common."""
    ours, theirs = Counter(first), Counter(second)
    return sum(min(n / len(first), theirs[v] / len(second)) for v, n in ours.items() if v in theirs)


def _swappable(keys: Sequence[Key], samples: Sequence[Sequence[str]]) -> list[tuple[int, int]]:
    """Find a day with its month, and the two names that have the most values in common."""
    swaps = []
    names = [k for k, key in enumerate(keys) if key.comparator == "name"]
    if len(names) > 1:
        couples = itertools.combinations(names, 2)
        swaps.append(max(couples, key=lambda two: shared_mass(samples[two[0]], samples[two[1]])))
    days, months = [], []
    for k, key in enumerate(keys):
        if key.comparator == "number" and samples[k]:
            numbers = as_numbers(samples[k])
            if np.isin(numbers, range(1, 13)).mean() > 0.9:
                months.append(k)
            elif np.isin(numbers, range(1, 32)).mean() > 0.9:
                days.append(k)
    couples_of_dates = sorted(itertools.product(days, months), key=lambda two: abs(two[0] - two[1]))
    return swaps + couples_of_dates[:1]
