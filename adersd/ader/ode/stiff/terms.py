"""Evaluate the user's f, g and Jacobian on flat real vectors, also where a trial state strays."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from adersd.ader.ode.marching import put

EPSILON = float(np.finfo(float).eps)
# Stands in for zero. Its square is still a normal number.
TINY = 1e-150
# The relative increments of one-sided differences, and of central ones beyond this dt J.
_INCREMENT, _WIDE, _VERY_STIFF = EPSILON**0.5, 1e-3, 1e6


class StepError(Exception):
    """A step cannot be taken at this length. The message says why."""


def flat(array: np.ndarray) -> np.ndarray:
    """A real vector. Complex numbers become pairs, so a term need not be analytic."""
    return array.reshape(-1).view(float)


class Term:
    """A term of the right-hand side."""

    def __init__(self, name: str, function: Callable, args: tuple, like: np.ndarray) -> None:
        self.name, self.function, self.args, self.like = name, function, args, like
        self.calls = 0
        self.nonnegative = np.zeros(flat(like).size, bool)
        """The unknowns whose domain was found to end at zero, as under a square root."""
        self.overflowed = False
        """Whether the last evaluation was infinite."""
        self._fault = ""

    def __call__(self, t: float, y: np.ndarray) -> np.ndarray:
        """The rates, continued as constants below a domain that ends at zero.

        A stage can dip below a solution that starts or ends at zero, however short the step.
        """
        rates = self._evaluate(t, np.where(self.nonnegative & (y < 0), 0, y))
        if rates is None:
            fault = self._fault
            if self._find_nonnegative(t, y):
                return self(t, y)
            raise StepError(f"{self.name} {fault}")
        return rates

    def at_stages(self, times: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The rates at each time and state."""
        return np.array([self(t, y) for t, y in zip(times, states, strict=True)])

    def shaped(self, y: np.ndarray) -> Any:
        """A copy of a flat state, as the user's functions take it."""
        return y.copy().view(self.like.dtype).reshape(self.like.shape)[()]

    def _evaluate(self, t: float, y: np.ndarray) -> np.ndarray | None:
        """The rates, or None outside the domain."""
        self.calls += 1
        try:
            value = self.function(t, self.shaped(y), *self.args)
        except (ArithmeticError, ValueError) as error:  # `math` raises where NumPy gives NaN
            self._fault = f"raised {error!r}"
            self.overflowed = isinstance(error, OverflowError)
            return None
        rows = np.empty((1, *self.like.shape), self.like.dtype)
        put(rows, 0, value)
        self._fault, self.overflowed = "is not finite", bool(np.isinf(rows).any())
        return flat(rows) if np.isfinite(rows).all() else None

    def _find_nonnegative(self, t: float, y: np.ndarray) -> bool:
        """Mark the negative unknowns that may be zero and no less. Say whether there were any."""
        suspects = np.flatnonzero((y < 0) & ~self.nonnegative)
        probe = np.maximum(y, 0)
        if not len(suspects) or self._evaluate(t, probe) is None:
            return False
        for j in suspects:
            probe[j] = -TINY
            self.nonnegative[j] = self._evaluate(t, probe) is None
            probe[j] = 0
        return bool(self.nonnegative[suspects].any())


class Jacobian:
    """The derivative of a term by y: the user's where that is finite, and otherwise differences."""

    def __init__(self, term: Term, function: Callable | None) -> None:
        self._term, self._function = term, function

    def check(self, t: float, y: np.ndarray) -> None:
        """Raise ValueError unless the user's function returns a matrix that fits."""
        self._given(t, y)

    def __call__(
        self, t: float, dt: float, y: np.ndarray, rates: np.ndarray, peak: np.ndarray
    ) -> np.ndarray:
        """The matrix at `y`, where the term is `rates`. `peak` holds the unknowns' sizes so far."""
        reach = np.maximum(peak, np.where(abs(y) < 1e-6 * abs(dt * rates), abs(dt * rates), 0))
        below = self._term.nonnegative & (y < 0)
        matrix = self._given(t, np.where(below, 0, y))
        matrix[:, below] = 0
        for j in np.flatnonzero(~np.isfinite(matrix).all(axis=0)).tolist():
            matrix[:, j] = self._column(t, dt, y, rates, j, reach[j])
        if not np.isfinite(matrix).all():
            raise StepError(f"the Jacobian of {self._term.name} is not finite")
        return matrix

    def _given(self, t: float, y: np.ndarray) -> np.ndarray:
        """The user's matrix, with NaN for what it does not tell."""
        like, unknown = self._term.like, np.full((len(y), len(y)), np.nan)
        if self._function is None:
            return unknown
        try:
            value = self._function(t, self._term.shaped(y), *self._term.args)
        except ArithmeticError:  # the slope of a square root at zero
            return unknown
        matrix = value.toarray() if sparse.issparse(value) else np.asarray(value)
        if matrix.dtype.kind not in "biufc":
            raise ValueError(f"jacobian must return numbers, not {matrix.tolist()!r}")
        square = (like.size, like.size)
        if matrix.shape not in (square, 2 * like.shape) and not matrix.size == like.size == 1:
            raise ValueError(f"jacobian returned shape {matrix.shape}, but y0 needs {square}")
        matrix = matrix.reshape(square)
        if np.iscomplexobj(like):
            return np.kron(matrix.real, np.eye(2)) + np.kron(matrix.imag, [[0, -1], [1, 0]])
        if np.iscomplexobj(matrix):
            raise ValueError("jacobian returned complex numbers, but the problem is real")
        return matrix.astype(float)

    def _column(
        self, t: float, dt: float, y: np.ndarray, rates: np.ndarray, j: int, reach: float
    ) -> np.ndarray:
        """Differences by unknown j, with increments in its own units."""

        def slope(increment: float) -> np.ndarray:
            moved = y.copy()
            moved[j] += increment if y[j] >= 0 else -increment
            return (self._term(t, moved) - rates) / (moved[j] - y[j])

        short = max(_INCREMENT * abs(y[j]), TINY)
        try:
            column = slope(short)
        except StepError:
            return slope(-short)
        with suppress(StepError):
            if abs(dt * column[j]) > _VERY_STIFF and short > TINY:
                # Round-off in the stiff entries would drown the slow modes.
                central = (slope(_WIDE * abs(y[j])) + slope(-_WIDE * abs(y[j]))) / 2
                column = np.where(abs(central - column) < 1e-6 * abs(column), central, column)
            if abs(y[j]) < 1e-3 * reach and _INCREMENT * reach > TINY:
                # Near zero, round-off may swallow the increment, as in exp(y) - 1. A longer one
                # serves the rates that plainly lost it, and those that are straight that far.
                far, farther = slope(_INCREMENT * reach), slope(2 * _INCREMENT * reach)
                lost = abs(column) * short < 16 * EPSILON * abs(rates)
                column = np.where(lost | (abs(far - farther) < 1e-5 * abs(far)), far, column)
        return column
