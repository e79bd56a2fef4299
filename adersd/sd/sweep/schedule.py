"""An ADER plan as tables, so that one compiled sweep runs every method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from adersd.ader.plan import Sweep
from adersd.jit.language import Table


@dataclass(frozen=True)
class Schedule:
    """The fields of `Sweep`, each as [sweep, ...]."""

    sweeps: int
    nodes: Table
    reused: Table  # 1 where input 0 is u_n, whose G the first sweep has found
    first_input: Table  # of the sweep, among the inputs of all sweeps
    first_row: Table  # of the pool, whose halves take turns: a sweep reads one and fills the other
    times: Table
    matrix: Table
    weights: Table
    extrapolation: Table


def make_schedule(sweeps: Sequence[Sweep]) -> Schedule:
    """After the plan's own sweeps comes the last one again for each of its nodes, alone."""
    last = sweeps[-1]
    rows = [*sweeps, *(replace(last, weights=unit) for unit in np.eye(len(last.times)))]
    nodes = np.array([len(sweep.times) for sweep in rows])

    def padded(name: str) -> np.ndarray:
        arrays = [getattr(sweep, name) for sweep in rows]
        return np.stack([np.pad(a, [(0, nodes.max() - n) for n in a.shape]) for a in arrays])

    return Schedule(
        sweeps=len(sweeps),
        nodes=nodes,
        reused=np.array([int(sweep.ghost and k > 0) for k, sweep in enumerate(rows)]),
        first_input=np.cumsum(nodes) - nodes,
        first_row=np.minimum(np.arange(len(rows)), len(sweeps) - 1) % 2 * nodes.max(),
        times=padded("times"),
        matrix=padded("matrix"),
        weights=padded("weights"),
        extrapolation=padded("extrapolation"),
    )
