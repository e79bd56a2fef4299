"""What is warned of in the sides: a wall that is none, and a stream that nothing holds."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np

from adersd.boundaries.outlet import can_have_outlet
from adersd.case import Case, CaseError
from adersd.case.expressions.expression import Expression
from adersd.case.sampling import parameters_at
from adersd.case.tables.boundaries import SIDES, SOLID, Condition
from adersd.case.tables.physics import BUILT_IN
from adersd.physics import traits
from adersd.physics.equations import AXES, Equations
from adersd.physics.extensions.extension import bare
from adersd.physics.extensions.medium import with_parameters
from adersd.physics.extensions.source import sourced_variables
from adersd.physics.systems.burgers import Burgers
from adersd.physics.systems.mhd import MHD
from adersd.simulation.checks.class_review import varied_states
from adersd.solver.sides.open_sides import with_open_sides_held

_SAMPLES = 64  # along each axis of a side
_TIMES = 32
_NEGLIGIBLE = 1e-3  # as a share of a flux, or as a Mach number


class _Part(NamedTuple):
    """Where one condition holds on a side, or on the solids' faces that look the same way."""

    name: str
    axis: int
    outward: int
    condition: Condition
    points: np.ndarray  # (axis, point)


def review_sides(case: Case, states: np.ndarray, warn: Callable[[str], None]) -> None:
    # A user's method or data may fail at these made-up states and places. That stops no run.
    with np.errstate(all="ignore"), suppress(Exception):
        _warn_of_open_walls(case, states, warn)
    with np.errstate(all="ignore"), suppress(CaseError):
        _warn_of_unheld_stream(with_open_sides_held(case) if case.equilibrium else case, warn)


def _warn_of_open_walls(case: Case, states: np.ndarray, warn: Callable[[str], None]) -> None:
    system = bare(case.equations)
    if type(system) in BUILT_IN.values():
        return
    for part in (part for part in _parts(case) if part.condition.is_wall):
        if name := _unmirrored_variable(case, part, varied_states(case, states)):
            warn(
                f"boundary.{part.name} is a wall, but {type(system).__name__} has no mirror image"
                f" there, so the flux of {name} is wrong at it; give the class a method reflect,"
                " or name its vectors"
            )
            return


def _unmirrored_variable(case: Case, part: _Part, states: np.ndarray) -> str | None:
    """In a true mirror, the image's flux is minus the image of the flux."""
    system = here = traits.along(bare(case.equations), part.axis)
    if case.medium:
        chosen = np.linspace(0, part.points.shape[1] - 1, states.shape[1]).astype(int)
        values = parameters_at(case, tuple(part.points[:, chosen]))
        here = with_parameters(system, dict(zip(case.medium, values, strict=True)))
    order = traits.rotation(system, part.axis)
    states = states[order]
    is_inherited = type(system).reflect in (Burgers.reflect, MHD.reflect)
    if not (is_inherited or np.array_equal(here.reflect(states), Equations.reflect(here, states))):
        return None  # the class has said what a wall is, and that may absorb
    excess = abs(here.flux(here.reflect(states)) + here.reflect(here.flux(states)))
    sizes = np.fmax.reduce(np.fmax(abs(here.flux(states)), abs(system.flux(states))), axis=1)
    is_wrong = (excess > _NEGLIGIBLE * sizes[:, None]).any(axis=1)[order]
    return system.conserved_names()[is_wrong.argmax()] if is_wrong.any() else None


def _warn_of_unheld_stream(case: Case, warn: Callable[[str], None]) -> None:
    """An `outflow` side takes its pressure from inside, so any drag makes that drift for good."""
    system = bare(case.equations)
    types = {condition.type for side in case._sides.values() for condition in side}
    is_fluid = system.positive and "velocity_x" in system.primitive_names()
    is_pushed = any(name.endswith(("_x", "_y", "_z")) for name in sourced_variables(case.equations))
    has_drag = "no_slip" in types or case.grid.solid is not None or is_pushed
    if not (is_fluid and has_drag and "outflow" in types and case.has_initial_data):
        return
    entering, leaving, exits, has_time, along = 0.0, 0.0, [], False, 0
    for part in _parts(case):
        if part.condition.is_wall or part.condition.type == "periodic":
            continue
        if part.condition.type == "outlet":
            return
        speed, mach = _outward_flow(case, part)
        if part.condition.state and (speed >= 0).any():
            return  # where no gas enters, a given state holds the pressure
        along = part.axis if -mach.min() > entering else along
        entering, leaving = np.fmax(entering, -mach.min()), np.fmax(leaving, mach.max())
        length = case.mesh.upper[part.axis] - case.mesh.lower[part.axis]
        has_time |= -speed.min() * case.time.end > length
        if not part.condition.state and mach.max() >= -_NEGLIGIBLE:
            exits.append((mach.max(), part))
    is_subsonic = entering > _NEGLIGIBLE and max(entering, leaving) < 1
    if exits and is_subsonic and (leaving > _NEGLIGIBLE or has_time):
        _, main = max(exits, key=lambda way: (way[0], way[1].axis == along))
        remedy = '"outlet"' if can_have_outlet(system) else '"state"'
        warn(
            f"a stream at Mach {entering:.2g} leaves by outflow sides alone, so nothing holds its"
            f" pressure and its speed will drift; give boundary.{main.name} the type {remedy}"
        )


def _outward_flow(case: Case, part: _Part) -> tuple[np.ndarray, np.ndarray]:
    """The normal velocity and Mach number of a given state's mean, or else of the initial one."""
    system = bare(case.equations)
    names, points = system.primitive_names(), tuple(part.points[..., None])
    fields: tuple[Expression, ...] = part.condition.state or case.initial_state
    times = (np.arange(_TIMES) + 0.5) * case.time.end / _TIMES if part.condition.state else 0.0
    primitive = np.array([field(points, times).mean(axis=-1) for field in fields[: len(names)]])
    speed = part.outward * primitive[names.index(f"velocity_{AXES[part.axis]}")]
    turned = traits.rotated_primitive(system, primitive, part.axis)
    return speed, speed / traits.sound_speed(traits.along(system, part.axis), turned)


def _parts(case: Case) -> Iterator[_Part]:
    mesh, shares = case.grid, (np.arange(_SAMPLES) + np.sqrt(0.5)) / _SAMPLES
    for axis, side in product(range(case.dimension), (0, 1)):
        lines = [
            low + (high - low) * shares for low, high in zip(mesh.lower, mesh.upper, strict=True)
        ]
        lines[axis] = np.array([(mesh.lower, mesh.upper)[side][axis]])
        on_side = np.reshape(np.meshgrid(*lines), (case.dimension, -1))
        on_side = on_side[:, ~np.broadcast_to(mesh.solid_at(on_side), on_side.shape[1:])]
        on_solids = np.array(mesh.solid_surface((axis, side), case.is_periodic(axis)))
        for name, conditions, points in (
            (f"{AXES[axis]}_{SIDES[side]}", case.conditions(axis, side), on_side),
            (SOLID, case.solid_conditions(axis), on_solids),
        ):
            for condition in conditions:
                holds = np.ones(points.shape[1], bool)
                if condition.where:
                    holds = condition.where(tuple(points)) != 0
                if holds.any():
                    yield _Part(name, axis, 2 * side - 1, condition, points[:, holds])
                points = points[:, ~holds]
