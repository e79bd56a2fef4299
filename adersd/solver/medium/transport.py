"""These questions decide how a scalar law is limited if its flux depends on position.

It keeps its variable within bounds if every uniform state is steady: for advection, if the
velocity has no divergence. So the flux of some uniform states is summed over each subcell's faces.
"""

import math
from functools import reduce
from typing import Any

import numpy as np

from adersd.case import Case
from adersd.mesh.boxes import Slab, extent, overlap
from adersd.mesh.element import element
from adersd.mesh.mapped.elements import inner, length
from adersd.mesh.mesh import Mesh
from adersd.mesh.quadrature import slabs
from adersd.mesh.sampling import element_points, gauss_nodes, kept_inside
from adersd.mesh.shape.differences import face_vectors
from adersd.parallel.ranks import Ranks
from adersd.physics.abilities import abilities_of
from adersd.physics.carrier import own_count
from adersd.physics.extension import bare, layer_of
from adersd.physics.extensions.medium import Medium, carried_name
from adersd.physics.traits import along

_GRAZING = 1e-3  # a normal velocity below this fraction of the typical speed counts as none
_VALUES = 0.3, 0.8, -1.7  # of the uniform states
_NEGLIGIBLE = 1e-3  # the relative gain in the time that the fastest flux takes to cross the mesh


def has_closed_walls(case: Case) -> bool:
    """Tell whether advection has walls, and a velocity that runs along them all."""
    system: Any = bare(case.equations)
    if not abilities_of(system).is_swept_along_walls:
        return False
    found = []
    for wall in (part for part in case.boundary_parts() if part.condition.is_wall):
        varying = (case.medium.get(carried_name("velocity", k)) for k in range(case.dimension))
        pairs = zip(varying, system.velocity, strict=False)
        velocity = [field(tuple(wall.points)) if field else value for field, value in pairs]
        found.append(np.max(np.abs(wall.across(case.grid, velocity))))
    return bool(found) and bool(np.max(found) <= _GRAZING * np.linalg.norm(system.velocity))


def keeps_uniform(case: Case, box: Slab, ranks: Ranks) -> bool:
    """Over the whole mesh. Every rank calls it, with its own box."""
    if own_count(case.equations) > 1:
        return False
    mesh, found = case.grid, np.zeros((2, len(_VALUES)))
    nodes = (len(gauss_nodes(mesh.order)[0]) // mesh.order) ** mesh.dimension
    with np.errstate(all="ignore"):
        for slab in slabs(mesh, nodes, box):
            found = np.fmax(found, _gains_and_fluxes(case, overlap(slab, box)))
    gains, fluxes = ranks.combine(found, np.fmax)
    return bool((gains <= _NEGLIGIBLE * fluxes).all())


def _gains_and_fluxes(case: Case, slab: Slab) -> np.ndarray:
    """(2, value) The greatest divergence, and the greatest flux over the mesh's length."""
    mesh, medium = case.grid, layer_of(case.equations, Medium)
    assert medium
    nodes, averaging = gauss_nodes(mesh.order)
    weights, faces = averaging[0, : len(nodes) // mesh.order], element(mesh.order).flux_points
    divergence, largest = np.zeros((len(_VALUES), *extent(slab))), np.zeros(len(_VALUES))
    for axis in range(mesh.dimension):
        # Each subcell takes the lower face of the next, so a jump on a face shows as a divergence.
        place, cells = -1 - axis, slab[-1 - axis]
        wider = (*slab[:place], slice(cells.start, cells.stop + mesh.order), *slab[place:][1:])
        fractions = [faces[:-1] if k == axis else nodes for k in range(mesh.dimension)]
        position = list(element_points(mesh, wider, fractions))
        line = position[axis].take(range(cells.stop - cells.start + 1), place)
        position[axis] = kept_inside(mesh, axis, line, case.is_periodic(axis))
        values = np.array([parameter(position) for parameter in case.medium.values()])
        flat = values.reshape(len(values), -1)
        states = (np.vstack([np.full(flat.shape[1], value), flat]) for value in _VALUES)
        flux, rates = _through_faces(medium, mesh, axis, list(states), position)
        largest = np.fmax(largest, abs(rates).reshape(len(flux), -1).max(axis=1))
        for other in (-1 - k for k in range(mesh.dimension) if k != axis):
            lines = flux.swapaxes(other, -1)
            lines = (lines.reshape(*lines.shape[:-1], -1, len(weights)) * weights).sum(axis=-1)
            flux = lines.swapaxes(other, -1)
        slopes = np.diff(flux.swapaxes(place, -1)) / mesh.widths(axis)[cells]
        divergence += slopes.swapaxes(place, -1)
    widths = (mesh.widths(k)[slab[-1 - k]] for k in reversed(range(mesh.dimension)))
    divergence *= mesh.revolution * reduce(np.multiply.outer, widths) / mesh.volumes(slab)
    return np.array([np.fmax.reduce(abs(divergence).reshape(len(_VALUES), -1), axis=1), largest])


def _through_faces(
    medium: Medium, mesh: Mesh, axis: int, states: list[np.ndarray], position: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Give the states' fluxes per unit of the coordinates, and over the mesh's length."""

    def flux(k: int) -> np.ndarray:
        found = np.array([along(medium, k).flux(state)[0] for state in states])
        return found.reshape(-1, *np.broadcast(*position).shape)

    weight = math.prod(mesh.space.weight(*pair) for pair in enumerate(mesh.physical(position)))
    if not mesh.mapped:
        own = flux(axis) / mesh.system.scale(axis, position)
        return own * weight, own / mesh.length(axis)
    fluxes, vectors = np.array([*map(flux, range(mesh.dimension))]), face_vectors(mesh, position)
    return inner(vectors[axis], fluxes) * weight, length(fluxes) / mesh.mapped.size
