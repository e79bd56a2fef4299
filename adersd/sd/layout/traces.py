"""Values at the ends of a block's lines: its own, and those in the halo buffer."""

from adersd.jit.control import cases, loop
from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula
from adersd.jit.lanes import put
from adersd.jit.language import Table, Vector
from adersd.jit.mirrored import weighted_sum
from adersd.jit.width import width
from adersd.mesh.boxes import UPPER
from adersd.sd.layout.blocks import BlockAxis, Blocks, strands


@formula
def from_end(
    blocks: Blocks, axis: BlockAxis, entries: Table, side: int, what: int, states: Table
) -> None:
    """Sums that start at the near end, so that the two sides are exact mirror images."""
    weights = [blocks.edge_weights[what, k] for k in range(blocks.state.order)]
    for number in cases(axis.number, len(blocks.axes)):
        for end in cases(side, 2):
            for line in loop(blocks.state.lines):
                along = strands(blocks, axis, number, line)
                inward = (strand.entries[:: -1 if end == UPPER else 1] for strand in along)
                state = [weighted_sum(weights, [entries[k] for k in places]) for places in inward]
                put(states, line * blocks.state.variables, state)


def fetch(axis: BlockAxis, halo_states: Table, halo: int, line: int, offset: int = 0) -> Vector:
    """What lies beyond a halo's line in a row of the halo buffer, or so much later in the row."""
    places = [axis.sources[halo, line, lane] + offset for lane in range(width())]
    variables = range(len(axis.direction.components))
    return Entrywise(
        halo_states.gather([place + k * width() for place in places]) for k in variables
    )
