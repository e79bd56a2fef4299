"""States and fluxes on the faces between elements."""

from dataclasses import dataclass

import numpy as np

from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula, inline
from adersd.jit.lanes import everywhere, select
from adersd.jit.language import WIDTH, Table, Vector
from adersd.jit.mirrored import weighted_sum
from adersd.sd.direction import admissible
from adersd.sd.region import LOWER, UPPER
from adersd.sd.sweep.blocks import BlockAxis, Blocks, put, subcell_state, turned_points
from adersd.sd.sweep.halos import TRACE


@dataclass(frozen=True)
class Exports:
    blocks: Blocks
    table: Table  # [export] block, axis, side, TRACE or MEAN
    first: int  # those of this thread's blocks
    last: int
    groups: Table  # [node, export, line, variable] their part of the pool


def export_edges(exports: Exports, sweep: int) -> float:
    """Save the states that halos will need after their blocks are overwritten."""
    blocks, schedule = exports.blocks, exports.blocks.schedule
    for export in range(exports.first, exports.last):
        row = exports.table[export]
        block, axis, side, what = row[0], blocks.axes[row[1]], row[2], row[3]
        for node in range(schedule.reused[sweep], schedule.nodes[sweep]):
            for line in range(blocks.lines):
                state = _edge_state(blocks, axis, block, input_slot(sweep, node), line, side, what)
                put(exports.groups[node, export, line], 0, state)
    return 0.0


@formula
def input_slot(sweep: int, node: int) -> int:
    return np.where(sweep == 0, 0, node + 1)  # type: ignore[return-value]


@inline
def find_edge_fluxes(blocks: Blocks, axis: BlockAxis, block: int, slot: int, node: int) -> None:
    """Put the block's face fluxes in the ring. Without a halo the lower ones are there already."""
    for side in range(LOWER if axis.halos[block, LOWER] >= 0 else UPPER, UPPER + 1):
        halo, fluxes = axis.halos[block, side], axis.ring[node, axis.slots[block, side]]
        for line in range(blocks.lines):
            inner = _edge_state(blocks, axis, block, slot, line, side, TRACE)
            if halo < 0:
                left = inner
                right = _edge_state(blocks, axis, block + axis.block_stride, slot, line, LOWER, TRACE)
            else:
                outer = _halo_state(axis, blocks.pool[node], halo, line, inner)
                left, right = (inner, outer) if side == UPPER else (outer, inner)
            put(fluxes[line], 0, _riemann_flux(axis, left, right))


@inline
def _edge_state(
    blocks: Blocks, axis: BlockAxis, block: int, slot: int, line: int, side: int, what: int
) -> Vector:
    state = _from_end(blocks, axis, blocks.stages[block, slot], line, side, what)
    fine = admissible(axis.direction, state)
    if everywhere(fine):
        return state
    return select(fine, state, subcell_state(blocks, axis, block, line, side * (blocks.order - 1)))


@formula
def _from_end(
    blocks: Blocks, axis: BlockAxis, entries: Table, line: int, side: int, what: int
) -> Vector:
    """A sum that starts at the near end, so that the two sides are exact mirror images."""
    nearest = axis.starts[line] + side * (blocks.order - 1) * axis.stride
    inward = (1 - 2 * side) * axis.stride
    states = turned_points(axis, entries, [nearest + k * inward for k in range(blocks.order)])
    return weighted_sum([blocks.edge_weights[what, k] for k in range(blocks.order)], states)


@formula
def _halo_state(axis: BlockAxis, pool: Table, halo: int, line: int, inner: Vector) -> Vector:
    places = [axis.sources[halo, line, lane] for lane in range(WIDTH)]
    outer = Entrywise(pool.gather([p + k * WIDTH for p in places]) for k in range(len(inner)))
    wall = axis.walls[halo, line].lanes(0) != 0
    return np.where(wall, axis.direction.equations.reflect(inner), outer)


@formula
def _riemann_flux(axis: BlockAxis, left: Vector, right: Vector) -> Vector:
    return axis.direction.equations.riemann_flux(left, right)
