"""Take one ADER iteration, block by block, and overwrite each block's inputs with its outputs.

    input_i = u_n + dt * sum_j matrix[i, j] G(input_j)    in each iteration but the last
    u_{n+1} = u_n + dt * sum_j weights[j] G(input_j)      in the last

Han Veiga, Micalizzi and Torlo, "On improving the efficiency of ADER methods", arXiv:2305.13065.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from adersd.jit.control import cases, loop
from adersd.jit.formulas import formula, inline, outline
from adersd.jit.lanes import everywhere, load, put
from adersd.jit.language import Mask, Table, Vector, every, static_strides
from adersd.jit.linking import Linked, is_present, kernel
from adersd.jit.mirrored import add_scaled
from adersd.sd.edges import export_edges
from adersd.sd.implicit.newton import Newton, keep_guesses, mark_unsolved, solve_sources
from adersd.sd.layout.blocks import Blocks
from adersd.sd.layout.state import BlockState, entries_of, point
from adersd.sd.layout.tiling import INPUTS, NEW_POINTS, POINTS
from adersd.sd.rhs import RhsOutputs, rhs
from adersd.sd.schedule import SweepTables
from adersd.sd.sponge import Sponge, relax_block
from adersd.sd.summary.candidate import Finisher, finish_block
from adersd.sd.summary.columns import Extremes
from adersd.sd.summary.idle import IdleLanes, clear_idle_rates

EXPORT, ITERATE, UPDATE = range(3)
_TERMS = 3  # the most that one pass over a block adds


@dataclass(frozen=True, kw_only=True)
class Sweeper:
    blocks: Blocks
    plan: SweepTables
    rates: Table = static_strides()  # [node, entry] G in one block
    finisher: Linked[Finisher]
    idle: Linked[IdleLanes]
    keeps_faces: int  # whether the mean fluxes on the elements' faces are needed
    tolerance: float  # 0 for a fixed number of iterations
    extremes: Extremes  # at t_n
    implicit: Linked[Newton]  # a stiff source, which G then lacks
    sponge: Linked[Sponge]


@kernel
def sweep_blocks(
    sweeper: Sweeper, task: int, part: int, sweep: int, time: float, dt: float
) -> float:
    """Do a task: EXPORT gives the halos u_n, ITERATE the next inputs, and UPDATE the candidate.

    The last two take one part of the blocks. Return 1 if an iteration has changed u_{n+1} by more
    than the tolerance.
    """
    blocks, plan, unsettled = sweeper.blocks, sweeper.plan, False
    for turn in range(blocks.state.first, blocks.state.last):
        block = blocks.route[turn]
        if task == EXPORT:
            export_edges(blocks, block, POINTS, 0)
            continue
        if blocks.parts[block] != part:
            continue
        _prefetch_tables(blocks, blocks.route[min(turn + 4, blocks.state.last - 1)])
        _evaluate_nodes(sweeper, block, task, sweep, time, dt)
        if is_present(sweeper.implicit):
            _take_implicitly(sweeper, block, task, sweep, time, dt)
            continue
        if task == UPDATE:
            _combine(sweeper, block, sweep, dt, plan.weights[sweep], NEW_POINTS)
            relax_block(sweeper.sponge, block, dt)
            finish_block(sweeper.finisher, block)
            continue
        if sweeper.tolerance and not unsettled:
            unsettled = not _has_settled(sweeper, block, sweep, dt)
        # The first input comes last, because its slot may hold G(u_n).
        for node in range(plan.nodes[sweep + 1] - 1, plan.reused[sweep + 1] - 1, -1):
            _combine(sweeper, block, sweep, dt, plan.matrix[sweep, node], INPUTS + node)
            export_edges(blocks, block, INPUTS + node, plan.first_row[sweep + 1] + node)
    return 1.0 if unsettled else 0.0


@inline
def _take_implicitly(
    sweeper: Sweeper, block: int, task: int, sweep: int, time: float, dt: float
) -> None:
    """The last sweep needs all its nodes too, and none is u_n."""
    plan = sweeper.plan
    nodes = plan.nodes[min(sweep + 1, plan.sweeps - 1)]
    keep_guesses(sweeper.implicit, block, sweep)
    for node in range(nodes):
        _combine(sweeper, block, sweep, dt, plan.matrix[sweep, node], INPUTS + node)
    solve_sources(sweeper.implicit, block, sweep, time, dt)
    if task == UPDATE:
        relax_block(sweeper.sponge, block, dt)
        finish_block(sweeper.finisher, block)
        mark_unsolved(sweeper.implicit, block)
    for node in range(nodes if task == ITERATE else 0):
        export_edges(sweeper.blocks, block, INPUTS + node, plan.first_row[sweep + 1] + node)


@formula
def _prefetch_tables(blocks: Blocks, block: int) -> None:
    for axis in blocks.axes:
        for table in axis.halos, axis.turns, axis.face_rows:
            table[block].prefetch(0, 1)
    for table in blocks.parts, blocks.following, blocks.first_export:
        table.prefetch(block, 1)


@inline
def _evaluate_nodes(
    sweeper: Sweeper, block: int, task: int, sweep: int, time: float, dt: float
) -> None:
    """The first iteration keeps the face fluxes of u_n, if the last may reuse its G."""
    blocks, plan = sweeper.blocks, sweeper.plan
    kept = plan.weights[sweep, 0] if plan.reused[sweep] else 0.0
    sums_faces = sweeper.keeps_faces and (task == UPDATE or (sweep == 0 and plan.reuses_late))
    for node in range(plan.reused[sweep], plan.nodes[sweep]):
        weight = plan.weights[sweep, node] if sums_faces else 0.0
        soon = plan.touched[sweep, node - plan.reused[sweep]]
        outputs = RhsOutputs(_rate(sweeper, block, sweep, node), weight, kept, soon)
        row, node_time = plan.first_row[sweep] + node, time + plan.times[sweep, node] * dt
        rhs(blocks, block, INPUTS + node if sweep else POINTS, node, row, node_time, outputs)
        clear_idle_rates(sweeper.idle, block, node, _is_kept(sweeper, sweep, node))
        kept = 1.0 if weight else kept


@inline
def _rate(sweeper: Sweeper, block: int, sweep: int, node: int) -> Table:
    """Where G is. An input that is u_n itself is never formed, so its slot can keep G(u_n)."""
    is_kept = _is_kept(sweeper, sweep, node)
    return entries_of(sweeper.blocks.state, INPUTS, block) if is_kept else sweeper.rates[node]


@inline
def _is_kept(sweeper: Sweeper, sweep: int, node: int) -> int:
    return sweeper.plan.reused[max(sweep, 1)] if node == 0 else 0


@outline
def _combine(sweeper: Sweeper, block: int, sweep: int, dt: float, row: Table, slot: int) -> None:
    """Put u_n + dt * sum_j row[j] G_j into a slot."""
    state, nodes = sweeper.blocks.state, sweeper.plan.nodes[sweep]
    base, result = entries_of(state, POINTS, block), entries_of(state, slot, block)
    for node in range(0, nodes, _TERMS):
        rate = _rate(sweeper, block, sweep, node)
        _add_rates(sweeper, base, rate, node, min(nodes - node, _TERMS), dt, row, result)
        base = result


@formula
def _add_rates(
    sweeper: Sweeper,
    base: Table,
    rate: Table,
    node: int,
    count: int,
    dt: float,
    row: Table,
    result: Table,
) -> None:
    """Add the terms of so many nodes, from one whose G is `rate`."""
    state = sweeper.blocks.state
    size = state.order * state.variables
    for more in cases(count - 1, _TERMS):
        rates = [rate, *(sweeper.rates[node + 1 + k] for k in range(more))]
        weights = [dt * row[node + k] for k in range(len(rates))]
        for line in loop(state.entries, size):
            for start in (line + k for k in range(0, size, state.variables)):
                total = point(state, base, start)
                for weight, entries in zip(weights, rates, strict=True):
                    total = _plus(state, total, weight, entries, start)
                put(result, start, total)


@outline
def _has_settled(sweeper: Sweeper, block: int, sweep: int, dt: float) -> bool:
    """Compare this iteration's u_{n+1} with the one before, which its inputs extrapolate to."""
    state, plan, bounds = sweeper.blocks.state, sweeper.plan, _allowed_changes(sweeper)
    for start in range(0, state.entries, state.variables):
        change = point(state, entries_of(state, POINTS, block), start)
        for node in range(plan.nodes[sweep]):
            is_formed = sweep > 0 and node >= plan.reused[sweep]
            inputs = entries_of(state, INPUTS + node if is_formed else POINTS, block)
            change = _plus(state, change, -plan.extrapolation[sweep, node], inputs, start)
            rate = _rate(sweeper, block, sweep, node)
            change = _plus(state, change, dt * plan.weights[sweep, node], rate, start)
        if not everywhere(_within(change, bounds)):
            return False
    return True


@formula
def _allowed_changes(sweeper: Sweeper) -> Vector:
    extremes, state = sweeper.extremes, sweeper.blocks.state
    equations = sweeper.blocks.axes[0].direction.equations
    speed = reduce(np.maximum, load(extremes.speeds, 0, state.dimension))
    largest = point(state, extremes.magnitudes, 0)
    return sweeper.tolerance * equations._sizes(largest, speed)


@formula
def _within(change: Vector, bounds: Vector) -> Mask:
    return every(abs(change) <= bounds)


@formula
def _plus(state: BlockState, total: Vector, weight: float, entries: Table, start: int) -> Vector:
    return add_scaled(total, weight, point(state, entries, start))
