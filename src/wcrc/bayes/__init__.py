"""Tancredi and Liseo's Bayesian model of two lists, and the methods that they compare it with.

``hierarchical`` and ``jaro_constrained`` sample the linkage and the population size together.
``hybrid`` links first and takes the links as true. ``given_matches`` takes counts.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
