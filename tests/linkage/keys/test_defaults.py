"""Defaults that stand for unknown values are found, and keys that truly go together are not."""

import itertools

import numpy as np
import pytest

import wcrc
from persons import KEYS, registers
from wcrc.linkage.keys.defaults import common_couples

DEFAULTS = {"forename": "JOHN", "surname": "DOE", "day": "1", "month": "1"}


def linked_with(values):
    lists, rng = registers(3000, seed=4), np.random.default_rng(4)
    for frame in lists.values():
        frame.loc[rng.random(len(frame)) < 0.08, list(values)] = list(values.values())
    linkage = wcrc.link(lists, KEYS)
    a, b = (set(frame["person"]) for frame in lists.values())
    assert linkage.model["steps"][0]["matches"] == pytest.approx(len(a & b), rel=0.015)
    return linkage


def warned(linkage):
    return [text for text in linkage.warnings if "taken for defaults" in text]


@pytest.mark.parametrize("keys", [["forename", "surname"], ["day", "month"], list(DEFAULTS)])
def test_defaults_cost_no_matches_and_are_named_by_their_keys_and_not_their_values(keys):
    linkage = linked_with({key: DEFAULTS[key] for key in keys})
    (text,) = warned(linkage)
    assert [key for key in KEYS if repr(key) in text] == keys
    assert "DOE" not in linkage.summary()


def test_missing_values_are_no_defaults():
    assert not warned(linked_with(dict.fromkeys(DEFAULTS)))


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("size", [30, 300, 4000])
def test_common_names_and_large_towns_are_no_defaults(size, seed):
    rng = np.random.default_rng(seed)

    def skewed(distinct, top):
        return np.where(rng.random(size) < top, 0, rng.integers(1, distinct, size))

    town, forename, surname = skewed(200, 0.3), skewed(300, 0.15), skewed(500, 0.4)
    columns = {"town": town, "province": town // 20, "forename": forename, "sex": forename % 2}
    columns |= {"surname": surname, "empty": np.full(size, -1)}
    couples = itertools.combinations(columns, 2)
    assert [(a, b) for a, b in couples if common_couples(columns[a], columns[b])] == []


def test_john_doe_and_jane_doe_are_both_found():
    x, y, z = codes = np.random.default_rng(1).integers(2, 200, (3, 1000))
    codes[:2, :80] = 0
    x[50:80] = 1
    assert common_couples(x, y) == [0, 50]
    assert not common_couples(x, z)
