"""Compute the right-hand side G(u) = s(u) - div (f - f_v) of one block, by spectral differences.

Kopriva and Kolias, J. Comput. Phys. 125 (1996); Liu, Vinokur and Wang, J. Comput. Phys. 216 (2006).
Along each line, u is interpolated to the flux points, and the polynomial through the fluxes there
is differentiated at the solution points.
"""

from typing import Any, NamedTuple

import numpy as np

from adersd.jit.control import loop, when
from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula, inline
from adersd.jit.lanes import anywhere, load, put
from adersd.jit.language import Table, Vector, fma, stack
from adersd.jit.width import width
from adersd.mesh.boxes import LOWER, UPPER
from adersd.physics.extensions.curvilinear import orbits
from adersd.sd.curved import add_hoop_terms
from adersd.sd.fluxes import add_flux_divergence, face_queues, find_fluxes
from adersd.sd.layout.blocks import BlockAxis, Blocks, unfit
from adersd.sd.layout.state import entries_of, point, zero_lanes
from adersd.sd.mapped import apply_jacobian
from adersd.sd.products import add_products_along, add_summed_products


class RhsOutputs(NamedTuple):
    """Unless `weight` is 0, the mean face fluxes become `kept` times themselves + weight * f."""

    rate: Table  # G
    weight: float
    kept: float
    soon: Table  # the slots to prefetch: one along the first axis, and two along each other


@inline
def rhs(
    blocks: Blocks, block: int, slot: int, node: int, row: int, time: float, outputs: RhsOutputs
) -> None:
    """Compute G of the input in a slot. `row` is that of the halo buffer."""
    for k in range(len(blocks.axes)):
        axis = blocks.axes[k]
        lower, upper = face_queues(blocks, axis, block, slot, node, row)
        soon = _prefetched(blocks, axis, block, slot, outputs.soon)
        if outputs.weight:
            _prefetch_face_fluxes(blocks, axis, block)
        for first in range(0, blocks.state.lines, blocks.batch):
            find_fluxes(blocks, axis, block, slot, first, row, upper, soon)
            add_flux_divergence(blocks, axis, block, first, lower, upper, outputs.rate)
        add_products_along(blocks, axis, entries_of(blocks.state, slot, block), outputs.rate)
        if outputs.weight:
            _sum_face_fluxes(blocks, axis, block, lower, upper, outputs.weight, outputs.kept)
    add_hoop_terms(blocks, block, entries_of(blocks.state, slot, block), outputs.rate)
    apply_jacobian(blocks, block, entries_of(blocks.state, slot, block), outputs.rate)
    add_summed_products(blocks, entries_of(blocks.state, slot, block), outputs.rate)
    if blocks.has_source:
        add_source(blocks, block, entries_of(blocks.state, slot, block), time, outputs.rate)
    if anywhere(unfit(blocks, block)):
        zero_lanes(blocks.state, outputs.rate, unfit(blocks, block))


@formula
def _prefetched(
    blocks: Blocks, axis: BlockAxis, block: int, slot: int, soon: Table
) -> tuple[Table, Table]:
    """First comes the input that the next block reads from memory: its farthest neighbour's."""
    state, is_first = blocks.state, axis.number == 0
    farthest = blocks.following[block] + blocks.axes[len(blocks.axes) - 1].block_stride
    sooner: Any = np.where(is_first, slot, soon[np.maximum(2 * axis.number - 1, 0)])
    whose: Any = np.where(is_first, farthest, block)
    return entries_of(state, sooner, whose), entries_of(state, soon[2 * axis.number], block)


@formula
def _prefetch_face_fluxes(blocks: Blocks, axis: BlockAxis, block: int) -> None:
    row = blocks.face_fluxes[axis.face_rows[block, UPPER]]
    for line in loop(blocks.state.lines):
        row.prefetch(line * blocks.state.variables, blocks.state.variables)


@formula
def _sum_face_fluxes(
    blocks: Blocks,
    axis: BlockAxis,
    block: int,
    lower: Table,
    upper: Table,
    weight: float,
    kept: float,
) -> None:
    """A lower face that is no halo is the upper face of an earlier block."""
    state = blocks.state

    def add(side: int, fluxes: Table) -> None:
        sums = blocks.face_fluxes[axis.face_rows[block, side]]
        for line in loop(state.lines):
            start, own = line * state.variables, weight
            if blocks.mapped and blocks.mapped.is_revolved:
                own = weight * blocks.mapped.radius(block, axis.number, line, side * state.order)
            earlier = np.where(kept != 0, kept * point(state, sums, start), 0.0)
            put(sums, start, fma(own, point(state, fluxes, start), earlier))

    add(UPPER, upper)
    for _ in when(axis.halos[block, LOWER] >= 0):
        add(LOWER, lower)


@inline
def add_source(blocks: Blocks, block: int, entries: Table, time: float, rate: Table) -> None:
    order = blocks.state.order
    for k in range(blocks.state.lines * order):
        place = k % order, k // order % order, k // order // order
        _add_at(blocks, block, entries, k, place, time, rate)


@formula
def _add_at(
    blocks: Blocks, block: int, entries: Table, k: int, place: Vector, time: float, rate: Table
) -> None:
    if not blocks.has_source:  # Numba compiles the call all the same
        return
    state, equations = blocks.state, blocks.axes[0].direction.equations
    start, position = k * state.variables, position_of(blocks, block, place)
    own = point(state, entries, start)
    put(rate, start, point(state, rate, start) + equations.source(own, position, time))
    if orbits.may_orbit(equations):
        excess = blocks.mass_fluxes[k] - orbits.radial_momentum(equations, own)
        for variable, work in orbits.missing_work(equations, own, position, time, excess).items():
            rate[start + variable] = rate[start + variable] + work


def position_of(blocks: Blocks, block: int, place: Vector) -> Vector:
    """Give the position of the solution point with this index along each axis.

    On a mapped mesh the physical coordinates follow the reference ones.
    """
    order, axes = blocks.state.order, range(len(blocks.axes))
    position = Entrywise(
        blocks.geometry.points[k].gather(
            [blocks.elements[block, k, lane] * order + place[k] for lane in range(width())]
        )
        for k in axes
    )
    if not blocks.mapped:
        return position
    number = sum(place[k] * order**k for k in axes)
    return stack(position, load(blocks.mapped.positions[block, number], 0, len(axes)))
