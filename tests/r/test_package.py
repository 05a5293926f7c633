"""The R package in r_compat, which calls wcrc."""

import json
import os
import re
import shutil
import subprocess
import sys

import pytest

import wcrc
from support import ROOT, require

PACKAGES = ("jsonlite", "testthat", "broom", "haven", "knitr", "markdown")
ESTIMATE = """
library(wcrc, lib.loc = "wcrc.Rcheck")
lists <- lapply(c(a = "list_a.csv", b = "list_b.csv"), read.csv, na.strings = "")
stopifnot(is.integer(lists$b$day), anyNA(lists$b$day))
fit <- suppressWarnings(wcrc_estimate(lists, ~ surname + first_name + day + month + year,
                                      covariates = ~ sex, formula = ~ a + b + sex, seed = 3))
cat(jsonlite::toJSON(c(fit$population, fit$std_error, confint(fit), coef(fit)), digits = NA))
"""
REAL = {
    "reclin2": """
        library(reclin2)
        lists <- lapply(c(a = "list_a.csv", b = "list_b.csv"), read.csv, na.strings = "")
        pairs <- pair_blocking(lists$a, lists$b, "postcode")
        pairs <- compare_pairs(pairs, on = c("surname", "first_name", "day", "year"))
        model <- problink_em(~ surname + first_name + day + year, data = pairs)
        for (type in c("weights", "all")) {
          scored <- predict(model, pairs, type = type, add = TRUE)
          score <- if (type == "all") "weight" else "weights"
          chosen <- select_greedy(scored, "greedy", score, threshold = 4)
          fit <- suppressWarnings(wcrc_estimate(chosen, method = "petersen"))
          stopifnot(all.equal(fit$population, 600 * 400 / sum(chosen$greedy)))
        }
        found <- suppressWarnings(wcrc_compare_linkages(chosen, wcrc_from_entities(lists, "id")))
        stopifnot(found$both == with(chosen, sum(greedy & lists$a$id[.x] == lists$b$id[.y])))
    """,
    "Rcapture": """
        library(Rcapture)
        theirs <- c(closedp.t(hare)$results["Mt", 1], closedp.t(HIV, TRUE)$results["Mt", 1])
        ours <- suppressWarnings(c(wcrc_fit("Mt", hare)$population, wcrc_fit("Mt", HIV)$population))
        stopifnot(all.equal(ours, theirs, tolerance = 1e-6))
    """,
}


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
    probe = [
        "Rscript",
        "-e",
        f"stopifnot(nzchar(sapply(c{PACKAGES}, \\(p) system.file(package = p))))",
    ]
    found = subprocess.run(probe, capture_output=True).returncode == 0
    require(found, f"the R packages {', '.join(PACKAGES)} are not all installed")
    folder = tmp_path_factory.mktemp("r_package")
    (folder / "repo/src/contrib").mkdir(parents=True)
    (folder / "repo/src/contrib/PACKAGES").touch()
    run(folder, "R", "CMD", "build", ROOT / "r_compat")
    # The build has run the vignette, which the check would run twice more.
    check = ["R", "CMD", "check", "--no-manual", "--no-vignettes"]
    return folder, run(folder, *check, f"wcrc_{wcrc.__version__}.tar.gz")


def test_r_cmd_check_passes(checked):
    assert "Status: OK" in checked[1], checked[1]


def test_the_vignette_ran_to_its_end(checked):
    page = (checked[0] / "wcrc.Rcheck/wcrc/doc/wcrc.html").read_text(encoding="utf-8")
    assert "Analysis of Deviance Table" in page and "Error in" not in page
    assert "https://" not in page


def test_every_function_is_in_an_example():
    exported = re.findall(r"export\((\w+)\)", (ROOT / "r_compat/NAMESPACE").read_text())
    pages = [page.read_text() for page in (ROOT / "r_compat/man").glob("*.Rd")]
    examples = " ".join(page.partition("\\examples{")[2] for page in pages)
    assert [name for name in exported if f"{name}(" not in examples] == []


@pytest.mark.parametrize("package", ["reclin2", "Rcapture"])
def test_objects_of_the_real_packages_are_taken(checked, need, package):
    need(package)
    for name in "ab":
        shutil.copy(ROOT / f"tests/r/recorded/list_{name}.csv", checked[0])
    (checked[0] / "real.R").write_text('library(wcrc, lib.loc = "wcrc.Rcheck")' + REAL[package])
    run(checked[0], "Rscript", "real.R")


def test_r_gives_the_same_estimate_as_python(checked):
    folder = checked[0]
    lists = {name: shutil.copy(ROOT / f"tests/r/recorded/list_{name}.csv", folder) for name in "ab"}
    (folder / "estimate.R").write_text(ESTIMATE)
    on = ["surname", "first_name", "day", "month", "year"]
    fit = wcrc.estimate(lists, on, covariates=["sex"], formula="~ a + b + sex", seed=3)
    expected = [fit.population, fit.std_error, *fit.conf_int(), *fit.params]
    assert json.loads(run(folder, "Rscript", "estimate.R")) == pytest.approx(expected, rel=1e-12)
