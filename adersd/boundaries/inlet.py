"""Compute the state beyond a side that is fed from a reservoir of ideal gas.

Gas that has come from there and moves at the speed q has the reservoir's enthalpy and entropy:

    T = T0 - q^2 / (2 h),    p = p0 (T / T0)^h,    with T = p / density, h = gamma / (gamma - 1)

The sound wave that leaves fixes q. It keeps what it has inside the face, so that the inward
velocities u and the pressures on the two sides differ by one wave that enters:

    u - u_inner = (p - p_inner) / impedance

One step of Newton's method from the inner speed solves that. Its error is the square of the jump on
the face, and so below the scheme's. Gas enters no faster than sound, and may flow back.
"""

from typing import Any

import numpy as np

from adersd.boundaries.outlet import gas_variables, outlet_state
from adersd.jit.language import Lanes, Vector, dot, stack
from adersd.physics import traits
from adersd.physics.equations import Equations
from adersd.physics.extension import layers_at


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
    gamma, temperature = _gamma(equations, source), given[p] / given[rho]
    h = gamma / (gamma - 1.0)
    total = temperature + 0.5 * square / h
    sonic = np.sqrt(2.0 * gamma / (gamma + 1.0) * total)

    def expanded(speed: Lanes) -> Vector:
        speed = np.minimum(np.maximum(speed, 0.0), sonic)
        cooled = total - 0.5 * speed * speed / h
        pressure = given[p] * (cooled / temperature) ** h
        velocity = dict(zip(moving, speed * direction, strict=True))
        return traits.changed(given, {rho: pressure / cooled, p: pressure, **velocity})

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


def _gamma(equations: Equations, state: Vector) -> Any:
    """Give the system's own, or else the one that its speed of sound implies."""
    *_, (system, own) = layers_at(equations, state)
    if hasattr(system, "gamma"):
        return system.gamma
    (rho, _, p), primitive = gas_variables(system), system.to_primitive(own)
    return primitive[rho] * traits.sound_speed(system, primitive) ** 2 / primitive[p]
