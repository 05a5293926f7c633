"""Each stated limit is refused in words, within 2 GB, and stands in the manual."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT
from wcrc import limits
from wcrc.errors import LimitError


def test_a_limit_is_the_last_size_allowed():
    limits.KEYS.check(32, "The linkage")
    with pytest.raises(LimitError, match="The linkage has 33 keys, and the limit is 32"):
        limits.KEYS.check(33, "The linkage")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap on memory")
def test_oversized_jobs_are_refused_under_a_memory_cap(tmp_path):
    command = [sys.executable, Path(__file__).with_name("oversized.py"), tmp_path]
    # Each thread sets memory aside, so the cap would otherwise depend on the number of cores.
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"], "2")
    run = subprocess.run(command, capture_output=True, text=True, env=os.environ | threads)
    assert run.returncode == 0, run.stderr
    jobs = [json.loads(line) for line in run.stdout.splitlines()]
    assert jobs
    assert [job for job in jobs if job["unit"] not in job["message"]] == []


def test_the_manual_states_every_limit():
    manual = (ROOT / "docs" / "limits.md").read_text(encoding="utf-8")
    stated = {
        (path.name, number)
        for path in (ROOT / "src").rglob("*.py")
        for number in re.findall(r"\bLimit\(\s*(\d[\d_]*),", path.read_text(encoding="utf-8"))
    }
    assert ("limits.py", str(limits.LISTS.most)) in stated
    assert [limit for limit in stated if f"| {int(limit[1]):,} |" not in manual] == []
