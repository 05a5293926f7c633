"""The simulation study of the weighted capture-recapture paper, with `direct` as a seventh."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wcrc.errors import WcrcWarning, check_count
from wcrc.loglinear.family import Family
from wcrc.loglinear.formula.design import Design, ModelFrame
from wcrc.loglinear.formula.parser import parse_model
from wcrc.loglinear.solution import count_unseen
from wcrc.runtime import plotting, progress
from wcrc.runtime.randomness import Seed, generator
from wcrc.simulate.scenarios import POPULATION, SCENARIOS, Replication, load_persons, replicate
from wcrc.simulate.studies.study import Study
from wcrc.tables.table import CaptureTable
from wcrc.tables.tabulate import tabulate

_AUDITED = 0.3
_CENTRED = 1.0  # the bias, in percent, up to which a density counts as centred on the truth
# Each estimator's weighting, number of lists and family.
ESTIMATORS = {
    "Perfect PSE3": ("perfect", 3, "poisson"),
    "Weighted PSE3": ("sequential", 3, "gamma"),
    "Naïve PSE3": ("none", 3, "poisson"),
    "Perfect PSE2": ("perfect", 2, "poisson"),
    "Weighted PSE2": ("sequential", 2, "gamma"),
    "Naïve PSE2": ("none", 2, "poisson"),
    "Direct PSE3": ("direct", 3, "poisson"),
}
_OTHER_FAMILY = {
    "Weighted PSE3, Poisson": ("sequential", 3, "poisson"),
    "Direct PSE3, Gamma": ("direct", 3, "gamma"),
}
_COLOURS = {
    "perfect": "black",
    "sequential": plotting.ACCENT,
    "none": plotting.MUTED,
    "direct": plotting.INK,
}


def run(*, replications: int = 600, seed: Seed = 1, files: Sequence[Path] = ()) -> Study:
    """Compare the estimators in the four scenarios, and set the outcome beside the paper's claims.

    Parameters
    ----------
    replications : int
        For each scenario.
    seed : int
    files : sequence of paths
        The ESSnet lists, whose persons are drawn from. Without files the persons are made up.
    """
    replications = check_count("replications", replications, least=2)
    persons, streams = load_persons(files), generator(seed).spawn(len(SCENARIOS))
    rows = []
    with (
        warnings.catch_warnings(),
        progress.task("Replications", len(SCENARIOS) * replications) as advance,
    ):
        warnings.simplefilter("ignore", WcrcWarning)
        for (name, scenario), rng in zip(SCENARIOS.items(), streams, strict=True):
            models = _Models({3: scenario.formula, 2: scenario.formula_of_two})
            for _ in range(replications):
                tables = _tables(replicate(scenario, persons, rng), rng)
                rows += [(name, *row) for row in models.estimates(tables)]
                advance()
    runs = pd.DataFrame(rows, columns=["dependence", "estimator", "estimate"])
    main = _summarise(runs, list(ESTIMATORS))
    main["paper says"] = list(map(_claim, main["dependence"], main["estimator"]))
    return Study(
        title="The weighted capture-recapture model",
        tables={
            f"Estimates of a population of {POPULATION:,}": main,
            "The corrected tables under the other family": _summarise(runs, list(_OTHER_FAMILY)),
        },
        notes=[
            f"{replications:,} replications of each scenario, drawn from "
            f"{'the persons of the files' if files else 'made-up persons'}. The lists are linked "
            f"on full agreement, {_AUDITED:.0%} of the persons are audited, and the true model is "
            "fitted, as far as the lists allow. The paper gives neither its models nor the "
            "strength of its dependence, so its claims can be compared and its densities can't.",
            "PSE3 uses all three lists and PSE2 the two largest. Perfect: links without errors. "
            "Naïve: errors ignored. Weighted: weights='sequential' with the Gamma family, as in "
            "the paper. Direct: weights='direct' with the Poisson family, the default here.",
            f"An estimator is biased if its mean is off by over {_CENTRED:g}% plus two standard "
            "errors. Failures are replications without a finite estimate.",
            _differences(main),
        ],
        plot=partial(_plot, runs),
    )


def _tables(replication: Replication, rng: np.random.Generator) -> dict[str, CaptureTable]:
    audit = replication.audit(_AUDITED, rng)
    tables = {"perfect": tabulate(replication.perfect, "sex", weights="none")}
    for weights in ("sequential", "direct"):
        tables[weights] = tabulate(replication.linkage, "sex", audit, weights)
    return tables | {"none": replace(tables["direct"], frequency=tables["direct"].observed)}


def _first_two(table: CaptureTable) -> CaptureTable:
    """Drop the third list. Adding it changed neither the links nor the weights of the others."""
    observed, frequency = (x[:, :3] + x[:, 4:] for x in (table.observed, table.frequency))
    return replace(table, lists=table.lists[:2], observed=observed, frequency=frequency, noise=None)


class _Models:
    """A scenario's models by number of lists, fitted without the intervals that `fit` adds."""

    def __init__(self, formulas: dict[int, str]) -> None:
        self._formulas = formulas
        self._designs: dict[int, Design] = {}

    def estimates(self, tables: dict[str, CaptureTable]) -> Iterator[tuple[str, float]]:
        for name, (weights, lists, family) in (ESTIMATORS | _OTHER_FAMILY).items():
            table = tables[weights] if lists == 3 else _first_two(tables[weights])
            if lists not in self._designs:
                terms = parse_model(self._formulas[lists], table)
                self._designs[lists] = ModelFrame(table).design(terms)
            seen = table.frequency.ravel()
            yield name, seen.sum() + count_unseen(self._designs[lists], seen, Family(family))


def _summarise(runs: pd.DataFrame, estimators: list[str]) -> pd.DataFrame:
    chosen = runs[runs["estimator"].isin(estimators)]
    groups = chosen.groupby(["dependence", "estimator"], sort=False)["estimate"]
    table = groups.agg(mean="mean", median="median", sd="std").round(1)
    bias = 100 * (groups.mean() / POPULATION - 1)
    biased = bias.abs() > _CENTRED + 2 * 100 * groups.sem() / POPULATION
    table["bias %"] = bias.round(2) + 0.0  # no negative zero
    table["failures"] = groups.size() - groups.count()
    table["found"] = np.where(biased, "biased", "centred")
    return table.reset_index()


def _claim(dependence: str, estimator: str) -> str:
    """Return what the paper's section 3.2 says of an estimator in a scenario."""
    weights, lists, _ = ESTIMATORS[estimator]
    if weights == "direct":
        return ""
    needs_three = any(SCENARIOS[dependence].log_odds_ratios)
    return "biased" if weights == "none" or (lists == 2 and needs_three) else "centred"


def _differences(table: pd.DataFrame) -> str:
    claimed = table[table["paper says"] != ""]
    found = [
        f"{row['estimator']} with dependence '{row['dependence']}' is {row['found']} "
        f"({row['bias %']:+.1f}%)"
        for _, row in claimed[claimed["found"] != claimed["paper says"]].iterrows()
    ]
    if not found:
        return "These replications don't contradict any of the paper's claims."
    return f"Against the paper's claims: {'; '.join(found)}."


def _plot(runs: pd.DataFrame) -> Any:
    figure, panels = plotting.subplots(2, 2, size=(10, 6.5))
    for ax, (dependence, own) in zip(
        panels.flat, runs.dropna().groupby("dependence", sort=False), strict=True
    ):
        ax.axvline(POPULATION, color=plotting.MUTED, linewidth=0.6)
        for name, (weights, lists, _) in ESTIMATORS.items():
            estimates = own.loc[own["estimator"] == name, "estimate"].to_numpy()
            if len(estimates) > 1:
                style = "-" if lists == 3 else "--"
                ax.plot(*_density(estimates), style, color=_COLOURS[weights], label=name)
        ax.set(title=f"Dependence: {dependence}", yticks=[], ylabel="Density", ylim=(0, None))
        plotting.persons_axis(ax, "Estimated population")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def _density(estimates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    from scipy.stats import gaussian_kde

    kernel = gaussian_kde(estimates)
    margin = 3 * kernel.factor * estimates.std(ddof=1)
    grid = np.linspace(estimates.min() - margin, estimates.max() + margin, 200)
    return grid, kernel(grid)
