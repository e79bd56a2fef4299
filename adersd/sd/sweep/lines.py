"""The linear operators along a batch of lines: to the flux points, and back."""

from collections.abc import Sequence

from adersd.jit.control import cases
from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula
from adersd.jit.language import Table, Vector, fma, stack
from adersd.jit.mirrored import weighted_sum
from adersd.sd.sweep.blocks import BlockAxis, Blocks, Line, batch_lines, put
from adersd.sd.sweep.halos import TRACE


@formula
def interpolate(
    blocks: Blocks, axis: BlockAxis, first: int, state: Table, above: Table, soon: Table
) -> None:
    """To the upper face from both sides, with all sums abreast; and to the inner flux points."""
    to_inner = blocks.interpolation.multiplier()
    for line in batch_lines(blocks, axis, first):
        points = list(zip(*(strand.entries for strand in line.strands), strict=True))
        weights = (blocks.edge_weights[TRACE, k] for k in range(blocks.order))
        pairs = (
            stack(_at(state, own), _at(above, other))
            for own, other in zip(points[::-1], points, strict=True)
        )
        put(line.work, (blocks.order - 1) * blocks.variables, weighted_sum(weights, pairs))
        for component, strand in enumerate(line.strands):
            for k, value in to_inner(_at(state, strand.entries)):
                line.work[k * blocks.variables + component] = value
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
            for k, slope in differentiate(_fluxes(blocks, line, component, lower, upper)):
                entry = strand.entries[k]
                rate[entry] = rate[entry] + slope if line.axis else slope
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
    inner = _at(line.work, [k * blocks.variables + component for k in range(blocks.order - 1)])
    return stack(lower[strand], inner, upper[strand])


def _prefetch(blocks: Blocks, line: Line, entries: Table) -> None:
    """A line's worth of what the next block reads or writes, so that requests are spread out."""
    size = blocks.order * blocks.variables
    entries.prefetch(line.number * size, size)


def _at(entries: Table, places: Sequence[int]) -> Vector:
    return Entrywise(entries[place] for place in places)


def _put_at(entries: Table, places: list[int], values: Vector) -> None:
    for place, value in zip(places, values, strict=True):
        entries[place] = value
