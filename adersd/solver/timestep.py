"""The time loop gathers the speeds that `step_rule` needs, and lands on each output time."""

import math
from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np

from adersd.jit.formulas import formula, inline
from adersd.jit.lanes import lane_numbers, load, split
from adersd.jit.language import Lanes, Table, dot, stack
from adersd.jit.linking import Linked, is_present, kernel
from adersd.jit.width import width
from adersd.mesh.geometry import Geometry
from adersd.parallel.team import Team, allreduce_largest, allreduce_max
from adersd.physics.abilities import SPEED
from adersd.physics.equations import Equations
from adersd.physics.extensions.mapped.frames import is_mapped
from adersd.physics.stiffness import STEP_SHARE, UNSTABLE, source_rate
from adersd.physics.traits import solver_table
from adersd.sd.layout.blocks import Blocks
from adersd.sd.layout.direction import Direction
from adersd.sd.layout.state import entries_of, point
from adersd.sd.layout.tiling import AVERAGES
from adersd.sd.rhs import position_of
from adersd.sd.summary.columns import Extremes
from adersd.solver.sides.dirichlet import MAX_SUBSTEPS, DirichletData, find_given_peaks, look_ahead
from adersd.solver.step_rule import (
    AUTO,
    EXPLICIT,
    IMPLICIT,
    Pace,
    StepRule,
    allowed_step,
    goes_implicit,
    step_setter,
    total_rate,
)

_LANDING = 1e-6  # a fixed step may stretch by this much, so that round-off leaves no sliver
_MOST_EVEN = 1e15  # steps, whose number must fit an integer
_FINE_COURANT = 0.95
_OUTRUN = 1.25  # a step is taken again if its waves end this much faster than it allows
_STRONG = 2.0  # the least ratio of a positive variable's extremes, in a flow with strong shocks
_SAMPLES = 256  # of a scalar law's speed, over the range of its variable

inline(allowed_step)  # the rule is plain Python, so that it also runs without a compiler
inline(total_rate)
inline(goes_implicit)


@dataclass(frozen=True, kw_only=True)
class Stiffness:
    team: Team
    blocks: Blocks
    magnitudes: Table  # of the conserved variables over the mesh, at t_n


@kernel
def fastest_source(stiffness: Stiffness, slot: int, time: float, dt: float) -> float:
    """Return the greatest `source_rate` of the averages in a slot, over all threads and ranks."""
    state, fastest = stiffness.blocks.state, 0.0
    for block in range(state.first, state.last):
        for k in range(state.lines * state.order):
            place = k % state.order, k // state.order % state.order, k // state.order // state.order
            fastest = max(fastest, _rate_at(stiffness, slot, block, k, place, time, dt))
    return allreduce_largest(stiffness.team, fastest)


@formula
def _rate_at(
    stiffness: Stiffness, slot: int, block: int, k: int, place: Table, time: float, dt: float
) -> Lanes:
    blocks, count = stiffness.blocks, stiffness.blocks.state.variables
    average = point(blocks.state, entries_of(blocks.state, slot, block), k * count)
    equations, largest = blocks.axes[0].direction.equations, load(stiffness.magnitudes, 0, count)
    rate = source_rate(equations, average, position_of(blocks, block, place), time, largest, dt)
    return reduce(lambda most, other: np.maximum(other, most), split(rate))


@dataclass(frozen=True)
class ScalarLaw:
    directions: tuple[Direction, ...]
    peaks: Extremes


@kernel
def bound_scalar_speed(law: ScalarLaw) -> float:
    """Raise the peak speeds to a scalar law's fastest over its range, which a jump may span."""
    for axis in range(len(law.directions)):
        for first in range(0, _SAMPLES, width()):
            _sample_speeds(law, axis, first)
    return 0.0


@formula
def _sample_speeds(law: ScalarLaw, axis: int, first: int) -> None:
    """Each parameter that depends on position is taken at both its extremes."""
    equations, peaks = law.directions[axis].equations, law.peaks
    share = (lane_numbers() + first) / (_SAMPLES - 1)
    value = share * peaks.maxima[0] - (1 - share) * peaks.negated_minima[0]
    varying, carried = equations._parameters(), range(1, len(equations.conserved_names()))
    ends = ([peaks.maxima[k], -peaks.negated_minima[k]][: 1 + (k in varying)] for k in carried)
    for corner in product(*ends):
        state = equations.to_conserved(stack(value, corner))
        speeds = equations.max_speed(state)
        if is_mapped(equations):  # its faces may point any way
            each = [direction.equations.max_speed(state) for direction in law.directions]
            speeds = np.sqrt(dot(each, each))
        for speed in split(speeds):
            peaks.speeds[axis] = np.maximum(speed, peaks.speeds[axis])


@dataclass(frozen=True, kw_only=True)
class TimeStepControl:
    team: Team
    dimension: int
    rule: StepRule
    geometry: Geometry
    pace: Table  # which of the rule's the latest step takes
    positive: Table  # the indices of the positive variables
    positive_count: int
    fine_viscous_weight: float  # as `Pace.viscous_weight`, for the fine cells
    extremes: Extremes  # at t_n
    peaks: Extremes  # those, and what the boundaries and the rejected attempts add
    given_peaks: Table
    has_given: int
    unsteady: Linked[DirichletData]
    scalar_law: Linked[ScalarLaw]
    stiffness: Linked[Stiffness]
    source_rate: Table  # of an explicit source, at t_n
    is_implicit: Table  # whether the latest step takes the source so


@inline
def choose_step(control: TimeStepControl, time: float, until: float) -> float:
    """Give the next step, or 0 or NaN if there is none."""
    team, peaks = control.team, control.peaks
    for k in range(peaks.count):
        peaks.all[k] = control.extremes.all[k]
    control.pace[0] = _has_strong_shocks(control)
    rule, rate, control.source_rate[0] = control.rule, 0.0, 0.0
    if rule.treatment != IMPLICIT:
        ahead = _landing_step(control, time, until) if rule.treatment == AUTO else 0.0
        rate = fastest_source(control.stiffness, AVERAGES, time, ahead)
    control.is_implicit[0], control.source_rate[0] = 0, rate if rule.treatment == EXPLICIT else 0.0
    if min(rule.fixed, until - time) * control.source_rate[0] > UNSTABLE:
        return 0.0
    dt = _landing_step(control, time, until)
    if is_present(control.unsteady) and dt > 0 and not control.rule.fixed:
        allowed = look_ahead(control.unsteady, time, dt) if team.index == 0 else dt
        dt = min(dt, -allreduce_largest(team, -allowed))
    if control.has_given:
        fault = find_given_peaks(control.unsteady, time, dt) if team.index == 0 and dt > 0 else 0.0
        for k in range(peaks.count if team.index == 0 else 0):
            peaks.all[k] = max(peaks.all[k], fault if fault else control.given_peaks[k])
        allreduce_max(team, peaks.all, peaks.count)
    bound_scalar_speed(control.scalar_law)
    dt = min(_landing_step(control, time, until), dt)
    control.is_implicit[0] = goes_implicit(rule, dt, rate)
    control.source_rate[0] = 0.0 if control.is_implicit[0] else rate
    return min(_landing_step(control, time, until), dt)


@inline
def final_source_rate(control: TimeStepControl, slot: int, time: float) -> float:
    """Give an explicit source's rate at the end of a step, or 0 if that is not to be retaken."""
    is_asked = control.rule.retakes and not control.is_implicit[0]
    return fastest_source(control.stiffness, slot, time, 0.0) if is_asked else 0.0


@inline
def turns_stiff(control: TimeStepControl, dt: float, final_rate: float) -> bool:
    return control.rule.treatment == AUTO and dt * final_rate > 2 * STEP_SHARE


@inline
def explicit_step(control: TimeStepControl, time: float, dt: float) -> float:
    """Give a step that takes the source explicitly, in place of an implicit one that has failed."""
    control.is_implicit[0] = 0
    rate = control.source_rate[0] = fastest_source(control.stiffness, AVERAGES, time, 0.0)
    if control.rule.fixed:
        return 0.0 if dt * rate > UNSTABLE else dt
    return STEP_SHARE / rate if dt * rate > STEP_SHARE else dt


@inline
def shortened_step(control: TimeStepControl, later: Extremes, rate: float, dt: float) -> float:
    """A step that allows for the speeds and the source's rate at this one's end; else `dt`."""
    if dt * rate > 2 * STEP_SHARE:
        return max(STEP_SHARE / rate, 0.25 * dt)  # a candidate that has run wild overstates it
    if not (control.rule.retakes and dt * _rate(control, later) > _OUTRUN * _pace(control).courant):
        return dt
    for axis in range(control.dimension):
        control.peaks.speeds[axis] = max(control.peaks.speeds[axis], later.speeds[axis])
    control.peaks.crossings[0] = max(control.peaks.crossings[0], later.crossings[0])
    control.peaks.diffusivity[0] = max(control.peaks.diffusivity[0], later.diffusivity[0])
    return _pace(control).courant / _rate(control, control.peaks)


@inline
def substep_count(control: TimeStepControl, dt: float) -> int:
    """Give the number of substeps that the limiter's fine cells need."""
    viscous = control.fine_viscous_weight * control.peaks.diffusivity[0]
    rate = _wave_rate(control, control.peaks) + viscous
    count = dt * rate / (_FINE_COURANT * control.geometry.narrowest)
    return max(1, math.ceil(count)) if count < MAX_SUBSTEPS else MAX_SUBSTEPS


@inline
def _landing_step(control: TimeStepControl, time: float, until: float) -> float:
    remaining = until - time
    if control.rule.fixed:
        return remaining if remaining <= control.rule.fixed * (1 + _LANDING) else control.rule.fixed
    stable = _pace(control).courant / _rate(control, control.peaks)
    dt = allowed_step(control.rule, stable, control.peaks.sound_speed[0], control.source_rate[0])
    if remaining <= dt:
        return remaining
    if until < control.rule.evens_before and remaining < _MOST_EVEN * dt:
        return remaining / math.ceil(remaining / dt)
    return 0.5 * remaining if remaining < 2 * dt else dt


@inline
def _rate(control: TimeStepControl, peaks: Extremes) -> float:
    return total_rate(_pace(control), _wave_rate(control, peaks), peaks.diffusivity[0])


@inline
def _has_strong_shocks(control: TimeStepControl) -> int:
    """A weak one hardly steepens, so the ripples of a lower order in time would run ahead of it."""
    extremes, found = control.extremes, 0
    for number in range(control.positive_count if extremes.refined[0] > 0 else 0):
        k = control.positive[number]
        found |= extremes.maxima[k] > -_STRONG * extremes.negated_minima[k]
    return found


@formula
def _pace(control: TimeStepControl) -> Pace:
    return control.rule.paces[control.pace[0]]


@inline
def _wave_rate(control: TimeStepControl, peaks: Extremes) -> float:
    if control.rule.is_local and control.pace[0]:
        return peaks.crossings[0]
    rate = 0.0
    for axis in range(control.dimension):
        rate += peaks.speeds[axis] * control.geometry.inverse_widths[axis]
    return rate


def describe_step(control: TimeStepControl) -> str:
    """Say what set the latest step. This runs in Python."""
    peaks, pace = control.peaks, _pace(control)
    rates = _wave_rate(control, peaks), peaks.diffusivity[0], control.source_rate[0]
    return step_setter(
        control.rule, pace, rates, peaks.sound_speed[0], bool(control.is_implicit[0])
    )


@dataclass(frozen=True)
class FreeSpeed:
    values: Table  # the equations' own table
    speeds: Table  # [axis] those that set the time step
    dimension: int


def free_speed(equations: Equations, peaks: Extremes) -> FreeSpeed | None:
    table = solver_table(equations)
    return None if table is None else FreeSpeed(table, peaks.speeds, equations.dimension)


@kernel
def set_free_speed(free: FreeSpeed) -> float:
    """Tell the equations how fast a wave may go without shortening the step.

    Every thread writes the same value, at a time when none is reading the last one.
    """
    least = free.speeds[0]
    for axis in range(1, free.dimension):
        least = min(least, free.speeds[axis])
    free.values[SPEED] = least
    return 0.0
