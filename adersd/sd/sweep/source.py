"""The source term at a block's solution points."""

from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula, inline
from adersd.jit.lanes import scaled
from adersd.jit.language import Table, Vector
from adersd.jit.mirrored import add_scaled
from adersd.jit.width import WIDTH
from adersd.sd.sweep.blocks import Blocks, Wanted, point, put


@inline
def add_source(blocks: Blocks, block: int, state: Table, time: float, wanted: Wanted) -> None:
    rate, sums, order = wanted.rate, wanted.sums[len(blocks.axes)], blocks.order
    for k in range(blocks.lines * order):
        start, place = k * blocks.variables, (k % order, k // order % order, k // order // order)
        source = _source(blocks, block, point(blocks, state, start), place, time)
        if wanted.finds_rate:
            put(rate, start, add_scaled(point(blocks, rate, start), 1.0, source))
        if wanted.weight and wanted.afresh:
            put(sums, start, scaled(wanted.weight, source))
        elif wanted.weight:
            put(sums, start, add_scaled(point(blocks, sums, start), wanted.weight, source))


@formula
def _source(blocks: Blocks, block: int, state: Vector, place: Vector, time: float) -> Vector:
    if not blocks.has_source:  # Numba types the call all the same
        return state
    position = Entrywise(
        axis.coordinates.gather(
            [blocks.elements[block, k, lane] * blocks.order + place[k] for lane in range(WIDTH)]
        )
        for k, axis in enumerate(blocks.axes)
    )
    return 1.0 * blocks.axes[0].direction.equations.source(state, position, time)
