"""The simulation of Tancredi and Liseo (2011, section 7): their model against two other methods."""

import copy
import itertools
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wcrc import bayes
from wcrc.bayes import classical
from wcrc.errors import InputError, WcrcWarning, check_count
from wcrc.io.lists import read_lists
from wcrc.runtime import progress, threads
from wcrc.runtime.randomness import Seed, generator
from wcrc.simulate.studies.study import Study
from wcrc.simulate.studies.tancredi_liseo_published import (
    EXAMPLE,
    TABLE_1,
    TABLE_2,
    published,
)

POPULATION = 100
LEVELS = {1: (64, 16, 4), 2: (64, 16, 4), 3: (32, 16, 4, 4, 2, 2)}
BETAS = (0.95, 0.90, 0.85)
SIZES = (90, 80, 70)
# 5,000 sweeps a data set leave the Monte Carlo error of each mean far below its sampling error.
_SAMPLER: dict[str, Any] = {"chains": 1, "draws": 1000, "thin": 4}
_DEPENDENT = "hierarchical, dependent"
_SETTING = ["scenario", "beta", "n", "method"]


def run(
    *,
    replications: int = 100,
    seed: Seed = 1,
    files: Sequence[Path] = (),
    betas: Sequence[float] = BETAS,
    sizes: Sequence[int] = SIZES,
) -> Study:
    """Run the three scenarios, and set the figures beside the paper's tables.

    Parameters
    ----------
    replications : int
        The data sets for each scenario, β and list size.
    seed : int
    files
        Must be empty: this study makes its own data.
    betas, sizes
        Which of the paper's settings to run.
    """
    replications = check_count("replications", replications)
    if files:
        raise InputError("The study tancredi-liseo makes its own data. Run it without files.")
    for name, given, known in (("betas", betas, BETAS), ("sizes", sizes, SIZES)):
        if not given or not set(given) <= set(known):
            raise InputError(f"{name} must be among the paper's {known}, not {given!r}.")
    settings = list(itertools.product(LEVELS, betas, sizes))
    jobs = [setting for setting in settings for _ in range(replications)]
    with warnings.catch_warnings(), progress.task("Data sets", len(jobs)) as advance:
        warnings.simplefilter("ignore", WcrcWarning)

        def replicate(job: tuple[tuple[int, float, int], np.random.Generator]) -> list[Any]:
            rows = _analyse(*job[0], job[1])
            advance()
            return rows

        rows = threads.each(replicate, zip(jobs, generator(seed).spawn(len(jobs)), strict=True))
    results = pd.DataFrame(itertools.chain.from_iterable(rows)).groupby(_SETTING, sort=False)
    return Study(
        title="Tancredi and Liseo (2011): Bayesian linkage and population size",
        tables={
            "Table 1: quantiles of N for lists of 34 and 45, given the matches": _table_1(),
            "Table 2: the classical chance of a match, by pattern of agreement": _table_2(),
            "Table 3: the posterior mean and the 95% interval of N": _beside(
                results, {"E(N)": 1, "coverage": 2, "length": 1}
            ),
            "Table 4: false match rates": _beside(results, {"FMR1": 3, "FMR2": 3}),
        },
        notes=[
            "Table 2 has the EM run to convergence, where the paper stopped short of a boundary.",
            f"Tables 3 and 4 have means over {replications} data sets, each of two lists of n from "
            f"{POPULATION} persons; se is the standard error of our mean. Scenario 1 has three "
            "independent keys, 2 has three dependent keys, and 3 has six independent keys.",
            "The paper doesn't give its prior for scenario 2, so two are run: with the keys "
            "independent, and with the dependence that made the data.",
            "FMR1 is the share of links that are false, and FMR2 the share of matches missed. A "
            "blank is a figure that our copy of the paper has lost.",
        ],
    )


def draw_lists(
    scenario: int, beta: float, size: int, rng: np.random.Generator
) -> dict[str, pd.DataFrame]:
    """Return two lists with the keys ``x1``, ``x2``, … and the truth in ``person``."""
    levels = LEVELS[scenario]

    def draw(count: int, power: Any) -> np.ndarray:
        """Draw each person's value j from 1 to `count`, with a chance that goes as j ** power."""
        total = (np.arange(1, count + 1) ** np.reshape(power, (-1, 1))).cumsum(axis=1)
        return 1 + (total < rng.random((POPULATION, 1)) * total[:, -1:]).sum(axis=1)

    truth = [draw(count, 1) for count in levels]
    if scenario == 2:
        truth[:2] = draw(levels[0], 1 / truth[2]), draw(levels[1], truth[2])
    lists = {}
    for name in "AB":
        person = rng.choice(POPULATION, size, replace=False)
        shape = (size, len(levels))
        values = np.where(
            rng.random(shape) < beta,
            np.column_stack(truth)[person],
            rng.integers(1, levels, shape, endpoint=True),
        )
        keys = [f"x{i + 1}" for i in range(len(levels))]
        lists[name] = pd.DataFrame(values, columns=keys).assign(person=person)
    return lists


def _table_1() -> pd.DataFrame:
    rows = []
    for matches, theirs in TABLE_1.items():
        row = {"T": matches}
        for share, paper in zip((0.025, 0.5, 0.975), theirs, strict=True):
            ours = int(bayes.given_matches(*EXAMPLE, matches).quantile(share))
            row |= {f"{100 * share:g}%": ours, f"{100 * share:g}% paper": paper}
        rows.append(row)
    return pd.DataFrame(rows)


def _table_2() -> pd.DataFrame:
    patterns = np.array(list(TABLE_2))
    counts, paper = map(np.array, zip(*TABLE_2.values(), strict=True))
    model = classical.fit_patterns(patterns, counts, min(EXAMPLE))
    chance = model.posterior(model.weights(patterns)).round(2)
    return pd.DataFrame(patterns, columns=["surname", "sex", "education"]).assign(
        pairs=counts, chance=chance, paper=paper
    )


def _analyse(scenario: int, beta: float, n: int, rng: np.random.Generator) -> list[dict[str, Any]]:
    lists = read_lists(draw_lists(scenario, beta, n, rng))
    levels = {f"x{i + 1}": count for i, count in enumerate(LEVELS[scenario])}
    keys = list(levels)
    options = {"levels": levels, "dirichlet": 1, **_SAMPLER}
    fits: dict[str, Any] = {}
    if scenario == 2:
        dependent = [("x3",), ("x3", "x2"), ("x3", "x1")]
        own = copy.deepcopy(rng)
        fits[_DEPENDENT] = bayes.hierarchical(lists, keys, dependent=dependent, seed=own, **options)
    fits["hierarchical"] = bayes.hierarchical(lists, keys, seed=rng, **options)
    fits["jaro"] = bayes.jaro_constrained(lists, keys, seed=rng, **_SAMPLER)
    fits["hybrid"] = bayes.hybrid(lists, keys)
    rows = []
    for method, fit in fits.items():
        (lower, upper), (false, missed) = fit.conf_int(), fit.false_match_rates("person")
        rows.append(
            dict(zip(_SETTING, (scenario, beta, n, method), strict=True))
            | {"E(N)": fit.mean, "coverage": lower <= POPULATION <= upper, "length": upper - lower}
            | {"FMR1": false, "FMR2": missed}
        )
    return rows


def _beside(results: Any, digits: dict[str, int]) -> pd.DataFrame:
    means, errors = results.mean(), results.sem()
    theirs = means.rename(index={_DEPENDENT: "hierarchical"}).index
    paper = published().reindex(theirs).set_axis(means.index)
    columns = {}
    for name, places in digits.items():
        columns[name] = means[name].round(places)
        columns[f"{name} se"] = errors[name].round(places)
        columns[f"{name} paper"] = paper[name]
    return pd.DataFrame(columns).reset_index()
