"""One substep's update of the subcells."""

from dataclasses import dataclass

import numpy as np

from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula
from adersd.jit.lanes import anywhere, first_lanes
from adersd.jit.language import Mask, Table, fma
from adersd.limiter.activation import Work, later_cell
from adersd.limiter.marks import CLEAR, EVERYWHERE, FLAGGED, NOWHERE
from adersd.sd.candidate import Step, high_order_source, is_valid, prefetch_update
from adersd.sd.grid import divergence, inside, read, write

# With no face watched, a subcell must survive a substep this much longer, so none is nearly empty.
_RESERVE = 0.25


@dataclass(frozen=True)
class Substeps:
    step: Step
    states: tuple[Table, Table]  # the first substep starts from OLD, the others from NEW
    marks: Table
    work: Work
    last_watch: int


def apply_fluxes(
    substeps: Substeps, which: int, watch: int, time: float, tau: float, elapsed: float
) -> float:
    """Return 1 if a subcell that has left the high-order step ends inadmissible."""
    step, work, last = substeps.step, substeps.work, len(substeps.step.grid.axes)
    states, failed = substeps.states[which], first_lanes(0)
    for item in range(work.counts[last]):
        prefetch_update(step, later_cell(work, step.grid, last, item))
        chunk = work.chunks[last, item]
        failed = failed | _update(substeps, chunk, states, watch, time, tau, elapsed)
    return 1.0 if anywhere(failed) else 0.0


@formula
def _update(
    substeps: Substeps,
    chunk: int,
    states: Table,
    watch: int,
    time: float,
    tau: float,
    elapsed: float,
) -> Mask:
    """Flagged subcells, and in the last resort all, take their source by the midpoint rule.

    Those without a fallen face are linear in time, and so end with the bits of the candidate.
    """
    step, equations, grid = substeps.step, substeps.step.equations, substeps.step.grid
    cell = grid.cells[chunk]
    before, moved = read(equations, states, cell), step.troubled.lanes(cell) != 0
    loss = divergence(grid, equations, step.fluxes, chunk)
    if step.has_source:
        position = Entrywise(axis.at(axis.centres, chunk) for axis in grid.axes)
        guess = before + tau * (equations.source(before, position, time) - loss)
        own = equations.source(0.5 * (before + guess), position, time + 0.5 * tau)
        takes_own = substeps.marks.lanes(cell) >= np.where(watch == EVERYWHERE, CLEAR, FLAGGED)
        loss, moved = (
            loss - np.where(takes_own, own, high_order_source(step, chunk)),
            moved | takes_own,
        )
    start = np.where(moved, before, read(equations, step.old, cell))
    after = fma(np.where(moved, -tau, -elapsed), loss, start)
    write(step.new, cell, after)
    hasty = (watch == NOWHERE) & (watch < substeps.last_watch)
    tested = fma(np.where(hasty, -_RESERVE * tau, 0.0), loss, after)
    return inside(grid, chunk) & moved & ~is_valid(equations, tested)
