"""These Riemann solvers serve any system: Toro, "Riemann Solvers and Numerical Methods", ch. 10.

Swapping and mirroring the two states mirrors each flux exactly. Each state goes to the system of
its own side.
"""

from functools import reduce
from typing import Protocol

import numpy as np

from adersd.jit.language import Lanes, Vector, fma
from adersd.jit.precision import by_precision
from adersd.physics.two_media import both_sides, flux_between_media, sides_of

_PIECES = 8  # of the interval between two states of a scalar law, in which a speed may peak


class _System(Protocol):
    def flux(self, state: Vector) -> Vector: ...
    def max_speed(self, state: Vector) -> Lanes: ...
    def wave_speeds(self, state: Vector) -> tuple[Lanes, Lanes]: ...
    def conserved_names(self) -> tuple[str, ...]: ...
    def _is_convex(self) -> bool: ...


def flux_rusanov(equations: _System, left: Vector, right: Vector) -> Vector:
    if (sides := sides_of(equations)) and len(left) > 1:
        return flux_between_media(sides, left, right)
    passed = _states_passed(equations, left, right)
    speed = reduce(np.maximum, (system.max_speed(state) for system, state in passed))
    flux_left, flux_right = _fluxes(equations, left, right)
    if speed_may_peak(equations):
        speed = np.maximum(speed, abs(_shock_speed(equations, left, right)))
    return fma(-0.5 * speed, _jump(equations, left, right), 0.5 * (flux_left + flux_right))


def flux_hll(equations: _System, left: Vector, right: Vector) -> Vector:
    """It is Rusanov's flux for a system that gives only its largest speed."""
    from_left, from_right, damping = hll_weights(equations, left, right)
    on_left, on_right = both_sides(equations)
    mean = from_left * on_left.flux(left) + from_right * on_right.flux(right)
    return fma(damping, _jump(equations, left, right), mean)


def hll_weights(equations: _System, left: Vector, right: Vector) -> tuple[Lanes, Lanes, Lanes]:
    """Give those of the two sides' fluxes, and that of the jump."""
    slowest, fastest = outer_speeds(equations, left, right)
    slowest, fastest = np.minimum(slowest, 0.0), np.maximum(fastest, 0.0)
    moving = fastest > slowest
    scale = 1.0 / np.where(moving, fastest - slowest, 1.0)
    from_left = np.where(moving, fastest * scale, 0.5)
    from_right = np.where(moving, -slowest * scale, 0.5)
    return from_left, from_right, slowest * fastest * scale


def outer_speeds(equations: _System, left: Vector, right: Vector) -> tuple[Lanes, Lanes]:
    """Davis's estimates of the slowest and the fastest wave."""
    passed = _states_passed(equations, left, right)
    speeds = [system.wave_speeds(state) for system, state in passed]
    if speed_may_peak(equations):
        speeds.append((_shock_speed(equations, left, right),) * 2)
    slow, fast = zip(*speeds, strict=True)
    return reduce(np.minimum, slow), reduce(np.maximum, fast)


def speed_may_peak(equations: _System) -> bool:
    """Whether this is a scalar law whose speed may be greater between two states than at either."""
    return len(equations.conserved_names()) == 1 and not equations._is_convex()


def _states_passed(equations: _System, left: Vector, right: Vector) -> list[tuple[_System, Vector]]:
    """List the states whose speeds bound the waves between the two, each with its system."""
    shares = [k / _PIECES for k in range(1, _PIECES)] if speed_may_peak(equations) else []
    inner = ((equations, (1 - share) * left + share * right) for share in shares)
    return [*zip(both_sides(equations), (left, right), strict=True), *inner]


def _fluxes(equations: _System, left: Vector, right: Vector) -> tuple[Vector, Vector]:
    on_left, on_right = both_sides(equations)
    return on_left.flux(left), on_right.flux(right)


def _jump(equations: _System, left: Vector, right: Vector) -> Vector:
    """Give the jump that a flux damps. Two media's states differ even if all is at rest.

    So it is the jump of the primitive variables, in the medium where that is the lesser change.
    """
    if not (sides := sides_of(equations)) or sides.convert_alike:
        return right - left
    a = sides.left.to_conserved(sides.right.to_primitive(right)) - left
    b = right - sides.right.to_conserved(sides.left.to_primitive(left))
    return np.minimum(np.maximum(a, b), 0.0) + np.maximum(np.minimum(a, b), 0.0)


def _shock_speed(equations: _System, left: Vector, right: Vector) -> Lanes:
    """Give a scalar law's Rankine-Hugoniot speed, for a peak too narrow for the samples."""
    jump, flux_jump = (right - left)[0], (equations.flux(right) - equations.flux(left))[0]
    is_jump = abs(jump) > by_precision(double=1e-8, single=3e-4) * (abs(left[0]) + abs(right[0]))
    return np.where(is_jump, flux_jump, 0.0) / np.where(is_jump, jump, 1.0)
