"""What the sweep's kernels work on.

A block's entries are lanes, as [z, y, x, variable] over its solution points. Fluxes lie the same
way, each with the subcell above it, and are followed by those on the block's upper side.
A strand is one variable along one line of points. Strands count as [line, turned component].
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from adersd.jit.control import cases, loop
from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula
from adersd.jit.language import Table, Vector, static, static_strides
from adersd.jit.mirrored import Mirrored
from adersd.jit.width import WIDTH
from adersd.sd.direction import Direction
from adersd.sd.survey import Extremes
from adersd.sd.sweep.schedule import Schedule


class Wanted(NamedTuple):
    """What an evaluation leaves behind."""

    finds_rate: bool
    rate: Table  # G
    weight: float  # unless 0, the fluxes and the source times this, in `sums`
    afresh: bool  # in place of what `sums` holds, not added to it
    sums: Table


class Strand(NamedTuple):
    variable: int
    entries: list[int]


class Line(NamedTuple):
    axis: int
    number: int
    strands: list[Strand]
    work: Table


@dataclass(frozen=True, kw_only=True)
class Passes:
    """Lines of entries to which a one-dimensional operator is applied, in order."""

    lines: Table = static_strides()  # [k] source, target, stride
    inner: int  # the lines that leave out the block's upper side
    total: int
    twin: int  # the offset of a second result, from the axes in the other order; else 0


@dataclass(frozen=True, kw_only=True)
class BlockAxis:
    direction: Direction
    derivative: Mirrored  # -d/dx
    number: int
    starts: Table  # [line] its first entry
    cell_starts: Table  # [line] its first subcell, from the element's first
    cell_stride: int
    block_stride: int
    halos: Table = static_strides()  # [block, side]
    sources: Table = static_strides(2)  # [halo, line, lane]
    walls: Table = static_strides(2)
    slots: Table = static_strides()  # [block, side] in the ring
    ring: Table = static_strides()  # [node, slot, strand] fluxes that wait for a second block
    across: Passes  # over a face
    coordinates: Table  # [element * order + point]


@dataclass(frozen=True, kw_only=True)
class Blocks:
    order: int = static()
    has_source: bool
    axes: tuple[BlockAxis, ...]
    interpolation: Mirrored  # to the flux points inside the element
    reconstruction: Mirrored
    averaging: Mirrored
    first: int  # this thread's blocks
    last: int
    schedule: Schedule
    stages: Table = static_strides()  # [block, slot, entry] u_n, then inputs; G(u_n) for a ghost
    corners: Table = static_strides()  # [block, lane] the element's first subcell
    elements: Table  # [block, axis, lane]
    averages: Table  # [variable, cell] at t_n
    fluxes: Table  # [axis, variable, cell] the result
    edge_weights: Table = static_strides()  # [TRACE or MEAN, point], from the near end of a line
    pool: Table  # [row, place]
    groups: Table  # [row, export, strand] the part of the pool that blocks export to
    exports: Table = static_strides()  # [export] axis, side, TRACE or MEAN
    first_export: Table  # [block]
    all_axes: Passes
    rates: Table = static_strides()  # [node, entry] G in one block
    sums: Table = static_strides()  # [axis, entry] its weighted fluxes; last, its source
    keeps_start: int  # whether the last sweep may need the fluxes of u_n
    start_fluxes: Table  # [block, axis, entry]
    traces: Table  # [strand] at a lower halo
    batch: int = static()  # lines
    work: Table = static_strides()  # [line of a batch, state and turned component]
    spare: Table  # [entry]
    tolerance: float  # 0 for a fixed number of sweeps
    extremes: Extremes

    @property
    def variables(self) -> int:
        return len(self.axes[0].direction.components)

    @property
    def lines(self) -> int:
        return self.order ** (len(self.axes) - 1)

    @property
    def strands(self) -> int:
        return self.lines * self.variables

    @property
    def entries(self) -> int:
        return self.strands * self.order

    def subcell_lanes(self, block: int, offset: int) -> list[int]:
        return [self.corners[block, lane] + offset for lane in range(WIDTH)]


@formula
def point(blocks: Blocks, entries: Table, start: int) -> Vector:
    return Entrywise(entries[start + k] for k in range(blocks.variables))


@formula
def put(entries: Table, start: int, values: Vector) -> None:
    for k, value in enumerate(values):
        entries[start + k] = value


def strands(blocks: Blocks, axis: BlockAxis, number: int, line: int) -> list[Strand]:
    """`number` is that of the axis, as a constant."""
    start, stride = axis.starts[line], blocks.order**number * blocks.variables
    return [
        Strand(variable, [start + (variable + k * stride) for k in range(blocks.order)])
        for variable in axis.direction.equations._turning(number)
    ]


def batch_lines(blocks: Blocks, axis: BlockAxis, first: int) -> Iterator[Line]:
    """In a formula: a loop over a batch, compiled for each axis so that offsets are constants."""
    for number in cases(axis.number, len(blocks.axes)):
        for k in loop(blocks.batch):
            yield Line(number, first + k, strands(blocks, axis, number, first + k), blocks.work[k])


@formula
def subcell_state(blocks: Blocks, axis: BlockAxis, block: int, line: int, subcell: int) -> Vector:
    """The average at t_n in one subcell of a line."""
    cells = blocks.subcell_lanes(block, axis.cell_starts[line] + subcell * axis.cell_stride)
    return Entrywise(blocks.averages[k].gather(cells) for k in axis.direction.components)
