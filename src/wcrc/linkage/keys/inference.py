"""Settling the keys from a sample of the lists: comparators, and what a list does differently."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from wcrc.errors import InputError
from wcrc.linkage.keys.columns import KeyColumns
from wcrc.linkage.keys.comparators import Key
from wcrc.linkage.keys.defaults import with_defaults
from wcrc.linkage.keys.standardise import as_numbers, script, standard_text

_MOST_CATEGORIES = 60
Values = Sequence[str]


def infer_keys(
    wanted: Mapping[str, str | None],
    ages: Mapping[str, tuple[str, str]],
    kinds: Mapping[str, str],
    sample: KeyColumns,
    lists: int,
) -> list[Key]:
    """Return the keys for the columns `wanted`, each with its comparator or None.

    `ages` gives `Key.age` for some of them. `kinds` says of each column whether the reader found
    text, numbers or dates.
    """
    keys, seen = [], {}
    for name, comparator in wanted.items():
        text = sample.columns[name].text()
        seen[name] = [text.filter(sample.lists == k).drop_null().to_pylist() for k in range(lists)]
        values = list(itertools.chain(*seen[name]))
        comparator = "date" if name in ages else comparator or _comparator(kinds[name], values)
        if comparator in ("number", "date") and kinds[name] != comparator and name not in ages:
            raise InputError(
                f"The key {name!r} can't be compared as a {comparator}, because not all its values "
                f"are {comparator}s. Clean the column, or use the comparator 'code'."
            )
        step = _step(values) if comparator == "number" else 1.0
        keys.append(Key(name, comparator, ((name,),) * lists, step, age=ages.get(name)))
    keys = _align_columns(_join_names(keys, seen), seen)
    held = [
        [v for k, own in enumerate(key.columns) for c in own for v in seen[c][k]] for key in keys
    ]
    latin = _needs_latin(
        [v for key, own in zip(keys, held, strict=True) if key.comparator == "name" for v in own]
    )
    keys = [replace(key, transliterate=latin and key.comparator == "name") for key in keys]
    for first, second in _swappable(keys, held):
        keys[first] = replace(keys[first], partner=second)
        keys[second] = replace(keys[second], partner=first)
    return with_defaults(keys, sample)


def _comparator(kind: str, values: Values) -> str:
    if kind == "date":
        return "date"
    counts = Counter(values)
    if not values or (len(counts) <= 2 and len(values) >= 20):
        return "exact"
    text = "".join(values)
    length = len(text) / len(values)
    if kind == "number":
        # Whole numbers that are long or very varied identify: they err in a digit, not in size.
        whole = sum(map(str.isdigit, values)) > 0.9 * len(values)
        return (
            "code"
            if whole and (length > 4.5 or (length > 2.5 and _spread(values) > 400))
            else "number"
        )
    # Misspellings would show as values that stand alone.
    alone = sum(count == 1 for count in counts.values())
    closed = len(counts) <= len(values) / 10 and alone <= len(values) / 500
    if len(counts) < _MOST_CATEGORIES and (closed or length <= 2):
        return "exact"
    digits, words = sum(map(str.isdigit, text)) / len(text), 1 + text.count(" ") / len(values)
    if words >= 1.8 and length >= 10 and digits < 0.5:
        return "name" if digits < 0.02 and words < 5 and length < 36 else "text"
    return "code" if digits >= 0.15 or text.count("@") > len(values) / 2 else "name"


def _spread(values: Values) -> float:
    """Return the number of equally common values that would agree by chance as often as these."""
    counts = np.array(list(Counter(values).values()))
    return len(values) ** 2 / float(counts @ counts)


def _step(values: Values) -> float:
    numbers = as_numbers(values)
    numbers = numbers[~np.isnan(numbers)]
    gaps = np.diff(np.unique(numbers))
    if not len(gaps):
        return 1.0
    if (numbers == np.round(numbers)).all() and len(gaps) < 1000:
        return 1.0
    low, high = np.quantile(numbers, [0.25, 0.75], method="nearest")
    return float(max(gaps.min(), (high - low) / 100))


def _overlap(first: Values, second: Values) -> float:
    """Return the share that two samples' distributions have in common."""
    ours, theirs = Counter(first), Counter(second)
    return sum(min(n / len(first), theirs[v] / len(second)) for v, n in ours.items() if v in theirs)


def _words(values: Values) -> list[str]:
    text = standard_text(pa.array(values, pa.string()), "name", transliterate=True)
    return " ".join(text.drop_null().to_pylist()).split()


def _join_names(keys: list[Key], seen: Mapping[str, list[Values]]) -> list[Key]:
    """Where some lists hold a name in one column and others in several, make it one key."""
    names = [key for key in keys if key.comparator == "name"]
    for whole in names:
        has = [bool(values) for values in seen[whole.name]]
        others = [key for key in names if not all(map(bool, seen[key.name]))]
        if all(has) or len(others) < 3:
            continue
        words = set(_words(list(itertools.chain(*seen[whole.name]))))
        parts = []
        for key in others:
            own = list(itertools.compress(seen[key.name], np.logical_not(has)))
            found = [word in words for word in _words(list(itertools.chain(*own)))]
            lacking = any(h and not values for h, values in zip(has, seen[key.name], strict=True))
            if lacking and found and np.mean(found) > 0.1:
                parts.append(key.name)
        if len(parts) > 1:
            joined = replace(
                whole, columns=tuple((whole.name,) if h else tuple(parts) for h in has)
            )
            return [joined if key is whole else key for key in keys if key.name not in parts]
    return keys


def _align_columns(keys: list[Key], seen: Mapping[str, list[Values]]) -> list[Key]:
    """Exchange two columns of a list if each is far more like the other's on the fullest list."""
    for a, b in itertools.combinations(range(len(keys)), 2):
        if keys[a].comparator != keys[b].comparator:
            continue
        ours, theirs = list(keys[a].columns), list(keys[b].columns)
        pairs = [
            (seen[x[0]][k], seen[y[0]][k])
            for k, (x, y) in enumerate(zip(ours, theirs, strict=True))
        ]
        first, second = max(pairs, key=lambda two: min(map(len, two)))
        for k, (x, y) in enumerate(pairs):
            if min(len(x), len(y)) >= 20 and len(ours[k]) == len(theirs[k]) == 1:
                direct = _overlap(x, first) + _overlap(y, second)
                if _overlap(x, second) + _overlap(y, first) > 2 * direct + 0.1:
                    ours[k], theirs[k] = theirs[k], ours[k]
        keys[a] = replace(keys[a], columns=tuple(ours))
        keys[b] = replace(keys[b], columns=tuple(theirs))
    return keys


def _needs_latin(values: Values) -> bool:
    """Tell whether to transliterate. That loses detail, so names in one other script keep it."""
    scripts = Counter("LATIN" if value.isascii() else script(value) for value in values)
    other = max((n for name, n in scripts.items() if name != "LATIN"), default=0)
    return other < 0.995 * len(values)


def _swappable(keys: Sequence[Key], held: Sequence[Values]) -> list[tuple[int, int]]:
    """Find a day with its month, and the two names that have the most values in common."""
    swaps = []
    names = [k for k, key in enumerate(keys) if key.comparator == "name"]
    if len(names) > 1:
        couples = itertools.combinations(names, 2)
        swaps.append(max(couples, key=lambda two: _overlap(held[two[0]], held[two[1]])))
    days, months = [], []
    for k, key in enumerate(keys):
        if key.comparator == "number" and held[k]:
            numbers = as_numbers(held[k])
            if np.isin(numbers, range(1, 13)).mean() > 0.9 and (numbers > 9).any():
                months.append(k)
            elif np.isin(numbers, range(1, 32)).mean() > 0.9 and (numbers > 24).any():
                days.append(k)
    couples_of_dates = sorted(itertools.product(days, months), key=lambda two: abs(two[0] - two[1]))
    return swaps + couples_of_dates[:1]
