"""What the weightings achieve: accuracy on the ESSnet lists and on made-up ones, and their cost.

python benchmarks/tables.py identifier $WCRC_DATA/data/essnet/*.csv
python benchmarks/tables.py coverage
python benchmarks/tables.py posterior
python benchmarks/tables.py speed a.csv b.csv --on KEY,KEY,… --covariate sex --truth person_id
"""

import argparse
import dataclasses
import sys
import time
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np

import wcrc

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from spoilt import audit_of, masked, spoilt, true_table
from support import SEVEN_KEYS

# Each setting's audited share, and the arguments of `spoilt`.
SETTINGS = {
    "usual": (0.1, (10_000, [0.7, 0.5, 0.3], 0.08), [0.5, 0.5]),
    "near-perfect links": (0.02, (20_000, [0.9, 0.9], 0.002), [0.5, 0.5]),
    "small population": (0.1, (600, [0.6, 0.6], 0.1), [0.5, 0.5]),
    "small level, many errors": (
        0.05,
        (20_000, [[0.75, 0.7, 0.3], [0.4, 0.4, 0.2]], [0.02, 0.25]),
        [0.95, 0.05],
    ),
}


def identifier(args, rng):
    """The ESSnet lists, with the identifier of a random tenth of the persons as the audit."""
    three = {path.stem: path for path in args.files}
    two = {name: three[name] for name in ("cis", "prd")}
    weak = ["PERNAME2", "DOB_DAY", "DOB_MON"]
    for lists, keys, covariates, formula, perfect in (
        (two, [*weak, "DOB_YEAR"], ["SEX"], "~ (cis + prd) * SEX", 26_648),
        (two, weak, ["SEX"], "~ (cis + prd) * SEX", 26_648),
        (three, SEVEN_KEYS, [], "~ .", 26_567),
    ):
        linkage, errors = wcrc.link(lists, on=keys), defaultdict(list)
        for _ in range(args.replications):
            audited = masked(linkage, "PERSON_ID", rng)
            audit = wcrc.audit_from_id(audited, "id")
            for weights in ("direct", "sequential"):
                table = wcrc.tabulate(audited, covariates, audit, weights)
                fit = wcrc.fit(formula, dataclasses.replace(table, noise=None))
                errors[weights].append(fit.population / perfect - 1)
        print(f"{', '.join(lists)} on {', '.join(keys)}: as linked {fit.uncorrected:,.0f}")
        for weights, found in errors.items():
            print(
                f"  {weights}: mean {np.mean(found):+.2%}, sd {np.std(found, ddof=1):.2%}, "
                f"worst {np.abs(found).max():.2%}"
            )


def independence(tables):
    """Return the population in each covariate cell, if the lists are independent there."""
    lists = tables.shape[-1].bit_length()
    sizes = tables @ (np.arange(1, 1 << lists)[:, None] >> np.arange(lists) & 1)
    population = seen = tables.sum(axis=-1)
    for _ in range(200):
        population = seen / (1 - np.prod(1 - sizes / population[..., None], axis=-1))
    return population


def coverage(args, rng):
    """The direct estimate against that of perfect links, and the audit's share of its interval."""
    for name, (share, arguments, mix) in SETTINGS.items():
        results = []
        for _ in range(args.replications):
            linkage = spoilt(*arguments, mix=mix, seed=rng)
            table = wcrc.tabulate(linkage, "x", audit_of(linkage, share, rng))
            tables = [true_table(linkage, ["x"]), table.observed, table.frequency]
            found = independence(np.array([*tables, *table.noise.draw(rng, 400)]))
            found = np.column_stack([found.sum(axis=1), found[:, -1]])
            error = found[1:] / found[0] - 1
            lower, upper = np.quantile(error[2:], [0.025, 0.975], axis=0)
            results.append([*error[:2], (lower <= 0) & (upper >= 0)])
        for part, (linked, error, covered) in zip(
            ("total", "last level"), np.transpose(results), strict=True
        ):
            print(
                f"{name}, {part}: as linked {linked.mean():+.1%}, direct {error.mean():+.2%} "
                f"(sd {error.std(ddof=1):.2%}), coverage {covered.mean():.0%}"
            )


def posterior(args, rng):
    """Three lists linked on weak keys, with no audit."""
    results = []
    for _ in range(args.replications):
        lists = wcrc.simulate.registers(4_000, seed=rng).lists
        table = wcrc.tabulate(wcrc.link(lists, on=["surname", "dob_day", "dob_mon", "dob_year"]))
        true = wcrc.tabulate(wcrc.Linkage.from_entities(lists, "person_id")).frequency
        spread = table.noise.draw(rng, 400).std(axis=0)
        results.append(np.vstack([true, table.observed - true, table.frequency - true, spread]))
    labels = ("true frequencies", "error as linked", "error of posterior", "sd that it states")
    for label, means in zip(labels, np.mean(results, axis=0), strict=True):
        print(f"{label:20}", means.round(1))
    print(f"{'its real sd':20}", np.std(results, axis=0, ddof=1)[2].round(1))


def speed(args, rng):
    """Processor time of each stage, as a share of that of linking the same lists."""

    def timed(work):
        start = time.process_time()
        return work(), time.process_time() - start

    lists = wcrc.read_lists(args.files)
    linkage, linking = timed(lambda: wcrc.link(lists, on=args.on.split(",")))
    linkage = masked(linkage, args.truth, rng)
    audit, seconds = timed(lambda: wcrc.audit_from_id(linkage, "id"))
    print(f"link {linking:.1f} s\naudit_from_id {seconds:.2f} s, {seconds / linking:.0%}")
    for weights in ("none", "posterior", "sequential", "direct"):
        _, seconds = timed(lambda w=weights: wcrc.tabulate(linkage, args.covariate, audit, w))
        print(f"{weights} {seconds:.2f} s, {seconds / linking:.0%}")


def main():
    parts = {part.__name__: part for part in (identifier, coverage, posterior, speed)}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("part", choices=parts)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--replications", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    for option in ("--on", "--covariate", "--truth"):
        parser.add_argument(option, help="for speed")
    args = parser.parse_args()
    warnings.simplefilter("ignore", wcrc.WcrcWarning)
    np.set_printoptions(suppress=True, linewidth=160)
    parts[args.part](args, np.random.default_rng(args.seed))


if __name__ == "__main__":
    main()
