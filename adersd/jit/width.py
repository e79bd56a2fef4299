"""Choose how many points a kernel takes at once, and make their arrays. No state depends on it."""

import math
import os
from typing import Any

import numpy as np
from llvmlite import binding

from adersd.jit.precision import by_precision, real_type

CACHE_LINE = 64  # bytes


def _native_width() -> int:
    """One register, on the processor that Numba compiles for. More lanes would spill."""
    if os.environ.get("ADERSD_LANES") in ("4", "8"):
        return int(os.environ["ADERSD_LANES"])
    features = os.environ.get("NUMBA_CPU_FEATURES")
    if features is None and os.environ.get("NUMBA_CPU_NAME") != "generic":
        features = binding.get_host_cpu_features().flatten()
    return 8 if "+avx512f" in (features or "") else 4


DOUBLES = _native_width()


def width() -> int:
    """The number of lanes. Kernels may call it too, and find a constant."""
    return by_precision(double=DOUBLES, single=2 * DOUBLES)


def lane_type(number: Any = None) -> np.dtype:
    """Return the type of lanes in the working precision, or of doubles for `number=float`."""
    return np.dtype([("lanes", real_type() if number is None else number, (width(),))])


def aligned_zeros(shape: tuple[int, ...], dtype: Any = float) -> np.ndarray:
    """An array that starts on a cache line."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def lane_zeros(*shape: int) -> np.ndarray:
    return aligned_zeros(shape, lane_type())


def real_zeros(*shape: int) -> np.ndarray:
    """Make zeros in the working precision, for a table that is large or that a hot loop reads."""
    return aligned_zeros(shape, real_type())
