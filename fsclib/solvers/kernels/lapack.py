"""SciPy's Cholesky solver for kernels. numba's own raises where we need it to say no."""

from typing import Any

import numpy as np
from llvmlite.binding import add_symbol
from numba import types
from numba.extending import get_cython_function_address

from ...support.arrays import FloatArray
from .compiler import kernel

add_symbol("fsclib_dposv", get_cython_function_address("scipy.linalg.cython_lapack", "dposv"))
_dposv: Any = types.ExternalFunction("fsclib_dposv", types.void(*[types.uintp] * 8))


@kernel
def solve_positive(matrix: FloatArray, right: FloatArray) -> bool:
    """Overwrite `right` with the solution; return False if `matrix` is not positive definite."""
    integers = np.empty(4, np.int32)
    integers[0], integers[1], integers[2] = ord("L"), len(right), 1
    at = np.uintp(integers.ctypes.data)
    lower, size, one, info = at, at + np.uintp(4), at + np.uintp(8), at + np.uintp(12)
    _dposv(lower, size, one, matrix.ctypes.data, size, right.ctypes.data, size, info)
    return bool(integers[3] == 0)
