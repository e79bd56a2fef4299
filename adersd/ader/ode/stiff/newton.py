"""Solve a sweep's equations U = known + dt A g(U) by Newton's method, down to round-off.

Every test holds each unknown against its own size, so none depends on units.
"""

from collections.abc import Callable

import numpy as np

from adersd.ader.ode.stiff.linear import grows_fast, newton_solver, stiffness_jumps
from adersd.ader.ode.stiff.terms import EPSILON, TINY, Jacobian, StepError, Term

_MOST_ITERATIONS = 30
_MOST_DAMPINGS = 5
# Jacobians are kept while an iteration shrinks the correction by this factor.
_GOOD_RATE = 0.03
_ROUND_OFF = 8 * EPSILON
# Round-off inside g, as in exp(y) - 1, can stall the iteration. It may then end this near.
_STALLED_ITERATIONS, _STALLED_TOLERANCE = 6, 1e-9
NEGLIGIBLE = 1e-14
"""The part of an unknown's largest value that cannot be told from zero."""


class Newton:
    """Solves the sweeps of one step after another, and keeps the Jacobian between them."""

    def __init__(self, g: Term, jacobian: Jacobian, start: np.ndarray) -> None:
        self._g, self._jacobian = g, jacobian
        self.peak = abs(start)
        """The largest that each unknown has been."""
        self._at_start: np.ndarray | None = None
        self._solvers: dict[int, tuple[np.ndarray, Callable]] = {}
        self._dt = 0.0

    def begin(self, t: float, dt: float, y: np.ndarray) -> None:
        """Prepare a step from the state of the last `accept`, or from one near it."""
        if self._at_start is None:
            self._at_start = self._jacobian(t, dt, y, self._g(t, y), self.peak)
        self._start, self._dt, self._solvers = y, dt, {}
        self._checked = False

    def review(self, t: float, y: np.ndarray) -> bool:
        """Refuse a step that jumps over a change in the nature of g. Say whether g was linear."""
        assert self._at_start is not None
        if (y == self._start).all():
            self._at_end = self._at_start
            return True
        rates = self._g(t, y)
        matrix = self._jacobian(t, self._dt, y, rates, self.peak)
        self._check_growth(matrix, y)
        least = NEGLIGIBLE * self.peak + TINY
        present = np.ix_(*2 * [np.maximum(abs(self._start), abs(y)) > least])
        if stiffness_jumps(self._dt * self._at_start[present], self._dt * matrix[present]):
            self.learn_sizes(y[None])
            raise StepError("the stiffness changes abruptly")
        self._check_crossings(t, y, rates, matrix)
        self._at_end = matrix
        bend = self._dt * (matrix - self._at_start) @ (y - self._start)
        return bool((abs(bend) <= 1e-3 * np.maximum(self.peak, abs(y))).all())

    def accept(self, y: np.ndarray) -> None:
        """Move on to the state that was last reviewed."""
        self._at_start, self.peak = self._at_end, np.maximum(self.peak, abs(y))

    def learn_sizes(self, states: np.ndarray) -> None:
        """Count a rejected trial in the peaks: nothing else sizes what starts at zero."""
        self.peak = np.maximum(self.peak, abs(states).max(axis=0))

    def solve(
        self, times: np.ndarray, matrix: np.ndarray, known: np.ndarray, states: np.ndarray
    ) -> np.ndarray:
        """The U with U = known + dt * matrix @ g(times, U), from the guess `states`."""
        weights, rates = self._dt * matrix, self._g.at_stages(times, states)
        previous, stale = np.inf, False
        for iteration in range(_MOST_ITERATIONS):
            residual = known - states + weights @ rates
            if not residual.any():  # at rest, even on an unstable equilibrium
                return states
            if stale:
                self._refresh(times, weights, states, rates)
            slopes, solver = self._solver(weights)
            correction = solver(residual)
            size = np.maximum(abs(self._start), abs(states).max(axis=0)) + TINY
            change = (abs(correction) / (size + abs(correction))).max()
            if not np.isfinite(change):
                raise StepError("the solution overflows")

            # The sizes of the residual's terms, of which round-off is a fixed part.
            parts = abs(rates) + np.einsum("iab,ib->ia", slopes, abs(states))
            terms = size + abs(known) + abs(weights) @ parts
            solved = abs(residual) <= _ROUND_OFF * terms
            stalled = change > 0.7 * previous
            if stalled and iteration >= _STALLED_ITERATIONS:
                slack = _STALLED_TOLERANCE * size + NEGLIGIBLE * self.peak
                allowed = slack + abs(weights) @ (slopes @ slack)
                solved |= (abs(correction) <= slack) & (abs(residual) <= allowed)
            if solved.all() and (stalled or change <= NEGLIGIBLE):
                return states + correction
            # A Jacobian from a wild iterate may be so large that any residual would pass.
            stale = not solved.all() and change > min(_GOOD_RATE * previous, 0.1 if stale else 1)
            previous = change
            # The rates are flat below zero. From there, Newton's method would overshoot for ever.
            rising = self._g.nonnegative & (states < 0) & (states + correction > 0)
            correction = np.where(rising, EPSILON**2 * size, correction)
            states = np.where(rising, 0, states)
            states, rates = self._move(times, states, correction)
        raise StepError("Newton's method does not converge")

    def _solver(self, weights: np.ndarray) -> tuple[np.ndarray, Callable]:
        """The magnitudes of the stages' Jacobians, and the solver of the linearized equations."""
        assert self._at_start is not None
        if not self._checked:
            self._check_growth(self._at_start, self._start)
            self._checked = True
        if len(weights) not in self._solvers:
            self._factor(weights, np.array([self._at_start] * len(weights)))
        return self._solvers[len(weights)]

    def _refresh(
        self, times: np.ndarray, weights: np.ndarray, states: np.ndarray, rates: np.ndarray
    ) -> None:
        jacobians = []
        for t, y, rate in zip(times, states, rates, strict=True):
            jacobians.append(self._jacobian(t, self._dt, y, rate, self.peak))
            # Past a state that grows, the iteration may find a root that the solution never nears.
            self._check_growth(jacobians[-1], y)
        self._factor(weights, np.array(jacobians))

    def _factor(self, weights: np.ndarray, jacobians: np.ndarray) -> None:
        self._solvers[len(weights)] = abs(jacobians), newton_solver(weights, jacobians)

    def _check_growth(self, jacobian: np.ndarray, y: np.ndarray) -> None:
        present = abs(y) > TINY  # an absent species does not multiply
        if grows_fast(self._dt * jacobian[present][:, present]):
            raise StepError("the solution grows too fast")

    def _check_crossings(
        self, t: float, y: np.ndarray, rates: np.ndarray, jacobian: np.ndarray
    ) -> None:
        """Refuse a change of sign past a rate that shuts off near zero, as y / (K + y) does."""
        crossed = (np.sign(y) * np.sign(self._start) < 0) & (abs(y) > NEGLIGIBLE * self.peak)
        for j in np.flatnonzero(crossed):
            probe = y.copy()
            probe[j] = 0
            try:
                bend = abs(self._g(t, probe)[j] - rates[j] + jacobian[j, j] * y[j])
            except StepError:  # as in sin(y) / y
                continue
            bend -= _STALLED_TOLERANCE * abs(jacobian[j]) @ abs(y)
            if abs(self._dt) * bend > 0.5 * abs(y[j]) * (1 + abs(self._dt * jacobian[j, j])):
                raise StepError("a rate changes abruptly where its unknown passes zero")

    def _move(
        self, times: np.ndarray, states: np.ndarray, correction: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The next states and their rates, with the correction damped to stay in g's domain."""
        for _ in range(_MOST_DAMPINGS):
            try:
                return states + correction, self._g.at_stages(times, states + correction)
            except StepError:
                correction = correction / 2
        return states + correction, self._g.at_stages(times, states + correction)
