"""Time `latent_classes` against LCMCR on Kosovo, and `graphical` against dga on UKdat_5.

    python benchmarks/estimators.py

Each clock is CPU time, after a warm-up on another table, and covers the estimate alone. The chains'
effective draws are worked out in the same way for both. It needs R with LCMCR and dga.
"""

import subprocess
import time

import numpy as np

import outside
import wcrc
from wcrc.multiple.graphs import decomposable_graphs
from wcrc.numerics.chains import effective_size

SHARES = [0.025, 0.5, 0.975]
CHAINS, MAX_UNSEEN = 4, 40_000
LCMCR = f"""
counts <- read.csv(commandArgs(TRUE))
counts[1:4] <- lapply(counts[1:4], factor)
names(counts)[5] <- "Freq"
time <- system.time(draws <- sapply(1:{CHAINS}, function(seed) {{
  sampler <- LCMCR::lcmCR(counts, tabular = TRUE, K = 10, a_alpha = 0.25, b_alpha = 0.25,
                          seed = seed, buffer_size = 2500, thinning = 100, verbose = FALSE)
  LCMCR::lcmCR_PostSampl(sampler, burnin = 10000, samples = 2500, thinning = 100, output = FALSE)
}}))
cat(time[[1]] + time[[2]], draws)
"""
DGA = f"""
suppressMessages(library(dga))
data(graphs5)
counts <- xtabs(count ~ ., read.csv(commandArgs(TRUE)))
cells <- array(counts, dim(counts))
invisible(bma.cr(cells, 1:10, 2^-5, graphs5))
time <- system.time(weights <- bma.cr(cells, 1:{MAX_UNSEEN}, 2^-5, graphs5))
cat(time[[1]] + time[[2]], colSums(weights))
"""


def in_r(script, file):
    """Return the seconds and the other numbers that `script` prints."""
    ended = subprocess.run(["Rscript", "-", file], input=script, capture_output=True, text=True)
    if ended.returncode:
        raise SystemExit(f"R failed:\n{ended.stderr}")
    seconds, *numbers = map(float, ended.stdout.split())
    return seconds, np.array(numbers)


def timed(estimator, table, **options):
    start = time.process_time()
    return estimator(table, **options), time.process_time() - start


def row(label, quantiles, *figures):
    print(f"| {label} | {' | '.join([*(f'{q:,.0f}' for q in quantiles), *figures])} |")


def main():
    files = outside.files("tables", "kosovo_aggregate", "UKdat_5", "madigan_york_3")
    kosovo, uk, other = (wcrc.read_table(file) for file in files.values())
    wcrc.multiple.latent_classes(other)
    wcrc.multiple.graphical(other)

    ours, seconds = timed(wcrc.multiple.latent_classes, kosovo, seed=1)
    their_seconds, draws = in_r(LCMCR, files["kosovo_aggregate"])
    their_ess = effective_size(draws.reshape(CHAINS, -1))
    print(
        "| Kosovo | 2.5% | 50% | 97.5% | CPU s | effective draws | a second |\n" + "|---" * 7 + "|"
    )
    for label, quantiles, spent, ess in (
        ("wcrc", ours.quantile(SHARES), seconds, ours.ess),
        ("LCMCR", np.quantile(draws, SHARES), their_seconds, their_ess),
    ):
        row(label, quantiles, f"{spent:.1f}", f"{ess:,.0f}", f"{ess / spent:,.0f}")
    print(f"\nwcrc / LCMCR: {ours.ess / seconds / (their_ess / their_seconds):.0f}\n")

    decomposable_graphs.cache_clear()
    ours, seconds = timed(wcrc.multiple.graphical, uk, max_unseen=MAX_UNSEEN)
    their_seconds, chances = in_r(DGA, files["UKdat_5"])
    print("| UKdat_5 | 2.5% | 50% | 97.5% | CPU s |\n" + "|---" * 5 + "|")
    row("wcrc", ours.quantile(SHARES), f"{seconds:.3f}")
    row(
        "dga", ours.observed + 1 + np.searchsorted(chances.cumsum(), SHARES), f"{their_seconds:.3f}"
    )
    print(f"\ndga / wcrc: {their_seconds / seconds:.0f}")


if __name__ == "__main__":
    main()
