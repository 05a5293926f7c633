import pytest

from support import require
from wcrc.errors import DependencyError
from wcrc.r import session


@pytest.fixture(scope="session")
def r():
    """A function that evaluates R code in this process."""
    try:
        return session.interface().evalr
    except DependencyError as error:
        return require(False, str(error))


@pytest.fixture
def need(r):
    """A function that skips without an R package which Debian lacks."""

    def skip_without(*packages):
        for package in packages:
            if not session.is_installed(package):
                pytest.skip(f"the R package {package} is not installed")

    return skip_without
