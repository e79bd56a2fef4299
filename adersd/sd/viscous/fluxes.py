"""Compute a block's viscous fluxes f_v(u, grad w) along one axis, for the primitive variables w.

Inside an element all gradients are those of its own polynomial. On a face the state is the mean of
the two traces, the normal gradient is that of `viscous_operators`, and the transverse gradients
differentiate that state along the face. Those of the primitive variables follow by the chain rule.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from adersd.boundaries.kinds import INTERIOR, NUMBERS, face_values, kept_slopes
from adersd.jit.control import loop, when
from adersd.jit.dual import linearised
from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula, outline
from adersd.jit.lanes import anywhere, load, put
from adersd.jit.language import Lanes, Table, Vector, fma, static_strides
from adersd.jit.linking import kernel
from adersd.jit.mirrored import Mirrored, weighted_sum
from adersd.mesh.boxes import LOWER, UPPER
from adersd.physics.extensions.curvilinear.layer import bends_of, has_axis, vector_places
from adersd.physics.extensions.curvilinear.stress import Stress
from adersd.physics.extensions.mapped.stress import FacetStress, Kept
from adersd.physics.traits import has_axial_field, with_axial_field
from adersd.sd.layout.blocks import (
    BlockAxis,
    Blocks,
    batch_lines,
    facet_at,
    fetch,
    from_end,
    sum_lines,
)
from adersd.sd.layout.halos import FACE_SUM, OUTWARD_SLOPE
from adersd.sd.layout.state import entries_of, point

# On the axis of symmetry the penalty is doubled: with less, an azimuthal field grows from order 5.
_AXIS_PENALTY = 2.0
_ALL = Kept()


class Station(NamedTuple):
    """One flux point on each line of a block."""

    block: int
    flux_point: int


@dataclass(frozen=True, kw_only=True)
class ViscousAxis:
    gradient: Mirrored  # d/dx, from the solution points to the inner flux points
    # [line, transverse axis, k] the lines that cross it, and their weights in that derivative
    crossing: Table = static_strides(2)
    weights: Table = static_strides(2)
    transverse: Table  # [transverse axis] its number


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
    _find_inner_fluxes(viscous, axis, block)
    if axis.halos[block, UPPER] >= 0:
        _copy_upper_traces(viscous)
        _find_halo_fluxes(viscous, k, block, slot, row, UPPER, viscous.traces)
    else:
        _from_end(blocks, k, block, slot, UPPER, FACE_SUM, viscous.own_sums)
        _from_end(blocks, k, block + axis.block_stride, slot, LOWER, FACE_SUM, viscous.other_sums)
        _find_upper_fluxes(viscous, axis, block)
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
    station: Station,
    line: int,
    state_on: Callable[[int], Vector],
    change: Vector,
    kept: Kept = _ALL,
    note: Callable[[Stress | FacetStress], None] = lambda stress: None,
) -> Vector:
    """At one point of a line. `state_on` gives the state at that point of any line."""
    own, equations, state = viscous.axes[axis.number], axis.direction.equations, state_on(line)
    metric, changes, order = viscous.blocks.metric, [change], viscous.blocks.state.order
    for other in range(viscous.blocks.state.dimension - 1):
        states = (state_on(own.crossing[line, other, k]) for k in range(order))
        slope = weighted_sum((own.weights[line, other, k] for k in range(order)), states)
        changes.append(_per_width(viscous, station.block, own.transverse[other], slope))
    gradient = [linearised(equations.to_primitive, state, along) for along in changes]
    if viscous.blocks.mapped:
        note(on_facet := _on_facet(viscous.blocks, axis, station, line, state, gradient))
        return on_facet.flux(kept)
    if not (metric and metric.bends):
        return equations._viscous_flux(state, Entrywise([kept.normal(gradient[0]), *gradient[1:]]))
    on_line = metric.line_points[axis.number, line]
    indices = [
        np.where(axis.number == k, order + station.flux_point, on_line[k])
        for k in metric.bending_axes
    ]
    stress = Stress(
        equations, axis.number, metric.frame(station.block, indices), state, gradient, kept.normal
    )
    note(stress)
    return stress.flux()


def _on_facet(
    blocks: Blocks, axis: BlockAxis, station: Station, line: int, state: Vector, slopes: Vector
) -> FacetStress:
    terms, place = blocks.mapped, (station.block, axis.number, line, station.flux_point)
    assert terms
    gradients = [load(terms.gradients[*place, k], 0, len(slopes)) for k in range(len(slopes))]
    radius = terms.radius(*place) if terms.is_revolved else None
    inverse = None if radius is None else np.where(radius > 0, 1.0 / radius, 0.0)
    facet = terms.facet(axis.direction.equations, *place)
    return FacetStress(facet, state, slopes, gradients, inverse)


def _per_width(viscous: ViscousSweep, block: int, axis: int, slope: Vector) -> Vector:
    """On a uniform box, the operators within an element hold its width already."""
    metric = viscous.blocks.metric
    return metric.inverse_width(block, axis) * slope if metric else slope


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
def _find_inner_fluxes(viscous: ViscousSweep, axis: BlockAxis, block: int) -> None:
    blocks, state = viscous.blocks, viscous.blocks.state

    def find(line: int, index: int) -> None:
        place, start = blocks.viscous_fluxes[line], index * state.variables

        def state_on(other: int) -> Vector:
            return point(state, blocks.work[other], start)

        def keep_hoop_terms(stress: Stress | FacetStress) -> None:
            if vector_places(axis.direction.equations):
                for _ in when(
                    axis.number < len({a for a, _ in bends_of(axis.direction.equations)})
                ):
                    put(blocks.viscous_hoops[line], start, stress.hoop(less_normal=True))

        change = _per_width(viscous, block, axis.number, point(state, place, start))
        station = Station(block, index + 1)
        put(
            place,
            start,
            _flux(viscous, axis, station, line, state_on, change, note=keep_hoop_terms),
        )

    for line in loop(state.lines):
        for index in loop(state.order - 1):
            find(line, index)


@outline
def _from_end(
    blocks: Blocks, k: int, block: int, slot: int, side: int, what: int, sums: Table
) -> None:
    _sum_from_end(blocks, k, block, entries_of(blocks.state, slot, block), side, what, sums)


@formula
def _sum_from_end(
    blocks: Blocks, k: int, block: int, entries: Table, side: int, what: int, sums: Table
) -> None:
    """With a metric, each sum is per unit of the coordinate."""
    if not blocks.metric:
        return from_end(blocks, blocks.axes[k], entries, side, what, sums)
    offset = np.where(what == FACE_SUM, side, 2) * blocks.state.order
    weights = blocks.metric.row(block, k).term("viscous_sums", offset)
    return sum_lines(blocks, blocks.axes[k], entries, side, weights, sums)


@formula
def _sum_factor(blocks: Blocks, k: int) -> Lanes:
    return 1.0 if blocks.metric or blocks.mapped else blocks.geometry.inverse_widths[k]


def _face_state(viscous: ViscousSweep) -> Callable[[int], Vector]:
    state = viscous.blocks.state
    return lambda line: point(state, viscous.states, line * state.variables)


@formula
def _find_upper_fluxes(viscous: ViscousSweep, axis: BlockAxis, block: int) -> None:
    blocks, state = viscous.blocks, viscous.blocks.state
    for line in loop(state.lines):
        starts = (k * state.variables for k in (state.order - 1, state.order))
        left, right = (point(state, blocks.work[line], start) for start in starts)
        put(viscous.states, line * state.variables, axis.direction.equations._mean(left, right))
    for line in loop(state.lines):
        start = line * state.variables
        jump = point(state, viscous.own_sums, start) - point(state, viscous.other_sums, start)
        change, station = _sum_factor(blocks, axis.number) * jump, Station(block, state.order)
        flux = _flux(viscous, axis, station, line, _face_state(viscous), change)
        put(blocks.viscous_faces, start, flux)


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
    for line in range(blocks.state.lines):
        _find_halo_state(viscous, axis, blocks.halo_buffer[row], block, side, line, traces)
    for line in range(blocks.state.lines):
        _find_halo_flux(viscous, axis, block, side, line)


@formula
def _find_halo_state(
    viscous: ViscousSweep,
    axis: BlockAxis,
    halo_states: Table,
    block: int,
    side: int,
    line: int,
    traces: Table,
) -> None:
    halo, outward = (
        axis.halos[block, side],
        (2 * side - 1) * _sum_factor(viscous.blocks, axis.number),
    )
    state, equations = viscous.blocks.state, axis.direction.equations
    start, kinds = line * state.variables, axis.kinds[halo, line].lanes(0)
    inner, fetched = point(state, traces, start), fetch(axis, halo_states, halo, line)
    other_sums = fetch(axis, halo_states, halo, line, viscous.sums_start)
    own_sums = point(state, viscous.own_sums, start)
    facet = facet_at(viscous.blocks, axis, block, line, side * state.order)
    # Beyond a plane of symmetry lies an element like any other, if the lines cross it squarely.
    if has_axial_field(equations) and not viscous.blocks.mapped:
        is_mirror, names = kinds == NUMBERS["symmetry"], equations.conserved_names()
        fetched = np.where(is_mirror, with_axial_field(equations, inner, names), fetched)
        other_sums = np.where(is_mirror, with_axial_field(equations, own_sums, names), other_sums)
        kinds = np.where(is_mirror, INTERIOR, kinds)
    mean, jump = equations._mean(inner, fetched), own_sums - other_sums
    put(viscous.fetched, start, fetched)
    put(viscous.states, start, mean)
    put(viscous.changes, start, outward * jump)
    for _ in when(anywhere(kinds != INTERIOR)):
        values = face_values(facet, kinds, equations.to_primitive(inner), fetched)
        held = equations.to_conserved(values)
        penalty = _per_width(viscous, block, axis.number, viscous.penalty)
        if has_axis(equations):
            penalty = np.where(kinds == NUMBERS["axis"], _AXIS_PENALTY * penalty, penalty)
        slope = fma(penalty, held - inner, point(state, viscous.slopes, start))
        put(viscous.states, start, np.where(kinds == INTERIOR, mean, held))
        put(viscous.changes, start, outward * np.where(kinds == INTERIOR, jump, slope))


@formula
def _find_halo_flux(
    viscous: ViscousSweep, axis: BlockAxis, block: int, side: int, line: int
) -> None:
    halo, station = axis.halos[block, side], Station(block, side * viscous.blocks.state.order)
    state, start = viscous.blocks.state, line * viscous.blocks.state.variables
    facet = facet_at(viscous.blocks, axis, block, line, station.flux_point)
    kept = kept_slopes(facet, axis.kinds[halo, line].lanes(0), point(state, viscous.fetched, start))
    change = point(state, viscous.changes, start)
    flux = _flux(viscous, axis, station, line, _face_state(viscous), change, kept)
    put(viscous.blocks.viscous_faces, start, flux)


@formula
def _subtract(blocks: Blocks, fluxes: Table) -> None:
    for entry in loop(blocks.state.face_entries):
        fluxes[entry] = fluxes[entry] - blocks.viscous_faces[entry]
