"""Run the time loop of `solve` with an implicit term, and halve the steps that fail."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from adersd.ader.implicit_plan import ImplicitSweep
from adersd.ader.ode.marching import agree
from adersd.ader.ode.stiff.newton import NEGLIGIBLE, Newton
from adersd.ader.ode.stiff.terms import TINY, Jacobian, StepError, Term, flat
from adersd.ader.plan import LEAST_ITERATIONS

_MOST_HALVINGS = 100
# So many failures must cross this part of a step, or the loop is stuck.
_FAILURES, _LEAST_PROGRESS = 300, 0.01
# A step that moves an unknown by this part of its peak must agree with two halves, to this part.
_LEAP, _LEAP_TOLERANCE = 0.5, 1e-3


class ImplicitLoop:
    """Takes implicit ADER steps. A tolerance of zero stands for a fixed order."""

    def __init__(
        self,
        f: Term | None,
        g: Term,
        jacobian: Jacobian,
        sweeps: Sequence[ImplicitSweep],
        tolerance: float,
    ) -> None:
        self._f, self._g, self._tolerance = f, g, tolerance
        self._newton = Newton(g, jacobian, flat(g.like))
        self._order = len(sweeps)
        if tolerance:  # the last sweep adds no node, so its change would not show g's error
            sweeps = sweeps[:-1]
        elif f is None:  # the earlier sweeps serve only to evaluate f
            sweeps = sweeps[-1:]
        self._sweeps = sweeps
        self.missed = 0
        """The steps that missed the tolerance."""
        self.failure = ""
        """When and why the loop stopped early."""

    def march(
        self, t: np.ndarray, y: np.ndarray, iterations: np.ndarray, substeps: np.ndarray
    ) -> None:
        """Fill `y[1:]` and each step's counts. After a failure the states are NaN."""
        y[1:] = np.nan
        for n in range(len(iterations)):
            try:
                state, iterations[n], substeps[n] = self._cross(t[n], t[n + 1], flat(y[n, ...]))
            except StepError as error:
                self.failure = str(error)
                return
            y[n + 1] = self._g.shaped(state)

    def _cross(self, start: float, end: float, y: np.ndarray) -> tuple[np.ndarray, int, int]:
        """Cross one of the equal steps. Give the state, the most iterations, and the substeps."""
        # Exact fractions can follow a transient that is shorter than the round-off of t.
        done, part, goal = Fraction(0), Fraction(1), _LEAST_PROGRESS
        iterations = substeps = failures = 0
        missed = False
        while done < 1:
            t, dt = start + (end - start) * float(done), (end - start) * float(part)
            later = end if done + part == 1 else start + (end - start) * float(done + part)
            try:
                y, taken, accurate = self._step(t, later, dt, y)
            except StepError as error:
                # Substeps would tame an unstable f, and pass off what it has wrecked as a result.
                if abs(y).max() > 1 / TINY or (self._f and self._f.overflowed):
                    raise StepError(f"overflows at t = {t:.9g}; try more steps") from None
                part, failures = part / 2, failures + 1
                if part.denominator > 2**_MOST_HALVINGS or failures > _FAILURES:
                    raise StepError(
                        f"stopped at t = {t:.9g}: {error}, even in substeps of {abs(dt):.2g}"
                    ) from None
                continue
            done, substeps = done + part, substeps + 1
            iterations, missed = max(iterations, taken), missed or not accurate
            if done >= goal:
                goal, failures = done + _LEAST_PROGRESS, 0
            if done % (2 * part) == 0:
                part *= 2
        self.missed += missed
        return y, iterations, substeps

    def _step(self, t: float, end: float, dt: float, y: np.ndarray) -> tuple[np.ndarray, int, bool]:
        """As `_sweep`, but refuse a result that cannot be trusted."""
        new, taken, accurate = self._sweep(t, end, dt, y)
        linear = self._newton.review(end, new)
        size = np.maximum(self._newton.peak, abs(new)) + TINY
        # What a nonlinear transient leaves behind depends on its course, which one step may miss.
        if not linear and (abs(new - y) > _LEAP * size).any():
            middle = self._sweep(t, t + dt / 2, dt / 2, y)[0]
            halved = self._sweep(t + dt / 2, end, dt / 2, middle)[0]
            if (abs(new - halved) > _LEAP_TOLERANCE * size).any():
                self._newton.learn_sizes(halved[None])
                raise StepError("the solution changes abruptly")
        self._newton.accept(new)
        return new, taken, accurate

    def _sweep(
        self, t: float, end: float, dt: float, y: np.ndarray
    ) -> tuple[np.ndarray, int, bool]:
        """Take a step. Give the state, the iterations, and whether they met the tolerance."""
        self._newton.begin(t, dt, y)
        states, taken, accurate = y[None], 0, not self._tolerance
        for sweep in self._sweeps:
            known = guess = np.tile(y, (len(sweep.output_times), 1))
            if self._f:
                slopes = self._f.at_stages(_times(t, end, sweep.input_times), states)
                known = y + dt * sweep.explicit @ slopes
            if len(states) == len(guess):
                guess = states
            previous, times = states[-1], _times(t, end, sweep.output_times)
            states = self._admit(self._newton.solve(times, sweep.implicit, known, guess))
            taken += 1
            if self._tolerance and taken >= LEAST_ITERATIONS:
                new, old, start = map(self._g.shaped, (states[-1], previous, y))
                accurate = agree(new, old, start, self._tolerance)
                if accurate:
                    break
        if self._f:  # the next step could not recover from a start outside the domain
            self._f(end, states[-1])
            states = self._admit(states)
        return states[-1], taken if self._tolerance else self._order, accurate

    def _admit(self, states: np.ndarray) -> np.ndarray:
        """Lift to zero what lies negligibly below a domain that ends there, and refuse more."""
        for term in filter(None, (self._f, self._g)):
            below = term.nonnegative & (states < 0)
            if (below & (states < -NEGLIGIBLE * self._newton.peak - TINY)).any():
                self._newton.learn_sizes(states)
                raise StepError(f"an unknown turns negative, where {term.name} is not defined")
            states = np.where(below, 0, states)
        return states


def _times(start: float, end: float, nodes: np.ndarray) -> np.ndarray:
    """The times of nodes. None lies past the end, where a term need not be defined."""
    return np.where(nodes == 1, end, start + (end - start) * nodes)
