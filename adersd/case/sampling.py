"""Once the mesh is known, this module tries a case's expressions and parameters at its points."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace
from typing import Any

import numpy as np

from adersd.case.case import Case
from adersd.case.checker import Checker
from adersd.case.errors import CaseError, Key, Mistake
from adersd.case.expressions.callables import UNRECORDED
from adersd.case.expressions.expression import Expression
from adersd.case.sides.conditions import AXIS, SOLID, BoundaryPart
from adersd.case.tables.boundaries import side_name
from adersd.case.tables.materials import first_fault
from adersd.case.tables.medium import each_replaced, first_outside
from adersd.case.tables.physics import instantiate
from adersd.mesh.boxes import Position
from adersd.mesh.sampling import irrational_lattice, lattice, onto_side, place_in
from adersd.physics.equations import Equations, with_axes
from adersd.physics.extension import Extension, bare, layer_of, with_layer
from adersd.physics.extensions.coefficient import layers_with_laws
from adersd.physics.extensions.medium import GAMMA, with_parameters
from adersd.physics.systems.mixture import Mixture

_PROBES = 4096  # of the parameters, in all
_GRAZING = 0.01  # of a wall's speed; the normals of a file's nodes are not exact
_ON_AXIS = 1e-12  # of a side's extent
_COMPOSITIONS = 65_536  # samples of a mixture's initial state, in all
_WALL_SAMPLES = 65  # of a wall's temperature, along each axis and in time


def parameters_at(
    case: Case, position: Sequence[np.ndarray], fields: Mapping[str, Expression] | None = None
) -> np.ndarray:
    """Evaluate `case.medium` as (parameter, *points). A value out of range raises CaseError."""
    position = case.grid.into_fluid(position)
    values = np.empty((len(case.medium), *np.broadcast(*position).shape))
    for row, (name, parameter) in zip(values, case.medium.items(), strict=True):
        try:
            row[...] = (fields or case.medium)[name](position)
        except CaseError as error:  # a table has ended, or a user's function has failed
            raise _error(case, name, str(error)) from error.__cause__
        if fault := first_outside(parameter, row, case.scope):
            raise _error(case, name, f"{fault[1]} at {_place(case, position, fault[0])}")
    if hasattr(bare(case.equations), "__post_init__"):
        flat = values.reshape(len(values), -1)
        extremes = sorted({*flat.argmin(axis=1), *flat.argmax(axis=1)})
        _refuse_derived(case, [_system_at(case, values, position, k) for k in extremes])
    return values


def settled(case: Case) -> Case:
    """Give the equations the parameters of a point where those that vary are large."""
    if not case.medium:
        return case
    if GAMMA in case.medium and case.exact_riemann is not None:
        raise case.error("exact.riemann", "does not hold where physics.gamma varies; remove it")
    position = irrational_lattice(case.grid, round(_PROBES ** (1 / case.dimension)))
    for name, parameter in case.medium.items():
        try:
            case.require_data(parameter)
        except CaseError as error:
            raise _error(case, name, str(error)) from None
    values = parameters_at(case, position, {n: p.outline() for n, p in case.medium.items()})
    flat = values.reshape(len(values), -1)
    largest = np.maximum(abs(flat).max(axis=1, keepdims=True), np.finfo(float).tiny)
    point = int(((flat / largest) ** 2).sum(axis=0).argmax())
    equations = _with_system(case.equations, _system_at(case, values, position, point))
    typical = dict(zip(case.medium, flat[:, point].tolist(), strict=True))
    return replace(case, equations=with_parameters(equations, typical))


def _with_system(equations: Equations, system: Equations) -> Equations:
    if not isinstance(equations, Extension):
        return system
    return replace(equations, inner=_with_system(equations.inner, system))


def _system_at(
    case: Case, values: np.ndarray, position: Sequence[np.ndarray], point: int
) -> Equations:
    """Make the system at one point as its class does, with the checks of a `__post_init__`."""
    system, here = type(bare(case.equations)), values.reshape(len(values), -1)[:, point].tolist()
    own = {f.name: case._physics[f.name] for f in fields(system) if f.name in case._physics}
    own = each_replaced(own, lambda name, _: here[list(case.medium).index(name)])
    try:
        return with_axes(instantiate(system, case.dimension, own), case.scope.vector_axes)
    except Mistake as mistake:
        facts = ", ".join(f"{n} = {v:.6g}" for n, v in zip(case.medium, here, strict=True))
        problem = f"{mistake}; at {_place(case, position, point)}, where {facts}"
        raise case.error("physics", problem) from None


def _refuse_derived(case: Case, systems: list[Equations]) -> None:
    """What `__post_init__` works out would keep one point's value everywhere."""
    for field in fields(systems[0]):
        if not field.init and len({repr(getattr(s, field.name, None)) for s in systems}) > 1:
            raise case.error(
                "physics.equations",
                f"__post_init__ sets {field.name} from a parameter that depends on position;"
                " make it a @property",
            )


def _place(case: Case, position: Sequence[np.ndarray], point: int) -> str:
    return place_in(case.grid, [line.flat[point] for line in np.broadcast_arrays(*position)])


def _error(case: Case, name: str, problem: str) -> CaseError:
    key, _, entry = name.removesuffix("]").partition("[")
    return case.error(key, f"entry {int(entry) + 1}: {problem}" if entry else problem)


def with_wall_temperatures(case: Case) -> Case:
    """A hot wall can be far more viscous than the gas beside it, which the time step must know."""
    laws, found = layers_with_laws(case.equations), []
    if not laws:
        return case
    points, times = lattice(case.grid, _WALL_SAMPLES), case.times_throughout(_WALL_SAMPLES)
    for *_, conditions, position in case.surfaces(lambda w: onto_side(case.grid, w, points)):
        for temperature in (t for c in conditions for t in c.parameters.get("temperature", ())):
            values = case.in_fluid(temperature)([x[..., None] for x in position], times)
            found.append(values[np.isfinite(values) & (values > 0)])
    values = np.concatenate([[], *found])
    extremes = (float(values.min()), float(values.max())) if len(values) else ()
    equations = case.equations
    for kind in map(type, laws):
        known = replace(layer_of(equations, kind), wall_temperatures=extremes)  # type: ignore[type-var]
        equations = with_layer(equations, known)  # type: ignore[arg-type]
    return replace(case, equations=equations)


def try_expressions(checker: Checker, case: Case) -> None:
    """Try what uses data or Python at the mesh's corners, before a run relies on it."""
    corners, whole_run = lattice(case.grid, 2), (case.time.start, case.time.end)
    for name, field in zip(case.equations.primitive_names(), case.equilibrium, strict=False):
        with _at(checker, ("equilibrium", name)):
            case.require_data(field)
            _try(case.in_fluid(field), corners, (0.0,))
    if case.has_initial_data and not checker.has_reported("equilibrium"):
        for name, field in zip(case.equations.primitive_names(), case.initial_state, strict=True):
            with _at(checker, ("initial", name)):
                _try(field, corners, (0.0,))
    for name, field in case.exact_fields.items():
        with _at(checker, ("exact", name)):
            _try(field, corners, whole_run)
    for name, integrand in case.integrals.items():
        with _at(checker, ("output", "integrals", name)):
            case.require_data(integrand)
    ends = {side_name(w, case.grid.axes): onto_side(case.grid, w, corners) for w in case.grid.sides}
    for name, side in case._sides.items():
        with _at(checker, ("boundary", name)):
            for condition in side:
                _try(condition.where, ends.get(name), (0.0,))
                for field in condition.expressions:
                    case.require_data(field)
                    # On a part of a side, the data need not reach the side's ends.
                    if len(side) == 1 or field.names <= {"t"} or not field.data:
                        _try(case.in_fluid(field), ends.get(name), whole_run)


def try_surfaces(checker: Checker, case: Case) -> None:
    """Refuse a condition that does not suit its place, and an empty surface."""
    keys = {name for side in case._sides.values() for c in side for name in c.parameters}
    is_revolved = bool(case.grid.mapped and case.grid.mapped.is_revolved)
    if not ("direction" in keys or case.fluxes or (keys and case.grid.map) or is_revolved):
        return
    unmet = dict(case.fluxes)
    for part in case.boundary_parts():
        for name, surface in list(unmet.items()):
            with _at(checker, ("output", "fluxes", name)):
                if surface.side == part.name and surface.holds(tuple(part.points)).any():
                    del unmet[name]
        if is_revolved and part.condition.type not in (AXIS, "wall", "symmetry", "periodic"):
            with _at(checker, key := ("boundary", part.name)), checker.at(key):
                _check_off_axis(case, part)
        if direction := part.condition.parameters.get("direction"):
            with _at(checker, key := ("boundary", part.name)), checker.at(key):
                _check_inward(case, part, direction)
        for parameter in (
            part.condition.kind.parameters if case.grid.map and part.name != SOLID else ()
        ):
            if parameter.is_tangential and (
                vector := part.condition.parameters.get(parameter.name)
            ):
                with (
                    _at(checker, key := ("boundary", part.name)),
                    checker.at((*key, parameter.name)),
                ):
                    _check_tangential(case, part, vector)
    for name, surface in unmet.items():
        problem = f"the fluid has no face on {surface.side}"
        checker.report(
            ("output", "fluxes", name), problem + " at which `where` holds" * bool(surface.where)
        )


def _check_off_axis(case: Case, part: BoundaryPart) -> None:
    """A side may leave the axis, as at a cone's tip. Before that, "no_slip" would be a wire."""
    points = tuple(part.points)
    position = np.array(case.grid.physical(points))
    if (on_axis := position[0] <= _ON_AXIS * np.ptp(position, axis=1).max()).any():
        raise Mistake(
            f'cannot be "{part.condition.type}" at {_place(case, points, int(on_axis.argmax()))},'
            ' which lies on the axis; give it a `where`, and end the list with { type = "wall" }'
        )


def try_composition(checker: Checker, case: Case) -> None:
    """Refuse a mixture's initial or given state whose fractions or densities are impossible."""
    if not isinstance(system := bare(case.equations), Mixture):
        return

    def check(key: Key, state: Sequence[Expression], points: Any, time: Any) -> None:
        with _at(checker, key), np.errstate(all="ignore"):
            primitive = np.array([field(points, time).ravel() for field in state])
            if fault := first_fault(system, primitive):
                position = np.broadcast_arrays(*points, time)[:-1]
                checker.report(key, f"{fault[1]} at {_place(case, position, fault[0])}")

    if case.has_initial_data:
        count = round(_COMPOSITIONS ** (1 / case.dimension))
        check(("initial",), case.initial_state, irrational_lattice(case.grid, count), 0.0)
    if any(condition.state for side in case._sides.values() for condition in side):
        for part in (part for part in case.boundary_parts(_WALL_SAMPLES) if part.condition.state):
            times = case.times_throughout(_WALL_SAMPLES)[:, None]
            check(("boundary", part.name), part.condition.state, tuple(part.points), times)


def _check_inward(case: Case, part: BoundaryPart, direction: Sequence[Expression]) -> None:
    mesh, sign = case.grid, 1 - 2 * part.side
    used = direction if mesh.map else [direction[part.axis]]
    times = _times_of(case, used)
    inward = sign * part.across(mesh, [f(tuple(part.points), times[:, None]) for f in direction])
    if (inward > 0).all():
        return
    when, point = np.unravel_index((inward > 0).argmin(), inward.shape)
    place = f" at {_place(case, tuple(part.points), int(point))}"
    if mesh.map:
        problem = f"but its component along the inward normal is {inward[when, point]:.3g}{place}"
    else:
        problem = (
            f"so its {mesh.axes[part.axis]} component must be"
            f" {'negative' if part.side else 'positive'}, but it is {sign * inward[when, point]:g}"
        ) + place * bool(used[0].names - {"t"})
    moment = f" when t = {times[when]:g}" * (len(times) > 1)
    raise Mistake(f"direction must point into the mesh, {problem}{moment}")


def _check_tangential(case: Case, part: BoundaryPart, velocity: Sequence[Expression]) -> None:
    times = _times_of(case, velocity)
    values = np.array([f(tuple(part.points), times[:, None]) for f in velocity[: case.dimension]])
    normal = np.nan_to_num(abs(part.across(case.grid, list(values))))
    if normal.max() > _GRAZING * np.nanmax(abs(values)):
        when, point = np.unravel_index(normal.argmax(), normal.shape)
        raise Mistake(
            f"a wall cannot move along its normal, but that component is {normal.max():.3g} at"
            f" {_place(case, tuple(part.points), int(point))}"
            + f" when t = {times[when]:g}"
            * (len(times) > 1)
        )


def _times_of(case: Case, fields: Sequence[Expression]) -> np.ndarray:
    return case.times_throughout(_WALL_SAMPLES if any("t" in f.names for f in fields) else 1)


def _try(field: Expression | None, corners: Position | None, times: tuple[float, ...]) -> None:
    """A surface inside the mesh has no corners of its own, and is not tried."""
    if corners and field and (field.data or UNRECORDED.search(str(field.source))):
        *position, time = np.ix_(*map(np.ravel, corners), np.array(times))
        field(position, time)


@contextmanager
def _at(checker: Checker, key: Key) -> Iterator[None]:
    try:
        yield
    except CaseError as error:
        checker.report(key, re.sub(r"^.*?: (?=data\.)", "", str(error)))
