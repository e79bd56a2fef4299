"""One ADER iteration, block by block, overwriting each block's inputs with its outputs."""

from functools import reduce

import numpy as np

from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula, inline, outline
from adersd.jit.lanes import everywhere, scaled
from adersd.jit.language import Mask, Table, Vector, every, stack
from adersd.jit.mirrored import add_scaled
from adersd.sd.sweep.blocks import Blocks, Wanted, point, put
from adersd.sd.sweep.edges import input_slot
from adersd.sd.sweep.rates import evaluate
from adersd.sd.sweep.transfer import publish

ITERATE, CLOSE = 0, 1
_REGISTERS = 12  # the most entries that a sum keeps in flight


def sweep_blocks(blocks: Blocks, sweep: int, closing: int, time: float, dt: float) -> float:
    """ITERATE gives the next inputs; CLOSE gives the subcells' mean fluxes.

    Return 1 if the iteration has changed u_{n+1} by more than the tolerance.
    """
    schedule, unsettled = blocks.schedule, False
    reused, weights = schedule.reused[sweep], schedule.weights[sweep]
    for block in range(blocks.first, blocks.last):
        afresh = not (closing and reused)
        if not afresh:
            _reuse_start_fluxes(blocks, block, weights[0])
        for node in range(reused, schedule.nodes[sweep]):
            if not closing:
                keeps = sweep == 0 and blocks.keeps_start
                wanted = Wanted(True, 1.0 if keeps else 0.0, True, blocks.start_fluxes[block])
            elif weights[node]:
                wanted, afresh = Wanted(False, weights[node], afresh, blocks.sums), False
            else:
                continue
            node_time = time + schedule.times[sweep, node] * dt
            evaluate(blocks, block, input_slot(sweep, node), node, node_time, wanted)
        if closing:
            publish(blocks, block)
            continue
        if reused:
            _copy(blocks, blocks.stages[block, 1], blocks.rates[0])
        if blocks.tolerance and not unsettled:
            unsettled = not _has_settled(blocks, block, sweep, dt)
        _next_inputs(blocks, blocks.stages[block], sweep, dt)
    return 1.0 if unsettled else 0.0


@inline
def _next_inputs(blocks: Blocks, stages: Table, sweep: int, dt: float) -> None:
    """u_n + dt * matrix @ G. A ghost is not formed: its slot keeps G(u_n)."""
    schedule, rates = blocks.schedule, blocks.rates
    ghost = schedule.reused[sweep + 1]
    if ghost and sweep == 0:
        _copy(blocks, rates[0], stages[1])
    for i in range(ghost, schedule.nodes[sweep + 1]):
        row = schedule.matrix[sweep, i]
        for start in range(0, blocks.entries, _piece_size(blocks)):
            total = _plus(_piece(blocks, stages[0], start), dt * row[0], rates[0], start)
            for j in range(1, schedule.nodes[sweep]):
                total = _plus(total, dt * row[j], rates[j], start)
            put(stages[i + 1], start, total)


@inline
def _copy(blocks: Blocks, source: Table, target: Table) -> None:
    for start in range(0, blocks.entries, _piece_size(blocks)):
        put(target, start, _piece(blocks, source, start))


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
            change = _plus(change, dt * schedule.weights[sweep, j], blocks.rates[j], start)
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
def _piece_size(blocks: Blocks) -> int:
    return max(size for size in range(1, _REGISTERS + 1) if blocks.entries % size == 0)


@formula
def _piece(blocks: Blocks, entries: Table, start: int) -> Vector:
    return Entrywise(entries[start + k] for k in range(_piece_size(blocks)))


@formula
def _plus(total: Vector, weight: float, entries: Table, start: int) -> Vector:
    return add_scaled(total, weight, Entrywise(entries[start + k] for k in range(len(total))))
