"""A lane that holds a solid element is idle: it keeps a harmless state, and counts in nothing.

No fluid reads that state: its faces towards a solid are halos, with a wall's kind.
"""

from dataclasses import dataclass

import numpy as np

from adersd.jit.formulas import formula
from adersd.jit.lanes import anywhere
from adersd.jit.language import Mask, Table, static
from adersd.jit.linking import kernel
from adersd.jit.width import width
from adersd.mesh.boxes import Slab
from adersd.mesh.mesh import Mesh
from adersd.parallel.ranks import Ranks
from adersd.sd.layout.state import BlockState, entries_of, zero_lanes
from adersd.sd.layout.tiling import INPUTS, NEW_POINTS
from adersd.sd.summary.columns import POLYNOMIAL, Columns, range_rows


@dataclass(frozen=True, kw_only=True)
class IdleLanes:
    state: BlockState
    is_solid: Table  # [element]
    rates: Table  # the sweep's
    columns: Columns
    summaries: Table
    checked: int = static()  # variables
    ranges: Table


@kernel
def clear_idle_rates(idle: IdleLanes, block: int, node: int, is_kept: int) -> float:
    """Make G zero in the idle lanes. It is in the first input's slot if it `is_kept`."""
    if anywhere(_lanes(idle, block)):
        rate = entries_of(idle.state, INPUTS, block) if is_kept else idle.rates[node]
        zero_lanes(idle.state, rate, _lanes(idle, block))
    return 0.0


@kernel
def blank_summaries(idle: IdleLanes, block: int) -> float:
    """Blank the idle lanes' summaries, so that they change no maximum and no sum."""
    _blank_summaries(idle, block)
    return 0.0


@kernel
def blank_ranges(idle: IdleLanes, block: int) -> float:
    """Empty the idle lanes' ranges, so that they break no bound and are never troubled."""
    _blank_ranges(idle, block)
    return 0.0


IDLE_KERNELS = clear_idle_rates, blank_summaries, blank_ranges


@formula
def _lanes(idle: IdleLanes, block: int) -> Mask:
    return idle.is_solid.lanes(block * width()) != 0


@formula
def _blank_summaries(idle: IdleLanes, block: int) -> None:
    is_solid, row = _lanes(idle, block), idle.summaries[block]
    for k in range(idle.columns.count):
        row[k] = np.where(is_solid, -np.inf if k < idle.columns.magnitudes else 0.0, row[k])


@formula
def _blank_ranges(idle: IdleLanes, block: int) -> None:
    is_solid, index = _lanes(idle, block), block * width()
    ranges = idle.ranges[idle.state.places[NEW_POINTS]]
    blanks = ([value] * idle.checked for value in (np.inf, -np.inf, -np.inf, -np.inf, 0.0))
    for row, blank in range_rows(POLYNOMIAL, *blanks).items():
        ranges[row].put(index, np.where(is_solid, blank, ranges[row].lanes(index)))


def harmless_state(mesh: Mesh, box: Slab, averages: np.ndarray, ranks: Ranks) -> np.ndarray:
    """One that the solids can hold, shaped to broadcast over `averages`. All ranks ask together.

    It is the smallest of the fluid's, since only those are known to be admissible.
    """
    if mesh.solid is None:
        return np.zeros(0)
    states = mesh.fluid_states(box, averages)
    own = [states[:, abs(states).sum(axis=0).argmin()]] if states.size else []
    least = min((state for part in ranks.gather(own) for state in part), key=lambda s: abs(s).sum())
    return least.reshape(-1, *[1] * mesh.dimension)
