"""The choice of the time step."""

import math
from dataclasses import dataclass

from adersd.jit.formulas import inline
from adersd.jit.language import Table
from adersd.jit.routines import Routine, run
from adersd.parallel.team import Team, agree
from adersd.solver.given import MAX_SUBSTEPS

_LANDING = 1e-6  # a fixed step may stretch by this much, so that round-off leaves no sliver


@dataclass(frozen=True)
class Clock:
    team: Team
    dimension: int
    courant: float  # over the order
    fixed: float  # 0 to follow the speeds
    longest: float
    inverse_spacings: Table  # [axis]
    narrowest: float  # subcell, as a fraction of its element
    speeds: Table  # [axis] from the survey
    given_speeds: Table
    has_given: int
    find_given_speeds: Routine  # (time), if they change


@inline
def choose_step(clock: Clock, time: float, until: float) -> tuple[float, int]:
    """The step, and the limiter's number of substeps. The step is 0 or NaN if there is none."""
    _include_given(clock, time)
    dt = _landing_step(clock, until - time)
    if clock.find_given_speeds.address and dt > 0:
        _include_given(clock, time + dt)
        dt = _landing_step(clock, until - time)
    substeps = 2.0 * dt * _rate(clock) / clock.narrowest
    return dt, max(1, math.ceil(substeps)) if substeps < MAX_SUBSTEPS else MAX_SUBSTEPS


@inline
def _landing_step(clock: Clock, remaining: float) -> float:
    if clock.fixed:
        return remaining if remaining <= clock.fixed * (1 + _LANDING) else clock.fixed
    dt = clock.courant / _rate(clock)
    if dt > clock.longest:
        dt = clock.longest
    if remaining <= dt:
        return remaining
    return 0.5 * remaining if remaining < 2 * dt else dt


@inline
def _rate(clock: Clock) -> float:
    rate = 0.0
    for axis in range(clock.dimension):
        rate += clock.speeds[axis] * clock.inverse_spacings[axis]
    return rate


@inline
def _include_given(clock: Clock, time: float) -> None:
    if not clock.has_given:
        return
    if clock.team.index == 0:
        fault = run(clock.find_given_speeds, time) if clock.find_given_speeds.address else 0.0
        for axis in range(clock.dimension):
            clock.speeds[axis] = max(clock.speeds[axis], clock.given_speeds[axis], fault)
    agree(clock.team, clock.speeds, clock.dimension)
