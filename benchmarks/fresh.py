"""Running a command for its output, time and peak memory.

A process inherits the peak memory of the one that started it, so a small one stands in between.
"""

import json
import resource
import subprocess
import sys
import time


def run(command, **where):
    """Return the standard output, the seconds and the peak megabytes of `command`."""
    ended = subprocess.run([sys.executable, __file__, *command], capture_output=True, **where)
    if ended.returncode:
        sys.exit(f"{command[0]} failed:\n{ended.stderr.decode()}")
    return json.loads(ended.stdout)


def peak_megabytes(who=resource.RUSAGE_SELF):
    """Return the peak resident memory, which macOS counts in bytes and Linux in kilobytes."""
    return resource.getrusage(who).ru_maxrss / 2 ** (20 if sys.platform == "darwin" else 10)


if __name__ == "__main__":
    start = time.perf_counter()
    output = subprocess.run(sys.argv[1:], check=True, stdout=subprocess.PIPE, text=True).stdout
    peak = peak_megabytes(resource.RUSAGE_CHILDREN)
    print(json.dumps([output, time.perf_counter() - start, peak]))
