"""A lane that holds a solid element is idle: it keeps a harmless state, and counts in nothing.

No fluid reads that state: its faces towards a solid are halos, with a wall's kind.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from adersd.jit.control import loop
from adersd.jit.formulas import formula
from adersd.jit.lanes import anywhere
from adersd.jit.language import Mask, Table, static
from adersd.jit.linking import kernel
from adersd.jit.width import width
from adersd.mesh.boxes import Slab
from adersd.mesh.mesh import Mesh
from adersd.mesh.region import Region
from adersd.parallel.ranks import Ranks
from adersd.physics.equations import Equations
from adersd.physics.traits import checked_variables
from adersd.sd.layout.slots import INPUTS, NEW_POINTS
from adersd.sd.layout.state import BlockState, entries_of
from adersd.sd.layout.tiling import LaneTiling
from adersd.sd.summary.columns import Columns, columns_of
from adersd.sd.summary.ranges import (
    HIGH,
    LOW,
    MISFIT,
    MIXING,
    POLYNOMIAL,
    ROUGHNESS,
    STATUS,
    row_of,
)


@dataclass(frozen=True, kw_only=True)
class IdleLanes:
    state: BlockState
    is_solid: Table  # [seat]
    rates: Table  # the sweep's
    columns: Columns
    summaries: Table
    checked: int = static()  # variables
    ranges: Table


def idle_lanes(
    region: Region,
    tiling: LaneTiling,
    equations: Equations,
    shared: Mapping[str, np.ndarray],
    state: BlockState,
    rates: np.ndarray,
) -> IdleLanes | None:
    if region.mesh.solid is None:
        return None
    return IdleLanes(
        state=state,
        is_solid=region.mesh.solid_elements(tiling.elements + region.start).ravel().astype(np.int8),
        rates=rates,
        columns=columns_of(equations),
        summaries=shared["summaries"],
        checked=len(checked_variables(equations)),
        ranges=shared["ranges"],
    )


@kernel
def clear_idle_rates(idle: IdleLanes, block: int, node: int, is_kept: int) -> float:
    """Make G zero in them. It is in the first input's slot if it `is_kept`."""
    if anywhere(_lanes(idle, block)):
        _clear(
            idle,
            block,
            entries_of(idle.state, INPUTS, block) if is_kept else idle.rates[node],
        )
    return 0.0


@kernel
def blank_summaries(idle: IdleLanes, block: int) -> float:
    """They then change no maximum and no sum."""
    _blank_summaries(idle, block)
    return 0.0


@kernel
def blank_ranges(idle: IdleLanes, block: int) -> float:
    """An empty range breaks no bound, so a solid is never troubled."""
    _blank_ranges(idle, block)
    return 0.0


IDLE_KERNELS = clear_idle_rates, blank_summaries, blank_ranges


@formula
def _lanes(idle: IdleLanes, block: int) -> Mask:
    return idle.is_solid.lanes(block * width()) != 0


@formula
def _clear(idle: IdleLanes, block: int, rate: Table) -> None:
    is_solid = _lanes(idle, block)
    for entry in loop(idle.state.entries):
        rate[entry] = np.where(is_solid, 0.0, rate[entry])


@formula
def _blank_summaries(idle: IdleLanes, block: int) -> None:
    is_solid, row = _lanes(idle, block), idle.summaries[block]
    for k in range(idle.columns.count):
        row[k] = np.where(is_solid, -np.inf if k < idle.columns.magnitudes else 0.0, row[k])


@formula
def _blank_ranges(idle: IdleLanes, block: int) -> None:
    is_solid, seat = _lanes(idle, block), block * width()
    ranges = idle.ranges[idle.state.places[NEW_POINTS]]
    blanks = {LOW: np.inf, HIGH: -np.inf, ROUGHNESS: -np.inf, MISFIT: -np.inf, MIXING: 0.0}
    rows = {row_of(q, k): blank for q, blank in blanks.items() for k in range(idle.checked)}
    for row, blank in (rows | {STATUS: POLYNOMIAL}).items():
        ranges[row].put(seat, np.where(is_solid, blank, ranges[row].lanes(seat)))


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
