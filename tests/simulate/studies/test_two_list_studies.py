import json
from collections import Counter

import numpy as np
import pytest

import wcrc
from wcrc.errors import InputError
from wcrc.simulate.studies import de_wolf, de_wolf_setting, linkage_free
from wcrc.simulate.studies import linkage_free_scenarios as paper


def test_the_setting_links_as_many_equal_birth_dates_as_it_can():
    rng = np.random.default_rng(1)
    linkage = de_wolf_setting.load_setting([], rng).draw(0.5, rng)
    dates = [frame[list(de_wolf_setting.KEYS)] for frame in linkage.lists.values()]
    first, second = (Counter(frame.dropna().itertuples(index=False)) for frame in dates)
    links = linkage.members[linkage.histories == 3]
    assert len(links) == (first & second).total()
    assert (dates[0].to_numpy()[links[:, 0]] == dates[1].to_numpy()[links[:, 1]]).all()
    assert [len(frame) for frame in dates] == pytest.approx([9300, 4620], rel=0.015)
    assert (linkage.members >= 0).sum(axis=0).tolist() == [len(frame) for frame in dates]


def test_de_wolf_on_essnet_is_near_table_4_1(essnet):
    study = de_wolf.run(replications=5, files=list(essnet.values()))
    (table,) = study.tables.values()
    ratios = (table["mean"] / table["paper mean"]).groupby(table["estimator"]).mean()
    assert ratios[["TP", "P"]].tolist() == pytest.approx([1, 1], abs=0.01)
    assert ratios[["model", "sample"]].tolist() == pytest.approx([1, 1], abs=0.025)
    assert len(study.plot().axes) == 3
    assert "paper mean" in json.dumps(study.to_dict(), allow_nan=False)


def test_de_wolf_refuses_too_few_persons(tmp_path):
    files = wcrc.simulate.registers(200, seed=1).write(tmp_path)
    with pytest.raises(InputError, match="10,000 persons"):
        de_wolf.run(files=list(files.values()))


def test_linkage_free_standard_errors_are_near_the_published_ones():
    study = linkage_free.run(replications=200)
    accuracy, coverage = study.tables.values()
    assert len(set(paper.SCENARIOS)) == len(accuracy) == 60
    ratio = accuracy["RSE"] / accuracy["paper RSE"]
    assert ratio.between(0.8, 1.2).all()
    assert ratio.mean() == pytest.approx(1, abs=0.02)
    spread = coverage["bootstrap RSE"] / coverage["paper bootstrap RSE"]
    assert spread.between(0.8, 1.2).all()
    assert 91 < coverage["coverage"].mean() < 99.5
    assert len(study.plot().axes) == 1


def test_linkage_free_takes_no_files(tmp_path):
    with pytest.raises(InputError, match="no files"):
        linkage_free.run(files=[tmp_path / "a.csv"])
