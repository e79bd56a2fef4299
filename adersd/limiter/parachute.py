"""MUSCL-Hancock along one axis (Toro, "Riemann Solvers and Numerical Methods", section 14.4)."""

import numpy as np

from adersd.jit.language import Lanes, Vector, stack
from adersd.physics.equations import Equations


def half_step_edges(
    equations: Equations, states: Vector, share: Lanes, courant: Lanes
) -> tuple[Vector, Vector]:
    """The lower and upper edge states of the middle one of three subcells, half a substep on.

    `share` is its width over x[i + 1] - x[i - 1]; `courant` is the substep over its width.
    """
    below, centre, above = map(equations.to_primitive, states)
    half_change = 0.5 * _limited_change(equations, centre, centre - below, above - centre, share)
    lower, upper = map(equations.to_conserved, (centre - half_change, centre + half_change))
    drift = (0.5 * courant) * (equations.flux(upper) - equations.flux(lower))
    lower, upper = lower - drift, upper - drift
    fine = equations.admissible(lower) & equations.admissible(upper)
    return np.where(fine, lower, states[1]), np.where(fine, upper, states[1])


def _limited_change(
    equations: Equations, centre: Vector, behind: Vector, ahead: Vector, share: Lanes
) -> Vector:
    """The monotonised central limiter, on each wave."""
    a, b = equations.to_characteristic(centre, behind), equations.to_characteristic(centre, ahead)
    central = (a + b) * share
    least = np.minimum(central, 2.0 * np.minimum(a, b))
    greatest = np.maximum(central, 2.0 * np.maximum(a, b))
    change = equations.from_characteristic(
        centre, np.maximum(least, 0.0) + np.minimum(greatest, 0.0)
    )
    # The waves of a strong jump can add up to a far larger change of density than it has.
    low = np.minimum(2.0 * np.minimum(behind[0], ahead[0]), 0.0)
    high = np.maximum(2.0 * np.maximum(behind[0], ahead[0]), 0.0)
    return stack(np.clip(change[0], low, high), change[1:])
