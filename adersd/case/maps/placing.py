"""Apply the given map to the mesh, and to the physical names in the case's expressions."""

from adersd.case.checker import Checker
from adersd.case.schema import MeshTable
from adersd.mesh.mapped.grid import Map


def with_applied_map(
    checker: Checker, table: MeshTable, order: int, periodic: tuple[int, ...]
) -> MeshTable | None:
    if not (table.map and checker.scope.mapped):
        return table
    checker.scope.mapped.function = applied = Map(table.map, table.space, periodic)
    return table.with_map(applied)
