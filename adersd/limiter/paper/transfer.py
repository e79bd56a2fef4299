"""Copy fluxes from the blocks to the Cartesian grid, and averages both ways."""

from dataclasses import dataclass

from adersd.jit.control import loop
from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula
from adersd.jit.lanes import put, split
from adersd.jit.language import Table, Vector
from adersd.jit.linking import kernel
from adersd.jit.width import width
from adersd.sd.fluxes import face_queues, find_fluxes
from adersd.sd.layout.blocks import BlockAxis, Blocks
from adersd.sd.layout.state import entries_of, point
from adersd.sd.layout.tensor import transform
from adersd.sd.layout.tiling import AVERAGES, INPUTS, NEW_AVERAGES
from adersd.sd.rhs import add_source
from adersd.sd.summary.candidate import Finisher, to_averages


@dataclass(frozen=True, kw_only=True)
class Transfer:
    blocks: Blocks
    finisher: Finisher
    corners: Table  # [block, lane] the element's first subcell
    offsets: Table  # [subcell] from there
    line_offsets: Table  # [axis, line]
    strides: Table  # [axis]
    states: Table  # [variable, cell]
    fluxes: Table  # [axis, variable, cell] after the last axis, the source
    troubled: Table  # [cell]
    summaries: Table
    troubled_column: int
    at_points: Table  # [flux point, face entry] this and the following are work space
    means: Table


@kernel
def publish_fluxes(transfer: Transfer, node: int, row: int, time: float) -> float:
    """Put one input's fluxes on the subcells' faces, and its source, in the grid."""
    blocks, slot = transfer.blocks, INPUTS + node
    for turn in range(blocks.state.first, blocks.state.last):
        block = blocks.route[turn]
        entries = entries_of(blocks.state, slot, block)
        for k in range(len(blocks.axes)):
            axis = blocks.axes[k]
            lower, upper = face_queues(blocks, axis, block, slot, node, row)
            for first in range(0, blocks.state.lines, blocks.batch):
                find_fluxes(blocks, axis, block, slot, first, row, upper, (entries, entries))
                _collect(transfer, first, lower, upper)
            _publish_faces(transfer, axis, block)
        if blocks.has_source:
            for entry in range(blocks.state.entries):
                transfer.at_points[0, entry] = 0.0
            inputs = entries_of(blocks.state, slot, block)
            add_source(blocks, block, inputs, time, transfer.at_points[0])
            _publish_source(transfer, block)
    return 0.0


@kernel
def publish_averages(transfer: Transfer) -> float:
    """Copy the averages at t_n to the grid."""
    state = transfer.blocks.state
    for block in range(state.first, state.last):
        _scatter_element(transfer, block, entries_of(state, AVERAGES, block), transfer.states)
    return 0.0


@kernel
def fetch_averages(transfer: Transfer) -> float:
    """Make the grid's averages the candidate's."""
    for block in range(transfer.blocks.state.first, transfer.blocks.state.last):
        _gather_element(transfer, block)
    return 0.0


@kernel
def count_troubled(transfer: Transfer) -> float:
    """Count each element's troubled subcells into its summary."""
    for block in range(transfer.blocks.state.first, transfer.blocks.state.last):
        _count(transfer, block)
    return 0.0


KERNELS = publish_averages, publish_fluxes, fetch_averages, count_troubled


def _cells(transfer: Transfer, block: int, offset: int) -> list[int]:
    return [transfer.corners[block, lane] + offset for lane in range(width())]


def _scatter(field: Table, variables: Vector, cells: list[int], values: Vector) -> None:
    for variable, lanes in zip(variables, values, strict=True):
        for cell, value in zip(cells, split(lanes), strict=True):
            field[variable, cell] = value


@formula
def _collect(transfer: Transfer, first: int, lower: Table, upper: Table) -> None:
    blocks, state = transfer.blocks, transfer.blocks.state
    for k in loop(blocks.batch):
        start = (first + k) * state.variables
        inner = (point(state, blocks.work[k], j * state.variables) for j in range(state.order - 1))
        fluxes = point(state, lower, start), *inner, point(state, upper, start)
        for face, flux in enumerate(fluxes):
            put(transfer.at_points[face], start, flux)


@formula
def _publish_faces(transfer: Transfer, axis: BlockAxis, block: int) -> None:
    state, finisher, k = transfer.blocks.state, transfer.finisher, axis.number
    shape, means = (state.dimension - 1, state.variables), transfer.means
    for face in loop(state.order + 1):
        transform(finisher.averaging, shape, transfer.at_points[face], means, finisher.work, False)
        for line in loop(state.lines):
            offset = transfer.line_offsets[k, line] + face * transfer.strides[k]
            cells = _cells(transfer, block, offset)
            flux = point(state, means, line * state.variables)
            _scatter(transfer.fluxes[k], axis.direction.components, cells, flux)


@formula
def _publish_source(transfer: Transfer, block: int) -> None:
    to_averages(transfer.finisher, block, transfer.at_points[0], transfer.means)
    _scatter_element(
        transfer, block, transfer.means, transfer.fluxes[transfer.blocks.state.dimension]
    )


@formula
def _scatter_element(transfer: Transfer, block: int, entries: Table, field: Table) -> None:
    state = transfer.blocks.state
    for subcell in loop(state.order**state.dimension):
        cells = _cells(transfer, block, transfer.offsets[subcell])
        _scatter(
            field, range(state.variables), cells, point(state, entries, subcell * state.variables)
        )


@formula
def _gather_element(transfer: Transfer, block: int) -> None:
    state = transfer.blocks.state
    for subcell in loop(state.order**state.dimension):
        cells = _cells(transfer, block, transfer.offsets[subcell])
        average = Entrywise(transfer.states[k].gather(cells) for k in range(state.variables))
        put(entries_of(state, NEW_AVERAGES, block), subcell * state.variables, average)


@formula
def _count(transfer: Transfer, block: int) -> None:
    state, summary = transfer.blocks.state, transfer.summaries[block]
    for subcell in loop(state.order**state.dimension):
        cells = _cells(transfer, block, transfer.offsets[subcell])
        summary[transfer.troubled_column] += transfer.troubled.gather(cells)
