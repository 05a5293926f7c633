import numpy as np
import pandas as pd
import pytest

import wcrc
from wcrc.simulate import registers


def log_odds_ratio(x, y):
    counts = pd.crosstab(x, y).to_numpy()
    return np.log(counts[0, 0] * counts[1, 1] / (counts[0, 1] * counts[1, 0]))


def test_coverage_and_dependence_are_as_asked():
    persons = registers(
        40_000, coverage={"a": 0.6, "b": 0.3}, sex_effect=0.5, dependence={("a", "b"): 0.7}, seed=1
    ).persons
    women, off_b = persons[persons["sex"] == "F"], persons[persons["on_b"] == 0]
    assert log_odds_ratio(women["on_a"], women["on_b"]) == pytest.approx(0.7, abs=0.12)
    assert log_odds_ratio(off_b["on_a"], off_b["sex"] == "F") == pytest.approx(1.0, abs=0.1)
    assert registers(20_000, seed=1).persons["on_tax"].mean() == pytest.approx(0.55, abs=0.015)


def test_error_rates_are_as_asked():
    made = registers(20_000, typos=0.1, wrong=0, gaps=0.05, seed=2)
    census = made.lists["census"]
    truth = made.persons.loc[census["person_id"]].reset_index(drop=True)
    known = census["surname"].notna()
    assert known.mean() == pytest.approx(0.95, abs=0.01)
    assert (census["surname"] != truth["surname"])[known].mean() == pytest.approx(0.1, abs=0.015)
    assert census["national_id"].equals(truth["national_id"])
    assert sorted(census["person_id"]) == np.flatnonzero(made.persons["on_census"]).tolist()


def test_households_share_an_address_and_mostly_a_surname():
    homes = registers(3000, seed=3).persons.groupby("household").filter(lambda h: len(h) == 2)
    distinct = homes.groupby("household")[["postcode", "surname"]].nunique()
    assert (distinct["postcode"] == 1).all()
    assert 0.75 < (distinct["surname"] == 1).mean() < 0.95


def test_the_seed_decides_everything():
    first, again, other = (registers(200, seed=seed).lists["tax"] for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize(
    "arguments",
    [{"population": 0}, {"typos": 2}, {"coverage": {"a": 0.5}}, {"dependence": {("tax", "x"): 1}}],
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(wcrc.WcrcError):
        registers(**arguments)
