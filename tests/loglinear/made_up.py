"""Small tables for the tests of the log-linear stage."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wcrc.tables.table import CaptureTable

SEX = {"sex": ("F", "M")}
# The true table of the ESSnet lists census, cis and prd.
ESSNET = {"111": 22860, "110": 1183, "101": 1242, "100": 58, "010": 570, "001": 648}


def table_of(frequency, lists=None, covariates=None, **more):
    """Return a table from an array by cell and history, or from counts by history as digits."""
    if isinstance(frequency, dict):
        counts, frequency = frequency, np.zeros(2 ** len(next(iter(frequency))) - 1)
        for digits, count in counts.items():
            frequency[int(digits[::-1], 2) - 1] = count
    frequency = np.array(frequency, float, ndmin=2)
    lists = tuple(lists or "ABCDEFGHIJKLMN"[: frequency.shape[1].bit_length()])
    more.setdefault("observed", frequency)
    return CaptureTable(lists=lists, covariates=covariates or {}, frequency=frequency, **more)


def random_table(seed, lists=3, covariates=None, mean=40.0, spread=0.5):
    """Return Poisson counts around means that follow no simple model."""
    rng = np.random.default_rng(seed)
    shape = math.prod(map(len, (covariates or {}).values())), 2**lists - 1
    return table_of(rng.poisson(mean * rng.lognormal(0, spread, shape)), covariates=covariates)


def expected(population, chances):
    """Return the expected count of each history under independence, the empty one first."""
    chances = np.asarray(chances)
    on = (np.arange(2 ** len(chances))[:, None] >> np.arange(len(chances))) & 1
    return population * np.where(on, chances, 1 - chances).prod(axis=1)


@dataclass
class LinkNoise:
    """Normal noise in the number of links of one kind. `move` is what one does to each history."""

    frequency: np.ndarray
    sd: float
    move: list

    def draw(self, rng, size):
        shift = rng.normal(0, self.sd, (size, 1, 1))
        return np.maximum(self.frequency + shift * np.array(self.move), 0)


def noisy_table(frequency, sd, covariates=None):
    """Return a two-list table, corrected for ten missed links in each cell."""
    frequency = np.array(frequency, float, ndmin=2)
    return table_of(
        frequency,
        covariates=covariates,
        observed=frequency + np.array([10, 10, -10]),
        weights="direct",
        noise=LinkNoise(frequency, sd, [-1, -1, 1]),
    )


def aged(seed=1, ages=range(16, 85, 4)):
    """Return counts by three lists, sex, region and age, in which capture falls with age."""
    rng = np.random.default_rng(seed)
    on = [history for history in itertools.product((0, 1), repeat=3) if any(history)]
    groups = pd.DataFrame(itertools.product("FM", "NS", ages), columns=["sex", "region", "age"])
    frame = groups.merge(pd.DataFrame(on, columns=list("abc")), how="cross")
    slope = (frame["age"] - 50) / 60 + 0.2 * (frame["sex"] == "M")
    logs = (
        3 - (0.3 + slope) * (frame["a"] + frame["b"] + frame["c"]) + 0.3 * frame["a"] * frame["b"]
    )
    return frame.assign(count=rng.poisson(np.exp(logs + slope)) + 1)
