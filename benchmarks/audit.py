"""What a planned audit achieves: precision, bias and coverage, with answers from the truth.

    python benchmarks/audit.py weak --linker joint --linkages 25
    python benchmarks/audit.py good
    python benchmarks/audit.py wrong
    python benchmarks/audit.py scope

Each linkage is audited afresh `--replications` / `--linkages` times.
"""

import argparse
import dataclasses
import warnings
from collections import defaultdict

import numpy as np
import pandas as pd

import outside
import wcrc
from wcrc.simulate.studies.de_wolf_setting import KEYS, POPULATION, TRUTH, load_setting

SEVEN_KEYS = ["pername1", "pername2", "sex", "dob_day", "dob_mon", "dob_year", "enumpc"]


def essnet(args, *names):
    return {name: outside.path("data", "essnet", f"{name}.csv") for name in names}


def perfect(linkage):
    return wcrc.tabulate(wcrc.Linkage.from_entities(linkage.lists, TRUTH))


def estimate(linkage, audit):
    fit = wcrc.fit("~ .", wcrc.tabulate(linkage, audit=audit))
    return fit.population, fit.std_error, *fit.conf_int()


def report(label, results):
    population, error, lower, upper = np.transpose(results)
    print(
        f"{label}: n {len(population)}, mean {population.mean():,.0f} "
        f"(bias {population.mean() / POPULATION - 1:+.2%}), sd {population.std(ddof=1):.0f}, "
        f"mean std. error {error.mean():.0f}, "
        f"coverage {np.mean((lower <= POPULATION) & (upper >= POPULATION)):.1%}"
    )


def two_waves(linkage, rng):
    first = wcrc.plan_audit(linkage, 100, seed=rng).resolve(TRUTH)
    return wcrc.plan_audit(linkage, 100, after=first).resolve(TRUTH)


DESIGNS = {
    "optimal": lambda linkage, rng: wcrc.plan_audit(linkage, 200, seed=rng).resolve(TRUTH),
    "waves": two_waves,
}


def exact_variances(linkage):
    """Return the perfect-link estimate, and the variance that each design adds to it.

    The truth gives every stratum's variance, so these carry none of the noise of drawing audits.
    """
    first, second = linkage.lists.encode(TRUTH).codes.values()
    matched = pd.Series(np.isin(second, first))
    population = len(first) * len(second) / matched.sum()

    def variance(stratum, drawn):
        groups = matched.groupby(stratum).agg(["size", "var"])
        total = groups["size"] * (groups["size"] / drawn - 1) * groups["var"]
        return (population / matched.sum()) ** 2 * total.sum()

    found = {"perfect": population, "simple, 200": variance(np.zeros(len(second)), 200)}
    for size in (100, 200):
        plan = wcrc.plan_audit(linkage, size)
        stratum = plan.resolve(TRUTH).strata[linkage.names[1]]
        found[f"optimal, {size}"] = variance(stratum, plan.strata["sampled"])
    return found | {"forecast": plan.precision([200])["std_error"][0]}


def weak(args, rng):
    """De Wolf et al.'s setting: half of prd against cis, linked on birth date alone."""
    setting = load_setting(list(essnet(args, "census", "cis", "prd").values()), rng)
    linkers = {"joint": wcrc.link, "classic": wcrc.link_classic}
    runs, covered, exact = defaultdict(list), [], []
    for _ in range(args.linkages or args.replications):
        linkage = setting.draw(0.5, rng)
        needed = {
            name: frame[[c for c in frame if c.lower() in (TRUTH, *KEYS)]]
            for name, frame in linkage.lists.items()
        }
        if args.linker in linkers:
            linkage = linkers[args.linker](needed, on=KEYS)
        truth = linkage.evaluate(TRUTH)
        if len(exact) < 50:
            exact.append(exact_variances(linkage))
        for _ in range(args.replications // (args.linkages or args.replications)):
            for name in args.designs:
                audit = DESIGNS[name](linkage, rng)
                runs[name].append(estimate(linkage, audit))
                if name == "optimal":
                    rates, true = (
                        audit.error_rates(linkage),
                        [1 - truth.precision, 1 - truth.recall],
                    )
                    covered.append((rates["lower"] <= true) & (rates["upper"] >= true))
    for name, results in runs.items():
        report(f"{args.linker} {name}", results)
    exact = pd.DataFrame(exact)
    print(f"std. error that the plan forecast: {exact.pop('forecast').mean():.0f}")
    chance = exact.pop("perfect").var()
    print("sd from the strata's true variances:", np.sqrt(exact.mean() + chance).round().to_dict())
    if covered:
        print("coverage of the false and the missed link rate:", np.mean(covered, axis=0).round(3))


def good(args, rng):
    """Seven keys, where the audit can only add noise."""
    for names in (("census", "cis"), ("cis", "prd"), ("census", "cis", "prd")):
        linkage = wcrc.link(essnet(args, *names), on=SEVEN_KEYS)
        target = wcrc.fit("~ .", perfect(linkage)).population
        audits = (DESIGNS["optimal"](linkage, rng) for _ in range(args.replications))
        tables = (wcrc.tabulate(linkage, audit=audit) for audit in audits)
        fits = (wcrc.fit("~ .", dataclasses.replace(table, noise=None)) for table in tables)
        error = np.array([fit.population for fit in fits]) / target - 1
        print(
            f"{', '.join(names)}: perfect links {target:,.0f}, "
            f"RMSE {np.sqrt(np.mean(error**2)):.3%}, worst {np.abs(error).max():.2%}"
        )


def wrong(args, rng):
    """Three lists linked on weak keys, with match probabilities that are then falsified."""
    lists = wcrc.simulate.registers(10_000, seed=rng).lists
    linkage = wcrc.link(lists, on=["surname", "dob_day", "dob_mon"])
    pairs, true = linkage.pairs, perfect(linkage).frequency[0]
    link = pairs["probability"] > 0.5
    falsified = {
        "as fitted": pairs["probability"],
        "certain": link * 1.0,
        # The surest links become the most doubted, and no missed link is suspected.
        "reversed": link * (1.5 - pairs["probability"]),
    }
    print("true      ", true.round(), "\nas linked ", wcrc.tabulate(linkage).observed[0])
    for name, probability in falsified.items():
        misled = dataclasses.replace(
            linkage, pairs=pairs.assign(probability=probability), unsearched={}
        )
        audits = (DESIGNS["optimal"](misled, rng) for _ in range(args.replications))
        cells = np.array([wcrc.tabulate(misled, audit=audit).frequency[0] for audit in audits])
        z = (cells.mean(axis=0) - true) / cells.std(axis=0, ddof=1) * np.sqrt(len(cells))
        print(f"{name:10}", cells.mean(axis=0).round(), "z", z.round(1), "sd", cells.std(0).round())


def scope(args, rng):
    """Two lists, of which the larger holds 4% of records that are no members of the population."""
    runs = defaultdict(list)
    for _ in range(args.replications):
        persons = {"large": 0.8, "small": 0.5}
        persons = {name: np.flatnonzero(rng.random(POPULATION) < p) for name, p in persons.items()}
        members = len(persons["large"])
        persons["large"] = np.r_[persons["large"], POPULATION + np.arange(members // 24)]
        frames = {name: pd.DataFrame({TRUTH: own, "link": own}) for name, own in persons.items()}
        frames["small"].loc[rng.random(len(frames["small"])) < 0.05, "link"] += 2 * POPULATION
        linkage = wcrc.Linkage.from_entities(frames, "link")
        for label, share in (("expected", {"large": 0.04}), ("not expected", None)):
            audit = wcrc.plan_audit(linkage, 200, out_of_scope=share, seed=rng).resolve(TRUTH)
            inside = (audit.records["list"] == "small") | (audit.records["row"] < members)
            audit = dataclasses.replace(audit, records=audit.records.assign(in_scope=inside))
            runs[label].append(estimate(linkage, audit))
    for label, results in runs.items():
        report(label, results)


def main():
    parts = {part.__name__: part for part in (weak, good, wrong, scope)}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("part", choices=parts)
    parser.add_argument("--replications", type=int, default=400)
    parser.add_argument("--linkages", type=int, help="default: one for each replication")
    parser.add_argument("--linker", choices=["agreement", "joint", "classic"], default="agreement")
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=["optimal"])
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    warnings.simplefilter("ignore", wcrc.WcrcWarning)
    np.set_printoptions(suppress=True, linewidth=160)
    parts[args.part](args, np.random.default_rng(args.seed))


if __name__ == "__main__":
    main()
