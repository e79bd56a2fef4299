"""Compiles the kernels that a case needs, and links them into one `Stepper` for each thread."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from adersd.case import Case
from adersd.jit.linking import Linker, Timers
from adersd.jit.width import aligned_zeros, lane_zeros
from adersd.limiter.criteria import calibrate
from adersd.limiter.finite_volume.viscous import MOST_GAIN
from adersd.limiter.limit import adopt_fine_cells, keep_fine_cells, limit
from adersd.limiter.paper.nodewise import PaperSetup, update_nodewise
from adersd.limiter.setup import LimiterSetup
from adersd.mesh.fine import subgrid
from adersd.parallel.team import Team, form_team, run_together
from adersd.physics.carrier import uncarried
from adersd.physics.riemann import speed_may_peak
from adersd.physics.stiffness import may_be_stiff
from adersd.physics.traits import acceleration, has_source, positive_variables, solver_table
from adersd.sd.iteration import Sweeper, sweep_blocks
from adersd.sd.layout.blocks import Blocks
from adersd.sd.layout.direction import directions
from adersd.sd.layout.state import BlockState
from adersd.sd.predictor import (
    Predictor,
    RemoteTraces,
    predict,
    receive_traces,
    send_traces,
    update,
)
from adersd.sd.schedule import SweepTables, make_tables
from adersd.sd.setup import SweepSetup
from adersd.sd.summary.candidate import Finisher, adopt_averages, finish_block
from adersd.sd.summary.columns import Extremes, make_extremes
from adersd.sd.summary.diagnostics import reduce_diagnostics, summarise_block
from adersd.sd.summary.roughness import measure_block
from adersd.sd.summary.solids import SOLID_KERNELS, solid_lanes
from adersd.solver.build.workspace import Share
from adersd.solver.estimates import (
    courant_number,
    diffusive_reach,
    follows_paper,
    has_fine_cells,
    inverse_square_widths,
    is_paced_locally,
    longest_step,
    paces,
    plan_of,
)
from adersd.solver.log import Log, make_probes, make_rows, write_row
from adersd.solver.sides import dirichlet
from adersd.solver.sides.conditions import sides_where
from adersd.solver.sides.from_solver import with_settings
from adersd.solver.step import Stepper, adopt_state, take_steps
from adersd.solver.stiffness import Stiffness, fastest_source
from adersd.solver.timestep import Pace, ScalarLaw, TimeStepControl, bound_scalar_speed

Link = Callable[..., Any]
_BOUNDARY_DATA = dirichlet.look_ahead, dirichlet.find_given_peaks, dirichlet.evaluate_boundary_data


class Wiring:
    """`take_steps` and `adopt_state` have a compiled kernel for each thread."""

    def __init__(self, share: Share, linker: Linker, timers: Timers | None) -> None:
        self._share, self._case, self.linker = share, share.case, linker
        case, given, shared = share.case, share.given, share.shared
        self._plans: list[SweepTables] = []
        for pace in paces(case):
            inputs = sum(int(earlier.nodes.sum()) for earlier in self._plans)
            adaptive = bool(case.scheme.tolerance)
            self._plans.append(make_tables(plan_of(pace).sweeps, adaptive, inputs))
        self._sweep = sweep = SweepSetup(
            share.sides, with_settings(case)._in_deviations(), share.tiling, share.halos, shared
        )
        sweep.halo_buffer[:, : given.traces.shape[1]] = given.traces[0]
        options = share.neighbours, case.limiter.parachute == "muscl", given.ghosts
        self.limiter, self._paper = None, None
        if has_fine_cells(case):
            self.limiter = LimiterSetup(
                sweep, share.topology, shared, share.store, *options, given.range
            )
        elif follows_paper(case):
            self._paper = PaperSetup(sweep, self._plans[0], shared, *options)

        self.rows = make_rows(case)
        reduced = sweep.columns.peaks + 2 * sweep.columns.variables
        self.steppers = [
            self._stepper(team, partial(linker.link, timers=None if team.index else timers))
            for team in form_team(share.threads, reduced, share.ranks, linker)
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

    def run(self, kernels: list[Callable[..., float]], *arguments: Any) -> float:
        """On all threads of all ranks."""
        self.linker.errors.clear()
        self._share.ranks.meet()  # a rank that has failed would never enter the kernel
        return run_together(kernels, *arguments)

    def _stepper(self, team: Team, link: Link) -> Stepper:
        sweep, given, untimed = self._sweep, self._share.given, self.linker.link
        state, extremes = sweep.state(team), make_extremes(sweep.columns)
        blocks, reducer = sweep.blocks(state, untimed), sweep.reducer(team)
        rates = lane_zeros(int(self._plans[0].nodes.max()), state.entries | 1)
        solids = untimed(
            solid_lanes(
                sweep.region, sweep.tiling, sweep.equations, self._share.shared, state, rates
            ),
            *SOLID_KERNELS,
        )
        summariser = untimed(sweep.summariser(state), summarise_block)
        gauge = untimed(
            replace(sweep.gauge(state), solids=solids) if self.limiter else None, measure_block
        )
        finisher = sweep.finisher(state, summariser, gauge, self._case.limiter.enabled)
        finisher = replace(finisher, solids=solids)
        unsteady = link(given if given.unsteady else None, *_BOUNDARY_DATA)
        control = self._control(team, blocks, extremes, unsteady)
        sweeper = self._sweeper(blocks, rates, finisher, solids, extremes)
        predictors = self._predictors(link, team, sweeper)
        parts = link, team, blocks, finisher, extremes
        limiter = self.limiter.limiter(*parts) if self.limiter else None
        nodewise = self._paper.nodewise(*parts, control.peaks.speeds) if self._paper else None
        return Stepper(
            team=team,
            control=control,
            unsteady=unsteady,
            predictors=tuple(link(predictor, predict, update) for predictor in predictors),
            limiter=link(limiter, limit, keep_fine_cells),
            adopter=untimed(limiter, adopt_fine_cells),
            paper=link(nodewise, update_nodewise),
            reducer=link(reducer, reduce_diagnostics),
            log=link(None if team.index else self._log(state, extremes), write_row),
            finisher=untimed(finisher, adopt_averages),
            calibration=limiter.calibration if limiter else untimed(None, calibrate),
            places=state.places,
            extremes=extremes,
            new_extremes=reducer.extremes,
            tally=predictors[0].tally,
            report=aligned_zeros((8,), np.int64),
        )

    def _sweeper(
        self, blocks: Blocks, rates: np.ndarray, finisher: Finisher, solids: Any, extremes: Extremes
    ) -> Sweeper:
        return Sweeper(
            blocks=blocks,
            plan=self._plans[0],
            rates=rates,
            finisher=self.linker.link(finisher, finish_block),
            solids=solids,
            keeps_faces=int(bool(self.limiter)),
            tolerance=self._case.scheme.tolerance or 0.0,
            extremes=extremes,
        )

    def _predictors(self, link: Link, team: Team, sweeper: Sweeper) -> list[Predictor]:
        """For the usual step, and for one at strong shocks."""
        share, halo_buffer = self._share, sweeper.blocks.halo_buffer
        remote = RemoteTraces(share.neighbours, halo_buffer, share.halos.sent, share.halos.received)
        smooth = Predictor(
            team=team,
            plan=sweeper.plan,
            hands_over=int(follows_paper(self._case)),
            adaptive=int(bool(sweeper.tolerance)),
            sweeper=self.linker.link(sweeper, sweep_blocks),
            halo_buffer=halo_buffer,
            given=share.given.traces if share.given.unsteady else np.zeros((1, 0)),
            given_places=share.given.traces.shape[1] * share.given.unsteady,
            remote=link(remote if share.region.remote_sides else None, send_traces, receive_traces),
            tally=aligned_zeros((8,), np.int64),
        )
        rough = self.linker.link(replace(sweeper, plan=self._plans[-1]), sweep_blocks)
        return [smooth, replace(smooth, plan=self._plans[-1], sweeper=rough)]

    def _control(
        self, team: Team, blocks: Blocks, extremes: Extremes, unsteady: Any
    ) -> TimeStepControl:
        case, mesh, peaks = self._case, self._case.grid, make_extremes(self._sweep.columns)
        may_peak = speed_may_peak(uncarried(case.equations))
        law = (
            ScalarLaw(directions(self._sweep.equations._in_deviations(False)), peaks)
            if may_peak
            else None
        )
        # Where only the waves themselves change their speeds, the paper's step is the paper's.
        retakes = not case.time.dt and (has_source(case.equations) or not follows_paper(case))
        settings = solver_table(self._sweep.equations)
        narrowest, (smooth, *rough) = subgrid(mesh.order).widths.min(), map(_pace, paces(case))
        stiffness = Stiffness(team=team, blocks=blocks, magnitudes=extremes.magnitudes)
        is_forced = may_be_stiff(case.equations)
        positive = positive_variables(case.equations)
        return TimeStepControl(
            team=team,
            dimension=case.dimension,
            paces=(smooth, *(rough or [smooth])),
            pace=np.zeros(1, np.int64),
            positive=np.array([*positive, 0], np.int64),
            positive_count=len(positive),
            is_local=int(is_paced_locally(case)),
            fixed=case.time.dt or 0.0,
            longest=longest_step(case),
            acceleration=acceleration(case.equations),
            retakes=int(retakes),
            inverse_spacings=1 / mesh.element_widths(),
            fine_viscous_weight=float(2 * MOST_GAIN * inverse_square_widths(case) / narrowest),
            narrowest=float(narrowest),
            extremes=extremes,
            peaks=peaks,
            given_peaks=self._share.given.peaks.all,
            has_given=len(sides_where(case, lambda condition: condition.state)),
            settings=aligned_zeros((8,)) if settings is None else settings,
            unsteady=unsteady,
            scalar_law=self.linker.link(law, bound_scalar_speed),
            stiffness=self.linker.link(stiffness if is_forced else None, fastest_source),
            source_rate=np.zeros(1),
        )

    def _log(self, state: BlockState, extremes: Extremes) -> Log:
        share, sweep = self._share, self._sweep
        return Log(
            rows=self.rows,
            variables=state.variables,
            numbers=state.numbers,
            seat_starts=state.seat_starts,
            places=state.places,
            troubled=share.shared["summaries"]["lanes"][:, sweep.columns.troubled],
            has_fine_cells=int(bool(self.limiter)),
            store=share.store,
            negated_minima=extremes.negated_minima,
            sums=sweep.sums,
            sum_count=sweep.sums.shape[1],
            batches=len(sweep.sums),
            probes=make_probes(self._case, share.region, share.tiling),
        )


def _pace(case: Case) -> Pace:
    courant = courant_number(case) / case.scheme.order
    return Pace(courant, courant / diffusive_reach(case))
