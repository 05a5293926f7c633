"""Any linkage against R's. The classic linker, under their rules, stands in for the packages."""

import json

import numpy as np
import pandas as pd
import pytest

import wcrc
from wcrc.linkage.classic.keys import read_keys
from wcrc.r import blocking, reclin
from wcrc.r.stage_check import output_of

KEYS = ["forename", "surname", "dob_day", "dob_mon", "dob_year", "postcode"]
LISTS = wcrc.simulate.registers(500, coverage={"a": 0.7, "b": 0.6}, seed=5).lists


def stand_in(function, x, y, job, remedy):
    """Answer as calls.R does. test_recorded.py holds this linker to R's recorded output."""
    on = {
        key: None if measure == "exact" else f"{measure}:{limit}"
        for key, measure, limit in zip(job["keys"], job["measures"], job["thresholds"], strict=True)
    }
    settings = {name: job[name] for name in ("block", "threshold", "selection")}
    linkage = wcrc.link_classic({"x": x, "y": y}, on, rules=function[5:], **settings)
    step = linkage.steps["y"]
    output = output_of(step)
    pairs = output.candidates
    odds = np.exp(pairs["weight"]) * step.p / (1 - step.p)
    return {
        "version": ["0.0"],
        "x": pairs["entity"] + 1,
        "y": pairs["row"] + 1,
        "scores": pairs.filter(like="score_"),
        "weight": pairs["weight"],
        "posterior": odds / (1 + odds),
        "selected": pairs["selected"],
        "left_out": [0],
        "patterns": pd.DataFrame(list(output.patterns)),
        "counts": list(output.patterns.values()),
        "m": pd.Series(output.m),
        "u": pd.Series(output.u),
        "p": [step.p],
    }, []


@pytest.fixture(params=["stand-in", "reclin2", "reclin"])
def package(request, monkeypatch):
    if request.param != "stand-in":
        request.getfixturevalue("need")(request.param)
        return request.param
    monkeypatch.setattr(reclin, "call", stand_in)
    monkeypatch.setattr(reclin.session, "require_package", lambda package: None)
    return "reclin2"


def test_a_classic_linkage_is_checked_with_its_own_settings(package):
    on = dict.fromkeys(KEYS) | {"surname": "jaro:0.9"}
    settings = {"block": ["region"], "threshold": 9, "selection": "greedy", "rules": package}
    linkage = wcrc.link_classic(LISTS, on, **settings)
    assert wcrc.r.cross_check(linkage, package=package).agrees
    looser = wcrc.r.cross_check(linkage, package=package, threshold=2)
    assert set(looser.pairs["linked_by"]) == {"other"}
    assert looser.other_population < looser.population


def test_case_and_merged_repeats_make_no_disputes(package):
    lower = LISTS["b"].assign(**{key: LISTS["b"][key].str.lower() for key in KEYS[:2]})
    frames = {"a": LISTS["a"], "b": lower}
    frames = {name: pd.concat([own[:5], own], ignore_index=True) for name, own in frames.items()}
    linkage = wcrc.link(frames, KEYS, duplicates="merge")
    found = wcrc.r.cross_check(linkage, package=package, block=[["dob_mon"], ["dob_day"]])
    within = found.agreement.query("list == other_list")
    assert within["both"].sum() >= 10 and within[["linkage_only", "other_only"]].sum().sum() == 0
    assert found.other.evaluate("person_id").f1 > 0.95 and "Repeats" in found.notes


def test_a_second_pass_finds_the_matches_that_the_first_hides(package):
    true = wcrc.Linkage.from_entities(LISTS, "person_id")
    missed = [
        wcrc.r.cross_check(true, KEYS, package=package, block=block).agreement["linkage_only"][0]
        for block in (["dob_mon"], [["dob_mon"], ["dob_day"]])
    ]
    months = LISTS["a"].merge(LISTS["b"], on="person_id").filter(like="dob_mon").fillna("")
    assert missed[0] >= (months.iloc[:, 0] != months.iloc[:, 1]).sum() > missed[1]
    with pytest.raises(wcrc.WcrcError, match="doesn't record its keys"):
        wcrc.r.cross_check(true, package=package)


def test_the_command_takes_a_saved_linkage(package, command, tmp_path):
    wcrc.link_classic(LISTS, KEYS, block=["region"], threshold=15).save(tmp_path / "run")
    options = ["--package", package, "--threshold", 3, "--selection", "greedy", "--json"]
    ended = command("cross-check", tmp_path / "run", *options, "--out", tmp_path / "d.csv")
    found = json.loads(ended.out)
    assert ended.status == 1 and found["program"].startswith(f"{package} 0.")
    assert found["other_only"] > 0
    assert (pd.read_csv(tmp_path / "d.csv")["option"] != "record").sum() == len(found["pairs"])


def test_chosen_passes_are_disjoint_and_small_enough(monkeypatch):
    keys = read_keys(wcrc.read_lists(LISTS), ["sex", *KEYS], verbatim=False)
    assert blocking.choose_passes(keys, 10**9) == []
    monkeypatch.setattr(blocking, "_PAIRS", 0)
    monkeypatch.setattr(blocking, "_PAIRS_PER_RECORD", 1)
    passes = blocking.choose_passes(keys, 10**9)
    columns = [column for own in passes for column in own]
    assert len(passes) > 1 and len(set(columns)) == len(columns)
    a, b = (frame.astype(str).fillna("") for frame in LISTS.values())
    assert all(len(a.merge(b, on=own)) <= len(a) + len(b) for own in passes)
    # Three keys leave none to block on, unless R can't hold all pairs.
    assert blocking.choose_passes(keys[1:4], 10**9) == []
    assert len(blocking.choose_passes(keys[1:4], 10**4)) == 3
