"""How hot loops are compiled, so that a first run is short and later ones start at once.

A `kernel` allocates nothing: its caller passes in the arrays to fill. That lets numba's runtime
stay off, which shortens the compilation and spares counting references to arrays on every call.
A loop that needs the runtime, for arrays of its own or a random generator, is `compiled` instead.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.extending import register_jitable

# Both short cuts below use private names, so a numba that they weren't tried with goes without.
_TRIED = (0, 61) <= numba.version_info.short <= (0, 68)
_OPTIONS = {"error_model": "numpy", **({"_nrt": False} if _TRIED else {})}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile `function` on its first call, to run without the interpreter's lock."""
    dispatcher = _cached(function, no_cfunc_wrapper=True, **_OPTIONS)
    # The public method first sets up the compiler, which takes half a second that cached code
    # doesn't need. On Windows it also guards against files that another process holds.
    if _TRIED and os.name != "nt":
        with suppress(AttributeError):
            dispatcher._cache.load_overload = dispatcher._cache._load_overload
    return dispatcher


def subroutine(function: Callable[..., Any]) -> Any:
    """Let kernels call `function`. Called from Python, it runs as it is written."""
    return register_jitable(**_OPTIONS)(function)


def compiled(function: Callable[..., Any]) -> Any:
    """Compile `function` as `kernel` does, but with numba's runtime."""
    return _cached(function, error_model="numpy")


def inlined(function: Callable[..., Any]) -> Any:
    """Write `function` out in the `compiled` loops that call it.

    A real call would copy each tuple of arrays, and count a reference to every array in it.
    """
    return register_jitable(forceinline=True, error_model="numpy")(function)


def _cached(function: Callable[..., Any], **options: Any) -> Any:
    try:
        return numba.njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # with no folder to write in, every run compiles afresh
        return numba.njit(nogil=True, **options)(function)
