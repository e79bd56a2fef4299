"""Take the ADER iterations of one step, and pass on the halos' outer states between them."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from adersd.ader.plan import LEAST_ITERATIONS
from adersd.jit.formulas import inline
from adersd.jit.language import Table
from adersd.jit.linking import Linked, callback, is_present, kernel
from adersd.mesh.boxes import Side
from adersd.parallel.neighbours import Neighbours
from adersd.parallel.team import Team, allreduce_any, barrier
from adersd.sd.iteration import EXPORT, ITERATE, UPDATE, Sweeper, sweep_blocks
from adersd.sd.layout.halos import CORE, RIM
from adersd.sd.schedule import SweepTables

EVALUATIONS, ITERATIONS, CAPPED = 0, 1, 2


@dataclass
class RemoteTraces:
    neighbours: Neighbours
    halo_buffer: np.ndarray
    sent: dict[Side, np.ndarray]  # their places in a row of the halo buffer
    received: dict[Side, np.ndarray]
    rows: slice = field(init=False)  # of the halo buffer, for which the latest messages are
    arrival: Callable[[], dict[Side, np.ndarray]] = field(init=False)


@callback
def send_traces(remote: RemoteTraces, first_row: int, last_row: int) -> None:
    """Send one message to each neighbouring rank, for all nodes of a sweep."""
    with remote.neighbours.ranks.aborting():
        remote.rows = slice(first_row, last_row)
        rows = remote.halo_buffer[remote.rows]
        sent = {side: rows.take(places, axis=1) for side, places in remote.sent.items()}
        remote.arrival = remote.neighbours.start_swap(sent)


@callback
def receive_traces(remote: RemoteTraces) -> None:
    """Wait for the neighbouring ranks' traces, and put them into the halo buffer."""
    with remote.neighbours.ranks.aborting():
        for side, values in remote.arrival().items():
            for row, row_values in zip(remote.halo_buffer[remote.rows], values, strict=True):
                row[remote.received[side]] = row_values


TRACE_CALLBACKS = send_traces, receive_traces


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
