"""Population size from incomplete lists that share no reliable identifier.

The stages are ``link`` → ``tabulate`` → ``fit`` or ``select``; ``estimate`` runs them all.
Public names load on first use, so that importing the package costs nothing.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "WcrcError": "errors",
    "WcrcWarning": "errors",
    "Estimate": "results",
    "Lists": "io.lists",
    "read_lists": "io.lists",
    "Linkage": "linkage.linkage",
    "link": "linkage.link",
    "link_classic": "linkage.classic",
    "load": "linkage.storage",
    "Audit": "audit.audit",
    "AuditPlan": "audit.plan",
    "audit_from_id": "audit.identifier",
    "plan_audit": "audit.plan",
    "read_audit": "audit.answers",
    "CaptureTable": "tables.table",
    "read_table": "tables.read",
    "tabulate": "tables.tabulate",
    "fit": "loglinear.fitting",
    "select": "loglinear.selection",
    "estimate": "pipeline",
}
_SUBPACKAGES = ("dual", "bayes", "simulate", "r", "errors")

__all__ = [*_HOMES, *_SUBPACKAGES]


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"wcrc.{name}")
    if name in _HOMES:
        return getattr(import_module(f"wcrc.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'wcrc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
