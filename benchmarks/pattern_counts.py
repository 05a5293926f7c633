"""Time the pattern counts and the linkage-free estimate beside Splink's job on the same files.

python benchmarks/pattern_counts.py [--population 1250000] [--folder DIR]

The two lists each hold 80% of the population, and are kept in --folder if it is given. wcrc's times
are those of a whole process with its kernels cached; Splink's are its own clock's.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import fresh
import large_lists
import splink_job

JOBS = {
    "pattern_counts": "int(wcrc.dual.pattern_counts(files, keys)['count'].sum())",
    "linkage_free": "round(wcrc.dual.linkage_free(files, keys, seed=1).population)",
}
PROGRAM = "import sys, wcrc; files, keys = sys.argv[1:3], sys.argv[3:]; print({job})"
WARM_UP = """
import wcrc
lists = wcrc.simulate.registers(500, coverage={"a": 0.8, "b": 0.8}).lists
wcrc.dual.linkage_free(lists, ["surname", "dob_day", "dob_mon", "dob_year"])
"""


def python(program, *arguments):
    return fresh.run([sys.executable, "-W", "ignore", "-c", program, *arguments])


def compare(files):
    python(WARM_UP)
    splink = splink_job.run(files, large_lists.KEYS)
    print(f"Splink: {splink['wall_s']:.1f} s, {splink['peak_rss_mb']:,.0f} MB")
    for name, job in JOBS.items():
        result, seconds, memory = python(PROGRAM.format(job=job), *files, *large_lists.KEYS)
        ratio = seconds / splink["wall_s"]
        print(f"{name}: {seconds:.1f} s ({ratio:.2f} of Splink), {memory:,.0f} MB; {int(result):,}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--population", type=int, default=1_250_000)
    parser.add_argument("--folder", type=Path)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        compare(large_lists.write(args.folder or scratch, args.population))


if __name__ == "__main__":
    main()
