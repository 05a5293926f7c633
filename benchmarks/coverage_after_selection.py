"""Bias and coverage of `select`'s defaults on audited tables, in the four scenarios.

    python benchmarks/coverage_after_selection.py [--audit 0.3] [--replications 400] [FILE ...]

Each replication draws 10,000 persons, puts them on three lists, links the lists with errors, audits
a share of the persons, corrects the table with the direct weighting and lets BIC choose the model.
The files are the ESSnet lists, whose persons are drawn; without them the persons are made up.
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import wcrc
from wcrc.runtime import progress
from wcrc.simulate.scenarios import POPULATION, SCENARIOS, load_persons, replicate

COLUMNS = (
    "scenario",
    "bias",
    "sd",
    "median absolute error",
    "coverage",
    "median width",
    "plain coverage",
    "largest",
    "over 2N",
    "over 2N, cause not named",
    "model warnings",
)


def run_once(scenario, persons, share, rng):
    """Return one estimate, its default and its plain interval, and what it warned of."""
    lists = replicate(scenario, persons, rng)
    table = wcrc.tabulate(lists.linkage, ["sex"], lists.audit(share, rng), weights="direct")
    fit = wcrc.select(table, seed=rng)
    # The plain interval takes the corrected table for counts, and the chosen model for given.
    plain = wcrc.fit(fit.formula, replace(table, noise=None), interval="lognormal", replications=40)
    own = fit.warnings[len(table.warnings) :]
    return {
        "population": fit.population,
        "width": np.diff(fit.conf_int())[0],
        "covered": covers(fit),
        "plain": covers(plain),
        "warned": bool(own),
        "named": any(text.startswith("The estimate rests on") for text in own),
    }


def covers(fit):
    lower, upper = fit.conf_int()
    return lower <= POPULATION <= upper


def summarise(runs):
    error = runs["population"] / POPULATION - 1
    return (
        f"{error.mean():+.2%}",
        f"{runs['population'].std():,.0f}",
        f"{error.abs().median():.1%}",
        f"{runs['covered'].mean():.1%}",
        f"{runs['width'].median():,.0f}",
        f"{runs['plain'].mean():.0%}",
        f"{runs['population'].max():,.0f}",
        f"{(error > 1).sum()}",
        f"{((error > 1) & ~runs['named']).sum()}",
        f"{runs['warned'].mean():.0%}",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", type=Path, nargs="*")
    parser.add_argument("--audit", type=float, default=0.3)
    parser.add_argument("--replications", type=int, default=400)
    parser.add_argument("--scenario", choices=SCENARIOS, action="append", help="all by default")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore", wcrc.WcrcWarning)
    persons = load_persons(options.files)
    print(f"{options.audit:.0%} audited, {options.replications} replications\n")
    print(f"| {' | '.join(COLUMNS)} |\n{'|---' * len(COLUMNS)}|")
    for number, (name, scenario) in enumerate(SCENARIOS.items()):
        if options.scenario and name not in options.scenario:
            continue
        runs = [
            run_once(
                scenario, persons, options.audit, np.random.default_rng([options.seed, number, k])
            )
            for k in progress.track(range(options.replications), name)
        ]
        print(f"| {' | '.join([name, *summarise(pd.DataFrame(runs))])} |", flush=True)


if __name__ == "__main__":
    main()
