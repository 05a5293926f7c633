"""Small versions of the studies in benchmarks/audit.py."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import wcrc
from audit.clerk import fill, linked_on, people, written
from wcrc.simulate.studies.de_wolf_setting import POPULATION, TRUTH, load_setting


def test_in_de_wolfs_setting_half_the_records_do_as_well_as_a_simple_sample(essnet):
    rng = np.random.default_rng(1)
    linkage = load_setting(list(essnet.values()), rng).draw(0.5, rng)
    cis, prd = (frame["PERSON_ID"] for frame in linkage.lists.values())
    matched = prd.isin(cis)

    def error(stratum, drawn):
        """The exact standard error of N from a stratified count of prd's matches."""
        groups = matched.groupby(stratum).agg(["size", "var"])
        variance = groups["size"] * (groups["size"] / drawn - 1) * groups["var"]
        return POPULATION * np.sqrt(variance.sum()) / matched.sum()

    def planned(size):
        plan = wcrc.plan_audit(linkage, size)
        return error(plan.resolve(TRUTH).strata["prd"], plan.strata["sampled"])

    simple = error(np.zeros(len(prd)), 200)
    assert planned(200) < 0.75 * simple
    assert planned(100) < 1.1 * simple


def test_wrong_probabilities_leave_the_table_of_three_lists_unbiased():
    linkage = linked_on(people(1500, lists=3), ["surname", "dob_mon"])
    true = wcrc.tabulate(wcrc.Linkage.from_entities(linkage.lists, "person_id")).frequency[0]
    # The model is sure of every link, and suspects no missed one.
    pairs = []
    for k in (1, 2):
        earlier = linkage.members[:, :k] >= 0
        entity = np.flatnonzero((linkage.members[:, k] >= 0) & earlier.any(axis=1))
        first = earlier[entity].argmax(axis=1)
        links = {
            "list": pd.Categorical.from_codes([k] * len(entity), linkage.names),
            "row": linkage.members[entity, k],
            "other_list": pd.Categorical.from_codes(first, linkage.names),
            "other_row": linkage.members[entity, first],
        }
        pairs.append(pd.DataFrame(links).assign(probability=1.0))
    misled = dataclasses.replace(linkage, method="joint", pairs=pd.concat(pairs, ignore_index=True))
    audits = (wcrc.plan_audit(misled, 200, seed=seed).resolve("person_id") for seed in range(25))
    cells = np.array([wcrc.tabulate(misled, audit=audit).frequency[0] for audit in audits])
    error = cells.std(axis=0, ddof=1) / np.sqrt(len(cells))
    assert (np.abs(cells.mean(axis=0) - true) < 3.5 * error).all()
    assert (np.abs(wcrc.tabulate(misled).frequency[0] - true) > 8 * error).any()


def test_records_marked_out_of_scope_leave_the_estimate(tmp_path):
    ids = {"a": np.r_[0:40, 900:910], "b": np.r_[20:50]}
    frames = {name: pd.DataFrame({"person_id": own, "link": own}) for name, own in ids.items()}
    linkage = wcrc.Linkage.from_entities(frames, "link")
    sheet = fill(written(wcrc.plan_audit(linkage, 80), tmp_path / "all.csv"), linkage)
    sheet.loc[sheet["person_id"].str.startswith("90") & sheet["answer"].ne(""), "answer"] = "o"
    table = wcrc.tabulate(linkage, audit=wcrc.read_audit(sheet, linkage))
    assert wcrc.fit("~ .", table).population == pytest.approx(40 * 30 / 20, rel=1e-3)
