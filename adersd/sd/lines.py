"""The linear operators along a batch of lines: to the flux points, and back."""

from collections.abc import Sequence

from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula
from adersd.jit.language import Table, Vector, stack
from adersd.jit.mirrored import weighted_sum
from adersd.sd.layout.blocks import BlockAxis, Blocks, Line, batch_lines
from adersd.sd.layout.halos import TRACE


@formula
def interpolate(
    blocks: Blocks, axis: BlockAxis, first: int, entries: Table, above: Table, soon: Table
) -> None:
    """Each line's work gets its inner flux points, then its upper face from below and above."""
    order, variables = blocks.state.order, blocks.state.variables
    to_inner = blocks.interpolation.multiplier()
    for line in batch_lines(blocks, axis, first):
        weights = [blocks.edge_weights[TRACE, k] for k in range(order)]
        for component, strand in enumerate(line.strands):
            own, other = _at(entries, strand.entries), _at(above, strand.entries)
            for k, value in enumerate(weighted_sum(weights, map(stack, own[::-1], other))):
                line.work[(order - 1 + k) * variables + component] = value
            for k, value in to_inner(own):
                line.work[k * variables + component] = value
        if line.axis == 0:
            _prefetch(blocks, line, soon)


@formula
def add_flux_divergence(
    blocks: Blocks,
    axis: BlockAxis,
    first: int,
    lower: Table,
    upper: Table,
    rate: Table,
    soon: Table,
) -> None:
    """Add -df/dx to the rate, which the first axis starts afresh."""
    order, variables = blocks.state.order, blocks.state.variables
    differentiate = axis.derivative.multiplier()
    for line in batch_lines(blocks, axis, first):
        for component, strand in enumerate(line.strands):
            inner = _at(line.work, [k * variables + component for k in range(order - 1)])
            on_face = line.number * variables + component
            for k, slope in differentiate(stack(lower[on_face], inner, upper[on_face])):
                entry = strand.entries[k]
                rate[entry] = rate[entry] + slope if line.axis else slope
        _prefetch(blocks, line, soon)


def _prefetch(blocks: Blocks, line: Line, entries: Table) -> None:
    """A line's worth of what the next block reads or writes, so that requests are spread out."""
    size = blocks.state.order * blocks.state.variables
    entries.prefetch(line.number * size, size)


def _at(entries: Table, places: Sequence[int]) -> Vector:
    return Entrywise(entries[place] for place in places)
