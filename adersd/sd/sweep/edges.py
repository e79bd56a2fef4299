"""States and fluxes on the faces between elements."""

from dataclasses import dataclass

import numpy as np

from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula, inline, outline
from adersd.jit.lanes import everywhere, first_lanes, select
from adersd.jit.language import Lanes, Mask, Table, Vector
from adersd.jit.mirrored import weighted_sum
from adersd.jit.values import cases
from adersd.jit.width import WIDTH
from adersd.sd.direction import has_flux
from adersd.sd.region import LOWER, UPPER
from adersd.sd.sweep.blocks import BlockAxis, Blocks, point, put, strands, subcell_state
from adersd.sd.sweep.halos import TRACE


@dataclass(frozen=True)
class Exports:
    blocks: Blocks
    table: Table  # [export] block, axis, side, TRACE or MEAN
    first: int  # those of this thread's blocks
    last: int
    groups: Table  # [node, export, strand] their part of the pool


def export_edges(exports: Exports, sweep: int) -> float:
    """Save the states that halos will need after their blocks are overwritten."""
    blocks, schedule = exports.blocks, exports.blocks.schedule
    for export in range(exports.first, exports.last):
        row = exports.table[export]
        block, axis, side, what = row[0], blocks.axes[row[1]], row[2], row[3]
        for node in range(schedule.reused[sweep], schedule.nodes[sweep]):
            slot, states = input_slot(sweep, node), exports.groups[node, export]
            _edge_states(blocks, axis, block, slot, side, what, states)
            _mend(blocks, axis, block, side, states)
    return 0.0


@formula
def input_slot(sweep: int, node: int) -> Lanes:
    return np.where(sweep == 0, 0, node + 1)


@inline
def find_edge_fluxes(blocks: Blocks, axis: BlockAxis, block: int, slot: int, node: int) -> None:
    """Put the block's face fluxes in the ring. Without a halo the lower ones are there already."""
    for side in range(LOWER if axis.halos[block, LOWER] >= 0 else UPPER, UPPER + 1):
        halo, inner, outer = axis.halos[block, side], blocks.sides[1 - side], blocks.sides[side]
        neighbour, fluxes = block + axis.block_stride, axis.ring[node, axis.slots[block, side]]
        _edge_states(blocks, axis, block, slot, side, TRACE, inner)
        if halo < 0:
            _edge_states(blocks, axis, neighbour, slot, LOWER, TRACE, outer)
        for mended in range(2):
            for line in range(blocks.lines if halo >= 0 else 0):
                own = point(blocks, inner, line * blocks.variables)
                put(
                    outer,
                    line * blocks.variables,
                    _halo_state(axis, blocks.pool[node], halo, line, own),
                )
            fine = first_lanes(WIDTH)
            for start in range(0, blocks.strands, blocks.variables):
                fine = fine & _solve_riemann(blocks, axis, start, fluxes)
            if mended or everywhere(fine):
                break
            _mend(blocks, axis, block, side, inner)
            if halo < 0:
                _mend(blocks, axis, neighbour, LOWER, outer)


@inline
def _edge_states(
    blocks: Blocks, axis: BlockAxis, block: int, slot: int, side: int, what: int, states: Table
) -> None:
    entries, weights = blocks.stages[block, slot], blocks.edge_weights[what]
    for line in range(blocks.lines):
        _from_end(blocks, axis, entries, line, side, weights, states)


@outline
def _mend(blocks: Blocks, axis: BlockAxis, block: int, side: int, states: Table) -> None:
    """An inadmissible state gives way to that of the subcell at the edge, at t_n."""
    for line in range(blocks.lines):
        state = point(blocks, states, line * blocks.variables)
        fine = has_flux(axis.direction, state)
        if not everywhere(fine):
            edge = subcell_state(blocks, axis, block, line, side * (blocks.order - 1))
            put(states, line * blocks.variables, select(fine, state, edge))


@formula
def _from_end(
    blocks: Blocks,
    axis: BlockAxis,
    entries: Table,
    line: int,
    side: int,
    weights: Table,
    states: Table,
) -> None:
    """A sum that starts at the near end, so that the two sides are exact mirror images."""
    factors = [weights[k] for k in range(blocks.order)]
    for line_strands in strands(blocks, axis, line):
        for end in cases(side, 2):
            inward = (strand.entries[:: -1 if end == UPPER else 1] for strand in line_strands)
            state = [weighted_sum(factors, [entries[k] for k in places]) for places in inward]
            put(states, line * blocks.variables, state)


@formula
def _halo_state(axis: BlockAxis, pool: Table, halo: int, line: int, inner: Vector) -> Vector:
    places = [axis.sources[halo, line, lane] for lane in range(WIDTH)]
    outer = Entrywise(pool.gather([p + k * WIDTH for p in places]) for k in range(len(inner)))
    wall = axis.walls[halo, line].lanes(0) != 0
    return np.where(wall, axis.direction.equations.reflect(inner), outer)


@formula
def _solve_riemann(blocks: Blocks, axis: BlockAxis, start: int, fluxes: Table) -> Mask:
    """Tell where the flux is sound. That costs less afterwards, when the pressures are known."""
    left, right = (point(blocks, blocks.sides[side], start) for side in (LOWER, UPPER))
    put(fluxes, start, axis.direction.equations.riemann_flux(left, right))
    return has_flux(axis.direction, left) & has_flux(axis.direction, right)
