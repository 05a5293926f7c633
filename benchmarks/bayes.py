"""Measure the Bayesian models: at register scale, in the paper's study, and their default prior.

python benchmarks/bayes.py register
python benchmarks/bayes.py study [--replications 100]
python benchmarks/bayes.py prior [--replications 20]
"""

import argparse
import resource
import time
import warnings

import numpy as np
import pandas as pd

import outside
import wcrc
from wcrc.simulate.studies import tancredi_liseo

SEVEN_KEYS = ["PERNAME1", "PERNAME2", "SEX", "DOB_DAY", "DOB_MON", "DOB_YEAR", "ENUMPC"]
BIRTH = ["dob_day", "dob_mon", "dob_year"]
KEY_SETS = {
    "names, birth date": ["forename", "surname", *BIRTH],
    "names, year of birth": ["forename", "surname", "dob_year"],
    "birth date": BIRTH,
}
POPULATION = 500


def perfect(lists):
    linkage = wcrc.Linkage.from_entities(lists, "person_id")
    return wcrc.dual.from_linkage(linkage, "petersen").population


def register(args):
    """Run each model on two whole ESSnet lists, beside the joint linkage of the same lists."""
    files = outside.files("essnet", "census", "cis")
    lists = wcrc.read_lists(files)
    print(f"ESSnet census and cis; perfect links give {perfect(lists):,.0f}")
    rows = {}
    for method in ("bayes", "jaro", "hybrid", "loglinear"):
        start = time.perf_counter()
        fit = wcrc.estimate(lists, SEVEN_KEYS, method=method, seed=1)
        seconds = time.perf_counter() - start
        score = (fit.stages.linkage or fit.linkage).evaluate("person_id")
        rows[method] = {
            "population": fit.population,
            **dict(zip(("lower", "upper"), fit.conf_int(), strict=True)),
            "FMR1": 1 - score.precision,
            "FMR2": 1 - score.recall,
            "warnings": len(fit.warnings),
            "seconds": seconds,
            "peak GB so far": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
        }
        if hasattr(fit, "diagnostics"):
            rows[method]["worst R-hat"] = fit.diagnostics["r_hat"].max()
            rows[method]["effective N"] = fit.diagnostics.loc["N", "ess"]
    table = pd.DataFrame.from_dict(rows, orient="index")
    table["time / loglinear"] = table["seconds"] / table.loc["loglinear", "seconds"]
    print(table.round(4).T.to_string())


def study(args):
    """Run the paper's simulation for lists of 80."""
    print(
        tancredi_liseo.run(replications=args.replications or 100, betas=(0.95, 0.85), sizes=(80,))
    )


def prior(args):
    """Compare the default Dirichlet weights with the paper's 1, on synthetic households."""
    rows = []
    for seed in range(100, 100 + (args.replications or 20)):
        made = wcrc.simulate.registers(POPULATION, coverage={"a": 0.7, "b": 0.6}, seed=seed)
        lists = wcrc.read_lists(made.lists)
        best = perfect(lists)
        for label, keys in KEY_SETS.items():
            for name, weight in (("default", None), ("1", 1)):
                fit = wcrc.bayes.hierarchical(lists, keys, dirichlet=weight, chains=1, thin=2)
                lower, upper = fit.conf_int()
                rows.append(
                    {
                        "keys": label,
                        "dirichlet": name,
                        "against perfect links": fit.population / best - 1,
                        "coverage": lower <= POPULATION <= upper,
                        "length": (upper - lower) / POPULATION,
                    }
                )
    summary = pd.DataFrame(rows).groupby(["keys", "dirichlet"], sort=False).mean()
    print(f"Synthetic households of {POPULATION} persons, in percent")
    print(np.round(100 * summary, 1).to_string())


def main():
    parts = {part.__name__: part for part in (register, study, prior)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=parts)
    parser.add_argument("--replications", type=int)
    args = parser.parse_args()
    warnings.simplefilter("ignore", wcrc.WcrcWarning)
    parts[args.part](args)


if __name__ == "__main__":
    main()
