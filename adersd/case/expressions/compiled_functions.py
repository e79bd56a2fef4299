"""This module builds the functions that a kernel lacks out of those that it has."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from adersd.jit.entrywise import Overloaded


def also_in_kernels(function: Callable[..., Any]) -> Callable[..., Any]:
    if (substitute := _SUBSTITUTES.get(function)) is None:
        return function

    def either(*values: Any) -> Any:
        is_compiled = any(isinstance(value, Overloaded) for value in values)
        return (substitute if is_compiled else function)(*values)

    return either


def _arcsinh(x: Any) -> Any:
    return np.sign(x) * np.log1p(abs(x) + x * (x / (1.0 + np.hypot(1.0, x))))


def _rint(x: Any) -> Any:
    """A half goes to the even neighbour."""
    below = np.floor(x)
    is_odd = below != 2.0 * np.floor(0.5 * below)
    return np.where((x - below > 0.5) | ((x - below == 0.5) & is_odd), below + 1.0, below)


_SUBSTITUTES: dict[Any, Callable[..., Any]] = {
    np.arcsinh: _arcsinh,
    np.arccosh: lambda x: np.log(x + np.sqrt(x - 1.0) * np.sqrt(x + 1.0)),
    np.arctanh: lambda x: 0.5 * (np.log1p(x) - np.log1p(-x)),
    np.floor_divide: lambda a, b: np.floor(a / b),
    np.mod: lambda a, b: a - b * np.floor(a / b),
    np.heaviside: lambda x, middle: np.where(x == 0, middle, np.where(x > 0, 1.0, 0.0)),
    np.rint: _rint,
    np.sinc: lambda x: np.where(x == 0, 1.0, np.sin(math.pi * x) / (math.pi * x)),
    **dict.fromkeys((np.radians, np.deg2rad), lambda x: x * (math.pi / 180)),
    **dict.fromkeys((np.degrees, np.rad2deg), lambda x: x * (180 / math.pi)),
}
