"""The right-hand side G = s - div f of one block at one subtimenode, and the fluxes behind it."""

from typing import NamedTuple

import numpy as np

from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula, inline, outline
from adersd.jit.lanes import everywhere, select
from adersd.jit.language import Table, Vector, stack
from adersd.jit.mirrored import add_scaled, product
from adersd.jit.values import cases
from adersd.jit.width import WIDTH
from adersd.sd.direction import admissible
from adersd.sd.element import element
from adersd.sd.region import LOWER, UPPER
from adersd.sd.sweep.blocks import BlockAxis, Blocks, point, put, strands, subcell_state
from adersd.sd.sweep.edges import find_edge_fluxes


class Wanted(NamedTuple):
    """What an evaluation leaves behind."""

    rate: bool  # G, in `blocks.rates`
    weight: float  # unless 0, the fluxes and the source times this, in `sums`
    afresh: bool  # in place of what `sums` holds, not added to it
    sums: Table


@inline
def evaluate(blocks: Blocks, block: int, slot: int, node: int, time: float, wanted: Wanted) -> None:
    """Each stage is a short loop over a batch of lines, so that its values fit in registers."""
    state, rate, inner = blocks.stages[block, slot], blocks.rates[node], blocks.spare
    for k in range(len(blocks.axes)):
        axis, sums = blocks.axes[k], wanted.sums[k]
        find_edge_fluxes(blocks, axis, block, slot, node)
        lower = axis.ring[node, axis.slots[block, LOWER]]
        upper = axis.ring[node, axis.slots[block, UPPER]]
        for first in range(0, blocks.lines, blocks.batch):
            for line in range(first, first + blocks.batch):
                _interpolate(blocks, axis, state, line)
                _prefetch(blocks, k, block, slot, line)
            for start in range(0, blocks.batch * _inner_size(blocks), blocks.variables):
                if not everywhere(admissible(axis.direction, point(blocks, inner, start))):
                    _repair(blocks, axis, block, first, start)
                put(inner, start, _flux(axis, point(blocks, inner, start)))
            if wanted.rate:
                for line in range(first, first + blocks.batch):
                    _add_slopes(blocks, axis, line, lower, upper, rate)
            if wanted.weight:
                for line in range(first, first + blocks.batch):
                    _add_fluxes(
                        blocks, axis, line, lower, upper, wanted.weight, wanted.afresh, sums
                    )
    if blocks.has_source:
        _add_source(blocks, block, state, rate, time, wanted)


@formula
def _inner_size(blocks: Blocks) -> int:
    return (blocks.order - 1) * blocks.variables


def _inner(blocks: Blocks, line: int, component: int) -> list[int]:
    """Where `blocks.spare` holds a strand's values at the flux points inside the element."""
    start = line % blocks.batch * _inner_size(blocks)
    return [start + k for k in range(component, _inner_size(blocks), blocks.variables)]


@formula
def _interpolate(blocks: Blocks, axis: BlockAxis, state: Table, line: int) -> None:
    matrix = element(blocks.order).interpolation[1:-1]
    for line_strands in strands(blocks, axis, line):
        for component, strand in enumerate(line_strands):
            values = product(matrix, _at(state, strand.entries))
            _put_at(blocks.spare, _inner(blocks, line, component), values)


@formula
def _prefetch(blocks: Blocks, k: int, block: int, slot: int, line: int) -> None:
    """A line's worth of the next block: its farthest neighbour, and its own u_n."""
    ahead = np.where(k == 0, blocks.axes[len(blocks.axes) - 1].block_stride + 1, 1)
    size = blocks.order * blocks.variables
    blocks.stages[block + ahead, np.where(k == 1, 0, slot)].prefetch(line * size, size)


@formula
def _flux(axis: BlockAxis, state: Vector) -> Vector:
    return axis.direction.equations.flux(state)


def _fluxes(blocks: Blocks, line: int, component: int, lower: Table, upper: Table) -> Vector:
    strand = line * blocks.variables + component
    return stack(lower[strand], _at(blocks.spare, _inner(blocks, line, component)), upper[strand])


@formula
def _add_slopes(
    blocks: Blocks, axis: BlockAxis, line: int, lower: Table, upper: Table, rate: Table
) -> None:
    matrix = element(blocks.order).derivative
    for number, line_strands in enumerate(strands(blocks, axis, line)):
        for component, strand in enumerate(line_strands):
            change = product(matrix, _fluxes(blocks, line, component, lower, upper), axis.scale)
            _put_at(rate, strand.entries, _at(rate, strand.entries) + change if number else change)


@formula
def _add_fluxes(
    blocks: Blocks,
    axis: BlockAxis,
    line: int,
    lower: Table,
    upper: Table,
    weight: float,
    afresh: bool,
    sums: Table,
) -> None:
    for line_strands in strands(blocks, axis, line):
        for is_afresh in cases(afresh, 2):
            for component, strand in enumerate(line_strands):
                faces = [
                    *strand.entries,
                    line * blocks.variables + (blocks.entries + strand.variable),
                ]
                fluxes = _fluxes(blocks, line, component, lower, upper)
                total = (
                    weight * fluxes if is_afresh else add_scaled(_at(sums, faces), weight, fluxes)
                )
                _put_at(sums, faces, total)


def _at(entries: Table, places: list[int]) -> Vector:
    return Entrywise(entries[place] for place in places)


def _put_at(entries: Table, places: list[int], values: Vector) -> None:
    for place, value in zip(places, values, strict=True):
        entries[place] = value


@formula
def _scaled(weight: float, values: Vector) -> Vector:
    return weight * values


@outline
def _repair(blocks: Blocks, axis: BlockAxis, block: int, first_line: int, start: int) -> None:
    """Replace an inadmissible state by the mean of the subcells beside it at t_n."""
    line, face = (
        first_line + start // _inner_size(blocks),
        start % _inner_size(blocks) // blocks.variables,
    )
    state, mean = (
        point(blocks, blocks.spare, start),
        _primitive_mean(blocks, axis, block, line, face),
    )
    put(blocks.spare, start, select(admissible(axis.direction, state), state, mean))


@formula
def _primitive_mean(blocks: Blocks, axis: BlockAxis, block: int, line: int, face: int) -> Vector:
    equations = axis.direction.equations
    below, above = (
        equations.to_primitive(subcell_state(blocks, axis, block, line, face + k)) for k in (0, 1)
    )
    return equations.to_conserved(0.5 * (below + above))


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
