"""The time of a small wcrc_fit from R after the session's first call, beside another version's.

    python benchmarks/r_session.py [CLONE]

CLONE is a checkout of the version to compare with, which is run from its own source.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

SCRIPT = """
library(wcrc, lib.loc = ".")
counts <- data.frame(a = c(1, 1, 0), b = c(1, 0, 1), count = c(104, 20, 38))
seconds <- function(k) {
  counts$count[1] <- 100 + k
  system.time(wcrc_fit(~ a + b, counts), gcFirst = FALSE)[["elapsed"]]
}
cat(seconds(0), median(vapply(1:9, seconds, 0)))
"""


def seconds(clone):
    """Return the time of the first call, and the median of nine more on other counts."""
    env = os.environ | {"WCRC_PYTHON": sys.executable, "PYTHONPATH": str(clone / "src")}
    with tempfile.TemporaryDirectory() as folder:
        options = {"cwd": folder, "env": env, "capture_output": True, "text": True, "check": True}
        subprocess.run(["R", "CMD", "INSTALL", "-l", ".", clone / "r_compat"], **options)
        return map(float, subprocess.run(["Rscript", "-e", SCRIPT], **options).stdout.split())


if __name__ == "__main__":
    first, later = seconds(Path(__file__).resolve().parents[1])
    print(f"this version: first call {first:.2f} s, later calls {later:.3f} s")
    for clone in sys.argv[1:]:
        other_first, other = seconds(Path(clone).resolve())
        print(f"{clone}: first call {other_first:.2f} s, later calls {other:.3f} s")
        print(f"ratio of later calls: {later / other:.3f}")
