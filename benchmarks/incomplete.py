"""Coverage with incomplete tables and with a numeric covariate, on made-up lists.

python benchmarks/incomplete.py missing
python benchmarks/incomplete.py audited
python benchmarks/incomplete.py others
python benchmarks/incomplete.py numeric
"""

import argparse
import dataclasses
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import wcrc

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from spoilt import audit_of, spoilt

COVERAGE = np.array([[0.6, 0.5, 0.4], [0.35, 0.3, 0.25]])
SIZE = 4_000
REPLICATIONS = 400


def population(rng, coverage=COVERAGE):
    """Return a row for each person, seen or not, with the lists and their group x."""
    group = (rng.random(SIZE) < 0.3).astype(int)
    on = rng.random((SIZE, coverage.shape[1])) < coverage[group]
    return pd.DataFrame(on.astype(float), columns=list("abc")[: on.shape[1]]).assign(x=group)


def read(persons, **options):
    lists = [name for name in "abc" if name in persons]
    counts = persons[persons[lists].any(axis=1)].value_counts(dropna=False).reset_index()
    return wcrc.read_table(counts, lists=lists, **options)


def score(fit, truth):
    """Return the relative error and whether the interval holds, for the total and each group."""
    groups = fit.by("x")
    estimates = np.r_[fit.population, groups["population"]]
    lower, upper = np.vstack([fit.conf_int(), groups[["lower", "upper"]]]).T
    truth = np.r_[sum(truth), truth]
    return estimates / truth - 1, (lower <= truth) & (truth <= upper)


def report(name, scores):
    errors, covered = np.mean(scores, axis=0)
    cells = [f"{error:+.1%}, {share:.1%}" for error, share in zip(errors, covered, strict=True)]
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def missing(runs):
    """Half of the persons lack the covariate."""
    for lists, coverage in (("a + b", COVERAGE[:, :2]), ("a + b + c", COVERAGE)):
        formula, scores = f"~ ({lists}) * x", {}
        for seed in range(runs):
            rng = np.random.default_rng(seed)
            persons = population(rng, coverage)
            table = read(persons.assign(x=persons["x"].mask(rng.random(SIZE) < 0.5)))
            tables = {"likelihood": table, "shared out": dataclasses.replace(table, missing={})}
            fits = {k: wcrc.fit(formula, t, replications=REPLICATIONS) for k, t in tables.items()}
            if "c" in lists:
                fits["select"] = wcrc.select(table, keep=10, replications=REPLICATIONS)
            for name, fit in fits.items():
                scores.setdefault(name, []).append(score(fit, np.bincount(persons["x"])))
        for name, own in scores.items():
            report(f"`{formula}`, {name}", own)


def audited(runs):
    """Half of the records lack the covariate, and an audit corrects their linkage."""
    formula, scores = "~ (a + b + c) * x", []
    for seed in range(runs):
        linkage = spoilt(SIZE, COVERAGE, 0.06, mix=[0.7, 0.3], gaps=0.5, seed=seed)
        truth = np.bincount(np.random.default_rng(seed).choice(2, SIZE, p=[0.7, 0.3]))
        table = wcrc.tabulate(linkage, "x", audit_of(linkage, 0.3, seed))
        scores.append(score(wcrc.fit(formula, table, replications=REPLICATIONS), truth))
    report("through a linkage with an audit", scores)


def others(runs):
    """A covariate of one list, a list that did not operate, and a list with outsiders."""
    scores = {}
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        persons = population(rng, np.c_[COVERAGE[:, :2], [0.4, 0.4]])
        outsiders = pd.DataFrame({"a": 0.0, "b": 0.0, "c": 1.0, "x": np.arange(400) % 2})
        tables = {
            "only c records x": read(persons.assign(x=persons["x"].where(persons["c"] == 1))),
            "c absent in group 1": read(persons.assign(c=persons["c"].mask(persons["x"] == 1))),
            "400 outsiders on c": read(pd.concat([persons, outsiders]), censored="c"),
        }
        for name, table in tables.items():
            fit = wcrc.fit("~ (a + b) * x + c", table, replications=REPLICATIONS)
            scores.setdefault(name, []).append(score(fit, np.bincount(persons["x"])))
    for name, own in scores.items():
        report(name, own)


def numeric(runs):
    """An audit's correction where capture falls with age, against perfect links."""
    age = np.arange(70)
    chance = np.tile(expit(-0.7 - (age - 35) / 18), (2, 1)).T
    for name, errors in (("6%", 0.06), ("2% to 12%, rising with age", 0.02 + age / 700)):
        found = []
        for seed in range(runs):
            linkage = spoilt(6_000, chance, errors, mix=np.full(70, 1 / 70), seed=seed)
            audit = audit_of(linkage, 0.3, seed)
            tables = [
                wcrc.tabulate(wcrc.Linkage.from_entities(linkage.lists, "person"), numeric="x"),
                wcrc.tabulate(linkage, numeric="x"),
                wcrc.tabulate(linkage, "x", audit).with_numeric(["x"]),
                wcrc.tabulate(linkage, audit=audit, numeric="x"),
            ]
            exact = (dataclasses.replace(table, noise=None) for table in tables)
            found.append([wcrc.fit("~ (a + b) * x + C(x)", table).population for table in exact])
        relative = np.array(found)[:, 1:] / np.array(found)[:, :1] - 1
        print(f"| {name} | " + " | ".join(f"{x.mean():+.1%} ({x.std():.1%})" for x in relative.T))


def main():
    parts = {part.__name__: part for part in (missing, audited, others, numeric)}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("part", choices=parts)
    parser.add_argument("--replications", type=int, default=200)
    args = parser.parse_args()
    warnings.simplefilter("ignore", wcrc.WcrcWarning)
    parts[args.part](args.replications)


if __name__ == "__main__":
    main()
