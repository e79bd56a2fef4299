"""The flux on a face of a flagged subcell: first order, or MUSCL-Hancock along its own axis."""

from functools import reduce
from typing import Protocol

import numpy as np

from adersd.jit.language import Lanes, Mask, Table, Vector, fma, stack
from adersd.limiter.finite_volume.muscl_hancock import (
    edge_states,
    monotonised_central,
    with_scalars_in_step,
    within_differences,
)
from adersd.physics.equations import Equations
from adersd.sd.layout.direction import Direction


class _Grid(Protocol):
    @property
    def directions(self) -> tuple[Direction, ...]: ...
    @property
    def second_order(self) -> bool: ...
    @property
    def speeds(self) -> Table: ...
    @property
    def inverse_widths(self) -> Table: ...
    @property
    def ratios(self) -> Table: ...


def parachute_flux(
    grid: _Grid, axis: int, states: list[Vector], cells: tuple[int, int], tau: float
) -> Vector:
    """From two subcells on each side of the face. `cells` are the nearest."""
    equations, left, right = grid.directions[axis].equations, states[1], states[2]
    first_order = equations._fallback_flux(left, right)
    if not grid.second_order:
        return first_order
    edges = []
    for k, cell in enumerate(cells):
        ratio, courant = grid.ratios[axis].lanes(cell), tau * grid.inverse_widths[axis].lanes(cell)
        edges.append(_half_step_edges(equations, states[k : k + 3], ratio, courant))
    flux = equations._fallback_flux(edges[0][1], edges[1][0])
    leverages = [_leverage(grid, axis, cell, tau) for cell in cells]
    return np.where(
        _preserves_positivity(equations, left, right, leverages, flux), flux, first_order
    )


def _half_step_edges(
    equations: Equations, states: list[Vector], ratio: Lanes, courant: Lanes
) -> list[Vector]:
    below, centre, above = map(equations.to_primitive, states)
    behind, ahead = centre - below, above - centre
    half = monotonised_central(equations, centre, behind, ahead, ratio)
    slope = 2.0 * stack(within_differences(half[0], behind[0], ahead[0]), half[1:])
    slope = with_scalars_in_step(equations, slope, behind, ahead, ratio, [0.0])
    lower, upper = edge_states(equations, centre, slope)
    outflow = equations.flux(upper) - equations.flux(lower)
    lower, upper = (fma(-0.5 * courant, outflow, edge) for edge in (lower, upper))
    sound = equations.admissible(lower) & equations.admissible(upper)
    return [np.where(sound, edge, states[1]) for edge in (lower, upper)]


def _leverage(grid: _Grid, normal: int, cell: int, tau: float) -> Lanes:
    """2 tau sum(s / h) / s_normal"""
    scale = np.where(grid.speeds[normal] > 0, 2.0 * tau / grid.speeds[normal], 0.0)
    across = (
        np.where(normal == k, 0.0, scale * grid.speeds[k]) * grid.inverse_widths[k].lanes(cell)
        for k in range(len(grid.directions))
    )
    own = grid.inverse_widths[normal].lanes(cell)
    return fma(scale * grid.speeds[normal], own, reduce(np.add, across))


def _preserves_positivity(
    equations: Equations, left: Vector, right: Vector, leverages: list[Lanes], flux: Vector
) -> Mask:
    """The update is a convex mix of the two states tested here and those of the other faces."""
    from_left = fma(leverages[0], equations.flux(left) - flux, left)
    from_right = fma(leverages[1], flux - equations.flux(right), right)
    return equations.admissible(from_left) & equations.admissible(from_right)
