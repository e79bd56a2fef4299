"""How fast a source acts. It is explicit, so the time step must follow it."""

from dataclasses import dataclass

import numpy as np

from adersd.jit.formulas import formula
from adersd.jit.lanes import load, split
from adersd.jit.language import Lanes, Table
from adersd.jit.linking import kernel
from adersd.parallel.team import Team, allreduce_largest
from adersd.physics.stiffness import source_rate
from adersd.sd.layout.blocks import Blocks
from adersd.sd.layout.state import entries_of, point
from adersd.sd.source import position_of


@dataclass(frozen=True, kw_only=True)
class Stiffness:
    team: Team
    blocks: Blocks
    magnitudes: Table  # of the conserved variables over the mesh, at t_n


@kernel
def fastest_source(stiffness: Stiffness, slot: int, time: float) -> float:
    """The greatest `source_rate` of the subcell averages in a slot, over all threads and ranks."""
    state, fastest = stiffness.blocks.state, 0.0
    for block in range(state.first, state.last):
        for k in range(state.lines * state.order):
            place = k % state.order, k // state.order % state.order, k // state.order // state.order
            fastest = max(fastest, _rate_at(stiffness, slot, block, k, place, time))
    return allreduce_largest(stiffness.team, fastest)


@formula
def _rate_at(
    stiffness: Stiffness, slot: int, block: int, k: int, place: Table, time: float
) -> Lanes:
    blocks, count = stiffness.blocks, stiffness.blocks.state.variables
    average = point(blocks.state, entries_of(blocks.state, slot, block), k * count)
    equations, largest = blocks.axes[0].direction.equations, load(stiffness.magnitudes, 0, count)
    rate = source_rate(equations, average, position_of(blocks, block, place), time, largest)
    first, *others = split(rate)
    for other in others:
        first = np.maximum(other, first)
    return first
