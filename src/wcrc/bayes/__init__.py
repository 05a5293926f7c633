"""Tancredi and Liseo's Bayesian model of two lists, and the methods that they compare it with.

``hierarchical`` and ``jaro_constrained`` sample the linkage and the population size together.
``hybrid`` links first and takes the links as true. ``given_matches`` takes counts.
"""

from wcrc.runtime import lazy as _lazy

__getattr__, __dir__, __all__ = _lazy.attach(__name__)
