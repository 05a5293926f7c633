"""Estimators for two lists.

``petersen``, ``chapman`` and ``corrected`` take counts, and ``from_linkage`` takes a `Linkage`.
``linkage_free`` takes the lists themselves, and links nothing.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "petersen": "counts",
    "chapman": "counts",
    "corrected": "counts",
    "optimal_parameters": "parameters",
    "one_to_one_beta1": "parameters",
    "from_linkage": "linked",
    "linkage_free": "unlinked",
    "pattern_counts": "patterns",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"wcrc.dual.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'wcrc.dual' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
