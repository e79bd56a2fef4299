"""Compute the metric terms that the sweep needs of mapped elements.

Each function gives an array that ends with an axis over the elements. Points are numbered as in
an element's state, and lines as on its faces: x runs fastest.
"""

import numpy as np

from adersd.mesh.boxes import Side
from adersd.mesh.mapped.elements import MappedElements, gradients, length
from adersd.mesh.mapped.grid import MappedGrid

INVERSE_JACOBIAN, INVERSE_RADIUS, SPREADING = range(3)  # the last is dr/dxi over r, for each axis
AT_POINT, IN_SUBCELL = range(2)


def facets(own: MappedElements) -> np.ndarray:
    """(axis, line, flux point, k) Give the unit normal, the area, and any radius."""
    found = []
    for axis in own.axes:
        vectors = own.face_vectors(axis)
        areas = length(vectors)
        radii = [own.radii(own.flux_points(axis))] if own.is_revolved else []
        found.append(_by_line(np.array([*(vectors / areas), areas, *radii]), axis))
    return np.array(found)


def face_vectors(own: MappedElements, where: Side) -> np.ndarray:
    """(component, line) Give the facets' areas along their normals, weighted by any radius."""
    axis, side = where
    radii = own.radii(own.flux_points(axis)) if own.is_revolved else 1.0
    return _by_line(radii * own.face_vectors(axis), axis)[:, -side].swapaxes(0, 1)


def point_terms(own: MappedElements) -> np.ndarray:
    """(point, k) The columns are those from INVERSE_JACOBIAN on."""
    terms = [1 / own.jacobians]
    if own.is_revolved:
        inverse = 1 / own.radii(own.solution_points)
        terms += [inverse, *(own.point_tangents[:, 0] * inverse)]
    return by_point(np.array(terms))


def densities(own: MappedElements) -> np.ndarray:
    """(AT_POINT or IN_SUBCELL, point) Give the volume element."""
    both = np.array([own.densities, own.subcell_densities])
    return both.reshape(2, -1, both.shape[-1])


def normals(own: MappedElements) -> np.ndarray:
    """(point, axis, k) Give each reference coordinate's gradient: its direction, and its length."""
    vectors = gradients(own.point_tangents)
    terms = np.array([[*(vector / length(vector)), length(vector)] for vector in vectors])
    return np.stack([by_point(along_axis) for along_axis in terms], axis=1)


def positions(own: MappedElements) -> np.ndarray:
    """(point, component)"""
    return by_point(own.positions(own.solution_points))


def flux_point_gradients(grid: MappedGrid, elements: np.ndarray, joined: np.ndarray) -> np.ndarray:
    """(axis, line, flux point, k, component) Give the gradients of the reference coordinates.

    The first is that of the line's own. `joined` (element, axis, side) tells where a face lies
    between two elements. There the slope of the state is the mean of both, and so is that of the
    position: a linear field then has its true gradient at a kink.
    """
    own, found = grid.of(elements), []
    for axis in own.axes:
        along = own.tangent(axis, own.flux_points(axis))
        lines = np.moveaxis(along, -2 - axis, 0)
        for side in range(2):
            beyond = elements.copy()
            beyond[:, axis] = (beyond[:, axis] + 2 * side - 1) % grid.counts[axis]
            other = grid.of(beyond).tangent(axis, own.flux_points(axis)).take(side - 1, -2 - axis)
            lines[-side] = np.where(
                joined[:, axis, side], 0.5 * (lines[-side] + other), lines[-side]
            )
        across = (own.in_plane_tangent(axis, 0 if k == axis else k) for k in own.axes[1:])
        vectors = gradients(np.array([along, *across]))
        found.append(np.stack([_by_line(vector, axis) for vector in vectors], axis=2))
    return np.array(found)


def by_point(terms: np.ndarray) -> np.ndarray:
    """Take (k, z, y, x, element) to (point, k, element)."""
    return terms.reshape(len(terms), -1, terms.shape[-1]).swapaxes(0, 1)


def _by_line(terms: np.ndarray, axis: int) -> np.ndarray:
    """Take (k, z, y, x, element) to (line, point on it, k, element)."""
    lines = np.moveaxis(terms, -2 - axis, -2)
    return np.moveaxis(lines.reshape(len(lines), -1, *lines.shape[-2:]), 0, 2)
