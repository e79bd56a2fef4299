"""Which elements take the step again: those with a flagged subcell, and their face neighbours."""

from dataclasses import dataclass

from adersd.jit.formulas import formula, inline
from adersd.jit.lanes import anywhere, first_lanes
from adersd.jit.language import Mask, Table, every
from adersd.jit.routines import Routine, run
from adersd.limiter.marks import ACTIVE, BROKEN, CLEAR, FLAGGED, SUSPECT
from adersd.parallel.team import Team, wait
from adersd.sd.ghosts import Pairs
from adersd.sd.grid import Grid

MARKS = 2  # follows OLD and NEW, for the exchange between ranks
_TURNS = 8  # each thread takes so many stretches of the mesh, which evens out the work


@dataclass(frozen=True)
class Work:
    """One thread's chunks that hold, or touch, an active subcell."""

    chunks: Table
    count: Table  # one number


@dataclass(frozen=True)
class Activation:
    team: Team
    grid: Grid
    order: int
    corners: Table  # the first subcell of each of this thread's elements
    elements: int
    offsets: Table  # of an element's subcells from its first
    subcells: int
    marks: Table
    ghosts: Pairs
    exchange: Routine  # (MARKS)
    work: Work


def activate(activation: Activation, everywhere: int) -> float:
    marks = activation.marks
    for element in range(activation.elements):
        corner, worst = activation.corners[element], CLEAR
        for k in range(activation.subcells):
            worst = max(worst, marks[corner + activation.offsets[k]])
        if worst >= FLAGGED:
            _raise_marks(activation, corner, FLAGGED if worst == BROKEN else SUSPECT)
    _share_marks(activation)
    for element in range(activation.elements):
        corner = activation.corners[element]
        if marks[corner] == CLEAR and (everywhere or _beside_suspect(activation, corner)):
            _raise_marks(activation, corner, ACTIVE)
    _share_marks(activation)
    _list_work(activation)
    return 0.0


@inline
def _raise_marks(activation: Activation, corner: int, mark: int) -> None:
    for k in range(activation.subcells):
        cell = corner + activation.offsets[k]
        activation.marks[cell] = max(activation.marks[cell], mark)


@formula
def _beside_suspect(activation: Activation, corner: int) -> Mask:
    cells = [
        corner + k * axis.stride for axis in activation.grid.axes for k in (-1, activation.order)
    ]
    return ~every(activation.marks[cell] < SUSPECT for cell in cells)


@inline
def _share_marks(activation: Activation) -> None:
    team, pairs = activation.team, activation.ghosts
    wait(team)
    for k in range(pairs.count):
        activation.marks[pairs.ghosts[k]] = activation.marks[pairs.origins[k]]
    if activation.exchange.address and team.index == 0:
        run(activation.exchange, MARKS)
    wait(team)


@inline
def _list_work(activation: Activation) -> None:
    team, total, count = activation.team, activation.grid.total, 0
    stretches = _TURNS * team.size
    for stretch in range(team.index, stretches, team.size):
        for chunk in range(total * stretch // stretches, total * (stretch + 1) // stretches):
            activation.work.chunks[count] = chunk
            count += anywhere(_near_active(activation, chunk))
    activation.work.count[0] = count


@formula
def _near_active(activation: Activation, chunk: int) -> Mask:
    grid, cell = activation.grid, activation.grid.cells[chunk]

    def clear(cell: int) -> Mask:
        return activation.marks.lanes(cell) == CLEAR

    own, here = first_lanes(grid.subcells[chunk]), clear(cell)
    return ~every(
        (~first_lanes(axis.faces[chunk]) | (here & clear(cell - axis.stride)))
        & (~own | clear(cell + axis.stride))
        for axis in grid.axes
    )
