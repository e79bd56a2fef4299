"""The solver holds a state for a simulation, and advances it."""

import gc
import math
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

from adersd.case import Case
from adersd.jit.linking import Linker, Timers
from adersd.jit.precision import in_own_precision, working_in
from adersd.limiter.storage.store import WANTED
from adersd.mesh.boxes import Slabs, on_subcells, within
from adersd.mesh.fine import FineCells
from adersd.parallel.cgroups import cpu_quota
from adersd.parallel.partition import Partition
from adersd.parallel.ranks import Ranks
from adersd.parallel.world import own_cores
from adersd.physics.carrier import own_count
from adersd.physics.traits import repair_columns
from adersd.sd.layout.tiling import AVERAGES, NEW_POINTS, POINTS
from adersd.sd.layout.views import BlockView
from adersd.sd.predictor import EVALUATIONS
from adersd.sd.summary.idle import harmless_state
from adersd.solver import step as loop
from adersd.solver.breakdown import Breakdown
from adersd.solver.build.wiring import Wiring
from adersd.solver.build.workspace import Workspace
from adersd.solver.checks.inspection import inspect_equations
from adersd.solver.checks.single import excess_in
from adersd.solver.diagnosis import cause_of
from adersd.solver.estimates import limiter_of
from adersd.solver.fine_cells import FineStore, FineView
from adersd.solver.history.log import MAX_ROWS, additive_part, columns
from adersd.solver.medium.parameters import parameter_averages
from adersd.solver.moving import Held, handed_over
from adersd.solver.solved import SolvedCase, completed
from adersd.solver.start import Start
from adersd.solver.timestep import describe_step

Rows = dict[str, np.ndarray]


class Solver:
    """Its arrays cover this rank's `region`. All ranks make the same calls.

    `equations` are the kernels', with any carried fields (`Carrier`) as the last variables.
    Only `state`, `points` and `all_fine_cells` hold those.
    """

    def __init__(
        self,
        case: Case,
        threads: int = 1,
        ranks: Ranks | None = None,
        profile: bool = False,
        memory_limit: float = math.inf,
    ) -> None:
        """`memory_limit` is in bytes, for this rank."""
        self._ranks = ranks or Ranks()
        self.precision = case.scheme.precision
        self._salt = inspect_equations(case)
        self._case = case = SolvedCase.for_kernels(case, self._ranks)
        self.equations, self._own = case.equations, own_count(case.equations)
        self._limiter, self.memory_limit = limiter_of(case), memory_limit
        self._timers = Timers() if profile else None
        with working_in(self.precision):
            self._occupy(Workspace(case, threads, self._ranks))
        self.time, self.step, self.rhs_evaluations, self.capped_steps = 0.0, 0, 0, 0
        self.late_compile_seconds = 0.0  # within `advance`, for a source that turns out stiff
        self.repairs = np.zeros(len(repair_columns(case.equations)))  # so far
        self.carried[: len(case.medium)] = parameter_averages(case, self.region.box)

    def _occupy(self, workspace: Workspace) -> None:
        self._workspace, self._fine = workspace, FineStore(workspace, self.memory_limit)
        self._places, self._averages_are_current = np.arange(NEW_POINTS + 1), True
        self.region, self.threads = workspace.region, workspace.threads
        has_solids = self.region.mesh.solid is not None
        self._solid = self.region.mesh.solid_subcells(self.region.box) if has_solids else None

    @in_own_precision
    def move_to(self, partition: Partition) -> None:
        """Go on in this rank's box of another partition, as a resumed run would."""
        bounds, calm, repairs = self.bounds, self.calm, self.repairs.copy()
        held = Held(self.state, self.points, self.all_fine_cells())
        old, order = self._workspace.partition, self.region.order
        held = handed_over(held, old, partition, order, self._ranks)
        del self._wiring, self._fine, self._workspace
        gc.collect()  # before their successors take memory
        self._occupy(Workspace(self._case, self.threads, self._ranks, partition))
        self.state[...] = held.averages
        self.compile()
        points = iter([(within(self.region.box, self.region.box), held.points[...])])
        self.start(self.time, self.step, fine=held.fine, points=points, bounds=bounds)
        self.calm, self.repairs[:] = calm, repairs

    @in_own_precision
    def compile(self, announce: Callable[[], None] | None = None) -> None:
        """`announce` is called if the kernels are not in the cache."""
        linker = Linker(self._salt, announce, has_spare_core=min(len(own_cores()), cpu_quota()) > 1)
        with linker.overlapping():
            wiring = Wiring(self._workspace, linker, self._timers)
        self._wiring = wiring
        self._places = self._wiring.places

    @property
    def averages(self) -> np.ndarray:
        """(variable, z, y, x) The conserved variables in the subcells, and NaN in the solids.

        `advance` overwrites it.
        """
        return self.state[: self._own]

    @property
    def carried(self) -> np.ndarray:
        """The same, of the carried fields. The parameters come first, and are there at once."""
        return self.state[self._own :]

    @property
    def state(self) -> np.ndarray:
        """`averages` and `carried` together."""
        array = self._workspace.as_array(self._places[NEW_POINTS])
        if not self._averages_are_current:
            self._slot(AVERAGES).copy_to(array, tuple(slice(0, n) for n in self.region.shape))
            self._fill_solids(array[: self._own], np.nan)
            self._averages_are_current = True
        return array

    @property
    def points(self) -> BlockView:
        """The conserved variables at the solution points. Index it by slabs, as `averages`."""
        return self._slot(POINTS)

    @property
    @in_own_precision
    def troubled(self) -> np.ndarray:
        """(z, y, x) 1 in each troubled subcell."""
        if (own := self._limiter.troubled(self._workspace.shared, self.region.shape)) is not None:
            return own
        return on_subcells(self._fine.holders(self._places[POINTS]), self.region.order)

    @property
    def bounds(self) -> np.ndarray:
        """(2, primitive variable) The least and the greatest values that the data has had."""
        known, variables = self._wiring.limiter.calibrations, self._workspace.shape[0]
        negated = known[0].data_range if known else np.full(2 * variables, -np.inf)
        return negated.reshape(2, -1)[:, : self._own] * [[-1], [1]]

    @property
    def calm(self) -> float:
        """The crossings of the mesh for which the residual has stayed below `time.steady`."""
        return max((float(calm[0]) for calm in self._wiring.history.calms), default=0.0)

    @calm.setter
    def calm(self, crossings: float) -> None:
        for calm in self._wiring.history.calms:
            calm[0] = crossings

    @property
    def is_steady(self) -> bool:
        return self.calm >= 1

    def fine_cells(self) -> FineCells:
        fine = self.all_fine_cells()
        return FineCells(fine.elements, fine.values[:, : self._own])

    @in_own_precision
    def all_fine_cells(self) -> FineCells:
        return self._fine.cells(self._places[POINTS])

    @in_own_precision
    def fine_view(self) -> FineView:
        """Give `all_fine_cells` without a copy."""
        return self._fine.view(self._places[POINTS])

    def step_setter(self) -> str:
        """Say what set the latest step."""
        return describe_step(self._wiring.steppers[0].control)

    def profile(self) -> dict[str, float]:
        """The seconds that this rank's first thread has spent in each stage of a step."""
        return dict(self._timers.seconds) if self._timers else {}

    @in_own_precision
    def start(self, time: float = 0.0, step: int = 0, **detail: Any) -> Rows:
        """`adopt` the state, and return its row of the history."""
        self.adopt(time, step, **detail)
        return columns(self._case, self._summed(self._wiring.rows[:1]), step, self.repairs)

    @in_own_precision
    def adopt(
        self,
        time: float,
        step: int,
        *,
        fine: FineCells | None = None,
        refine: Callable[[np.ndarray], np.ndarray] | None = None,
        suspects: np.ndarray | None = None,
        points: Slabs | None = None,
        bounds: np.ndarray | None = None,
    ) -> None:
        """Take the state in `averages`. It may be called again.

        `fine` are known fine cells, which average to `averages`; those of other regions are
        ignored. `refine(elements)` gives the values of `FineCells` for any other elements that
        are not smooth, and for the region's `suspects`, whose polynomials may hide a jump. With
        `points`, the values at the solution points in slabs of the region, the state is taken as it
        stands. `bounds` is (2, primitive variable), the least and the greatest values that the data
        has had; a state that goes beyond them widens them. Fine cells that lack the
        carried fields get those of the polynomials in `carried`.
        """
        self.time, self.step, self.calm, spent = float(time), step, 0.0, self.profile()
        is_exact = points is not None and not self._limiter.works_on_subcells
        mesh, box = self.region.mesh, self.region.box
        filling = harmless_state(mesh, box, self.state, self._ranks)
        self._fill_solids(self.state, filling)
        for slab, values in points if points and is_exact else ():
            self._fill_solids(values, filling, slab)
            self.points[:, *slab] = values
        if suspects is not None:
            suspects = suspects[~mesh.solid_elements(suspects)]
        indices, values = self._fine.own_part(fine if self._limiter.has_fine_cells else None)
        values = completed(values, self._fine.elements(indices), self.state, self.region)
        start = Start(
            workspace=self._workspace,
            wiring=self._wiring,
            store=self._fine,
            averages=self.state,
            time=self.time,
        )
        start.adopt(indices, values, reconstructs=not is_exact)
        if self._limiter.has_fine_cells:
            if not is_exact:
                start.refine_where_rough(indices, values, refine, suspects)
            start.set_bounds(bounds, as_given=is_exact)
        self._averages_are_current = False
        if self._timers:
            self._timers.seconds = spent  # a start is no step

    @in_own_precision
    def advance(self, until: float, max_steps: float = math.inf) -> Rows:
        """Take at most so many steps towards `until`, and return their rows of the history."""
        first_step, last_step = self.step + 1, self.step + int(min(max_steps, MAX_ROWS))
        parts = []
        while True:
            parts.append(self._take_steps(last_step - self.step, until))
            outcome, problem = self._wiring.steppers[0].report[loop.OUTCOME], None
            if outcome == loop.UNLINKED:
                began = perf_counter()
                self._ranks.take_turns(self._wiring.link_implicit_steps)
                self.late_compile_seconds += perf_counter() - began
                continue
            if outcome != loop.STORE_FULL:
                break
            needed = self._fine.occupied + int(self._workspace.store.counts[WANTED])
            if problem := self._fine.make_room(needed, self._wiring.linker):
                break
        rows = columns(self._case, self._summed(np.concatenate(parts)), first_step, self.repairs)
        if excess := excess_in(self._case, rows, self._wiring.steppers[0].extremes):
            raise Breakdown(f"the run stopped by t = {self.time:.8g}: {excess}", rows)
        if outcome:
            when = f"step {self.step + 1}, from t = {self.time:.8g}"
            if problem:
                raise Breakdown(f"the run stopped in {when}: {problem}; --resume goes on", rows)
            cause = cause_of(outcome, self._workspace, self._wiring, lambda: self.state, self.time)
            raise Breakdown(f"the run broke down in {when}: {cause}", rows)
        return rows

    def _fill_solids(self, values: np.ndarray, filling: Any, slab: Any = ...) -> None:
        """In the values on the region, or on a slab of it."""
        if self._solid is not None:
            np.copyto(values, filling, where=self._solid[slab])

    def _slot(self, slot: int) -> BlockView:
        return self._workspace.blocks(self._places[slot])

    def _take_steps(self, steps: int, until: float) -> np.ndarray:
        stepper, self._averages_are_current = self._wiring.steppers[0], False
        stepper.tally[EVALUATIONS] = stepper.report[loop.CAPPED_STEPS] = 0
        taken = int(self._wiring.run(self._wiring.take_steps, steps, self.time, until))
        self.rhs_evaluations += int(stepper.tally[EVALUATIONS])
        self.capped_steps += int(stepper.report[loop.CAPPED_STEPS])
        self.step += taken
        self.time = float(self._wiring.rows[taken - 1, 0]) if taken else self.time
        for error in self._wiring.linker.errors:
            if not isinstance(error, Breakdown):
                raise error
        return self._wiring.rows[:taken].copy()

    def _summed(self, rows: np.ndarray) -> np.ndarray:
        rows = rows.copy()
        additive_part(self._case, rows)[...] = self._ranks.total(additive_part(self._case, rows))
        return rows
