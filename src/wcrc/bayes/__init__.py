"""Tancredi and Liseo's Bayesian model of two lists, and the rivals that they compare it with.

``hierarchical`` and ``jaro_constrained`` sample the linkage and the population size together.
``hybrid`` links first and takes the links as true. ``given_matches`` takes counts.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "hierarchical": "estimators",
    "jaro_constrained": "estimators",
    "hybrid": "estimators",
    "given_matches": "known",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"wcrc.bayes.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'wcrc.bayes' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
