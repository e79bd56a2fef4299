"""The high-order step, as a finite-volume update of the subcell averages."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from adersd.jit.formulas import formula
from adersd.jit.lanes import anywhere, store_lanes
from adersd.jit.language import Mask, Table, Vector, fma
from adersd.physics.equations import Equations
from adersd.sd.grid import Grid, divergence, inside, prefetch, read, write

_AHEAD = 64  # subcells


@dataclass(frozen=True)
class Step:
    """What every finite-volume kernel of a step works on."""

    grid: Grid
    equations: Equations
    has_source: bool
    old: Table  # [variable, cell]
    new: Table
    fluxes: Table  # [axis, variable, cell] means over the step; after the last axis, the source
    troubled: Table  # [cell]


def make_candidate(step: Step, afresh: int, dt: float) -> float:
    """Return 1 if any subcell ends inadmissible."""
    grid, failed = step.grid, False
    for chunk in range(grid.first, grid.last):
        prefetch_update(step, grid.cells[chunk] + _AHEAD)
        state = _candidate(step, chunk, dt)
        write(step.new, grid.cells[chunk], state)
        failed |= anywhere(inside(grid, chunk) & ~is_valid(step.equations, state))
        if afresh:
            store_lanes(step.troubled, grid.cells[chunk], 0)
    return 1.0 if failed else 0.0


@formula
def prefetch_update(step: Step, cell: int) -> None:
    prefetch(step.equations, step.old, cell)
    prefetch(step.equations, step.new, cell)
    for k, axis in enumerate(step.grid.axes):
        prefetch(step.equations, step.fluxes[k], cell + axis.stride)


@formula
def _candidate(step: Step, chunk: int, dt: float) -> Vector:
    outflow = divergence(step.grid, step.equations, step.fluxes, chunk)
    loss = outflow - high_order_source(step, chunk) if step.has_source else outflow
    return fma(-dt, loss, read(step.equations, step.old, step.grid.cells[chunk]))


def high_order_source(step: Step, chunk: int) -> Vector:
    return read(step.equations, step.fluxes[len(step.grid.axes)], step.grid.cells[chunk])


@formula
def is_valid(equations: Equations, state: Vector) -> Mask:
    """Admissible and finite."""
    return equations.admissible(state) & np.isfinite(reduce(np.add, state))
