"""Measure how far a flow is from steady, and how long it has been so close.

    residual = mean over the volume and the variables of |u_{n+1} - u_n| / (dt size) * crossing time

The crossing time is the mesh's longest side over its fastest wave. The sum is exact, so every
partition of the mesh stops at the same step.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from adersd.case import Case
from adersd.jit.control import fold
from adersd.jit.formulas import formula
from adersd.jit.lanes import in_double, load, put, split
from adersd.jit.language import Table, Vector, dot, fma, stack
from adersd.jit.linking import kernel
from adersd.jit.width import aligned_zeros, width
from adersd.parallel.team import Team, allreduce_max, allreduce_sum, leading_part
from adersd.physics import traits
from adersd.physics.carrier import own_count
from adersd.sd.layout.state import entries_of, point
from adersd.sd.layout.tiling import AVERAGES, NEW_AVERAGES
from adersd.sd.summary.columns import Extremes
from adersd.sd.summary.diagnostics import Reducer, Summariser, subcell_volume

_BOUNDS = 8.0, 2.0**-20  # on the sum of the elements' changes, and on what rounding leaves of them
_FAINTEST = 1e-6  # the least concentration that sizes a scalar, which may be washed out for good
CHANGE, SPEED, DIFFUSIVITY = 0, 2, 3  # the change has two parts


@dataclass(frozen=True, kw_only=True)
class Residual:
    team: Team
    summariser: Summariser
    extremes: Extremes  # of the candidate
    counts: Table  # [element] 0 for a duplicate or a solid
    weight: float  # 1 over the fluid's volume and the number of variables
    length: float
    duration: float  # it stands for the crossing time if nothing moves
    threshold: float
    found: Table
    peaks: Table  # its part from SPEED on
    calm: Table  # the crossings for which the residual has stayed below the threshold
    column: Table  # [row, 0] of the log


def make_residual(
    case: Case, summariser: Summariser, reducer: Reducer, is_fluid: np.ndarray, column: np.ndarray
) -> Residual:
    mesh, found = case.grid, aligned_zeros((8,))
    # An axis with one element is only there to be ignored, as is the length of an endless channel.
    axes = [axis for axis, count in enumerate(mesh.elements) if count > 1] or [0]
    return Residual(
        team=reducer.team,
        summariser=summariser,
        extremes=reducer.extremes,
        counts=reducer.is_original * is_fluid,
        weight=1 / (mesh.fluid_volume * own_count(case.equations)),
        length=max(mesh.mean_length(axis) * mesh.elements[axis] for axis in axes),
        duration=case.time.duration,
        threshold=case.time.steady or 0.0,
        found=found,
        peaks=found[SPEED:],
        calm=found[DIFFUSIVITY + 1 :],
        column=column,
    )


@kernel
def measure_residual(residual: Residual, row: int, dt: float) -> float:
    """Log the candidate's residual. Return 1 if the flow turns steady with this step."""
    state, found, team = residual.summariser.state, residual.found, residual.team
    gathered, weights = _nothing(), _weights(residual)
    for block in range(state.first, state.last):
        gathered = _with_block(residual, block, weights, gathered)
    _store(residual, gathered)
    allreduce_sum(team, found, SPEED)
    allreduce_max(team, residual.peaks, 2)
    rate = (found[SPEED] + found[DIFFUSIVITY] / residual.length) / residual.length
    crossings = dt * rate if rate > 0 else dt / residual.duration
    value, before = (found[CHANGE] + found[CHANGE + 1]) / crossings, residual.calm[0]
    residual.calm[0] = before + crossings if value < residual.threshold else 0.0
    if team.index == 0:
        residual.column[row, 0] = value
    return 1.0 if before < 1 <= residual.calm[0] else 0.0


@formula
def _nothing() -> Vector:
    return stack([in_double(0.0)] * (DIFFUSIVITY + 1))


@formula
def _weights(residual: Residual) -> Vector:
    """Give each variable's weight over its size; 0 for one that is 0 everywhere."""
    equations, extremes = residual.summariser.directions[0].equations, residual.extremes
    largest = load(extremes.magnitudes, 0, residual.summariser.state.variables)
    sound, names = extremes.sound_speed[0], equations.conserved_names()
    sizes = dict(zip(names[: own_count(equations)], equations._sizes(largest, sound), strict=False))
    for name in traits.scalar_names(equations):
        sizes[name] = np.maximum(sizes[name], _FAINTEST * largest[0])
    momentum = [name for name in traits.components(equations, "momentum") if name in sizes]
    parts = (largest[names.index(name)] for name in momentum)
    sizes |= dict.fromkeys(momentum, reduce(np.maximum, parts, largest[0] * sound))
    return stack(
        *(in_double(np.where(size > 0, residual.weight / size, 0.0)) for size in sizes.values())
    )


@formula
def _with_block(residual: Residual, block: int, weights: Vector, gathered: Vector) -> Vector:
    summariser, state, columns = (
        residual.summariser,
        residual.summariser.state,
        residual.summariser.columns,
    )
    old, new = (entries_of(state, slot, block) for slot in (AVERAGES, NEW_AVERAGES))

    def add(k: int, total: Vector) -> Vector:
        change = point(state, new, k * state.variables) - point(state, old, k * state.variables)
        relative = dot(weights, abs(change[: len(weights)]))
        return stack(fma(subcell_volume(summariser, block, k), relative, total[0]))

    (change,) = fold(state.lines * state.order, 1, [in_double(0.0)], add)
    change = np.where(residual.counts.lanes(block * width()) != 0, change, 0.0)
    leading = leading_part(change, _BOUNDS[0])
    parts = stack(leading, leading_part(change - leading, _BOUNDS[1]))
    summary = summariser.summaries[block]
    speed = reduce(np.maximum, load(summary, columns.speeds, state.dimension))
    peaks = stack(speed, summary[columns.diffusivity] if columns.is_diffusive else 0.0)
    return stack(gathered[:SPEED] + parts, np.maximum(gathered[SPEED:], peaks))


@formula
def _store(residual: Residual, gathered: Vector) -> None:
    put(residual.found, CHANGE, [reduce(np.add, split(lanes)) for lanes in gathered[:SPEED]])
    put(residual.found, SPEED, [reduce(np.maximum, split(lanes)) for lanes in gathered[SPEED:]])
