"""Hand a state to the kernels: its averages, its fine cells and its hard bounds."""

import operator
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from adersd.limiter.setup import FineCellSetup
from adersd.mesh.fine import subgrid
from adersd.physics.carrier import own_count
from adersd.sd.layout.state import swap_with_candidate
from adersd.sd.layout.tiling import AVERAGES, POINTS
from adersd.sd.summary.columns import MISFIT, ROUGHNESS
from adersd.solver.build.wiring import Wiring
from adersd.solver.build.workspace import Workspace
from adersd.solver.fine_cells import FineStore
from adersd.solver.sides.dirichlet import range_with_images
from adersd.solver.solved import completed

_PASSED = 2e-3  # of their range; a state that is no further past its bounds has kept them


@dataclass(frozen=True, kw_only=True)
class Start:
    """All ranks make the same calls."""

    workspace: Workspace
    wiring: Wiring
    store: FineStore
    averages: np.ndarray  # (variable, z, y, x) with the carried fields
    time: float

    def adopt(self, indices: np.ndarray, values: np.ndarray, reconstructs: bool = True) -> None:
        """The averages, with these fine cells. The points are reconstructed, or in place."""
        self.workspace.blocks(self.wiring.places[AVERAGES])[...] = self.averages
        if isinstance(limiter := self.wiring.limiter, FineCellSetup):
            if problem := self.store.make_room(len(indices), self.wiring.linker):
                raise self.workspace.case.error("mesh.elements", problem)
            self.store.fill(indices, values, limiter.counts)
        for stepper in self.wiring.steppers:
            swap_with_candidate(stepper.places)
        self.wiring.run(self.wiring.adopt_state, int(reconstructs), self.time)

    def refine_where_rough(
        self,
        indices: np.ndarray,
        values: np.ndarray,
        refine: Callable[[np.ndarray], np.ndarray] | None,
        suspects: np.ndarray | None,
    ) -> None:
        """Rough elements get fine cells, and keep them if their polynomials misfit those."""
        criteria, place = self.wiring.limiter.calibrations[0].criteria, self.wiring.places[POINTS]
        known, rough = len(indices), self.store.exceeding(place, criteria, ROUGHNESS)
        if suspects is not None and len(suspects):
            rough = np.union1d(
                rough, self.workspace.tiling.indices(suspects - self.workspace.region.start)
            )
        rough = rough[~np.isin(rough, indices)]
        if not self.workspace.ranks.combine(len(rough), operator.add):
            return
        if len(rough):
            elements = self.store.elements(rough)
            found = (refine or self._flat_cells)(elements)
            found = completed(found, elements, self.averages, self.workspace.region)
            indices, values = np.append(indices, rough), np.concatenate([values, found])
        self.adopt(indices, values)
        kept = np.isin(indices, self.store.exceeding(place, criteria, MISFIT))
        kept[:known] = True
        if self.workspace.ranks.combine(int((~kept).sum()), operator.add):
            self.adopt(indices[kept], values[kept])

    def set_bounds(self, bounds: np.ndarray | None, as_given: bool) -> None:
        """Where the state goes beyond them, or there are none, its own extremes stand in."""
        if bounds is not None:
            bounds = np.hstack([bounds, self._widened(None)[:, bounds.shape[1] :]])
        if bounds is not None and as_given:
            found = np.concatenate([-bounds[0], bounds[1]])
        else:
            found = range_with_images(self.workspace.case, self._widened(bounds).T)
        for calibration in self.wiring.limiter.calibrations:
            calibration.data_range[:] = found

    def _widened(self, bounds: np.ndarray | None) -> np.ndarray:
        """A smooth peak is higher than any average, so it is taken from the solution points."""
        extremes, sign = self.wiring.steppers[0].extremes, np.array([[-1], [1]])
        of_averages = np.array([extremes.negated_minima, extremes.maxima])
        own = np.maximum(of_averages, sign * self.store.extremes(self.wiring.places[POINTS]))
        own = self.workspace.ranks.combine(own, np.maximum)
        if bounds is None or not np.isfinite(bounds).all():
            return sign * own
        given = self.workspace.ranks.combine(sign * bounds, np.maximum)
        return sign * np.where(of_averages > given + _PASSED * given.sum(axis=0), own, given)

    def _flat_cells(self, elements: np.ndarray) -> np.ndarray:
        region = self.workspace.region
        lines = (elements - region.start)[:, ::-1, None] * region.order
        lines = lines + subgrid(region.order).subcells
        case = self.workspace.case  # an equilibrium is flat where the state is
        own = self.averages if case.equilibrium else self.averages[: own_count(case.equations)]
        return np.array([own[:, *np.ix_(*element)] for element in lines])
