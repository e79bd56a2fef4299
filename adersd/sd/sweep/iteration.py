"""One ADER iteration, block by block, overwriting each block's inputs with its outputs."""

from functools import reduce

import numpy as np

from adersd.jit.control import cases, loop
from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula, inline, outline
from adersd.jit.lanes import everywhere, scaled
from adersd.jit.language import Mask, Table, Vector, every, stack
from adersd.jit.mirrored import add_scaled
from adersd.sd.sweep.blocks import Blocks, Wanted, point, put
from adersd.sd.sweep.edges import export_edges, input_slot
from adersd.sd.sweep.rates import evaluate
from adersd.sd.sweep.transfer import publish

ITERATE, CLOSE = 0, 1
_TERMS = 3  # the most that one pass over a block adds


def sweep_blocks(blocks: Blocks, sweep: int, closing: int, time: float, dt: float) -> float:
    """ITERATE gives the next inputs; CLOSE gives the subcells' mean fluxes.

    Return 1 if the iteration has changed u_{n+1} by more than the tolerance.
    """
    unsettled = False
    for block in range(blocks.first, blocks.last):
        _prefetch_tables(blocks, block + 4)
        _evaluate_nodes(blocks, block, sweep, closing, time, dt)
        if closing:
            publish(blocks, block)
            continue
        if blocks.tolerance and not unsettled:
            unsettled = not _has_settled(blocks, block, sweep, dt)
        _next_inputs(blocks, block, sweep, dt)
        export_edges(blocks, block, sweep + 1)
    return 1.0 if unsettled else 0.0


@formula
def _prefetch_tables(blocks: Blocks, block: int) -> None:
    for table in (table for axis in blocks.axes for table in (axis.halos, axis.slots)):
        table[block].prefetch(0, 1)


@inline
def _evaluate_nodes(
    blocks: Blocks, block: int, sweep: int, closing: int, time: float, dt: float
) -> None:
    schedule = blocks.schedule
    reused, weights = schedule.reused[sweep], schedule.weights[sweep]
    afresh = not (closing and reused)
    if not afresh:
        _reuse_start_fluxes(blocks, block, weights[0])
    for node in range(reused, schedule.nodes[sweep]):
        rate = _rate(blocks, block, sweep, node)
        if not closing:
            weight = 1.0 if sweep == 0 and blocks.keeps_start else 0.0
            wanted = Wanted(True, rate, weight, True, blocks.start_fluxes[block])
        elif weights[node]:
            wanted, afresh = Wanted(False, rate, weights[node], afresh, blocks.sums), False
        else:
            continue
        pool = blocks.pool[schedule.first_row[sweep] + node]
        node_time = time + schedule.times[sweep, node] * dt
        evaluate(blocks, block, input_slot(sweep, node), node, pool, node_time, wanted)


@inline
def _rate(blocks: Blocks, block: int, sweep: int, node: int) -> Table:
    """Where G is. A ghost is never formed, so its slot can keep G(u_n)."""
    kept = node == 0 and blocks.schedule.reused[max(sweep, 1)]
    return blocks.stages[block, 1] if kept else blocks.rates[node]


@inline
def _next_inputs(blocks: Blocks, block: int, sweep: int, dt: float) -> None:
    """u_n + dt * matrix @ G. The first input comes last, because its slot may hold G(u_n)."""
    schedule, stages, first = blocks.schedule, blocks.stages[block], _rate(blocks, block, sweep, 0)
    nodes = schedule.nodes[sweep]
    for i in range(schedule.nodes[sweep + 1] - 1, schedule.reused[sweep + 1] - 1, -1):
        row, result = schedule.matrix[sweep, i], stages[i + 1]
        for j in range(0, nodes, _TERMS):
            base, rate = (result, blocks.rates[j]) if j else (stages[0], first)
            _add_rates(blocks, base, rate, j, min(nodes - j, _TERMS), dt, row, result)


@formula
def _add_rates(
    blocks: Blocks,
    base: Table,
    rate: Table,
    node: int,
    count: int,
    dt: float,
    row: Table,
    result: Table,
) -> None:
    """Add the terms of so many nodes, from one whose G is `rate`."""
    size = blocks.order * blocks.variables
    for more in cases(count - 1, _TERMS):
        rates = [rate, *(blocks.rates[node + 1 + k] for k in range(more))]
        weights = [dt * row[node + k] for k in range(len(rates))]
        for line in loop(blocks.entries, size):
            for start in (line + k for k in range(0, size, blocks.variables)):
                total = point(blocks, base, start)
                for weight, entries in zip(weights, rates, strict=True):
                    total = _plus(total, weight, entries, start)
                put(result, start, total)


@inline
def _reuse_start_fluxes(blocks: Blocks, block: int, weight: float) -> None:
    for k in range(len(blocks.axes) + blocks.has_source):
        for entry in range(blocks.entries + blocks.strands):
            blocks.sums[k, entry] = scaled(weight, blocks.start_fluxes[block, k, entry])


@outline
def _has_settled(blocks: Blocks, block: int, sweep: int, dt: float) -> bool:
    """Compare this iteration's u_{n+1} with the one before, which its inputs extrapolate to."""
    schedule, stages = blocks.schedule, blocks.stages[block]
    bounds = _allowed_changes(blocks)
    for start in range(0, blocks.entries, blocks.variables):
        change = point(blocks, stages[0], start)
        for j in range(schedule.nodes[sweep]):
            slot = 0 if j < schedule.reused[sweep] else input_slot(sweep, j)
            change = _plus(change, -schedule.extrapolation[sweep, j], stages[slot], start)
            change = _plus(
                change, dt * schedule.weights[sweep, j], _rate(blocks, block, sweep, j), start
            )
        if not everywhere(_within(change, bounds)):
            return False
    return True


@formula
def _allowed_changes(blocks: Blocks) -> Vector:
    extremes = blocks.extremes
    largest = stack([extremes.magnitudes[k] for k in range(blocks.variables)])
    speed = reduce(np.maximum, (extremes.speeds[k] for k in range(len(blocks.axes))))
    return blocks.tolerance * blocks.axes[0].direction.equations._sizes(largest, speed)


@formula
def _within(change: Vector, bounds: Vector) -> Mask:
    return every(abs(change) <= bounds)


@formula
def _plus(total: Vector, weight: float, entries: Table, start: int) -> Vector:
    return add_scaled(total, weight, Entrywise(entries[start + k] for k in range(len(total))))
