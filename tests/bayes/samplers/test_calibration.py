"""Simulation-based calibration: a truth drawn from the prior has a uniform posterior rank."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import gammaln

import wcrc

G, SIZES, LEVELS = 4, (14, 11), {"w": 40, "x": 12, "y": 3, "z": 2}
POPULATIONS = np.arange(max(SIZES), 5000)
PRIOR = np.exp(gammaln(POPULATIONS - G + 1) - gammaln(POPULATIONS + 1))


def ranks(seed):
    rng = np.random.default_rng(seed)
    population, beta = rng.choice(POPULATIONS, p=PRIOR / PRIOR.sum()), rng.random(4)
    theta = [rng.dirichlet(np.ones(k)) for k in (40, 12, 6)]
    w, x, joint = (rng.choice(len(shares), population, p=shares) for shares in theta)
    truth, lists, persons = np.column_stack([w, x, joint // 2, joint % 2]), {}, []
    for name, size in zip("ab", SIZES, strict=True):
        persons.append(rng.choice(population, size, replace=False))
        noise = rng.integers(0, list(LEVELS.values()), (size, 4))
        values = np.where(rng.random((size, 4)) < beta, truth[persons[-1]], noise)
        lists[name] = pd.DataFrame(values, columns=list(LEVELS)).mask(rng.random((size, 4)) < 0.1)
    options = {"levels": LEVELS, "dependent": [("y", "z")], "dirichlet": 1}
    options |= {"chains": 1, "draws": 100, "thin": 10}
    fit = wcrc.bayes.hierarchical(lists, list(LEVELS), g=G, seed=rng, **options)
    shown = fit.theta("x").iloc[:, 0]
    compared = {
        "N": (population, fit.posterior["N"]),
        "T": (len(np.intersect1d(*persons)), fit.posterior["T"]),
        "beta of w": (beta[0], fit.posterior["beta"][..., 0]),
        "beta of y": (beta[2], fit.posterior["beta"][..., 2]),
        "theta of x": (theta[1][int(shown.name)], shown),
    }
    cell = fit.theta("z", "y").iloc[:, 0]
    compared["theta of y, z"] = (theta[2][2 * int(cell.name[1]) + int(cell.name[0])], cell)
    return {
        name: (np.sum(draws < true) + rng.random() * (np.sum(draws == true) + 1)) / (draws.size + 1)
        for name, (true, draws) in compared.items()
    }


def test_ranks_are_uniform():
    table = pd.DataFrame([ranks(seed) for seed in range(80)])
    for name, column in table.items():
        assert stats.kstest(column, "uniform").pvalue > 0.002, name
        # A posterior that is too narrow or too wide shows in the distance from the middle.
        assert stats.kstest(2 * abs(column - 0.5), "uniform").pvalue > 0.002, name
