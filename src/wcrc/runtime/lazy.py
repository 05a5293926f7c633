"""A package's public names, loaded on first use."""

import ast
import pkgutil
from collections import defaultdict
from typing import Any

import lazy_loader


def attach(package: str) -> Any:
    """Return ``__getattr__``, ``__dir__`` and ``__all__`` for the imports in the package's stub.

    `lazy_loader.attach_stub` does the same, but not for a package in a zip file.
    """
    modules: set[str] = set()
    names: dict[str, list[str]] = defaultdict(list)
    for node in ast.parse(pkgutil.get_data(package, "__init__.pyi") or b"").body:
        if isinstance(node, ast.ImportFrom) and node.module:
            names[node.module] += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            modules |= {alias.name for alias in node.names}
    return lazy_loader.attach(package, modules, names)
