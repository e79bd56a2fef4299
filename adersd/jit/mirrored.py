"""Products with a constant matrix that a half turn leaves alone, or negates.

Splitting into even and odd parts halves the multiplications, and mirrors the result exactly.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from adersd.jit.entrywise import Entrywise
from adersd.jit.language import Vector
from adersd.jit.values import fused


def product(matrix: np.ndarray, values: Vector, scale: Any = 1.0) -> Vector:
    """(scale * matrix) @ values"""
    sign = 1 if np.array_equal(matrix, matrix[::-1, ::-1]) else -1
    assert np.allclose(matrix, sign * matrix[::-1, ::-1], rtol=0, atol=1e-25)
    half, rows = len(values) // 2, len(matrix)
    pairs = [(values[k], values[-1 - k]) for k in range(half)]
    evens = [a + b for a, b in pairs] + list(values[half : len(values) - half])
    odds = [a - b for a, b in pairs]
    result: list[Any] = [None] * rows
    for i, row in enumerate(matrix[: (rows + 1) // 2]):
        symmetric, antisymmetric = (row + row[::-1]) / 2, (row - row[::-1]) / 2
        even = weighted_sum([scale * w for w in symmetric[: len(evens)]], evens)
        odd = weighted_sum([scale * w for w in antisymmetric[:half]], odds)
        if 2 * i + 1 == rows:
            result[i] = even if sign > 0 else odd
        else:
            result[i], result[-1 - i] = even + odd, even - odd if sign > 0 else odd - even
    return Entrywise(result)


def weighted_sum(weights: Iterable[Any], values: Iterable[Vector]) -> Vector:
    total = None
    for weight, value in zip(weights, values, strict=True):
        total = weight * value if total is None else add_scaled(total, weight, value)
    return total


def add_scaled(total: Vector, weight: Any, value: Vector) -> Vector:
    if isinstance(value, Entrywise):
        return Entrywise(add_scaled(t, weight, v) for t, v in zip(total, value, strict=True))
    return fused(weight, value, total)
