"""Jobs over each stated limit. As a program, run them under a 2 GB cap on memory.

    python tests/io/oversized.py FOLDER [--all]

``--all`` adds the estimators' own limits, which compile kernels and so are too slow for a test.
"""

import gzip
import json
import resource
import sys
import time
from itertools import chain
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

import wcrc
from wcrc.errors import LimitError

SMALL = pd.DataFrame({"x": ["a", "b"]})


def counts(lists, **covariates):
    member = np.tile(np.eye(lists, dtype=int), (300, 1))
    levels = {name: np.arange(len(member)) % size for name, size in covariates.items()}
    return pd.DataFrame(member).add_prefix("L").assign(count=1, **levels)


def random_lists(rows, keys, values, other_rows=None):
    """Return two lists and their keys. The column `area` holds 92% of the records in one block."""
    rng, lists = np.random.default_rng(1), {}
    for name, size in (("a", rows), ("b", other_rows or rows)):
        lists[name] = pd.DataFrame(rng.integers(0, values, (size, keys))).add_prefix("k")
        lists[name]["area"] = np.maximum(np.arange(size), 0.92 * size)
    return lists, [f"k{key}" for key in range(keys)]


def jobs(folder):
    """Yield each job's name, the unit that its refusal should name, and the job."""

    def reading(name, content):
        (folder / name).write_text(content)
        return lambda: wcrc.read_lists({"a": folder / name, "b": SMALL})

    yield "lists", "lists", lambda: wcrc.read_lists(dict.fromkeys(range(1000), SMALL))
    yield "lists in a table", "lists", lambda: wcrc.read_table(counts(70))
    yield "cells", "cells", lambda: wcrc.read_table(counts(10, p=997, q=991, r=983))
    wide = pd.DataFrame(np.arange(2000).reshape(2, -1)).add_prefix("k")
    yield "keys", "keys", lambda: wcrc.link({"a": wide, "b": wide}, on=list(wide))
    many = pd.DataFrame({"x": np.arange(1_000_000)})
    yield "levels", "levels", lambda: wcrc.read_lists({"a": many, "b": many}).covariate("x")
    yield "columns", "columns", reading("wide.csv", ("x," * 1_000_000 + "\n") * 3)
    yield "field", "bytes in one field", reading("long.csv", f"x,y\n1,{'a' * 110_000}\n")
    yield "huge field", "bytes in one field", reading("huge.csv", f"x,y\n1,{'a' * 30_000_000}\n")
    yield "one line", "bytes in one field", reading("line.csv", "a" * 30_000_000)
    yield "open quote", "bytes in one field", reading("open.csv", 'x,y\n1,"' + "a,b\n" * 5_000_000)
    long = pd.DataFrame({"x": ["a" * 200_000]})
    yield "field in a frame", "bytes", lambda: wcrc.read_lists({"a": long, "b": SMALL})
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "x"
    book.save(folder / "stray.xlsx")
    yield "sheet", "cells up to", lambda: wcrc.read_table(folder / "stray.xlsx")
    (folder / "bomb.csv.gz").write_bytes(gzip.compress(b"1,0\n" * 2**22) * 500)
    yield "packing", "compressed byte", lambda: wcrc.read_table(folder / "bomb.csv.gz")
    yield "formula length", "characters", lambda: wcrc.fit("~ L0" + " + L1" * 10**6, counts(2))
    yield "formula terms", "terms", lambda: wcrc.fit("~ .^15", counts(16))
    yield "parameters", "parameters", lambda: wcrc.fit("~ L0 + L1 + p*q", counts(2, p=199, q=197))
    yield "brackets", "brackets", lambda: wcrc.fit(f"~ {'(' * 5000}L0{')' * 5000}", counts(2))
    yield "design", "entries", lambda: wcrc.fit("~ .^2", counts(20))
    yield "products", "names and signs", lambda: wcrc.fit("~ ." + " + (.^3):(.)" * 1300, counts(12))


def estimator_jobs():
    def job(estimator, *sizes, **options):
        def run():
            lists, keys = random_lists(*sizes)
            return estimator(lists, on=keys, **options)

        return run

    bayes, seven = wcrc.bayes, [f"k{key}" for key in range(7)]
    yield "blocked pairs", "pairs", job(wcrc.link, 100_000, 3, 50, block=[["area"]])
    yield "weak keys", "pairs", job(wcrc.link, 100_000, 2, 3)
    yield "classic pairs", "pairs", job(wcrc.link_classic, 100_000, 3, 50, block=["area"])
    yield "linkage-free keys", "keys", job(wcrc.dual.linkage_free, 100, 11, 5)
    yield "patterns", "pattern counts", job(wcrc.dual.linkage_free, 20_000, 10, 5, block="area")
    yield "chains", "chains", job(bayes.hierarchical, 50, 3, 5, chains=100)
    yield "draws", "numbers to keep", job(bayes.hierarchical, 50, 3, 5, draws=10**8)
    yield "Bayesian pairs", "pairs", job(bayes.hierarchical, 200_000, 3, 50)
    yield "Bayesian records", "records", job(bayes.hierarchical, 600_000, 3, 50, 100)
    yield "dependent keys", "depend", job(bayes.hierarchical, 50, 7, 3, dependent=[seven])
    yield "values", "combinations", job(bayes.hierarchical, 3000, 3, 200, dependent=[seven[:3]])
    yield "hybrid keys", "keys", job(bayes.hybrid, 50, 13, 5)
    yield "hybrid pairs", "pairs", job(bayes.hybrid, 30_000, 3, 2)
    yield "population", "population", lambda: bayes.given_matches(10**9, 10**9, 1)
    yield "keys for R", "keys", job(wcrc.r.cross_check, 50, 21, 5)
    yield "pairs for R", "pairs", job(wcrc.r.cross_check, 20_000, 3, 50)


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
    slow = estimator_jobs() if "--all" in sys.argv else ()
    for name, unit, job in chain(jobs(Path(sys.argv[1])), slow):
        start, message = time.process_time(), "not refused"
        try:
            job()
        except LimitError as error:
            message = str(error)
        seconds = round(time.process_time() - start, 2)
        print(json.dumps({"job": name, "unit": unit, "seconds": seconds, "message": message}))
