"""What pointwise code may use beyond NumPy. It imports no Numba, so neither does the physics.

The same function runs in a kernel, on eight points at once, and in Python, where a `Lanes` is
an array of shape (points,) and a `Vector` one of shape (components, points).
"""

from collections.abc import Callable
from dataclasses import field
from typing import Any, TypeAlias, TypeVar

import numpy as np

WIDTH = 8  # LLVM splits this into whatever registers the CPU has

Lanes: TypeAlias = Any  # one number at each of WIDTH points
Mask: TypeAlias = Any  # one truth value at each of WIDTH points
Vector: TypeAlias = Any  # a fixed number of `Lanes` or of `Vector`s; arithmetic is entry by entry

Function = TypeVar("Function", bound=Callable[..., Any])

# Marked functions that Numba has yet to be told of, and whether each is inlined.
unregistered: list[tuple[Callable[..., Any], bool]] = []


def inline(function: Function) -> Function:
    """Let kernels call this function, at no cost for the call."""
    unregistered.append((function, True))
    return function


def outline(function: Function) -> Function:
    """Let kernels call this function, and keep one copy of its code."""
    unregistered.append((function, False))
    return function


def static() -> Any:
    """Declare a dataclass field whose integer value is compiled into the kernels."""
    return field(metadata={"static": True})


def stack(*parts: Any) -> Vector:
    """Join numbers, fields, tuples and vectors into one vector."""
    rows = [row for p in parts for row in (p if isinstance(p, tuple) or np.ndim(p) > 1 else [p])]
    return np.stack(np.broadcast_arrays(*map(np.atleast_1d, rows))).astype(float, copy=False)


def dot(left: Vector, right: Vector) -> Lanes:
    """The scalar product of two vectors; 0 for empty ones."""
    return sum(a * b for a, b in zip(left, right, strict=True))
