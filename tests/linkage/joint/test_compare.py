import numpy as np
import pandas as pd
import pytest
from rapidfuzz.distance import OSA

import wcrc
from wcrc.linkage.keys.comparators import MISSING, Key, infer_keys
from wcrc.linkage.keys.compare import compare
from wcrc.linkage.keys.encoding import encode


def levels(keys, left, right):
    """Return the names of the levels of each row of `left` against the same row of `right`."""
    names = [key.name for key in keys]
    sides = {"left": left, "right": right}
    lists = wcrc.read_lists({k: pd.DataFrame(rows, columns=names) for k, rows in sides.items()})
    records = encode(keys, [lists.encode(name, fold=True) for name in names])[0]
    rows = np.arange(len(left))
    return [
        [
            (key.levels | {MISSING: "missing"})[cell >> 10]
            for key, cell in zip(keys, row, strict=True)
        ]
        for row in compare(*records, rows, rows)
    ]


CASES = {
    "name": [
        ("Renée", " RENEE ", "equal"),
        ("O'Brien", "o brien", "equal"),
        ("Martha", "Marhta", "one edit"),
        ("Дмитрий", "Дмитрей", "one edit"),
        ("Katherine", "Catharine", "two edits"),
        ("Chris", "Christopher", "part"),
        ("J", "John", "initial"),
        ("Margaret", "Maggie", "alike"),
        ("Li", "Wu", "different"),
        ("王", "李", "different"),
        ("Anna", None, "missing"),
    ],
    "code": [
        ("SW1A 1AA", "sw1a1aa", "equal"),
        ("SW1A1AA", "SW1A1AB", "one edit"),
        ("SW1A1AA", "SW1A1XY", "two edits"),
        ("SW1A1AA", "SW1A9XY", "same start"),
        ("SW1A1AA", "LS274QH", "different"),
    ],
    "number": [
        ("1960", "1960.0", "equal"),
        ("1959", "1960", "close"),
        ("1957", "1960", "near"),
        ("1960", "1990", "one digit"),
        ("1960", "1987", "different"),
    ],
    "date": [
        ("1960-03-04", "1960-04-03", "day and month swapped"),
        ("1960-03-04", "1960-03-05", "one digit"),
        ("1960-03-04", "1987-03-04", "one part"),
        ("1960-03-04", "1960-11-27", "same year"),
        ("1960-03-04", "1987-11-27", "different"),
    ],
    "text": [
        ("a survey of record linkage", "A survey of record lnkage", "one edit"),
        (
            "query plans for joins in very large databases",
            "query plans for joins in databases",
            "80% alike",
        ),
        ("a survey of record linkage", "mining frequent itemsets", "different"),
    ],
    "exact": [("Martha", "MARTHA", "equal"), ("Martha", "Marhta", "different")],
}


@pytest.mark.parametrize("comparator", CASES)
def test_each_comparator_grades_its_own_kinds_of_error(comparator):
    left, right, expected = (
        [[value] for value in part] for part in zip(*CASES[comparator], strict=True)
    )
    assert levels([Key("x", comparator)], left, right) == expected
    assert levels([Key("x", comparator)], right, left) == expected


def test_edits_are_counted_as_rapidfuzz_counts_them():
    rng = np.random.default_rng(1)
    left, right = (
        ["".join(rng.choice(list("abc"), rng.integers(4, 8))) for _ in range(3000)] for _ in "lr"
    )
    found = [level for (level,) in levels([Key("x", "code")], left, right)]
    edits = {"equal": 0, "one edit": 1, "two edits": 2}
    expected = [min(OSA.distance(a, b), 3) for a, b in zip(left, right, strict=True)]
    assert [edits.get(level, 3) for level in found] == expected
    assert set(expected) == {0, 1, 2, 3}


def test_a_swap_needs_both_values_to_cross():
    keys = [Key("forename", "name", partner=1), Key("surname", "name", partner=0)]
    left, right = [["Lee", "Morgan"]] * 2, [["Morgan", "Lee"], ["Morgan", "Hughes"]]
    assert levels(keys, left, right) == [["swapped"] * 2, ["different"] * 2]


def test_comparators_and_swaps_are_inferred_from_the_values():
    columns = {
        "forename": ("text", ["lee", "mary", "morgan"], "name", "surname"),
        "town": ("text", ["leeds", "york", "bath"], "name", None),
        "surname": ("text", ["morgan", "smith", "lee"], "name", "forename"),
        "sex": ("text", ["m", "f"], "exact", None),
        "postcode": ("text", ["ls27 4qh", "m43 2zz"], "code", None),
        "phone": ("number", ["5550123", "5550199"], "code", None),
        "day": ("number", ["3", "17", "28"], "number", "month"),
        "month": ("number", ["3", "7", "12"], "number", "day"),
        "born": ("date", ["1960-03-04"], "date", None),
        "title": ("text", ["a survey of record linkage"], "text", None),
    }
    kinds, samples, comparators, partners = zip(*columns.values(), strict=True)
    keys = infer_keys(dict.fromkeys(columns), kinds, samples)
    assert tuple(key.comparator for key in keys) == comparators
    assert tuple(keys[key.partner].name if key.partner >= 0 else None for key in keys) == partners
