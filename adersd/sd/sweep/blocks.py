"""What the sweep's kernels work on.

A block's entries are lanes, as [z, y, x, variable] over its solution points. Fluxes lie the same
way, each with the subcell above it, and are followed by those on the block's upper side.
"""

from dataclasses import dataclass

from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula
from adersd.jit.language import WIDTH, Table, Vector, static
from adersd.sd.direction import Direction
from adersd.sd.survey import Extremes
from adersd.sd.sweep.schedule import Schedule


@dataclass(frozen=True)
class Passes:
    """Lines of entries to which a one-dimensional operator is applied, in order."""

    lines: Table  # [k] source, target, stride
    inner: int  # the lines that leave out the block's upper side
    total: int
    twin: int  # the offset of a second result, from the axes in the other order; else 0


@dataclass(frozen=True)
class BlockAxis:
    direction: Direction
    scale: float  # -1 / dx
    starts: Table  # [line] its first entry
    stride: int
    cell_starts: Table  # [line] its first subcell, from the element's first
    cell_stride: int
    block_stride: int
    halos: Table  # [block, side]
    sources: Table  # [halo, line, lane]
    walls: Table
    slots: Table  # [block, side] in the ring
    ring: Table  # [node, slot, line, variable] face fluxes that wait for their second block
    averaging: Passes
    coordinates: Table  # [element * order + point]


@dataclass(frozen=True)
class Blocks:
    order: int = static()
    has_source: bool
    axes: tuple[BlockAxis, ...]
    first: int  # this thread's blocks
    last: int
    schedule: Schedule
    stages: Table  # [block, slot, entry] u_n, then a sweep's inputs; G(u_n) in place of a ghost
    corners: Table  # [block, lane] the element's first subcell
    elements: Table  # [block, axis, lane]
    averages: Table  # [variable, cell] at t_n
    fluxes: Table  # [axis, variable, cell] the result
    edge_weights: Table  # [TRACE or MEAN, point], from the near end of a line
    pool: Table  # [node, place]
    all_axes: Passes
    rates: Table  # [node, entry] G in one block
    sums: Table  # [axis, entry] its weighted fluxes; after the last axis, its source
    keeps_start: int  # whether the last sweep may need the fluxes of u_n
    start_fluxes: Table  # [block, axis, entry]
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
    def entries(self) -> int:
        return self.lines * self.order * self.variables

    def subcell_lanes(self, block: int, offset: int) -> list[int]:
        return [self.corners[block, lane] + offset for lane in range(WIDTH)]


@formula
def point(blocks: Blocks, entries: Table, start: int) -> Vector:
    return Entrywise(entries[start + k] for k in range(blocks.variables))


@formula
def put(entries: Table, start: int, values: Vector) -> None:
    for k, value in enumerate(values):
        entries[start + k] = value


def turned_points(axis: BlockAxis, entries: Table, starts: list[int]) -> Vector:
    return Entrywise(Entrywise(entries[s + k] for k in axis.direction.components) for s in starts)


def put_turned(axis: BlockAxis, entries: Table, starts: list[int], states: Vector) -> None:
    for start, state in zip(starts, states, strict=True):
        for k, value in zip(axis.direction.components, state, strict=True):
            entries[start + k] = value


def line_points(blocks: Blocks, axis: BlockAxis, line: int) -> list[int]:
    start = axis.starts[line]
    return [start + k * axis.stride for k in range(blocks.order)]


@formula
def subcell_state(blocks: Blocks, axis: BlockAxis, block: int, line: int, subcell: int) -> Vector:
    """The average at t_n in one subcell of a line."""
    cells = blocks.subcell_lanes(block, axis.cell_starts[line] + subcell * axis.cell_stride)
    return Entrywise(blocks.averages[k].gather(cells) for k in axis.direction.components)
