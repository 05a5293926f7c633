"""Former home of these names, kept until their callers import them from where they are now."""

from wcrc.linkage.linkage import load
from wcrc.linkage.saved import fields, row_column

__all__ = ["fields", "load", "row_column"]
