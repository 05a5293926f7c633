"""Time `link_classic` against reclin2 on all pairs of two lists, with three exact keys.

    python benchmarks/classic.py [--rows 8000 5000]

Each program runs in a process of its own, on the same files. Its clock covers pairs, comparison,
EM, weights and greedy selection, after a warm-up on a few rows. Memory is the whole process's peak.
It needs R with reclin2, and about 6 GB.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import fresh
import wcrc

THRESHOLD = 8
WCRC = """
import sys, time, warnings
import pandas as pd, wcrc

warnings.simplefilter("ignore", wcrc.WcrcWarning)
a, b = (pd.read_csv(f"{name}.csv", dtype=str) for name in "ab")

def link(a, b):
    linkage = wcrc.link_classic({"a": a, "b": b}, list(a), threshold=float(sys.argv[1]),
                                selection="greedy", rules="reclin2")
    return linkage.steps["b"].pairs["linked"].sum()

link(a[:300], b[:300])
wall, cpu = time.perf_counter(), time.process_time()
print(link(a, b), time.perf_counter() - wall, time.process_time() - cpu)
"""
RECLIN2 = """
suppressMessages(library(reclin2))
a <- read.csv("a.csv", na.strings = "")
b <- read.csv("b.csv", na.strings = "")

link <- function(a, b) {
  pairs <- pair(a, b)
  compare_pairs(pairs, names(a), inplace = TRUE)
  model <- problink_em(reformulate(names(a)), data = pairs)
  predict(model, pairs, add = TRUE, inplace = TRUE)
  threshold <- as.numeric(commandArgs(trailingOnly = TRUE))
  sum(select_greedy(pairs, "selected", "weights", threshold, inplace = TRUE)$selected)
}

invisible(suppressWarnings(link(a[1:300, ], b[1:300, ])))
time <- system.time(links <- link(a, b))
cat(links, time[["elapsed"]], time[["user.self"]] + time[["sys.self"]])
"""


def measure(program, source, folder):
    """Return the links, the wall and CPU seconds, and the peak memory in MB."""
    (folder / "job").write_text(source)
    output, _, peak = fresh.run([program, "job", str(THRESHOLD)], cwd=folder)
    return (*map(float, output.split()), peak)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, nargs=2, default=[8000, 5000])
    rows = parser.parse_args().rows
    lists = wcrc.simulate.registers(max(rows) * 5 // 4, coverage={"a": 0.9, "b": 0.9}, seed=1).lists
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for seed, ((label, frame), size) in enumerate(zip(lists.items(), rows, strict=True)):
            sample = frame[["surname", "dob_day", "dob_year"]].sample(size, random_state=seed)
            sample.to_csv(folder / f"{label}.csv", index=False)
        ours, theirs = measure(sys.executable, WCRC, folder), measure("Rscript", RECLIN2, folder)
    print(f"{rows[0]:,} x {rows[1]:,} records\n")
    print("| | links | wall s | CPU s | peak MB |\n|---|---|---|---|---|")
    for label, figures in (("wcrc", ours), ("reclin2", theirs)):
        print("| {} | {:,.0f} | {:.2f} | {:.2f} | {:,.0f} |".format(label, *figures))
    ratios = (b / a for a, b in zip(ours[1:], theirs[1:], strict=True))
    print("| reclin2 / wcrc | | {:.1f} | {:.1f} | {:.1f} |".format(*ratios))


if __name__ == "__main__":
    main()
