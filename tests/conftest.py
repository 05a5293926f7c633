import importlib.util
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from support import SHARED, require

os.environ.setdefault("MPLBACKEND", "agg")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """Treat a file that the outside data lacks as `require` does: a user may have only some."""
    try:
        return (yield)
    except Exception as error:
        cause = error
        while cause is not None and not isinstance(cause, FileNotFoundError):
            cause = cause.__context__
        file = Path(str(getattr(cause, "filename", "")))
        require(
            not any(file.is_relative_to(SHARED / part) for part in ("data", "reference")),
            f"there is no {file} (docs/data.md)",
        )
        raise


pytest_runtest_setup = pytest_runtest_call


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data and recorded reference outputs."""
    require((SHARED / "data").is_dir(), "set WCRC_DATA to the outside data (docs/data.md)")
    return SHARED


@pytest.fixture(scope="session")
def essnet(shared):
    """The paths of the three ESSnet lists, by name."""
    return {name: shared / "data" / "essnet" / f"{name}.csv" for name in ("census", "cis", "prd")}


@pytest.fixture
def command(capsys):
    """Run the command line in this process; return its status, standard output and error."""
    from wcrc.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        return SimpleNamespace(status=ended.value.code, **capsys.readouterr()._asdict())

    return run


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium, kept from calling home."""
    require(importlib.util.find_spec("playwright"), "playwright is not installed")
    require(shutil.which("chromium"), "Chromium is not installed")
    from playwright.sync_api import sync_playwright

    flags = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
