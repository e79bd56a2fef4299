"""Take the ADER iterations of one step, and pass on the halos' outer states between them."""

from dataclasses import dataclass

from adersd.ader.plan import LEAST_ITERATIONS
from adersd.jit.formulas import inline
from adersd.jit.language import Table
from adersd.jit.linking import Linked, is_present, kernel
from adersd.parallel.swaps import Boxes, Sides, receive_columns, send_columns
from adersd.parallel.team import Team, allreduce_any, barrier
from adersd.sd.iteration import EXPORT, ITERATE, UPDATE, Sweeper, sweep_blocks
from adersd.sd.layout.halos import CORE, RIM
from adersd.sd.schedule import SweepTables

EVALUATIONS, ITERATIONS, CAPPED = 0, 1, 2


@dataclass(frozen=True)
class RemoteTraces:
    sides: Sides  # with the places in a row of the halo buffer
    boxes: Boxes
    halo_buffer: Table
    rows: Table  # the first of the latest messages, and the one past their last


@kernel
def send_traces(remote: RemoteTraces, first_row: int, last_row: int) -> float:
    """Send one message to each neighbouring rank, for all nodes of a sweep."""
    remote.rows[0], remote.rows[1] = first_row, last_row
    send_columns(remote.sides, remote.boxes, remote.halo_buffer, first_row, last_row)
    return 0.0


@kernel
def receive_traces(remote: RemoteTraces) -> float:
    """Wait for the neighbouring ranks' traces, and put them into the halo buffer."""
    receive_columns(remote.sides, remote.boxes, remote.halo_buffer, remote.rows[0], remote.rows[1])
    return 0.0


TRACE_KERNELS = send_traces, receive_traces


@dataclass(frozen=True, kw_only=True)
class Predictor:
    team: Team
    plan: SweepTables
    adaptive: int
    hands_over: int  # whether the last iteration is the limiter's
    sweeper: Linked[Sweeper]
    halo_buffer: Table
    given: Table  # [input, place] the start of the halo buffer, if it changes in time
    given_places: int
    remote: Linked[RemoteTraces]
    tally: Table  # EVALUATIONS so far; ITERATIONS of the last step, and whether they were CAPPED


@kernel
def predict(predictor: Predictor, time: float, dt: float) -> float:
    """Take all iterations but the last, whose inputs are then ready, or on their way."""
    plan, tally = predictor.plan, predictor.tally
    sweep_blocks(predictor.sweeper, EXPORT, CORE, 0, time, dt)
    sweep, settled = 0, False
    while True:
        _send_halos(predictor, sweep)
        tally[EVALUATIONS] += plan.nodes[sweep] - plan.reused[sweep]
        if settled or sweep == plan.sweeps - 1:
            break
        unsettled = _sweep(predictor, ITERATE, sweep, time, dt)
        sweep += 1
        if predictor.adaptive and sweep >= LEAST_ITERATIONS:
            settled = not allreduce_any(predictor.team, unsettled)
    if predictor.hands_over:
        _receive_halos(predictor)
    tally[ITERATIONS] = sweep + 1
    tally[CAPPED] = predictor.adaptive and not settled
    return 0.0


@kernel
def update(predictor: Predictor, time: float, dt: float) -> float:
    """Take the last iteration, which gives the candidate for u_{n+1}."""
    if predictor.hands_over:
        return 0.0
    return _sweep(predictor, UPDATE, predictor.tally[ITERATIONS] - 1, time, dt)


@inline
def _sweep(predictor: Predictor, task: int, sweep: int, time: float, dt: float) -> float:
    """The core needs nothing from other ranks, so it goes while their messages are under way."""
    unsettled = sweep_blocks(predictor.sweeper, task, CORE, sweep, time, dt)
    if not is_present(predictor.remote):
        return unsettled
    _receive_halos(predictor)
    return unsettled + sweep_blocks(predictor.sweeper, task, RIM, sweep, time, dt)


@inline
def _receive_halos(predictor: Predictor) -> None:
    if predictor.team.index == 0:
        receive_traces(predictor.remote)
    barrier(predictor.team)


@inline
def _send_halos(predictor: Predictor, sweep: int) -> None:
    """Add the given states to those that the blocks have exported, and send other ranks theirs."""
    team, plan = predictor.team, predictor.plan
    row, first, nodes = plan.first_row[sweep], plan.reused[sweep], plan.nodes[sweep]
    if team.index == 0:
        for node in range(first, nodes):
            given = predictor.given[plan.first_input[sweep] + node]
            for place in range(predictor.given_places):
                predictor.halo_buffer[row + node, place] = given[place]
    barrier(team)
    if team.index == 0:
        send_traces(predictor.remote, row + first, row + nodes)
