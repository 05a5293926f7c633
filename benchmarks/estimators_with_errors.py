"""Hold the estimators for several lists, on audited tables, against their perfect-link estimates.

    python benchmarks/estimators_with_errors.py [--runs 100] [--scenarios none both]

The lists are those of `wcrc.simulate.scenarios`: 10,000 persons on three lists, with linkage errors
that add 15% to the log-linear estimate, and an audit of 30% of the persons.
"""

import argparse
import warnings
from functools import partial

import numpy as np

import wcrc
from wcrc.simulate import scenarios

ESTIMATORS = {
    "huggins": partial(wcrc.multiple.huggins, "~ sex"),
    "latent_classes": partial(wcrc.multiple.latent_classes, chains=2, draws=500),
    "graphical": wcrc.multiple.graphical,
}


def one_run(scenario, persons, estimators, rng):
    """For each estimator: the perfect-link estimate, the uncorrected, the corrected, its limits."""
    run = scenarios.replicate(scenario, persons, rng)
    audited = wcrc.tabulate(run.linkage, audit=run.audit(0.3, rng), covariates=["sex"])
    perfect = wcrc.tabulate(run.perfect, covariates=["sex"])
    seed = int(rng.integers(2**31))
    fits = [[ESTIMATORS[name](t, seed=seed) for t in (perfect, audited)] for name in estimators]
    return [[aim.population, fit.uncorrected, fit.population, *fit.conf_int()] for aim, fit in fits]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--scenarios", nargs="+", default=list(scenarios.SCENARIOS))
    parser.add_argument("--estimators", nargs="+", default=list(ESTIMATORS))
    options, persons = parser.parse_args(), scenarios.load_persons()
    warnings.simplefilter("ignore", wcrc.WcrcWarning)
    print("| dependence | estimator | perfect links | uncorrected | corrected (s.e.) | holds it |")
    print("|---" * 6 + "|")
    for name in options.scenarios:
        scenario, rng = scenarios.SCENARIOS[name], np.random.default_rng(1)
        runs = [one_run(scenario, persons, options.estimators, rng) for _ in range(options.runs)]
        for estimator, own in zip(options.estimators, np.moveaxis(runs, 0, 2), strict=True):
            aim, uncorrected, corrected, lower, upper = own
            error = corrected / aim - 1
            print(
                f"| {name} | `{estimator}` | {aim.mean():,.0f} "
                f"| {(uncorrected / aim).mean() - 1:+.1%} "
                f"| {error.mean():+.1%} ({error.std(ddof=1) / len(error) ** 0.5:.1%}) "
                f"| {((lower <= aim) & (aim <= upper)).mean():.0%} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
