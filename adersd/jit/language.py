"""Pointwise code may use these beyond NumPy. They import no Numba, so neither does the physics.

The same function runs in a kernel, on several points at once, and in Python, where a `Lanes` is
an array of shape (points,) and a `Vector` one of shape (components, points).
"""

from contextvars import ContextVar
from dataclasses import field
from functools import reduce
from operator import add, and_
from typing import Any, TypeAlias

import numpy as np

from adersd.jit.entrywise import Entrywise, Overloaded, unboxed

Lanes: TypeAlias = Any  # one number at each of those points
Mask: TypeAlias = Any  # one truth value at each of those points
Vector: TypeAlias = Any  # a fixed number of `Lanes` or of `Vector`s; arithmetic is entry by entry
Table: TypeAlias = Any  # a NumPy array in Python; in a kernel, its address and strides

# Where instructions go while a formula is being compiled.
active_builder: ContextVar[Any] = ContextVar("active_builder", default=None)


def static() -> Any:
    """Declare a dataclass field whose value is compiled into the kernels."""
    return field(metadata={"static": True})


def static_strides(count: int = 1) -> Any:
    """Declare an array whose last so many strides are compiled into the kernels."""
    return field(metadata={"static_strides": count})


def stack(*parts: Any) -> Vector:
    """Join numbers, fields, lists and vectors into one vector."""
    if active_builder.get():
        sequences = (tuple, list, Entrywise, np.ndarray)
        return Entrywise(
            row for p in map(unboxed, parts) for row in (p if isinstance(p, sequences) else [p])
        )
    rows = [r for p in parts for r in (p if isinstance(p, tuple | list) or np.ndim(p) > 1 else [p])]
    return np.stack(np.broadcast_arrays(*map(np.atleast_1d, rows))).astype(float, copy=False)


def dot(left: Vector, right: Vector) -> Lanes:
    """The scalar product of two vectors; 0 for empty ones."""
    return reduce(add, [a * b for a, b in zip(left, right, strict=True)] or [0.0])


def fma(factor: Any, other: Any, addend: Any) -> Any:
    """factor * other + addend; in a kernel one instruction, where the CPU has it."""
    for operand in factor, other, addend:
        if isinstance(operand, Overloaded):
            return operand.__array_function__(fma, (), (factor, other, addend), {})
    return factor * other + addend


def every(masks: Any) -> Mask:
    """Return where all the masks hold."""
    return reduce(and_, masks)
