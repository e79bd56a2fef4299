"""Run the time loop. Every thread of every rank does, and all take the same decisions."""

from dataclasses import dataclass
from typing import Any

from adersd.jit.formulas import inline
from adersd.jit.language import Table
from adersd.jit.linking import Linked, is_present, kernel
from adersd.limiter.criteria import calibrate
from adersd.limiter.interface import Limiter
from adersd.limiter.limit import BEYOND_REPAIR, adopt_fine_cells, keep_fine_cells, limit
from adersd.parallel.team import Team, allreduce_any, barrier
from adersd.sd.layout.state import swap_with_candidate
from adersd.sd.layout.tiling import AVERAGES, NEW_AVERAGES
from adersd.sd.predictor import CAPPED, EVALUATIONS, ITERATIONS, Predictor, predict, update
from adersd.sd.summary.candidate import Finisher, adopt_averages
from adersd.sd.summary.columns import Extremes
from adersd.sd.summary.diagnostics import Reducer, reduce_diagnostics
from adersd.solver.history.log import Log, write_row
from adersd.solver.history.outflow import Outflow, measure_outflow
from adersd.solver.history.residual import Residual, measure_residual
from adersd.solver.sides.dirichlet import DirichletData, evaluate_boundary_data
from adersd.solver.timestep import (
    FreeSpeed,
    TimeStepControl,
    choose_step,
    explicit_step,
    final_source_rate,
    set_free_speed,
    shortened_step,
    substep_count,
    turns_stiff,
)

SUCCEEDED, INADMISSIBLE, STORE_FULL, STALLED, BAD_BOUNDARY, UNLINKED = range(6)
OUTCOME, CAPPED_STEPS = 0, 1
HALVINGS = 8


@dataclass(kw_only=True)
class ImplicitStep:
    """These take the explicit ones' places. Python links them when a step first asks for them."""

    predictors: tuple[Linked[Predictor], ...]
    limiting: Linked[Any]


@dataclass(frozen=True, kw_only=True)
class Stepper:
    """A part that a case does not use is absent, and calling it does nothing."""

    team: Team
    control: TimeStepControl
    unsteady: Linked[DirichletData]  # boundary states that change in time
    predictors: tuple[Linked[Predictor], ...]  # one for each of the control's paces
    limiter: Limiter
    implicit: ImplicitStep
    free_speed: Linked[FreeSpeed]
    reducer: Linked[Reducer]
    outflow: Linked[Outflow]
    residual: Linked[Residual]
    log: Linked[Log]  # the first thread's alone
    finisher: Linked[Finisher]  # it only adopts a new state
    places: Table  # [slot]
    extremes: Extremes  # at t_n
    new_extremes: Extremes  # of the candidate
    tally: Table  # the predictors'
    report: Table  # the OUTCOME, and the CAPPED_STEPS so far


@inline
def attempt_step(stepper: Stepper, time: float, dt: float) -> int:
    """Find a candidate for u_{n+1}. The state at t_n stays as it is."""
    team, substeps = stepper.team, substep_count(stepper.control, dt)
    predictor, limiting = stepper.predictors[stepper.control.pace[0]], stepper.limiter.limiting
    if stepper.control.is_implicit[0]:
        predictor = stepper.implicit.predictors[stepper.control.pace[0]]
        limiting = stepper.implicit.limiting
        if not is_present(predictor):
            return UNLINKED
    set_free_speed(stepper.free_speed)

    # 1. Boundary states, at the times that the iterations and the limiter need.
    if is_present(stepper.unsteady):
        fault = (
            evaluate_boundary_data(stepper.unsteady, substeps, time, dt) if team.index == 0 else 0
        )
        if allreduce_any(team, fault):
            return BAD_BOUNDARY

    # 2. The ADER iterations but the last, each an order more accurate than the one before.
    predict(predictor, time, dt)

    # 3. The last iteration, which gives the candidate.
    update(predictor, time, dt)

    # 4. Where the candidate is troubled, the limiter takes the step again with a robust scheme.
    failure = limit(limiting, substeps, time, dt)
    if failure:
        return INADMISSIBLE if failure == BEYOND_REPAIR else STORE_FULL

    # 5. The candidate's wave speeds, extremes and totals.
    return INADMISSIBLE if reduce_diagnostics(stepper.reducer) else SUCCEEDED


@inline
def accept_step(stepper: Stepper) -> None:
    """The candidate becomes the state."""
    swap_with_candidate(stepper.places)
    for k in range(stepper.extremes.count):
        stepper.extremes.all[k] = stepper.new_extremes.all[k]
    keep_fine_cells(stepper.limiter.accepting)


@kernel
def take_steps(stepper: Stepper, steps: int, time: float, until: float) -> float:
    """Take and log at most so many steps, or until the flow turns steady. Return their number."""
    taken, outcome, turns_steady = 0, SUCCEEDED, 0.0
    while taken < steps and time < until and not turns_steady:
        evaluations = stepper.tally[EVALUATIONS]
        outcome, later = _find_candidate(stepper, time, until)
        if outcome in (STORE_FULL, UNLINKED):  # Python sees to it, and the step starts afresh
            stepper.tally[EVALUATIONS] = evaluations
        if outcome != SUCCEEDED:
            break
        measure_outflow(stepper.outflow, taken, later - time)
        turns_steady = measure_residual(stepper.residual, taken, later - time)
        accept_step(stepper)
        write_row(stepper.log, taken, stepper.tally[ITERATIONS], later, later - time)
        stepper.report[CAPPED_STEPS] += stepper.tally[CAPPED]
        time, taken = later, taken + 1
    stepper.report[OUTCOME] = outcome
    return float(taken)


@inline
def _find_candidate(stepper: Stepper, time: float, until: float) -> tuple[int, float]:
    """The outcome and the candidate's time. A step that fails is halved, as the last resort."""
    control, can_halve = stepper.control, is_present(stepper.limiter.limiting)
    dt, halvings, has_switched = choose_step(control, time, until), 0, False
    while True:
        # Stepping by a difference of two times keeps round-off from piling up in the time.
        later = until if dt == until - time else time + dt
        outcome = attempt_step(stepper, time, later - time) if later > time else STALLED
        if outcome not in (SUCCEEDED, INADMISSIBLE):
            return outcome, later
        rate = final_source_rate(control, AVERAGES if outcome else NEW_AVERAGES, time + dt)
        if turns_stiff(control, dt, rate) and not has_switched:
            control.is_implicit[0], control.source_rate[0], has_switched = 1, 0.0, True
        elif outcome == SUCCEEDED:
            shorter = shortened_step(control, stepper.new_extremes, rate, dt)
            if not shorter < dt:
                return outcome, later
            dt = shorter
        elif can_halve and halvings < HALVINGS:
            dt, halvings = 0.5 * dt, halvings + 1
        elif control.is_implicit[0] and not can_halve:  # there are no fine cells to take over
            dt, has_switched = explicit_step(control, time, dt), True
        else:
            return outcome, later


@kernel
def adopt_state(stepper: Stepper, reconstructs: int, time: float) -> float:
    """Accept and log a state that Python has put in the candidate's place."""
    adopt_averages(stepper.finisher, reconstructs)
    barrier(stepper.team)
    adopt_fine_cells(stepper.limiter.adopting)
    reduce_diagnostics(stepper.reducer)
    for k in range(stepper.extremes.count):
        stepper.extremes.all[k] = stepper.new_extremes.all[k]
    calibrate(stepper.limiter.calibration, 0)
    swap_with_candidate(stepper.places)
    return write_row(stepper.log, 0, 0, time, 0.0)
