"""Multiply by a matrix that a half turn leaves alone, or negates.

Splitting into even and odd parts halves the multiplications, and mirrors the result exactly.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from adersd.jit.formulas import formula
from adersd.jit.language import Lanes, Table, Vector, fma, static
from adersd.jit.width import DOUBLES, lane_zeros

_REGISTERS = 5 * DOUBLES // 2  # for coefficients; more are better read from memory at each use


@dataclass(frozen=True, kw_only=True)
class Mirrored:
    shape: tuple[int, int] = static()
    sign: int = static()
    coefficients: Table  # lanes: for each of the upper rows, its even part and then its odd part

    def multiplier(self) -> Callable[[Vector], Iterator[tuple[int, Lanes]]]:
        """Return a function that yields the rows of the product with a vector, in a formula.

        Store each as it comes, which keeps its register free.
        """
        rows, columns = self.shape
        count = (rows + 1) // 2 * columns
        held = [self.coefficients[k] for k in range(count)] if count <= _REGISTERS else None
        return lambda values: self._rows(held or self.coefficients, values)

    def _rows(self, coefficients: Table, values: Vector) -> Iterator[tuple[int, Lanes]]:
        (rows, columns), half = self.shape, len(values) // 2
        pairs = [(values[k], values[-1 - k]) for k in range(half)]
        evens = [a + b for a, b in pairs] + list(values[half : columns - half])
        odds = [a - b for a, b in pairs]
        for i in range((rows + 1) // 2):
            row = [coefficients[i * columns + k] for k in range(columns)]
            even = weighted_sum(row[: len(evens)], evens)
            odd = weighted_sum(row[len(evens) :], odds)
            if 2 * i + 1 == rows:
                yield i, even if self.sign > 0 else odd
            else:
                yield i, even + odd
                yield rows - 1 - i, even - odd if self.sign > 0 else odd - even


def mirrored(matrix: np.ndarray) -> Mirrored:
    (rows, columns), turned = matrix.shape, matrix[::-1, ::-1]
    sign = 1 if abs(matrix - turned).max() < abs(matrix + turned).max() else -1
    assert abs(matrix - sign * turned).max() <= 1e-20 * abs(matrix).max()
    even, odd = (matrix + matrix[:, ::-1]) / 2, (matrix - matrix[:, ::-1]) / 2
    parts = np.hstack([even[:, : (columns + 1) // 2], odd[:, : columns // 2]])[: (rows + 1) // 2]
    coefficients = lane_zeros(parts.size)
    coefficients["lanes"] = parts.reshape(-1, 1)
    return Mirrored(shape=(rows, columns), sign=sign, coefficients=coefficients)


def weighted_sum(weights: Iterable[Any], values: Iterable[Vector]) -> Vector:
    total = None
    for weight, value in zip(weights, values, strict=True):
        total = weight * value if total is None else add_scaled(total, weight, value)
    return total


@formula
def add_scaled(total: Vector, weight: Any, value: Vector) -> Vector:
    return fma(weight, value, total)
