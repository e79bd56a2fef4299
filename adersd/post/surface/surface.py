"""Gather the values on the subcells' faces that make up a side, or the solids' surface."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from adersd.case.sides.conditions import SOLID
from adersd.case.tables.boundaries import side_name
from adersd.io.errors import OutputError, UnknownNameError
from adersd.io.statefile import StateFile
from adersd.mesh.boxes import UPPER, Side
from adersd.mesh.mesh import Mesh
from adersd.physics.carrier import uncarried
from adersd.physics.equations import vector_axes
from adersd.post import evaluate
from adersd.post.metric import physical
from adersd.post.stored_case import StoredCase
from adersd.post.surface.layers import Layer, layers_in
from adersd.post.surface.outlines import outlines
from adersd.post.surface.viscous import HEAT_FLUX, SHEAR, ViscousFluxes
from adersd.post.surface.walls import Walls

_RENAMED = "surface_"  # before a name that one of the system's variables has already


@dataclass(frozen=True)
class Surface:
    """Each array has an entry for each face."""

    case: StoredCase
    subcells: np.ndarray  # (face, axis) of the fluid
    normals: np.ndarray  # (face, axis) along the mesh's own axes, in whole numbers
    own: dict[str, np.ndarray]  # the geometry, the shear and the heat flux
    fields: dict[str, np.ndarray]
    warning: str | None = None  # of what the file does not give

    def key(self, name: str) -> str:
        """Give the key in `arrays` of one of its own."""
        return _RENAMED * (name in self.fields) + name

    def arrays(self) -> dict[str, np.ndarray]:
        return {self.key(name): values for name, values in self.own.items()} | self.fields

    def select(self, faces: np.ndarray) -> Self:
        own, fields = ({n: v[faces] for n, v in d.items()} for d in (self.own, self.fields))
        return replace(
            self, subcells=self.subcells[faces], normals=self.normals[faces], own=own, fields=fields
        )

    def outlines(self, axes: Sequence[int]) -> list[np.ndarray]:
        """Number the faces round each body. They must lie in one plane, of these two axes."""
        mesh = self.case.file.mesh
        periods = [mesh.shape[-1 - axis] * self.case.is_periodic(axis) for axis in axes]
        lines = outlines(self.subcells[:, axes], self.normals[:, axes], periods)
        is_mirrored = mesh.mapped and mesh.mapped.handedness < 0
        return [line[::-1] for line in lines] if is_mirrored else lines


def surface_of(file: StateFile, side: str) -> Surface:
    case, mesh = StoredCase(file), file.mesh
    faces = _faces(case, side)
    walls, fluxes = Walls(case, side), ViscousFluxes(case)
    parts = [
        _on_layer(case, layer, walls, fluxes)
        for where, elements in faces.items()
        for excerpt, chosen in evaluate.around_elements(file, elements)
        for layer in layers_in(excerpt, where, chosen)
    ]
    subcells = np.concatenate([part.subcells for part in parts])
    normals = np.concatenate([part.normals for part in parts])
    own, fields = _joined([part.own for part in parts]), _joined([part.fields for part in parts])
    warning = None
    if fluxes.unknown:
        reason = next(iter(fluxes.unknown.values()))
        warning = f"{file.path.name} gives no {' or '.join(fluxes.unknown)}: {reason}"
    whole = Surface(case, subcells, normals, own, fields, warning)
    if side == SOLID and mesh.dimension == 2:
        return whole.select(np.concatenate(whole.outlines([0, 1])))
    return whole.select(np.lexsort((2 * subcells + normals).T))


def _faces(case: StoredCase, side: str) -> dict[Side, np.ndarray]:
    """Find the fluid's elements (element, axis) with a face on the surface, by which face it is."""
    mesh = case.file.mesh
    sides = {side_name(where, mesh.axes): where for where in mesh.sides}
    choices = [name for name, (axis, _) in sides.items() if not case.is_periodic(axis)]
    choices = [name for name in choices if len(_on_side(mesh, sides[name]))]
    choices += [SOLID] * (mesh.solid is not None)
    if side in choices and side == SOLID:
        lines = list(map(np.arange, mesh.elements))
        return {
            w: np.argwhere(mesh.facing_solids(lines, w, case.is_periodic(w[0]))) for w in mesh.sides
        }
    if side in choices:
        return {sides[side]: _on_side(mesh, sides[side])}
    if side == SOLID:
        problem = "the mesh has no solids"
    elif side not in list(sides):
        if choices:
            raise UnknownNameError("side", side, choices)
        problem = f"unknown side {side!r}"
    elif case.is_periodic(sides[side][0]):
        problem = f"{side} is periodic, so it is no surface"
    else:
        problem = f"solids cover all of {side}"
    advice = f"the choices are {', '.join(choices)}" if choices else "all of its sides are periodic"
    raise OutputError(f"{problem}; {advice}")


def _on_side(mesh: Mesh, where: Side) -> np.ndarray:
    lines = list(map(np.arange, mesh.elements))
    lines[where[0]] = lines[where[0]][[-1 if where[1] == UPPER else 0]]
    elements = np.reshape(np.meshgrid(*lines), (mesh.dimension, -1)).T
    return elements[~mesh.solid_elements(elements)]


def _on_layer(case: StoredCase, layer: Layer, walls: Walls, fluxes: ViscousFluxes) -> Surface:
    mesh, equations, fixed = layer.mesh, case.file.equations, walls.on(layer)
    areas, components = layer.areas(), vector_axes(equations, mesh.dimension)

    def flat(values: np.ndarray | float) -> np.ndarray:
        return np.broadcast_to(values, areas.shape).flatten()

    centres = [flat(line) for line in layer.centres()]
    own = dict(zip(mesh.space.axes, physical(mesh, centres), strict=False))
    own |= dict(zip(mesh.axes, centres, strict=True)) | {"area": flat(areas)}
    own |= {f"normal_{a}": flat(part) for a, part in zip(components, layer.normals(), strict=False)}
    found = {name: layer.averages(values) for name, values in fluxes.on(layer, fixed).items()}
    for axis, part in zip(components, found.get(SHEAR, ()), strict=False):
        own[f"{SHEAR}_{axis}"] = flat(part)
    own |= {HEAT_FLUX: flat(found[HEAT_FLUX])} if HEAT_FLUX in found else {}

    primitive = dict(zip(uncarried(equations).primitive_names(), layer.primitive, strict=False))
    if not layer.is_smooth:  # a cell's velocity is that of a place some way off the wall
        names, zero = (
            [f"velocity_{axis}" for axis in mesh.space.axes],
            np.zeros_like(fixed.values[0]),
        )
        velocity = layer.frame.turned(np.array([primitive.get(name, zero) for name in names]))
        held = layer.frame.turned(np.where(np.isnan(fixed.values[:3]), velocity, fixed.values[:3]))
        primitive |= {n: part for n, part in zip(names, held, strict=True) if n in primitive}
    fields = {name: flat(layer.averages(values)) for name, values in primitive.items()}
    subcells = np.column_stack([flat(line) for line in layer.subcells()])
    normals = np.zeros_like(subcells)
    normals[:, layer.axis] = layer.sign
    return Surface(case, subcells, normals, own, fields)


def _joined(parts: list[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """Join the arrays that all the parts have."""
    names = [name for name in parts[0] if all(name in part for part in parts)]
    return {name: np.concatenate([part[name] for part in parts]) for name in names}
