"""The three estimators on lists with a known truth, and what their results offer."""

import itertools
import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import wcrc
from support import SEVEN_KEYS
from wcrc.bayes import classical, given_matches, hierarchical, hybrid, jaro_constrained
from wcrc.bayes.records import read_records
from wcrc.errors import InputError, LimitError, WcrcWarning
from wcrc.limits import Limit
from wcrc.runtime import threads

SHORT = {"chains": 2, "draws": 100, "thin": 1}


def test_hierarchical_recovers_the_truth(fit, shared_persons):
    assert fit.warnings == []
    assert fit.conf_int()[0] <= 300 <= fit.conf_int()[1]
    assert fit.matches == pytest.approx(shared_persons, abs=3 * fit.posterior["T"].std())
    assert fit.posterior["beta"].mean(axis=(0, 1)) == pytest.approx([0.95] * 4, abs=0.06)
    assert (fit.posterior["N"] >= 420 - fit.posterior["T"]).all()
    assert fit.quantile(0.5) == fit.population
    assert fit.theta("MONTH").sum(axis=1).to_numpy() == pytest.approx(1, abs=1e-5)


def test_jaro_recovers_the_truth(lists, keys):
    fit = jaro_constrained(lists, keys, seed=1)
    assert fit.warnings == []
    assert fit.conf_int()[0] <= 300 <= fit.conf_int()[1]
    assert fit.posterior["u"].mean(axis=(0, 1))[1:] == pytest.approx([1 / 28, 1 / 12, 0.5], rel=0.1)


def test_hybrid_plugs_in_its_links_and_says_so(lists, keys):
    with pytest.warns(WcrcWarning, match="ignores linkage errors"):
        fit = hybrid(lists, keys)
    links = fit.linkage.evaluate("person").links
    assert fit.conf_int() == given_matches(220, 200, links).conf_int()
    assert "not identified" in hybrid(lists, keys[:2]).warnings[0]


def test_classical_links_have_the_largest_sum_of_weights(lists, keys):
    model = classical.fit(read_records(lists, keys, None).blocks)
    both = lists["a"].merge(lists["b"], on="sex", suffixes=("", "_b")).query("month == month_b")
    few = {"a": both[keys].iloc[::40][:4], "b": lists["a"][keys].iloc[:40:8].mask(np.eye(5, 4) > 0)}
    (block,) = read_records(few, keys, None).blocks

    def weight(a, b):
        x, y = block.codes[a], block.codes[b]
        return model.weights(np.where((x > 0) & (y > 0), x == y, -1)[None])[0]

    choices = itertools.permutations(range(4, 9), 4)
    best = max(sum(max(weight(a, b), 0) for a, b in enumerate(choice)) for choice in choices)
    assert sum(weight(*link) for link in classical.assign(block, model)) == pytest.approx(best)
    assert best > 0


def test_point_linkage_and_false_match_rates(fit, lists, shared_persons):
    pairs, members = fit.linkage.pairs, fit.linkage.members
    links = members[(members >= 0).all(axis=1)]
    likely = pairs[pairs["probability"] > 0.5]
    assert sorted(links.tolist()) == sorted(likely[["other_row", "row"]].to_numpy().tolist())
    assert pairs["probability"].sum() == pytest.approx(fit.matches)
    assert len(fit.linkage.records) == 420
    a, b = (
        lists[name]["person"].to_numpy()[rows] for name, rows in zip("ab", links.T, strict=True)
    )
    rates = (np.mean(a != b), 1 - np.sum(a == b) / shared_persons)
    assert fit.false_match_rates("person") == pytest.approx(rates)
    assert max(rates) < 0.1


def test_expected_table_feeds_the_log_linear_stage(fit):
    table = fit.expected_table(["region"])
    expected = [220 - fit.matches, 200 - fit.matches, fit.matches]
    assert table.frequency.sum(axis=0) == pytest.approx(expected)
    drawn = table.noise.draw(np.random.default_rng(1), 2000)
    assert drawn.min() >= 0
    assert drawn[:, :, 2].sum(axis=1).std() == pytest.approx(fit.posterior["T"].std(), rel=0.1)
    model = wcrc.fit("~ a + b", fit.expected_table(), seed=1)
    assert model.population == pytest.approx(220 * 200 / fit.matches)
    assert model.conf_int() == pytest.approx(fit.conf_int(), rel=0.02)


def test_output_shows_no_values(fit):
    assert json.loads(json.dumps(fit.to_dict()))["diagnostics"]["N"]["ess"] > 400
    assert "R-hat" in fit.summary()
    assert "zq" not in (fit.summary() + json.dumps(fit.to_dict())).lower()
    assert f"median {fit.population:.0f}" in fit.plot().get_xlabel()
    traces = fit.plot_trace().axes[::2]
    assert [len(ax.lines) for ax in traces] == [4] * 6
    plt.close("all")


@pytest.mark.parametrize("block", [None, "region"])
def test_the_seed_decides_and_the_threads_do_not(monkeypatch, lists, keys, block):
    def draws(cores, seed):
        monkeypatch.setattr(threads, "count", lambda: cores)
        return hierarchical(lists, keys, block=block, seed=seed, **SHORT).posterior["N"].tolist()

    assert draws(1, 1) == draws(4, 1) != draws(1, 2)


def test_missing_values_are_no_evidence(lists, keys):
    rng = np.random.default_rng(1)
    gappy = {
        name: f.mask((rng.random(f.shape) < 0.1) & f.columns.isin(keys))
        for name, f in lists.items()
    }
    fit = hierarchical(gappy, keys, chains=2, draws=400, thin=2)
    assert fit.conf_int()[0] <= 300 <= fit.conf_int()[1]
    assert fit.posterior["beta"].mean() > 0.9


@pytest.mark.parametrize("estimator", [hierarchical, jaro_constrained, hybrid])
def test_one_list_inside_the_other(make_lists, keys, estimator):
    options = {} if estimator is hybrid else SHORT
    fit = estimator(make_lists(150, (150, 80), beta=1), keys, **options)
    assert 150 == fit.conf_int()[0] <= fit.population <= 152


def test_whole_registers_without_blocks(essnet):
    lists = {name: essnet[name] for name in ("census", "cis")}
    fit = hierarchical(lists, SEVEN_KEYS, chains=1, draws=40, thin=1)
    assert fit.population == pytest.approx(25_944, rel=0.01)
    assert max(fit.false_match_rates("PERSON_ID")) < 0.01
    assert not any("depend" in warning for warning in fit.warnings)


@pytest.mark.parametrize("method", ["bayes", "jaro", "hybrid"])
def test_command(command, tmp_path, lists, keys, method):
    for name, frame in lists.items():
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    options = [] if method == "hybrid" else ["--draws", 100, "--chains", 1]
    files = [tmp_path / "a.csv", tmp_path / "b.csv", "--on", ",".join(keys), "--block", "region"]
    ended = command("estimate", *files, "--method", method, "--json", *options)
    assert ended.status == 0
    assert json.loads(ended.out)["population"] == pytest.approx(300, rel=0.1)
    assert ("ignores linkage errors" in ended.err) == (method == "hybrid")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"g": -1}, "g must"),
        ({"chains": 0}, "chains must"),
        ({"draws": 5}, "at least 20"),
        ({"thin": 1.5}, "thin must"),
        ({"draws": 10**9}, "fewer draws"),
        ({"sampling_fraction": 0}, "sampling_fraction"),
        ({"dependent": [("day",)]}, "two or more"),
        ({"dependent": [("day", "mnth")]}, "Did you mean 'month'"),
        ({"dependent": [("day", "sex"), ("sex", "day")]}, "must add a key"),
        (
            {"dependent": ["name", "day"], "levels": {"day": 10**4}, "dirichlet": {"day": 2}},
            "tuple",
        ),
        ({"dirichlet": 0}, "above 0"),
        ({"levels": {"month": 3}}, "hold 12"),
        ({"on": {"name": "jaro_winkler"}}, "categor|omparator"),
        ({"on": ["sex"], "block": "sex"}, "Every key"),
        ({"block": [["sex"], ["region"]]}, "one blocking pass"),
        ({"block": "person"}, "coarser blocks"),
    ],
)
def test_refusals(lists, keys, options, message):
    with pytest.raises(InputError, match=message):
        hierarchical(lists, **{"on": keys} | options)


def test_three_lists_are_refused(lists, keys):
    with pytest.raises(InputError, match="two lists, not 3"):
        hierarchical(lists | {"c": lists["a"][:50]}, keys)


def test_too_many_pairs_are_refused_with_the_advice_to_block(monkeypatch, lists, keys):
    big = pd.DataFrame({"x": np.arange(100_001) % 7})
    with pytest.raises(LimitError, match="Block on"):
        hierarchical({"a": big, "b": big + 1}, ["x"])
    monkeypatch.setattr(classical, "_ASSIGNED", Limit(100, "pairs", "Block."))
    with pytest.raises(LimitError, match="Block"):
        hybrid(lists, keys)
