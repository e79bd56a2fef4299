"""This module solves the Riemann problem of an ideal gas exactly, vacuum included.

The formulas are those of Toro, "Riemann Solvers and Numerical Methods for Fluid Dynamics",
chapter 4. Here they are written in ratios, so that no choice of units overflows, and in the
logarithm of the star pressure, which is minus infinity in a vacuum.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_BISECTIONS = 120  # leaves a bracket far below the round-off of the pressure


class ExactRiemann:
    """A jump along x between two states (density, velocity components, pressure)."""

    def __init__(self, left: Sequence[float], right: Sequence[float], gamma: float) -> None:
        self._sides = _Side(tuple(left), gamma, -1), _Side(tuple(right), gamma, +1)
        self._log_pressure = self._solve_for_log_pressure()
        # The gas on each side ends at the contact, or at its own edge of the vacuum.
        self._edges = [side.velocity_at(self._log_pressure) for side in self._sides]
        if self._log_pressure > -math.inf:
            self._edges = [0.5 * sum(self._edges)] * 2

    def wave_speeds(self) -> np.ndarray:
        """The values of x/t between which the solution is smooth, in rising order."""
        fronts = [speed for side in self._sides for speed in side.fronts(self._log_pressure)]
        return np.unique([*fronts, *self._edges])

    def sample(self, speed: np.ndarray) -> np.ndarray:
        """The primitive state at x/t = `speed`, shaped (components, points)."""
        state = np.zeros((len(self._sides[0].state), len(speed)))
        state[1] = speed  # what joins the two edges of a vacuum
        filled = speed < self._edges[0], speed >= self._edges[1]
        for side, edge, inside in zip(self._sides, self._edges, filled, strict=True):
            state[:, inside] = side.sample(speed[inside], self._log_pressure, edge)
        return state

    def _solve_for_log_pressure(self) -> float:
        left, right = self._sides

        def gap(log_pressure: float) -> float:  # rises with the pressure
            return right.velocity_at(log_pressure) - left.velocity_at(log_pressure)

        if gap(-math.inf) >= 0:
            return -math.inf
        low, high = sorted(math.log(side.state[-1]) for side in self._sides)
        while gap(low) > 0:
            low -= 1 + high - low
        while gap(high) < 0:
            high += 1
        for _ in range(_BISECTIONS):
            middle = 0.5 * (low + high)
            low, high = (middle, high) if gap(middle) < 0 else (low, middle)
        return high


@dataclass(frozen=True)
class _Side:
    """One initial state, and the wave that runs into it: leftwards if `sign` is -1."""

    state: tuple[float, ...]
    gamma: float
    sign: int

    @property
    def sound_speed(self) -> float:
        return math.sqrt(self.gamma * self.state[-1]) / math.sqrt(self.state[0])

    def velocity_at(self, log_pressure: float) -> float:
        """The velocity behind the wave that brings the gas to this pressure."""
        gamma, rise = self.gamma, self._rise(log_pressure)
        if rise > 0:
            change = math.expm1(rise) / (gamma * self._shock_mach(rise))
        else:
            change = 2 / (gamma - 1) * math.expm1(rise * (gamma - 1) / (2 * gamma))
        return self.state[1] + self.sign * self.sound_speed * change

    def fronts(self, log_pressure: float) -> tuple[float, float]:
        """The speeds of the wave's head and tail, which are one for a shock."""
        gamma, rise = self.gamma, self._rise(log_pressure)
        sound = self.sign * self.sound_speed
        if rise > 0:
            shock = self.state[1] + sound * self._shock_mach(rise)
            return shock, shock
        star_sound = sound * math.exp(rise * (gamma - 1) / (2 * gamma))
        return self.state[1] + sound, self.velocity_at(log_pressure) + star_sound

    def sample(self, speed: np.ndarray, log_pressure: float, star_velocity: float) -> np.ndarray:
        head, tail = self.fronts(log_pressure)
        star = self.sign * speed < self.sign * tail
        fan = ~star & (self.sign * speed < self.sign * head)
        state = np.repeat(np.array(self.state, float)[:, None], len(speed), axis=1)
        state[0, star] *= self._compression(self._rise(log_pressure))
        state[1, star] = star_velocity
        state[-1, star] = math.exp(log_pressure)

        gamma, sound = self.gamma, self.sign * self.sound_speed
        sound_ratio = np.maximum(1 + (gamma - 1) / (gamma + 1) * (speed[fan] - head) / sound, 0)
        state[0, fan] *= sound_ratio ** (2 / (gamma - 1))
        state[1, fan] = speed[fan] - sound * sound_ratio
        state[-1, fan] *= sound_ratio ** (2 * gamma / (gamma - 1))
        return state

    def _rise(self, log_pressure: float) -> float:
        return log_pressure - math.log(self.state[-1])

    def _shock_mach(self, rise: float) -> float:
        return math.sqrt(1 + (self.gamma + 1) / (2 * self.gamma) * math.expm1(rise))

    def _compression(self, rise: float) -> float:
        """The ratio of the densities behind and ahead of the wave."""
        if rise <= 0:
            return math.exp(rise / self.gamma)
        return (self.gamma + 1) / (self.gamma - 1 + 2 / self._shock_mach(rise) ** 2)
