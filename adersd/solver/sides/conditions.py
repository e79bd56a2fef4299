"""This module finds which boundary condition holds on each face of a region."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from adersd.boundaries.faces import FaceTable
from adersd.boundaries.kinds import HELD_DIODE, INTERIOR, NUMBERS, BoundaryKind, Face, has_data
from adersd.case import Case, CaseError
from adersd.case.expressions.expression import Expression, combined
from adersd.case.sides.conditions import SOLID, BoundaryPart, Condition, first_matches
from adersd.case.tables.boundaries import side_name, with_costly_sides
from adersd.mesh.boxes import UPPER, Side
from adersd.mesh.mesh import Mesh
from adersd.mesh.region import Region
from adersd.mesh.sampling import irrational_lattice, onto_side
from adersd.physics.equations import Equations
from adersd.physics.extensions.mapped.frames import facet_of
from adersd.physics.traits import along, components, positive_variables, rotation

_STRATIFIED = 1e-3  # the mesh's length over the scale height
_SAMPLES = 64  # along each axis of a side
_DEPTH = 1e-3  # of the mesh's length: how far inside the second sample lies


@dataclass(frozen=True)
class GivenPart:
    """On this part of the boundary, one given state or one set of parameters holds."""

    key: str
    axis: int
    condition: Condition
    values: tuple[Expression, ...]  # in the places of the primitive variables
    numbers: np.ndarray  # among the region's given points
    centres: tuple[np.ndarray, ...]  # of the subcells' faces
    solution_points: tuple[np.ndarray, ...]


def make_region(case: Case, start: tuple[int, ...], elements: tuple[int, ...]) -> Region:
    def is_remote(axis: int, side: int) -> bool:
        whole = case.mesh.elements[axis]
        at_end = start[axis] + elements[axis] == whole if side == UPPER else start[axis] == 0
        return elements[axis] < whole and (case.is_periodic(axis) or not at_end)

    sides = case.grid.sides
    return Region(case.grid, start, elements, tuple(side for side in sides if is_remote(*side)))


def make_faces(case: Case, region: Region) -> tuple[FaceTable, list[GivenPart]]:
    mesh, lines = region.mesh, [region.with_ghosts(axis) for axis in range(region.dimension)]
    rows = np.zeros((*map(len, lines), 2 * mesh.dimension), np.int32)
    kinds: list[np.ndarray] = [np.full((1, mesh.order ** (mesh.dimension - 1)), INTERIOR)]
    numbers: list[np.ndarray] = [np.full(kinds[0].shape, -1)]
    parts: list[GivenPart] = []
    for name, where, conditions, faces in face_groups(case, region, lines):
        rows[faces, 2 * where[0] + where[1]] = sum(map(len, kinds)) + np.arange(faces.sum())
        elements = np.stack([line[k] for line, k in zip(lines, faces.nonzero(), strict=True)], 1)
        places = [mesh.on_faces(elements, where, at) for at in (Mesh.centres, Mesh.solution_points)]
        # Where a solid covers a side, the side's data need not be valid.
        is_covered = mesh.solid_elements(elements)[:, None]
        choice = np.where(is_covered, -1, first_matches(conditions, places[0]))
        kinds.append(np.array([*(NUMBERS[c.type] for c in conditions), NUMBERS["wall"]])[choice])
        numbers.append(np.full(choice.shape, -1))
        for k, condition in enumerate(conditions):
            if (here := (choice == k) & has_data(kinds[-1])).any():
                own = numbers[-1][here] = sum(len(p.numbers) for p in parts) + np.arange(here.sum())
                centres, points = (tuple(line[here] for line in place) for place in places)
                values, key = given_values(case, condition), f"boundary.{name}"
                parts.append(GivenPart(key, where[0], condition, values, own, centres, points))
    periodic = tuple(map(case.is_periodic, range(mesh.dimension)))
    return FaceTable(region, rows, np.concatenate(kinds), np.concatenate(numbers), periodic), parts


def face_groups(
    case: Case, region: Region, lines: list[np.ndarray]
) -> Iterator[tuple[str, Side, Sequence[Condition], np.ndarray]]:
    """Yield a key, a direction, conditions, and [x, y, z] the elements with such a face."""
    for where in region.mesh.sides:
        axis, wraps = where[0], case.is_periodic(where[0])
        if not (wraps or where in region.remote_sides):
            outermost = np.zeros(list(map(len, lines)), bool)
            np.moveaxis(outermost, axis, 0)[-where[1]] = True
            yield side_name(where, case.grid.axes), where, case.conditions(*where), outermost
        if conditions := case.solid_conditions(axis):
            yield SOLID, where, conditions, region.mesh.facing_solids(lines, where, wraps)


def given_states(
    case: Case, time: float, count: int = 0
) -> Iterator[tuple[BoundaryPart, np.ndarray]]:
    """Yield each part that gives a state, and its conserved variables where they are admissible."""
    for part in (part for part in case.boundary_parts(count) if part.condition.state):
        with np.errstate(all="ignore"), suppress(CaseError):  # the run reports data that has ended
            primitive = np.array(
                [field(tuple(part.points), time) for field in part.condition.state]
            )
            states = case.equations.to_conserved(primitive)
            if (fine := case.equations.admissible(states) & np.isfinite(states).all(axis=0)).any():
                yield part._replace(points=part.points[:, fine]), states[:, fine]


def given_values(case: Case, condition: Condition) -> tuple[Expression, ...]:
    """Its state or its parameters; any equilibrium; and 0 in the other places."""
    given = dict(zip(case.equations.primitive_names(), condition.state, strict=False))
    given.update(zip(case.equations.primitive_names()[::-1], case.equilibrium[::-1], strict=False))
    for parameter in () if condition.state else condition.kind.parameters:
        places = components(case.equations, parameter.place_in(case.equations))
        values = condition.parameters.get(parameter.name, ())
        if parameter.place_in(case.equations) != parameter.place:
            sound = case.scope.expression("sound_speed")
            values = (combined(np.divide, values[0], combined(np.square, sound)),)
        given.update(zip(places, values, strict=False))
    return tuple(given.get(n, case.scope.expression(0)) for n in case.equations.primitive_names())


def is_unsteady(case: Case) -> bool:
    """Whether a given value changes in time, on any side of the whole mesh."""
    return bool(sides_where(case, lambda c: any("t" in f.names for f in c.expressions)))


def all_conditions(case: Case, axis: int, side: int) -> tuple[Condition, ...]:
    """Those that the fluid may meet in that direction: the side's, and the solids'."""
    return case.conditions(axis, side) + case.solid_conditions(axis)


def sides_where(case: Case, holds: Callable[[Condition], object]) -> frozenset[Side]:
    sides = case.grid.sides
    return frozenset(side for side in sides if any(map(holds, all_conditions(case, *side))))


def odd_variables(case: Case, equations: Equations) -> np.ndarray:
    """Mark the primitive variables that a plane of symmetry negates, or then a wall beside it.

    The limiter's tolerances follow the flow's ranges, which must be those of the whole flow.
    """
    is_odd = np.zeros(len(equations.primitive_names()))
    if not sides_where(case, lambda condition: condition.type == "symmetry"):
        return is_odd
    state = equations.to_conserved(np.full((len(is_odd), 1), 2.0))
    for where in case.grid.sides:
        for mirror in (c for c in case.conditions(*where) if c.type in ("symmetry", "wall")):
            is_odd[image_of(equations, where, mirror.kind, state)[:, 0] < 0] = 1
    return is_odd


def image_of(
    equations: Equations, where: Side, kind: BoundaryKind, states: np.ndarray
) -> np.ndarray:
    """Give the primitive variables that a kind of side, without data, puts beyond these states."""
    order = rotation(equations, where[0])
    face = Face(along(equations, where[0]), states[order], states[order], 2.0 * where[1] - 1.0)
    return equations.to_primitive(kind.outer_state(face)[order])


def image_on_side(case: Case, where: Side, kind: BoundaryKind, states: np.ndarray) -> np.ndarray:
    """Give the same for a side of the mesh. A mapped one's normal is taken at one point."""
    if not (grid := case.grid.mapped):
        return image_of(case.equations, where, kind, states)
    point = onto_side(case.grid, where, irrational_lattice(case.grid, 1))
    normal = grid.normals_at(where[0], point).reshape(-1, 1)
    facet = facet_of(along(case.equations, where[0]), normal)
    own = facet.turned(states)
    outer = kind.outer_state(Face(facet.system, own, own, 2.0 * where[1] - 1.0))
    return case.equations.to_primitive(facet.unturned(outer))


def with_open_sides_held(case: Case) -> Case:
    """Put the initial state beyond each open side across which [equilibrium] is stratified.

    If the flow went on as it is inside, it would run away at the top of an atmosphere.
    """
    state = tuple(field.at(0.0) for field in case.initial_state)
    held = {"outflow": "state", "diode": HELD_DIODE}
    sides = case._sides | {
        side_name(where, case.grid.axes): tuple(
            Condition(held[c.type], c.where, state) if c.type in held else c for c in side
        )
        for where, side in ((where, case.conditions(*where)) for where in case.grid.sides)
        if any(c.type in held for c in side) and _is_stratified(case, where)
    }
    return replace(case, _sides=sides, equations=with_costly_sides(case.equations, sides))


def _is_stratified(case: Case, where: Side) -> bool:
    mesh, (axis, side) = case.grid, where
    points = np.repeat(mesh.on_side(where, _SAMPLES)[..., None], 2, axis=-1)
    points[axis] = mesh.across(axis, abs(side - np.array([1e-9, _DEPTH])))
    fields = (case.equilibrium[k] for k in positive_variables(case.equations))
    with np.errstate(all="ignore"):
        changes = (abs(np.diff(np.log(field(tuple(points))))) for field in fields)
        return any((change > _STRATIFIED * _DEPTH).any() for change in changes)
