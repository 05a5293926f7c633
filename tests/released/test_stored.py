"""What users stored with the release opens whole, and means what it meant."""

import json
import os
import shutil
import subprocess
import sys

import pytest

import wcrc
from released import stored_results
from released.interface import HERE, STORED
from released.stored_results import LINKAGES, SHEETS
from support import ROOT, require

RESULTS = json.loads((STORED / "results.json").read_text())


@pytest.mark.parametrize("name", LINKAGES)
def test_a_saved_linkage_opens_whole(name):
    found, before = stored_results.of_linkage(name), dict(RESULTS[name]["linkage"])
    assert found.pop("population") == pytest.approx(before.pop("population"), rel=1e-7)
    assert found == before
    duplicates = wcrc.load(STORED / name).duplicates
    assert len(duplicates) and (duplicates["merged"] == (name == "merged")).all()


@pytest.mark.parametrize("sheet", SHEETS)
@pytest.mark.parametrize("name", LINKAGES)
def test_filled_sheets_give_the_same_answers(name, sheet):
    audit = stored_results.read(name, sheet)[1]
    assert stored_results.of_audit(audit) == RESULTS[name]["audit"]


@pytest.mark.parametrize("name", LINKAGES)
def test_waves_are_read_together_and_can_be_continued(name):
    linkage, audit = stored_results.read(name, "review.csv", "wave.csv")
    assert stored_results.of_audit(audit) == RESULTS[name]["waves"]
    further = wcrc.plan_audit(linkage, 10, after=audit).records
    assert len(further) == 10 and further.merge(audit.records, on=["list", "row"]).empty


@pytest.mark.parametrize("name", LINKAGES)
def test_a_stored_audit_still_corrects_the_estimate(name):
    population, std_error = RESULTS[name]["corrected"]
    found = stored_results.corrected(*stored_results.read(name, "review.csv"))[0]
    assert found == pytest.approx(population, abs=std_error)


def test_the_r_script_and_saved_r_objects_work(tmp_path):
    require(shutil.which("R"), "R is not installed")
    scripts = [
        f"source({json.dumps(str(HERE / name))})" for name in ("script.R", "saved_objects.R")
    ]
    code = ";".join([f"stored <- {json.dumps(str(STORED))}", '.libPaths(".")', *scripts])
    env = os.environ | {"WCRC_PYTHON": sys.executable}
    for command in (["R", "CMD", "INSTALL", "-l", ".", ROOT / "r_compat"], ["Rscript", "-e", code]):
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
