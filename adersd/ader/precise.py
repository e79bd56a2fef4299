"""Compute with small matrices in 60-digit arithmetic, as NumPy arrays of `Decimal`.

Rounded once at the end, they are correct to the last bit and the same on every CPU.
"""

from collections.abc import Callable, Iterable
from decimal import Context, Decimal, localcontext
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

_DIGITS = 60
# What cancellation leaves of an entry that is zero in exact arithmetic.
NOISE = Decimal("1e-40")

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def extended(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Run `function` at full precision, whatever the caller's decimal context."""

    @wraps(function)
    def wrapper(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        with localcontext(Context(prec=_DIGITS)):
            return function(*args, **kwargs)

    return wrapper


def decimals(values: Iterable[float | Decimal]) -> np.ndarray:
    """A vector of exactly these values."""
    return np.array([Decimal(value) for value in values], dtype=object)


@extended
def rounded(values: np.ndarray) -> np.ndarray:
    """The nearest floats, read-only because callers cache and share them."""
    floats = np.where(abs(values) < np.array(NOISE), 0, values).astype(float, order="C")
    floats.flags.writeable = False
    return floats


@extended
def solve(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    """`inverse(matrix) @ right`, by Gauss-Jordan elimination with row pivoting."""
    size = len(matrix)
    rows = np.hstack([matrix, right])
    for k in range(size):
        pivot = k + int(np.argmax(abs(rows[k:, k])))
        if abs(rows[pivot, k]) <= NOISE * max(abs(matrix[:, k])):
            raise np.linalg.LinAlgError("singular matrix")
        rows[[k, pivot]] = rows[[pivot, k]]
        unit = rows[k, k:] / rows[k, k]
        rows[:, k:] -= np.outer(rows[:, k], unit)
        rows[k, k:] = unit
    return rows[:, size:]
