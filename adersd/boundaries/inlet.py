"""Compute the state beyond a side that is fed from a reservoir of gas.

Gas that has come from there at the speed q has the reservoir's enthalpy and entropy. If ideal:

    T = T0 - q^2 / (2 h),    p = p0 (T / T0)^h,    with T = p / density, h = gamma / (gamma - 1)

The sound wave that leaves fixes q. It keeps what it has inside the face, so that the inward
velocities u and the pressures on the two sides differ by one wave that enters:

    u - u_inner = (p - p_inner) / impedance

One step of Newton's method from the inner speed solves that. Its error is the square of the jump on
the face, and so below the scheme's. Gas enters no faster than sound, and may flow back.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from adersd.boundaries.outlet import can_have_outlet, gas_variables, outlet_state
from adersd.jit.language import Lanes, Vector, dot, stack
from adersd.physics import traits
from adersd.physics.equations import Equations
from adersd.physics.extension import layers_at
from adersd.physics.thermal import equation_of_state, is_isothermal

# The speed at which the gas turns sonic, and its density and pressure at any speed.
Isentrope = tuple[Lanes, Callable[[Lanes], Vector]]
_STEPS = 4  # of Runge-Kutta along a real gas's isentrope; up to Mach 1 they err by about 1e-6


def can_have_inlet(equations: Equations) -> bool:
    return can_have_outlet(equations) and not is_isothermal(equations)


def inlet_state(
    equations: Equations, inner: Vector, mean: Vector, source: Vector, outward: Lanes
) -> Vector:
    """States are conserved variables, with each vector's normal component first.

    `source` is gas from the reservoir at any speed. If it moves inward, it gives the direction.
    """
    (rho, u, p), moving = gas_variables(equations), traits.velocity_components(equations)
    own, given = equations.to_primitive(inner), equations.to_primitive(source)
    square, normal = dot(given[moving], given[moving]), stack(-outward, [0.0] * len(moving[1:]))
    direction = np.where(outward * given[u] < 0, given[moving] * (1.0 / np.sqrt(square)), normal)
    isentrope = _real if equation_of_state(equations) else _ideal
    sonic, at_speed = isentrope(equations, source, given[rho], given[p], square)

    def expanded(speed: Lanes) -> Vector:
        speed = np.minimum(np.maximum(speed, 0.0), sonic)
        density, pressure = at_speed(speed)
        velocity = dict(zip(moving, speed * direction, strict=True))
        return traits.changed(given, {rho: density, p: pressure, **velocity})

    cosine = -outward * direction[0]
    guess = expanded(-outward * own[u] / cosine)
    speed = -outward * guess[u] / cosine
    # At the greater pressure the impedance is near a shock's.
    stiffest = traits.changed(own, {p: np.maximum(own[p], guess[p])})
    impedance = own[rho] * traits.sound_speed(equations, stiffest)
    gap = outward * (guess[u] - own[u]) + (guess[p] - own[p]) / impedance
    speed = speed + gap / (cosine + guess[rho] * speed / impedance)
    backflow = outlet_state(equations, inner, mean, guess[p], outward)
    return np.where(speed < 0, backflow, equations.to_conserved(expanded(speed)))


def _ideal(
    equations: Equations, source: Vector, density: Lanes, pressure: Lanes, square: Lanes
) -> Isentrope:
    """`square` is that of the speed at which the gas has this density and this pressure."""
    gamma, temperature = _gamma(equations, source), pressure / density
    h = gamma / (gamma - 1.0)
    total = temperature + 0.5 * square / h

    def at_speed(speed: Lanes) -> Vector:
        cooled = total - 0.5 * speed * speed / h
        lower = pressure * (cooled / temperature) ** h
        return lower / cooled, lower

    return np.sqrt(2.0 * gamma / (gamma + 1.0) * total), at_speed


def _real(
    equations: Equations, source: Vector, density: Lanes, pressure: Lanes, square: Lanes
) -> Isentrope:
    """Integrate dp = -density d(q^2 / 2), and d density = dp / c^2."""
    sound = equation_of_state(equations).sound_speed

    def slope(state: Vector) -> Vector:
        return -state[0] * stack(1.0 / sound(*state) ** 2, 1.0)

    def at_speed(speed: Lanes) -> Vector:
        state, step = stack(density, pressure), (speed * speed - square) * (0.5 / _STEPS)
        for _ in range(_STEPS):
            stages = [slope(state)]
            for share in 0.5, 0.5, 1.0:
                stages.append(slope(state + share * step * stages[-1]))
            state = state + step * (1 / 6) * (stages[0] + 2.0 * (stages[1] + stages[2]) + stages[3])
        return state

    # The square of the speed of sound falls nearly in proportion to that of the flow.
    first = sound(density, pressure) ** 2
    fall = (first - sound(*at_speed(np.sqrt(square + 0.8 * first))) ** 2) / (0.8 * first)
    return np.sqrt((first + fall * square) / (1.0 + fall)), at_speed


def _gamma(equations: Equations, state: Vector) -> Any:
    """Give the system's own, or else the one that its speed of sound implies."""
    *_, (system, own) = layers_at(equations, state)
    if hasattr(system, "gamma"):
        return system.gamma
    (rho, _, p), primitive = gas_variables(system), system.to_primitive(own)
    return primitive[rho] * traits.sound_speed(system, primitive) ** 2 / primitive[p]
