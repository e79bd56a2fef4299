"""This module marks the elements of mesh.solid, and confines expressions to the fluid."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from adersd.case.checker import Checker
from adersd.case.errors import CaseError, Mistake
from adersd.case.expressions.expression import Expression
from adersd.case.schema import OutputTable
from adersd.mesh.mesh import Mesh
from adersd.mesh.quadrature import slabs
from adersd.mesh.sampling import element_centres, first_place, in_words
from adersd.mesh.shape.inverse import reference_of
from adersd.physics.equations import AXES

_KEY = "mesh", "solid"
_MOST_ELEMENTS = 1 << 32  # every rank holds a byte for each


def mark_solids(checker: Checker, expression: Expression | None, mesh: Mesh) -> Mesh:
    """The mesh with its solid elements, if there are any."""
    if expression is None:
        return mesh
    with checker.at(_KEY):
        if "t" in expression.names:
            raise Mistake("may not depend on t: a solid cannot move")
        if math.prod(mesh.elements) > _MOST_ELEMENTS:
            raise Mistake(f"needs a mesh of at most {_MOST_ELEMENTS:,} elements")
        try:
            solid = _at_centres(expression, mesh)
        except CaseError as error:  # a table has ended, or a user's function has failed
            raise Mistake(str(error)) from error
        if solid.all():
            raise Mistake("holds at the centre of every element, so no fluid is left")
        return replace(mesh, solid=solid if solid.any() else None)
    return mesh


def _at_centres(expression: Expression, mesh: Mesh) -> np.ndarray:
    solid = np.empty(mesh.elements[::-1], bool)
    lines = [element_centres(mesh, axis) for axis in reversed(range(mesh.dimension))]
    for slab in slabs(replace(mesh, order=1)):
        position = np.ix_(*(line[cells] for line, cells in zip(lines, slab, strict=True)))[::-1]
        values = expression(position)
        if (unclear := (values != 0) & (values != 1)).any():
            found = f"{values[unclear][0]:.6g} at {first_place(mesh, position, unclear, 15)}"
            raise Mistake(f'must be true or false, as "x > 0.5" is, but is {found}')
        solid[slab] = values
    return solid


def check_probes_in_fluid(checker: Checker, output: OutputTable, mesh: Mesh) -> None:
    """A probe on a solid's surface records the fluid there."""
    for index, point in enumerate(output.probes):
        position = reference_of(mesh, point) if mesh.map else np.array(point)
        place = in_words(point, 15, mesh.space.axes)
        if np.isnan(position).any():
            checker.report(("output", "probes", index), f"{place} is not inside the mesh")
        elif mesh.solid_at(mesh.off_surfaces(position)):
            checker.report(("output", "probes", index), f"{place} is inside mesh.solid")


@dataclass(frozen=True)
class _InFluid(Expression):
    mesh: Mesh = field(kw_only=True, repr=False)

    def __call__(
        self,
        position: Sequence[np.ndarray],
        t: float | np.ndarray = 0.0,
        fields: Mapping[str, np.ndarray] | None = None,
    ) -> np.ndarray:
        if not (solid := self.mesh.solid_at(position)).any():
            return super().__call__(position, t, fields)
        solid, *variables = np.broadcast_arrays(solid, *position, t)
        values: Any = np.full(solid.shape, np.nan)
        if (fluid := ~solid).any():
            *points, times = (variable[fluid] for variable in variables)
            values[fluid] = super().__call__(points, times if np.ndim(t) else t)
        return values


def in_fluid(expression: Expression, mesh: Mesh) -> Expression:
    """Make an expression NaN in the solids, where it is not evaluated and need not be valid."""
    if mesh.solid is None:
        return expression
    axes = enumerate(AXES[: mesh.dimension])
    varying = {name for axis, name in axes if mesh.has_surface_across(axis)}
    own = {part.name: getattr(expression, part.name) for part in dataclasses.fields(Expression)}
    return replace(_InFluid(**own, mesh=mesh), names=expression.names | varying)
