"""Offer ADER to `scipy.integrate.solve_ivp`, as a method that adapts step size and order."""

import warnings
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike
from scipy.integrate import DenseOutput, OdeSolver

from adersd.ader.checks import check_positive
from adersd.ader.ode import controller
from adersd.ader.ode.marching import advance
from adersd.ader.plan import LEAST_ITERATIONS

__all__ = ["ADER"]

_LEAST_RTOL = 100 * np.finfo(float).eps


def _primitive(times: np.ndarray) -> np.ndarray:
    """Map slopes at `times` to the Legendre coefficients of their integral from 0."""
    modes = np.linalg.inv(legendre.legvander(2 * times - 1, len(times) - 1))
    return legendre.legint(modes, lbnd=-1, scl=0.5)


def _duration(name: str, value: ArrayLike) -> float:
    """Like SciPy's solvers, take any one real number: a Fraction, or an array that holds one."""
    given = np.asarray(value)
    number = given.item() if given.size == 1 else value
    check_positive(name, float(number) if isinstance(number, Real) else number)
    return float(number)  # type: ignore[arg-type]


_PRIMITIVES = [_primitive(sweep.times) for sweep in controller.SWEEPS]
# Iterations are compared all through the step, so that dense output meets the tolerance too.
_SAMPLES = 2 * controller.SWEEPS[-1].times[1:] - 1
_SAMPLINGS = [legendre.legval(_SAMPLES, primitive).T for primitive in _PRIMITIVES]


class ADER(OdeSolver):
    """Explicit ADERdu on Lobatto nodes, of orders 3 to 14, for non-stiff problems.

    A step iterates until the last two iterations agree within `atol + rtol * abs(y)`. The
    arguments are those of `scipy.integrate.RK45`. The attribute `order` is the last step's.
    """

    t: float
    y: np.ndarray

    def __init__(
        self,
        fun: Callable,
        t0: float,
        y0: ArrayLike,
        t_bound: float,
        max_step: float = np.inf,
        rtol: ArrayLike = 1e-3,
        atol: ArrayLike = 1e-6,
        vectorized: bool = False,
        first_step: float | None = None,
        **extraneous: Any,
    ) -> None:
        if extraneous:
            warnings.warn(f"these options have no effect: {', '.join(extraneous)}", stacklevel=3)
        super().__init__(fun, t0, y0, t_bound, vectorized, support_complex=True)
        self.max_step = _duration("max_step", max_step)
        self.rtol, self.atol = self._tolerance("rtol", rtol), self._tolerance("atol", atol)
        if (self.rtol < _LEAST_RTOL).any():
            warnings.warn(f"rtol is too small, and is raised to {_LEAST_RTOL:.3g}", stacklevel=3)
            self.rtol = np.maximum(self.rtol, _LEAST_RTOL)
        if first_step is not None:
            first_step = _duration("first_step", first_step)
            if first_step > abs(t_bound - t0):
                raise ValueError("first_step is longer than the interval")
        self._size = first_step
        self.order = 0

    def _tolerance(self, name: str, value: ArrayLike) -> np.ndarray:
        tolerance = np.asarray(value, dtype=float)
        if tolerance.shape not in [(), (1,), (self.n,)] or not (tolerance >= 0).all():
            raise ValueError(f"{name} must be one number or one per unknown, and not negative")
        return tolerance

    def _step_impl(self) -> tuple[bool, str | None]:
        slope = self.fun(self.t, self.y).copy()  # the user may return the same array each time
        least = 10 * abs(np.spacing(self.t))
        size = min(max(self._size or self._first_size(slope), least), self.max_step)
        most_factor = np.inf
        while size >= least:
            end = self._time_after(size)
            dt = end - self.t
            errors, slopes, y = self._iterate(dt, slope)
            if controller.is_accurate(errors):
                self._size = abs(dt) * min(controller.next_step_factor(errors), most_factor)
                self._y_old, self._increments = self.y, dt * slopes
                self.t, self.y, self.order = end, y, max(errors)
                return True, None
            size, most_factor = abs(dt) * controller.retry_factor(errors), 1
        return False, self.TOO_SMALL_STEP

    def _first_size(self, slope: np.ndarray) -> float:
        """Guess the first step from the slope, and its change over a trial Euler step.

        Hairer, Norsett and Wanner, Solving ODEs I, section II.4, "Starting step size".
        """
        size, speed = self._norm(self.y, self.y), self._norm(slope, self.y)
        trial = 0.01 * size / speed if size > 1e-5 and 1e-5 < speed < np.inf else 1e-6
        trial = min(trial, abs(self.t_bound - self.t), self.max_step)
        dt = self.direction * trial
        change = self.fun(self._time_after(trial), self.y + dt * slope) - slope
        fastest = np.max([speed, self._norm(change, self.y) / trial])
        if not np.isfinite(fastest):
            return trial
        if fastest <= 1e-15:
            return max(1e-6, 1e-3 * trial)
        return min(100 * trial, (0.01 / fastest) ** (1 / LEAST_ITERATIONS))

    def _time_after(self, size: float) -> float:
        """Never past the end, where `fun` need not be defined."""
        end = self.t + self.direction * size
        return self.t_bound if self.direction * (end - self.t_bound) > 0 else end

    def _iterate(self, dt: float, slope: np.ndarray) -> tuple[dict, np.ndarray, np.ndarray]:
        """Try a step: each iteration's scaled change, and the last one's slopes and result."""
        errors: dict[int, float] = {}
        states, previous = self.y[None], 0
        for p, (sweep, sampling) in enumerate(zip(controller.SWEEPS, _SAMPLINGS, strict=True), 1):
            slopes = np.empty_like(states)
            slopes[0] = slope  # on these nodes every sweep has a ghost
            for j in range(1, len(states)):
                slopes[j] = self.fun(self._time_after(abs(dt) * sweep.times[j]), states[j])
            with np.errstate(all="ignore"):  # a step that overflows is just rejected
                y = self.y + dt * sweep.weights @ slopes
                increments = dt * sampling @ slopes
                errors[p] = self._norm(increments - previous, y)
                states, previous = advance(self.y, dt, sweep.matrix, slopes), increments
            if controller.is_accurate(errors) or controller.is_hopeless(errors):
                break
        return errors, slopes, y

    def _norm(self, changes: np.ndarray, y: np.ndarray) -> float:
        """The largest root mean square of a row, in units of the tolerance."""
        scale = self.atol + self.rtol * np.maximum(abs(self.y), abs(y))
        with np.errstate(all="ignore"):
            scaled = np.where(changes == 0, 0, abs(changes) / scale)
            return float(np.sqrt((scaled * scaled).sum(axis=-1).max() / self.n))

    def _dense_output_impl(self) -> DenseOutput:
        modes = _PRIMITIVES[self.order - 1] @ self._increments
        return _StepPolynomial(self.t_old, self.t, self._y_old, modes)


class _StepPolynomial(DenseOutput):
    """The last iteration's polynomial in time, which costs no further evaluation."""

    def __init__(self, t_old: float, t: float, y_old: np.ndarray, modes: np.ndarray) -> None:
        super().__init__(t_old, t)
        self._y_old, self._modes = y_old, modes

    def _call_impl(self, t: np.ndarray) -> np.ndarray:
        x = 2 * (t - self.t_old) / (self.t - self.t_old) - 1
        # Exactly y_old at the start, where an event function may be zero.
        change = legendre.legval(x, self._modes).T - legendre.legval(-1.0, self._modes)
        return (self._y_old + change).T
