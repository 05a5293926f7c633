"""Who may read what wcrc writes, and what an interrupted write leaves behind."""

import dataclasses
import os
import stat
import subprocess
import sys

import pyarrow as pa
import pytest

import wcrc
from spoilt import spoilt
from wcrc.io import store
from wcrc.runtime.atomic import atomic_file

with_modes = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no file modes")


@pytest.fixture(autouse=True)
def usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def write(path, text="new", **options):
    with atomic_file(path, **options) as scratch:
        scratch.write_text(text)
    return path


def save(folder, value=1):
    store.write(folder, {}, {"list-0": pa.table({"x": [value]})})
    return {(path.is_dir(), mode(path)) for path in [folder, *folder.rglob("*")]}


@with_modes
def test_a_new_file_is_private_if_it_holds_records(tmp_path):
    assert mode(write(tmp_path / "report.html")) == 0o644
    with atomic_file(tmp_path / "sheet.csv", private=True) as scratch:
        assert mode(scratch.parent) == 0o700
        scratch.write_text("records")
    assert mode(tmp_path / "sheet.csv") == 0o600


@with_modes
@pytest.mark.parametrize("private", [False, True])
@pytest.mark.parametrize("old", [0o600, 0o640, 0o664])
def test_a_rewrite_keeps_the_mode_and_a_symbolic_link(tmp_path, old, private):
    write(tmp_path / "a.csv", "old").chmod(old)
    (tmp_path / "link.csv").symlink_to("a.csv")
    write(tmp_path / "link.csv", private=private)
    assert (mode(tmp_path / "a.csv"), (tmp_path / "a.csv").read_text()) == (old, "new")


@with_modes
def test_a_save_is_private_until_its_owner_shares_it(tmp_path):
    folder = tmp_path / "linkage"
    assert save(folder) == save(folder, 2) == {(True, 0o700), (False, 0o600)}
    for path in [folder, *folder.rglob("*")]:
        path.chmod(0o750 if path.is_dir() else 0o640)
    assert save(folder, 3) == save(folder, 3) == {(True, 0o750), (False, 0o640)}


@with_modes
@pytest.mark.parametrize("suffix", ["xlsx", "csv", "html"])
def test_a_review_sheet_is_private_and_keeps_the_mode_that_it_is_given(tmp_path, suffix):
    linkage = dataclasses.replace(spoilt(60, [0.8, 0.8]), keys={"person": "exact"})
    plan, path = wcrc.plan_audit(linkage, 20, seed=1), tmp_path / f"review.{suffix}"
    modes = []
    for given in (0o600, 0o640, 0o600):
        plan.write(path)
        modes.append(mode(path))
        path.chmod(given)
    assert modes == [0o600, 0o600, 0o640]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = write(tmp_path / "a.csv", "old")
    with pytest.raises(ZeroDivisionError), atomic_file(path) as scratch:
        scratch.write_text(f"{1 / 0}")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a.csv", "old")]


INTERRUPTED = """
import sys
from wcrc.io import store
from wcrc.runtime.atomic import atomic_file
with store.staging(sys.argv[1]) as folder, atomic_file(sys.argv[1] + "/sheet[1].csv") as file:
    (folder / "records").write_text("Ann")
    file.write_text("Ann")
    print(flush=True)
    input()
"""


def test_what_a_killed_writer_left_is_removed_and_a_live_ones_is_not(tmp_path):
    def hidden_after_writing():
        save(tmp_path)
        write(tmp_path / "sheet[1].csv")
        return len(list(tmp_path.glob(".*")))

    command = [sys.executable, "-c", INTERRUPTED, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        assert hidden_after_writing() == 2
        writer.kill()
    (tmp_path / ".tables.12345.part" / "list-0").mkdir(parents=True)  # of version 0.1.0
    assert hidden_after_writing() == 0
