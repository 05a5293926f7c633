"""Time reading two large CSV lists and coding their columns, beside plain pandas.

    python benchmarks/reading.py a.csv b.csv

large_lists.py writes such lists.
pandas only parses and factorises. wcrc also takes checksums, checks the layout, and respells and
sorts the values. The first column is taken to be an identifier, and is not coded.
"""

import argparse
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pandas as pd

import fresh
from wcrc.io.lists import read_lists
from wcrc.runtime import threads


def with_wcrc(paths):
    lists = read_lists(paths)
    columns = next(iter(lists.values())).columns[1:]
    return threads.each(lambda column: lists.encode(column, fold=True), columns)


def with_pandas(paths, engine):
    both = pd.concat([pd.read_csv(path, dtype="string", engine=engine) for path in paths])
    return [pd.factorize(both[column], sort=True) for column in both.columns[1:]]


def measure(job, *arguments):
    start = time.perf_counter()
    job(*arguments)
    return time.perf_counter() - start, fresh.peak_megabytes() / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("paths", type=Path, nargs="+")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--alone", action="store_true", help="leave out pandas")
    args = parser.parse_args()
    jobs = {"wcrc": (with_wcrc, args.paths)}
    if not args.alone:
        jobs |= {f"pandas, {e} engine": (with_pandas, args.paths, e) for e in ("c", "pyarrow")}
    spawning = multiprocessing.get_context("spawn")
    ours = None
    with ProcessPoolExecutor(1, spawning, max_tasks_per_child=1) as pool:
        for name, job in jobs.items():
            runs = sorted(pool.submit(measure, *job).result() for _ in range(args.repeats))
            seconds, memory = runs[len(runs) // 2]
            ours = ours or seconds
            print(f"{name:24}{seconds:7.2f} s{seconds / ours:6.1f} times{memory:6.2f} GB at peak")


if __name__ == "__main__":
    main()
