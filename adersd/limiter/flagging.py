"""Which subcells of the candidate cannot be trusted."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from adersd.jit.formulas import formula, inline
from adersd.jit.lanes import anywhere
from adersd.jit.language import Lanes, Mask, Table, every
from adersd.limiter.marks import CLEAR, FLAGGED
from adersd.limiter.recipes import POSITIVE, VELOCITY, Check, Recipe
from adersd.sd.grid import Grid, GridAxis, inside
from adersd.sd.layout import GHOSTS
from adersd.sd.survey import Extremes

_VANISHED = 1e-12  # of the least old value nearby
_STRAIGHT = 0.25  # of the gradient; a change this small marks a point of inflection
_FLAT = 10  # tolerances
_LEAST_RANGE = 1e-4  # of an unsized variable's value, so that round-off is never flagged


@dataclass(frozen=True)
class Flagging:
    grid: Grid
    recipe: Recipe
    checks: tuple[Check, ...]
    extremes: Extremes
    old: Table  # [primitive variable, cell]
    new: Table
    sound_speeds: Table
    marks: Table


def flag_subcells(flagging: Flagging) -> float:
    """Return the worst mark. Each test runs only on chunks that fail the cheaper one."""
    grid, extremes, found = flagging.grid, flagging.extremes, CLEAR
    for variable in range(len(flagging.checks)):
        check, old, new = flagging.checks[variable], flagging.old[variable], flagging.new[variable]
        spread = 0.0
        for peer in range(check.first_peer, check.last_peer):
            spread = max(spread, extremes.maxima[peer] + extremes.negated_minima[peer])
        for chunk in range(grid.first, grid.last):
            if not anywhere(inside(grid, chunk) & _moved(flagging, check, spread, old, new, chunk)):
                continue
            broken, outside, tolerance = _against_bounds(flagging, check, spread, old, new, chunk)
            if flagging.recipe.forgiving and anywhere(outside):
                outside = _unforgiven(grid, new, chunk, outside, tolerance)
            if anywhere(broken | outside):
                _mark(flagging, chunk, broken, outside)
                found = max(found, flagging.recipe.inadmissible if anywhere(broken) else FLAGGED)
    return float(found)


def _tolerance(
    flagging: Flagging, check: Check, spread: float, cell: int, old: Lanes, bound: Lanes
) -> Lanes:
    unsized = np.maximum(spread, _LEAST_RANGE * abs(old))
    size = np.where(check.kind == VELOCITY, flagging.sound_speeds.lanes(cell), unsized)
    size = np.where(check.kind == POSITIVE, bound, size)
    return np.maximum(check.slack * np.minimum(size, spread), check.floor * size)


@formula
def _moved(
    flagging: Flagging, check: Check, spread: float, old: Table, new: Table, chunk: int
) -> Mask:
    """A subcell that stays within the tolerance of its own old value is within its bounds."""
    cell = flagging.grid.cells[chunk]
    before = old.lanes(cell)
    return ~(
        abs(new.lanes(cell) - before) <= _tolerance(flagging, check, spread, cell, before, before)
    )


@formula
def _against_bounds(
    flagging: Flagging, check: Check, spread: float, old: Table, new: Table, chunk: int
) -> tuple[Mask, Mask, Lanes]:
    """Where the candidate is broken, where it leaves its bounds, and the tolerance there."""
    grid, cell = flagging.grid, flagging.grid.cells[chunk]
    before, after = old.lanes(cell), new.lanes(cell)

    def cross(distance: int) -> list[Lanes]:
        return [old.lanes(cell + k * distance * axis.stride) for axis in grid.axes for k in (-1, 1)]

    near, far = cross(1), cross(flagging.recipe.reach)
    least = reduce(np.minimum, near, before)
    low, high = reduce(np.minimum, far, least), reduce(np.maximum, near + far, before)
    tolerance = _tolerance(flagging, check, spread, cell, before, np.where(after < low, low, high))
    outside = (after < low - tolerance) | (after > high + tolerance)
    broken = np.isnan(after) | ((check.kind == POSITIVE) & (after <= _VANISHED * least))
    return inside(grid, chunk) & broken, inside(grid, chunk) & outside, tolerance


@inline
def _unforgiven(grid: Grid, new: Table, chunk: int, outside: Mask, tolerance: Lanes) -> Mask:
    """An extremum passes if it is flat or smooth along every axis."""
    guilty = outside & ~outside
    for k in range(len(grid.axes)):
        axis, cell = grid.axes[k], grid.cells[chunk]
        doubtful = outside & ~guilty & ~_flat(axis, new, cell, tolerance)
        # Ghosts do not continue a smooth flow beyond an open side, so the test moves inward.
        for turn in range(2 * GHOSTS + 1):
            shift = turn if turn <= GHOSTS else GHOSTS - turn
            if not anywhere(doubtful):
                break
            tested = doubtful & _moves_by(axis, chunk, shift)
            if anywhere(tested):
                guilty = guilty | (tested & ~_smooth(axis, new, cell, chunk, shift))
                doubtful = doubtful & ~tested
    return guilty


@formula
def _flat(axis: GridAxis, new: Table, cell: int, tolerance: Lanes) -> Mask:
    steps = (new.lanes(cell + k * axis.stride) - new.lanes(cell) for k in (-1, 1))
    return every(abs(step) <= _FLAT * tolerance for step in steps)


@formula
def _moves_by(axis: GridAxis, chunk: int, shift: int) -> Mask:
    return axis.at(axis.inward, chunk) == shift


@formula
def _smooth(axis: GridAxis, new: Table, cell: int, chunk: int, shift: int) -> Mask:
    """The gradient changes evenly, or hardly, over three subcells."""
    values = {j: new.lanes(cell + (shift + j) * axis.stride) for j in range(-GHOSTS, GHOSTS + 1)}
    inverse_span = {j: axis.at(axis.inverse_spans, chunk, shift + j) for j in range(-2, 3)}
    gradient = {j: (values[j + 1] - values[j - 1]) * inverse_span[j] for j in range(-2, 3)}

    def even(j: int) -> Mask:
        a, b = gradient[j] - gradient[j - 1], gradient[j + 1] - gradient[j]
        needed = 0.25 * axis.at(axis.widths, chunk, shift + j) * inverse_span[j] * abs(a + b)
        same_sign = ((a > 0) & (b > 0)) | ((a < 0) & (b < 0))
        straight = abs(a) + abs(b) <= _STRAIGHT * abs(gradient[j])
        return straight | (same_sign & (np.minimum(abs(a), abs(b)) >= needed))

    return every(map(even, (-1, 0, 1)))


@formula
def _mark(flagging: Flagging, chunk: int, broken: Mask, outside: Mask) -> None:
    cell = flagging.grid.cells[chunk]
    mark = np.where(broken, flagging.recipe.inadmissible, np.where(outside, FLAGGED, CLEAR))
    flagging.marks.put(cell, np.maximum(flagging.marks.lanes(cell), mark))
