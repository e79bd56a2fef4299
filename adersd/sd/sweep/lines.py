"""The linear operators along a batch of lines: to the flux points, and back."""

from adersd.jit.control import cases
from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula
from adersd.jit.language import Table, Vector, fma, stack
from adersd.jit.mirrored import weighted_sum
from adersd.sd.sweep.blocks import BlockAxis, Blocks, Line, batch_lines
from adersd.sd.sweep.halos import TRACE


@formula
def interpolate(
    blocks: Blocks, axis: BlockAxis, first: int, state: Table, above: Table, soon: Table
) -> None:
    """To the inner flux points, and from both sides to the upper face."""
    to_inner = blocks.interpolation.multiplier()
    weights = [blocks.edge_weights[TRACE, k] for k in range(blocks.order)]
    for line in batch_lines(blocks, axis, first):
        for component, strand in enumerate(line.strands):
            own, other = _at(state, strand.entries), _at(above, strand.entries)
            traces = weighted_sum(weights, own[::-1]), weighted_sum(weights, other)
            places = _places(blocks, component, blocks.order + 1)
            _put_at(line.work, places, stack(to_inner(own), traces))
        if line.axis == 0:
            _prefetch(blocks, line, soon)


@formula
def add_slopes(
    blocks: Blocks,
    axis: BlockAxis,
    first: int,
    lower: Table,
    upper: Table,
    rate: Table,
    soon: Table,
) -> None:
    differentiate = axis.derivative.multiplier()
    for line in batch_lines(blocks, axis, first):
        for component, strand in enumerate(line.strands):
            slope = differentiate(_fluxes(blocks, line, component, lower, upper))
            _put_at(rate, strand.entries, _at(rate, strand.entries) + slope if line.axis else slope)
        _prefetch(blocks, line, soon)


@formula
def add_fluxes(
    blocks: Blocks,
    axis: BlockAxis,
    first: int,
    lower: Table,
    upper: Table,
    weight: float,
    afresh: bool,
    sums: Table,
) -> None:
    for is_afresh in cases(afresh, 2):
        for line in batch_lines(blocks, axis, first):
            for component, strand in enumerate(line.strands):
                last = line.number * blocks.variables + (blocks.entries + strand.variable)
                faces = [*strand.entries, last]
                fluxes = _fluxes(blocks, line, component, lower, upper)
                total = weight * fluxes if is_afresh else fma(weight, fluxes, _at(sums, faces))
                _put_at(sums, faces, total)


def _fluxes(blocks: Blocks, line: Line, component: int, lower: Table, upper: Table) -> Vector:
    strand = line.number * blocks.variables + component
    inner = _at(line.work, _places(blocks, component, blocks.order - 1))
    return stack(lower[strand], inner, upper[strand])


def _places(blocks: Blocks, component: int, count: int) -> list[int]:
    """A strand's first so many places in its line's work."""
    return [k * blocks.variables + component for k in range(count)]


def _prefetch(blocks: Blocks, line: Line, entries: Table) -> None:
    """A line's worth of what the next block reads or writes, so that requests are spread out."""
    size = blocks.order * blocks.variables
    entries.prefetch(line.number * size, size)


def _at(entries: Table, places: list[int]) -> Vector:
    return Entrywise(entries[place] for place in places)


def _put_at(entries: Table, places: list[int], values: Vector) -> None:
    for place, value in zip(places, values, strict=True):
        entries[place] = value
