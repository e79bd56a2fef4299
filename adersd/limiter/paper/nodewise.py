"""Take the last ADER iteration under the paper's limiter, and build its tables."""

from dataclasses import dataclass, replace

import numpy as np

from adersd.jit.linking import Linked, kernel, standing_in_for
from adersd.jit.width import lane_zeros, width
from adersd.limiter.interface import Limiter, LimiterSetup, ThreadParts
from adersd.limiter.limit import BEYOND_REPAIR, limit
from adersd.limiter.paper import transfer
from adersd.limiter.paper.ghosts import Ghosts, RemoteGhosts, exchange_ghosts, ghost_table
from adersd.limiter.paper.grid import GHOSTS, SubcellGrid
from adersd.limiter.paper.subcells import Subcells, step_subcells
from adersd.mesh.boxes import box_points
from adersd.mesh.geometry import spacings
from adersd.sd.layout.blocks import Blocks
from adersd.sd.layout.halos import line_starts
from adersd.sd.schedule import SweepTables
from adersd.sd.summary.candidate import Finisher, adopt_averages


@dataclass(frozen=True, kw_only=True)
class Nodewise:
    plan: SweepTables
    transfer: Linked[transfer.Transfer]
    subcells: Linked[Subcells]
    finisher: Linked[Finisher]


@standing_in_for(limit)
@kernel
def update_nodewise(nodewise: Nodewise, substeps: int, time: float, dt: float) -> float:
    """Find the candidate. Each subtimenode's fluxes act for its weight's part of the step."""
    plan, last, start = nodewise.plan, nodewise.plan.sweeps - 1, time
    transfer.publish_averages(nodewise.transfer)
    for node in range(plan.nodes[last]):
        node_time, tau = time + plan.times[last, node] * dt, plan.weights[last, node] * dt
        transfer.publish_fluxes(nodewise.transfer, node, plan.first_row[last] + node, node_time)
        if step_subcells(nodewise.subcells, node, start, tau):
            return BEYOND_REPAIR
        start += tau
    transfer.fetch_averages(nodewise.transfer)
    adopt_averages(nodewise.finisher, 1)
    return transfer.count_troubled(nodewise.transfer)


class PaperSetup(LimiterSetup):
    def __post_init__(self) -> None:
        super().__post_init__()
        region, shared = self.sweep.region, self.shared
        self._grid = grid = SubcellGrid(region.shape[::-1])
        self._ghosts = ghost_table(self.sweep.faces, grid)
        self._corners = grid.cell(self.sweep.tiling.elements * region.order)
        grid.view(shared["inside"])[...] = 1
        for axis, count in enumerate(grid.counts):
            places = np.arange(-GHOSTS, count + GHOSTS) + region.subcells(axis).start
            own, *_, around = spacings(region.mesh.widths(axis), places)
            centres = region.mesh.centres(axis).take(places, mode="clip")
            lines = 1 / own, own / around, centres
            for table, line in zip(shared["geometry"], lines, strict=True):
                grid.view(table[axis], with_ghosts=True).swapaxes(-1, -1 - axis)[...] = line

    def limiter(self, parts: ThreadParts) -> Limiter:
        link, blocks, finisher = parts.link, parts.blocks, parts.finisher
        nodewise = Nodewise(
            plan=self.plan,
            transfer=link(self._transfer(blocks, finisher), *transfer.KERNELS),
            subcells=link(self._subcells(parts), step_subcells),
            finisher=link(finisher, adopt_averages),
        )
        return replace(super().limiter(parts), limiting=link(nodewise, update_nodewise))

    def _transfer(self, blocks: Blocks, finisher: Finisher) -> transfer.Transfer:
        state, strides, shared = blocks.state, self._grid.strides, self.shared
        starts = [line_starts(state.order, state.dimension, k) for k in range(state.dimension)]
        return transfer.Transfer(
            blocks=blocks,
            finisher=finisher,
            corners=self._corners,
            offsets=box_points((state.order,) * state.dimension) @ strides,
            line_offsets=np.array(starts) @ strides,
            strides=strides,
            states=shared["subcells"][1],
            fluxes=shared["subcell_fluxes"],
            troubled=shared["troubled"],
            summaries=shared["summaries"],
            troubled_column=self.sweep.columns.troubled,
            at_points=lane_zeros(state.order + 1, state.entries),
            means=lane_zeros(state.entries),
        )

    def _subcells(self, parts: ThreadParts) -> Subcells:
        link, _, team, blocks, _, extremes, speeds, _ = parts
        grid, shared, sides = self._grid, self.shared, self.sweep.region.remote_sides
        (old, new), (inverse_widths, ratios, centres) = shared["subcells"], shared["geometry"]
        arrays = grid.view(old, with_ghosts=True), grid.view(shared["flags"], with_ghosts=True)
        remote = RemoteGhosts(self.neighbours, sides, arrays) if sides else None
        ghosts = Ghosts(
            team=team,
            directions=self.sweep.directions,
            table=self._ghosts,
            count=len(self._ghosts),
            given=self.given,
            remote=link(remote, exchange_ghosts),
        )
        first, last = (int(grid.cell(np.array(at))) for at in ([0] * len(grid.counts), grid.counts))
        return Subcells(
            team=team,
            directions=self.sweep.directions,
            has_source=blocks.has_source,
            second_order=self.second_order,
            ghosts=ghosts,
            extremes=extremes,
            speeds=speeds,
            first_cell=first,
            chunks=(last - first) // width() + 1,
            strides=grid.strides,
            inside=shared["inside"],
            inverse_widths=inverse_widths,
            ratios=ratios,
            centres=centres,
            old=old,
            new=new,
            fluxes=shared["subcell_fluxes"],
            flags=shared["flags"],
            troubled=shared["troubled"],
        )
