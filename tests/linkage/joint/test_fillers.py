"""Defaults that stand for unknown values are named, and keys that truly go together are not."""

import numpy as np
import pytest

import wcrc
from persons import KEYS, registers
from wcrc.linkage.keys.comparators import Key
from wcrc.linkage.keys.defaults import find_fillers

DEFAULTS = {"forename": "JOHN", "surname": "DOE", "day": "1", "month": "1"}


def linked_with(values):
    lists, rng = registers(3000, seed=4), np.random.default_rng(4)
    for frame in lists.values():
        frame.loc[rng.random(len(frame)) < 0.08, list(values)] = list(values.values())
    return wcrc.link(lists, KEYS)


def warned(linkage):
    return [text for text in linkage.warnings if "far more than chance" in text]


@pytest.mark.parametrize("keys", [["forename", "surname"], ["day", "month"], list(DEFAULTS)])
def test_defaults_are_named_by_their_keys_and_not_their_values(keys):
    first, second = warned(linked_with({key: DEFAULTS[key] for key in keys}))
    assert first.startswith("In 'a'") and second.startswith("In 'b'")
    assert [key for key in KEYS if repr(key) in first] == keys
    assert "DOE" not in first


def test_making_them_missing_restores_the_matches():
    linkage = linked_with(dict.fromkeys(DEFAULTS))
    a, b = (set(frame["person"]) for frame in linkage.lists.values())
    assert linkage.model["steps"][0]["matches"] == pytest.approx(len(a & b), rel=0.015)
    assert not warned(linkage)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("size", [30, 300, 4000])
def test_common_names_and_large_towns_are_no_fillers(size, seed):
    rng = np.random.default_rng(seed)

    def skewed(distinct, top):
        return np.where(rng.random(size) < top, 0, rng.integers(1, distinct, size))

    town, forename, surname = skewed(200, 0.3), skewed(300, 0.15), skewed(500, 0.4)
    columns = {"town": town, "province": town // 20, "forename": forename, "sex": forename % 2}
    columns |= {"surname": surname, "empty": np.full(size, -1)}
    keys = [Key(name, "name") for name in columns]
    assert find_fillers(keys, np.column_stack(list(columns.values()))) == ([], 0)


def test_the_share_is_that_of_the_filled_records():
    codes = np.random.default_rng(1).integers(1, 200, (1000, 3))
    codes[:50, :2] = 0
    assert find_fillers([Key(name, "name") for name in "xyz"], codes) == (["x", "y"], 0.05)
