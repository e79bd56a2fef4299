"""One substep of the active elements: choose each face's flux, then update the subcells."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula, inline
from adersd.jit.lanes import anywhere, everywhere, first_lanes, select, set_where
from adersd.jit.language import Lanes, Mask, Table, Vector
from adersd.limiter.activation import Work
from adersd.limiter.marks import ACTIVE, FLAGGED
from adersd.limiter.parachute import half_step_edges
from adersd.limiter.recipes import Recipe
from adersd.physics.riemann import flux_hll
from adersd.sd.candidate import Step, high_order_source, high_order_state, is_valid
from adersd.sd.direction import Direction, read_turned, write_turned
from adersd.sd.grid import divergence, inside, read, write


@dataclass(frozen=True)
class Substeps:
    step: Step
    recipe: Recipe
    directions: tuple[Direction, ...]
    states: tuple[Table, Table]  # the first substep starts from OLD, the others from NEW
    speeds: Table  # [axis] at t_n
    marks: Table
    work: Work
    fluxes: Table  # [axis, variable, cell] of this substep


def choose_fluxes(substeps: Substeps, which: int, tau: float) -> float:
    step, states = substeps.step, substeps.states[which]
    for axis in range(len(substeps.directions)):
        direction = substeps.directions[axis]
        for item in range(substeps.work.count[0]):
            chunk = substeps.work.chunks[item]
            cell = step.grid.cells[chunk]
            flux = read_turned(direction, step.fluxes[axis], cell)
            flux = _step_down(substeps, axis, chunk, states, tau, flux)
            write_turned(direction, substeps.fluxes[axis], cell, flux)
    return 0.0


@inline
def _step_down(
    substeps: Substeps, axis: int, chunk: int, states: Table, tau: float, flux: Vector
) -> Vector:
    """From the high-order flux to MUSCL-Hancock to first order, until it is safe."""
    step, recipe = substeps.step, substeps.recipe
    free, falling = _kinds_of_face(substeps, axis, chunk)
    if recipe.safeguarded and anywhere(free & ~falling):
        falling = falling | (free & ~_safe(substeps, axis, chunk, states, tau, flux))
    if not anywhere(falling):
        return flux
    cell = step.grid.cells[chunk]
    set_where(step.troubled, cell, falling)
    set_where(step.troubled, cell - step.grid.axes[axis].stride, falling)
    if recipe.second_order:
        flux = select(falling, _muscl_flux(substeps, axis, chunk, states, tau), flux)
        falling = falling & ~_safe(substeps, axis, chunk, states, tau, flux)
    if anywhere(falling):
        flux = select(falling, _first_order_flux(substeps, axis, chunk, states), flux)
    return flux


@formula
def _kinds_of_face(substeps: Substeps, k: int, chunk: int) -> tuple[Mask, Mask]:
    """Those between two active subcells, and those of them that start with the parachute."""
    axis, cell = substeps.step.grid.axes[k], substeps.step.grid.cells[chunk]
    reach = substeps.recipe.wide
    marks = [substeps.marks.lanes(cell + j * axis.stride) for j in (-1, 0, -1 - reach, reach)]
    free = first_lanes(axis.faces[chunk]) & (marks[0] >= ACTIVE) & (marks[1] >= ACTIVE)
    return free, free & (reduce(np.maximum, marks) >= FLAGGED)


def _line(substeps: Substeps, k: int, chunk: int, states: Table, shifts: range) -> Vector:
    """The subcell above each face has the shift 0."""
    cell, stride = substeps.step.grid.cells[chunk], substeps.step.grid.axes[k].stride
    return Entrywise(read_turned(substeps.directions[k], states, cell + j * stride) for j in shifts)


@formula
def _safe(substeps: Substeps, k: int, chunk: int, states: Table, tau: float, flux: Vector) -> Mask:
    """The update is a convex mix of the two states tested here and those of the other faces."""
    equations, axes, speeds = (
        substeps.directions[k].equations,
        substeps.step.grid.axes,
        substeps.speeds,
    )
    rates = (speeds[j] * axis.at(axis.inverse_widths, chunk) for j, axis in enumerate(axes))
    across = reduce(np.add, (np.where(k == j, 0.0, rate) for j, rate in enumerate(rates)))
    scale = np.where(speeds[k] > 0, 2.0 * tau / speeds[k], 0.0)

    def mu(shift: int) -> Lanes:
        return scale * (speeds[k] * axes[k].at(axes[k].inverse_widths, chunk, shift) + across)

    left, right = _line(substeps, k, chunk, states, range(-1, 1))
    from_left = left - mu(-1) * (flux - equations.flux(left))
    from_right = right + mu(0) * (flux - equations.flux(right))
    return equations.admissible(from_left) & equations.admissible(from_right)


@formula
def _muscl_flux(substeps: Substeps, k: int, chunk: int, states: Table, tau: float) -> Vector:
    equations, axis = substeps.directions[k].equations, substeps.step.grid.axes[k]
    line = _line(substeps, k, chunk, states, range(-2, 2))

    def edges(shift: int) -> tuple[Vector, Vector]:
        share = axis.at(axis.widths, chunk, shift) * axis.at(axis.inverse_spans, chunk, shift)
        courant = tau * axis.at(axis.inverse_widths, chunk, shift)
        return half_step_edges(equations, line[shift + 1 : shift + 4], share, courant)

    return flux_hll(equations, edges(-1)[1], edges(0)[0])


@formula
def _first_order_flux(substeps: Substeps, k: int, chunk: int, states: Table) -> Vector:
    left, right = _line(substeps, k, chunk, states, range(-1, 1))
    return flux_hll(substeps.directions[k].equations, left, right)


def apply_fluxes(
    substeps: Substeps, which: int, own_source: int, time: float, tau: float, elapsed: float
) -> float:
    """Return 1 if an active subcell ends inadmissible. The others are linear in time."""
    step, failed = substeps.step, False
    for item in range(substeps.work.count[0]):
        chunk = substeps.work.chunks[item]
        if chunk >= step.grid.inner:
            continue
        state, active = _updated(substeps, chunk, substeps.states[which], own_source, time, tau)
        failed |= anywhere(inside(step.grid, chunk) & active & ~is_valid(step.equations, state))
        if not everywhere(active):
            state = select(active, state, high_order_state(step, chunk, elapsed))
        write(step.new, step.grid.cells[chunk], state)
    return 1.0 if failed else 0.0


@formula
def _updated(
    substeps: Substeps, chunk: int, states: Table, own_source: int, time: float, tau: float
) -> tuple[Vector, Mask]:
    """Subcells with a mark of `own_source` or more take their source by the midpoint rule."""
    step, equations, grid = substeps.step, substeps.step.equations, substeps.step.grid
    marks, before = (
        substeps.marks.lanes(grid.cells[chunk]),
        read(equations, states, grid.cells[chunk]),
    )
    after = before - tau * divergence(grid, equations, substeps.fluxes, chunk)
    if step.has_source:
        position = Entrywise(axis.at(axis.centres, chunk) for axis in grid.axes)
        guess = after + tau * equations.source(before, position, time)
        own = equations.source(0.5 * (before + guess), position, time + 0.5 * tau)
        after = after + tau * select(marks >= own_source, own, high_order_source(step, chunk))
    return after, marks >= ACTIVE
