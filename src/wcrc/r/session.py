"""Starting R through rpy2, and saying what to install when that fails."""

import os
import shutil
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from wcrc.errors import DependencyError

_LIBRARY_PATH = "LD_LIBRARY_PATH"
_SOURCES = {
    "reclin": "It is in CRAN's archive: install lvec, ldat and reclin 0.1.2 with "
    "remotes::install_version(), or use reclin2, its successor."
}


@cache
def interface() -> Any:
    """Return ``rpy2.rinterface`` with R running.

    This low-level layer is blind to any converters that the user has set in ``rpy2.robjects``.
    """
    has_rpy2 = find_spec("rpy2") is not None
    extra = "" if has_rpy2 else " Then install rpy2: pip install 'wcrc[r]'."
    if not (os.environ.get("R_HOME") or shutil.which("R")):
        raise DependencyError(
            "This needs R, which was not found. Install R (on Debian or Ubuntu: apt install "
            f"r-base), and put it on the PATH or set R_HOME.{extra}"
        )
    if not has_rpy2:
        raise DependencyError("This needs rpy2 to talk to R. Install it: pip install 'wcrc[r]'.")
    libraries = os.environ.get(_LIBRARY_PATH)
    try:
        rinterface = import_module("rpy2.rinterface")
        rinterface.initr()
    except Exception as error:  # A mismatch shows as an error of cffi, the loader or rpy2 itself.
        raise DependencyError(
            f"rpy2 can't start this R ({error}). Check R_HOME if it is set, and install an rpy2 "
            "that suits the version of R. For R 4.2: pip install rpy2==3.6.6 "
            "rpy2-rinterface==3.6.5. After upgrading R, reinstall rpy2."
        ) from error
    finally:
        # rpy2 puts the system's libraries first, which would give a Python that is started later
        # the system's libpython in place of its own. This process has no use for the change.
        os.environ.pop(_LIBRARY_PATH, None)
        if libraries is not None:
            os.environ[_LIBRARY_PATH] = libraries
    return rinterface


def base(name: str) -> Any:
    """Return a function of R's base package."""
    return interface().baseenv[name]


def is_installed(package: str) -> bool:
    """Tell whether R has `package`, without loading it."""
    return base("system.file")(package=package)[0] != ""


def require_package(package: str) -> None:
    """Refuse to go on without an R package."""
    if not is_installed(package):
        remedy = _SOURCES.get(package, f'In R, run: install.packages("{package}").')
        raise DependencyError(f"This needs the R package {package}, which is missing. {remedy}")
