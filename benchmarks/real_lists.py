"""Link real lists whose truth is known, with wcrc's defaults and with Splink.

    python benchmarks/real_lists.py [TASK ...] [--only wcrc|splink] [--seeds 3]

For each task it prints F1 over the pairs of records on different lists, and the error of the
estimate without an audit. Few of these populations have a known size, so the error is against the
estimate from perfect links, both under independence. Tasks that draw their lists at random show the
mean of the seeds. It needs the outside data (docs/data.md), and Splink unless --only wcrc is given.
"""

import argparse
import functools
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize

import outside
import splink_job
import wcrc

TRUTH = "true_id"
MOST_RECORDS = 3  # of one person on one list


@dataclass(frozen=True)
class Task:
    """`make` takes a seed and returns the lists. Without `keys`, every column is a key."""

    make: Callable
    keys: list | None = None
    random: bool = True
    repeats: bool = False


@functools.cache
def source(name):
    file = outside.path("data", "real", f"{name}.csv")
    return pd.read_csv(file, dtype=str, na_filter=False).replace("", np.nan)


def named(frames):
    return {"abc"[k]: frame.reset_index(drop=True) for k, frame in enumerate(frames)}


def museums(_seed, count=2, surname_first=False):
    frames = [source(f"artists_{museum}") for museum in ("moma", "nga", "whitney")[:count]]
    if surname_first:
        frames[1] = frames[1].assign(name=frames[1]["name_reversed"])
    return named(frames)


def waves(_seed):
    return named(source(f"survey_{year}") for year in (2008, 2010))


def players(seed):
    """The population is the players whom both sources know, and each list misses some of them."""
    rng, frames = np.random.default_rng(seed), []
    lahman, retrosheet = source("baseball_lahman"), source("baseball_retrosheet")
    for own, other, coverage in ((lahman, retrosheet, 0.7), (retrosheet, lahman, 0.6)):
        everyone = own[own[TRUTH].isin(other[TRUTH]) & ~own[TRUTH].duplicated()]
        frames.append(everyone[rng.random(len(everyone)) < coverage])
    return named(frames)


def historical(seed, coverages=(0.7, 0.6), again=0.0):
    """Share out each person's records among the lists, in turn.

    A list takes a person's first record with its coverage and, if it did, each later one with the
    chance `again`. The population is the persons who have enough records for that.
    """
    rng, lists, frames = np.random.default_rng(seed), len(coverages), []
    pool = source("historical").sample(frac=1, random_state=seed)
    needed = lists * MOST_RECORDS if again else lists
    pool = pool[pool[TRUTH].map(pool[TRUTH].value_counts()) >= needed]
    visit, owner = np.divmod(pool.groupby(TRUTH).cumcount().to_numpy(), lists)
    for k, coverage in enumerate(coverages):
        offered = pool[(owner == k) & (visit == 0)]
        caught = offered[rng.random(len(offered)) < coverage]
        later = pool[(owner == k) & (visit > 0) & (visit < MOST_RECORDS)]
        later = later[later[TRUTH].isin(caught[TRUTH])]
        frames.append(pd.concat([caught, later[rng.random(len(later)) < again]]))
    return named(frames)


THREE = ["first_name", "surname", "dob"]
SEVEN = [*THREE, "birth_place", "postcode", "gender", "occupation"]
TASKS = {
    "artists": Task(museums, ["name", "born"], random=False),
    "artists, surname first": Task(
        functools.partial(museums, surname_first=True), ["name", "born"], random=False
    ),
    "artists, 3 lists": Task(
        functools.partial(museums, count=3), ["name", "born", "died"], random=False
    ),
    "baseball": Task(players, ["first", "last", "year"]),
    "baseball, names only": Task(players, ["first", "last"]),
    "survey": Task(waves, random=False),
    "historical": Task(historical, SEVEN),
    "historical, 3 keys": Task(historical, THREE),
    "historical, 3 lists": Task(functools.partial(historical, coverages=(0.7, 0.5, 0.4)), SEVEN),
    "historical, some repeats": Task(functools.partial(historical, again=0.1), SEVEN, repeats=True),
    "historical, many repeats": Task(functools.partial(historical, again=0.5), SEVEN, repeats=True),
}


def under_independence(entities):
    """Return the maximum-likelihood population, given each record's entity on each list."""
    caught = np.array([len(np.unique(own)) for own in entities])
    observed = len(np.unique(np.concatenate(entities)))
    if observed == caught.sum():
        return np.inf

    def excess(size):
        return np.log1p(-caught / size).sum() - np.log1p(-observed / size)

    return optimize.brentq(excess, observed + 1e-6, float(observed) ** 2)


def by_wcrc(lists, keys, _repeats):
    """Return each list's entities, and the population."""
    result = wcrc.estimate(lists, keys, formula="~ .", seed=1)
    return list(result.stages.linkage.entity_of.values()), result.population


def by_splink(lists, keys, repeats):
    """Splink is told whether persons repeat, and its clusters are counted as they stand."""
    entities = list(splink_job.link(lists, keys, repeats=repeats).values())
    return entities, under_independence(entities)


PROGRAMS = {"wcrc": by_wcrc, "Splink": by_splink}


def measure(program, task, seed):
    """Return F1 and the relative error. The program never sees the truth."""
    lists = task.make(seed)
    keys = task.keys or lists["a"].columns.drop(TRUTH).tolist()
    codes = pd.factorize(pd.concat([frame[TRUTH] for frame in lists.values()]))[0]
    persons = np.split(codes, np.cumsum([len(frame) for frame in lists.values()])[:-1])
    entities, size = program({k: frame[keys] for k, frame in lists.items()}, keys, task.repeats)
    return splink_job.score(entities, persons)["f1"], size / under_independence(persons) - 1


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tasks", nargs="*", metavar="TASK", help=f"of: {'; '.join(TASKS)}")
    parser.add_argument("--only", type=str.lower, choices=[name.lower() for name in PROGRAMS])
    parser.add_argument("--seeds", type=int, default=3, help="use the seeds from 1 to this")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.tasks if name not in TASKS]:
        parser.error(f"there is no task {unknown[0]!r}. The tasks are: {'; '.join(TASKS)}")
    if arguments.seeds < 1:
        parser.error("--seeds must be 1 or more")
    warnings.simplefilter("ignore", wcrc.WcrcWarning)
    chosen = [name for name in PROGRAMS if arguments.only in (None, name.lower())]
    heads = ["Task", *(f"{name}'s {what}" for name in chosen for what in ("F1", "error"))]
    print(f"| {' | '.join(heads)} |\n{'|---' * len(heads)}|")
    for label in arguments.tasks or TASKS:
        task, cells = TASKS[label], [label]
        seeds = range(1, arguments.seeds + 1) if task.random else [1]
        for name in chosen:
            f1, error = np.mean([measure(PROGRAMS[name], task, seed) for seed in seeds], axis=0)
            cells += [f"{f1:.3f}", f"{error:+z.1%}"]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
