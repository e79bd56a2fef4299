"""Relax the candidate towards the given state, in the sponges along the mesh's sides.

    u += dt sigma / (1 + dt sigma) * (given - u),    sigma = sum over axes of strength * speed

That is a backward Euler step of its own. It mixes two admissible states, so it is safe at any dt.
All variables relax at one rate, so a wave that meets the layer head on is damped but not reflected.
"""

from dataclasses import dataclass

import numpy as np

from adersd.jit.control import loop
from adersd.jit.formulas import formula
from adersd.jit.lanes import load, put
from adersd.jit.language import Table, Vector, dot, fma, stack, static
from adersd.jit.linking import kernel
from adersd.physics.carrier import own_count
from adersd.sd.layout.direction import Direction
from adersd.sd.layout.state import BlockState, entries_of, point
from adersd.sd.layout.tiling import NEW_POINTS
from adersd.sd.summary.diagnostics import wave_speeds

NO_SPONGE = 0  # the row of the blocks that are outside; it holds zeros


@dataclass(frozen=True, kw_only=True)
class Sponge:
    state: BlockState
    directions: tuple[Direction, ...]
    size: int = static()  # of an entry of the table
    rows: Table  # [block]
    table: Table  # [row, point, k] the given state; the strength along each axis; any normals


@kernel
def relax_block(sponge: Sponge, block: int, dt: float) -> float:
    """Relax the candidate's point values in one block."""
    if sponge.rows[block] != NO_SPONGE:
        _relax_points(sponge, block, dt)
    return 0.0


@formula
def _relax_points(sponge: Sponge, block: int, dt: float) -> None:
    state, points = sponge.state, entries_of(sponge.state, NEW_POINTS, block)
    for k in loop(state.lines * state.order):
        entry = load(sponge.table[sponge.rows[block], k], 0, sponge.size)
        start = k * state.variables
        put(points, start, relaxed(sponge.directions, point(state, points, start), entry, dt))


def relaxed(directions: tuple[Direction, ...], state: Vector, entry: Vector, dt: float) -> Vector:
    """`entry` is one of `Sponge.table`. An inadmissible state is left for the limiter."""
    equations, axes = directions[0].equations, len(directions)
    strengths, *normals = (entry[k : k + axes] for k in range(len(state), len(entry), axes))
    given, own = equations._beyond(state, entry[: len(state)]), own_count(equations)
    speeds = np.maximum(*(wave_speeds(directions, u, normals)[:axes] for u in (state, given)))
    damping, gap = dt * dot(strengths, speeds), (given - state)[:own]
    if copies := equations._copies(range(own)):  # an equilibrium then stays, to the bit
        gap = gap - (given - state)[copies]
    mixed = fma(damping / (1.0 + damping), gap, state[:own])
    return stack(np.where(damping > 0, mixed, state[:own]), *state[own:])
