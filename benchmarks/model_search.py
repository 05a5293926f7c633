"""Time `select` against Rcapture's closedpMS.t, and on tables too large for it.

    python benchmarks/model_search.py UKdat_5.csv [MORE.csv ...]

The first file is a table of at most five lists, which both programs search in full. `select` then
runs with its defaults on the other files, and on a made-up table of three lists and four
covariates. Times are CPU seconds over all threads, in process and after a warm-up. Memory is the
process's peak so far, so give the smaller tables first.
"""

import argparse
import itertools
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import wcrc
from fresh import peak_megabytes

RCAPTURE = """
counts <- read.csv(commandArgs(trailingOnly = TRUE))
time <- system.time(found <- suppressWarnings(Rcapture::closedpMS.t(counts, dfreq = TRUE)))
cat(nrow(found$results), time[["user.self"]] + time[["sys.self"]])
"""
LEVELS = {"nationality": 7, "age": 4, "sex": 2, "residence": 2}


def timed(table, **options):
    """Return a selected fit, and the CPU seconds that it and its interval took."""
    start = time.process_time()
    fit = wcrc.select(table, seed=1, **options)
    fit.conf_int()
    return fit, time.process_time() - start


def rcapture(table):
    """Return the models that closedpMS.t fitted, and its CPU seconds."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "counts.csv")
        table.to_frame()[[*table.lists, "frequency"]].to_csv(path, index=False)
        output = subprocess.check_output(["Rscript", "-e", RCAPTURE, path], text=True)
    return tuple(map(float, output.split()))


def with_covariates(population):
    """Return a table in which every covariate bears on every list, and two lists are dependent."""
    rng = np.random.default_rng(1)
    cells = pd.DataFrame(itertools.product(*map(range, LEVELS.values())), columns=list(LEVELS))
    on = np.array(list(itertools.product((0, 1), repeat=3)))
    effects = sum(rng.normal(0, 0.4, (n, 3))[cells[name]] for name, n in LEVELS.items())
    logits = np.array([1, 0, -2]) + effects
    chances = np.exp(logits @ on.T + 0.5 * on[:, 0] * on[:, 1])
    chances *= rng.lognormal(0, 0.5, (len(cells), 1)) / chances.sum(axis=1, keepdims=True)
    frame = cells.merge(pd.DataFrame(on, columns=["a", "b", "c"]), how="cross")
    frame["count"] = rng.multinomial(population, chances.ravel() / chances.sum())
    seen = frame[frame[["a", "b", "c"]].any(axis=1)]
    return wcrc.read_table(seen, lists=["a", "b", "c"], covariates=list(LEVELS))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--without-r", action="store_true", help="leave out Rcapture's search")
    options = parser.parse_args()
    warnings.simplefilter("ignore", wcrc.WcrcWarning)
    tables = {path.stem: wcrc.read_table(path) for path in options.files}
    name, first = next(iter(tables.items()))
    timed(first)
    theirs = np.nan
    if not options.without_r:
        models, theirs = rcapture(first)
        print(f"{name}: closedpMS.t fits {models:,.0f} models in {theirs:.1f} s\n")
    print("| | CPU s | times faster |\n|---|---|---|")
    for label, interval in (("search", "lognormal"), ("search and bootstrap", "bootstrap")):
        seconds = timed(first, interval=interval)[1]
        print(f"| {label} | {seconds:.2f} | {theirs / seconds:.0f} |")

    tables |= {f"made up, N = {size:,}": with_covariates(size) for size in (5_000, 1_000_000)}
    print("\n| table | lists | cells | search | estimate | 95% interval | CPU s | peak MB |")
    print("|---" * 8 + "|")
    for name, table in tables.items():
        fit, seconds = timed(table)
        lower, upper = fit.conf_int()
        print(
            f"| {name} | {len(table.lists)} | {table.frequency.size} | {fit.search} "
            f"| {fit.population:,.0f} | {lower:,.0f} to {upper:,.0f} | {seconds:.1f} "
            f"| {peak_megabytes():,.0f} |"
        )


if __name__ == "__main__":
    main()
