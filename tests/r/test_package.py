"""The R package in r_compat, which calls wcrc."""

import json
import os
import shutil
import subprocess
import sys

import pytest

import wcrc
from support import ROOT, require

ESTIMATE = """
library(wcrc, lib.loc = "wcrc.Rcheck")
lists <- lapply(c(a = "list_a.csv", b = "list_b.csv"), read.csv, na.strings = "")
stopifnot(is.integer(lists$b$day), anyNA(lists$b$day))
fit <- suppressWarnings(wcrc_estimate(lists, ~ surname + first_name + day + month + year,
                                      covariates = ~ sex, formula = ~ a + b + sex, seed = 3))
cat(jsonlite::toJSON(c(fit$population, fit$std_error, confint(fit), coef(fit)), digits = NA))
"""


def run(folder, *command):
    # The only repository is an empty folder, so that the check asks nothing of the network.
    profile = folder / "profile.R"
    profile.write_text(f"options(repos = c(CRAN = {json.dumps((folder / 'repo').as_uri())}))\n")
    env = os.environ | {"WCRC_PYTHON": sys.executable, "R_PROFILE_USER": str(profile)}
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    """The folder in which the package was built, installed and checked, and the check's log."""
    require(shutil.which("R"), "R is not installed")
    probe = ["Rscript", "-e", "library(jsonlite); library(testthat)"]
    found = subprocess.run(probe, capture_output=True).returncode == 0
    require(found, "the R packages jsonlite and testthat are not installed")
    folder = tmp_path_factory.mktemp("r_package")
    (folder / "repo/src/contrib").mkdir(parents=True)
    (folder / "repo/src/contrib/PACKAGES").touch()
    run(folder, "R", "CMD", "build", ROOT / "r_compat")
    return folder, run(
        folder, "R", "CMD", "check", "--no-manual", f"wcrc_{wcrc.__version__}.tar.gz"
    )


def test_r_cmd_check_passes(checked):
    assert "Status: OK" in checked[1], checked[1]


def test_r_gives_the_same_estimate_as_python(checked):
    folder = checked[0]
    lists = {name: shutil.copy(ROOT / f"tests/r/recorded/list_{name}.csv", folder) for name in "ab"}
    (folder / "estimate.R").write_text(ESTIMATE)
    on = ["surname", "first_name", "day", "month", "year"]
    fit = wcrc.estimate(lists, on, covariates=["sex"], formula="~ a + b + sex", seed=3)
    expected = [fit.population, fit.std_error, *fit.conf_int(), *fit.params]
    assert json.loads(run(folder, "Rscript", "estimate.R")) == pytest.approx(expected, rel=1e-12)
