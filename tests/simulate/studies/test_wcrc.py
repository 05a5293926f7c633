import json

import numpy as np
import pytest

import wcrc
from wcrc.errors import InputError
from wcrc.simulate.scenarios import POPULATION, SCENARIOS, link_equal, load_persons, replicate
from wcrc.simulate.studies import wcrc as paper


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_scenario_has_its_stated_coverage_and_its_true_model(name):
    scenario = SCENARIOS[name]
    expected = POPULATION / 2 * scenario.chances[:, 1:]
    table = wcrc.CaptureTable(
        lists=("a", "b", "c"), covariates={"sex": ("F", "M")}, observed=expected, frequency=expected
    )
    assert expected.sum(axis=0) @ table.membership == pytest.approx([8_000, 5_000, 2_000])
    fit = wcrc.fit(scenario.formula, table)
    assert (fit.population, fit.deviance) == pytest.approx((POPULATION, 0), abs=1e-4)


def test_a_replication_misses_the_links_that_three_spoilt_keys_would():
    replication = replicate(SCENARIOS["none"], load_persons(), np.random.default_rng(0))
    true = replication.true[(replication.true[:, :2] >= 0).all(axis=1)]
    entity = replication.linkage.entity_of
    recall = np.mean(entity["a"][true[:, 0]] == entity["b"][true[:, 1]])
    assert 0.97**6 - 0.12 < recall < 0.97**6


def test_equal_values_link_in_order_and_negative_ones_never():
    members = link_equal([np.array([5, 5, -1]), np.array([-1, 5, 7])])
    assert sorted(members.tolist()) == [[-1, 0], [-1, 2], [0, 1], [1, -1], [2, -1]]


def test_dropping_the_third_list_gives_the_table_of_the_first_two():
    rng = np.random.default_rng(0)
    three = replicate(SCENARIOS["both"], load_persons(), rng)
    linked, true = (rows[(rows[:, :2] >= 0).any(axis=1), :2] for rows in (three.linked, three.true))
    two = type(three)(wcrc.Lists({name: three.lists[name] for name in "ab"}), linked, true)
    tables = [wcrc.tabulate(r.linkage, None, r.audit(1, rng), "sequential") for r in (three, two)]
    assert paper._first_two(tables[0]).frequency == pytest.approx(tables[1].frequency)


def test_the_study_finds_direct_centred_and_the_weighted_estimator_biased(essnet):
    study = paper.run(replications=12, files=list(essnet.values()))
    table = next(iter(study.tables.values())).set_index(["estimator", "dependence"])
    assert len(table) == 7 * 4
    assert (table.loc["Direct PSE3", "found"] == "centred").all()
    assert table.loc["Direct PSE3", "mean"].mean() == pytest.approx(POPULATION, rel=0.01)
    assert table.loc["Weighted PSE3", "found"].tolist() == ["centred"] * 2 + ["biased"] * 2
    assert study.notes[-1].count("PSE") == study.notes[-1].count("Weighted PSE3") == 2
    assert [len(ax.lines) for ax in study.plot().axes] == [8] * 4


def test_the_command_prints_json_and_draws(command, tmp_path):
    done = command("study", "wcrc", "--replications", 2, "--json", "--plot", tmp_path / "a.svg")
    assert done.status == 0
    assert "made-up persons" in json.loads(done.out)["notes"][0]
    assert "Direct PSE3" in (tmp_path / "a.svg").read_text()


def test_too_few_persons_are_refused(tmp_path):
    for name in "ab":
        rows = "PERSON_ID,PERNAME2,DOB_DAY,DOB_MON,SEX\n1,Li,1,2,F\n2,Wu,3,4,M\n"
        (tmp_path / f"{name}.csv").write_text(rows)
    with pytest.raises(InputError, match="10,000 persons"):
        paper.run(files=sorted(tmp_path.iterdir()))
