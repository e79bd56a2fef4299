"""One substep's fluxes. They overwrite the high-order ones, to which a face never returns."""

from dataclasses import dataclass

import numpy as np

from adersd.jit.formulas import formula
from adersd.jit.lanes import each_lane
from adersd.jit.language import Table, Vector
from adersd.jit.width import WIDTH
from adersd.limiter.activation import Work, later_cell
from adersd.limiter.falls import GROUPS, Falls, take_parachutes
from adersd.limiter.marks import FALLEN, WATCHED
from adersd.limiter.safety import is_safe, leverage_weights, leverages
from adersd.sd.direction import read_turned
from adersd.sd.grid import prefetch


@dataclass(frozen=True)
class Faces:
    falls: Falls
    states: tuple[Table, Table]  # the first substep starts from OLD, the others from NEW
    speeds: Table  # [axis] at t_n
    marks: Table  # [axis, cell]
    work: Work


def choose_fluxes(faces: Faces, which: int, watch: int, tau: float) -> float:
    falls, work, states = faces.falls, faces.work, faces.states[which]
    for axis in range(len(falls.directions)):
        weights, count = leverage_weights(falls.step.grid, faces.speeds, axis, tau), 0
        for item in range(work.counts[axis]):
            chunk = work.chunks[axis, item]
            _prefetch(faces, axis, item, states)
            if watch:
                _watch(faces, axis, chunk, states, weights)
            count = _queue(faces, axis, chunk, count)
            if count > (GROUPS - 1) * WIDTH or item == work.counts[axis] - 1:
                take_parachutes(falls, axis, count, states, weights, tau)
                count = 0
    return 0.0


@formula
def _prefetch(faces: Faces, k: int, item: int, states: Table) -> None:
    step = faces.falls.step
    cell = later_cell(faces.work, step.grid, k, item)
    prefetch(step.equations, step.fluxes[k], cell)
    for shift in range(-2, 2):
        prefetch(step.equations, states, cell + shift * step.grid.axes[k].stride)


@formula
def _watch(faces: Faces, k: int, chunk: int, states: Table, weights: Vector) -> None:
    """A watched face falls when its high-order flux is no longer safe."""
    step, direction = faces.falls.step, faces.falls.directions[k]
    cell, stride = step.grid.cells[chunk], step.grid.axes[k].stride
    left, right = (read_turned(direction, states, cell + j * stride) for j in (-1, 0))
    mu = leverages(step.grid, k, weights, lambda axis, j: axis.at(axis.inverse_widths, chunk, j))
    flux, marks = read_turned(direction, step.fluxes[k], cell), faces.marks[k].lanes(cell)
    safe = is_safe(direction.equations, left, right, mu, flux)
    faces.marks[k].put(cell, np.where((marks == WATCHED) & ~safe, FALLEN, marks))


@formula
def _queue(faces: Faces, k: int, chunk: int, count: int) -> int:
    falls = faces.falls
    fallen = faces.marks[k].lanes(falls.step.grid.cells[chunk]) == FALLEN
    for lane, chosen in enumerate(each_lane(fallen)):
        falls.chunks[count], falls.lanes[count] = chunk, lane
        count = count + chosen
    return count
