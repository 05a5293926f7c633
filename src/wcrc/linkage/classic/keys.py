"""The linking columns: how each scores a pair, and which scores count as agreement."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from wcrc.errors import InputError, check_choice
from wcrc.io.lists import Coded, Lists
from wcrc.linkage.classic.similarity import Strings
from wcrc.linkage.keys.parsing import parse_keys
from wcrc.runtime.randomness import generator

EXACT = "exact"
# Values drawn from each side to see how often unequal ones are similar.
_SAMPLE = 500
# Each name's measure, and the score above which a pair agrees. The first four are reclin's.
COMPARATORS = {
    EXACT: (EXACT, 0.0),
    "jaro": ("jaro", 0.95),
    "lcs": ("lcs", 0.8),
    "jaccard": ("jaccard", 0.8),
    "name": ("jaro", 0.9),
    "text": ("jaccard", 0.8),
    "auto": (EXACT, 0.0),
    "code": (EXACT, 0.0),
    "number": (EXACT, 0.0),
    "date": (EXACT, 0.0),
}


@dataclass(frozen=True, eq=False)
class ClassicKey:
    """A column and its comparator."""

    name: str
    measure: str
    threshold: float
    coded: Coded

    @property
    def comparator(self) -> str:
        """The comparator, spelled so that `on` would take it."""
        return self.measure if self.measure == EXACT else f"{self.measure}:{self.threshold}"

    @cached_property
    def _strings(self) -> Strings:
        return Strings.of(self.coded.values)

    def scores(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Score pairs of codes from 0 to 1, or NaN where a value is missing."""
        if self.measure == EXACT:
            return np.where((left < 0) | (right < 0), np.nan, left == right)
        return self._strings.similarity(self.measure, left, right)

    def outcomes(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Return 0 (missing), 1 (disagrees) or 2 (agrees) for pairs, or for a column and a row."""
        if self.measure == EXACT:
            outcomes = (left == right).view(np.uint8) + np.uint8(1)
            for side in (left, right):
                if side.min(initial=0) < 0:
                    outcomes *= side >= 0
            return outcomes
        if left.ndim == 1:
            scores = self.scores(left, right)
            return (scores >= 0).view(np.uint8) + (scores > self.threshold)
        (a, rows), (b, columns) = (np.unique(s.ravel(), return_inverse=True) for s in (left, right))
        distinct = self.outcomes(np.repeat(a, len(b)), np.tile(b, len(a)))
        return distinct.reshape(len(a), len(b))[rows][:, columns]

    def chance_agreement(self, left: np.ndarray, right: np.ndarray) -> float:
        """Return the share of all pairs with both values that agree; never quite 0 or 1."""
        a, b = (np.bincount(s[s >= 0], minlength=len(self.coded.values)) for s in (left, right))
        equal = (a @ b + 0.5) / (a.sum() * b.sum() + 1)
        if self.measure == EXACT or not (a.any() and b.any()):
            return float(equal)
        rng = generator(None)
        x, y = (rng.choice(len(counts), _SAMPLE, p=counts / counts.sum()) for counts in (a, b))
        unequal = self.outcomes(x[:, None], y[None])[x[:, None] != y]
        return float(equal + (1 - equal) * (unequal == 2).sum() / (len(unequal) + 1))


def read_keys(lists: Lists, on: Any, *, verbatim: bool) -> list[ClassicKey]:
    """Return the keys that `on` names. With `verbatim`, text is compared as it stands."""
    keys = []
    for name in parse_keys(list(on) if isinstance(on, Mapping) else on):
        measure, threshold = _comparator(name, on[name] if isinstance(on, Mapping) else None)
        coded = encode(lists, name, verbatim=verbatim, as_text=measure != EXACT)
        keys.append(ClassicKey(name, measure, threshold, coded))
    return keys


def encode(lists: Lists, name: str, *, verbatim: bool, as_text: bool = False) -> Coded:
    """Return a column's codes. Even `verbatim`, numbers and dates go by value, unless `as_text`."""
    coded = lists.encode(name, fold=not verbatim)
    if not verbatim or (coded.kind != "text" and not as_text):
        return coded
    found = lists.column(name)
    codes, values = pd.factorize(pd.concat(found.values(), ignore_index=True), sort=True)
    parts = np.split(codes.astype(np.int32), np.cumsum([len(part) for part in found.values()])[:-1])
    by_list = coded.codes | dict(zip(found, parts, strict=True))
    return replace(coded, kind="text", values=pa.array(list(values), pa.string()), codes=by_list)


def _comparator(column: str, spelled: Any) -> tuple[str, float]:
    name, colon, given = str(spelled or EXACT).partition(":")
    measure, default = COMPARATORS[check_choice("comparator", name.strip(), COMPARATORS)]
    if not colon:
        return measure, default
    threshold = float(pd.to_numeric(given, errors="coerce"))
    if measure == EXACT or not 0 <= threshold < 1:
        raise InputError(
            f"{spelled!r} is no comparator for {column!r}. A string measure takes a threshold "
            "from 0 to below 1, as in 'jaro:0.9'."
        )
    return measure, threshold
