"""How the samplers' inner loops are compiled."""

from numba import njit
from numba.extending import register_jitable

# For a loop that Python calls.
kernel = njit(cache=True, nogil=True, error_model="numpy")

# For its parts, which hand tuples of arrays to each other. A real call would copy each tuple and
# count a reference to every array in it, and an entry for Python would be slow to compile.
inlined = register_jitable(forceinline=True, error_model="numpy")
