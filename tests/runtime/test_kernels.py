import os
import subprocess
import sys

PROGRAM = """
import numpy as np
from wcrc.runtime import kernels

@kernels.kernel
def double(values):
    for at in range(len(values)):
        values[at] *= 2

values = np.arange(3)
double(values)
print(values.sum(), sum(double.stats.cache_hits.values()))
"""


def test_a_second_process_runs_the_cached_code(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, tmp_path / "program.py"]
    printed = [subprocess.check_output(command, env=environment, text=True) for _ in range(2)]
    assert [text.split() for text in printed] == [["6", "0"], ["6", "1"]]


def test_a_kernel_runs_where_it_cannot_be_cached():
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM], text=True)
    assert printed.split() == ["6", "0"]
