"""The ODE test problems, each with its known end state."""

import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import ellipj

from adersd import ader


@dataclass(frozen=True, eq=False)
class Problem:
    """y' = f(t, y) from `start` at t = 0, which reaches `final` at t = `end`."""

    name: str
    f: Callable[[float, np.ndarray], np.ndarray]
    end: float
    start: np.ndarray
    final: np.ndarray

    def solve(self, steps: int, **options: Any) -> ader.Solution:
        """In equal steps, with the options of `ader.solve`."""
        return ader.solve(self.f, (0, self.end), self.start, steps, **options)

    def solve_ivp(self, method: Any, tolerance: float) -> Any:
        """By SciPy, with one number for both of its tolerances."""
        return solve_ivp(self.f, (0, self.end), self.start, method, rtol=tolerance, atol=tolerance)

    def error(self, y: np.ndarray) -> float:
        """The largest error of a solution's last state, over the largest exact component."""
        return float(abs(y[:, -1] - self.final).max() / abs(self.final).max())


def linear_system() -> Problem:
    """u' = -5 u + v, v' = 5 u - v."""
    matrix, start = np.array([[-5.0, 1.0], [5.0, -1.0]]), np.array([0.9, 0.1])
    final = start + (1 - np.exp(-6)) / 6 * matrix @ start
    return Problem("Linear system", lambda t, y: matrix @ y, 1.0, start, final)


def outer_planets() -> Problem:
    """DETEST C5: five planets, in coordinates that move with the sun."""
    data = tomllib.loads(Path(__file__).with_name("c5.toml").read_text())
    masses, not_self = np.array(data["masses"]), np.eye(5)

    def f(t: float, y: np.ndarray) -> np.ndarray:
        position = y[:15].reshape(5, 3)
        to_sun = -position / np.linalg.norm(position, axis=1, keepdims=True) ** 3
        gaps = position - position[:, None]
        pulls = masses / (np.linalg.norm(gaps, axis=2) + not_self) ** 3
        # The sum over all planets is the sun's own acceleration, which the frame takes away.
        acceleration = data["m0"] * to_sun + masses @ to_sun + (pulls[..., None] * gaps).sum(axis=1)
        return np.concatenate([y[15:], data["k2"] * acceleration.ravel()])

    start = np.ravel([data["position"], data["velocity"]])
    final = np.ravel([data["end_position"], data["end_velocity"]])
    return Problem("C5", f, data["end"], start, final)


def kepler() -> Problem:
    """DETEST D3: an orbit of eccentricity 0.5 up to t = 20, solved by Kepler's equation."""
    eccentricity, end = 0.5, 20.0

    def f(t: float, y: np.ndarray) -> np.ndarray:
        return np.concatenate([y[2:], -y[:2] / np.hypot(*y[:2]) ** 3])

    def state(t: float) -> np.ndarray:
        anomaly = t
        for _ in range(60):  # each round at least halves the error
            anomaly = t + eccentricity * np.sin(anomaly)
        sin, cos, minor = np.sin(anomaly), np.cos(anomaly), np.sqrt(1 - eccentricity**2)
        rate = 1 / (1 - eccentricity * cos)
        return np.array([cos - eccentricity, minor * sin, -rate * sin, rate * minor * cos])

    return Problem("Kepler", f, end, state(0), state(end))


def rigid_body() -> Problem:
    """DETEST B5: Euler's equations of a free rigid body, solved by Jacobi's elliptic functions."""
    parameter, end = 0.51, 20.0

    def f(t: float, y: np.ndarray) -> np.ndarray:
        return np.array([y[1] * y[2], -y[0] * y[2], -parameter * y[0] * y[1]])

    final = np.array(ellipj(end, parameter)[:3])
    return Problem("rigid body", f, end, np.array([0.0, 1.0, 1.0]), final)
