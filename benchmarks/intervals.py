"""Bias and coverage of the whole job, with an audit and without.

    python benchmarks/intervals.py reviewer [TASK ...] [--runs 100]
    python benchmarks/intervals.py identifier [TASK ...] [--runs 100]
    python benchmarks/intervals.py unaudited [TASK ...] [--runs 10]
    python benchmarks/intervals.py scenarios [--runs 1000]
    python benchmarks/intervals.py forecast [--runs 20]

The tasks are those of real_lists.py, and need the outside data (docs/data.md). Their errors are
against the estimate from perfect links, both under independence.
"""

import argparse
import dataclasses
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import outside
import wcrc
from real_lists import TASKS, TRUTH, under_independence
from wcrc.audit.review.layout import AGAIN
from wcrc.simulate.scenarios import POPULATION, SCENARIOS, load_persons, replicate

SEVEN_KEYS = ["pername1", "pername2", "sex", "dob_day", "dob_mon", "dob_year", "enumpc"]


def linked(label, seed):
    """Return a task's linkage, its keys, each list's true persons and the perfect-link estimate."""
    task = TASKS[label]
    lists = task.make(seed)
    keys = task.keys or lists["a"].columns.drop(TRUTH).tolist()
    codes = pd.factorize(pd.concat([frame[TRUTH] for frame in lists.values()]))[0]
    persons = np.split(codes, np.cumsum([len(frame) for frame in lists.values()])[:-1])
    linkage = wcrc.link({name: frame[keys] for name, frame in lists.items()}, keys)
    return linkage, keys, dict(zip(lists, persons, strict=True)), under_independence(persons)


def errors(linkage, audit, truth, rng):
    """Return the relative errors of the estimate and of its 95% limits."""
    fit = wcrc.fit("~ .", wcrc.tabulate(linkage, audit=audit), seed=rng)
    return np.array([fit.population, *fit.conf_int()]) / truth - 1


def describe(runs):
    error, lower, upper = np.transpose(runs)
    return (
        f"{error.mean():+z.1%} | {error.std():.1%} | {np.mean((lower <= 0) & (upper >= 0)):.0%} | "
        f"{np.median(upper - lower):.1%}"
    )


def answered(sheet, persons, mistakes, rng):
    """Answer from the truth, but only about the candidates on the sheet.

    A mistake overlooks the matches that are there, or else names a candidate at random.
    """
    person = np.array(
        [persons[name][int(row)] for name, row in zip(sheet["list"], sheet["row"], strict=True)]
    )
    option, answer = sheet["option"].to_numpy(object), np.full(len(sheet), "", object)
    for asked, *offered in sheet.groupby("question").indices.values():
        same = [line for line in offered if person[line] == person[asked]]
        if offered and rng.random() < mistakes:
            same = [] if same else [rng.choice(offered)]
        answer[asked] = ", ".join(option[same]) or "none"
    return sheet.assign(answer=answer)


def reviewer(args, rng):
    """Audits of 200 on one linkage. The faultless reviewer is asked each question once."""
    print("| task | no audit | candidates | bias | sd | coverage | width | with 3% wrong … |")
    for label in args.tasks or TASKS:
        (linkage, keys, persons, truth), shown = linked(label, args.seed), []
        faultless, fallible = [], []
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "review.csv")
            for _ in range(args.runs or 100):
                wcrc.plan_audit(linkage, 200, seed=rng).write(path, columns=keys, twice=0.2)
                sheet = pd.read_csv(path, dtype=str, keep_default_na=False)
                once = sheet[sheet["question"].astype(int) < AGAIN]
                shown.append(len(once) / once["question"].nunique() - 1)
                for runs, own, mistakes in ((faultless, once, 0), (fallible, sheet, 0.03)):
                    audit = wcrc.read_audit(answered(own, persons, mistakes, rng), linkage)
                    runs.append(errors(linkage, audit, truth, rng))
        print(
            f"| {label} | {errors(linkage, None, truth, rng)[0]:+z.1%} | {np.mean(shown):.1f} | "
            f"{describe(faultless)} | {describe(fallible)} |",
            flush=True,
        )


def identifier(args, rng):
    """An identifier on a random fifth of the persons."""
    print("| task | bias | sd | coverage | width |")
    for label in args.tasks or [label for label, task in TASKS.items() if task.repeats]:
        (linkage, _, persons, truth), runs = linked(label, args.seed), []
        for _ in range(args.runs or 100):
            has = rng.random(max(map(max, persons.values())) + 1) < 0.2
            frames = {
                name: linkage.lists[name].assign(id=[f"P{n}" if has[n] else None for n in own])
                for name, own in persons.items()
            }
            known = dataclasses.replace(linkage, lists=wcrc.read_lists(frames))
            runs.append(errors(known, wcrc.audit_from_id(known, "id"), truth, rng))
        print(f"| {label} | {describe(runs)} |", flush=True)


def unaudited(args, rng):
    """Lists that are not drawn at random are linked once, and count for every seed."""
    print("| task | bias | sd | coverage | width |")
    every, count = [], args.runs or 10
    for label in args.tasks or TASKS:
        runs = []
        for seed in range(1, 1 + (count if TASKS[label].random else 1)):
            linkage, _, _, truth = linked(label, seed)
            runs.append(errors(linkage, None, truth, rng))
        every += runs * (count // len(runs))
        print(f"| {label} | {describe(runs)} |", flush=True)
    print(f"| all | {describe(every)} |")
    linkage = wcrc.link(outside.files("essnet", "census", "cis"), SEVEN_KEYS)
    truth = under_independence(list(linkage.lists.encode("person_id").codes.values()))
    print("ESSnet: error and limits", errors(linkage, None, truth, rng).round(4))


def scenarios(args, rng):
    """The four scenarios of the WCRC paper, with 30% of the persons audited and the true model."""
    print("| dependence | bias | sd | coverage | width |")
    persons = load_persons(list(outside.files("essnet", "census", "cis", "prd").values()))
    for name, scenario in SCENARIOS.items():
        runs = []
        for _ in range(args.runs or 1000):
            drawn = replicate(scenario, persons, rng)
            table = wcrc.tabulate(drawn.linkage, "sex", drawn.audit(0.3, rng))
            fit = wcrc.fit(scenario.formula, table, replications=400, seed=rng)
            runs.append(np.array([fit.population, *fit.conf_int()]) / POPULATION - 1)
        error, lower, upper = np.transpose(runs)
        print(
            f"| {name} | {error.mean():+z.2%} | {error.std():.1%} | "
            f"{np.mean((lower <= 0) & (upper >= 0)):.1%} | {np.median(upper - lower):.1%} |",
            flush=True,
        )


def forecast(args, rng):
    """A plan's margin beside the one that `select` then reports, with answers from the truth."""
    keys = ["surname", "dob_day", "dob_mon", "dob_year"]
    demo = {"sex_effect": 0.4, "dependence": {("tax", "clinic"): 0.5}}
    demo |= {"repeats": {"tax": 0.02, "clinic": 0.15}, "nicknames": 0.1, "poor": 0.03}
    for label, options, covariates in (
        ("independent lists", {}, []),
        ("the demo's", demo, ["sex"]),
    ):
        lists = wcrc.simulate.registers(20_000, wrong=0.04, seed=args.seed, **options).lists
        linkage, ratios, terms, runs = wcrc.link(lists, keys), [], [], []
        perfect = wcrc.tabulate(wcrc.Linkage.from_entities(lists, "person_id"), covariates)
        independent = f"~ ({' + '.join(lists)})" + "".join(f" * {name}" for name in covariates)
        needed = set(wcrc.select(perfect, seed=1).coefficients().index)
        for _ in range(args.runs or 20):
            plan = wcrc.plan_audit(linkage, 200, covariates=covariates, seed=rng)
            margin = plan.precision([200])["margin"][0]
            table = wcrc.tabulate(linkage, covariates, plan.resolve("person_id"))
            fit, named = wcrc.select(table, seed=rng), wcrc.fit(independent, table, seed=rng)
            ratios.append([np.ptp(f.conf_int()) / 2 / f.population / margin for f in (named, fit)])
            terms.append(set(fit.coefficients().index))
            runs.append(np.array([fit.population, *fit.conf_int()]) / 20_000 - 1)
        print(
            f"{label}: forecast ±{margin:.2%}; median reported over forecast, under independence "
            f"and by select {np.median(ratios, axis=0).round(2)}; against perfect links, "
            f"{sum(bool(own - needed) for own in terms)} of {len(terms)} audits add a term and "
            f"{sum(bool(needed - own) for own in terms)} lose one; "
            f"against the truth, bias | sd | coverage | width: {describe(runs)}"
        )


def main():
    parts = {part.__name__: part for part in (reviewer, identifier, unaudited, scenarios, forecast)}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("part", choices=parts)
    parser.add_argument("tasks", nargs="*", metavar="TASK", help=f"of: {'; '.join(TASKS)}")
    parser.add_argument("--runs", type=int)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    warnings.simplefilter("ignore", wcrc.WcrcWarning)
    parts[args.part](args, np.random.default_rng(args.seed))


if __name__ == "__main__":
    main()
