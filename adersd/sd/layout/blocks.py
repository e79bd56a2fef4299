"""Describe the blocks to the sweep's kernels, and read their lines and the ends of those.

The states and the fluxes on an element's face are stored as [line, rotated component]. On a
mapped mesh no component is rotated, and a flux is that through its whole facet.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from adersd.jit.control import cases, loop
from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula
from adersd.jit.lanes import put
from adersd.jit.language import Mask, Table, Vector, static, static_strides
from adersd.jit.linking import Linked
from adersd.jit.mirrored import Mirrored, weighted_sum
from adersd.jit.width import width
from adersd.mesh.boxes import UPPER
from adersd.mesh.geometry import Geometry
from adersd.physics.extensions.mapped.frames import Facet, stored_order
from adersd.sd.layout.direction import Direction
from adersd.sd.layout.mapping import MapTerms
from adersd.sd.layout.metric import Metric
from adersd.sd.layout.state import BlockState, entries_of
from adersd.sd.layout.tiling import AVERAGES, POINTS


class Line(NamedTuple):
    axis: int
    number: int
    entries: list[list[int]]  # [rotated component, point]
    work: Table


@dataclass(frozen=True, kw_only=True)
class BlockAxis:
    direction: Direction
    derivative: Mirrored  # -d/dx, flux points to solution points; with a metric, of width 1
    number: int
    starts: Table  # [line] its first entry
    entry_stride: int  # from one point of a line to the next
    block_stride: int
    halos: Table = static_strides()  # [block, side] -1 where the neighbour is the next block
    sources: Table = static_strides(2)  # [halo, line, lane] in the halo buffer
    kinds: Table = static_strides(2)  # [halo, line, lane] of boundary
    turns: Table = static_strides()  # [block, side] in the queue
    queue: Table = static_strides()  # [node, turn, face entry] fluxes that wait for a second block
    face_rows: Table = static_strides()  # [block, side] in `face_fluxes`


@dataclass(frozen=True, kw_only=True)
class Blocks:
    state: BlockState
    geometry: Geometry
    metric: Metric | None
    mapped: MapTerms | None
    has_source: bool
    axes: tuple[BlockAxis, ...]
    interpolation: Mirrored  # to the flux points inside the element
    edge_weights: Table = static_strides()  # [TRACE, MEAN, ..., point], from the near end of a line
    route: Table  # the blocks in the order of a sweep
    following: Table  # [block] the next in it
    parts: Table  # [block] CORE or RIM
    has_fine_cells: int
    misfits: Table  # [place of the points, element] infinite for an element that is `unfit`
    elements: Table  # [block, axis, lane]
    halo_buffer: Table  # [row, place]
    exported: Table  # [row, export, face entry] the part of the halo buffer that blocks fill
    exports: Table = static_strides()  # [export] axis, side, TRACE or MEAN
    first_export: Table  # [block]
    face_fluxes: Table = static_strides()  # [row, face entry] their means over the step
    traces: Table  # [face entry] at a lower halo
    batch: int = static()  # lines
    work: Table = static_strides()  # [line of a batch, flux point and component]; then slow parts
    from_flux_points: Table  # [solution point, flux point]
    mass_fluxes: Table  # [point] along r, of a gas that may orbit
    is_viscous: bool = False
    viscous: Linked[Any]  # the kernels of `sd.viscous.fluxes`, which fill the next two tables
    viscous_fluxes: Table = static_strides()  # as `work`, at the inner flux points
    viscous_faces: Table  # [face entry] on the upper face
    viscous_hoops: Table  # as `viscous_fluxes`, in curvilinear coordinates
    from_inner_points: Table  # [solution point, inner flux point]


def line_entries(blocks: Blocks, axis: BlockAxis, number: int, line: int) -> list[list[int]]:
    """List each component's entries along a line. `number` is that of the axis, as a constant."""
    order = blocks.state.order
    start, stride = axis.starts[line], order**number * blocks.state.variables
    variables = stored_order(axis.direction.equations, number)
    return [[start + (variable + k * stride) for k in range(order)] for variable in variables]


def facet_at(blocks: Blocks, axis: BlockAxis, block: int, line: int, flux_point: int) -> Facet:
    if not blocks.mapped:
        return Facet(axis.direction.equations)
    return blocks.mapped.facet(axis.direction.equations, block, axis.number, line, flux_point)


def batch_lines(blocks: Blocks, axis: BlockAxis, first: int) -> Iterator[Line]:
    """In a formula: a loop over a batch, compiled for each axis so that offsets are constants."""
    for number in cases(axis.number, len(blocks.axes)):
        for k in loop(blocks.batch):
            yield Line(
                number, first + k, line_entries(blocks, axis, number, first + k), blocks.work[k]
            )


@formula
def unfit(blocks: Blocks, block: int) -> Mask:
    """Tell where the polynomial at t_n is inadmissible in one of the element's fine cells.

    Those will take the step. Its traces would only trouble its neighbours, so the sweep holds it
    still, and shows them its outermost subcells.
    """
    row = blocks.misfits[blocks.state.places[POINTS]]
    return row.lanes(block * width() * blocks.has_fine_cells) == np.inf


@formula
def subcell_state(blocks: Blocks, axis: BlockAxis, block: int, line: int, subcell: int) -> Vector:
    """The average at t_n in one subcell of a line."""
    averages = entries_of(blocks.state, AVERAGES, block)
    start = axis.starts[line] + subcell * axis.entry_stride
    return Entrywise(averages[start + k] for k in axis.direction.components)


@formula
def from_end(
    blocks: Blocks, axis: BlockAxis, entries: Table, side: int, what: int, states: Table
) -> None:
    sum_lines(blocks, axis, entries, side, blocks.edge_weights[what], states)


def sum_lines(
    blocks: Blocks, axis: BlockAxis, entries: Table, side: int, factors: Any, states: Table
) -> None:
    """Sum each line from its near end, so that the two sides are exact mirror images."""
    weights = [factors[k] for k in range(blocks.state.order)]
    for number in cases(axis.number, len(blocks.axes)):
        for end in cases(side, 2):
            for line in loop(blocks.state.lines):
                along = line_entries(blocks, axis, number, line)
                inward = (places[:: -1 if end == UPPER else 1] for places in along)
                state = [weighted_sum(weights, [entries[k] for k in places]) for places in inward]
                put(states, line * blocks.state.variables, state)


def fetch(axis: BlockAxis, halo_states: Table, halo: int, line: int, offset: int = 0) -> Vector:
    """What lies beyond a halo's line in a row of the halo buffer, or so much later in the row."""
    places = [axis.sources[halo, line, lane] + offset for lane in range(width())]
    variables = range(len(axis.direction.components))
    return Entrywise(
        halo_states.gather([place + k * width() for place in places]) for k in variables
    )
