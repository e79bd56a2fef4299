"""Whether a face's flux keeps both its subcells admissible, whatever their other faces do."""

from collections.abc import Callable
from functools import reduce

import numpy as np

from adersd.jit.formulas import formula
from adersd.jit.language import Lanes, Mask, Table, Vector, fma, stack
from adersd.physics.equations import Equations
from adersd.sd.grid import Grid, GridAxis


@formula
def leverage_weights(grid: Grid, speeds: Table, k: int, tau: float) -> Vector:
    """2 tau s / s_normal, for each axis but the normal one `k`, which gets 0."""
    scale = np.where(speeds[k] > 0, 2.0 * tau / speeds[k], 0.0)
    across = [np.where(k == j, 0.0, scale * speeds[j]) for j in range(len(grid.axes))]
    return stack(scale * speeds[k], across)


def leverages(
    grid: Grid, k: int, weights: Vector, inverse_width: Callable[[GridAxis, int], Lanes]
) -> Vector:
    """mu = 2 tau sum(s / h) / s_normal, in the subcells below and above the faces."""
    pairs = zip(weights[1:], grid.axes, strict=True)
    across = reduce(np.add, (weight * inverse_width(axis, 0) for weight, axis in pairs))
    return stack([fma(weights[0], inverse_width(grid.axes[k], j), across) for j in (-1, 0)])


def is_safe(equations: Equations, left: Vector, right: Vector, mu: Vector, flux: Vector) -> Mask:
    """The update is a convex mix of the two states tested here and those of the other faces."""
    from_left = fma(mu[0], equations.flux(left) - flux, left)
    from_right = fma(mu[1], flux - equations.flux(right), right)
    return equations.admissible(from_left) & equations.admissible(from_right)
