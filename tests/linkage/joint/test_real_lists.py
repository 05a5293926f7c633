"""Real names with a known truth, which share none of the generator's assumptions."""

import numpy as np
import pandas as pd

import wcrc
from persons import estimate_error


def read(shared, name):
    path = shared / "data" / "real" / f"{name}.csv"
    return pd.read_csv(path, dtype=str, keep_default_na=False, na_values=[""])


def test_artists_with_the_surname_first_on_one_list(shared):
    moma, nga = read(shared, "artists_moma"), read(shared, "artists_nga")
    linkage = wcrc.link(
        {"moma": moma, "nga": nga.assign(name=nga["name_reversed"])}, ["name", "born"]
    )
    assert abs(estimate_error(linkage, "true_id")) < 0.01
    assert linkage.evaluate("true_id").f1 >= 0.99


def test_historical_persons_with_repeats(shared):
    records, rng = (
        read(shared, "historical").sample(frac=1, random_state=5),
        np.random.default_rng(5),
    )
    records = records[records.groupby("true_id")["true_id"].transform("size") >= 4]
    person, turn = pd.factorize(records["true_id"])[0], records.groupby("true_id").cumcount()
    lists = {}
    for k, name in enumerate("ab"):  # half the persons on a list have a second record there
        held, twice = rng.random((2, person.max() + 1))[:, person] < [[0.65], [0.5]]
        lists[name] = records[held & ((turn == k) | (twice & (turn == k + 2)))]
    keys = ["first_name", "surname", "dob", "birth_place", "postcode", "gender", "occupation"]
    linkage = wcrc.link(lists, keys)
    assert abs(estimate_error(linkage, "true_id")) < 0.08
    assert linkage.evaluate("true_id").f1 >= 0.88
