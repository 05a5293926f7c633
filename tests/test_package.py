import ast
import subprocess
import sys

import pytest

import wcrc
from support import ROOT

SOURCE = ROOT / "src" / "wcrc"
STAGES = (
    "io linkage audit tables loglinear dual bayes simulate r spark report pipeline cli __main__"
)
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


def test_no_stage_imports_a_later_one():
    rank = {stage: place for place, stage in enumerate(STAGES.split(), 1)}
    backwards = []
    for file in SOURCE.rglob("*.py"):
        own = rank.get(file.relative_to(SOURCE).parts[0].removesuffix(".py"), 0)
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                modules = [f"{node.module}.{alias.name}" for alias in node.names]
            elif isinstance(node, ast.Import):
                modules = [alias.name for alias in node.names]
            else:
                continue
            backwards += [
                f"{file.relative_to(SOURCE)} imports {module}"
                for module in modules
                if module.startswith("wcrc.") and rank.get(module.split(".")[1], 0) > own
            ]
    assert backwards == []
