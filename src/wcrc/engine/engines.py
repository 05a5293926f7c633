"""The engines by name. Each is a package, imported only when it is asked for."""

from importlib import import_module
from typing import cast

from wcrc.engine.protocol import DistributedEngine, Engine
from wcrc.errors import check_choice

_PACKAGES = {"local": "wcrc", "spark": "wcrc.spark"}
ENGINES = tuple(_PACKAGES)


def get(engine: str) -> Engine:
    """Return the engine of this name."""
    return cast(Engine, import_module(_PACKAGES[check_choice("engine", engine, ENGINES)]))


def is_distributed(engine: str) -> bool:
    """Tell whether the engine of this name keeps the records on a cluster."""
    return check_choice("engine", engine, ENGINES) != "local"


def distributed(engine: str) -> DistributedEngine:
    """Return an engine for which `is_distributed` holds."""
    return cast(DistributedEngine, get(engine))
