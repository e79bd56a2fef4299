"""This module reads [boundary], the conditions on each side of the mesh."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from adersd.boundaries.kinds import KINDS, NUMBERS, BoundaryKind, Fetch, Parameter, mirror_image
from adersd.boundaries.outlet import WithOutlet, can_have_outlet
from adersd.case.checker import Checker
from adersd.case.errors import Key, Mistake
from adersd.case.expressions.expression import Expression, either
from adersd.case.expressions.scope import Scope
from adersd.case.rules import EXPRESSION, choice
from adersd.case.schema import AXIS_NAMES, MeshTable
from adersd.case.tables.fields import (
    check_sign,
    field_entries,
    field_keys,
    read_fields,
    read_vector,
    written_fields,
)
from adersd.case.text.document import fold
from adersd.mesh.boxes import Side
from adersd.mesh.mesh import Mesh
from adersd.mesh.sampling import first_place, irrational_lattice, onto_side
from adersd.physics.equations import AXES, Equations

SIDES = ("lower", "upper")
SOLID = "solid"  # the surfaces of the solids count as one more side
AXIS = "axis"  # the kind of a side on the axis of symmetry, at a pole or at the centre
KEYS = (*(axis + suffix for axis in AXIS_NAMES for suffix in ("", "_lower", "_upper")), SOLID)
TYPE = choice([name for name in NUMBERS if name != AXIS], {AXIS: AXIS})  # no case needs that one
_WITH_STATE = {kind.name for kind in KINDS if kind.fetch == Fetch.GIVEN}
_OWNERS = {parameter.name: kind.name for kind in KINDS for parameter in kind.parameters}
_PROBES = 1000  # along each axis of a side, for gaps between its conditions


Parameters: TypeAlias = dict[str, tuple[Expression, ...]]  # each with its components


@dataclass(frozen=True)
class Condition:
    """Holds on the part of a side where `where` is true; `state` has the primitive variables."""

    type: str
    where: Expression | None = None
    state: tuple[Expression, ...] = ()
    parameters: Parameters = field(default_factory=dict)

    @property
    def kind(self) -> BoundaryKind:
        return KINDS[NUMBERS[self.type]]

    @property
    def is_wall(self) -> bool:
        return self.kind.outer_state is mirror_image

    @property
    def expressions(self) -> tuple[Expression, ...]:
        """List its state and its parameters together."""
        return sum(self.parameters.values(), self.state)


Conditions: TypeAlias = tuple[Condition, ...]  # the first condition that matches holds


class BoundaryPart(NamedTuple):
    """Where one condition holds on a side, or on the solids' faces that look the same way."""

    name: str  # of its key in [boundary]
    axis: int
    side: int
    condition: Condition
    points: np.ndarray  # (axis, point)


def side_name(where: Side, axes: Sequence[str] = AXES) -> str:
    return f"{axes[where[0]]}_{SIDES[where[1]]}"


def first_matches(conditions: Sequence[Condition], position: tuple[np.ndarray, ...]) -> np.ndarray:
    """Find the number of the condition that holds at each point."""
    choice = np.full(position[0].shape, len(conditions) - 1)
    for k, condition in reversed(list(enumerate(conditions))):
        if condition.where:
            choice = np.where(condition.where(position, 0.0), k, choice)
    return choice


def read_boundaries(
    checker: Checker, table: Any, system: type[Equations] | None, mesh: MeshTable | None
) -> dict[str, Conditions]:
    """The conditions by side: `x_lower`, `x_upper`, ... A side's own key wins over its axis's."""
    scope, axes = checker.scope, checker.scope.axes
    given: dict[str, Conditions] = {}
    spelt = set(map(fold, table))  # the keys of other coordinates are not suggested
    known = [key for key in KEYS if key in spelt or _axis_of(key) in (*scope.system.axes, SOLID)]
    for name, value in checker.entries(("boundary",), table, known).items():
        if (axis := _axis_of(name)) in (*axes, SOLID):
            given[name] = _read_side(checker, ("boundary", name), value, system)
        elif axis in scope.system.axes:
            checker.report(("boundary", name), f"a {scope.dimension}D mesh has no {axis} axis")
        else:
            problem = f"a {scope.system.name} mesh has no {axis} axis, but {', '.join(axes)}"
            checker.report(("boundary", name), f"{problem}; see mesh.coordinates")

    sides: dict[str, Conditions] = {}
    box = mesh.at_order(1) if mesh else None
    for index, axis in enumerate(axes[: scope.dimension or 0]):
        names = [f"{axis}_{side}" for side in SIDES]
        pair = {name: given.get(name, given.get(axis)) for name in names}
        if box:
            pair |= _on_singular_sides(checker, given, box, index)
        # A mesh with mistakes cannot tell which sides need no condition.
        absent = [n for n in names if pair[n] is None and (box or not scope.system.power(index))]
        if absent and not any(checker.is_explained(("boundary", name)) for name in (axis, *names)):
            key = ("boundary", axis if len(absent) == 2 else absent[0])
            checker.missing(key, f"give {TYPE.wanted}")
        periodic = [name for name, side in pair.items() if side and side[0].type == "periodic"]
        if periodic and scope.system.power(index):
            problem = f"{axis} cannot be periodic, since its two sides are not alike"
            checker.report(("boundary", periodic[0] if periodic[0] in given else axis), problem)
        elif len(periodic) == 1 and all(pair.values()):
            checker.report(
                ("boundary", periodic[0] if periodic[0] in given else axis),
                f"only {periodic[0]} is periodic; both sides must be, or neither",
            )
        for name, side in pair.items():
            where = index, names.index(name)
            with checker.at(("boundary", name if name in given else axis)):
                sides[name] = _without_last_where(side, where, box) if side and box else ()
    if SOLID in given or (mesh and mesh.solid):
        with checker.at(("boundary", SOLID)):
            sides[SOLID] = _only_walls(given.get(SOLID, (Condition("wall"),)))
    return sides


def _axis_of(key: str) -> str:
    return key.partition("_")[0]


def _on_singular_sides(
    checker: Checker, given: dict[str, Conditions], mesh: Mesh, axis: int
) -> dict[str, Conditions]:
    """Give an axis's singular sides their kind. The axis's own key is for its other side."""
    found: dict[str, Conditions] = {}
    label = mesh.axes[axis]
    are_singular = [mesh.is_singular((axis, side)) for side in range(len(SIDES))]
    faults = {}
    for side, is_singular in enumerate(are_singular):
        name = side_name((axis, side), mesh.axes)
        key = name if name in given or (is_singular and not all(are_singular)) else label
        kinds, place = {c.type for c in given.get(key, ())}, f"{label} = {mesh.end(axis, side):g}"
        if is_singular:
            found[name] = (Condition(AXIS),)
            if others := sorted(kinds - {AXIS, "wall"}):
                faults[key] = (
                    f'cannot be "{others[0]}": {place} lies on the axis or at the centre, where'
                    " the flow is symmetric; remove it"
                )
        elif AXIS in kinds:
            faults[key] = f'cannot be "{AXIS}": {place} is no axis, pole or centre; use "wall"'
    for key, problem in faults.items():
        checker.report(("boundary", key), problem)
    return found


def _only_walls(side: Conditions) -> Conditions:
    allowed = [name for name in NUMBERS if Condition(name).is_wall]
    if others := [condition.type for condition in side if condition.type not in allowed]:
        walls = " or ".join(f'"{name}"' for name in allowed)
        raise Mistake(f'must be {walls}, not "{others[0]}"')
    if side and side[-1].where:
        raise Mistake("must end with a condition that has no `where`")
    return side


def along_face(condition: Condition, axis: int, zero: Expression) -> Condition:
    """A solid's condition on its faces across an axis, which cannot move along that."""
    tangential = {p.name for p in condition.kind.parameters if p.is_tangential}
    parameters = {
        name: (*parts[:axis], zero, *parts[axis + 1 :]) if name in tangential else parts
        for name, parts in condition.parameters.items()
    }
    return replace(condition, parameters=parameters)


def _read_side(
    checker: Checker, key: Key, value: Any, system: type[Equations] | None
) -> Conditions:
    """Read a side's conditions. After a mistake there are none."""
    entries = (
        {(*key, i): v for i, v in enumerate(value)} if isinstance(value, list) else {key: value}
    )
    if not entries:
        checker.report(key, "needs at least one condition")
    conditions = []
    for number, (place, entry) in enumerate(entries.items(), start=1):
        with checker.at(place):
            condition = _read_condition(checker, place, entry, system)
            if condition.type == "periodic" and (len(entries) > 1 or condition.where):
                raise Mistake("only a whole side can be periodic")
            if not condition.where and number < len(entries):
                raise Mistake("needs a `where`, or the conditions after it never hold")
            conditions.append(condition)
    if conditions and len(conditions) == len(entries):
        with checker.at(key):
            return _fixed_in_time(conditions)
    return ()


def _fixed_in_time(conditions: list[Condition]) -> Conditions:
    """Join two states into one wherever the seam between them moves."""
    while any(condition.where and "t" in condition.where.names for condition in conditions):
        if (
            len(conditions) < 2
            or conditions[-1].where
            or any(condition.type != "state" for condition in conditions[-2:])
        ):
            raise Mistake(
                "a side's type cannot change in time: a `where` may use t only if its condition "
                "and all after it are states, the last without a `where`"
            )
        *conditions, first, second = conditions
        assert first.where
        pairs = zip(first.state, second.state, strict=False)
        state = tuple(either(first.where, *pair) for pair in pairs)
        conditions.append(Condition("state", None, state))
    return tuple(conditions)


def _without_last_where(side: Conditions, where: Side, mesh: Mesh) -> Conditions:
    """The last condition may have a `where` only if the conditions leave no gap."""
    if not side[-1].where:
        return side
    position = onto_side(mesh, where, irrational_lattice(mesh, _PROBES))
    covered = reduce(np.logical_or, (c.where(position) != 0 for c in side if c.where))
    if not covered.all():
        place = first_place(position, ~covered, 4, mesh.axes)
        raise Mistake(f"no condition holds at {place}; end the list with one that has no `where`")
    return (*side[:-1], replace(side[-1], where=None))


def _read_condition(
    checker: Checker, key: Key, value: Any, system: type[Equations] | None
) -> Condition:
    if not isinstance(value, dict):
        if (kind := TYPE.read(value, checker.scope)) in _WITH_STATE:
            form = f'{{ type = "{kind}", ... }}'
            raise Mistake(f"needs the state too: {form} with the keys of [initial]")
        value = {"type": kind}
    # Without the equations there is no telling which other keys are right.
    state_keys = field_keys(system, checker.scope.vector_axes) if system else list(map(fold, value))
    others = [name for name in _OWNERS if name not in map(fold, state_keys)]  # a variable wins
    entries = (
        field_entries(checker, key, value, system, ["type", "where", *others])
        if system
        else checker.entries(key, value, ["type", "where", *state_keys, *others])
    )
    kind, where, state, parameters = None, None, {}, {}
    if "type" in entries:
        kind = checker.read((*key, "type"), entries["type"], TYPE)
    else:
        checker.missing((*key, "type"), f"give {TYPE.wanted}")
    if "where" in entries:
        with checker.at((*key, "where")):
            where = checker.scope.expression(entries["where"])
    if system and kind in _WITH_STATE:
        state = read_fields(checker, key, entries, system, whole=True)
    if system and kind:
        parameters = _read_parameters(checker, key, entries, KINDS[NUMBERS[kind]], system)
        own = [p.name for p in KINDS[NUMBERS[kind]].parameters]
        for name in entries.keys() - {"type", "where", *own, *state_keys * (kind in _WITH_STATE)}:
            other = "state" if name in state_keys else _OWNERS[name]
            advice = f"its keys are {' and '.join(own)}" if own else f'use type = "{other}"'
            checker.report((*key, name), f"has no effect on a side of type {kind}; {advice}")
    if kind is None or ("where" in entries and where is None):
        raise Mistake
    return Condition(kind, where, tuple(state.values()), parameters)


def with_outlets(equations: Equations, sides: dict[str, Conditions]) -> Equations:
    is_used = any(condition.type == "outlet" for side in sides.values() for condition in side)
    if not (is_used and can_have_outlet(equations)):
        return equations
    return WithOutlet(dimension=equations.dimension, inner=equations)


def check_kinds(
    checker: Checker, table: Any, sides: dict[str, Conditions], equations: Equations
) -> None:
    """Report each key of the table, whether an axis's or a side's, once."""
    spelt = set(map(fold, table))
    unsuitable = {
        (name if name in spelt else _axis_of(name), condition.type): condition.kind.needs
        for name, side in sides.items()
        for condition in side
        if condition.type != AXIS and not condition.kind.suits(equations)
    }
    for (name, kind), needs in unsuitable.items():
        checker.report(("boundary", name), f"{kind} needs {needs}")


def written_side(side: Conditions, equations: Equations) -> Any:
    """The conditions as a case file gives them."""
    tables = [
        {"type": condition.type, "where": condition.where and condition.where.source}
        | written_fields(
            dict(zip(equations.primitive_names(), condition.state, strict=False)), equations
        )
        | _written_parameters(condition.parameters)
        for condition in side
    ]
    if len(side) > 1:
        return tables
    return tables[0] if side[0].expressions else side[0].type


def _read_parameters(
    checker: Checker, key: Key, entries: dict[str, Any], kind: BoundaryKind, system: type[Equations]
) -> Parameters:
    """Read a kind's own keys. `key` starts with the table's name and the side's."""
    found = {}
    for parameter in kind.parameters:
        if (name := parameter.name) in entries:
            with checker.at((*key, name)):
                found[name] = _read_parameter(
                    checker.scope, entries[name], parameter, system, _axis_of(str(key[1]))
                )
        elif parameter.is_required:
            checker.missing((*key, name), f"give {EXPRESSION.wanted}")
    return found


def _read_parameter(
    scope: Scope, value: Any, parameter: Parameter, system: type[Equations], axis: str
) -> tuple[Expression, ...]:
    if parameter.place not in (system.primitive or system.conserved):
        raise Mistake(f"needs a system with a {parameter.place}, which {system.__name__} lacks")
    if parameter.place not in system.vectors:
        check_sign(field := scope.expression(value), positive=parameter.is_positive)
        return (field,)
    vector = read_vector(value, scope)
    # A solid has faces along every axis, and each takes its own part.
    for normal in (
        vector[scope.axes.index(axis) :][: parameter.is_tangential] if axis != SOLID else ()
    ):
        if not normal.is_constant or normal(()):
            raise Mistake(
                f"a wall cannot move along its normal; the {axis} component must be 0,"
                f" but is {normal.source}"
            )
    return vector


def _written_parameters(parameters: Parameters) -> dict[str, Any]:
    sources = {name: [part.source for part in parts] for name, parts in parameters.items()}
    return {name: parts if parts[1:] else parts[0] for name, parts in sources.items()}
