"""Compute the fine cells' viscous fluxes, by central differences of the primitive variables.

They are those at the start of the substep. The faces of a cell that has fallen back to first order
do without the transverse gradients, which could cool it.
"""

from dataclasses import dataclass

import numpy as np

from adersd.boundaries.kinds import INTERIOR, NUMBERS, face_values, kept_slopes
from adersd.jit.control import loop
from adersd.jit.entrywise import Entrywise
from adersd.jit.formulas import formula
from adersd.jit.lanes import load, put
from adersd.jit.language import Lanes, Table, Vector, stack, static_strides
from adersd.jit.linking import kernel
from adersd.jit.width import lane_zeros
from adersd.limiter.finite_volume import geometry
from adersd.limiter.finite_volume.patch import (
    Patch,
    border_facet,
    boundary_data,
    facet_below,
    find_faces,
    has_fallen,
)
from adersd.limiter.finite_volume.stencil import CELL, GHOST, INNER
from adersd.mesh.boxes import LOWER, UPPER
from adersd.mesh.geometry import ACROSS, AROUND, INVERSE_WIDTH
from adersd.physics.equations import Equations
from adersd.physics.extensions.curvilinear.stress import Stress
from adersd.physics.extensions.mapped.stress import FacetStress, Kept
from adersd.physics.traits import max_diffusivity, positive_variables, rotation

# A face acts on a cell with at most this many times the greater diffusivity beside it.
MOST_GAIN = 1.5


@dataclass(frozen=True, kw_only=True)
class FineViscosity:
    patch: Patch
    transverse: Table = static_strides()  # [axis, k] the other axes, in their rotated order
    fluxes: Table = static_strides(2)  # [cell, axis, rotated component] on its lower faces
    hoops: Table = static_strides(2)  # likewise, in curvilinear coordinates


def make_fine_viscosity(patch: Patch) -> FineViscosity:
    axes = range(len(patch.directions))
    return FineViscosity(
        patch=patch,
        transverse=np.array([[0 if k == axis else k for k in axes[1:]] for axis in axes], np.int64),
        fluxes=lane_zeros(*patch.fluxes.shape),
        hoops=lane_zeros(
            len(patch.fluxes) * geometry.has_hoop_terms(patch), *patch.fluxes.shape[1:]
        ),
    )


@kernel
def subtract_viscous_fluxes(
    viscous: FineViscosity, at_boundary: int, substep: int, first_pass: int, this_pass: int
) -> float:
    """Subtract them from `patch.fluxes`. It overwrites `primitives` in the boundary's ghosts."""
    patch, stencil = viscous.patch, viscous.patch.stencil
    dimension, given, passes = len(patch.directions), patch.given[substep], (first_pass, this_pass)
    for face in range(2 * dimension * at_boundary):
        for k in range(stencil.border_cells if find_faces(patch, face) else 0):
            _extrapolate(patch, face >> 1, face & 1, stencil.borders[face, k], given)
    for axis in range(dimension):
        for k in range(stencil.own_cells + stencil.face_cells):
            _between_cells(viscous, axis, stencil.above_faces[axis, k], passes)
    for face in range(2 * dimension * at_boundary):
        for k in range(stencil.face_cells if find_faces(patch, face) else 0):
            _at_boundary(viscous, face >> 1, face & 1, stencil.borders[face, k], given, passes)
    for axis in range(dimension):
        for k in range(stencil.own_cells + stencil.face_cells):
            _subtract(viscous, axis, stencil.above_faces[axis, k])
    _add_hoop_terms(viscous)
    return 0.0


def _rotated(patch: Patch, axis: int, cell: int) -> Vector:
    return Entrywise(patch.primitives[cell, k] for k in patch.directions[axis].components)


@formula
def _extrapolate(patch: Patch, axis: int, side: int, border: Table, given: Table) -> None:
    """Extrapolate to a ghost through the values on the face, for the transverse gradients."""
    direction, ghost = patch.directions[axis], patch.primitives[border[GHOST]]
    inner = _rotated(patch, axis, border[INNER])
    kinds, data = boundary_data(patch, axis, border, given)
    outer = 2.0 * face_values(border_facet(patch, axis, side, border), kinds, inner, data) - inner
    for k, value in zip(direction.components, outer, strict=True):
        ghost[k] = np.where(kinds == INTERIOR, ghost[k], value)


def _beside(viscous: FineViscosity, axis: int, k: int, cell: int) -> tuple[Vector, Vector, Lanes]:
    """The cells before and after one along a transverse axis, and one over their distance."""
    patch, other = viscous.patch, viscous.transverse[axis, k]
    cells = patch.stencil.beside[cell, other]
    before, after = (_rotated(patch, axis, cells[k]) for k in (LOWER, UPPER))
    return before, after, geometry.inverse_distance(patch, cell, other, AROUND)


@formula
def _between_cells(viscous: FineViscosity, axis: int, cell: int, passes: Vector) -> None:
    patch = viscous.patch
    cells = cell - patch.stencil.strides[axis], cell
    left, right = (_rotated(patch, axis, c) for c in cells)
    gradient = [geometry.inverse_distance(patch, cell, axis, ACROSS) * (right - left)]
    fallen = np.logical_or(*(has_fallen(patch, c, *passes) for c in cells))
    for k in range(len(patch.directions) - 1):
        (a, b, inverse), (c, d, _) = (_beside(viscous, axis, k, own) for own in cells)
        gradient.append(np.where(fallen, 0.0, 0.5 * inverse * ((b - a) + (d - c))))
    face = patch.directions[axis].equations._mean(left, right)
    for table, values in _fluxes(viscous, axis, cell, cells, (face, left, right), gradient, Kept()):
        put(table, 0, values)


@formula
def _at_boundary(
    viscous: FineViscosity, axis: int, side: int, border: Table, given: Table, passes: Vector
) -> None:
    """Along a given state the transverse gradients are those of the cell inside."""
    patch, equations = viscous.patch, viscous.patch.directions[axis].equations
    kinds, data = boundary_data(patch, axis, border, given)
    inner = _rotated(patch, axis, border[INNER])
    facet = border_facet(patch, axis, side, border)
    values = face_values(facet, kinds, inner, data)
    cell = border[np.where(side == UPPER, GHOST, INNER)]
    if patch.metric:  # a solid's cell need not mirror the fluid's
        inverse = geometry.geometry_of(patch, border[INNER], axis)[INVERSE_WIDTH]
    else:
        inverse = geometry.inverse_distance(patch, cell, axis, ACROSS)
    normal = (4 * side - 2) * inverse * (values - inner)
    if steady := equations._copies([0]):  # no side gives their gradient, so that inside stands in
        within = _gradient_within(viscous, axis, side, border[INNER])
        normal = stack(normal[: steady[0]], within[steady[0] :])
    gradient = [normal]
    for k in range(len(patch.directions) - 1):
        *cells, inverse = _beside(viscous, axis, k, border[INNER])
        before, after = Entrywise(
            np.where(kinds == NUMBERS["state"], own, face_values(facet, kinds, own, data))
            for own in cells
        )
        fallen = has_fallen(patch, border[INNER], *passes)
        gradient.append(np.where(fallen, 0.0, inverse * (after - before)))
    kept, sides = kept_slopes(facet, kinds, data), (border[INNER],) * 2
    for table, found in _fluxes(
        viscous, axis, cell, sides, (values, inner, values), gradient, kept
    ):
        put(table, 0, np.where(kinds == INTERIOR, load(table, 0, len(found)), found))


def _gradient_within(viscous: FineViscosity, axis: int, side: int, cell: int) -> Vector:
    """Between a cell on a side and the next one inward."""
    patch, stride = viscous.patch, viscous.patch.stencil.strides[axis]
    upper = cell + (1 - side) * stride
    below, above = (_rotated(patch, axis, c) for c in (upper - stride, upper))
    return geometry.inverse_distance(patch, upper, axis, ACROSS) * (above - below)


def _fluxes(
    viscous: FineViscosity,
    axis: int,
    cell: int,
    sides: tuple[int, ...],
    primitives: tuple[Vector, ...],
    gradient: list[Vector],
    kept: Kept,
) -> list[tuple[Table, Vector]]:
    """Give the flux on a cell's lower face, and any hoop terms there, each with its place.

    `sides` are the fluid's cells beside it. `primitives` are those on the face, and then on its
    two sides.
    """
    patch, equations = viscous.patch, viscous.patch.directions[axis].equations
    state, tables = equations.to_conserved(primitives[0]), [viscous.fluxes]
    stress: Stress | FacetStress
    if patch.mapped:
        stress = _on_facet(viscous, axis, cell, sides, state, gradient)
        found = [stress.flux(kept)]
    elif geometry.bends(patch):
        frame = geometry.frame_on_face(patch, cell, axis)
        stress = Stress(equations, axis, frame, state, gradient, kept.normal)
        found = [stress.flux()]
    else:
        slopes = Entrywise([kept.normal(gradient[0]), *gradient[1:]])
        found = [equations._viscous_flux(state, slopes)]
    if geometry.has_hoop_terms(patch):
        found, tables = [*found, stress.hoop(less_normal=False)], [*tables, viscous.hoops]
    share = _share(equations, *primitives)
    return [(table[cell, axis], share * own) for table, own in zip(tables, found, strict=True)]


def _on_facet(
    viscous: FineViscosity,
    axis: int,
    cell: int,
    sides: tuple[int, ...],
    state: Vector,
    slopes: list[Vector],
) -> FacetStress:
    """Across the face, the distance between the centres is the mean of the two cells' lengths."""
    patch, terms = viscous.patch, viscous.patch.mapped
    assert terms
    widths = (1.0 / geometry.geometry_of(patch, own, axis)[INVERSE_WIDTH] for own in sides)
    lengths = (1.0 / geometry.inverse_length(patch, own, axis) for own in sides)
    facet = facet_below(patch, axis, cell)
    gradients = [np.add(*widths) / np.add(*lengths) * facet.system.normal]
    for other in (viscous.transverse[axis, k] for k in range(len(slopes) - 1)):
        gradients.append(0.5 * np.add(*(terms.gradient(own, other) for own in sides)))
    inverse_radius = None
    if terms.is_revolved:
        a, b = (geometry.curvatures(patch, own)[0] for own in sides)
        inverse_radius = np.where(facet.area > 0, 2.0 * (a * b) / (a + b), 0.0)
    return FacetStress(facet, state, slopes, gradients, inverse_radius)


def _share(equations: Equations, face: Vector, *sides: Vector) -> Lanes:
    """A viscosity that grows with the density would overshoot in the lighter of two cells."""
    if not equations.positive:
        return 1.0
    density = positive_variables(equations)[0]
    own, *beside = (max_diffusivity(equations, equations.to_conserved(w)) for w in (face, *sides))
    wanted = own * face[density]
    allowed = MOST_GAIN * np.maximum(*beside) * np.minimum(*(side[density] for side in sides))
    return np.where(wanted > allowed, allowed / wanted, 1.0)


@formula
def _add_hoop_terms(viscous: FineViscosity) -> None:
    """A cell takes the mean of its two faces' along each axis that bends."""
    patch, count = viscous.patch, viscous.patch.variables
    if not geometry.has_hoop_terms(patch):
        return
    for cell in (patch.stencil.gathered[k, CELL] for k in loop(patch.stencil.own_cells)):
        rates = load(patch.hoops[cell], 0, count)
        for axis, curvature in enumerate(geometry.curvatures(patch, cell)):
            cells = cell, cell + patch.stencil.strides[axis]
            both = np.add(*(load(viscous.hoops[c, axis], 0, count) for c in cells))
            rates = rates + 0.5 * curvature * both[rotation(patch.criteria.equations, axis)]
        put(patch.hoops[cell], 0, rates)


@formula
def _subtract(viscous: FineViscosity, axis: int, cell: int) -> None:
    fluxes = viscous.patch.fluxes[cell, axis]
    for k, variable in enumerate(viscous.patch.directions[axis].components):
        fluxes[variable] = fluxes[variable] - viscous.fluxes[cell, axis, k]
