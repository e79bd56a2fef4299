"""Take a stiff source S implicitly in a sweep, at each solution point by Newton's method:

    U = X + dt A S(U),    X = u_n + dt M G(inputs)

U holds the nodes that the sweep writes, and `ader.implicit_plan` has M and A. Each sweep starts
from the result of the one before, so one iteration mostly serves. An element in which the method
fails, or jumps over what it cannot resolve, is left to the limiter's fine cells.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from adersd.ader.implicit_plan import ImplicitSweep
from adersd.ader.plan import padded
from adersd.jit.control import fold, loop
from adersd.jit.formulas import formula
from adersd.jit.lanes import anywhere, in_double, load, put
from adersd.jit.language import Lanes, Mask, Table, Vector, dot, fma, stack, static_strides
from adersd.jit.linking import kernel
from adersd.jit.width import aligned_zeros, lane_type, lane_zeros, width
from adersd.mesh.weights import lagrange
from adersd.sd.implicit.elimination import solve
from adersd.sd.implicit.source import StiffSource, grows
from adersd.sd.layout.blocks import Blocks
from adersd.sd.layout.direction import is_valid
from adersd.sd.layout.state import entries_of, point
from adersd.sd.layout.tiling import INPUTS, NEW_POINTS, POINTS
from adersd.sd.rhs import position_of
from adersd.sd.summary.columns import INADMISSIBLE, STATUS, Columns

_ITERATIONS = 8
_CONVERGED = 1e-4  # the last change; what is left is about its square
_JUMP = 0.1  # the most that a source may change a positive variable in a step, unless it balances
_SWITCH = 2e-3  # the most that it may change the state, in a step in which it switches off
RUNNING, SOLVED, FAILED = 0.0, 1.0, 2.0


@dataclass(frozen=True, kw_only=True)
class Newton:
    """The tables from `guesses` on are one thread's work space, and have double lanes."""

    blocks: Blocks
    source: StiffSource
    sweeps: int
    inputs: Table  # [sweep] the number of its nodes
    outputs: Table
    times: Table  # [sweep, output]
    matrix: Table  # [sweep, output, output] A
    embedding: Table  # [sweep, output, input] interpolation
    is_idle: Table | None  # [element] whether it is solid
    unsolved: Table  # [block of this thread] 1 where a point has failed in this step
    columns: Columns
    summaries: Table
    ranges: Table | None  # of the limiter
    guesses: Table = static_strides()  # [point * nodes + node, unknown]
    explicit: Table = static_strides()  # [node, variable] X
    states: Table = static_strides()  # [node, variable] U
    rates: Table = static_strides()  # [node, unknown]
    slopes: Table = static_strides(2)  # [node, unknown, unknown] J
    system: Table  # [node and unknown, the same and the right-hand side]
    next_states: Table = static_strides()  # [node, unknown]


def make_newton(
    blocks: Blocks, source: StiffSource, sweeps: Sequence[ImplicitSweep], **shared: Any
) -> Newton:
    state, count, nodes = blocks.state, len(source.unknowns), len(sweeps[-1].output_times)

    def work(*shape: int) -> np.ndarray:
        return aligned_zeros(shape, lane_type(float))

    return Newton(
        blocks=blocks,
        source=source,
        sweeps=len(sweeps),
        inputs=np.array([len(sweep.input_times) for sweep in sweeps]),
        outputs=np.array([len(sweep.output_times) for sweep in sweeps]),
        times=padded([sweep.output_times for sweep in sweeps]),
        matrix=padded([sweep.implicit for sweep in sweeps]),
        embedding=padded([lagrange(sweep.input_times, sweep.output_times) for sweep in sweeps]),
        unsolved=lane_zeros(max(state.last - state.first, 1)),
        guesses=work(state.lines * state.order * nodes, count),
        explicit=work(nodes, state.variables),
        states=work(nodes, state.variables),
        rates=work(nodes, count),
        slopes=work(nodes, count, count),
        system=work(nodes * count, nodes * count + 1),
        next_states=work(nodes, count),
        **shared,
    )


@kernel
def keep_guesses(newton: Newton, block: int, sweep: int) -> float:
    """Interpolate a block's inputs to the nodes of its outputs, which are about to replace them."""
    if sweep:
        _interpolate(newton, block, sweep)
    else:
        newton.unsolved[block - newton.blocks.state.first] = 0.0
    return 0.0


@kernel
def solve_sources(newton: Newton, block: int, sweep: int, time: float, dt: float) -> float:
    """Turn X into U in the inputs' slots. The last sweep's last node is the candidate."""
    order, is_last = newton.blocks.state.order, sweep == newton.sweeps - 1
    for k in range(newton.blocks.state.lines * order):
        position = _position(newton, block, (k % order, k // order % order, k // order // order))
        outcome, sizes = _begin(newton, block, sweep, k)
        for _ in range(_ITERATIONS):
            _linearise(newton, sweep, position, time, dt)
            outcome = _iterate(newton, sweep, dt, outcome, sizes)
            if not anywhere(_is_running(outcome)):
                break
        if sweep == 0 or is_last:
            outcome = _unless_unresolved(newton, block, sweep, k, dt, outcome, sizes)
        _finish(newton, block, sweep, k, outcome, is_last)
    return 0.0


@kernel
def mark_unsolved(newton: Newton, block: int) -> float:
    """Make the candidate inadmissible where a point has failed. Its summary must be up to date."""
    _mark(newton, block)
    return 0.0


KERNELS = keep_guesses, solve_sources, mark_unsolved


def _in_slot(newton: Newton, slot: int, block: int, k: int) -> Vector:
    state = newton.blocks.state
    return stack(*map(in_double, point(state, entries_of(state, slot, block), k * state.variables)))


def _at_node(newton: Newton, table: Table, node: int) -> Vector:
    return load(table[node], 0, newton.blocks.state.variables)


def _linearisation(newton: Newton, node: int) -> tuple[Vector, list[Vector]]:
    count = len(newton.source.unknowns)
    rows = [load(newton.slopes[node, k], 0, count) for k in range(count)]
    return load(newton.rates[node], 0, count), rows


@formula
def _interpolate(newton: Newton, block: int, sweep: int) -> None:
    """Differences from u_n are interpolated, so that a steady state keeps its bits."""
    state, source, nodes = newton.blocks.state, newton.source, newton.outputs[sweep]

    def guess(k: int, node: int) -> Vector:
        start = source.picked(_in_slot(newton, POINTS, block, k))

        def add(j: int, found: Vector) -> Vector:
            change = source.picked(_in_slot(newton, INPUTS + j, block, k)) - start
            return fma(newton.embedding[sweep, node, j], change, found)

        return fold(newton.inputs[sweep], 1, start, add)

    for k in loop(state.order**state.dimension):
        for node in loop(nodes):
            put(newton.guesses[k * nodes + node], 0, guess(k, node))


@formula
def _position(newton: Newton, block: int, place: Vector) -> Vector:
    return stack(*map(in_double, position_of(newton.blocks, block, place)))


@formula
def _begin(newton: Newton, block: int, sweep: int, k: int) -> tuple[Lanes, Vector]:
    source, nodes = newton.source, newton.outputs[sweep]
    for node in loop(nodes):
        explicit = _in_slot(newton, INPUTS + node, block, k)
        guess = load(newton.guesses[k * nodes + node], 0, len(source.unknowns))
        put(newton.explicit[node], 0, explicit)
        put(
            newton.states[node],
            0,
            np.where(sweep > 0, source.with_unknowns(explicit, guess), explicit),
        )
    outcome = in_double(RUNNING)
    if newton.is_idle is not None:
        outcome = np.where(newton.is_idle.lanes(block * width()) != 0, SOLVED, outcome)
    return outcome, stack(*map(in_double, source.sizes(_in_slot(newton, POINTS, block, k))))


@formula
def _is_running(outcome: Lanes) -> Mask:
    return outcome == RUNNING


@formula
def _linearise(newton: Newton, sweep: int, position: Vector, time: float, dt: float) -> None:
    for node in loop(newton.outputs[sweep]):
        state, own_time = (
            _at_node(newton, newton.states, node),
            time + newton.times[sweep, node] * dt,
        )
        rates, rows = newton.source.linearised(state, position, own_time)
        put(newton.rates[node], 0, rates)
        for k, row in enumerate(rows):
            put(newton.slopes[node, k], 0, row)


@formula
def _iterate(newton: Newton, sweep: int, dt: float, outcome: Lanes, sizes: Vector) -> Lanes:
    """Take one of Newton's steps in the lanes that are still running."""
    source, nodes, is_running = newton.source, newton.outputs[sweep], outcome == RUNNING
    _find_next_states(newton, sweep, dt)

    def accept(node: int, found: Vector) -> Vector:
        old = _at_node(newton, newton.states, node)
        new = source.with_unknowns(old, load(newton.next_states[node], 0, len(sizes)))
        put(newton.states[node], 0, np.where(is_running, new, old))
        change = source.distance(old, new, sizes)
        leaves = np.isnan(change) | (
            is_valid(source.equations, old) & ~is_valid(source.equations, new)
        )
        return stack(np.maximum(found[0], change), np.where(leaves, 1.0, found[1]))

    change, has_left = fold(nodes, 1, [in_double(0.0)] * 2, accept)
    own = np.where(has_left > 0, FAILED, np.where(change < _CONVERGED, SOLVED, outcome))
    return np.where(is_running, own, outcome)


def _find_next_states(newton: Newton, sweep: int, dt: float) -> None:
    """Solve (1 - dt A J) change = X + dt A S - U."""
    source, system, nodes = newton.source, newton.system, newton.outputs[sweep]
    count, size = len(source.unknowns), nodes * len(source.unknowns)

    def unknowns(table: Table, node: int) -> Vector:
        return source.picked(_at_node(newton, table, node))

    def change_at(node: int) -> Vector:
        return stack(*(system[node * count + k, size] for k in range(count)))

    for node in loop(nodes):

        def fill(other: int, residual: Vector, node: int = node) -> Vector:
            weight, (rates, rows) = (
                dt * newton.matrix[sweep, node, other],
                _linearisation(newton, other),
            )
            for k, row in enumerate(rows):
                one = [np.where(node == other, float(j == k), 0.0) for j in range(count)]
                put(system[node * count + k], other * count, fma(-weight, row, stack(one)))
            return fma(weight, rates, residual)

        start = unknowns(newton.explicit, node) - unknowns(newton.states, node)
        for k, residual in enumerate(fold(nodes, 1, start, fill)):
            system[node * count + k, size] = residual
    solve(system, size)
    for node in loop(nodes):
        found = unknowns(newton.states, node) + change_at(node)

        def add(other: int, total: Vector, node: int = node) -> Vector:
            rates, rows = _linearisation(newton, other)
            later = rates + stack(*(dot(row, change_at(other)) for row in rows))
            return fma(dt * newton.matrix[sweep, node, other], later, total)

        if count > 1:
            summed = unknowns(newton.explicit, node) + fold(nodes, 1, 0.0 * found, add)
            found = np.where(source.conserves_in(dt, _linearisation(newton, 0)[1]), summed, found)
        put(newton.next_states[node], 0, found)


@formula
def _unless_unresolved(
    newton: Newton, block: int, sweep: int, k: int, dt: float, outcome: Lanes, sizes: Vector
) -> Lanes:
    """Fail where the source grows fast, changes the state by a jump, or switches off on the way."""
    source, last = newton.source, newton.outputs[sweep] - 1
    start, end = _in_slot(newton, POINTS, block, k), _at_node(newton, newton.states, last)
    explicit = _at_node(newton, newton.explicit, last)
    (first_rates, first_rows), (rates, rows) = (_linearisation(newton, node) for node in (0, last))
    faults = [grows(dt, own, newton.system) for own in (first_rows, rows)]
    gaps = zip(source.positive_gaps(start, end), source.positive_gaps(explicit, end), strict=True)
    faults += [(whole > _JUMP) & (own > _JUMP) for whole, own in gaps]
    is_off = (
        (before != 0) & (reduce(np.add, abs(row), abs(after)) == 0)
        for before, after, row in zip(first_rates, rates, rows, strict=True)
    )
    faults += [reduce(np.logical_or, is_off) & (source.distance(explicit, end, sizes) > _SWITCH)]
    return np.where(reduce(np.logical_or, faults), FAILED, outcome)


@formula
def _finish(newton: Newton, block: int, sweep: int, k: int, outcome: Lanes, is_last: bool) -> None:
    """A point that has failed lends its neighbours u_n."""
    state, nodes, start = (
        newton.blocks.state,
        newton.outputs[sweep],
        _in_slot(newton, POINTS, block, k),
    )
    keeps = failed = outcome != SOLVED
    if newton.is_idle is not None:
        is_idle = newton.is_idle.lanes(block * width()) != 0
        keeps, failed = failed | is_idle, failed & ~is_idle
    count: Any = np.where(is_last, 1, nodes)
    for node in loop(count):
        solved = _at_node(newton, newton.states, np.where(is_last, nodes - 1, node))
        put(
            entries_of(state, NEW_POINTS + node, block),
            k * state.variables,
            np.where(keeps, start, solved),
        )
    own = block - state.first
    newton.unsolved[own] = np.where(failed, 1.0, newton.unsolved[own])


@formula
def _mark(newton: Newton, block: int) -> None:
    state, summary, invalid = newton.blocks.state, newton.summaries[block], newton.columns.invalid
    failed = newton.unsolved[block - state.first] != 0
    summary[invalid] = np.where(failed, 1.0, summary[invalid])
    if newton.ranges is not None:
        status = newton.ranges[state.places[NEW_POINTS], STATUS]
        status.put(block * width(), np.where(failed, INADMISSIBLE, status.lanes(block * width())))
