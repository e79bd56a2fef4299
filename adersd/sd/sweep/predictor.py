"""The iterations of one ADER step, up to the mean fluxes."""

from dataclasses import dataclass

from adersd.ader.plan import LEAST_ITERATIONS
from adersd.jit.formulas import inline
from adersd.jit.language import Table
from adersd.jit.routines import Routine, run
from adersd.parallel.team import Team, anyone, wait
from adersd.sd.sweep.iteration import CLOSE, ITERATE
from adersd.sd.sweep.schedule import Schedule

EVALUATIONS, ITERATIONS, CAPPED = 0, 1, 2
WHOLE_STEP = -1


@dataclass(frozen=True)
class Predictor:
    team: Team
    schedule: Schedule
    adaptive: int
    load: Routine
    sweep: Routine
    pool: Table
    given: Table  # [input, place] the start of the pool, if it changes in time
    given_places: int
    exchange: Routine  # (first row, last row): traces to and from other ranks
    tally: Table  # EVALUATIONS so far; ITERATIONS of the last step, and whether they were CAPPED


def predict(predictor: Predictor, node: int, time: float, dt: float) -> float:
    """Find the fluxes of the WHOLE_STEP, or of each node of its last sweep in turn."""
    schedule = predictor.schedule
    last = _iterate(predictor, time, dt) if node <= 0 else schedule.sweeps - 1
    run(predictor.sweep, last if node == WHOLE_STEP else last + 1 + node, CLOSE, time, dt)
    wait(predictor.team)
    return 0.0


@inline
def _iterate(predictor: Predictor, time: float, dt: float) -> int:
    """Take all sweeps but the last, and return its number."""
    team, tally, cap = predictor.team, predictor.tally, predictor.schedule.sweeps - 1
    run(predictor.load)
    sweep, settled = 0, False
    while True:
        _complete_pool(predictor, sweep)
        tally[EVALUATIONS] += predictor.schedule.nodes[sweep] - predictor.schedule.reused[sweep]
        if settled or sweep == cap:
            break
        unsettled = run(predictor.sweep, sweep, ITERATE, time, dt)
        sweep += 1
        if predictor.adaptive and sweep >= LEAST_ITERATIONS:
            settled = not anyone(team, unsettled)
    tally[ITERATIONS] = sweep + 1
    tally[CAPPED] = predictor.adaptive and not settled
    return sweep


@inline
def _complete_pool(predictor: Predictor, sweep: int) -> None:
    """Add the given and the remote states to those that the blocks have exported."""
    team, schedule = predictor.team, predictor.schedule
    row, first, nodes = schedule.first_row[sweep], schedule.reused[sweep], schedule.nodes[sweep]
    if team.index == 0:
        for node in range(first, nodes):
            given = predictor.given[schedule.first_input[sweep] + node]
            for place in range(predictor.given_places):
                predictor.pool[row + node, place] = given[place]
    wait(team)
    if predictor.exchange.address:
        if team.index == 0:
            run(predictor.exchange, row + first, row + nodes)
        wait(team)
