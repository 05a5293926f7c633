"""Engines other than the local one, found by name so that no stage imports them."""

from importlib import import_module
from types import ModuleType

from wcrc.errors import check_choice

ENGINES = ("local", "spark")


def remote(engine: str) -> ModuleType | None:
    """Return the package that runs the linkage stages for `engine`, or None for ``"local"``."""
    name = check_choice("engine", engine, ENGINES)
    return None if name == "local" else import_module(f"wcrc.{name}")
