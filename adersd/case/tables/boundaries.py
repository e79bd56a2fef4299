"""This module reads [boundary], the conditions on each side of the mesh."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from adersd.boundaries.kinds import (
    NUMBERS,
    WithCostlySides,
    mirror_image,
)
from adersd.case.checker import Checker
from adersd.case.errors import Key, Mistake
from adersd.case.expressions.expression import either
from adersd.case.schema import AXIS_NAMES, MeshTable
from adersd.case.sides.conditions import AXIS, SOLID, Condition, Conditions, axis_of
from adersd.case.tables.condition import TYPE, read_condition
from adersd.case.text.document import fold
from adersd.mesh.boxes import Side
from adersd.mesh.coordinates import REFERENCE
from adersd.mesh.mesh import Mesh
from adersd.mesh.sampling import first_place, irrational_lattice, onto_side
from adersd.physics.equations import AXES, Equations
from adersd.physics.extension import layer_of, with_layer

SIDES = ("lower", "upper")
KEYS = (*(axis + suffix for axis in AXIS_NAMES for suffix in ("", "_lower", "_upper")), SOLID)
_PROBES = 1000  # along each axis of a side, for gaps between its conditions


def side_name(where: Side, axes: Sequence[str] = AXES) -> str:
    return f"{axes[where[0]]}_{SIDES[where[1]]}"


def read_boundaries(
    checker: Checker, table: Any, system: type[Equations] | None, mesh: MeshTable | None
) -> dict[str, Conditions]:
    """The conditions by side: `x_lower`, `x_upper`, ... A side's own key wins over its axis's."""
    scope, axes = checker.scope, checker.scope.box_axes
    given: dict[str, Conditions] = {}
    spelt = set(map(fold, table))  # the keys of other coordinates are not suggested
    known = [key for key in KEYS if key in spelt or axis_of(key) in (*scope.box.axes, SOLID)]
    for name, value in checker.entries(("boundary",), table, known).items():
        if (axis := axis_of(name)) in (*axes, SOLID):
            given[name] = _read_side(checker, ("boundary", name), value, system)
        elif axis in scope.box.axes:
            checker.report(("boundary", name), f"a {scope.dimension}D mesh has no {axis} axis")
        else:
            kind = "mapped" if scope.mapped else scope.system.name
            cause = "map" if scope.mapped or axis in REFERENCE.axes else "coordinates"
            problem = f"a {kind} mesh has no {axis} axis, but {', '.join(axes)}"
            checker.report(("boundary", name), f"{problem}; see mesh.{cause}")

    sides: dict[str, Conditions] = {}
    box = mesh.at_order(1) if mesh else None
    for index, axis in enumerate(axes[: scope.dimension or 0]):
        names = [f"{axis}_{side}" for side in SIDES]
        pair = {name: given.get(name, given.get(axis)) for name in names}
        if box:
            pair |= _on_singular_sides(checker, given, box, index)
        # A mesh with mistakes cannot tell which sides need no condition.
        may_be_singular = scope.system.power(0 if scope.mapped else index)
        absent = [n for n in names if pair[n] is None and (box or not may_be_singular)]
        if absent and not any(checker.is_explained(("boundary", name)) for name in (axis, *names)):
            key = ("boundary", axis if len(absent) == 2 else absent[0])
            checker.missing(key, f"give {TYPE.wanted}")
        periodic = [name for name, side in pair.items() if side and side[0].type == "periodic"]
        if periodic and scope.box.power(index):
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
                for condition in sides[name]:
                    _check_sponge(condition.sponge, index, box)
    if SOLID in given or (mesh and mesh.solid):
        with checker.at(("boundary", SOLID)):
            sides[SOLID] = _only_walls(given.get(SOLID, (Condition("wall"),)))
    return sides


def periodic_axes(sides: dict[str, Conditions]) -> tuple[int, ...]:
    lower = (side for name, side in sides.items() if name.endswith(SIDES[0]))
    return tuple(axis for axis, side in enumerate(lower) if side and side[0].type == "periodic")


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
            if others := sorted(kinds - {AXIS, "wall", "symmetry"}):
                faults[key] = (
                    f'cannot be "{others[0]}": {place} lies on the axis or at the centre, where'
                    " the flow is symmetric; remove it"
                )
        elif AXIS in kinds:
            faults[key] = f'cannot be "{AXIS}": {place} is no axis, pole or centre; use "wall"'
    for key, problem in faults.items():
        checker.report(("boundary", key), problem)
    return found


def _check_sponge(thickness: float, axis: int, mesh: Mesh | None) -> None:
    if mesh and thickness and thickness > (length := mesh.span(axis)) * (1 + 1e-12):
        raise Mistake(
            f"its sponge is {thickness:g} thick, but the mesh is only {length:g} long"
            f" in {mesh.axes[axis]}; the sponge lies inside the mesh"
        )


def _only_walls(side: Conditions) -> Conditions:
    allowed = [name for name in NUMBERS if Condition(name).kind.outer_state is mirror_image]
    if others := [condition.type for condition in side if condition.type not in allowed]:
        walls = " or ".join(f'"{name}"' for name in allowed)
        raise Mistake(f'must be {walls}, not "{others[0]}"')
    if side and side[-1].where:
        raise Mistake("must end with a condition that has no `where`")
    return side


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
            condition = read_condition(checker, place, entry, system)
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
        if first.sponge != second.sponge:
            raise Mistake("two states whose seam moves in time need the same sponge")
        pairs = zip(first.state, second.state, strict=False)
        state = tuple(either(first.where, *pair) for pair in pairs)
        conditions.append(Condition("state", None, state, sponge=first.sponge))
    return tuple(conditions)


def _without_last_where(side: Conditions, where: Side, mesh: Mesh) -> Conditions:
    """The last condition may have a `where` only if the conditions leave no gap."""
    if not side[-1].where:
        return side
    position = onto_side(mesh, where, irrational_lattice(mesh, _PROBES))
    covered = reduce(np.logical_or, (c.where(position) != 0 for c in side if c.where))
    if not covered.all():
        place = first_place(mesh, position, ~covered, 4)
        raise Mistake(f"no condition holds at {place}; end the list with one that has no `where`")
    return (*side[:-1], replace(side[-1], where=None))


def with_costly_sides(equations: Equations, sides: dict[str, Conditions]) -> Equations:
    kinds = (condition.kind for side in sides.values() for condition in side)
    if not (used := sorted({kind.name for kind in kinds if kind.is_costly})):
        return equations
    if mark := layer_of(equations, WithCostlySides):
        return with_layer(equations, replace(mark, costly_sides=tuple(used)))
    return WithCostlySides(dimension=equations.dimension, inner=equations, costly_sides=tuple(used))


def check_kinds(
    checker: Checker, table: Any, sides: dict[str, Conditions], equations: Equations
) -> None:
    """Report each key of the table, whether an axis's or a side's, once."""
    spelt = set(map(fold, table))
    unsuitable = {
        (name if name in spelt else axis_of(name), condition.type): condition.kind.needs
        for name, side in sides.items()
        for condition in side
        if condition.type != AXIS and not condition.kind.suits(equations)
    }
    for (name, kind), needs in unsuitable.items():
        checker.report(("boundary", name), f"{kind} needs {needs}")
