"""How hot loops are compiled, so that a first run is short and later ones start at once.

A kernel allocates nothing: its caller passes in the arrays to fill. That lets numba's runtime stay
off, which shortens the compilation and spares counting references to arrays on every call.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

_OPTIONS = {"error_model": "numpy", "_nrt": False}


class _Cache(FunctionCache):
    """Loads machine code without first setting up the compiler, which takes half a second."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return self._load_overload(sig, target_context)
        except (AttributeError, OSError):  # another numba, or a cache that is being written
            return super().load_overload(sig, target_context)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on its first call, to run without the interpreter's lock."""
    compiled = njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # with no folder to write in, every run compiles afresh
        compiled.enable_caching()
        compiled._cache = _Cache(function)
    return compiled


def subroutine(function: Callable[..., Any]) -> Any:
    """Let kernels call `function`. Called from Python, it runs as it is written."""
    return register_jitable(**_OPTIONS)(function)
