"""Compare the published linkage-free estimator with the default, on keys that are dependent.

python benchmarks/linkage_free.py [--replications 100]
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import outside
import wcrc

BIRTH = ["dob_day", "dob_mon", "dob_year"]
KEY_SETS = {
    "names, sex, birth date, postcode": ["forename", "surname", "sex", *BIRTH, "postcode"],
    "names, birth date": ["forename", "surname", *BIRTH],
    "surname, birth date, postcode": ["surname", *BIRTH, "postcode"],
    "surname, birth date": ["surname", *BIRTH],
    "birth date": BIRTH,
}
ESSNET_COLUMNS = {"PERNAME1": "forename", "PERNAME2": "surname", "ENUMPC": "postcode"}
POPULATION = 10_000


def estimates(lists):
    for label, keys in KEY_SETS.items():
        table = wcrc.dual.pattern_counts(lists, keys)
        for dependence in ("none", "auto"):
            result = wcrc.dual.linkage_free(table, dependence=dependence, replications=200, seed=1)
            lower, upper = result.conf_int()
            yield {
                "keys": label,
                "dependence": dependence,
                "estimate": result.population,
                "lower": lower,
                "upper": upper,
                "status": result.blocks["status"][0],
            }


def essnet():
    files = outside.files("essnet", "census", "cis")
    lists = wcrc.read_lists(files, columns=dict.fromkeys(files, ESSNET_COLUMNS))
    perfect = wcrc.dual.from_linkage(wcrc.Linkage.from_entities(lists, "person_id"), "petersen")
    print(f"ESSnet census and cis; perfect links give {perfect.population:,.0f}")
    print(pd.DataFrame(estimates(lists)).to_string(index=False, float_format="{:,.0f}".format))


def synthetic(replications):
    rows = []
    for seed in range(100, 100 + replications):
        made = wcrc.simulate.registers(POPULATION, coverage={"a": 0.7, "b": 0.6}, seed=seed)
        rows += estimates(wcrc.read_lists(made.lists))
    runs = pd.DataFrame(rows).assign(
        error=lambda runs: runs["estimate"] / POPULATION - 1,
        covers=lambda runs: (runs["lower"] <= POPULATION) & (runs["upper"] >= POPULATION),
        warns=lambda runs: runs["status"] != "ok",
    )
    summary = runs.groupby(["keys", "dependence"], sort=False).agg(
        bias=("error", "mean"),
        sd=("error", "std"),
        coverage=("covers", "mean"),
        warned=("warns", "mean"),
    )
    print(f"\nSynthetic households of {POPULATION:,} persons, {replications} runs, in percent")
    print(np.round(100 * summary, 1).to_string())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replications", type=int, default=100)
    args = parser.parse_args()
    warnings.simplefilter("ignore", wcrc.WcrcWarning)
    essnet()
    synthetic(args.replications)


if __name__ == "__main__":
    main()
