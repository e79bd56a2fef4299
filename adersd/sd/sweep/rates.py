"""The right-hand side G = s - div f of one block at one subtimenode, and the fluxes behind it."""

from typing import NamedTuple

from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula, inline, outline
from adersd.jit.lanes import everywhere, select
from adersd.jit.language import WIDTH, Mask, Table, Vector, every
from adersd.jit.mirrored import add_scaled, product
from adersd.sd.direction import admissible
from adersd.sd.element import element
from adersd.sd.region import LOWER, UPPER
from adersd.sd.sweep.blocks import (
    BlockAxis,
    Blocks,
    line_points,
    point,
    put,
    put_turned,
    subcell_state,
    turned_points,
)
from adersd.sd.sweep.edges import find_edge_fluxes


class Wanted(NamedTuple):
    """What an evaluation leaves behind."""

    rate: bool  # G, in `blocks.rates`
    weight: float  # unless 0, the fluxes and the source times this, in `sums`
    afresh: bool  # in place of what `sums` holds, not added to it
    sums: Table


@inline
def evaluate(blocks: Blocks, block: int, slot: int, node: int, time: float, wanted: Wanted) -> None:
    state, rate = blocks.stages[block, slot], blocks.rates[node]
    for k in range(len(blocks.axes)):
        axis = blocks.axes[k]
        find_edge_fluxes(blocks, axis, block, slot, node)
        lower = axis.ring[node, axis.slots[block, LOWER]]
        upper = axis.ring[node, axis.slots[block, UPPER]]
        for line in range(blocks.lines):
            states = _at_flux_points(blocks, axis, state, line)
            if not everywhere(_all_admissible(axis, states)):
                _save(blocks, states)
                _repair(blocks, axis, block, line)
                states = _saved(blocks)
            fluxes = _fluxes(blocks, axis, lower[line], states, upper[line])
            if wanted.rate:
                change = _slopes(blocks, axis, fluxes)
                if k > 0:
                    change = _added_to_line(blocks, axis, rate, line, change)
                _put_line(blocks, axis, rate, line, change)
            if wanted.weight:
                weighted = _scaled(wanted.weight, fluxes)
                if not wanted.afresh:
                    weighted = _added_to_faces(blocks, axis, wanted.sums[k], line, weighted)
                _put_faces(blocks, axis, wanted.sums[k], line, weighted)
    if blocks.has_source:
        _add_source(blocks, block, state, rate, time, wanted)


@formula
def _at_flux_points(blocks: Blocks, axis: BlockAxis, state: Table, line: int) -> Vector:
    """Only those inside the element."""
    states = turned_points(axis, state, line_points(blocks, axis, line))
    return product(element(blocks.order).interpolation[1:-1], states)


@formula
def _all_admissible(axis: BlockAxis, states: Vector) -> Mask:
    return every(admissible(axis.direction, state) for state in states)


@formula
def _fluxes(blocks: Blocks, axis: BlockAxis, lower: Table, states: Vector, upper: Table) -> Vector:
    inner = map(axis.direction.equations.flux, states)
    return Entrywise([point(blocks, lower, 0), *inner, point(blocks, upper, 0)])


@formula
def _slopes(blocks: Blocks, axis: BlockAxis, fluxes: Vector) -> Vector:
    return axis.scale * product(element(blocks.order).derivative, fluxes)


@formula
def _scaled(weight: float, values: Vector) -> Vector:
    return weight * values


@formula
def _added_to_line(blocks: Blocks, axis: BlockAxis, rate: Table, line: int, new: Vector) -> Vector:
    return turned_points(axis, rate, line_points(blocks, axis, line)) + new


@formula
def _put_line(blocks: Blocks, axis: BlockAxis, rate: Table, line: int, values: Vector) -> None:
    put_turned(axis, rate, line_points(blocks, axis, line), values)


def _faces(blocks: Blocks, axis: BlockAxis, line: int) -> list[int]:
    return [*line_points(blocks, axis, line), blocks.entries + line * blocks.variables]


@formula
def _added_to_faces(blocks: Blocks, axis: BlockAxis, sums: Table, line: int, new: Vector) -> Vector:
    return turned_points(axis, sums, _faces(blocks, axis, line)) + new


@formula
def _put_faces(blocks: Blocks, axis: BlockAxis, sums: Table, line: int, values: Vector) -> None:
    put_turned(axis, sums, _faces(blocks, axis, line), values)


@outline
def _repair(blocks: Blocks, axis: BlockAxis, block: int, line: int) -> None:
    """Replace each inadmissible saved state by the mean of the subcells beside it at t_n."""
    for face in range(blocks.order - 1):
        state = point(blocks, blocks.spare, face * blocks.variables)
        fine = admissible(axis.direction, state)
        if not everywhere(fine):
            mean = _primitive_mean(blocks, axis, block, line, face)
            put(blocks.spare, face * blocks.variables, select(fine, state, mean))


@formula
def _primitive_mean(blocks: Blocks, axis: BlockAxis, block: int, line: int, face: int) -> Vector:
    equations = axis.direction.equations
    below, above = (subcell_state(blocks, axis, block, line, face + k) for k in (0, 1))
    return equations.to_conserved(0.5 * (equations.to_primitive(below) + equations.to_primitive(above)))


@formula
def _save(blocks: Blocks, states: Vector) -> None:
    for k, state in enumerate(states):
        put(blocks.spare, k * blocks.variables, state)


@formula
def _saved(blocks: Blocks) -> Vector:
    return Entrywise(point(blocks, blocks.spare, k * blocks.variables) for k in range(blocks.order - 1))


@inline
def _add_source(
    blocks: Blocks, block: int, state: Table, rate: Table, time: float, wanted: Wanted
) -> None:
    sums, order = wanted.sums[len(blocks.axes)], blocks.order
    for k in range(blocks.lines * order):
        start, place = k * blocks.variables, (k % order, k // order % order, k // order // order)
        source = _source(blocks, block, point(blocks, state, start), place, time)
        if wanted.rate:
            put(rate, start, _plus(point(blocks, rate, start), 1.0, source))
        if wanted.weight and wanted.afresh:
            put(sums, start, _scaled(wanted.weight, source))
        elif wanted.weight:
            put(sums, start, _plus(point(blocks, sums, start), wanted.weight, source))


@formula
def _source(blocks: Blocks, block: int, state: Vector, place: Vector, time: float) -> Vector:
    if not blocks.has_source:  # Numba types the call all the same
        return state
    position = Entrywise(
        axis.coordinates.gather(
            [blocks.elements[block, k, lane] * blocks.order + place[k] for lane in range(WIDTH)]
        )
        for k, axis in enumerate(blocks.axes)
    )
    return 1.0 * blocks.axes[0].direction.equations.source(state, position, time)


@formula
def _plus(total: Vector, weight: float, value: Vector) -> Vector:
    return add_scaled(total, weight, value)
