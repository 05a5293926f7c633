"""The simulation study of Račinskij, Smith and van der Heijden (2019)."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wcrc.dual.unlinked.bootstrap import bootstrap, draw_tables
from wcrc.errors import InputError, check_count
from wcrc.linkage.classic import mixture
from wcrc.numerics.intervals import DrawsInterval
from wcrc.runtime import plotting, progress, threads
from wcrc.runtime.randomness import Seed, generator
from wcrc.simulate.studies import linkage_free_scenarios as paper
from wcrc.simulate.studies.linkage_free_scenarios import PatternScenario
from wcrc.simulate.studies.study import Study

_TOLERANCE = 0.1


def run(*, replications: int = 10_000, seed: Seed = 1, files: Sequence[Path] = ()) -> Study:
    """Run the paper's 60 scenarios, and its twelve checks of the bootstrap.

    Parameters
    ----------
    replications : int
        For each scenario. Each check of the bootstrap takes a tenth as many pairs of lists, up to
        the paper's 1,000.
    seed : int
    files : sequence of paths
        Must be empty: the study draws pattern counts, and reads no lists.
    """
    if files:
        raise InputError("The linkage-free study draws its own pattern counts. Give it no files.")
    replications, rng = check_count("replications", replications, least=2), generator(seed)
    samples = min(max(replications // 10, 2), 1000)
    draws = max(samples, 200)
    accuracy, coverage = accuracy_table(replications, rng), coverage_table(samples, draws, rng)
    apart = accuracy["#"][(accuracy["RSE"] / accuracy["paper RSE"] - 1).abs() > _TOLERANCE]
    return Study(
        title="Linkage-free estimation (Račinskij, Smith and van der Heijden 2019)",
        tables={
            "Relative bias (RB) and standard error (RSE), in percent": accuracy.round(2),
            "The bootstrap's RSE, and the coverage of its 95% interval": coverage.round(2),
        },
        notes=[
            f"{replications:,} replications of each scenario (paper: 100,000); {samples:,} pairs "
            f"of lists with {draws:,} bootstrap draws for each coverage (paper: 1,000 and 1,000).",
            "The estimator is the published one, with independent keys and no bound on p. 'Linked' "
            "is Petersen's estimate with perfect links.",
            f"Scenarios whose RSE is more than {_TOLERANCE:.0%} from the paper's: "
            f"{', '.join(map(str, apart)) or 'none'}.",
        ],
        plot=partial(_plot, accuracy),
    )


def accuracy_table(replications: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return the bias and standard error in each scenario, beside the paper's."""

    def measure(scenario: PatternScenario, stream: np.random.Generator) -> dict[str, float]:
        theta, sizes = simulate(scenario, replications, stream)
        ratio = 100 / theta[:, 0] / scenario.N
        linked = 100 * sizes[:, 0] * sizes[:, 1] / sizes[:, 2] / scenario.N
        return {
            "RB": ratio.mean() - 100,
            "RSE": ratio.std(ddof=1),
            "linked RSE": linked.std(ddof=1),
        }

    table = _by_scenario(measure, paper.SCENARIOS, rng, "Scenarios")
    table.insert(0, "#", table.index + 1)
    table.insert(list(table).index("RSE"), "paper RB", paper.PUBLISHED_BIAS)
    table.insert(list(table).index("RSE") + 1, "paper RSE", paper.PUBLISHED_RSE)
    return table


def coverage_table(samples: int, draws: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return the paper's Table 2: the bootstrap's standard error and coverage."""

    def measure(scenario: PatternScenario, stream: np.random.Generator) -> dict[str, float]:
        thetas, sizes = simulate(scenario, samples, stream)
        outcomes, spread, covered = _outcomes(scenario), [], []
        for theta, (n1, n2, _) in zip(thetas, sizes.tolist(), strict=True):
            # As for a user's lists, the bootstrap starts from no less than the longer list.
            population = max(1 / theta[0], n1, n2)
            refit = partial(mixture.refit, outcomes, theta)
            by_class = _by_class(outcomes, theta)
            estimates = bootstrap(population, (n1, n2), by_class, refit, draws, stream)
            lower, upper = DrawsInterval(estimates, max(n1, n2), "").limits(0.95)
            spread.append(estimates.std(ddof=1))
            covered.append(lower <= scenario.N <= upper)
        published = paper.PUBLISHED_BOOTSTRAP[scenario]
        return {
            "RSE": 100 * np.std(1 / thetas[:, 0], ddof=1) / scenario.N,
            "bootstrap RSE": 100 * float(np.mean(spread)) / scenario.N,
            "paper bootstrap RSE": published[0],
            "coverage": 100 * float(np.mean(covered)),
            "paper coverage": published[1],
        }

    return _by_scenario(measure, list(paper.PUBLISHED_BOOTSTRAP), rng, "Bootstrap")


def simulate(
    scenario: PatternScenario, replications: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return each replication's fitted parameters, and its list sizes and true overlap."""
    outcomes = _outcomes(scenario)
    by_class = _by_class(outcomes, np.r_[1 / scenario.N, paper.M[scenario.m], paper.U[scenario.u]])
    counts, sizes = draw_tables(scenario.N, (scenario.p1, scenario.p2), by_class, replications, rng)
    start = mixture.starting_values(outcomes, counts, sizes[:, :2].max(axis=1))
    return mixture.fit_tables(outcomes, counts, start)[0], sizes


def _by_scenario(
    measure: Callable[[PatternScenario, np.random.Generator], dict[str, float]],
    scenarios: list[PatternScenario],
    rng: np.random.Generator,
    description: str,
) -> pd.DataFrame:
    def row(job: tuple[PatternScenario, np.random.Generator]) -> dict[str, Any]:
        figures = measure(*job)
        advance()
        return job[0]._asdict() | figures

    jobs = list(zip(scenarios, rng.spawn(len(scenarios)), strict=True))
    with progress.task(description, len(jobs)) as advance:
        return pd.DataFrame(threads.each(row, jobs))


def _outcomes(scenario: PatternScenario) -> np.ndarray:
    return np.array(list(itertools.product((0, 1), repeat=len(paper.M[scenario.m]))), np.int8)


def _by_class(outcomes: np.ndarray, theta: np.ndarray) -> np.ndarray:
    return np.array([mixture.chances(outcomes, equal) for equal in np.split(theta[1:], 2)])


def _plot(accuracy: pd.DataFrame) -> Any:
    figure, ax = plotting.subplots(size=(4.5, 4.2))
    ax.axline((0, 0), slope=1, color=plotting.MUTED, linewidth=1)
    ax.plot(accuracy["paper RSE"], accuracy["RSE"], "o", color=plotting.INK, markersize=4)
    ax.set(xlabel="Published relative standard error, %", ylabel="In this run, %")
    return figure
