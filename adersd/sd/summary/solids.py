"""The lanes that hold solid elements. They keep a harmless state, and count in nothing.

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
from adersd.mesh.region import Region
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
class SolidLanes:
    state: BlockState
    is_solid: Table  # [seat]
    rates: Table  # the sweep's
    columns: Columns
    summaries: Table
    checked: int = static()  # variables
    ranges: Table


def solid_lanes(
    region: Region,
    tiling: LaneTiling,
    equations: Equations,
    shared: Mapping[str, np.ndarray],
    state: BlockState,
    rates: np.ndarray,
) -> SolidLanes | None:
    if region.mesh.solid is None:
        return None
    return SolidLanes(
        state=state,
        is_solid=region.mesh.solid_elements(tiling.elements + region.start).ravel().astype(np.int8),
        rates=rates,
        columns=columns_of(equations),
        summaries=shared["summaries"],
        checked=len(checked_variables(equations)),
        ranges=shared["ranges"],
    )


@kernel
def stop_solids(solids: SolidLanes, block: int, node: int, is_kept: int) -> float:
    """Make G zero in them. It is in the first input's slot if it `is_kept`."""
    if anywhere(_lanes(solids, block)):
        _clear(
            solids,
            block,
            entries_of(solids.state, INPUTS, block) if is_kept else solids.rates[node],
        )
    return 0.0


@kernel
def blank_summaries(solids: SolidLanes, block: int) -> float:
    """They then change no maximum and no sum."""
    _blank_summaries(solids, block)
    return 0.0


@kernel
def blank_ranges(solids: SolidLanes, block: int) -> float:
    """An empty range breaks no bound, so a solid is never troubled."""
    _blank_ranges(solids, block)
    return 0.0


SOLID_KERNELS = stop_solids, blank_summaries, blank_ranges


@formula
def _lanes(solids: SolidLanes, block: int) -> Mask:
    return solids.is_solid.lanes(block * width()) != 0


@formula
def _clear(solids: SolidLanes, block: int, rate: Table) -> None:
    is_solid = _lanes(solids, block)
    for entry in loop(solids.state.entries):
        rate[entry] = np.where(is_solid, 0.0, rate[entry])


@formula
def _blank_summaries(solids: SolidLanes, block: int) -> None:
    is_solid, row = _lanes(solids, block), solids.summaries[block]
    for k in range(solids.columns.count):
        row[k] = np.where(is_solid, -np.inf if k < solids.columns.magnitudes else 0.0, row[k])


@formula
def _blank_ranges(solids: SolidLanes, block: int) -> None:
    is_solid, seat = _lanes(solids, block), block * width()
    ranges = solids.ranges[solids.state.places[NEW_POINTS]]
    blanks = {LOW: np.inf, HIGH: -np.inf, ROUGHNESS: -np.inf, MISFIT: -np.inf, MIXING: 0.0}
    rows = {row_of(q, k): blank for q, blank in blanks.items() for k in range(solids.checked)}
    for row, blank in (rows | {STATUS: POLYNOMIAL}).items():
        ranges[row].put(seat, np.where(is_solid, blank, ranges[row].lanes(seat)))
