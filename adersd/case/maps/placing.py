"""Apply the given map to the mesh and to the physical names of expressions, or refuse it."""

import math
from typing import Any

import numpy as np

from adersd.case.checker import Checker
from adersd.case.errors import CaseError, Mistake
from adersd.case.given_map import FILE_KEYS, Opened
from adersd.case.maps.nodes import read_nodes
from adersd.case.schema import MeshTable
from adersd.mesh.mapped.grid import Map
from adersd.mesh.mesh import Mesh
from adersd.mesh.shape.faults import element_fault, outline_fault, seam_fault

_KEY = "mesh", "map"
_MOST_ELEMENTS = 1 << 28  # every rank holds a few numbers for each
_TRIED_AT_ONCE = 1 << 20  # points


def with_opened_file(checker: Checker, entries: dict[str, Any]) -> dict[str, Any] | None:
    """Put the nodes in place of their file, among the entries of [mesh]. Their box is 0 to 1."""
    if not isinstance(entries.get("map"), dict):
        return entries
    given = checker.entries(_KEY, entries["map"], FILE_KEYS)
    keys = {name: checker.read((*_KEY, name), given[name], FILE_KEYS[name]) for name in given}
    if "file" not in keys:
        checker.missing((*_KEY, "file"), "give a path")
    elif not (count := checker.scope.dimension):
        checker.validated("mesh", entries, MeshTable)
    elif None not in keys.values():
        with checker.at(_KEY):
            path = checker.document.folder / keys["file"]
            nodes = Opened(read_nodes(path, keys.get("dataset"), checker.scope.box_axes))
            box = {} if "edges" in entries else {"lower": [0] * count, "upper": [1] * count}
            return box | entries | {"map": nodes}
    return None


def with_applied_map(
    checker: Checker, table: MeshTable, order: int, periodic: tuple[int, ...]
) -> MeshTable | None:
    if not (table.map and checker.scope.mapped):
        return table
    if table._map and table._map.periodic == periodic:
        return table
    function = table.map.on(table.at_order(order), table.space.is_curvilinear, periodic)
    table = table.with_map(applied := Map(function, table.space, periodic))
    with checker.at(_KEY):
        if math.prod(table.elements) > _MOST_ELEMENTS:
            raise Mistake(f"needs a mesh of at most {_MOST_ELEMENTS:,} elements")
        _refuse(outline_fault, table.at_order(order))
        checker.scope.mapped.function = applied
        return table
    return None


def is_tried_later(mesh: Mesh) -> bool:
    """Each rank tries its own elements of a large mesh, once they are known to fit in memory."""
    return mesh.points > _TRIED_AT_ONCE


def check_map(checker: Checker, table: MeshTable | None, order: int) -> None:
    if not (table and table.map and (mesh := table.at_order(order)).map):
        return
    with checker.at(_KEY):
        for axis in mesh.map.periodic:
            _refuse(seam_fault, mesh, axis, table.map.tolerance)
        if not is_tried_later(mesh):
            _refuse(element_fault, mesh, tuple(slice(0, count) for count in mesh.shape))


def _refuse(find: Any, *arguments: Any) -> None:
    try:
        with np.errstate(all="ignore"):
            fault = find(*arguments)
    except CaseError as error:  # a table has ended, or a user's function has failed
        raise Mistake(str(error)) from error
    except AttributeError:  # they lie on the mesh, which is not there yet
        raise Mistake("cannot use random, or an array of [data]") from None
    if fault:
        raise Mistake(fault)
