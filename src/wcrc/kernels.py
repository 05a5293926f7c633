"""How hot loops are compiled, so that a first run is short and later ones start at once.

A kernel allocates nothing: its caller passes in the arrays to fill. That lets numba's runtime stay
off, which shortens the compilation and spares counting references to arrays on every call.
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
    options: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True, **_OPTIONS}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # with no folder to write in, every run compiles afresh
        return numba.njit(**options)(function)
    # The public method first sets up the compiler, which takes half a second that cached code
    # doesn't need. On Windows it also guards against files that another process holds.
    if _TRIED and os.name != "nt":
        with suppress(AttributeError):
            compiled._cache.load_overload = compiled._cache._load_overload
    return compiled


def subroutine(function: Callable[..., Any]) -> Any:
    """Let kernels call `function`. Called from Python, it runs as it is written."""
    return register_jitable(**_OPTIONS)(function)
