"""wcrc against what reclin and reclin2 were recorded to do. Only the drivers' test needs R."""

import gzip
import json
import subprocess
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import wcrc
from support import ROOT
from wcrc.linkage.classic.similarity import Strings
from wcrc.r.reclin import ProgramOutput, count_patterns
from wcrc.r.stage_check import compare, output_of

RECORDED = Path(__file__).with_name("recorded")
LISTS = {"a": RECORDED / "list_a.csv", "b": RECORDED / "list_b.csv"}
NAMES = {"surname": "jaro:0.9", "first_name": "jaro:0.9"}
RUNS = {
    "exact": {"on": ["surname", "day", "month", "year"]},
    "blocked_jw": {
        "on": NAMES | dict.fromkeys(["sex", "day", "month", "year"]),
        "block": ["postcode"],
    },
}
SELECTORS = {"threshold": "threshold", "greedy": "greedy", "optimal": "n_to_m"}
PACKAGES = ["reclin", "reclin2"]


def find(folder, name):
    return next(folder.glob(f"{name}*"))


def read_json(folder, name):
    path = find(folder, f"{name}.json")
    return json.loads(
        gzip.decompress(path.read_bytes()) if ".gz" in path.name else path.read_text()
    )


def comparator_cases(folder, package):
    cases = pd.DataFrame(read_json(folder, f"{package}_comparators")["cases"])
    cases = cases.astype(dict.fromkeys(["jaro_winkler", "lcs", "jaccard"], float))
    # For two strings with no bigram R gives 1 or NaN, depending on the pairs that came before.
    short = (cases["a"].str.len() < 2) & (cases["b"].str.len() < 2)
    return cases.assign(jaccard=cases["jaccard"].mask(short))


@cache
def recorded_pairs(folder, package, run):
    if run == "blocked_jw":
        return pd.read_csv(find(folder, f"{package}_{run}_pairs"))
    # The weights of these 240,000 pairs are recorded by pattern, with the pairs in each.
    by_pattern = pd.read_csv(find(folder, f"{package}_{run}_weights_by_pattern"))
    a, b = (pd.read_csv(path) for path in LISTS.values())
    pairs = a.reset_index(names="row").merge(
        b.reset_index(names="row"), "cross", suffixes=("_a", "_b")
    )
    for key in RUNS[run]["on"]:
        left, right = pairs[f"{key}_a"], pairs[f"{key}_b"]
        pairs[key] = (left == right).astype(float).where(left.notna() & right.notna())
    pairs = pairs[["row_a", "row_b", *RUNS[run]["on"]]].merge(by_pattern.reset_index())
    assert pairs.groupby("index").size().tolist() == by_pattern["n"].tolist()
    return pairs


def recorded_stages(package, run, selection, threshold, folder=RECORDED):
    found, keys = read_json(folder, f"{package}_{run}"), list(RUNS[run]["on"])
    pairs = recorded_pairs(folder, package, run)
    links = np.array(found["selections"][f"{SELECTORS[selection]}_{threshold}"]["pairs"])
    names = {"row_a": "entity", "row_b": "row"} | {key: f"score_{key}" for key in keys}
    candidates = pairs[[*names, "weight"]].rename(columns=names)
    candidates["selected"] = np.isin(pairs["row_a"] * 1000 + pairs["row_b"], links @ [1000, 1])
    patterns = pd.DataFrame(found["patterns"])
    m, u = (np.array([found["em"][name][key] for key in keys]) for name in "mu")
    counts = count_patterns(patterns[keys], patterns["n"])
    return ProgramOutput(package, candidates, counts, m, u, found["em"]["p"])


def check(theirs, run, selection, threshold, **changes):
    settings = {"rules": theirs.program, "selection": selection, "threshold": threshold}
    linkage = wcrc.link_classic(LISTS, **(RUNS[run] | settings | changes))
    return compare(output_of(linkage.steps["b"]), theirs, (600, 400), threshold, selection)


def verdicts(report):
    return report.stages.set_index("stage")["verdict"]


@pytest.mark.parametrize("threshold", [0, 5])
@pytest.mark.parametrize("selection", SELECTORS)
@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize("package", PACKAGES)
def test_recorded_runs_are_reproduced(package, run, selection, threshold):
    report = check(recorded_stages(package, run, selection, threshold), run, selection, threshold)
    assert report.agrees, report
    assert (verdicts(report).drop("selected links") == "agrees").all()
    assert selection == "optimal" or report.differences.empty


@pytest.mark.parametrize("package", PACKAGES)
def test_pattern_weights_and_posteriors(package):
    theirs = pd.DataFrame(read_json(RECORDED, f"{package}_exact")["patterns"])
    ours = wcrc.link_classic(LISTS, **RUNS["exact"], rules=package).steps["b"].patterns
    theirs = theirs.sort_values("weight", ascending=False)
    assert ours["pairs"].tolist() == theirs["n"].tolist()
    np.testing.assert_allclose(ours["weight"], theirs["weight"], rtol=0, atol=1e-8)
    np.testing.assert_allclose(ours["posterior"], theirs["m_post"], rtol=0, atol=1e-8)


@pytest.mark.parametrize("package", PACKAGES)
@pytest.mark.parametrize("measure", ["jaro", "lcs", "jaccard"])
def test_comparators(package, measure):
    cases = comparator_cases(RECORDED, package)
    codes, values = pd.factorize(pd.concat([cases["a"], cases["b"]]))
    scores = Strings.of(pa.array(list(values))).similarity(measure, *codes.reshape(2, -1))
    expected = cases[measure.replace("jaro", "jaro_winkler")]
    np.testing.assert_allclose(scores, expected, rtol=0, atol=1e-15)


@pytest.mark.parametrize(
    ("changes", "first"),
    [
        ({"block": ["postcode", "sex"]}, "candidate pairs"),
        ({"on": RUNS["blocked_jw"]["on"] | {"surname": "lcs:0.9"}}, "comparison scores"),
        ({"on": RUNS["blocked_jw"]["on"] | {"surname": "jaro:0.85"}}, "pattern counts"),
        ({"m": {"sex": 0.929539}}, "m"),
    ],
)
def test_a_disturbed_setting_shows_first_at_its_own_stage(changes, first):
    theirs = recorded_stages("reclin2", "blocked_jw", "greedy", 0)
    report = check(theirs, "blocked_jw", "greedy", 0, **changes)
    assert not report.agrees
    assert (verdicts(report) == "differs").idxmax() == first
    assert "DISAGREES" in report.summary()
    assert len(json.loads(json.dumps(report.to_dict(), allow_nan=False))["differences"]) > 0


@pytest.mark.parametrize("selection", SELECTORS)
def test_a_lost_link_is_no_tie(selection):
    theirs = recorded_stages("reclin2", "blocked_jw", selection, 5)
    lost = theirs.candidates["selected"].idxmax()
    theirs.candidates.loc[lost, "selected"] = False
    report = check(theirs, "blocked_jw", selection, 5)
    assert verdicts(report)[["selected links", "population"]].tolist() == ["differs"] * 2
    listed = report.differences[["row_a", "row_b"]].to_numpy().tolist()
    assert listed == [theirs.candidates.loc[lost, ["entity", "row"]].tolist()]


@pytest.mark.parametrize(("ours", "other"), [("greedy", "optimal"), ("optimal", "greedy")])
def test_another_selector_is_no_tie(ours, other):
    report = check(recorded_stages("reclin2", "exact", other, 0), "exact", ours, 0)
    assert verdicts(report)["selected links"] == "differs"


def test_greedy_ties_are_told_from_disagreement():
    # Taking the first of two tied pairs gives one link, and taking the second gives two.
    theirs = replace(recorded_stages("reclin2", "blocked_jw", "greedy", 0), program="R")
    pairs = pd.DataFrame({"entity": [0, 0, 1], "row": [0, 1, 0], "weight": [3.0, 3.0, 2.0]})
    pairs[list(theirs.candidates.filter(regex="^score_"))] = 1.0
    one, other = (
        replace(theirs, candidates=pairs.assign(selected=chosen))
        for chosen in ([True, False, False], [False, True, True])
    )
    report = compare(one, other, (2, 2), 0, "greedy")
    assert report.agrees
    assert verdicts(report)[["selected links", "population"]].tolist() == ["ties"] * 2


@pytest.mark.parametrize("package", PACKAGES)
def test_the_driver_records_the_same_runs(package, need, tmp_path):
    need(package)
    driver = ROOT / "r_compat" / "drivers" / "reclin.R"
    subprocess.run(["Rscript", driver, RECORDED, tmp_path, package], check=True)
    for run in RUNS:
        old, new = (recorded_stages(package, run, "greedy", 0, f) for f in (RECORDED, tmp_path))
        assert (verdicts(compare(old, new, (600, 400), 0, "greedy")) == "agrees").all()
    pd.testing.assert_frame_equal(*(comparator_cases(f, package) for f in (RECORDED, tmp_path)))
