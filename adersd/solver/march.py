"""The time loop. Every thread of every rank runs it, and all take the same decisions."""

from dataclasses import dataclass

from adersd.jit.formulas import inline
from adersd.jit.language import Table
from adersd.jit.routines import Routine, run
from adersd.parallel.team import Team, anyone, wait
from adersd.sd.survey import NEW, OLD
from adersd.sd.sweep.predictor import CAPPED, ITERATIONS, WHOLE_STEP
from adersd.solver.clock import Clock, choose_step
from adersd.solver.log import Log, write_row

FINE, INADMISSIBLE, STALLED, BAD_BOUNDARY = range(4)
OUTCOME, CAPPED_STEPS = 0, 1
HALVINGS = 8


@dataclass(frozen=True)
class Nodewise:
    """For the paper's limiter, which steps from each subtimenode to the next."""

    nodes: int  # 0 for any other
    weights: Table
    variables: int
    averages: Table
    before: Table
    after: Table
    first_cell: int  # this thread's part of them
    last_cell: int


@dataclass(frozen=True)
class March:
    team: Team
    clock: Clock
    prepare_boundary: Routine  # (substeps, time, dt), if it changes in time
    predict: Routine
    make_candidate: Routine
    limit: Routine  # if enabled
    survey: Routine
    nodewise: Nodewise
    log: Log
    tally: Table  # the predictor's
    report: Table  # the OUTCOME, and the CAPPED_STEPS so far


def march_on(march: March, steps: int, time: float, until: float) -> float:
    """Log the present state, and then each of at most so many steps. Return their number."""
    logs, taken, outcome = march.team.index == 0, 0, FINE
    run(march.survey, OLD)
    if logs:
        write_row(march.log, 0, time, 0.0, 0)
    while taken < steps and time < until:
        (dt, substeps), later = choose_step(march.clock, time, until), time
        for halvings in range(HALVINGS + 1):
            # Stepping by a difference of two times keeps round-off from piling up in the time.
            later = until if dt == until - time else time + dt
            outcome = _attempt(march, time, later - time, substeps) if later > time else STALLED
            if outcome != INADMISSIBLE or not march.limit.address or halvings == HALVINGS:
                break
            dt *= 0.5
        if outcome != FINE:
            break
        time, dt, taken = later, later - time, taken + 1
        run(march.survey, NEW)
        march.report[CAPPED_STEPS] += march.tally[CAPPED]
        if logs:
            write_row(march.log, taken, time, dt, march.tally[ITERATIONS])
    march.report[OUTCOME] = outcome
    return float(taken)


@inline
def _attempt(march: March, time: float, dt: float, substeps: int) -> int:
    """Try to find the next state, in NEW."""
    team, prepare = march.team, march.prepare_boundary
    if prepare.address and anyone(team, run(prepare, substeps, time, dt) if team.index == 0 else 0):
        return BAD_BOUNDARY
    if march.nodewise.nodes:
        return _attempt_nodewise(march, time, dt)
    run(march.predict, WHOLE_STEP, time, dt)
    failed = run(march.make_candidate, 1, dt)
    if march.limit.address:
        return INADMISSIBLE if run(march.limit, 0, substeps, time, dt) else FINE
    return INADMISSIBLE if anyone(team, failed) else FINE


@inline
def _attempt_nodewise(march: March, time: float, dt: float) -> int:
    nodewise, start = march.nodewise, time
    for node in range(nodewise.nodes):
        latest, tau = nodewise.after if node else nodewise.averages, nodewise.weights[node] * dt
        for k in range(nodewise.variables):
            for cell in range(nodewise.first_cell, nodewise.last_cell):
                nodewise.before[k, cell] = latest[k, cell]
        wait(march.team)
        run(march.predict, node, time, dt)
        run(march.make_candidate, 0 if node else 1, tau)
        if run(march.limit, node, 1, start, tau):
            return INADMISSIBLE
        start += tau
    return FINE
