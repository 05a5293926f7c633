"""Time the pattern counts and the linkage-free estimate beside Splink's job on the same files.

python benchmarks/pattern_counts.py --shared ../shared [--data DIR]

Without --data, two lists of a million rows are made first. wcrc's times are those of a whole
process with its kernels cached; Splink's are its own clock's.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

KEYS = ["pername1", "pername2", "sex", "dob_day", "dob_mon", "dob_year", "enumpc"]
JOBS = {
    "pattern_counts": "int(wcrc.dual.pattern_counts(files, keys)['count'].sum())",
    "linkage_free": "round(wcrc.dual.linkage_free(files, keys, seed=1).population)",
}
PROGRAM = """
import resource, sys, wcrc
files, keys = sys.argv[1:3], sys.argv[3:]
print({job}, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
"""
WARM_UP = """
import wcrc
lists = wcrc.simulate.registers(500, coverage={"a": 0.8, "b": 0.8}).lists
wcrc.dual.linkage_free(lists, ["surname", "dob_day", "dob_mon", "dob_year"])
"""


def python(*arguments):
    command = [sys.executable, "-W", "ignore", *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def compare(tools, folder):
    files = [folder / "a.csv", folder / "b.csv"]
    python("-c", WARM_UP)
    splink = json.loads(python(tools / "splink_baseline.py", *files, "--keys", "large"))
    print(f"Splink: {splink['wall_s']:.1f} s, {splink['peak_rss_mb']:,} MB")
    print(f"Petersen with perfect links: {splink['petersen_true_links']:,.0f}")
    for name, job in JOBS.items():
        start = time.perf_counter()
        result, memory = map(int, python("-c", PROGRAM.format(job=job), *files, *KEYS).split())
        seconds = time.perf_counter() - start
        ratio = seconds / splink["wall_s"]
        print(f"{name}: {seconds:.1f} s ({ratio:.2f} of Splink), {memory:,} MB; result {result:,}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    parser.add_argument("--data", type=Path, help="a folder with a.csv and b.csv")
    args = parser.parse_args()
    tools = args.shared / "tools"
    with tempfile.TemporaryDirectory() as scratch:
        if args.data is None:
            python(tools / "make_lists.py", scratch, "--population", 1_250_000)
        compare(tools, args.data or Path(scratch))


if __name__ == "__main__":
    main()
