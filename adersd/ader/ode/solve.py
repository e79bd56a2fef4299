"""Solve an initial value problem in equal steps, at a fixed order or p-adaptively."""

import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from adersd.ader.checks import check_integer, check_positive
from adersd.ader.implicit_plan import ImplicitSweep, implicit_sweeps
from adersd.ader.ode import marching
from adersd.ader.plan import Plan, adaptive_plan, plan

_DEFAULT_ORDER = 4


@dataclass(frozen=True, eq=False)
class Solution:
    """What `solve` returns."""

    t: np.ndarray
    """(steps + 1,) The times."""
    y: np.ndarray
    """The states, with time as the last axis: (unknowns, steps + 1) for a vector or a scalar."""
    nfev: int
    """The calls of the right-hand side: of `f` and `implicit` together."""
    iterations: np.ndarray
    """(steps,) The iterations in each step, which is its order."""
    substeps: np.ndarray | None = None
    """(steps,) With `implicit`, the parts in which each step was taken."""


def solve(
    f: Callable | None,
    t_span: tuple[float, float],
    y0: ArrayLike,
    steps: int,
    *,
    method: str = "aderdu",
    nodes: str = "lobatto",
    order: int | None = None,
    tolerance: float | None = None,
    args: tuple = (),
    implicit: Callable | None = None,
    jacobian: Callable | None = None,
) -> Solution:
    """Solve y' = f(t, y, *args) over `t_span`, forwards or backwards, in equal steps.

    `y0` may have any shape, and be real or complex. Give an `order` (default 4) or a `tolerance`:
    then each step iterates until its result changes by less than that fraction. If `f` is a
    `numba.njit` function, the whole loop runs compiled.

    A stiff term `implicit(t, y, *args)` is added to `f`, which may then be None. Its derivative by
    y is `jacobian(t, y, *args)`, or else found by differences. That loop runs in Python, and
    halves a step in which Newton's method fails or the term grows fast.
    """
    _check_functions(f, implicit, jacobian)
    chosen = _choose_plan(method, nodes, order, tolerance)
    t, args, limit = _times(t_span, steps), tuple(args), float(tolerance or 0)
    if implicit is not None:
        sweeps = implicit_sweeps(chosen, nodes)
        solution, missed, failure = _implicit(f, implicit, jacobian, args, sweeps, limit, t, y0)
    else:
        assert f is not None
        solution, missed, failure = _explicit(f, args, chosen, limit, t, y0)
    if failure:
        warnings.warn(failure, RuntimeWarning, stacklevel=2)
    elif missed:
        message = (
            f"{missed} of {steps} steps missed the tolerance {tolerance:g} after "
            f"{solution.iterations.max()} iterations; take more steps or a larger tolerance"
        )
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return solution


def _explicit(
    f: Callable, args: tuple, plan: Plan, tolerance: float, t: np.ndarray, y0: ArrayLike
) -> tuple[Solution, int, str]:
    """The solution, the steps that missed the tolerance, and what went wrong."""
    start, slope = _start("f", f, t[0], y0, args)
    y, iterations = _storage(t, start)
    calls, missed = _loop_for(f)(
        f, args, marching.tables(plan), tolerance, t, y, slope.flatten(), iterations
    )
    finite, failure = np.isfinite(y.reshape(len(t), -1)).all(axis=1), ""
    if not finite.all():
        failure = f"the solution is not finite at t = {t[finite.argmin()]:g}; try more steps"
    return Solution(t, _time_last(y), 1 + calls, iterations), missed, failure


def _implicit(
    f: Callable | None,
    g: Callable,
    jacobian: Callable | None,
    args: tuple,
    sweeps: tuple[ImplicitSweep, ...],
    tolerance: float,
    t: np.ndarray,
    y0: ArrayLike,
) -> tuple[Solution, int, str]:
    """As `_explicit`, for y' = f + g."""
    from adersd.ader.ode.stiff.stepping import ImplicitLoop  # these load SciPy
    from adersd.ader.ode.stiff.terms import Jacobian, Term, flat

    functions = {"implicit": g} if f is None else {"f": f, "implicit": g}
    with np.errstate(all="ignore"):  # trial states may overflow, or leave a term's domain
        start = np.asarray(y0)
        for name, function in functions.items():
            start, slope = _start(name, function, t[0], start, args)
            if not np.isfinite(slope).all():
                raise ValueError(f"{name} is not finite at the start, t = {t[0]:g}")
        y, iterations = _storage(t, start)
        terms = {name: Term(name, term, args, y[0, ...]) for name, term in functions.items()}
        derivative = Jacobian(terms["implicit"], jacobian)
        derivative.check(t[0], flat(y[0, ...]))
        loop = ImplicitLoop(terms.get("f"), terms["implicit"], derivative, sweeps, tolerance)
        substeps = np.zeros_like(iterations)
        loop.march(t, y, iterations, substeps)
    calls = sum(1 + term.calls for term in terms.values())
    failure = loop.failure and f"the solution {loop.failure}; the later states are NaN"
    if failure and jacobian is not None:
        failure += ". To rule out a wrong jacobian, try without it"
    return Solution(t, _time_last(y), calls, iterations, substeps), loop.missed, failure


def _check_functions(f: object, implicit: object, jacobian: object) -> None:
    if implicit is None and jacobian is not None:
        raise ValueError("jacobian is the derivative of implicit, which is not given")
    if implicit is None and f is None:
        raise ValueError("f may be None only if implicit is given")
    for name, function in {"f": f, "implicit": implicit, "jacobian": jacobian}.items():
        if function is not None and not callable(function):
            raise ValueError(f"{name} must be a function of (t, y), not {type(function).__name__}")


def _storage(t: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Room for the states, of which the first is set, and for the iterations."""
    y = np.empty((len(t), *start.shape), start.dtype)
    y[0] = start
    return y, np.zeros(len(t) - 1, dtype=np.int64)


def _time_last(y: np.ndarray) -> np.ndarray:
    return np.atleast_2d(np.moveaxis(y, 0, -1))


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


def _start(
    name: str, f: Callable, t: float, y0: ArrayLike, args: tuple
) -> tuple[np.ndarray, np.ndarray]:
    """The first state and slope, checked, and both complex if either is."""
    state = np.asarray(y0)
    if state.dtype.kind not in "iufc" or state.size == 0 or not np.isfinite(state).all():
        raise ValueError("y0 must hold finite numbers, and at least one")
    state = state.astype(complex if np.iscomplexobj(state) else float)
    slope = np.asarray(f(t, state.copy()[()], *args))
    if slope.dtype.kind not in "biufc":
        raise ValueError(f"{name} must return numbers, not {slope.tolist()!r}")
    # As in SciPy, a number will do for a system of one equation.
    if slope.shape != state.shape and (slope.shape, state.shape) != ((), (1,)):
        raise ValueError(f"{name} returned shape {slope.shape}, but y0 has shape {state.shape}")
    kind = complex if np.iscomplexobj(slope) else state.dtype
    return state.astype(kind), slope.astype(kind)


def _loop_for(f: Callable) -> Callable:
    numba = sys.modules.get("numba")  # without it, f cannot be compiled
    if numba and isinstance(f, numba.core.registry.CPUDispatcher):
        from adersd.ader.ode import compiled

        return compiled.march
    return marching.march
