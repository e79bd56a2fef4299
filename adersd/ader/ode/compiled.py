"""Compile the time loop of `solve`. Only a Numba right-hand side makes this module load."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.extending import overload, register_jitable

from adersd.ader.ode import marching

register_jitable(marching.agree)


@overload(marching.put, strict=False)
def _put(rows: Any, index: Any, row: Any) -> Callable:
    # Numba's own slice assignment is slow both to compile and to run.
    def put_array(rows: Any, index: Any, row: Any) -> None:
        target = rows[index]
        if row.shape != target.shape:
            raise ValueError("f must return an array of the same shape as y")
        for place in np.ndindex(target.shape):
            target[place] = row[place]

    def put_other(rows: Any, index: Any, row: Any) -> None:
        rows[index] = row

    return put_array if isinstance(row, numba.types.Array) and row.ndim else put_other


@overload(marching.advance)
def _advance(u: Any, dt: Any, matrix: Any, slopes: Any) -> Callable:
    # These matrices are too small for BLAS, and `dot` would not mix real and complex.
    def loops(u: Any, dt: Any, matrix: Any, slopes: Any) -> Any:
        states = np.zeros((len(matrix), len(u)), u.dtype)
        for i in range(len(matrix)):
            for j in range(matrix.shape[1]):
                factor = dt * matrix[i, j]
                for k in range(len(u)):
                    states[i, k] += factor * slopes[j, k]
            for k in range(len(u)):
                states[i, k] += u[k]
        return states

    return loops


march = numba.njit(marching.march, error_model="numpy")
