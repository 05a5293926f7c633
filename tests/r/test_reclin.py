"""Live runs of the real packages, wherever they are installed."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wcrc
from support import SEVEN_KEYS
from wcrc.linkage.classic import rules

LISTS = {name: Path(__file__).with_name("recorded") / f"list_{name}.csv" for name in "ab"}
KEYS = {"surname": "jaro:0.9", "first_name": "lcs", "sex": None, "day": None, "year": None}


@pytest.fixture(params=["reclin", "reclin2"])
def package(request, need):
    need(request.param)
    return request.param


@pytest.mark.parametrize("selection", ["optimal", "greedy", "threshold"])
def test_cross_check_agrees(package, selection):
    report = wcrc.r.cross_check(LISTS, KEYS, package=package, block="postcode", selection=selection)
    assert report.agrees, report
    assert report.program.startswith(f"{package} 0.")


def test_both_packages_in_one_process_leave_the_search_path_alone(r, need):
    need("reclin", "reclin2")
    before = list(r("search()"))
    on = {"surname": "jaccard:0.6", "day": None, "month": None, "year": None}
    for package in ("reclin", "reclin2", "reclin"):
        assert wcrc.r.cross_check(LISTS, on, package=package, block=["sex"]).agrees
    assert list(r("search()")) == before


def test_cross_check_on_essnet(package, essnet):
    lists = {name: essnet[name] for name in ("census", "cis")}
    report = wcrc.r.cross_check(
        lists, SEVEN_KEYS[:-1], package=package, block=["ENUMPC"], selection="greedy"
    )
    assert report.agrees, report


def test_a_disturbed_parameter_is_caught(package, monkeypatch):
    monkeypatch.setattr(rules, "_RECLIN_START", (0.05, 0.949, 0.02))
    report = wcrc.r.cross_check(LISTS, KEYS, package=package, block=["postcode"])
    assert not report.agrees
    assert "weight" in set(report.differences["stage"])


def test_an_m_next_to_one_is_no_disagreement(package):
    clean = {"typos": 0, "wrong": 0, "gaps": 0, "moved": 0}
    lists = wcrc.simulate.registers(45, coverage={"a": 0.6, "b": 0.5}, seed=18, **clean).lists
    on = ["forename", "dob_day", "dob_mon"]
    report = wcrc.r.cross_check(lists, on, package=package, block="region", selection="greedy")
    assert report.agrees, report


def test_awkward_names_and_text(package):
    def disguise(frame):
        frame = frame.rename(columns={"surname": "weight", "day": "x", "year": "año 2"})
        return frame.assign(weight=frame["weight"].str.replace("e", "é").str.replace("r", "李"))

    lists = {name: disguise(pd.read_csv(path, dtype=str)) for name, path in LISTS.items()}
    on = {"weight": "jaro:0.9", "x": None, "año 2": None, "sex": None}
    assert wcrc.r.cross_check(lists, on, package=package, block=["postcode"]).agrees


def test_link_reclin_gives_a_linkage_of_three_lists(package):
    lists = LISTS | {"c": pd.read_csv(LISTS["a"], dtype=str).iloc[:150].assign(day="1")}
    settings = {"block": ["postcode"], "selection": "greedy"}
    theirs = wcrc.r.link_reclin(lists, KEYS, package=package, **settings)
    ours = wcrc.link_classic(lists, KEYS, rules=package, **settings)
    np.testing.assert_array_equal(theirs.members, ours.members)
    assert theirs.evaluate("id").precision > 0.95
    for record in (["list", "row"], ["list", "other_list", "other_row"]):
        assert theirs.pairs.groupby(record, observed=True)["probability"].sum().max() <= 1 + 1e-12


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"package": "reclin3"}, "Did you mean"),
        ({"package": "reclin", "on": ["sex"]}, "single key"),
        ({"block": [["sex"], ["postcode"]]}, "one blocking pass"),
        ({"lists": LISTS | {"c": pd.read_csv(LISTS["a"])}}, "two lists, not 3"),
    ],
)
def test_what_r_cannot_do_is_refused_before_it_starts(settings, message):
    with pytest.raises(wcrc.WcrcError, match=message):
        wcrc.r.cross_check(**({"lists": LISTS, "on": KEYS} | settings))


def test_a_job_too_large_for_r_is_refused():
    frame = pd.DataFrame({"k": np.arange(10_000), "z": 1})
    with pytest.raises(wcrc.WcrcError, match="100,000,000 pairs for R to hold"):
        wcrc.r.link_reclin({"a": frame, "b": frame}, ["k", "z"])
