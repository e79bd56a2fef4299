"""Where the step is taken again: around the flagged subcells."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from adersd.jit.formulas import formula, inline
from adersd.jit.lanes import anywhere, first_lanes
from adersd.jit.language import Lanes, Mask, Table
from adersd.jit.routines import Routine, run
from adersd.limiter.marks import (
    BROKEN,
    CLEAR,
    EVERYWHERE,
    FALLEN,
    FIXED,
    FLAGGED,
    NEAR,
    NOWHERE,
    WATCHED,
)
from adersd.limiter.recipes import Recipe
from adersd.parallel.team import Team, wait
from adersd.sd.ghosts import Pairs
from adersd.sd.grid import Grid, GridAxis, inside

MARKS = 2  # follows OLD and NEW, for the exchange between ranks
_AHEAD = 6  # items
_TURNS = 8  # each thread takes so many stretches of the mesh, which evens out the work


@dataclass(frozen=True)
class Work:
    """One thread's chunks: a list for the faces along each axis, then one for the subcells."""

    chunks: Table  # [list, item]
    counts: Table  # [list]


@formula
def later_cell(work: Work, grid: Grid, k: int, item: int) -> int:
    """What to prefetch, since the processor cannot foresee a list."""
    return grid.cells[work.chunks[k, item + _AHEAD]]


@dataclass(frozen=True)
class Activation:
    team: Team
    grid: Grid
    recipe: Recipe
    corners: Table  # the first subcell of each of this thread's elements
    elements: int
    offsets: Table  # of an element's subcells from its first
    subcells: int
    marks: Table  # [cell]
    faces: Table  # [axis, cell] their marks
    ghosts: Pairs
    exchange: Routine  # (MARKS)
    work: Work


def activate(activation: Activation, any_broken: int, watch: int) -> float:
    if any_broken:
        _flag_broken_elements(activation)
    _share_marks(activation)
    if watch or activation.recipe.wide:
        for chunk in range(activation.grid.first, activation.grid.last):
            _mark_near(activation, chunk, watch)
        _share_marks(activation)
    _list_work(activation, watch)
    return 0.0


@inline
def _flag_broken_elements(activation: Activation) -> None:
    marks = activation.marks
    for element in range(activation.elements):
        corner, broken = activation.corners[element], False
        for k in range(activation.subcells):
            broken |= marks[corner + activation.offsets[k]] == BROKEN
        for k in range(activation.subcells if broken else 0):
            marks[corner + activation.offsets[k]] = FLAGGED


@inline
def _share_marks(activation: Activation) -> None:
    team, pairs = activation.team, activation.ghosts
    wait(team)
    for k in range(pairs.count):
        activation.marks[pairs.ghosts[k]] = activation.marks[pairs.origins[k]]
    if activation.exchange.address and team.index == 0:
        run(activation.exchange, MARKS)
    wait(team)


def _worst(activation: Activation, chunk: int, axes: list[GridAxis], shifts: list[int]) -> Lanes:
    cell = activation.grid.cells[chunk]
    marks = (activation.marks.lanes(cell + k * axis.stride) for axis in axes for k in shifts)
    return reduce(np.maximum, marks)


@formula
def _mark_near(activation: Activation, chunk: int, watch: int) -> None:
    grid, reach = activation.grid, 2 + activation.recipe.wide
    beside = _worst(activation, chunk, list(grid.axes), [-reach, -2, -1, 1, 2, reach]) >= FLAGGED
    mark = np.where(inside(grid, chunk) & (beside | (watch == EVERYWHERE)), NEAR, CLEAR)
    cell = grid.cells[chunk]
    activation.marks.put(cell, np.maximum(activation.marks.lanes(cell), mark))


@inline
def _list_work(activation: Activation, watch: int) -> None:
    team, grid, work = activation.team, activation.grid, activation.work
    stretches, last = _TURNS * team.size, len(grid.axes)
    for k in range(last + 1):
        work.counts[k] = 0
    for stretch in range(team.index, stretches, team.size):
        for chunk in range(
            grid.total * stretch // stretches, grid.total * (stretch + 1) // stretches
        ):
            if not anywhere(_in_reach(activation, chunk)):
                continue
            for k in range(last):
                _append(work, k, chunk, anywhere(_mark_faces(activation, k, chunk, watch)))
            _append(work, last, chunk, chunk < grid.inner)


@inline
def _append(work: Work, k: int, chunk: int, wanted: bool) -> None:
    work.chunks[k, work.counts[k]] = chunk
    work.counts[k] += wanted


@formula
def _in_reach(activation: Activation, chunk: int) -> Mask:
    """A parachute reads two subcells each way, at the time of its substep."""
    return _worst(activation, chunk, list(activation.grid.axes), [-2, -1, 0, 1, 2]) >= NEAR


@formula
def _mark_faces(activation: Activation, k: int, chunk: int, watch: int) -> Mask:
    """Tell which are not FIXED."""
    axis, cell, recipe = activation.grid.axes[k], activation.grid.cells[chunk], activation.recipe
    falls = _worst(activation, chunk, [axis], [-1 - recipe.wide, -1, 0, recipe.wide]) >= FLAGGED
    watched = (_worst(activation, chunk, [axis], [-1, 0]) >= NEAR) & (watch != NOWHERE)
    mark = np.where(falls, FALLEN, np.where(watched, WATCHED, FIXED))
    mark = np.where(first_lanes(axis.faces[chunk]), mark, FIXED)
    activation.faces[k].put(cell, mark)
    return mark != FIXED
