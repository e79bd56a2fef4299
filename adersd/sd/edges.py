"""Compute the states and the fluxes on the faces between elements."""

from functools import reduce

import numpy as np

from adersd.boundaries.kinds import Face, outer_state_of, reads_mean
from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula, inline, outline
from adersd.jit.lanes import anywhere, bits, everywhere, put, select
from adersd.jit.language import Table, Vector
from adersd.mesh.boxes import LOWER
from adersd.physics.traits import positive_variables
from adersd.sd.layout.blocks import (
    BlockAxis,
    Blocks,
    facet_at,
    fetch,
    from_end,
    subcell_state,
    unfit,
)
from adersd.sd.layout.direction import has_flux
from adersd.sd.layout.halos import TRACE
from adersd.sd.layout.state import entries_of, point
from adersd.sd.viscous.fluxes import export_face_sums


@outline
def export_edges(blocks: Blocks, block: int, slot: int, row: int) -> None:
    """Save the states that halos will need after the block is overwritten."""
    for export in range(blocks.first_export[block], blocks.first_export[block + 1]):
        wanted, states = blocks.exports[export], blocks.exported[row, export]
        axis, side, what = blocks.axes[wanted[0]], wanted[1], wanted[2]
        from_end(blocks, axis, entries_of(blocks.state, slot, block), side, what, states)
        _mend_traces(blocks, axis, block, side, states)
    if blocks.is_viscous:
        export_face_sums(blocks.viscous, block, slot, row)


@outline
def find_lower_fluxes(
    blocks: Blocks, axis: BlockAxis, block: int, slot: int, halo_states: Table, fluxes: Table
) -> None:
    """Compute the fluxes on a lower halo, which no earlier block has left in the queue."""
    traces = blocks.traces
    from_end(blocks, axis, entries_of(blocks.state, slot, block), LOWER, TRACE, traces)
    for careful in range(int(anywhere(unfit(blocks, block))), 2):
        if careful:
            _mend_traces(blocks, axis, block, LOWER, traces)
        unsound = 0
        for line in range(blocks.state.lines):
            unsound |= _solve_lower_halo(blocks, axis, halo_states, block, line, fluxes)
        if not unsound:
            break


@inline
def _mend_traces(blocks: Blocks, axis: BlockAxis, block: int, side: int, states: Table) -> None:
    for line in range(blocks.state.lines):
        mend_trace(blocks, axis, block, side, line, states, line * blocks.state.variables)


@inline
def mend_trace(
    blocks: Blocks, axis: BlockAxis, block: int, side: int, line: int, states: Table, start: int
) -> None:
    """An inadmissible or `unfit` trace gives way to the subcell at the edge, at t_n."""
    trace, is_unfit = point(blocks.state, states, start), unfit(blocks, block)
    sound = has_flux(axis.direction, trace)
    if everywhere(sound & ~is_unfit):
        return
    edge = subcell_state(blocks, axis, block, line, side * (blocks.state.order - 1))
    if not everywhere(sound | is_unfit):
        trace = select(sound, trace, mended(blocks, axis, trace, edge))
    put(states, start, select(is_unfit, edge, trace))


@formula
def mended(blocks: Blocks, axis: BlockAxis, state: Vector, earlier: Vector) -> Vector:
    """Give an earlier state from nearby, in the place of one that has no flux.

    Only the variables that are not positive are replaced, if that will do.
    """
    equations = axis.direction.equations
    if not equations.positive:
        return earlier
    own, other = equations.to_primitive(state), equations.to_primitive(earlier)
    first, *later = positive_variables(equations)
    kept = (
        np.where(own[k] > 0, own[k], other[k]) if k in later else own[k] for k in range(len(own))
    )
    repaired = equations.to_conserved(Entrywise(kept))
    is_like = own[first] > 0.5 * other[first]
    return np.where(is_like & has_flux(axis.direction, repaired), repaired, earlier)


@formula
def halo_state(
    blocks: Blocks,
    axis: BlockAxis,
    halo_states: Table,
    block: int,
    side: int,
    line: int,
    inner: Vector,
) -> Vector:
    equations, halo = axis.direction.equations, axis.halos[block, side]
    fetched = fetch(axis, halo_states, halo, line)
    face = Face(equations, inner, fetched, 2.0 * side - 1.0, is_trace=True)
    if reads_mean(equations):
        order = blocks.state.order
        inward = (side * (order - 1) + (1 - 2 * side) * k for k in range(order))
        subcells = (subcell_state(blocks, axis, block, line, k) for k in inward)
        face = face._replace(mean=reduce(np.add, subcells) * (1.0 / order))
    facet = facet_at(blocks, axis, block, line, side * blocks.state.order)
    return outer_state_of(facet, axis.kinds[halo, line].lanes(0), face)


@formula
def _solve_lower_halo(
    blocks: Blocks, axis: BlockAxis, halo_states: Table, block: int, line: int, fluxes: Table
) -> int:
    """Return the lanes where the block's own trace is unsound."""
    start = line * blocks.state.variables
    own = point(blocks.state, blocks.traces, start)
    outer = halo_state(blocks, axis, halo_states, block, LOWER, line, own)
    put(fluxes, start, facet_at(blocks, axis, block, line, 0).riemann_flux(outer, own))
    return bits(~has_flux(axis.direction, own))
