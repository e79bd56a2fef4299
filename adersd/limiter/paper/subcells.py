"""Step the subcell averages from subtimenode m to the next, as finite volumes:

    u_i += weight_m dt (s_i - sum over axes of (F_{i+1/2} - F_{i-1/2}) / h_i)

A subcell is flagged if it ends inadmissible, or if its density breaks the discrete maximum
principle. Its faces and the next ones then take the parachute, and the update is repeated.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula, inline
from adersd.jit.lanes import anywhere
from adersd.jit.language import Lanes, Mask, Table, Vector, fma, stack
from adersd.jit.linking import kernel
from adersd.jit.precision import by_precision
from adersd.jit.width import width
from adersd.limiter.finite_volume import muscl_hancock as scheme
from adersd.limiter.paper.ghosts import Ghosts, fill_flags, fill_states
from adersd.parallel.team import Team, allreduce_any, barrier, own_range
from adersd.physics.equations import Equations
from adersd.physics.traits import peers, positive_variables
from adersd.sd.layout.direction import Direction, is_valid
from adersd.sd.summary.columns import Extremes


@dataclass(frozen=True, kw_only=True)
class Subcells:
    """Its tables run over the cells of a `SubcellGrid`."""

    team: Team
    directions: tuple[Direction, ...]
    has_source: bool
    second_order: bool
    ghosts: Ghosts
    extremes: Extremes  # at t_n
    speeds: Table  # [axis] those that set the time step
    first_cell: int
    chunks: int  # of width() cells
    strides: Table  # [axis]
    inside: Table  # 0 in a ghost
    inverse_widths: Table  # [axis, cell]
    ratios: Table  # the widths over x[i + 1] - x[i - 1]
    centres: Table
    old: Table  # [variable, cell]
    new: Table
    fluxes: Table  # [axis, variable, cell] after the last axis, the source
    flags: Table
    troubled: Table  # 1 if a face has taken the parachute at any subtimenode


@kernel
def step_subcells(subcells: Subcells, node: int, time: float, tau: float) -> float:
    """Step the state in `new`. Return 1 if a subcell ends inadmissible despite the parachute."""
    team, cells, any_flagged, failed = subcells.team, _own_cells(subcells), False, False
    barrier(team)
    for cell in cells:
        _begin(subcells, cell, node)
    fill_states(subcells.ghosts, subcells.old, node)
    for cell in cells:
        any_flagged |= anywhere(_try(subcells, cell, tau))
    if not allreduce_any(team, any_flagged):
        return 0.0
    fill_flags(subcells.ghosts, subcells.flags)
    for axis in range(len(subcells.directions)):
        for cell in cells:
            if anywhere(_falls(subcells, axis, cell)):
                _take_parachute(subcells, axis, cell, tau)
    barrier(team)
    for cell in cells:
        if anywhere(_is_moved(subcells, cell)):
            failed |= anywhere(_repeat(subcells, cell, time, tau))
    return 1.0 if allreduce_any(team, failed) else 0.0


@inline
def _own_cells(subcells: Subcells) -> range:
    first, last = own_range(subcells.team, subcells.chunks)
    start = subcells.first_cell
    return range(start + first * width(), start + last * width(), width())


def _read(subcells: Subcells, field: Table, cell: int) -> Vector:
    return Entrywise(field[k].lanes(cell) for k in range(len(subcells.directions[0].components)))


def _write(field: Table, cell: int, state: Vector) -> None:
    for k, component in enumerate(state):
        field[k].put(cell, component)


def _inside(subcells: Subcells, cell: int) -> Mask:
    return subcells.inside.lanes(cell) != 0


def _outflow(subcells: Subcells, cell: int) -> Vector:
    def along(k: int) -> Vector:
        upper = _read(subcells, subcells.fluxes[k], cell + subcells.strides[k])
        lower = _read(subcells, subcells.fluxes[k], cell)
        return (upper - lower) * subcells.inverse_widths[k].lanes(cell)

    return reduce(np.add, map(along, range(len(subcells.directions))))


def _source(subcells: Subcells, cell: int) -> Vector:
    return _read(subcells, subcells.fluxes[len(subcells.directions)], cell)


@formula
def _begin(subcells: Subcells, cell: int, node: int) -> None:
    _write(subcells.old, cell, _read(subcells, subcells.new, cell))
    subcells.troubled.put(cell, np.where(node == 0, 0.0, subcells.troubled.lanes(cell)))


@formula
def _try(subcells: Subcells, cell: int, tau: float) -> Mask:
    """Take the high-order update, and tell where it is flagged."""
    equations, loss = subcells.directions[0].equations, _outflow(subcells, cell)
    loss = loss - _source(subcells, cell) if subcells.has_source else loss
    candidate = fma(-tau, loss, _read(subcells, subcells.old, cell))
    _write(subcells.new, cell, candidate)
    strides = [subcells.strides[k] for k in range(len(subcells.directions))]
    stencil = [cell, *(cell + sign * stride for stride in strides for sign in (-1, 1))]
    before = [equations.to_primitive(_read(subcells, subcells.old, other)) for other in stencil]
    after, flagged = equations.to_primitive(candidate), ~is_valid(equations, candidate)
    for k in peers(equations, 0):
        low, high = (reduce(f, (state[k] for state in before)) for f in (np.minimum, np.maximum))
        size = np.where(after[k] < low, low, high)
        if k not in positive_variables(equations):
            size = np.maximum(_spread(subcells), 1e-4 * abs(before[0][k]))
        round_off = by_precision(double=1e-13, single=2e-6) * size
        flagged |= (after[k] < low - round_off) | (after[k] > high + round_off)
    flagged &= _inside(subcells, cell)
    subcells.flags.put(cell, np.where(flagged, 1, 0))
    return flagged


def _spread(subcells: Subcells) -> Lanes:
    extremes, first = subcells.extremes, peers(subcells.directions[0].equations, 0)
    return reduce(np.maximum, (extremes.maxima[k] + extremes.negated_minima[k] for k in first))


@formula
def _falls(subcells: Subcells, axis: int, cell: int) -> Mask:
    """Whether the subcell's lower face takes the parachute."""
    flags = (subcells.flags.lanes(cell + k * subcells.strides[axis]) for k in (-2, -1, 0, 1))
    return reduce(np.maximum, flags) != 0


@formula
def _take_parachute(subcells: Subcells, axis: int, cell: int, tau: float) -> None:
    direction, stride = subcells.directions[axis], subcells.strides[axis]
    field = subcells.fluxes[axis]
    states = [
        Entrywise(subcells.old[v].lanes(cell + k * stride) for v in direction.components)
        for k in (-2, -1, 0, 1)
    ]
    flux = _parachute_flux(subcells, axis, states, (cell - stride, cell), tau)
    falls = _falls(subcells, axis, cell)
    for variable, value in zip(direction.components, flux, strict=True):
        field[variable].put(cell, np.where(falls, value, field[variable].lanes(cell)))


@formula
def _is_moved(subcells: Subcells, cell: int) -> Mask:
    axes = range(len(subcells.directions))
    faces = (_falls(subcells, k, cell + up * subcells.strides[k]) for k in axes for up in (0, 1))
    return reduce(np.logical_or, faces) & _inside(subcells, cell)


@formula
def _repeat(subcells: Subcells, cell: int, time: float, tau: float) -> Mask:
    """A flagged subcell takes its source by the midpoint rule. Tell where the update fails."""
    equations, loss = subcells.directions[0].equations, _outflow(subcells, cell)
    before, moved = _read(subcells, subcells.old, cell), _is_moved(subcells, cell)
    if subcells.has_source:
        position = Entrywise(
            subcells.centres[k].lanes(cell) for k in range(len(subcells.directions))
        )
        guess = before + tau * (equations.source(before, position, time) - loss)
        own = equations.source(0.5 * (before + guess), position, time + 0.5 * tau)
        loss = loss - np.where(subcells.flags.lanes(cell) != 0, own, _source(subcells, cell))
    after = fma(-tau, loss, before)
    _write(subcells.new, cell, after)
    subcells.troubled.put(cell, np.where(moved, 1.0, subcells.troubled.lanes(cell)))
    return moved & ~is_valid(equations, after)


def _parachute_flux(
    grid: Subcells, axis: int, states: list[Vector], cells: tuple[int, int], tau: float
) -> Vector:
    """Give the flux from four subcells in a row: first order, or MUSCL-Hancock along that row."""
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
    is_safe = _preserves_positivity(equations, left, right, leverages, flux)
    return np.where(is_safe, flux, first_order)


def _half_step_edges(
    equations: Equations, states: list[Vector], ratio: Lanes, courant: Lanes
) -> list[Vector]:
    below, centre, above = map(equations.to_primitive, states)
    behind, ahead = centre - below, above - centre
    half = scheme.monotonised_central(equations, centre, behind, ahead, ratio)
    slope = 2.0 * stack(scheme.within_differences(half[0], behind[0], ahead[0]), half[1:])
    slope = scheme.with_scalars_in_step(equations, slope, behind, ahead, ratio, [0.0])
    lower, upper = scheme.edge_states(equations, centre, slope)
    outflow = equations.flux(upper) - equations.flux(lower)
    lower, upper = (fma(-0.5 * courant, outflow, edge) for edge in (lower, upper))
    sound = equations.admissible(lower) & equations.admissible(upper)
    return [np.where(sound, edge, states[1]) for edge in (lower, upper)]


def _leverage(grid: Subcells, normal: int, cell: int, tau: float) -> Lanes:
    """Give 2 tau sum(s / h) / s_normal, where s are the speeds that set the time step."""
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
