"""Riemann solvers for any system (Toro, "Riemann Solvers and Numerical Methods", chapter 10).

Swapping and mirroring the two states mirrors each flux exactly.
"""

from typing import TYPE_CHECKING

import numpy as np

from adersd.jit.language import Lanes, Vector, fma

if TYPE_CHECKING:
    from adersd.physics.equations import Equations


def flux_rusanov(equations: "Equations", left: Vector, right: Vector) -> Vector:
    speed = np.maximum(equations.max_speed(left), equations.max_speed(right))
    return fma(-0.5 * speed, right - left, 0.5 * (equations.flux(left) + equations.flux(right)))


def flux_hll(equations: "Equations", left: Vector, right: Vector) -> Vector:
    """It is Rusanov's flux for a system that gives only its largest speed."""
    slowest, fastest = outer_speeds(equations, left, right)
    slowest, fastest = np.minimum(slowest, 0.0), np.maximum(fastest, 0.0)
    moving = fastest > slowest
    scale = 1.0 / np.where(moving, fastest - slowest, 1.0)
    from_left = np.where(moving, fastest * scale, 0.5)
    from_right = np.where(moving, -slowest * scale, 0.5)
    mean = from_left * equations.flux(left) + from_right * equations.flux(right)
    return fma(slowest * fastest * scale, right - left, mean)


def outer_speeds(equations: "Equations", left: Vector, right: Vector) -> tuple[Lanes, Lanes]:
    """Davis's estimates of the slowest and the fastest wave."""
    (slow_left, fast_left), (slow_right, fast_right) = map(equations.wave_speeds, (left, right))
    return np.minimum(slow_left, slow_right), np.maximum(fast_left, fast_right)
