"""The drivers give again the recorded outputs that the log-linear tests rest on."""

import json
import subprocess

import pytest

from support import ROOT


def drive(name, out, *args):
    subprocess.run(["Rscript", ROOT / "r_compat" / "drivers" / name, out, *args], check=True)
    return json.loads(out.read_text())


def assert_recorded(new, old, path=""):
    """The record may hold more. A fit with warnings is wherever its iterations stopped."""
    if isinstance(new, dict):
        for key in ["warnings"] if new.get("warnings") else new:
            assert_recorded(new[key], old[key], f"{path}/{key}")
    elif isinstance(new, list):
        for k, (a, b) in enumerate(zip(new, old, strict=True)):
            assert_recorded(a, b, f"{path}/{k}")
    elif isinstance(new, str):
        assert new == old, path
    else:
        assert new == pytest.approx(old, rel=1e-6, abs=1e-8), path


def test_glm(r, shared, tmp_path):
    new = drive("glm.R", tmp_path / "out.json")
    del new["method"]
    assert_recorded(new, json.loads((shared / "reference" / "glm.json").read_text()))


def test_rcapture_and_sparsemse(need, shared, tmp_path):
    need("Rcapture", "SparseMSE")
    tables = [shared / "data" / "tables" / f"{name}.csv" for name in ("madigan_york_3", "HIV")]
    new = drive("loglinear.R", tmp_path / "out.json", *tables)["tables"]
    assert len(new) == 2
    assert_recorded(
        new, json.loads((shared / "reference" / "loglinear.json").read_text())["tables"]
    )
