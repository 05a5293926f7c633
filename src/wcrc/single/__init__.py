"""Estimators for one list, from the number of times that each person is on it.

``truncated_poisson`` fits all the counts. ``chao`` and ``zelterman`` fit only the persons seen once
or twice, who are the most like those never seen.
"""

from wcrc.runtime import lazy as _lazy

__getattr__, __dir__, __all__ = _lazy.attach(__name__)
