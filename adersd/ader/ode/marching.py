"""Run the time loop of `solve`, in the part of Python that Numba can also compile."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from adersd.ader.plan import LEAST_ITERATIONS, Plan, padded

# No stable step shrinks a solution this much, unless it ends near a zero. There the change is
# measured against this part of u_n, or round-off would never meet a relative tolerance.
_LEAST_SCALE = 1e-3


class Tables(NamedTuple):
    """A plan as padded arrays with a row per sweep, so that all plans have one Numba type."""

    counts: np.ndarray
    """The number of inputs, and a last entry of zero."""
    ghosts: np.ndarray
    times: np.ndarray
    updates: np.ndarray
    """The sweep's matrix, and its weights in the row after it."""


@cache
def tables(plan: Plan) -> Tables:
    """The plan in the form that `march` reads."""
    return Tables(
        counts=np.array([len(sweep.times) for sweep in plan.sweeps] + [0]),
        ghosts=np.array([int(sweep.ghost) for sweep in plan.sweeps]),
        times=padded([sweep.times for sweep in plan.sweeps]),
        updates=padded([np.vstack([sweep.matrix, sweep.weights]) for sweep in plan.sweeps]),
    )


def march(
    f: Callable,
    args: tuple,
    plan: Tables,
    tolerance: float,
    t: np.ndarray,
    y: np.ndarray,
    first_slope: np.ndarray,
    iterations: np.ndarray,
) -> tuple[int, int]:
    """Fill `y[1:]` and `iterations`. Return the calls of f, and the steps that missed `tolerance`.

    `first_slope` is f at the start, flattened. A tolerance of zero stands for a fixed order.
    """
    counts, ghosts, times, updates = plan
    matrices = [updates[p, : counts[p + 1] + 1, : counts[p]] for p in range(len(times))]
    shape = y.shape[1:]
    flat_y = y.reshape(len(y), -1)
    flat_slopes = np.empty((times.shape[1], flat_y.shape[1]), y.dtype)
    slopes = flat_slopes.reshape((len(flat_slopes),) + shape)  # noqa: RUF005
    calls, missed = 0, 0
    for n in range(len(iterations)):
        dt, u = t[n + 1] - t[n], flat_y[n]
        flat_states = u.copy().reshape(1, -1)
        if n == 0:
            put(flat_slopes, 0, first_slope)
        for p, matrix in enumerate(matrices):
            states = flat_states.reshape((len(flat_states),) + shape)  # noqa: RUF005
            # The sweeps with a ghost come first, so slopes[0] still holds G(u_n) for them.
            for j in range(0 if p == 0 and n > 0 else ghosts[p], counts[p]):
                put(slopes, j, f(t[n] + dt * times[p, j], states[j], *args))
                calls += 1
            previous = flat_states[-1]
            flat_states = advance(u, dt, matrix, flat_slopes)
            if tolerance and p + 1 >= LEAST_ITERATIONS:
                if agree(flat_states[-1], previous, u, tolerance):
                    break
                missed += p + 1 == len(times)
        iterations[n] = p + 1
        put(flat_y, n + 1, flat_states[-1])
    return calls, missed


def put(rows: np.ndarray, index: int, row: np.ndarray) -> None:
    """Store a row. Unlike an assignment, this refuses to drop an imaginary part."""
    np.copyto(rows[index, ...], row)


def advance(u: np.ndarray, dt: float, matrix: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """u + dt * sum_j matrix[i, j] slopes[j], for each i."""
    return u + (dt * matrix).dot(slopes[: matrix.shape[1]])


def agree(new: np.ndarray, old: np.ndarray, start: np.ndarray, tolerance: float) -> bool:
    """The stopping criterion of section 5.5, in the maximum norm. Zero agrees with zero."""
    scale = max(np.abs(new).max(), _LEAST_SCALE * np.abs(start).max())
    return np.abs(new - old).max() <= tolerance * scale
