"""Bias and coverage of `select` with a numeric age, when the chance of capture falls with age.

    python benchmarks/numeric_age.py [--runs 200] [--lists 2] [--audit 0.3]

Each run draws 3,000 persons aged 15 to 84, whose logit of being on each list is
-0.7 - (age - 50) / 18. Their table is taken once as counts. It is also made by linking the lists on
full agreement of three keys that are each wrong on 3% of the records, and corrected by an audit.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

import wcrc
from wcrc.runtime import progress
from wcrc.simulate.scenarios import Replication, link_equal, load_persons

POPULATION = 3_000
ERROR_RATE = 0.03


def draw(persons, lists, rng):
    """Return a population's lists, with their faulty and their true linkage."""
    keys = persons[rng.choice(len(persons), POPULATION, replace=False), :3]
    age = rng.integers(15, 85, POPULATION)
    true, frames, recorded = np.full((POPULATION, lists), -1, np.int32), {}, []
    for k, name in enumerate("abcdef"[:lists]):
        listed = np.flatnonzero(rng.random(POPULATION) < expit(-0.7 - (age - 50) / 18))
        listed = rng.permutation(listed)
        true[listed, k], values = np.arange(len(listed)), keys[listed]
        row, key = np.nonzero(rng.random(values.shape) < ERROR_RATE)
        values[row, key] = keys[rng.integers(POPULATION, size=len(row)), key]
        recorded.append(np.ravel_multi_index(tuple(values.T), keys.max(axis=0) + 1))
        frames[name] = pd.DataFrame({"age": age[listed]})
    return Replication(wcrc.read_lists(frames), link_equal(recorded), true[(true >= 0).any(axis=1)])


def run_once(persons, lists, share, rng):
    made = draw(persons, lists, rng)
    tables = {
        "counts": wcrc.tabulate(made.perfect, numeric=["age"], weights="none"),
        "linked and audited": wcrc.tabulate(
            made.linkage, audit=made.audit(share, rng), numeric=["age"]
        ),
    }
    for name, table in tables.items():
        fit = wcrc.select(table, seed=rng)
        yield name, fit.population, *fit.conf_int(), fit.uncorrected, "ns(" in fit.formula


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--lists", type=int, default=2)
    parser.add_argument("--audit", type=float, default=0.3)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore", wcrc.WcrcWarning)
    persons, rows = load_persons(), []
    for k in progress.track(range(options.runs), "Runs"):
        rng = np.random.default_rng([options.seed, k])
        rows += run_once(persons, options.lists, options.audit, rng)
    runs = pd.DataFrame(rows, columns=["table", "estimate", "lower", "upper", "raw", "spline"])
    print("| table | bias | sd | coverage | median width | uncorrected bias | chose a spline |")
    print("|---" * 7 + "|")
    for name, each in runs.groupby("table"):
        covered = (each["lower"] <= POPULATION) & (each["upper"] >= POPULATION)
        raw = each["raw"].astype(float).mean() / POPULATION - 1
        print(
            f"| {name} | {each['estimate'].mean() / POPULATION - 1:+.1%} "
            f"| {each['estimate'].std():,.0f} | {covered.mean():.1%} "
            f"| {(each['upper'] - each['lower']).median():,.0f} "
            f"| {'' if np.isnan(raw) else format(raw, '+.1%')} | {each['spline'].mean():.1%} |"
        )


if __name__ == "__main__":
    main()
