import subprocess
import sys

import pytest

import wcrc
from support import ROOT

HEAVY = {"numpy", "pandas", "pyarrow", "scipy", "numba", "statsmodels", "matplotlib", "rpy2"}


def loaded_by(code):
    script = f"import sys\n{code}\nprint(*{{name.partition('.')[0] for name in sys.modules}})"
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    return set(ended.stdout.splitlines()[-1].split())


def test_import_and_help_load_no_heavy_library():
    helping = "with contextlib.suppress(SystemExit): main(['estimate', '--help'])"
    assert not loaded_by(f"import contextlib\nfrom wcrc.cli import main\n{helping}") & HEAVY


def test_no_public_name_loads_r_or_spark():
    loaded = loaded_by("from wcrc import *")
    assert "pandas" in loaded
    assert not loaded & {"rpy2", "pyspark", "statsmodels", "matplotlib"}


@pytest.mark.parametrize("name", wcrc.__all__)
def test_public_names_resolve_and_are_documented(name):
    assert getattr(wcrc, name).__doc__
    assert f"wcrc.{name}" in (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
