"""The old place of `wcrc.runtime.atomic`."""

from wcrc.runtime.atomic import atomic_file

__all__ = ["atomic_file"]
