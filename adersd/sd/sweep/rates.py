"""The right-hand side G = s - div f of one block at one subtimenode, and the fluxes behind it."""

from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula, inline, outline
from adersd.jit.lanes import everywhere, first_lanes, select
from adersd.jit.language import Mask, Table, Vector, stack
from adersd.jit.mirrored import add_scaled
from adersd.jit.values import cases
from adersd.jit.width import WIDTH
from adersd.sd.direction import has_flux
from adersd.sd.region import LOWER, UPPER
from adersd.sd.sweep.blocks import BlockAxis, Blocks, Wanted, point, put, strands, subcell_state
from adersd.sd.sweep.edges import find_edge_fluxes
from adersd.sd.sweep.source import add_source


@inline
def evaluate(blocks: Blocks, block: int, slot: int, node: int, time: float, wanted: Wanted) -> None:
    """Each stage is a short loop over a batch of lines, so that its values fit in registers."""
    state, rate = blocks.stages[block, slot], blocks.rates[node]
    farthest = blocks.axes[len(blocks.axes) - 1].block_stride
    for k in range(len(blocks.axes)):
        axis, sums = blocks.axes[k], wanted.sums[k]
        find_edge_fluxes(blocks, axis, block, slot, node)
        lower = axis.ring[node, axis.slots[block, LOWER]]
        upper = axis.ring[node, axis.slots[block, UPPER]]
        for first in range(0, blocks.lines, blocks.batch):
            for line in range(first, first + blocks.batch):
                _interpolate(blocks, axis, state, line)
                if k == 0:
                    _prefetch(blocks, block + 1 + farthest, slot, line)
            fine = first_lanes(WIDTH)
            for start in range(0, blocks.batch * _inner_size(blocks), blocks.variables):
                fine = fine & _find_flux(blocks, axis, start)
            if not everywhere(fine):
                _mend(blocks, axis, block, first)
            if wanted.rate:
                for line in range(first, first + blocks.batch):
                    _add_slopes(blocks, axis, line, lower, upper, rate)
                    _prefetch(blocks, block + 1, node + 1 + k if k else 0, line)
            if wanted.weight:
                for line in range(first, first + blocks.batch):
                    _add_fluxes(
                        blocks, axis, line, lower, upper, wanted.weight, wanted.afresh, sums
                    )
    if blocks.has_source:
        add_source(blocks, block, state, rate, time, wanted)


@formula
def _inner_size(blocks: Blocks) -> int:
    return (blocks.order - 1) * blocks.variables


def _inner(blocks: Blocks, line: int, component: int) -> list[int]:
    """A strand's places at the flux points inside the element."""
    start = line % blocks.batch * _inner_size(blocks)
    return [start + k for k in range(component, _inner_size(blocks), blocks.variables)]


@formula
def _interpolate(blocks: Blocks, axis: BlockAxis, state: Table, line: int) -> None:
    interpolate = blocks.interpolation.multiplier()
    for line_strands in strands(blocks, axis, line):
        for component, strand in enumerate(line_strands):
            values = interpolate(_at(state, strand.entries))
            _put_at(blocks.inner_states, _inner(blocks, line, component), values)


@formula
def _prefetch(blocks: Blocks, block: int, slot: int, line: int) -> None:
    """A line's worth of what the next block reads or writes, so that requests are spread out."""
    size = blocks.order * blocks.variables
    blocks.stages[block, slot].prefetch(line * size, size)


@formula
def _find_flux(blocks: Blocks, axis: BlockAxis, start: int) -> Mask:
    state = point(blocks, blocks.inner_states, start)
    put(blocks.inner_fluxes, start, axis.direction.equations.flux(state))
    return has_flux(axis.direction, state)


def _fluxes(blocks: Blocks, line: int, component: int, lower: Table, upper: Table) -> Vector:
    strand = line * blocks.variables + component
    return stack(
        lower[strand], _at(blocks.inner_fluxes, _inner(blocks, line, component)), upper[strand]
    )


@formula
def _add_slopes(
    blocks: Blocks, axis: BlockAxis, line: int, lower: Table, upper: Table, rate: Table
) -> None:
    differentiate = axis.derivative.multiplier()
    for number, line_strands in enumerate(strands(blocks, axis, line)):
        for component, strand in enumerate(line_strands):
            change = differentiate(_fluxes(blocks, line, component, lower, upper))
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


@outline
def _mend(blocks: Blocks, axis: BlockAxis, block: int, first_line: int) -> None:
    """Replace each inadmissible state by the mean of the subcells beside it at t_n."""
    for k in range(blocks.batch * (blocks.order - 1)):
        state = point(blocks, blocks.inner_states, k * blocks.variables)
        fine = has_flux(axis.direction, state)
        if not everywhere(fine):
            line, face = first_line + k // (blocks.order - 1), k % (blocks.order - 1)
            mean = _primitive_mean(blocks, axis, block, line, face)
            put(blocks.inner_states, k * blocks.variables, select(fine, state, mean))
            _find_flux(blocks, axis, k * blocks.variables)


@formula
def _primitive_mean(blocks: Blocks, axis: BlockAxis, block: int, line: int, face: int) -> Vector:
    equations = axis.direction.equations
    below, above = (
        equations.to_primitive(subcell_state(blocks, axis, block, line, face + k)) for k in (0, 1)
    )
    return equations.to_conserved(0.5 * (below + above))
