"""How the samplers' inner loops are compiled."""

from numba import njit

# The kernels hand tuples of arrays to each other, and numba would count a reference to every array
# on every call. Turning its runtime off spares that, so a kernel can't allocate an array.
kernel = njit(cache=True, nogil=True, error_model="numpy", _nrt=False)
