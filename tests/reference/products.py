"""The paragraph "Multiplying out", with the C library's fused multiply-add."""

import ctypes
import ctypes.util

import numpy as np

LIBM = ctypes.CDLL(ctypes.util.find_library("m"))
FUSED = {
    4: ctypes.CFUNCTYPE(*[ctypes.c_float] * 4)(("fmaf", LIBM)),
    8: ctypes.CFUNCTYPE(*[ctypes.c_double] * 4)(("fma", LIBM)),
}


def product(matrix: np.ndarray, tensor: np.ndarray) -> np.ndarray:
    """Multiplies each fibre along the first axis of `tensor`."""
    fused = np.frompyfunc(FUSED[tensor.itemsize], 3, 1)
    total = np.zeros((len(matrix), tensor[0].size))
    for column, part in zip(matrix.T, tensor, strict=True):
        total = fused(column[:, None], part.reshape(1, -1), total)
    return total.astype(tensor.dtype).reshape(len(matrix), *tensor.shape[1:])


def multiply_out(core: np.ndarray, factors: list[np.ndarray]) -> np.ndarray:
    for _, axis in sorted(zip(core.shape, range(core.ndim), strict=True), reverse=True):
        core = np.moveaxis(product(factors[axis], np.moveaxis(core, axis, 0)), 0, axis)
    return core
