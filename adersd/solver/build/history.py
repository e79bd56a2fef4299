"""Link the kernels that write the history's rows."""

from typing import Any

import numpy as np

from adersd.limiter.interface import LimiterSetup, ThreadParts
from adersd.sd.summary.diagnostics import Reducer
from adersd.solver.build.workspace import Workspace
from adersd.solver.estimates import limiter_of
from adersd.solver.history import log
from adersd.solver.history.outflow import measure_outflow
from adersd.solver.history.residual import Residual, make_residual, measure_residual
from adersd.solver.history.surfaces import make_outflow, surface_faces


class HistoryParts:
    """It holds what all threads share."""

    def __init__(self, workspace: Workspace, limiter: LimiterSetup) -> None:
        self._workspace, self._limiter, case = workspace, limiter, workspace.case
        self.rows = log.make_rows(case)
        self._outflows = log.outflow_part(case, self.rows)
        self.reduced = 2 * self._outflows.shape[1]  # the most numbers that a reduction takes
        self._faces = surface_faces(case, limiter.sweep) if case.fluxes else None
        self.calms: list[np.ndarray] = []  # each thread's `Residual.calm`

    def linked(self, parts: ThreadParts, reducer: Reducer) -> dict[str, Any]:
        """Give these fields of a thread's `Stepper`."""
        case, team, link = self._workspace.case, parts.team, parts.link
        residual = self._residual(parts, reducer) if case.time.steady else None
        self.calms += [residual.calm] if residual else []
        faces = self._faces
        outflow = faces and make_outflow(case, faces, team, self._limiter, self._outflows)
        return {
            "outflow": link(outflow, measure_outflow),
            "residual": link(residual, measure_residual),
            "log": link(None if team.index else self._log(parts), log.write_row),
        }

    def _residual(self, parts: ThreadParts, reducer: Reducer) -> Residual:
        case, sweep = self._workspace.case, self._limiter.sweep
        is_fluid = ~case.grid.solid_elements(sweep.tiling.elements + sweep.region.start).ravel()
        summariser, column = sweep.summariser(parts.blocks.state), log.residual_part(self.rows)
        return make_residual(case, summariser, reducer, is_fluid, column)

    def _log(self, parts: ThreadParts) -> log.Log:
        workspace, sweep, state = self._workspace, self._limiter.sweep, parts.blocks.state
        return log.Log(
            rows=self.rows,
            variables=state.variables,
            numbers=state.numbers,
            element_starts=state.element_starts,
            places=state.places,
            troubled=workspace.shared["summaries"]["lanes"][:, sweep.columns.troubled],
            has_fine_cells=int(limiter_of(workspace.case).has_fine_cells),
            store=workspace.store,
            negated_minima=parts.extremes.negated_minima,
            maxima=parts.extremes.maxima,
            sums_start=log.sums_start(workspace.case),
            sums=sweep.sums,
            sum_count=sweep.sums.shape[1],
            batches=len(sweep.sums),
            probes=log.make_probes(workspace.case, workspace.region, workspace.tiling),
        )
