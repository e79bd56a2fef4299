"""List the faces on the surfaces of [output.fluxes], with their areas."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from adersd.case import Case
from adersd.jit.precision import real_type
from adersd.jit.width import aligned_zeros, width
from adersd.limiter.interface import LimiterSetup
from adersd.mesh.boxes import Side
from adersd.mesh.fine import subgrid
from adersd.mesh.mapped.terms import face_vectors
from adersd.mesh.mesh import Mesh
from adersd.mesh.metric import face_areas
from adersd.parallel.team import Team
from adersd.physics import traits
from adersd.physics.carrier import own_count
from adersd.physics.extensions.mapped.frames import stored_order
from adersd.sd.setup import SweepSetup
from adersd.solver.estimates import limiter_of
from adersd.solver.exact_fluxes import ExactFluxes
from adersd.solver.history.outflow import Outflow, SurfaceFaces
from adersd.solver.sides.conditions import face_groups

_INSET = 1e-5  # of an element, so that an equilibrium's slopes need no value outside the fluid


def make_outflow(
    case: Case, faces: SurfaceFaces, team: Team, limiter: LimiterSetup, rows: np.ndarray
) -> Outflow:
    own, count = own_count(case.equations), rows.shape[1]
    return Outflow(
        team=team,
        faces=faces,
        variables=limiter.sweep.columns.variables,
        own=own,
        face_fluxes=limiter.shared["face_fluxes"].view(real_type()).ravel(),
        has_fine_cells=int(limiter_of(case).has_fine_cells),
        marks=limiter.shared["marks"],
        store=limiter.store,
        result_buffer=limiter.result_buffer(team),
        amounts=np.zeros((faces.count, own)),
        bounds=aligned_zeros((count,)),
        sums=aligned_zeros((2 * count,)),
        column_count=count,
        rows=rows,
    )


def surface_faces(case: Case, sweep: SweepSetup) -> SurfaceFaces:
    mesh, variables = case.grid, sweep.columns.variables
    lines, fine_lines = (n ** (mesh.dimension - 1) for n in (mesh.order, subgrid(mesh.order).size))
    groups: list[dict[str, Any]] = []
    for number, where, elements, chosen in _on_surfaces(case, sweep):
        blocks, lanes = sweep.tiling.locate(elements - sweep.region.start)
        (axis, side), count = where, len(elements)
        areas, fine_areas = ((2 * side - 1) * a for a in _weights(mesh, where, elements, chosen))
        groups.append(
            {
                "columns": np.full(count, number * own_count(case.equations)),
                "indices": blocks * width() + lanes,
                "starts": sweep.face_rows[axis][blocks, side] * lines * variables * width() + lanes,
                "sides": np.full(count, 2 * axis + side),
                "components": np.tile(stored_order(case.equations, axis), (count, 1)),
                "areas": areas,
                "fine_areas": fine_areas,
                "omitted": _omitted(case, where, elements, areas),
            }
        )
    joined = {name: np.concatenate([group[name] for group in groups]) for name in groups[0]}
    tables = {name: np.ascontiguousarray(table) for name, table in joined.items()}
    return SurfaceFaces(count=len(tables["indices"]), lines=lines, fine_lines=fine_lines, **tables)


def _on_surfaces(
    case: Case, sweep: SweepSetup
) -> Iterator[tuple[int, Side, np.ndarray, np.ndarray]]:
    """Yield a surface's number, a direction, elements, and (element, line) the subcells on it."""
    mesh, region = case.grid, sweep.region
    lines = [np.arange(a, a + n) for a, n in zip(region.start, region.elements, strict=True)]
    # A rank may have no such face, but needs its tables all the same.
    yield 0, (0, 0), np.zeros((0, mesh.dimension), int), np.zeros((0, 1), bool)
    for name, where, _, faces in face_groups(case, region, lines):
        elements = np.argwhere(faces) + region.start
        elements = elements[~mesh.solid_elements(elements)]
        for number, surface in enumerate(case.fluxes.values()):
            if surface.side == name:
                chosen = surface.holds(mesh.on_faces(elements, where))
                yield number, where, elements[chosen.any(axis=1)], chosen[chosen.any(axis=1)]


def _weights(
    mesh: Mesh, where: Side, elements: np.ndarray, chosen: np.ndarray
) -> Sequence[np.ndarray]:
    """A mapped mesh's fluxes hold their areas, per unit of coordinates that count elements."""
    found = face_areas(mesh, where, elements, chosen)
    others = [k for k in range(mesh.dimension) if k != where[0] and mesh.map]
    sizes = math.prod(mesh.widths_of(k, elements[:, k, None]) for k in others)
    return [weights / sizes for weights in found]


def _omitted(case: Case, where: Side, elements: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """(face, variable) Integrate an equilibrium's own flux, which the scheme leaves out."""
    mesh, (axis, side), own = case.grid, where, own_count(case.equations)
    if not (case.equilibrium and len(elements)):
        return np.zeros((len(elements), own))
    exact, position = ExactFluxes(case), list(mesh.on_faces(elements, where, Mesh.solution_points))
    steps = [_INSET * mesh.widths_of(k, elements[:, k, None]) for k in range(mesh.dimension)]
    inward = (1 - 2 * side) * steps[axis]
    position[axis] = position[axis] + 1e-5 * inward  # off a solid, and off a jump on the face
    physical: list[tuple[int, Any]] = [(axis, 1.0)]  # the face's vector, along the physical axes
    if grid := mesh.mapped:
        vectors = grid.tabulated(elements, partial(face_vectors, where=where)).transpose(1, 0, 2)
        physical = list(enumerate(vectors))
    primitive = exact.primitive_at(tuple(position))
    flux: Any = sum(part * exact.flux(k, primitive) for k, part in physical)
    position[axis] = position[axis] + inward
    for k, part in physical if traits.is_diffusive(case.equations) else ():
        flux = flux - part * exact.viscous_flux(k, tuple(position), steps)[0]
    # A plain sum has the same bits however the side is split.
    return np.transpose(sum(flux[:own, :, k] * areas[:, k] for k in range(areas.shape[1])))
