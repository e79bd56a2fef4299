"""Write an ADER plan as tables, so that one compiled sweep runs every method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from adersd.ader.implicit_plan import implicit_sweeps
from adersd.ader.plan import LEAST_ITERATIONS, Plan, Sweep, padded
from adersd.jit.language import Table
from adersd.sd.layout.tiling import INPUTS, POINTS


@dataclass(frozen=True, kw_only=True)
class SweepTables:
    """The fields of `Sweep`, each as [sweep, ...]."""

    sweeps: int
    nodes: Table
    reused: Table  # 1 where input 0 is u_n, whose G the first sweep has found
    reuses_late: int  # whether that holds in a sweep that may be the last
    first_input: Table  # of the sweep, among the inputs of all sweeps of all plans
    first_row: Table  # of the halo buffer: a sweep reads one half, and fills the other
    times: Table
    matrix: Table
    weights: Table
    extrapolation: Table
    touched: Table  # [sweep, evaluation, k] the slots to prefetch meanwhile


def make_tables(
    sweeps: Sequence[Sweep], dimension: int, adaptive: bool, first_input: int = 0
) -> SweepTables:
    nodes = np.array([len(sweep.times) for sweep in sweeps])
    reused = np.array([int(sweep.ghost and k > 0) for k, sweep in enumerate(sweeps)])
    return SweepTables(
        sweeps=len(sweeps),
        nodes=nodes,
        reused=reused,
        reuses_late=int(reused[LEAST_ITERATIONS if adaptive else -1 :].any()),
        first_input=first_input + np.cumsum(nodes) - nodes,
        first_row=np.arange(len(sweeps)) % 2 * nodes.max(),
        times=padded([sweep.times for sweep in sweeps]),
        matrix=padded([sweep.matrix for sweep in sweeps]),
        weights=padded([sweep.weights for sweep in sweeps]),
        extrapolation=padded([sweep.extrapolation for sweep in sweeps]),
        touched=_touched(nodes, reused, 2 * dimension - 1),
    )


def _touched(nodes: np.ndarray, reused: np.ndarray, chances: int) -> np.ndarray:
    """Deal out the slots that a sweep reads or writes, other than the inputs that it evaluates."""
    table = np.full((len(nodes), nodes.max() * chances), POINTS)
    for row, count, first, outputs in zip(table, nodes, reused, [*nodes[1:], 2], strict=True):
        slots = [INPUTS + k for k in range(outputs) if count == 1 or not first <= k < count]
        row[1 : 1 + len(slots)] = slots[: len(row) - 1]
    table[0] = np.roll(table[0], -1)  # u_n is the first sweep's input
    return table.reshape(len(nodes), -1, chances)


def explicit_part(plan: Plan) -> list[Sweep]:
    """Give the sweeps of G in a plan's implicit form, on Lobatto's nodes."""
    pairs = zip(plan.sweeps, implicit_sweeps(plan, "lobatto"), strict=True)
    return [replace(sweep, ghost=False, matrix=own.explicit) for sweep, own in pairs]
