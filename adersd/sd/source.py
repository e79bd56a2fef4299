"""The source term at a block's solution points."""

from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula, inline
from adersd.jit.lanes import put
from adersd.jit.language import Table, Vector
from adersd.jit.width import width
from adersd.sd.layout.blocks import Blocks
from adersd.sd.layout.state import point


@inline
def add_source(blocks: Blocks, block: int, entries: Table, time: float, rate: Table) -> None:
    order = blocks.state.order
    for k in range(blocks.state.lines * order):
        place = k % order, k // order % order, k // order // order
        _add_at(blocks, block, entries, k * blocks.state.variables, place, time, rate)


@formula
def _add_at(
    blocks: Blocks, block: int, entries: Table, start: int, place: Vector, time: float, rate: Table
) -> None:
    if not blocks.has_source:  # Numba compiles the call all the same
        return
    state, equations = blocks.state, blocks.axes[0].direction.equations
    source = equations.source(point(state, entries, start), position_of(blocks, block, place), time)
    put(rate, start, point(state, rate, start) + source)


def position_of(blocks: Blocks, block: int, place: Vector) -> Vector:
    """Of the solution point with this index along each axis."""
    order = blocks.state.order
    return Entrywise(
        blocks.geometry.points[k].gather(
            [blocks.elements[block, k, lane] * order + place[k] for lane in range(width())]
        )
        for k in range(len(blocks.axes))
    )
