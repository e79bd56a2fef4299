"""One pass over a new state: its wave speeds, extremes and totals. It also accepts the state."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula
from adersd.jit.lanes import split
from adersd.jit.language import Table, Vector, stack
from adersd.parallel.team import Team, agree
from adersd.sd.direction import Direction
from adersd.sd.grid import BATCH, Grid, inside, read, write

OLD, NEW = 0, 1


@dataclass(frozen=True)
class Extremes:
    """Maxima over the mesh, in consecutive parts of one array."""

    all: Table
    count: int
    speeds: Table  # [axis]
    negated_minima: Table  # [primitive variable]
    maxima: Table
    magnitudes: Table  # [conserved variable]


def make_extremes(dimension: int, variables: int) -> Extremes:
    values = np.zeros(dimension + 3 * variables)
    return Extremes(values, len(values), values[:dimension], *np.split(values[dimension:], 3))


@dataclass(frozen=True)
class Survey:
    team: Team
    grid: Grid
    directions: tuple[Direction, ...]
    states: tuple[Table, Table]  # OLD and NEW
    troubled: Table
    extremes: Extremes
    sums: Table  # [batch, k] the conserved totals, then the number of troubled subcells
    finds_magnitudes: int  # only p-adaptive iterations need them


def take_survey(survey: Survey, which: int) -> float:
    """Survey the OLD or the NEW state, and leave it in OLD."""
    grid = survey.grid
    peaks = _no_peaks(survey)
    for first in range(grid.first, grid.last, BATCH):
        sums = _no_sums(survey)
        for chunk in range(first, min(first + BATCH, grid.last)):
            peaks, sums = _visit(survey, which, chunk, peaks, sums)
        _store_sums(survey.sums[first // BATCH], sums)
    _store_peaks(survey.extremes.all, peaks)
    if survey.finds_magnitudes:
        largest = _zeros(survey)
        for chunk in range(grid.first, grid.last):
            largest = _larger(survey, chunk, largest)
        _store_peaks(survey.extremes.magnitudes, largest)
    agree(survey.team, survey.extremes.all, survey.extremes.count)
    return 0.0


@formula
def _no_peaks(survey: Survey) -> Vector:
    count = len(survey.directions) + 2 * len(survey.directions[0].components)
    return stack([-np.inf] * count)


@formula
def _zeros(survey: Survey) -> Vector:
    return stack([0.0] * len(survey.directions[0].components))


@formula
def _no_sums(survey: Survey) -> Vector:
    return stack(_zeros(survey), 0.0)


def _padded(survey: Survey, which: int, chunk: int) -> Vector:
    """Lanes beyond the grid repeat the first."""
    grid, field = survey.grid, survey.states[which]
    state = read(survey.directions[0].equations, field, grid.cells[chunk])
    first = [field[k, grid.cells[chunk]] for k in range(len(state))]
    return np.where(inside(grid, chunk), state, first)


@formula
def _visit(survey: Survey, which: int, chunk: int, peaks: Vector, sums: Vector) -> Vector:
    grid, equations, cell = survey.grid, survey.directions[0].equations, survey.grid.cells[chunk]
    state, own = _padded(survey, which, chunk), inside(grid, chunk)
    volume = reduce(np.multiply, (axis.at(axis.widths, chunk) for axis in grid.axes))
    sums = sums + stack(
        np.where(own, volume, 0.0) * state, own & (survey.troubled.lanes(cell) != 0)
    )
    primitive = equations.to_primitive(state)
    speeds = [
        direction.equations.max_speed(state[equations._turning(axis)])
        for axis, direction in enumerate(survey.directions)
    ]
    write(survey.states[OLD], cell, state)
    return Entrywise([np.maximum(peaks, stack(speeds, -primitive, primitive)), sums])


@formula
def _larger(survey: Survey, chunk: int, largest: Vector) -> Vector:
    return np.maximum(largest, abs(_padded(survey, OLD, chunk)))


@formula
def _store_sums(row: Table, sums: Vector) -> None:
    for k, lanes in enumerate(sums):
        row[k] = reduce(np.add, split(lanes))


@formula
def _store_peaks(row: Table, peaks: Vector) -> None:
    for k, lanes in enumerate(peaks):
        row[k] = reduce(np.maximum, split(lanes))
