import numpy as np
import pandas as pd
import pytest

import wcrc

LEVELS = {"name": 300, "day": 28, "month": 12, "sex": 2}


def _make_lists(population=300, sizes=(220, 200), beta=0.95, seed=0, regions=3):
    rng = np.random.default_rng(seed)
    people = pd.DataFrame({key: rng.integers(0, k, population) for key, k in LEVELS.items()})
    people["region"] = [f"r{place}" for place in rng.integers(0, regions, population)]
    people["person"] = range(population)
    lists = {}
    for name, size in zip("ab", sizes, strict=True):
        frame = people.sample(size, random_state=rng).reset_index(drop=True)
        for key, k in LEVELS.items():
            frame[key] = frame[key].where(rng.random(size) < beta, rng.integers(0, k, size))
        frame["name"] = [f"Zq{value}" for value in frame["name"]]
        lists[name] = frame
    return lists


@pytest.fixture(scope="session")
def make_lists():
    """Two random samples of a population, with hit-miss errors and the truth in `person`."""
    return _make_lists


@pytest.fixture(scope="session")
def keys():
    return list(LEVELS)


@pytest.fixture(scope="session")
def lists():
    return _make_lists()


@pytest.fixture(scope="session")
def fit(lists, keys):
    return wcrc.bayes.hierarchical(lists, keys, seed=1)


@pytest.fixture(scope="session")
def shared_persons(lists):
    return len(set(lists["a"]["person"]) & set(lists["b"]["person"]))
