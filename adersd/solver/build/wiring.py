"""Compile the kernels that a case needs, and link them into one `Stepper` for each thread."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from adersd.jit.linking import Linker, Timers
from adersd.jit.width import aligned_zeros, lane_zeros
from adersd.limiter.finite_volume.viscous import MOST_GAIN
from adersd.limiter.interface import ThreadParts
from adersd.limiter.limit import limit
from adersd.parallel.swaps import make_boxes, make_sides
from adersd.parallel.team import Team, form_team, run_together
from adersd.parallel.wire import make_wire
from adersd.physics.carrier import uncarried
from adersd.physics.riemann import speed_may_peak
from adersd.physics.stiffness import may_be_stiff
from adersd.physics.traits import positive_variables
from adersd.sd.implicit import newton
from adersd.sd.iteration import Sweeper, sweep_blocks
from adersd.sd.layout.blocks import Blocks
from adersd.sd.layout.direction import directions
from adersd.sd.layout.state import BlockState
from adersd.sd.layout.tiling import INPUTS
from adersd.sd.predictor import TRACE_KERNELS, Predictor, RemoteTraces, predict, update
from adersd.sd.schedule import SweepTables, explicit_part, make_tables
from adersd.sd.setup import SweepSetup
from adersd.sd.sponge import Sponge, relax_block
from adersd.sd.summary.candidate import adopt_averages, finish_block
from adersd.sd.summary.columns import Extremes, make_extremes
from adersd.sd.summary.diagnostics import reduce_diagnostics
from adersd.sd.summary.idle import IDLE_KERNELS
from adersd.solver import timestep
from adersd.solver.build.history import HistoryParts
from adersd.solver.build.implicit import ImplicitParts
from adersd.solver.build.workspace import Workspace
from adersd.solver.estimates import implicit_plans, keeps_face_fluxes, limiter_of, paces, plan_of
from adersd.solver.from_solver import with_settings
from adersd.solver.sides import dirichlet
from adersd.solver.sides.conditions import odd_variables, sides_where
from adersd.solver.step import ImplicitStep, Stepper, adopt_state, take_steps
from adersd.solver.step_rule import element_rates, step_rule
from adersd.solver.timestep import free_speed, set_free_speed

Link = Callable[..., Any]
_BOUNDARY_DATA = dirichlet.look_ahead, dirichlet.find_given_peaks, dirichlet.evaluate_boundary_data


class Wiring:
    """`take_steps` and `adopt_state` have a compiled kernel for each thread."""

    def __init__(self, workspace: Workspace, linker: Linker, timers: Timers | None) -> None:
        self._workspace, self._case, self.linker = workspace, workspace.case, linker
        case, given, shared = workspace.case, workspace.given, workspace.shared
        self._plans: list[SweepTables] = []
        inputs, self._implicit_plans = 0, []
        for pace in paces(case):
            self._plans.append(
                make_tables(
                    plan_of(pace).sweeps, case.dimension, bool(case.scheme.tolerance), inputs
                )
            )
            inputs += int(self._plans[-1].nodes.sum())
        for plan in implicit_plans(case):
            self._implicit_plans.append(
                (plan, make_tables(explicit_part(plan), case.dimension, False, inputs))
            )
            inputs += int(self._implicit_plans[-1][1].nodes.sum())
        self._implicit_parts: list[ImplicitParts] = []
        equations, tiling = with_settings(case)._in_deviations(), workspace.tiling
        self._sweep = sweep = SweepSetup(
            workspace.faces, equations, tiling, workspace.halos, shared
        )
        sweep.halo_buffer[:, : given.traces.shape[1]] = given.traces[0]
        self._remote = self._remote_traces()
        self._recipe = limiter_of(case)
        self.limiter = self._recipe.setup()(
            sweep=sweep,
            plan=self._plans[0],
            topology=workspace.topology,
            store=workspace.store,
            neighbours=workspace.neighbours,
            second_order=case.limiter.parachute == "muscl",
            given=given.ghosts,
            given_range=given.range,
            is_odd=odd_variables(case, equations._in_deviations(False)),
        )

        self.history = HistoryParts(workspace, self.limiter)
        self.rows = self.history.rows
        reduced = max(sweep.columns.peaks + 2 * sweep.columns.variables, self.history.reduced)
        self.steppers = [
            self._stepper(team, partial(linker.link, timers=None if team.index else timers))
            for team in form_team(workspace.threads, reduced, workspace.ranks, linker)
        ]
        self.take_steps = [
            linker.entry(stepper, take_steps, None if stepper.team.index else timers)
            for stepper in self.steppers
        ]
        self.adopt_state = [linker.entry(stepper, adopt_state) for stepper in self.steppers]

    @property
    def places(self) -> np.ndarray:
        """[slot] Where each is in the blocks."""
        return self.steppers[0].places

    def link_implicit_steps(self) -> None:
        with self.linker.overlapping():
            for parts in self._implicit_parts:
                parts.link(self._implicit_plans)
        self.linker.refresh()

    def run(self, kernels: list[Callable[..., float]], *arguments: Any) -> float:
        """On all threads of all ranks."""
        self.linker.errors.clear()
        self._workspace.ranks.meet()  # a rank that has failed would never enter the kernel
        return run_together(kernels, *arguments)

    def _stepper(self, team: Team, link: Link) -> Stepper:
        sweep, given, untimed = self._sweep, self._workspace.given, self.linker.link
        state, extremes = sweep.state(team), make_extremes(sweep.columns)
        blocks, reducer = sweep.blocks(state, untimed), sweep.reducer(team)
        rates = lane_zeros(len(sweep.shared["stages"]) - INPUTS, state.entries | 1)
        idle = untimed(sweep.idle_lanes(state, rates), *IDLE_KERNELS)
        limits, has_fine_cells = self._case.limiter.enabled, self._recipe.has_fine_cells
        finisher = sweep.finisher(state, idle, untimed, limits, has_fine_cells)
        unsteady = link(given if given.unsteady else None, *_BOUNDARY_DATA)
        control = self._control(team, blocks, extremes, unsteady)
        sponge = self._sponge(state)
        sweeper = Sweeper(
            blocks=blocks,
            plan=self._plans[0],
            rates=rates,
            finisher=untimed(finisher, finish_block),
            idle=idle,
            keeps_faces=int(keeps_face_fluxes(self._case)),
            tolerance=self._case.scheme.tolerance or 0.0,
            extremes=extremes,
            implicit=untimed(None, *newton.KERNELS),
            sponge=untimed(sponge, relax_block),
        )
        predictors = self._predictors(link, team, sweeper)
        parts = ThreadParts(
            link, untimed, team, blocks, finisher, extremes, control.peaks.speeds, sponge
        )
        implicit = ImplicitStep(
            predictors=(link(None, predict, update),) * 2, limiting=link(None, limit)
        )
        self._implicit_parts.append(
            ImplicitParts(
                step=implicit,
                limiter=self.limiter,
                parts=parts,
                sweeper=sweeper,
                predictor=predictors[0],
            )
        )
        limiter = self.limiter.limiter(parts)
        return Stepper(
            team=team,
            control=control,
            unsteady=unsteady,
            predictors=tuple(link(predictor, predict, update) for predictor in predictors),
            limiter=limiter,
            implicit=implicit,
            free_speed=untimed(free_speed(sweep.equations, control.peaks), set_free_speed),
            reducer=link(reducer, reduce_diagnostics),
            **self.history.linked(parts, reducer),
            finisher=untimed(finisher, adopt_averages),
            places=state.places,
            extremes=extremes,
            new_extremes=reducer.extremes,
            tally=predictors[0].tally,
            report=aligned_zeros((8,), np.int64),
        )

    def _remote_traces(self) -> RemoteTraces | None:
        workspace, halos, buffer = self._workspace, self._workspace.halos, self._sweep.halo_buffer
        if not halos.sent:
            return None
        places = {side: (sent, halos.received[side]) for side, sent in halos.sent.items()}
        wire = make_wire(workspace.ranks, self.linker.link)
        sides = make_sides(workspace.neighbours, wire, places)
        plans = *self._plans, *(tables for _, tables in self._implicit_plans)
        nodes = max(int((plan.nodes - plan.reused).max()) for plan in plans)
        boxes = make_boxes(sides.count, nodes * sides.lengths.max(), buffer.dtype)
        return RemoteTraces(sides, boxes, buffer, np.zeros(2, np.int64))

    def _predictors(self, link: Link, team: Team, sweeper: Sweeper) -> list[Predictor]:
        """For the usual step, and for one at strong shocks."""
        workspace, halo_buffer = self._workspace, sweeper.blocks.halo_buffer
        smooth = Predictor(
            team=team,
            plan=sweeper.plan,
            hands_over=int(self._recipe.works_on_subcells),
            adaptive=int(bool(sweeper.tolerance)),
            sweeper=self.linker.link(sweeper, sweep_blocks),
            halo_buffer=halo_buffer,
            given=workspace.given.traces if workspace.given.unsteady else np.zeros((1, 0)),
            given_places=workspace.given.traces.shape[1] * workspace.given.unsteady,
            remote=link(self._remote, *TRACE_KERNELS),
            tally=aligned_zeros((8,), np.int64),
        )
        rough = self.linker.link(replace(sweeper, plan=self._plans[-1]), sweep_blocks)
        return [smooth, replace(smooth, plan=self._plans[-1], sweeper=rough)]

    def _control(
        self, team: Team, blocks: Blocks, extremes: Extremes, unsteady: Any
    ) -> timestep.TimeStepControl:
        case, peaks = self._case, make_extremes(self._sweep.columns)
        may_peak = speed_may_peak(uncarried(case.equations))
        law = timestep.ScalarLaw(directions(self._sweep.equations._in_deviations(False)), peaks)
        geometry = self._sweep.geometry
        fine_weight = 2 * MOST_GAIN * element_rates(case).greatest_of_diffusion / geometry.narrowest
        stiffness = timestep.Stiffness(team=team, blocks=blocks, magnitudes=extremes.magnitudes)
        is_forced = may_be_stiff(case.equations)
        positive = positive_variables(case.equations)
        return timestep.TimeStepControl(
            team=team,
            dimension=case.dimension,
            rule=step_rule(case),
            geometry=geometry,
            pace=np.zeros(1, np.int64),
            positive=np.array([*positive, 0], np.int64),
            positive_count=len(positive),
            fine_viscous_weight=fine_weight,
            extremes=extremes,
            peaks=peaks,
            given_peaks=self._workspace.given.peaks.all,
            has_given=len(sides_where(case, lambda condition: condition.state)),
            unsteady=unsteady,
            scalar_law=self.linker.link(law if may_peak else None, timestep.bound_scalar_speed),
            stiffness=self.linker.link(stiffness if is_forced else None, timestep.fastest_source),
            source_rate=np.zeros(1),
            is_implicit=np.zeros(1, np.int64),
        )

    def _sponge(self, state: BlockState) -> Sponge | None:
        if not (sponges := self._workspace.sponges).parts:
            return None
        return Sponge(
            state=state,
            directions=self._sweep.directions,
            size=sponges.table.shape[-1],
            rows=sponges.rows,
            table=sponges.table,
        )
