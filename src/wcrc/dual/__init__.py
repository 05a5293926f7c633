"""Estimators for two lists.

``petersen``, ``chapman`` and ``corrected`` take counts, and ``from_linkage`` takes a `Linkage`.
``linkage_free`` takes the lists themselves, and links nothing.
"""

from wcrc.runtime import lazy as _lazy

__getattr__, __dir__, __all__ = _lazy.attach(__name__)
