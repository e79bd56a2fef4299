"""Compute a block's viscous fluxes f_v(u, grad w) along one axis, for the primitive variables w.

Inside an element all gradients are those of its own polynomial. On a face the state is the mean of
the two traces, the normal gradient is that of `viscous_operators`, and the transverse gradients
differentiate that state along the face. Those of the primitive variables follow by the chain rule.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from adersd.boundaries.kinds import INTERIOR, face_gradient, face_values
from adersd.jit.control import loop, when
from adersd.jit.dual import linearised
from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula, outline
from adersd.jit.lanes import anywhere, put
from adersd.jit.language import Table, Vector, fma, static_strides
from adersd.jit.linking import kernel
from adersd.jit.mirrored import Mirrored, weighted_sum
from adersd.mesh.boxes import LOWER, UPPER
from adersd.sd.layout.blocks import BlockAxis, Blocks, batch_lines, fetch, from_end
from adersd.sd.layout.halos import FACE_SUM, OUTWARD_SLOPE
from adersd.sd.layout.state import entries_of, point


@dataclass(frozen=True, kw_only=True)
class ViscousAxis:
    gradient: Mirrored  # d/dx, from the solution points to the inner flux points
    # [line, transverse axis, k] the lines that cross it, and their weights in that derivative
    crossing: Table = static_strides(2)
    weights: Table = static_strides(2)


@dataclass(frozen=True, kw_only=True)
class ViscousSweep:
    """The tables from `traces` on are work space for one face, as [face entry]."""

    blocks: Blocks
    axes: tuple[ViscousAxis, ...]
    penalty: float
    sums_start: int  # in a row of the halo buffer: each state's q lies this much after it
    exported: Table  # [row, export, face entry] the part of those that blocks fill
    traces: Table
    own_sums: Table
    other_sums: Table
    slopes: Table
    fetched: Table
    states: Table
    changes: Table  # the normal gradients of the conserved variables


@kernel
def export_face_sums(viscous: ViscousSweep, block: int, slot: int, row: int) -> float:
    """Save the sums q of `sd.viscous.operators` that halos will need."""
    blocks = viscous.blocks
    for export in range(blocks.first_export[block], blocks.first_export[block + 1]):
        wanted, sums = blocks.exports[export], viscous.exported[row, export]
        _from_end(blocks, wanted[0], block, slot, wanted[1], FACE_SUM, sums)
    return 0.0


@kernel
def find_viscous_fluxes(viscous: ViscousSweep, k: int, block: int, slot: int, row: int) -> float:
    """Compute the fluxes at the inner flux points and the upper face, from `blocks.work`."""
    blocks, axis = viscous.blocks, viscous.blocks.axes[k]
    _find_inner_changes(viscous, axis, entries_of(blocks.state, slot, block))
    _find_inner_fluxes(viscous, axis)
    if axis.halos[block, UPPER] >= 0:
        _copy_upper_traces(viscous)
        _find_halo_fluxes(viscous, k, block, slot, row, UPPER, viscous.traces)
    else:
        _from_end(blocks, k, block, slot, UPPER, FACE_SUM, viscous.own_sums)
        _from_end(blocks, k, block + axis.block_stride, slot, LOWER, FACE_SUM, viscous.other_sums)
        _find_upper_fluxes(viscous, axis)
    return 0.0


@kernel
def subtract_on_lower_halo(
    viscous: ViscousSweep, k: int, block: int, slot: int, row: int, node: int
) -> float:
    """Subtract a lower halo's viscous fluxes, at `blocks.traces`, from those in the queue."""
    blocks, axis = viscous.blocks, viscous.blocks.axes[k]
    _find_halo_fluxes(viscous, k, block, slot, row, LOWER, blocks.traces)
    _subtract(blocks, axis.queue[node, axis.turns[block, LOWER]])
    return 0.0


KERNELS = export_face_sums, find_viscous_fluxes, subtract_on_lower_halo


def _flux(
    viscous: ViscousSweep,
    axis: BlockAxis,
    line: int,
    state_on: Callable[[int], Vector],
    change: Vector,
    kept: Callable[[Vector], Vector] = lambda normal: normal,
) -> Vector:
    """At one point of a line. `state_on` gives the state at that point of any line."""
    own, equations, state = viscous.axes[axis.number], axis.direction.equations, state_on(line)
    changes, points = [change], range(viscous.blocks.state.order)
    for other in range(viscous.blocks.state.dimension - 1):
        states = (state_on(own.crossing[line, other, k]) for k in points)
        changes.append(weighted_sum((own.weights[line, other, k] for k in points), states))
    normal, *transverse = (linearised(equations.to_primitive, state, along) for along in changes)
    return equations._viscous_flux(state, Entrywise([kept(normal), *transverse]))


@formula
def _find_inner_changes(viscous: ViscousSweep, axis: BlockAxis, entries: Table) -> None:
    """Keep the normal gradients at the inner flux points where their fluxes will go."""
    blocks, differentiate = viscous.blocks, viscous.axes[axis.number].gradient.multiplier()
    for line in batch_lines(blocks, axis, 0):
        changes = blocks.viscous_fluxes[line.number]
        for component, places in enumerate(line.entries):
            for k, slope in differentiate(Entrywise(entries[entry] for entry in places)):
                changes[k * blocks.state.variables + component] = slope


@formula
def _find_inner_fluxes(viscous: ViscousSweep, axis: BlockAxis) -> None:
    blocks, state = viscous.blocks, viscous.blocks.state

    def find(line: int, start: int) -> None:
        def state_on(other: int) -> Vector:
            return point(state, blocks.work[other], start)

        place = blocks.viscous_fluxes[line]
        put(place, start, _flux(viscous, axis, line, state_on, point(state, place, start)))

    for line in loop(state.lines):
        for start in loop((state.order - 1) * state.variables, state.variables):
            find(line, start)


@outline
def _from_end(
    blocks: Blocks, k: int, block: int, slot: int, side: int, what: int, sums: Table
) -> None:
    from_end(blocks, blocks.axes[k], entries_of(blocks.state, slot, block), side, what, sums)


def _face_state(viscous: ViscousSweep) -> Callable[[int], Vector]:
    state = viscous.blocks.state
    return lambda line: point(state, viscous.states, line * state.variables)


@formula
def _find_upper_fluxes(viscous: ViscousSweep, axis: BlockAxis) -> None:
    blocks, state = viscous.blocks, viscous.blocks.state
    for line in loop(state.lines):
        starts = (k * state.variables for k in (state.order - 1, state.order))
        left, right = (point(state, blocks.work[line], start) for start in starts)
        put(viscous.states, line * state.variables, axis.direction.equations._mean(left, right))
    for line in loop(state.lines):
        start = line * state.variables
        jump = point(state, viscous.own_sums, start) - point(state, viscous.other_sums, start)
        change = viscous.blocks.geometry.inverse_widths[axis.number] * jump
        put(blocks.viscous_faces, start, _flux(viscous, axis, line, _face_state(viscous), change))


@formula
def _copy_upper_traces(viscous: ViscousSweep) -> None:
    state = viscous.blocks.state
    for line in loop(state.lines):
        trace = point(state, viscous.blocks.work[line], (state.order - 1) * state.variables)
        put(viscous.traces, line * state.variables, trace)


@outline
def _find_halo_fluxes(
    viscous: ViscousSweep, k: int, block: int, slot: int, row: int, side: int, traces: Table
) -> None:
    """Compute a halo's fluxes. Between elements they have the bits of `_find_upper_fluxes`."""
    blocks, axis = viscous.blocks, viscous.blocks.axes[k]
    _from_end(blocks, k, block, slot, side, FACE_SUM, viscous.own_sums)
    _from_end(blocks, k, block, slot, side, OUTWARD_SLOPE, viscous.slopes)
    halo, outward = axis.halos[block, side], (2 * side - 1) * blocks.geometry.inverse_widths[k]
    for line in range(blocks.state.lines):
        _find_halo_state(viscous, axis, blocks.halo_buffer[row], halo, line, outward, traces)
    for line in range(blocks.state.lines):
        _find_halo_flux(viscous, axis, halo, line)


@formula
def _find_halo_state(
    viscous: ViscousSweep,
    axis: BlockAxis,
    halo_states: Table,
    halo: int,
    line: int,
    outward: float,
    traces: Table,
) -> None:
    state, equations = viscous.blocks.state, axis.direction.equations
    start, kinds = line * state.variables, axis.kinds[halo, line].lanes(0)
    inner, fetched = point(state, traces, start), fetch(axis, halo_states, halo, line)
    other_sums = fetch(axis, halo_states, halo, line, viscous.sums_start)
    mean = equations._mean(inner, fetched)
    jump = point(state, viscous.own_sums, start) - other_sums
    put(viscous.fetched, start, fetched)
    put(viscous.states, start, mean)
    put(viscous.changes, start, outward * jump)
    for _ in when(anywhere(kinds != INTERIOR)):
        values = face_values(equations, kinds, equations.to_primitive(inner), fetched)
        held = equations.to_conserved(values)
        slope = fma(viscous.penalty, held - inner, point(state, viscous.slopes, start))
        put(viscous.states, start, np.where(kinds == INTERIOR, mean, held))
        put(viscous.changes, start, outward * np.where(kinds == INTERIOR, jump, slope))


@formula
def _find_halo_flux(viscous: ViscousSweep, axis: BlockAxis, halo: int, line: int) -> None:
    state, start = viscous.blocks.state, line * viscous.blocks.state.variables

    def kept(normal: Vector) -> Vector:
        kinds, fetched = axis.kinds[halo, line].lanes(0), point(state, viscous.fetched, start)
        return face_gradient(axis.direction.equations, kinds, normal, fetched)

    change = point(state, viscous.changes, start)
    flux = _flux(viscous, axis, line, _face_state(viscous), change, kept)
    put(viscous.blocks.viscous_faces, start, flux)


@formula
def _subtract(blocks: Blocks, fluxes: Table) -> None:
    for entry in loop(blocks.state.face_entries):
        fluxes[entry] = fluxes[entry] - blocks.viscous_faces[entry]
