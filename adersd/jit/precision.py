"""Hold the working precision: that of the lanes, and of the arrays that grow with the mesh.

It is set while a solver is built, compiled and started, and is double at all other times.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, wraps
from typing import Any, TypeVar, cast

import numpy as np

T = TypeVar("T")
Method = TypeVar("Method", bound=Callable[..., Any])

_TYPES: dict[str, np.dtype] = {"double": np.dtype(np.float64), "single": np.dtype(np.float32)}
_working = ContextVar("working_precision", default="double")


@contextmanager
def working_in(precision: str) -> Iterator[None]:
    token = _working.set(precision)
    try:
        yield
    finally:
        _working.reset(token)


def in_own_precision(method: Method) -> Method:
    """Run a method in the `precision` of its object."""

    @wraps(method)
    def run(owner: Any, *arguments: Any, **keywords: Any) -> Any:
        with working_in(owner.precision):
            return method(owner, *arguments, **keywords)

    return cast(Method, run)


def working_precision() -> str:
    return _working.get()


def real_type() -> np.dtype:
    return _TYPES[working_precision()]


def by_precision(*, double: T, single: T) -> T:
    """A tolerance, say. Call it where it is used: a module's constant would serve only one."""
    return double if working_precision() == "double" else single


def round_off() -> float:
    """Return the relative error that a few operations make at most."""
    return by_precision(double=1e-15, single=5e-7)


def per_precision(function: Callable[..., T]) -> Callable[..., T]:
    """Cache a result that depends on the working precision."""
    cached = {precision: cache(function) for precision in _TYPES}

    def find(*arguments: Any) -> T:
        return cached[working_precision()](*arguments)

    return find
