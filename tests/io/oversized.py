"""Jobs over each stated limit. As a program, run them all under a 2 GB cap on memory."""

import gzip
import json
import resource
import sys
import time
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

import wcrc
from wcrc.errors import LimitError

SMALL = pd.DataFrame({"x": ["a", "b"]})


def jobs(folder):
    """Yield each job's name, the unit that its refusal should name, and the job."""

    def reading(name, content):
        (folder / name).write_text(content)
        return lambda: wcrc.read_lists({"a": folder / name, "b": SMALL})

    def counts(lists, **covariates):
        member = np.tile(np.eye(lists, dtype=int), (300, 1))
        levels = {name: np.arange(len(member)) % size for name, size in covariates.items()}
        return pd.DataFrame(member).add_prefix("L").assign(count=1, **levels)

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


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
    for name, unit, job in jobs(Path(sys.argv[1])):
        start, message = time.process_time(), "not refused"
        try:
            job()
        except LimitError as error:
            message = str(error)
        seconds = round(time.process_time() - start, 2)
        print(json.dumps({"job": name, "unit": unit, "seconds": seconds, "message": message}))
