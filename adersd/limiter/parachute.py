"""MUSCL-Hancock along one axis (Toro, "Riemann Solvers and Numerical Methods", section 14.4)."""

import numpy as np

from adersd.jit.language import Lanes, Vector, fma, stack
from adersd.physics.equations import Equations


def limited_change(equations: Equations, primitives: list[Vector], share: Lanes) -> Vector:
    """Across the middle one of three subcells: the monotonised central limiter, on each wave.

    `share` is its width over x[i + 1] - x[i - 1].
    """
    below, centre, above = primitives
    behind, ahead = centre - below, above - centre
    a, b = equations.to_characteristic(centre, behind), equations.to_characteristic(centre, ahead)
    change = equations.from_characteristic(centre, _clipped((a + b) * share, a, b))
    # The waves of a strong jump can add up to a far larger change of density than it has.
    low = np.minimum(2.0 * np.minimum(behind[0], ahead[0]), 0.0)
    high = np.maximum(2.0 * np.maximum(behind[0], ahead[0]), 0.0)
    return stack(np.clip(change[0], low, high), change[1:])


def _clipped(central: Vector, a: Vector, b: Vector) -> Vector:
    """0 where a and b differ in sign, else the least in size of `central`, 2a and 2b."""
    low, high = np.minimum(np.maximum(a, b), 0.0), np.maximum(np.minimum(a, b), 0.0)
    return np.clip(central, 2.0 * low, 2.0 * high)


def half_step_edges(
    equations: Equations, state: Vector, primitive: Vector, change: Vector, courant: Lanes
) -> tuple[Vector, Vector]:
    """A subcell's lower and upper edge states, half a substep on.

    `courant` is the substep over its width.
    """
    lower, upper = (equations.to_conserved(fma(half, change, primitive)) for half in (-0.5, 0.5))
    outflow = equations.flux(upper) - equations.flux(lower)
    lower, upper = (fma(-0.5 * courant, outflow, edge) for edge in (lower, upper))
    fine = equations.admissible(lower) & equations.admissible(upper)
    return np.where(fine, lower, state), np.where(fine, upper, state)
