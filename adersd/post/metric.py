"""Say what an average means along one axis: where it lies, and by which rule it is integrated.

Along r and theta the averages are weighted by the volume. Any other axis gets the plain answers.
"""

import math
from collections.abc import Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from adersd.mesh.boxes import Position
from adersd.mesh.element import element, gauss
from adersd.mesh.fine import subgrid
from adersd.mesh.mapped.elements import from_corners
from adersd.mesh.mesh import Mesh

_POINTS_AT_ONCE = 1 << 14


def physical(mesh: Mesh, position: Sequence[Any]) -> Position:
    """Give the physical points of any number of positions, by the elements' polynomials."""
    if not (grid := mesh.mapped):
        return tuple(position)
    shape = np.broadcast(*position).shape
    lines = np.ix_(*map(np.ravel, position[::-1]))[::-1]
    if math.prod(shape) and [*map(np.shape, position)] == [*map(np.shape, lines)]:
        return _on_lattice(mesh, [line.ravel() for line in lines])
    flat = np.reshape(np.broadcast_arrays(*position), (mesh.dimension, -1))
    points = np.empty(flat.shape)
    for first in range(0, flat.shape[1], _POINTS_AT_ONCE):
        part = slice(first, first + _POINTS_AT_ONCE)
        points[:, part] = grid.points_at(list(flat[:, part]))
    return tuple(points.reshape(mesh.dimension, *shape))


def _on_lattice(mesh: Mesh, lines: list[np.ndarray]) -> Position:
    """Interpolate the corners along one axis at a time, which is many times faster."""
    assert mesh.mapped
    order, found = mesh.order, [mesh.locate(*pair) for pair in enumerate(lines)]
    box = (slice(order * own.min(), order * (own.max() + 1)) for own, _ in found[::-1])
    points = mesh.mapped.corners(tuple(box))
    for axis, (holders, places) in enumerate(found):
        weights = from_corners(order, places).T.reshape(order + 1, -1, *[1] * axis)
        firsts = order * (holders - holders.min())
        origins = points.take(firsts, -1 - axis)  # so a straight side stays straight to the bit
        steps = (points.take(firsts + k, -1 - axis) - origins for k in range(1, order + 1))
        points = origins + sum(w * step for w, step in zip(weights[1:], steps, strict=True))
    return tuple(points)


def sampling(mesh: Mesh, axis: int, elements: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(..., n) Take the elements' subcell averages to their polynomials at places from 0 to 1."""
    plain = element(mesh.order).sampling(places)
    if own := mesh.weights(axis):
        return np.einsum("...j,...jk->...k", plain, own.unweighting[elements])
    return plain


def centroids(mesh: Mesh, axis: int, fine: bool = False) -> np.ndarray:
    """(element, cell) Return the places, from 0 to 1, where a straight line has its averages."""
    faces = subgrid(mesh.order).faces if fine else element(mesh.order).flux_points
    if (own := mesh.weights(axis)) and mesh.order > 1:
        return (own.refinement if fine else own.averaging) @ element(mesh.order).solution_points
    return np.broadcast_to(0.5 * (faces[:-1] + faces[1:]), (mesh.elements[axis], len(faces) - 1))


def centroid_shifts(mesh: Mesh, axis: int, fine: bool = False) -> np.ndarray:
    """(element, cell) Return how far those lie above the cells' centres."""
    faces = subgrid(mesh.order).faces if fine else element(mesh.order).flux_points
    widths = mesh.widths_of(axis, np.arange(mesh.elements[axis]))[:, None]
    return widths * (centroids(mesh, axis, fine) - 0.5 * (faces[:-1] + faces[1:]))


class Rule(NamedTuple):
    """A quadrature along one axis. Its arrays are shaped (element, point)."""

    places: np.ndarray  # from 0 to 1
    shares: np.ndarray  # of the element's measure


def gauss_in_elements(mesh: Mesh, axis: int, elements: np.ndarray) -> Rule:
    """Return a rule for the polynomials. It is exact even with a factor r or sin(theta)."""
    points, weights = gauss(max(mesh.order, _points_needed(mesh, axis, mesh.order - 1, 1.0)))
    return _weighted(mesh, axis, elements, points, weights)


def gauss_in_fine_cells(mesh: Mesh, axis: int, elements: np.ndarray) -> list[Rule]:
    """Return such a rule for constants in the fine cells, in parts with one point in each cell."""
    cells = subgrid(mesh.order)
    points, weights = gauss(_points_needed(mesh, axis, 0, cells.widths.max()))
    places = cells.faces[:-1] + np.outer(points, cells.widths)
    whole = _weighted(mesh, axis, elements, places.ravel(), np.outer(weights, cells.widths).ravel())
    return list(map(Rule, *(np.split(part, len(points), axis=1) for part in whole)))


def subcell_shares(mesh: Mesh, axis: int, elements: np.ndarray) -> np.ndarray:
    """(element, n) Return each subcell's share of its element's measure."""
    if own := mesh.weights(axis):
        measures = own.subcell_measures[elements]
        return measures / measures.sum(axis=1, keepdims=True)
    return np.broadcast_to(element(mesh.order).widths, (len(elements), mesh.order))


def _weighted(
    mesh: Mesh, axis: int, elements: np.ndarray, places: np.ndarray, weights: np.ndarray
) -> Rule:
    if mesh.weights(axis):
        positions = mesh.coordinates(axis, elements[:, None], places)
        weights = weights * mesh.system.weight(axis, positions)
        weights /= weights.sum(axis=1, keepdims=True)
    return Rule(*(np.broadcast_to(a, (len(elements), len(places))) for a in (places, weights)))


def _points_needed(mesh: Mesh, axis: int, degree: int, fraction: float) -> int:
    """Count Gauss points for a polynomial times the weight and an arm, on a part of an element."""
    if power := mesh.system.power(axis):
        degree += power + 1
    if power and mesh.system.is_angle(axis):  # until the series of sin(theta)^2 has converged
        half = 0.5 * fraction * np.diff(mesh.edges(axis)).max()
        degree += next(k for k in count(1) if half**k < 1e-16 * math.factorial(k)) - 2
    return degree // 2 + 1
