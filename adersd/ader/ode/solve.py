"""Solve an initial value problem in equal steps, at a fixed order or p-adaptively."""

import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from adersd.ader.checks import check_integer, check_positive
from adersd.ader.ode import marching
from adersd.ader.plan import MAX_ORDER, Plan, adaptive_plan, plan

_DEFAULT_ORDER = 4


@dataclass(frozen=True, eq=False)
class Solution:
    """What `solve` returns."""

    t: np.ndarray
    """(steps + 1,) The times."""
    y: np.ndarray
    """The states, with time as the last axis: (unknowns, steps + 1) for a vector or a scalar."""
    nfev: int
    """The calls of the right-hand side."""
    iterations: np.ndarray
    """(steps,) The iterations in each step, which is its order."""


def solve(
    f: Callable,
    t_span: tuple[float, float],
    y0: ArrayLike,
    steps: int,
    *,
    method: str = "aderdu",
    nodes: str = "lobatto",
    order: int | None = None,
    tolerance: float | None = None,
    args: tuple = (),
) -> Solution:
    """Solve y' = f(t, y, *args) over `t_span`, forwards or backwards, in equal steps.

    `y0` may have any shape, and be real or complex. Give an `order` (default 4) or a `tolerance`:
    then each step iterates until its result changes by less than that fraction. If `f` is a
    `numba.njit` function, the whole loop runs compiled.
    """
    tables = marching.tables(_choose_plan(method, nodes, order, tolerance))
    t = _times(t_span, steps)
    start, slope = _start(f, t[0], y0, args)
    y = np.empty((len(t), *start.shape), start.dtype)
    y[0] = start
    iterations = np.zeros(steps, dtype=np.int64)
    calls, missed = _loop_for(f)(
        f, tuple(args), tables, float(tolerance or 0), t, y, slope.flatten(), iterations
    )

    finite = np.isfinite(y.reshape(len(t), -1)).all(axis=1)
    if not finite.all():
        message = f"the solution is not finite at t = {t[finite.argmin()]:g}; try more steps"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    elif missed:
        message = (
            f"{missed} of {steps} steps missed the tolerance {tolerance:g} after {MAX_ORDER} "
            "iterations; take more steps or a larger tolerance"
        )
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return Solution(t, np.atleast_2d(np.moveaxis(y, 0, -1)), 1 + calls, iterations)


def _choose_plan(method: str, nodes: str, order: int | None, tolerance: float | None) -> Plan:
    if tolerance is None:
        return plan(method, nodes, _DEFAULT_ORDER if order is None else order)
    if order is not None:
        raise ValueError("give an order or a tolerance, not both")
    check_positive("tolerance", tolerance)
    return adaptive_plan(method, nodes)


def _times(t_span: tuple[float, float], steps: int) -> np.ndarray:
    check_integer("steps", steps, 1)
    ends = np.asarray(t_span)
    if ends.shape != (2,) or ends.dtype.kind not in "iuf" or not np.isfinite(ends).all():
        raise ValueError(f"t_span must be two finite numbers, not {t_span!r}")
    return np.linspace(float(ends[0]), float(ends[1]), int(steps) + 1)


def _start(f: Callable, t: float, y0: ArrayLike, args: tuple) -> tuple[np.ndarray, np.ndarray]:
    """The first state and slope, checked, and both complex if either is."""
    state = np.asarray(y0)
    if state.dtype.kind not in "iufc" or state.size == 0 or not np.isfinite(state).all():
        raise ValueError("y0 must hold finite numbers, and at least one")
    state = state.astype(complex if np.iscomplexobj(state) else float)
    slope = np.asarray(f(t, state.copy()[()], *args))
    if slope.dtype.kind not in "biufc":
        raise ValueError(f"f must return numbers, not {slope.tolist()!r}")
    # As in SciPy, a number will do for a system of one equation.
    if slope.shape != state.shape and (slope.shape, state.shape) != ((), (1,)):
        raise ValueError(f"f returned shape {slope.shape}, but y0 has shape {state.shape}")
    kind = complex if np.iscomplexobj(slope) else state.dtype
    return state.astype(kind), slope.astype(kind)


def _loop_for(f: Callable) -> Callable:
    numba = sys.modules.get("numba")  # without it, f cannot be compiled
    if numba and isinstance(f, numba.core.registry.CPUDispatcher):
        from adersd.ader.ode import compiled

        return compiled.march
    return marching.march
