import doctest
import importlib.util
import runpy

import matplotlib.pyplot as plt
import pytest

from support import ROOT, require
from wcrc.errors import DependencyError
from wcrc.r import session

VIGNETTES = sorted(file.stem for file in (ROOT / "vignettes").glob("*.py"))


def require_r():
    try:
        session.interface()
    except DependencyError as error:
        require(False, str(error))


@pytest.mark.parametrize("name", VIGNETTES)
def test_a_vignette_runs_and_finds_its_population(name, tmp_path, monkeypatch):
    if "against_r" in name:
        require_r()
    if "elsewhere" in name:
        require(importlib.util.find_spec("splink"), "Splink is not installed")
    monkeypatch.chdir(tmp_path)
    made = runpy.run_path(str(ROOT / "vignettes" / f"{name}.py"))
    plt.close("all")
    result, truth = made["result"], made["made"].population
    assert abs(result.population - truth) < 3 * result.std_error < 0.1 * truth
    if "against_r" in name:
        assert made["check"].agrees


def with_examples():
    for file in sorted((ROOT / "src").rglob("*.py")):
        if ">>> " in file.read_text(encoding="utf-8"):
            parts = file.relative_to(ROOT / "src").with_suffix("").parts
            yield ".".join(parts).removesuffix(".__init__")


@pytest.mark.parametrize("module", list(with_examples()))
def test_the_docstrings_examples_give_what_they_show(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if module.startswith("wcrc.r."):
        require_r()
    options = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    outcome = doctest.testmod(importlib.import_module(module), optionflags=options)
    plt.close("all")
    assert outcome.failed == 0
