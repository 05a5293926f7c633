"""Former home of these names, kept until their callers import them from where they are now."""

from wcrc.linkage.assignment import TOLERANCE, Graph, pass_messages

__all__ = ["TOLERANCE", "Graph", "pass_messages"]
