"""Estimators for two lists.

``petersen``, ``chapman`` and ``corrected`` take counts, and ``from_linkage`` takes a `Linkage`.
``linkage_free`` takes the lists themselves, and links nothing.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
