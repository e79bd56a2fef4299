"""This module reads [output.fluxes], the surfaces whose outflow the history records."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from adersd.case.checker import Checker
from adersd.case.errors import Key, Mistake
from adersd.case.expressions.expression import Expression
from adersd.case.rules import choice
from adersd.case.schema import MeshTable
from adersd.case.sides.conditions import SOLID, Conditions
from adersd.case.tables.boundaries import side_name
from adersd.mesh.boxes import Position

MAX_FLUXES = 100


@dataclass(frozen=True)
class Surface:
    """It is a side or the solids' faces, or the part of these at which `where` holds."""

    side: str
    where: Expression | None = None

    def holds(self, centres: Position) -> np.ndarray:
        """Tell which of the side's subcell faces belong to it."""
        return abs(self.where(centres)) > 0 if self.where else np.ones(np.shape(centres[0]), bool)

    def written(self) -> Any:
        return {"side": self.side, "where": self.where.source} if self.where else self.side


def read_fluxes(
    checker: Checker, value: Any, sides: dict[str, Conditions], mesh: MeshTable | None
) -> dict[str, Surface]:
    table, surfaces = checker.table(("output", "fluxes"), value), {}
    if len(table) > MAX_FLUXES:
        checker.report(("output", "fluxes"), f"may hold at most {MAX_FLUXES} names")
        return {}
    for name, entry in table.items() if mesh else ():
        with checker.at(key := ("output", "fluxes", name)):
            assert mesh
            surfaces[name] = surface = _read_surface(checker, key, entry, mesh)
            if surface.side == SOLID and not mesh.solid:
                raise Mistake("is for the solids, but the case has no mesh.solid")
            if any(condition.type == "periodic" for condition in sides.get(surface.side, ())):
                raise Mistake(f"{surface.side} is periodic, so nothing leaves the mesh there")
    return surfaces


def _read_surface(checker: Checker, key: Key, entry: Any, mesh: MeshTable) -> Surface:
    box = mesh.at_order(1)
    side = choice([*(side_name(where, box.axes) for where in box.sides), SOLID])
    if not isinstance(entry, dict):
        return Surface(side.read(entry, checker.scope))
    entries, where = checker.entries(key, entry, ["side", "where"]), None
    if "side" not in entries:
        checker.missing((*key, "side"), f"give {side.wanted}")
        raise Mistake
    if "where" in entries:
        with checker.at((*key, "where")):
            where = checker.scope.expression(entries["where"])
            if "t" in where.names:
                raise Mistake("cannot depend on t, since a surface stays where it is")
    if (name := checker.read((*key, "side"), entries["side"], side)) is None:
        raise Mistake
    return Surface(name, where)
