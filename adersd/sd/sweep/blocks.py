"""What the sweep's kernels work on.

A block's entries are lanes, as [z, y, x, variable] over its solution points. Fluxes lie the same
way, each with the subcell above it, and are followed by those on the block's upper side.
A strand is one variable along one line of points. Strands count as [line, turned component].
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula
from adersd.jit.language import Table, Vector, static, static_strides
from adersd.jit.mirrored import Mirrored
from adersd.jit.values import cases
from adersd.jit.width import WIDTH
from adersd.sd.direction import Direction
from adersd.sd.survey import Extremes
from adersd.sd.sweep.schedule import Schedule


class Wanted(NamedTuple):
    """What an evaluation leaves behind."""

    rate: bool  # G, in `blocks.rates`
    weight: float  # unless 0, the fluxes and the source times this, in `sums`
    afresh: bool  # in place of what `sums` holds, not added to it
    sums: Table


class Strand(NamedTuple):
    variable: int
    entries: list[int]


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
    pool: Table  # [node, place]
    all_axes: Passes
    rates: Table = static_strides()  # [node, entry] G in one block
    sums: Table = static_strides()  # [axis, entry] its weighted fluxes; last, its source
    keeps_start: int  # whether the last sweep may need the fluxes of u_n
    start_fluxes: Table  # [block, axis, entry]
    sides: Table = static_strides()  # [LOWER or UPPER, strand] the states that meet at one face
    inner_states: Table  # [line of a batch, flux point, turned component]
    inner_fluxes: Table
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
    def batch(self) -> int:
        """The lines of one plane."""
        return min(self.lines, self.order)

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


def strands(blocks: Blocks, axis: BlockAxis, line: int) -> Iterator[list[Strand]]:
    """Yields once for each axis, so that the loop's body is compiled with constant offsets."""
    start = axis.starts[line]
    for number in cases(axis.number, len(blocks.axes)):
        stride = blocks.order**number * blocks.variables
        yield [
            Strand(variable, [start + (variable + k * stride) for k in range(blocks.order)])
            for variable in axis.direction.equations._turning(number)
        ]


@formula
def subcell_state(blocks: Blocks, axis: BlockAxis, block: int, line: int, subcell: int) -> Vector:
    """The average at t_n in one subcell of a line."""
    cells = blocks.subcell_lanes(block, axis.cell_starts[line] + subcell * axis.cell_stride)
    return Entrywise(blocks.averages[k].gather(cells) for k in axis.direction.components)
