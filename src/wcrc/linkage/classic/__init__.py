"""Fellegi-Sunter linkage, as in reclin."""

from typing import Any

__all__ = ["link_classic"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the estimators which need only `em` don't wait for numba.
    if name == "link_classic":
        from wcrc.linkage.classic.linker import link_classic

        return link_classic
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
