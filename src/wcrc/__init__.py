"""Population size from incomplete lists that share no reliable identifier.

The stages are ``link`` → ``tabulate`` → ``fit`` or ``select``; ``estimate`` runs them all.
The public names are listed in ``__init__.pyi`` and load on first use, so importing costs nothing.
"""

from wcrc.runtime import lazy as _lazy

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = _lazy.attach(__name__)
