import hashlib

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


def test_repeats_are_as_asked_and_have_their_own_errors():
    made = registers(10_000, repeats={"census": 0.3}, typos=0.1, wrong=0, gaps=0, seed=4)
    census = made.lists["census"]
    assert census["person_id"].duplicated().mean() == pytest.approx(0.3, abs=0.015)
    assert set(census["person_id"]) == set(np.flatnonzero(made.persons["on_census"]))
    assert made.lists["tax"]["person_id"].is_unique
    twice = census[census.groupby("person_id")["sex"].transform("size") == 2].groupby("person_id")
    assert (twice["surname"].nunique() == 1).mean() == pytest.approx(0.9**2, abs=0.04)
    assert (twice["national_id"].nunique(dropna=False) == 1).all()


def test_nicknames_stand_for_their_own_names():
    made = registers(20_000, nicknames=0.4, typos=0, wrong=0, gaps=0, seed=5)
    census = made.lists["census"]
    true = made.persons["forename"].to_numpy()[census["person_id"]]
    assert set(census["forename"][true == "William"]) == {"William", "Bill", "Will"}
    assert set(census["forename"][true == "Paul"]) == {"Paul"}
    assert (census["forename"][true == "John"] != "John").mean() == pytest.approx(0.4, abs=0.08)


def test_errors_and_gaps_come_together_on_poor_records():
    made = registers(20_000, poor=0.2, typos=0, wrong=0, gaps=0, seed=6)
    census = made.lists["census"]
    true = made.persons["surname"].to_numpy()[census["person_id"]]
    undated = census["dob_year"].isna()
    assert undated.mean() == pytest.approx(0.2 * 0.25, abs=0.006)
    spoilt = (census["surname"] != true) | census["surname"].isna()
    on_poor = 1 - 0.7 * 0.85 * 0.75
    assert spoilt[undated].mean() == pytest.approx(on_poor, abs=0.06)
    assert spoilt.mean() == pytest.approx(0.2 * on_poor, abs=0.012)


def test_a_seed_gives_the_lists_that_it_gave_in_the_first_release():
    lists = registers(500, seed=1).lists
    text = "".join(frame.to_csv(lineterminator="\n") for frame in lists.values())
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "6b93d32fc9dd6f6d"


def test_the_seed_decides_everything():
    first, again, other = (registers(200, seed=seed).lists["tax"] for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


@pytest.mark.parametrize(
    "arguments",
    [
        {"population": 0},
        {"typos": 2},
        {"coverage": {"a": 0.5}},
        {"dependence": {("tax", "x"): 1}},
        {"repeats": 1},
        {"repeats": {"x": 0.1}},
        {"nicknames": -0.1},
        {"poor": 2},
    ],
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(wcrc.WcrcError):
        registers(**arguments)
