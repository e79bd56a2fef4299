"""Fill the ghost subcells with the boundaries' outer states, and with other ranks' subcells."""

from dataclasses import dataclass

import numpy as np

from adersd.boundaries.faces import FaceTable
from adersd.boundaries.kinds import INTERIOR, Face, Fetch, fetches, outer_state
from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula, inline
from adersd.jit.language import Table
from adersd.jit.linking import Linked, callback
from adersd.limiter.paper.grid import GHOSTS, SubcellGrid
from adersd.mesh.boxes import UPPER, Side, box_points
from adersd.parallel.neighbours import Neighbours
from adersd.parallel.team import Team, barrier, own_range
from adersd.sd.layout.direction import Direction

STATES, FLAGS = 0, 1
_GHOST, _ORIGIN, _AXIS, _SIDE, _KIND, _NUMBER = range(6)


@dataclass(frozen=True)
class RemoteGhosts:
    neighbours: Neighbours
    sides: tuple[Side, ...]
    arrays: tuple[np.ndarray, np.ndarray]  # STATES and FLAGS, with their ghosts


@callback
def exchange_ghosts(remote: RemoteGhosts, which: int) -> None:
    """Fill the ghost subcells that other ranks own, with their STATES or their FLAGS."""
    array = remote.arrays[which]
    inner = {
        side: slice(-2 * GHOSTS, -GHOSTS) if side[1] else slice(GHOSTS, 2 * GHOSTS)
        for side in remote.sides
    }
    with remote.neighbours.ranks.aborting():
        sent = {side: array.swapaxes(0, -1 - side[0])[layers] for side, layers in inner.items()}
        for (axis, end), values in remote.neighbours.swap(sent).items():
            array.swapaxes(0, -1 - axis)[slice(-GHOSTS, None) if end else slice(GHOSTS)] = values


@dataclass(frozen=True, kw_only=True)
class Ghosts:
    team: Team
    directions: tuple[Direction, ...]
    table: Table  # [k, column]
    count: int
    given: Table  # [subtimenode, number * variables + variable]
    remote: Linked[RemoteGhosts]


@inline
def fill_states(ghosts: Ghosts, states: Table, node: int) -> None:
    first, last = _range_after_exchange(ghosts, STATES)
    for k in range(first, last):
        _fill_state(ghosts, ghosts.table[k], states, ghosts.given[node])
    barrier(ghosts.team)


@inline
def fill_flags(ghosts: Ghosts, flags: Table) -> None:
    first, last = _range_after_exchange(ghosts, FLAGS)
    for k in range(first, last):
        flags[ghosts.table[k, _GHOST]] = flags[ghosts.table[k, _ORIGIN]]
    barrier(ghosts.team)


@inline
def _range_after_exchange(ghosts: Ghosts, which: int) -> tuple[int, int]:
    """This thread's range of the table, once every thread and rank has done its part."""
    barrier(ghosts.team)
    if ghosts.team.index == 0:
        exchange_ghosts(ghosts.remote, which)
    barrier(ghosts.team)
    return own_range(ghosts.team, ghosts.count)


@formula
def _fill_state(ghosts: Ghosts, row: Table, states: Table, given: Table) -> None:
    direction, number = ghosts.directions[row[_AXIS]], row[_NUMBER]
    inner = Entrywise(states[k, row[_ORIGIN]] for k in direction.components)
    data = Entrywise(given[np.maximum(number, 0) * len(inner) + k] for k in direction.components)
    face = Face(
        direction.equations, inner, np.where(number >= 0, data, inner), 2.0 * row[_SIDE] - 1.0
    )
    outer = outer_state(row[_KIND], face)
    for k, value in zip(direction.components, outer, strict=True):
        states[k, row[_GHOST]] = value


def ghost_table(faces: FaceTable, grid: SubcellGrid) -> np.ndarray:
    """Make a row for each ghost that no other rank fills."""
    parts = [np.empty((0, 6), np.int64)]
    for axis, side in sorted(set(faces.region.mesh.sides) - set(faces.region.remote_sides)):
        count = grid.counts[axis]
        on_side = box_points(tuple(1 if k == axis else n for k, n in enumerate(grid.counts)))
        on_side[:, axis] = side * (count - 1)
        kinds, numbers = faces.across((axis, side), on_side)
        for depth in range(GHOSTS):
            ghost, origin = on_side.copy(), on_side.copy()
            ghost[:, axis] = count + depth if side == UPPER else -1 - depth
            # A kind that works on the inner state takes it from as deep as the ghost lies outside.
            inward = np.where(fetches(kinds) == Fetch.INNER, depth, 0)
            nearby = count - 1 - inward if side == UPPER else inward
            origin[:, axis] = np.where(kinds == INTERIOR, ghost[:, axis] % count, nearby)
            columns = grid.cell(ghost), grid.cell(origin), axis, side, kinds, numbers
            parts.append(np.stack(np.broadcast_arrays(*columns), axis=1))
    return np.ascontiguousarray(np.concatenate(parts))
