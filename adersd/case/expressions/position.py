"""This module gives the names of a point their meaning: the mesh's axes, and x, y and z."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from adersd.case.expressions.expression import PLACE, Expression, constant, variable
from adersd.mesh.coordinates import REFERENCE, CoordinateSystem
from adersd.physics.equations import AXES

_GENERIC = np.array([0.7, 0.8, 0.9])  # a point on no plane of symmetry


def position_names(system: CoordinateSystem, dimension: int) -> dict[str, Expression]:
    """The mesh's axes come first. In curvilinear coordinates, the Cartesian position follows."""
    names = {name: variable(AXES[axis]) for axis, name in enumerate(system.axes[:dimension])}
    for component, name in enumerate(AXES if system.is_curvilinear else ()):
        names.setdefault(name, _cartesian(system, dimension, component))
    return names


class MappedPosition:
    """It gives the names of a point on a mapped mesh, and needs its `function` to evaluate them."""

    function: Callable[[Sequence[Any]], Any]

    def __init__(self, space: CoordinateSystem, dimension: int) -> None:
        self._axes = AXES[:dimension]
        self.reference = position_names(REFERENCE, dimension)
        self.physical = {n: self._moved(e) for n, e in position_names(space, dimension).items()}

    def _moved(self, coordinate: Expression) -> Expression:
        def term(values: dict[str, Any]) -> Any:
            return coordinate.pointwise(dict(zip(self._axes, values[PLACE], strict=False)))

        moved = Expression(coordinate.source, frozenset(self._axes), term, {PLACE: self._place})
        return moved if coordinate.names else coordinate

    def _place(self, values: dict[str, Any]) -> Any:
        return values[PLACE] if PLACE in values else self.function([values[a] for a in self._axes])


def _cartesian(system: CoordinateSystem, dimension: int, component: int) -> Expression:
    point = _GENERIC[:dimension]
    here = system.to_cartesian(list(point))[component]
    moved = (system.to_cartesian(list(point + step))[component] for step in np.eye(dimension))
    used = frozenset(axis for axis, there in zip(AXES, moved, strict=False) if there != here)

    def term(values: dict[str, Any]) -> Any:
        position = [values[axis] if axis in used else 0.0 for axis in AXES[:dimension]]
        return system.to_cartesian(position)[component]

    return Expression(AXES[component], used, term, {}) if used else constant(here)
