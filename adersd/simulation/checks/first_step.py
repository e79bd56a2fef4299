"""The first time step is estimated here, and what would spoil it is refused or warned of."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from adersd.case import Case
from adersd.mesh.boxes import Slab
from adersd.mesh.quadrature import slab_centres
from adersd.mesh.sampling import place_in
from adersd.physics import thermal, traits
from adersd.physics.extension import layer_at, layer_of, layers_at
from adersd.physics.extensions.coefficient import Coefficient
from adersd.physics.extensions.source import Source, first_fault
from adersd.physics.stiffness import may_be_stiff, source_name, source_rate
from adersd.solver.checks.single import check_source
from adersd.solver.sides.conditions import given_states
from adersd.solver.step_rule import (
    courant_limit,
    courant_number,
    diffusive_limit,
    first_step,
    first_step_setter,
    largest_diffusivity,
    pace_at,
    stable_step,
    step_rule,
    wave_speeds,
)

_DIP = 0.02  # of a law's greatest value: how far a polynomial in position may take it below 0
_SAMPLES = 64  # along each axis of a side
_STIFF = 100  # a source that shortens the step so many times is worth a warning


class FirstStep(NamedTuple):
    dt: float
    courant_limit: float
    inviscid_dt: float
    setter: str


class Placed(NamedTuple):
    states: np.ndarray  # (variable, point)
    position: np.ndarray  # (axis, point)


def in_fluid(case: Case, slab: Slab, averages: np.ndarray) -> Placed:
    position = np.array(np.broadcast_arrays(*slab_centres(case.grid, slab)))
    return Placed(*(case.grid.fluid_states(slab, values) for values in (averages, position)))


def foremost(case: Case, placed: Placed, rates: Iterable[Any]) -> Placed:
    """Keep the states that have the greatest of some rate or of the sound, and a few others."""
    states, equations = placed.states, case.equations
    sound = traits.sound_speed(equations, equations.to_primitive(states))
    chosen = [np.argmax(row) for row in (*rates, sound, *wave_speeds(equations, states))]
    kept = np.union1d(chosen, np.linspace(0, states.shape[1] - 1, _SAMPLES).astype(int))
    return Placed(*(values[:, kept] for values in placed))


def joined(parts: Iterable[Placed]) -> Placed:
    return Placed(*map(np.hstack, zip(*parts, strict=True)))


def review_step(
    case: Case, fastest: Placed, source_rate: float, time: float, warn: Callable[[str], None]
) -> FirstStep:
    """These states hold the speeds and the diffusivity that count most in the step."""
    states, position = fastest
    limit, courant = courant_limit(case, states), courant_number(case)
    longest = stable_step(case, states, pace_at(case, limit, diffusive_limit(case)), position)
    if case.time.dt is None and courant > limit:
        warn(f"scheme.cfl = {courant:g} is past the stability limit of {limit:.3g}")
    elif case.time.dt and min(case.time.dt, case.time.duration) > longest:
        warn(f"time.dt = {case.time.dt:g} is past the stability limit of {longest:.3g}")
    sides = (Placed(given, part.points) for part, given in given_states(case, time, _SAMPLES))
    states, position = joined([fastest, *sides])
    dt = first_step(case, states, source_rate, position)
    if first_step(case, states, 0.0, position) > _STIFF * dt:
        warn(f"{source_name(case.equations)} is stiff, and shortens the step to {dt:.3g}")
    inviscid = stable_step(case, states, pace_at(case, courant, np.inf), position)
    is_viscous = dt == stable_step(case, states, step_rule(case).paces[0], position)
    setter = first_step_setter(case, states, source_rate, position)
    return FirstStep(dt, limit, min(inviscid, case.time.duration) if is_viscous else dt, setter)


def check_diffusivity(case: Case, states: np.ndarray) -> None:
    with np.errstate(all="ignore"):
        for layer, own in reversed([*layers_at(case.equations, states)]):
            if isinstance(layer, Coefficient) and layer.law:
                found = layer.as_given(*thermal.state_of(layer, layer.to_primitive(own)))
                if not np.min(found) >= -_DIP * bool(layer.law.parts) * np.max(found) > -np.inf:
                    problem = "is negative or not finite in the initial state"
                    raise case.error(f"physics.{layer._key}", problem)
        if largest_diffusivity(case.equations, states) < np.inf:
            return
        *_, (system, own) = layers_at(case.equations, states)
        is_own = largest_diffusivity(system, own) == np.inf
    key, subject = ("equations", "max_diffusivity ") if is_own else ("viscosity", "")
    raise case.error(f"physics.{key}", f"{subject}is negative or not finite in the initial state")


def first_source_rate(case: Case, placed: Placed, time: float) -> float:
    """The greatest among some states. A rate that is no number is refused."""
    if not may_be_stiff(case.equations):
        return 0.0
    states, position = placed
    if layer_of(case.equations, Source):
        _check_finite(case, states, position, time)
    check_source(case, states, position, time)
    largest = abs(states).max(axis=1)
    return float(np.max(source_rate(case.equations, states, position, np.float64(time), largest)))


def _check_finite(case: Case, states: np.ndarray, position: np.ndarray, time: float) -> None:
    source, own = layer_at(case.equations, Source, states)
    rates = source.added_source(own, position, np.float64(time))
    at = [np.isfinite(rates).all(axis=0).argmin()]
    source, state = layer_at(case.equations, Source, states[:, at])
    if fault := first_fault(source, state, position[:, at], np.float64(time)):
        name, problem = fault
        place = place_in(case.grid, tuple(position[:, at[0]]))
        problem += "," * ("," in problem)
        raise case.error(f"source.{name}", f"{problem} at {place}, t = {time:.6g}")
