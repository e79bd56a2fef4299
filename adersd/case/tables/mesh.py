"""This module reads [mesh]: its coordinates, its box, and where its elements' edges lie."""

import math
from statistics import mode
from typing import Any

import numpy as np

from adersd.case.checker import Checker
from adersd.case.errors import CaseError, Mistake
from adersd.case.expressions.expression import Expression
from adersd.case.expressions.scope import Scope
from adersd.case.maps.placing import with_opened_file
from adersd.case.schema import COORDINATES, EDGES, ELEMENTS, MeshTable, check_width, edge_lists
from adersd.mesh.coordinates import CARTESIAN, COORDINATE_SYSTEMS, CYLINDRICAL, CoordinateSystem
from adersd.mesh.spacing import VanishingSpacingError, spaced_edges
from adersd.physics.equations import AXES

MAX_UNEVEN = 10**6  # elements along a stretched axis
_BOX = ("elements", "lower", "upper")
_EDGES = ("mesh", "edges")


def scope_of(checker: Checker, entries: dict[str, Any], has_three: bool) -> Scope:
    """All other tables use the coordinates' names, so a mistake in those ends the reading."""
    key, system, dimension = ("mesh", "coordinates"), CARTESIAN, _dimension(entries)
    if "coordinates" in entries:
        if (name := checker.read(key, entries["coordinates"], COORDINATES)) is None:
            checker.finish()
        system = COORDINATE_SYSTEMS[name]
    if "map" in entries and system not in (CARTESIAN, CYLINDRICAL):
        problem = f'gives x, y and z, or r and z if mesh.coordinates is "{CYLINDRICAL.name}"'
        checker.report(("mesh", "map"), f'{problem}; it cannot be "{system.name}"')
        checker.finish()
    if (dimension or 0) > system.most_dimensions:
        problem = f'a {system.name} mesh has the axes r and z; for r, phi and z use "polar"'
        checker.report(key, problem)
        checker.finish()
    return Scope(dimension, system, has_three, "map" in entries)


def _dimension(mesh: dict[str, Any]) -> int | None:
    """The length that most of the mesh's lists have, so that the odd one out is blamed."""
    lists = [edge_lists(mesh["edges"])] if "edges" in mesh else []
    lists += [value for key, value in mesh.items() if key in (*_BOX, "spacing")]
    lists += [mesh["map"]] if isinstance(mesh.get("map"), list) else []
    lengths = [len(value) if isinstance(value, list) else 1 for value in lists]
    dimension = mode(lengths) if lengths else 0
    return dimension if 1 <= dimension <= 3 else None


def read_mesh(checker: Checker, entries: dict[str, Any]) -> MeshTable | None:
    """The table has its box however it was given, and knows the edges of its stretched axes."""
    if (opened := with_opened_file(checker, entries)) is None:
        return None
    if "edges" in (entries := opened):
        with checker.at(_EDGES):
            entries = _with_box_of_edges(checker, entries)
        if checker.has_reported("mesh") or not set(_BOX) <= entries.keys():
            return None
    if (table := checker.validated("mesh", entries, MeshTable)) is None:
        return None
    table = _with_exact_angles(table)
    _check_ranges(checker, table)
    if not checker.has_reported("mesh"):
        with checker.at(_EDGES if table.edges else ("mesh", "spacing")):
            axes = range(len(table.elements))
            return table.with_uneven(tuple(_uneven(table, a, checker.scope) for a in axes))
    return None


def _with_box_of_edges(checker: Checker, entries: dict[str, Any]) -> dict[str, Any]:
    """An override of `elements` splits the given ones, and one of `spacing` spreads them anew."""
    edges = EDGES.read(entries["edges"], checker.scope)
    others = [key for key in (*_BOX, "spacing") if key in entries]
    if given := [key for key in others if not checker.document.is_overridden(("mesh", key))]:
        raise Mistake(f"takes the place of mesh.{given[0]}; keep one")
    facts = ([len(e) - 1 for e in edges], [e[0] for e in edges], [e[-1] for e in edges])
    box = dict(zip(_BOX, facts, strict=True))
    if "spacing" in others or set(_BOX) <= set(others):
        return box | {key: value for key, value in entries.items() if key != "edges"}
    if ends := [key for key in others if key != "elements"]:
        raise Mistake(f"fixes the box, so mesh.{ends[0]} cannot be set; set mesh.edges")
    if not others:
        return entries | box
    if (counts := checker.read(("mesh", "elements"), entries["elements"], ELEMENTS)) is None:
        raise Mistake
    axes = zip(checker.scope.box_axes, edges, counts, strict=True)
    return box | entries | {"edges": [_split(*axis) for axis in axes]}


def _split(axis: str, edges: tuple[float, ...], count: int) -> list[float]:
    parts, left = divmod(count, len(edges) - 1)
    _check_count(axis, count)
    if _is_even(np.array(edges)):
        return np.linspace(edges[0], edges[-1], count + 1).tolist()
    if left:
        raise Mistake(
            f"has {len(edges) - 1} elements along {axis}, which can only be split evenly; so"
            f" mesh.elements must be a multiple of that, not {count}"
        )
    inner = np.linspace(edges[:-1], edges[1:], parts, endpoint=False, axis=1)
    return [*inner.ravel().tolist(), edges[-1]]


def _check_count(axis: str, count: int) -> None:
    if count > MAX_UNEVEN:
        raise Mistake(f"allows at most {MAX_UNEVEN:,} elements along {axis}, not {count:,}")


def _with_exact_angles(table: MeshTable) -> MeshTable:
    """Any axis of a mapped mesh may be one."""
    are_angles = [table.map or table.system.is_angle(axis) for axis in range(len(table.lower))]
    lower, upper = (
        tuple(_as_meant(x) if are_angles[axis] else x for axis, x in enumerate(corner))
        for corner in (table.lower, table.upper)
    )
    lines = zip(lower, table.edges or (), upper, strict=False)
    edges = tuple((low, *line[1:-1], high) for low, line, high in lines) or None
    return table.model_copy(update={"lower": lower, "upper": upper, "edges": edges})


def _as_meant(angle: float) -> float:
    """3.1416 and 3.14159 are pi. But pi - 1e-5, which keeps off the pole, has more digits."""
    meant = round(angle / (math.pi / 2)) * (math.pi / 2)
    decimals = len(repr(angle).partition(".")[2])
    is_typed = meant and decimals >= 4 and abs(angle - meant) < max(10.0**-decimals, 1e-14)
    return meant if is_typed or (meant and angle == float(np.float32(meant))) else angle


def _check_ranges(checker: Checker, table: MeshTable) -> None:
    system, dimension = table.system, len(table.elements)

    def report(end: str, problem: str) -> None:
        checker.report(_EDGES if table.edges else ("mesh", end), problem)

    for axis, (low, high) in enumerate(zip(table.lower, table.upper, strict=True)):
        if fault := _outside_range(system, axis, low, high):
            report(*fault)
    for axis, angle in system.bends(dimension):
        for end, corner in ("lower", table.lower), ("upper", table.upper):
            if angle < dimension and system.is_singular(axis, corner[axis]):
                own, other = system.axes[axis], system.axes[angle]
                report(
                    end,
                    f"a mesh cannot have both the angle {other} and its centre, {own} ="
                    f" {corner[axis]:g}, where the scheme is unstable; leave a hole there, or use"
                    f" a mesh without {other}",
                )
                return


def _outside_range(
    system: CoordinateSystem, axis: int, low: float, high: float
) -> tuple[str, str] | None:
    """Name the end that is at fault, and say why."""
    name = system.axes[axis]
    span = f"but runs from {low:.15g} to {high:.15g}"
    if not system.is_angle(axis):
        is_negative = system.power(axis) and low < 0
        return ("lower", f"the radius {name} cannot be negative, {span}") if is_negative else None
    if system.power(axis) and not 0 <= low < high <= math.pi:
        problem = f'the angle {name} must lie from 0 to "pi", in radians, {span}'
        return "lower" if low < 0 else "upper", problem
    if not 0 < high - low <= 2 * math.pi * (1 + 1e-14):
        return "upper", f'the angle {name} can span at most "2*pi", in radians, {span}'
    return None


def _uneven(table: MeshTable, axis: int, scope: Scope) -> tuple[float, ...] | None:
    """Find an axis's edges, or None if they are evenly spaced."""
    name = scope.box_axes[axis]
    if table.edges:
        edges = np.array(table.edges[axis])
    elif table.spacing:
        edges = _spaced(table, axis, table.spacing[axis], scope)
    if not (table.edges or table.spacing) or _is_even(edges):
        return None
    widths, reach = np.diff(edges), np.maximum(-edges[:-1], edges[1:])
    if (too_thin := widths <= 1e3 * np.spacing(reach)).any():
        place = f"{name} = {edges[too_thin.argmax()]:.15g}"
        raise Mistake(f"makes an element at {place} too thin for double precision")
    for width in widths.min(), widths.max():
        check_width(f"{name} runs from {edges[0]:.15g} to {edges[-1]:.15g}", width)
    return tuple(edges.tolist())


def _is_even(edges: np.ndarray) -> bool:
    even = np.linspace(edges[0], edges[-1], len(edges))
    slack = min(16 * np.spacing(abs(edges).max()), 1e-6 * np.diff(edges).min())
    return bool(abs(edges - even).max() <= slack)


def _spaced(table: MeshTable, axis: int, spacing: Expression, scope: Scope) -> np.ndarray:
    name, low, high = scope.box_axes[axis], table.lower[axis], table.upper[axis]
    if spacing.uses_map:
        raise Mistake(f"the spacing along {name} may depend on {name} alone, since there is a map")
    if others := scope.spelt(spacing.names - {AXES[axis]}):
        raise Mistake(f"the spacing along {name} may depend on {name} alone, not on {others[0]}")

    def checked(line: np.ndarray) -> np.ndarray:
        try:
            values = spacing([line] * len(scope.axes))
        except CaseError as error:  # a table has ended, or a user's function has failed
            raise Mistake(str(error)) from error
        except AttributeError:  # they lie on the mesh, which is not there yet
            raise Mistake("cannot use random, or an array of [data]") from None
        if (bad := ~(np.isfinite(values) & (values > 0))).any():
            place = f"{values[bad][0]:.6g} at {name} = {line[bad][0]:.6g}"
            raise Mistake(f"must be positive and finite, but is {place}")
        return values

    checked(ends := np.array([low, high]))
    if not spacing.names:
        return ends
    _check_count(name, table.elements[axis])
    try:
        with np.errstate(all="ignore"):
            return spaced_edges(checked, low, high, table.elements[axis])
    except VanishingSpacingError as error:
        raise Mistake(f"must be positive, but comes to 0 at {name} = {error.args[0]:.6g}") from None
